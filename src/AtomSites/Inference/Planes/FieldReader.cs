using System.Buffers;

namespace AtomSites;

/// <summary>Turns a solved frame into sites, a confidence and flags.</summary>
internal static class FieldReader
{
    /// <summary>With less information than this on its amplitude a site is not measured at all.</summary>
    private const float LeastPrecision = 0.2f;

    /// <summary>A cavity this many sigmas, squared, from anything the prior allows does not fit.</summary>
    private const float MostSurprise = 40;

    /// <summary>The ragged edge of an even cloud passes for 6% of holes in a frame of a thousand sites.</summary>
    private const float LeastHoles = 0.1f;

    /// <summary>Single precision cannot hold a smaller doubt beside 1.</summary>
    private const float LeastDoubt = 1e-7f;

    public static Posterior Read(SiteField field, Signal signal, bool allSites)
    {
        PlaneModel model = field.Model;
        Site[] sites = ArrayPool<Site>.Shared.Rent(field.InView.Length);
        float[] logLikelihoods = allSites ? new float[field.InView.Length * model.States.Count] : [];
        var placeFlags = new PlaceFlags(signal, model.Layout.CoreSigmaPx);
        QualityFlags flags = model.Calibration.SiteFilter is null ? QualityFlags.None : QualityFlags.LearnedFilter;
        double confidence = 1,
            partlyLit = 0;
        int atoms = 0,
            listed = 0;
        foreach (int site in field.InView)
        {
            if (field.DepthPx(site) < 0)
            {
                continue;
            }

            SiteBelief belief = Belief(field, signal, site);
            bool measured = field.CavityPrecision[site] >= LeastPrecision,
                isAtom = measured && belief.Probability > 0.5f;
            confidence *= measured ? Math.Max(belief.Probability, 1 - belief.Probability) : 1;
            atoms += isAtom ? 1 : 0;
            partlyLit += belief.Lost + belief.Faint;
            flags |= IsLost(belief) ? QualityFlags.Lost : QualityFlags.None;
            if (allSites)
            {
                WriteLogLikelihoods(field, site, belief, logLikelihoods.AsSpan(listed * model.States.Count));
            }

            if (allSites || isAtom)
            {
                sites[listed++] = ToSite(field, site, belief, placeFlags);
            }
        }

        var posterior = new Posterior(sites[..listed])
        {
            LogLikelihoods = logLikelihoods.Take(listed * model.States.Count),
            Stop = field.Stop,
            FrameStateFit = FrameStateFit(field, partlyLit, atoms),
            PhasePx = model.Layout.Lattice is not null && atoms > 0 ? field.PhasePx : null,
            PhaseCertainty = atoms / (atoms + 2.0),
            Confidence = confidence,
            ReducedChi2 = field.Pixels.Chi2() / Math.Max(1, field.Pixels.UsablePixels),
            Flags = flags,
        };
        ArrayPool<Site>.Shared.Return(sites);
        FieldStatistics fit = FieldStatistics.Of(field);
        return posterior
            .Given(
                model.Faults.PoorFit(
                    posterior.ReducedChi2.Value,
                    field.Pixels.UsablePixels,
                    field.NoiseFactor,
                    fit.Sites
                )
            )
            .Given(new Finding(QualityFlags.PoorFit, field.Stop == SolverStop.Diverged))
            .Given(model.Faults.OtherBrightness(Math.Log(posterior.FrameStateFit.AdoptedBrightening), fit.Atoms))
            .Given(model.Faults.Unresolved(fit.Lost, fit.Atoms));
    }

    /// <summary>
    /// The solver's belief, or that of the learned filter where the calibration has one. Log-odds grow with the light,
    /// so those learned at the calibrated brightness shrink for dimmer atoms.
    /// </summary>
    private static SiteBelief Belief(SiteField field, Signal signal, int site) =>
        field.Model.Calibration is { SiteFilter: { } filter } calibration
        && filter.Patch(signal, calibration.Spots[site]) is { } patch
            ? field.Beliefs[site] with
            {
                Probability =
                    1 / (1 + MathF.Exp(-filter.LogOddsOf(patch) * (float)Math.Min(signal.State.Brightness, 1))),
                Faint = 0,
            }
            : field.Beliefs[site];

