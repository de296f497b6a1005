namespace AtomSites;

/// <summary>
/// Calibrates a lattice in the plane or spots from a rough start, by decoding the frames and refitting the model in
/// turns.
/// </summary>
internal static class PlaneCalibrator
{
    private const int MostPixels = 14_000_000;
    private const int EarlyPixels = 2_000_000;
    private const int MostEarlyRounds = 12;
    private const int MostLateRounds = 7;

    public static Calibration Fit(CalibrationSample sample)
    {
        CalibrationOptions options = sample.Options;
        if (Math.Min(sample.Region.Width, sample.Region.Height) < (sample.Geometry == Geometry.Spots ? 3 : 5))
        {
            throw sample.Refusal(
                $"frames of {sample.Region.Width} x {sample.Region.Height} pixels hold no plane. For a single line of atoms use the geometry chain."
            );
        }

        PlaneFit fit = sample.Geometry == Geometry.Spots ? StartSpots(sample) : StartLattice(sample);
        options.Progress?.Report("refining on all frames");
        bool counting = true;
        for (int round = 0; round < MostLateRounds; round++)
        {
            Calibration before = fit.Model;
            fit = Improved(sample, fit, FitStage.Late);
            fit = counting ? TrapCensus.Revised(sample, fit) : fit;
            counting = round < MostLateRounds - 3 && fit.Model.Spots.Length != before.Spots.Length;

            // Beyond the cut-off the count never settles, and each further round only lets the atoms differ more.
            bool settled =
                fit.Model.Spots.Length == before.Spots.Length
                && Math.Abs(fit.Model.Atoms.Filling / before.Atoms.Filling - 1) < 0.002;
            if (round >= 2 && (settled || fit.Round!.Degenerate))
            {
                break;
            }
        }

        Calibration model = fit.Model;
        var last = new PlaneRound(sample, model, fit.Frames);
        model = PatchRefinement.WithPatches(last.WithScatter(model), last.Decoded, options);
        if (model.Optics.Patches.Length > 0)
        {
            last = new PlaneRound(sample, model, last.Phases());
            model = last.WithScatter(model);
        }

        // With next to no doubt there is nothing to gain over the model, however poorly it describes the light.
        bool unexplained =
            model.Spots.Length > 0
            && (model.SiteNoiseFactor > 1.3 || model.Atoms is { RelativeSpread: > 0.22, FaintProbability: > 0.01 });
        model =
            unexplained && last.Fit.Doubt > 0.003 * last.Fit.Sites
                ? model with
                {
                    SiteFilter = SiteFilterFit.Fit(model, last.Decoded),
                }
                : model;
        return Finished(sample, model, last);
    }

    private static PlaneFit StartSpots(CalibrationSample sample)
    {
        sample.Options.Progress?.Report("finding the traps");
        Calibration model = SpotStart.Propose(sample);
        PlacedFrame[] frames = Unplaced(sample, MostPixels);

        // A few traps need many frames, however large these are.
        int early = Math.Max(EarlyPixels / sample.Region.PixelCount, 1000 / model.Spots.Length);
        PlaneFit start = Glints.Removed(sample, new PlaneFit(model, Thinned(frames, early)));
        PlaneFit fit = Settled(sample, start);
        fit = new TrapRivals(sample, rival => Settled(sample, new PlaneFit(rival, start.Frames))).Best(fit);
        return new PlaneFit(fit.Model, frames);
    }

