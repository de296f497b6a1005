namespace AtomSites;

/// <summary>Brings a frame's sites, lattice phase, brightness, background and noise to agree, by turns.</summary>
internal static class FieldSolver
{
    /// <summary>
    /// Soft amplitudes take up part of a shift of the lattice, so the step that the residual asks for is too short.
    /// </summary>
    private const double ShiftOverRelaxation = 1.5;
    private const int MostRounds = 40;

    /// <summary>
    /// No later change of the weights raises the misfit by this factor; only sweeps that run away do.
    /// </summary>
    private const double DivergedChi2 = 2;
    private const int MostNoiseRaises = 4;
    private const int HazeRounds = 4;

    /// <summary>Beyond these log-odds, a second look with the exact likelihood changes nothing that matters.</summary>
    private const float DoubtfulLogOdds = 5;

    /// <summary>
    /// Between two looks at the pixels the sites are coupled as under even weights. Very uneven ones can make the usual
    /// sweeps unstable, but not one short one.
    /// </summary>
    private static readonly Pace Cautious = new(OverRelaxation: 0.5f, Sweeps: 1, Turns: 1);

    /// <summary>Sweeps at a fixed phase, enough to tell a good phase from a bad one.</summary>
    public static void Probe(SiteField field, PointPx phasePx)
    {
        field.Start(phasePx);
        for (int round = 0; round < (field.Model.Resolved ? 1 : 2); round++)
        {
            Relax(field, UsualPace(field));
            field.Measure();
        }
    }

    /// <param name="mayRepair">Without the search for better patterns, the solution is rough but quick.</param>
    public static void Solve(SiteField field, PointPx phasePx, bool mayRepair = true)
    {
        foreach (Pace pace in (ReadOnlySpan<Pace>)[UsualPace(field), Cautious])
        {
            field.Stop = Settle(field, phasePx, pace);
            if (field.Stop != SolverStop.Diverged && TryRefine(field, pace, mayRepair))
            {
                return;
            }

            field.Pixels.Reload();
        }

        // One sweep from the start is a poor answer, which is rejected, but a finite one.
        field.Stop = SolverStop.Diverged;
        field.Start(phasePx);
        field.SweepAll(1);
        field.Measure();
    }

    /// <summary>From settled sites to their final probabilities. False if the sweeps run away after all.</summary>
    private static bool TryRefine(SiteField field, Pace pace, bool mayRepair)
    {
        double settledChi2 = WatchedChi2(field);
        bool repairs = mayRepair && field.Model.Degenerate && FieldStatistics.Of(field).IsReadable;
        if (repairs)
        {
            field.Repair.Run();
            field.Propagate(field.InView);
            field.SweepAll(1);
            field.Propagate(field.Doubtful);
        }

        Finish(field);
        for (int round = 0; round < MostNoiseRaises && FieldStatistics.RaiseNoise(field); round++)
        {
            field.Measure();
            Relax(field, pace);
            field.Measure();
            Finish(field);
            if (!(WatchedChi2(field) <= DivergedChi2 * settledChi2))
            {
                return false;
            }
        }

        Correct(field, repairs);
        return true;
    }

    /// <summary>The misfit on a lattice. Spots are coupled too weakly to run away.</summary>
    private static double WatchedChi2(SiteField field) => field.Model.Layout.Lattice is null ? 0 : field.Pixels.Chi2();

    /// <summary>Patterns beyond the optical cut-off relax slowly; overshooting hastens them.</summary>
    private static Pace UsualPace(SiteField field) => field.Model.Resolved ? new Pace(1, 2, 1) : new Pace(1.8f, 4, 2);

    /// <summary>
    /// Fits the background with every spot's light left free. Sites that were decided first would take a bright haze
    /// for their own, and keep it.
    /// </summary>
    private static void FindHaze(SiteField field)
    {
        for (int round = 0; round < HazeRounds; round++)
        {
            foreach (int site in field.InView)
            {
                field.Set(
                    site,
                    Math.Clamp(field.Amplitudes[site] + field.Gradient(site) / field.Information(site), -0.2f, 1.3f)
                );
            }

            field.Draw();
            field.Pixels.FitBackground();
            field.Measure();
        }
    }

    /// <summary>
    /// The exact likelihood is sure of each spot at once, given its neighbours. Where they overlap, Gaussian sweeps
    /// must first bring those near the truth.
    /// </summary>
    private static void ShareOutLight(SiteField field)
    {
        for (int round = 0; round < 3; round++)
        {
            field.SweepAll(1);
            field.SweepAll(1);
            field.Propagate(field.InView);
            field.Draw();
            field.Pixels.Reweight();
            field.Measure();
        }
    }

