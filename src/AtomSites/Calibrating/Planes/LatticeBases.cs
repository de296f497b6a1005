namespace AtomSites;

/// <summary>Two lines of a spectrum that may span a reciprocal lattice.</summary>
/// <param name="Surprise">That of the weaker one.</param>
internal sealed record ReciprocalBasis(PointPx First, PointPx Second, double Surprise);

/// <summary>The lattices that some spectral lines suggest.</summary>
internal static class LatticeBases
{
    /// <summary>Among all the frequencies of a spectrum, noise does not reach this.</summary>
    public const double SureSurprise = 17;

    /// <summary>
    /// Beams that are aligned by hand, seen through real optics, make a cell regular to about this share.
    /// </summary>
    private const double Irregularity = 0.045;

    /// <summary>
    /// The oblique lattice whose points explain the most of the sure lines, each line counting less the more points
    /// there are to hit it.
    /// </summary>
    public static ReciprocalBasis? Oblique(SpectralLines spectrum, double? spacingHintPx)
    {
        SpectralLine[] lines = [.. spectrum.All.Where(line => line.Surprise > SureSurprise)];
        double Score(ReciprocalBasis basis)
        {
            var reciprocal = new Lattice(default, basis.First, basis.Second);
            double explained = lines
                .Where(line =>
                    reciprocal.Wrap(line.Frequency).Length
                    < spectrum.WidthPerPx * (0.7 + 0.5 * line.Frequency.Length / reciprocal.SpacingPx)
                )
                .Sum(line => line.Surprise);
            return explained
                * Math.Pow(reciprocal.CellPx, 0.25)
                * (1 - 1e-3 * (basis.First.Length + basis.Second.Length));
        }

        IEnumerable<ReciprocalBasis> pairs =
            from first in lines.Index()
            from second in lines.Skip(first.Index + 1)
            let p = first.Item.Frequency
            let q = second.Frequency
            where
                Math.Abs(p.Cross(q)) >= 0.6 * p.Length * q.Length
                && Math.Abs(Math.Log(p.Length / q.Length)) <= Math.Log(3.3)
            select new ReciprocalBasis(p, q, second.Surprise);
        return pairs.Where(basis => Suits(basis, spacingHintPx)).MaxBy(Score);
    }

    /// <summary>
    /// Square and triangular lattices that have one of the strongest lines, or the double of an ordered state's, the
    /// best first. Their shape says where the second line must be, so a faint one will do; and none, if the
    /// user gave that shape and the first is strong. The line at the very place is tried too, since one that the pixel
    /// grid has folded back may outshine it.
    /// </summary>
    public static IEnumerable<ReciprocalBasis> Regular(SpectralLines spectrum, CalibrationOptions options) =>
        from line in spectrum.All.Take(10)
        from multiple in Enumerable.Range(1, 2)
        from degrees in (int[])[90, 60, 120]
        let first = multiple == 1 ? line : spectrum.Near(multiple * line.Frequency, spectrum.WidthPerPx / 2)
        from reachPerPx in (double[])[Irregularity * first.Frequency.Length, spectrum.WidthPerPx / 2]
        let second = spectrum.Near(first.Frequency.Turned(degrees), reachPerPx)
        let basis = new ReciprocalBasis(first.Frequency, second.Frequency, Math.Min(first.Surprise, second.Surprise))
        let third = degrees == 90
            ? second
            : spectrum.Near(second.Frequency - (degrees == 60 ? 1 : -1) * first.Frequency, spectrum.WidthPerPx / 2)
        let told = options.Geometry == (degrees == 90 ? Geometry.Square : Geometry.Triangular)
        where (basis.Surprise > 3 || (told && first.Surprise > 3 * SureSurprise)) && Suits(basis, options.SpacingPx)
        orderby Math.Sqrt(line.Surprise + first.Surprise) * (second.Surprise + third.Surprise) descending
        select basis;

    /// <summary>
    /// The lattices with two or three times as many sites whose cells are nearly equilateral. An ordered state fills
    /// one in two or three sites of such a lattice.
    /// </summary>
    public static IEnumerable<Lattice> Finer(Lattice lattice) =>
        from parts in Enumerable.Range(2, 2)
        from mix in Enumerable.Range(0, parts + 1)
        let finer = mix == parts
            ? Conventional(lattice.OriginPx, 1.0 / parts * lattice.APx, lattice.BPx)
            : Conventional(lattice.OriginPx, lattice.APx, 1.0 / parts * (mix * lattice.APx + lattice.BPx))
        where IsEquilateral(finer)
        select finer;

