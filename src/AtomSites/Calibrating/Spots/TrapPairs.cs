namespace AtomSites;

/// <summary>
/// Two traps that are under three widths apart make one spot in the maps, and the PSF then grows to cover both. Only
/// the spot's centre tells: it jumps whenever one of them is dark.
/// </summary>
internal static class TrapPairs
{
    /// <summary>Larger arrays are made to be resolved, and a second fit of one would take long.</summary>
    private const int MostTraps = 200;

    private const int JudgedPixels = 1_000_000;

    /// <summary>Between Sparrow's limit of 2 and the 3 at which the maps show both.</summary>
    private const double ApartInWidths = 2.5;

    /// <summary>A spot that covers a pair is fitted with between one atom's light and two.</summary>
    private const double LightOfOne = 1 / 1.5;

    /// <summary>
    /// The price of a further trap: its place, its light and its filling, each known to a few percent.
    /// </summary>
    private const double TrapNats = 15;

    /// <summary>Two Gaussians that are closer than this have one maximum (Sparrow's limit).</summary>
    private const double UnresolvedInWidths = 2;

    /// <summary>
    /// The fit with the spots that jump split in two, and with one trap fewer in each unresolved group, as far as the
    /// frames are likelier so.
    /// </summary>
    /// <param name="settled">Refines a rough start.</param>
    public static PlaneFit Revised(CalibrationSample sample, PlaneFit fit, Func<Calibration, PlaneFit> settled)
    {
        if (fit.Model.Spots.Length > MostTraps || sample.Options.TrapPositions is not null)
        {
            return fit;
        }

        PlaneFit? Rival(Calibration? start)
        {
            try
            {
                return start is null ? null : settled(start);
            }
            catch (AtomSitesException)
            {
                // None of its traps held.
                return null;
            }
        }

        if (Rival(Split(sample, fit.Round!)) is { } finer && NeedsMoreTraps(sample, finer, fit))
        {
            return finer;
        }

        return
            Rival(Merged(fit.Model)) is { } coarser
            && coarser.Model.Spots.Length < fit.Model.Spots.Length
            && !NeedsMoreTraps(sample, fit, coarser)
            ? coarser
            : fit;
    }

    private static bool NeedsMoreTraps(CalibrationSample sample, PlaneFit finer, PlaneFit coarser)
    {
        int more = finer.Model.Spots.Length - coarser.Model.Spots.Length;
        PlacedFrame[] some = [.. coarser.Frames.Take(Math.Max(JudgedPixels / sample.Region.PixelCount, 20))];

        // The evidence leaves out what a haze costs, and knows nothing of traps that are filled together.
        var evidence = new PlaneEvidence(sample) { FlatPrior = true };
        double Nats(PlaneFit each) =>
            evidence.Of(each.Model with { HazeElectrons = coarser.Model.HazeElectrons }, some).Nats;
        Pair[] pairs = ClosePairs(finer.Round!);
        double together = some.Length * pairs.Select(pair => pair.MutualNats).OrderDescending().Take(more).Sum();
        return more > 0
            && Array.TrueForAll(pairs, pair => pair.AreTwoAtoms)
            && Nats(finer) + together > Nats(coarser) + TrapNats * more;
    }

    /// <summary>
    /// With one trap for an unresolved two, and two for a three, as when the search for further traps has flanked a
    /// pair. Longer groups are a crowded array. Null if there is no such group.
    /// </summary>
    private static Calibration? Merged(Calibration model)
    {
        var layout = new TrapLayout(model);
        double unresolvedPx = UnresolvedInWidths * layout.CoreSigmaPx;
        int[][] near = [.. layout.Neighbours(unresolvedPx).Select(others => others.ToArray())];
        bool IsMiddle(int trap) => near[trap].Length == 2 && Array.TrueForAll(near[trap], end => near[end].Length == 1);
        int Twin(int trap) => near[trap] is [var other] && near[other].Length == 1 ? other : trap;
        Spot[] kept =
        [
            .. from trap in Enumerable.Range(0, near.Length)
            where !IsMiddle(trap) && Twin(trap) >= trap
            select model.Spots[trap] with
            {
                PositionPx = 0.5 * (layout.PositionsPx[trap] + layout.PositionsPx[Twin(trap)]),
            },
        ];
        return kept.Length < near.Length ? model with { Spots = kept } : null;
    }

    /// <summary>With two traps for each that jumps; null if none does.</summary>
    private static Calibration? Split(CalibrationSample sample, PlaneRound round)
    {
        Calibration model = round.Model;
        PointPx?[] jumps = TrapJumps.Directions(round, sample.Options.Threads);
        PointPx[] directions = [.. jumps.OfType<PointPx>()];
        if (directions.Length == 0)
        {
            return null;
        }

        // If most spots are pairs, the PSF is theirs, and only its width across them is that of an atom.
        if (2 * directions.Length >= jumps.Length)
        {
            Psf psf = model.Optics.Psf;
            PointPx across = 0.02 * psf.CoreSigmaPx * directions[0].Turned(90);
            bool AboveHalf(int step) => psf.At(step * across.X, step * across.Y) > psf.At(0, 0) / 2;
            int steps = Enumerable.Range(1, 100).TakeWhile(AboveHalf).Count();
            double sigmaPx = Math.Max(steps * across.Length / Math.Sqrt(2 * Math.Log(2)), 0.4);
            Calibration rough = sample.SeenBy(model).RoughPlane(PsfGuess.WithWings(sigmaPx));
            model = rough with
            {
                Spots = model.Spots,
                Atoms = rough.Atoms with { Photoelectrons = LightOfOne * model.Atoms.Photoelectrons },
            };
        }

        double halfPx = ApartInWidths / 2 * model.Optics.Psf.CoreSigmaPx;
        Spot Part(Spot spot, PointPx stepPx) => new(spot.PositionPx + stepPx, 1, 0.5);
        Spot[] Parts(Spot spot, PointPx? jump) =>
            jump is { } along ? [Part(spot, -halfPx * along), Part(spot, halfPx * along)] : [spot];
        return model with { Spots = [.. model.Spots.Zip(jumps, Parts).SelectMany(parts => parts)] };
    }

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
            .. from near in layout.Neighbours((ApartInWidths + 1) * layout.CoreSigmaPx).Index()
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