    private static SolverStop Settle(SiteField field, PointPx phasePx, Pace pace)
    {
        PlaneModel model = field.Model;
        field.Start(phasePx);
        if (model is { Layout.Lattice: null, Calibration.HazeElectrons: > 0 })
        {
            FindHaze(field);
        }

        if (model is { FaintSpots: true, Crosstalk.ShareIfAllInDoubt: < Corrections.ResolvedShare })
        {
            ShareOutLight(field);
        }

        var brightness = new BrightnessFit(field);
        double leastChi2 = double.PositiveInfinity;
        for (int round = 0; round < MostRounds; round++)
        {
            int moved = Relax(field, pace);
            field.Draw();
            double chi2 = WatchedChi2(field);

            // The first round still has the weights of the smoothed frame.
            leastChi2 = round == 0 ? leastChi2 : Math.Min(leastChi2, chi2);
            if (!(chi2 <= DivergedChi2 * leastChi2))
            {
                return SolverStop.Diverged;
            }

            if (round % 4 == 0 && !model.FaintSpots)
            {
                field.Pixels.Reweight();
            }

            bool backgroundChanged = field.Pixels.FitBackground();
            CommonStep step = model.FaintSpots ? default : field.Pixels.CommonStep();
            (double brightening, float amplitudeFactor) = brightness.Next(model.FaintSpots ? null : step);

            // Only a lattice's phase is the frame's own. The shift of spots is the tracker's business.
            bool shifts = model.Layout.Lattice is not null && step.ShiftPx.Length >= 0.7 * step.ShiftErrorPx;
            PointPx shift = shifts ? ShiftOverRelaxation * step.ShiftPx : default;
            if (shifts || brightening != 0)
            {
                field.Adjust(shift, (float)Math.Exp(brightening), amplitudeFactor);
            }

            field.LearnFilling();
            if (!model.FaintSpots || backgroundChanged || brightening != 0)
            {
                field.Measure();
            }

            // Resolved sites have no neighbours to wait for. Faint spots must be read again on their own background.
            bool sitesRest = model.Resolved
                ? round > 0 || !(model.FaintSpots && backgroundChanged)
                : round > 0 && moved <= 0.04 * field.InView.Length;
            if (sitesRest && shift.Length < Math.Max(2 * step.ShiftErrorPx, 0.02) && Math.Abs(brightening) < 0.03)
            {
                return SolverStop.Converged;
            }
        }

        return SolverStop.RoundLimit;
    }

    /// <summary>Updates all sites. Returns how many moved noticeably in the last full sweep.</summary>
    private static int Relax(SiteField field, Pace pace)
    {
        if (field.Model.FaintSpots)
        {
            field.Exact.Run(float.NegativeInfinity, float.PositiveInfinity);
            field.Propagate(field.InView);
            field.Pixels.Reweight();
            field.Measure();
            field.UpdateCavities();
            return 0;
        }

        (float overRelaxation, int sweeps, int turns) = pace;
        int moved = 0;
        for (int turn = 0; turn < turns; turn++)
        {
            moved = field.SweepAll(overRelaxation);
            for (int sweep = 1; sweep < sweeps; sweep++)
            {
                field.Sweep.Run(field.Doubtful, overRelaxation);
            }

            field.Propagate(field.InView);
        }

        return moved;
    }

    private static void Finish(SiteField field)
    {
        if (!field.Model.FaintSpots)
        {
            field.SweepAll(1);
        }

        if (field.Model is { LooksAgain: true, FaintSpots: false })
        {
            // A Gaussian cavity is too sure of an empty site, whose weights are those of dark pixels, and too unsure of
            // an atom.
            field.Exact.Run(-9, 6);
            field.Propagate(field.Doubtful);
        }

        if (field.Model.CountsPhotons)
        {
            field.Exact.Run(-DoubtfulLogOdds, DoubtfulLogOdds);
            field.UpdateCavities();
        }

        field.Draw();
    }

    /// <summary>
    /// The one stage that applies the <see cref="Corrections"/>. It changes the probabilities and nothing else.
    /// </summary>
    private static void Correct(SiteField field, bool repaired)
    {
        PlaneModel model = field.Model;
        foreach (
            int site in model.FaintSpots || model.Crosstalk.ShareIfAllInDoubt >= Corrections.ResolvedShare
                ? []
                : field.InView
        )
        {
            ref SiteBelief belief = ref field.Beliefs[site];

            // Beyond this, no factor leaves a doubt that single precision can hold.
            if (Math.Abs(belief.LogOdds) < 35)
            {
                float rim = 1 - (float)field.RimLevels[model.Layout.Cells[site]] / RimOverlap.Inside;
                float factor = model.Corrections.LogOddsFactor(model.Crosstalk.ShareIfAllInDoubt, rim);
                belief = belief with { Probability = 1 / (1 + FastMath.Exp(-factor * belief.LogOdds)) };
            }
        }

        if (repaired)
        {
            field.Repair.AddDoubt();
        }
    }

    /// <param name="Sweeps">In each turn. All but the first take only the doubtful sites.</param>
    /// <param name="Turns">Between two looks at the pixels.</param>
    private readonly record struct Pace(float OverRelaxation, int Sweeps, int Turns);
}