    private static PlaneFit StartLattice(CalibrationSample sample)
    {
        CalibrationOptions options = sample.Options;
        options.Progress?.Report("finding the lattice");
        (Region part, double sigmaPx) = Cloud.Find(sample);
        CalibrationSample cloud = sample.Within(part);
        var proposals = new LatticeStart(cloud, sigmaPx);
        PlaneFit start = proposals.Choose()
            ?? throw sample.Refusal(
                $"the frames show no lattice{(options.SpacingPx is null ? "" : " near the spacing given")}: "
                    + (
                        proposals.LeadNatsPerAtom is { } lead
                            ? FormattableString.Invariant(
                                $"the best one fits only {Math.Max(lead, 0):0.00} nats an atom better than a wrong one. "
                            )
                            : "their spectrum has no two lines. "
                    )
                    + "Add frames with a thin cloud of well separated atoms in focus, or more frames. "
                    + "For atoms in one line use the geometry chain, for tweezers spots, for ions free."
            );
        PlaneFit fit = Settled(cloud, start);

        Calibration model = cloud == sample ? fit.Model : sample.Widened(fit.Model, part);
        PointPx? PhasePx(Frame frame) =>
            Array.Find(fit.Frames, known => (known.Frame.File, known.Frame.Index) == (frame.File, frame.Index)).PhasePx;
        bool named = sample.Frames.DistinctBy(frame => (frame.File, frame.Index)).Count() == sample.Frames.Count;
        var whole = new PlaneFit(
            model,
            [
                .. Unplaced(sample, MostPixels)
                    .Select(frame => frame with { PhasePx = named ? PhasePx(frame.Frame) : null }),
            ]
        );
        return cloud == sample ? whole : Glints.Removed(sample, whole);
    }

    private static PlacedFrame[] Unplaced(CalibrationSample sample, int mostPixels) =>
        [
            .. Thinned(sample.Frames, mostPixels / sample.Region.PixelCount)
                .Select(frame => new PlacedFrame(frame, null)),
        ];

    private static PlaneFit Settled(CalibrationSample sample, PlaneFit fit)
    {
        sample.Options.Progress?.Report("measuring the PSF");
        for (int round = 0; round < MostEarlyRounds; round++)
        {
            Calibration before = fit.Model;
            fit = Improved(sample, fit, round == 0 ? FitStage.First : FitStage.Early);
            fit = round % 3 == 1 && sample.Options.Psf is null ? fit.Regridded() : fit;
            fit = round is 0 or 2 ? TrapCensus.Revised(sample, fit) : fit;
            RefuseWrongLattice(sample, fit.Model, mostNoiseFactor: round < 4 ? double.PositiveInfinity : 2.5);
            if (
                round >= 3
                && Math.Abs(Math.Log(fit.Model.Atoms.Photoelectrons / before.Atoms.Photoelectrons)) < 0.005
                && Math.Abs(Math.Log(fit.Model.SiteNoiseFactor / before.SiteNoiseFactor)) < 0.03
            )
            {
                break;
            }
        }

        return fit;
    }

    private static PlaneFit Improved(CalibrationSample sample, PlaneFit fit, FitStage stage) =>
        fit.Improved(sample, stage)
        ?? throw sample.Refusal(
            "too few atoms were found to calibrate on. Record frames with at least a few hundred atoms in all. "
                + "If the cloud is dense and its atoms run together, add frames of a thin one."
        );

    /// <summary>
    /// Beyond the cut-off a wrong lattice can fit too, but only by letting its atoms differ and its sites scatter.
    /// </summary>
    private static void RefuseWrongLattice(CalibrationSample sample, Calibration model, double mostNoiseFactor)
    {
        if (
            model.SiteNoiseFactor > mostNoiseFactor
            && model.Atoms.RelativeSpread >= 0.2
            && model.SpacingPx < Lattice.BeyondCutOffInWidths * model.Optics.Psf.CoreSigmaPx
        )
        {
            throw sample.Refusal(
                FormattableString.Invariant(
                    $"on the best lattice the sites scatter {model.SiteNoiseFactor:0.0} times as much as the noise explains, so it may be a wrong one. "
                ) + "Add frames with a thin cloud, or give the spacing."
            );
        }
    }

