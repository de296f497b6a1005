namespace AtomSites;

/// <summary>
/// Where spots overlap, the maps miscount the traps, and no refinement mends that. So other sets of traps are proposed
/// and fitted, and the frames' evidence chooses.
/// </summary>
/// <param name="settled">Refines a rough start.</param>
internal sealed class TrapRivals(CalibrationSample sample, Func<Calibration, PlaneFit> settled)
{
    /// <summary>Larger arrays are made to be resolved, and a second fit of one would take long.</summary>
    private const int MostTraps = 200;

    private const int JudgedPixels = 1_000_000;

    /// <summary>
    /// The price of a further trap: its place, its light and its filling, each known to a few percent.
    /// </summary>
    private const double TrapNats = 15;

    public PlaneFit Best(PlaneFit fit)
    {
        if (fit.Model.Spots.Length > MostTraps || sample.Options.TrapPositions is not null)
        {
            return fit;
        }

        PlaneFit best = Likelier(fit, TrapPairs.Split(sample, fit.Round!));
        best = best == fit ? Likelier(fit, TrapPairs.Merged(fit.Model)) : best;
        return Settled(TrapRows.Likelier(sample, best), best) ?? best;
    }

    private PlaneFit Likelier(PlaneFit fit, Calibration? start)
    {
        if (Settled(start, fit) is not { } rival)
        {
            return fit;
        }

        bool wins = (rival.Model.Spots.Length - fit.Model.Spots.Length) switch
        {
            > 0 => NeedsMoreTraps(rival, fit),
            < 0 => !NeedsMoreTraps(fit, rival),
            _ => false,
        };
        return wins ? rival : fit;
    }

    /// <summary>Null if there is no start, or none of its traps holds.</summary>
    private PlaneFit? Settled(Calibration? start, PlaneFit fit)
    {
        // A gain without an error is held. Else the dark pixels, which are far more, would choose between rivals.
        Uncertainties errors = fit.Model.Uncertainties;
        try
        {
            return
                start is not null
                && settled(start with { Uncertainties = errors with { GainCountsPerElectron = null } }) is var rival
                ? rival with
                {
                    Model = rival.Model with { Uncertainties = errors },
                }
                : null;
        }
        catch (AtomSitesException)
        {
            return null;
        }
    }

    private bool NeedsMoreTraps(PlaneFit finer, PlaneFit coarser)
    {
        // The evidence knows nothing of traps that are filled together.
        int more = finer.Model.Spots.Length - coarser.Model.Spots.Length;
        Pair[] pairs = ClosePairs(finer.Round!);
        double together = pairs.Select(pair => pair.MutualNats).OrderDescending().Take(more).Sum(),
            lead = Nats(finer.Model, coarser) - Nats(coarser.Model, coarser) + Judged(coarser).Length * together;
        return Array.TrueForAll(pairs, pair => pair.AreTwoAtoms) && lead > TrapNats * more;
    }

    /// <summary>On the frames of a fit and under its haze, whose cost the evidence leaves out.</summary>
    private double Nats(Calibration model, PlaneFit fit) =>
        new PlaneEvidence(sample) { FlatPrior = true }
            .Of(model with { HazeElectrons = fit.Model.HazeElectrons }, Judged(fit))
            .Nats;

    private PlacedFrame[] Judged(PlaneFit fit) =>
        [.. fit.Frames.Take(Math.Max(JudgedPixels / sample.Region.PixelCount, 20))];

    private static Pair[] ClosePairs(PlaneRound round)
    {
        var layout = new TrapLayout(round.Model);
        Dictionary<int, Site>[] frames =
        [
            .. round.Decoded.Select(frame => frame.Posterior.Sites.ToDictionary(site => site.Index!.Value.I)),
        ];
        Pair Of(int first, int second)
        {
            (bool First, bool Second, double Light)[] seen =
            [
                .. from sites in frames
                let one = sites.GetValueOrDefault(first)
                let other = sites.GetValueOrDefault(second)
                select (one.Occupied == true, other.Occupied == true, one.Photoelectrons + other.Photoelectrons),
            ];
            return new Pair(
                (double)seen.Count(each => each.First) / seen.Length,
                (double)seen.Count(each => each.Second) / seen.Length,
                (double)seen.Count(each => each.First && each.Second) / seen.Length,
                Robust.Median(seen.Where(each => each.First && each.Second).Select(each => each.Light))
                    / Robust.Median(seen.Where(each => each.First != each.Second).Select(each => each.Light))
            );
        }

        return
        [
            .. from near in layout.Neighbours(TrapRows.ResolvedInWidths * layout.CoreSigmaPx).Index()
            from other in near.Item
            where other > near.Index
            select Of(near.Index, other),
        ];
    }

    /// <summary>The shares of the frames in which each of two traps is filled, and both are.</summary>
    /// <param name="LightRatio">Their light when both are filled, over that when one is.</param>
    private readonly record struct Pair(double First, double Second, double Both, double LightRatio)
    {
        /// <summary>
        /// One atom that moves about in its trap gives the same light on either side and in the middle.
        /// </summary>
        public bool AreTwoAtoms => !(LightRatio < 1.5);

        public double MutualNats =>
            Entropy(First, 1 - First)
            + Entropy(Second, 1 - Second)
            - Entropy(Both, First - Both, Second - Both, 1 - First - Second + Both);

        private static double Entropy(params double[] shares) => -shares.Sum(p => p > 0 ? p * Math.Log(p) : 0);
    }
}