    /// <summary>
    /// The square and the triangular lattice that have two rows for each stripe. Beyond the cut-off the spectrum may
    /// show the stripes alone, and what it suggests for the step along them is then noise.
    /// </summary>
    public static IEnumerable<Lattice> UnderStripes(Lattice stripes)
    {
        PointPx along = stripes.APx.Length < stripes.BPx.Length ? stripes.APx : stripes.BPx,
            row = stripes.CellPx / (2 * along.Dot(along)) * along;
        return
        [
            Conventional(stripes.OriginPx, row, row.Turned(90)),
            Conventional(stripes.OriginPx, 2 / Math.Sqrt(3) * row, 2 / Math.Sqrt(3) * row.Turned(60)),
        ];
    }

    public static bool IsEquilateral(Lattice lattice) =>
        Math.Abs(Math.Log(lattice.APx.Length / lattice.BPx.Length)) < 3 * Irregularity;

    /// <summary>The lattice at the top of both lines.</summary>
    /// <param name="strength">The power at any frequency.</param>
    public static Lattice Sharpest(ReciprocalBasis basis, Func<PointPx, double> strength, double cell, PointPx originPx)
    {
        (PointPx a, PointPx b) = new Lattice(
            default,
            Climb(basis.First, strength, cell),
            Climb(basis.Second, strength, cell)
        ).Reciprocal();
        return Conventional(originPx, a, b);
    }

    /// <summary>Whether two lattices have the same sites, to a few percent of a step.</summary>
    public static bool Alike(Lattice one, Lattice other) =>
        Math.Abs(Math.Log(one.CellPx / other.CellPx)) < 0.1
        && Math.Max(one.Wrap(other.APx).Length, one.Wrap(other.BPx).Length) < 0.02 * one.SpacingPx;

    /// <summary>The shortest basis, with A the nearest to +x and B the next toward +y.</summary>
    public static Lattice Conventional(PointPx origin, PointPx a, PointPx b)
    {
        for (int step = 0; step < 20; step++)
        {
            (a, b) = a.Length <= b.Length ? (a, b) : (b, a);
            b -= Math.Round(a.Dot(b) / a.Dot(a)) * a;
        }

        PointPx[] shortest =
        [
            .. new[] { a + b, a - b }
                .Where(diagonal =>
                    diagonal.Length < Math.Min(1.1 * Math.Max(a.Length, b.Length), 1.3 * Math.Min(a.Length, b.Length))
                )
                .Concat([a, b])
                .SelectMany(step => new[] { step, -1 * step }),
        ];
        PointPx first = shortest.MaxBy(step => step.X / step.Length);
        return new Lattice(
            origin,
            first,
            shortest
                .Where(step => Math.Abs(first.Cross(step) / Math.Abs(a.Cross(b)) - 1) < 0.1)
                .MaxBy(step => step.Dot(first) / step.Length)
        );
    }

    private static bool Suits(ReciprocalBasis basis, double? spacingHintPx) =>
        spacingHintPx is not { } hint
        || Math.Abs(Math.Log(hint * Math.Sqrt(Math.Abs(basis.First.Cross(basis.Second))))) <= 0.35;

    /// <summary>The top of a line, by parabolas along each axis in turn.</summary>
    private static PointPx Climb(PointPx k, Func<PointPx, double> strength, double cell)
    {
        foreach (double share in (ReadOnlySpan<double>)[0.3, 0.2, 0.1])
        {
            foreach (PointPx step in (ReadOnlySpan<PointPx>)[new(share * cell, 0), new(0, share * cell)])
            {
                (double before, double here, double after) = (strength(k - step), strength(k), strength(k + step));
                k +=
                    (
                        before + after < 2 * here
                            ? Math.Clamp(0.5 * (before - after) / (before + after - 2 * here), -1.5, 1.5)
                            : Math.Sign(after - before)
                    ) * step;
            }
        }

        return k;
    }
}