    private static Calibration Finished(CalibrationSample sample, Calibration model, PlaneRound last)
    {
        FieldStatistics fit = last.Fit;
        if (!fit.IsReadable || model.Atoms.LossProbability > 0.45)
        {
            throw sample.Refusal(
                "the light does not separate into empty and occupied sites. "
                    + "Check the focus and the geometry, and record a thinner cloud or a longer exposure."
            );
        }

        RefuseWrongLattice(sample, model, mostNoiseFactor: 1.8);

        // Whoever lists the traps may mean to leave some out.
        if (
            model is { Spots.Length: > 0, SiteFilter: null }
            && sample.Options.TrapPositions is null
            && new LeftOverLight(last, sample.Options.Threads).MissedTraps() is [var first, ..] missed
        )
        {
            throw sample.Refusal(
                FormattableString.Invariant(
                    $"atoms come and go at {missed.Length} places that no trap explains, such as x = {model.ToStored(first).X:0}, y = {model.ToStored(first).Y:0}. "
                )
                    + "For a lattice use the geometry square or triangular; for tweezers give the trap positions, or background frames."
            );
        }

        List<string> warnings = [];
        void WarnIf(bool cause, string warning) => warnings.AddRange(cause ? [warning] : []);
        WarnIf(
            fit.Atoms < 300,
            $"Only {fit.Atoms:0} atoms were seen, so the PSF and the probabilities are rough. Calibrate on a thousand or more."
        );
        WarnIf(
            last.Good.Length < 0.9 * last.All.Length,
            $"{last.All.Length - last.Good.Length} of {last.All.Length} frames fit far worse than the rest and were left out. Look at them in a report."
        );
        WarnIf(
            model.SiteFilter is not null,
            "Empty traps show light that no trapped atom explains, as when atoms escape and wander. "
                + "Occupancy is read by a filter learned from these frames; check its probabilities with repeated exposures."
        );
        WarnIf(
            model.SiteNoiseFactor > 2,
            "The sites' light scatters far more than the camera's noise explains, and the probabilities allow for that. Look for atoms out of focus or hopping."
        );
        WarnIf(
            model.Atoms.RelativeSpread > 0.2 || model.Atoms.LossProbability > 0.1,
            "The atoms differ much in brightness, which costs fidelity. Look for loss, hopping or atoms out of focus."
        );
        WarnIf(
            model.Spots.Length > 0 && sample.Options.TrapPositions is null && sample.Frames.Count < 20,
            "With so few frames, a trap that was never filled is missing and the numbering may change. Calibrate on more frames, or give the trap positions."
        );
        if (model.Lattice is { } lattice)
        {
            double degrees = double.RadiansToDegrees(
                Math.Acos(Math.Abs(lattice.APx.Dot(lattice.BPx)) / (lattice.APx.Length * lattice.BPx.Length))
            );
            model = sample.Options.Geometry is null
                ? model with
                {
                    Geometry = degrees < 75 ? Geometry.Triangular : Geometry.Square,
                }
                : model;
            WarnIf(
                (degrees < 75) != (model.Geometry == Geometry.Triangular),
                FormattableString.Invariant(
                    $"The lattice's axes are {degrees:0} degrees apart, which is not the geometry given. It was fitted as found."
                )
            );

            // Site (0, 0) lies where it lay in the first frame, so that a run on the same frames begins without drift.
            PointPx firstPhasePx = last
                .Good.Select(frame => frame.Decoded.Posterior.PhasePx)
                .OfType<PointPx>()
                .FirstOrDefault();
            model = model with
            {
                Lattice = lattice with
                {
                    OriginPx = lattice.OriginPx + lattice.Wrap(firstPhasePx),
                    DriftPxPerFrame = last.DriftPxPerFrame(),
                },
            };
        }

        return model with
        {
            Warnings = warnings,
            MadeFrom = model.MadeFrom with { Atoms = (int)Math.Round(fit.Atoms) },
        };
    }

    /// <summary>At most this many, in runs of neighbours spread over all.</summary>
    private static T[] Thinned<T>(IReadOnlyList<T> items, int most)
    {
        int run = Math.Clamp(most / 8, 1, 10),
            stride = (items.Count + Math.Max(most, 4) - 1) / Math.Max(most, 4);
        return [.. items.Where((_, index) => index / run % stride == 0)];
    }
}