    private static bool IsLost(in SiteBelief belief) =>
        belief.Probability > 0.5f ? belief.Lost > 0.5f : belief.Faint > 0.9f;

    private static Site ToSite(SiteField field, int site, in SiteBelief belief, PlaceFlags placeFlags)
    {
        TrapLayout layout = field.Model.Layout;
        PointPx place = layout.PositionsPx[site] + field.PhasePx;
        float gap = field.CavityMean[site] - belief.Mean,
            precision = field.CavityPrecision[site];
        bool measured = precision >= LeastPrecision,
            occupied = belief.Probability > 0.5f;
        float allowed = MostSurprise * (occupied ? 1 + precision * field.Model.States[SiteStates.Atom].Variance : 1);
        return new Site
        {
            Index = layout.Indices[site],
            PositionPx = place,
            Occupied = measured ? occupied : null,
            Probability = measured ? belief.Probability : null,
            Photoelectrons = measured ? (belief.Mean + field.CavityShare[site] * gap) * field.Light(site) : 0,
            Flags =
                placeFlags.At(place)
                | (IsLost(belief) ? QualityFlags.Lost : QualityFlags.None)
                | (
                    gap * gap * precision > allowed && !field.Model.CountsPhotons
                        ? QualityFlags.PoorFit
                        : QualityFlags.None
                ),
        };
    }

    /// <summary>
    /// Each state's posterior over its prior. What corrected the site's probability counts as likelihood.
    /// </summary>
    private static void WriteLogLikelihoods(SiteField field, int site, in SiteBelief belief, Span<float> logs)
    {
        SiteStates states = field.Model.States;
        Span<float> chances = field.Chances(site);
        bool resolvable = belief.Probability is > LeastDoubt and < 1 - LeastDoubt;
        float logOdds = resolvable ? MathF.Log(belief.Probability / (1 - belief.Probability)) : belief.LogOdds;
        for (int state = 0; state < states.Count; state++)
        {
            logs[state] =
                MathF.Log(chances[state] / chances[SiteStates.Empty])
                - states[state].LogShare
                + states[SiteStates.Empty].LogShare
                + (states[state].Occupied ? logOdds - belief.LogOdds - field.PriorLogOdds[site] : 0);
        }
    }

    /// <summary>
    /// A full lattice whose PSFs overlap is even light. Only its holes show how much of that is one atom's.
    /// </summary>
    private static bool IsEvenlyLit(SiteField field)
    {
        double holes = 0;
        foreach (
            int site in field.Model.Layout.Lattice is not null
            && field.Model.Crosstalk.ShareIfAllInDoubt < Corrections.ResolvedShare
                ? field.InView
                : []
        )
        {
            // The chance of a hole around each atom, less the least that is taken as evidence.
            holes +=
                field.Beliefs[site].Probability > 0.5f
                    ? 1 / (1 + FastMath.Exp(field.PriorLogOdds[site])) - LeastHoles
                    : 0;
        }

        return holes < 0;
    }

    private static FrameStateFit FrameStateFit(SiteField field, double partlyLit, int atoms)
    {
        var fit = new FrameStateFit(
            IsEvenlyLit(field) ? Estimate.Unknown : field.LogBrightening,
            field.Pixels.Background.Level,
            atoms
        )
        {
            AdoptedBrightening = field.Brightness / field.Pixels.State.Brightness,
            LevelIsOffset = field.Pixels.Background.LevelIsOffset,
            PartlyLit = partlyLit,
        };
        if (field.Model.Layout.Lattice is not null)
        {
            return fit;
        }

        CommonStep step = field.Pixels.CommonStep();
        double variance =
            atoms > 0 ? step.ShiftErrorPx * step.ShiftErrorPx * field.NoiseFactor : double.PositiveInfinity;
        return fit with
        {
            ShiftXPx = new Estimate(step.ShiftPx.X, variance),
            ShiftYPx = new Estimate(step.ShiftPx.Y, variance),
            AliasLogOdds = field.Model.Aliases.LogOdds(field),
        };
    }
}
