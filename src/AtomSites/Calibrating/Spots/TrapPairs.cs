namespace AtomSites;

/// <summary>
/// Two traps that are under three widths apart make one spot in the maps, and the PSF then grows to cover both. Only
/// the spot's centre tells: it jumps whenever one of them is dark.
/// </summary>
internal static class TrapPairs
{
    /// <summary>Between Sparrow's limit of 2 and the 3 at which the maps show both.</summary>
    private const double ApartInWidths = 2.5;

    /// <summary>
    /// Nyquist's limit. Closer traps share their pixels, and would only model one atom that moves about and is lost.
    /// </summary>
    private const double LeastApartPx = 2;

    /// <summary>A spot that covers a pair is fitted with between one atom's light and two.</summary>
    private const double LightOfOne = 1 / 1.5;

    /// <summary>Two Gaussians that are closer than this have one maximum (Sparrow's limit).</summary>
    private const double UnresolvedInWidths = 2;

    /// <summary>
    /// With one trap for an unresolved two, and two for a three, as when the search for further traps has flanked a
    /// pair. Longer groups are a crowded array. Null if there is no such group.
    /// </summary>
    public static Calibration? Merged(Calibration model)
    {
        var layout = new TrapLayout(model);

        // Two traps at under half the array's usual spacing are suspect too, resolved or not.
        double unresolvedPx = Math.Max(UnresolvedInWidths * layout.CoreSigmaPx, layout.NearestPx / 2);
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

    /// <summary>With two traps for each that jumps; null if none does, or the pixels are too coarse.</summary>
    public static Calibration? Split(CalibrationSample sample, PlaneRound round)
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
            double sigmaPx = PsfGuess.SigmaPx(model.Optics.Psf, directions[0].Turned(90));
            Calibration rough = sample.SeenBy(model).RoughPlane(PsfGuess.WithWings(sigmaPx));
            model = rough with
            {
                Spots = model.Spots,
                Atoms = rough.Atoms with { Photoelectrons = LightOfOne * model.Atoms.Photoelectrons },
            };
        }

        double halfPx = ApartInWidths / 2 * model.Optics.Psf.CoreSigmaPx;
        if (2 * halfPx < LeastApartPx)
        {
            return null;
        }

        Spot Part(Spot spot, PointPx stepPx) => new(spot.PositionPx + stepPx, 1, 0.5);
        Spot[] Parts(Spot spot, PointPx? jump) =>
            jump is { } along ? [Part(spot, -halfPx * along), Part(spot, halfPx * along)] : [spot];
        return model with { Spots = [.. model.Spots.Zip(jumps, Parts).SelectMany(parts => parts)] };
    }
}
