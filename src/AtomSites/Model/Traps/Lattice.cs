namespace AtomSites;

/// <summary>
/// Site (i, j) lies at origin + i A + j B, bent by the distortion and moved by the frame's phase, in the coordinates of
/// the <see cref="Signal"/>. A chain has A = (spacing, 0) and B = 0.
/// </summary>
internal sealed record Lattice(PointPx OriginPx, PointPx APx, PointPx BPx)
{
    /// <summary>A spacing below this many widths of the PSF's core lies well beyond the optical cut-off.</summary>
    public const double BeyondCutOffInWidths = 1.7;

    public Distortion? Distortion { get; init; }

    /// <summary>In the plane: the sites that hold no trap. Null if all hold one.</summary>
    public MissingTraps? MissingTraps { get; init; }

    /// <summary>The RMS step of the phase from one calibration frame to the next, per axis.</summary>
    public double DriftPxPerFrame { get; init; }

    internal bool IsChain => BPx == default;

    /// <summary>The distance between nearest neighbours.</summary>
    internal double SpacingPx => IsChain ? APx.Length : Math.Min(APx.Length, BPx.Length);

    /// <summary>The pixels per site: an area, or a length on a chain.</summary>
    internal double CellPx => IsChain ? APx.Length : Math.Abs(APx.Cross(BPx));

    public PointPx Position(int i, int j, PointPx phasePx = default)
    {
        PointPx ideal = OriginPx + Step(i, j) + phasePx;
        return Distortion is null ? ideal : ideal + Distortion.At(ideal);
    }

    public PointPx Step(double i, double j) => i * APx + j * BPx;

    /// <summary>A displacement in units of the lattice vectors.</summary>
    public (double I, double J) InSites(PointPx displacement) =>
        IsChain
            ? (displacement.X / APx.X, 0)
            : (displacement.Cross(BPx) / APx.Cross(BPx), APx.Cross(displacement) / APx.Cross(BPx));

    /// <summary>In the plane: the frequencies, in cycles per pixel, at which i and j advance.</summary>
    public (PointPx First, PointPx Second) Reciprocal() =>
        (1 / APx.Cross(BPx) * new PointPx(BPx.Y, -BPx.X), 1 / APx.Cross(BPx) * new PointPx(-APx.Y, APx.X));

    /// <summary>
    /// Row by row, the traps within a margin of the rectangle from pixel (0, 0) to a corner, before any distortion.
    /// </summary>
    public IEnumerable<SiteIndex> SitesAround(PointPx cornerPx, double marginPx, PointPx phasePx = default)
    {
        (double I, double J)[] corners =
        [
            .. from x in new[] { -marginPx, cornerPx.X + marginPx }
            from y in new[] { -marginPx, cornerPx.Y + marginPx }
            select InSites(new PointPx(x, y) - OriginPx - phasePx),
        ];
        static IEnumerable<int> Between(IEnumerable<double> ends) =>
            Enumerable.Sequence((int)Math.Floor(ends.Min()), (int)Math.Ceiling(ends.Max()), 1);
        return from j in Between(corners.Select(corner => corner.J))
               from i in Between(corners.Select(corner => corner.I))
               let fromMiddle = OriginPx + Step(i, j) + phasePx - 0.5 * cornerPx
               where
                   Math.Abs(fromMiddle.X) < cornerPx.X / 2 + marginPx && Math.Abs(fromMiddle.Y) < cornerPx.Y / 2 + marginPx
               where Holds(new SiteIndex(i, j))
               select new SiteIndex(i, j);
    }

    /// <summary>The steps to the nearest sites: two on a chain, and four or six in the plane.</summary>
    public SiteIndex[] NeighbourSteps() =>
        [
            .. Enumerable
                .Range(0, 9)
                .Select(k => new SiteIndex(k % 3 - 1, k / 3 - 1))
                .Where(step =>
                    step != default
                    && (step.J == 0 || !IsChain)
                    && (step.I * step.J == 0 || Step(step.I, step.J).Length < 1.2 * Math.Min(APx.Length, BPx.Length))
                ),
        ];

    /// <summary>Whether a trap stands at these indices.</summary>
    public bool Holds(SiteIndex site) => MissingTraps?.Contains(site) != true;

    /// <summary>
    /// The step in indices after which the pattern of traps has repeated so many times along its two axes.
    /// </summary>
    public SiteIndex Repeats(int first, int second) =>
        MissingTraps is var (one, other)
            ? new SiteIndex(first * one.I + second * other.I, first * one.J + second * other.J)
            : new SiteIndex(first, second);

    /// <summary>A displacement in units of those repeats.</summary>
    public (double I, double J) InRepeats(PointPx displacement) =>
        MissingTraps is var (one, other)
            ? new Lattice(default, Step(one.I, one.J), Step(other.I, other.J)).InSites(displacement)
            : InSites(displacement);

    /// <summary>The same phase, moved by whole repeats into the cell around zero.</summary>
    public PointPx Wrap(PointPx phasePx)
    {
        (double i, double j) = InRepeats(phasePx);
        SiteIndex whole = Repeats((int)Math.Round(i), (int)Math.Round(j));
        return phasePx - Step(whole.I, whole.J);
    }
}
