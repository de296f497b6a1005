using MathNet.Numerics.LinearAlgebra;

namespace AtomSites;

/// <summary>
/// The regular grid that most arrays of tweezers stand on. It says where a trap that is rarely filled must be, so that
/// little evidence will do there.
/// </summary>
internal sealed class TrapGrid
{
    /// <summary>A trap within this share of a step from a point of the grid stands on it.</summary>
    private const double Tolerance = 0.15;

    /// <summary>The steps beyond the known traps to which the grid is trusted.</summary>
    private const int ReachSteps = 6;

    private readonly Lattice lattice;
    private readonly SiteIndex first;
    private readonly SiteIndex last;

    private TrapGrid(Lattice lattice, SiteIndex[] taken)
    {
        this.lattice = lattice;
        first = new SiteIndex(taken.Min(site => site.I), taken.Min(site => site.J));
        last = new SiteIndex(taken.Max(site => site.I), taken.Max(site => site.J));
    }

    public double SpacingPx => Math.Min(lattice.APx.Length, lattice.BPx.Length);

    /// <summary>Null unless four in five of the traps stand on one grid.</summary>
    public static TrapGrid? Of(PointPx[] traps)
    {
        if (traps.Length < 3)
        {
            return null;
        }

        PointPx centre = 1.0 / traps.Length * traps.Aggregate((sum, place) => sum + place);
        PointPx[] outwards = [.. traps.OrderBy(place => (place - centre).Length)],
            inner = [.. outwards.Take(40)];
        PointPx[] steps =
        [
            .. from one in inner from other in inner where one != other orderby (other - one).Length select other - one,
        ];
        PointPx a = Commonest(steps)!.Value,
            b =
                Commonest([.. steps.Where(step => Math.Abs(a.Cross(step)) > 0.5 * a.Length * step.Length)])
                ?? new PointPx(-a.Y, a.X);
        var lattice = new Lattice(outwards[0], a, b);
        for (int count = 8; count < 4 * traps.Length; count *= 3)
        {
            lattice = Refitted(lattice, [.. outwards.Take(count).Where(place => IsOn(lattice, place, 2 * Tolerance))]);
        }

        SiteIndex[] taken =
        [
            .. traps.Where(place => IsOn(lattice, place, Tolerance)).Select(place => Nearest(lattice, place)),
        ];
        return taken.Length >= 0.8 * traps.Length ? new TrapGrid(lattice, taken) : null;
    }

    /// <summary>The points without a trap within the rows and columns of a calibration's array.</summary>
    public static IEnumerable<PointPx> Holes(Calibration model) =>
        Of(Array.ConvertAll(model.Spots, spot => spot.PositionPx)) is { } grid
            ? FreePlaces.Among(grid.Points().Where(grid.Surrounds), model, grid.SpacingPx / 2)
            : [];

    /// <summary>Its points among and around the traps.</summary>
    public IEnumerable<PointPx> Points() =>
        from j in Enumerable.Sequence(first.J - ReachSteps, last.J + ReachSteps, 1)
        from i in Enumerable.Sequence(first.I - ReachSteps, last.I + ReachSteps, 1)
        select lattice.Position(i, j);

    public bool Holds(PointPx place) => IsOn(lattice, place, Tolerance);

    /// <summary>Whether a place is a point within the rows and columns that the traps span.</summary>
    public bool Surrounds(PointPx place) =>
        Holds(place)
        && Nearest(lattice, place) is var site
        && site.I >= first.I
        && site.I <= last.I
        && site.J >= first.J
        && site.J <= last.J;

    /// <summary>Of the shortest steps, the mean of those that agree with the most others.</summary>
    private static PointPx? Commonest(PointPx[] shortestFirst) =>
        shortestFirst
            .Take(Math.Max(2, (int)Math.Sqrt(shortestFirst.Length)))
            .Select(step => Array.FindAll(shortestFirst, other => (other - step).Length < Tolerance * step.Length))
            .MaxBy(alike => alike.Length)
            is { } most
            ? 1.0 / most.Length * most.Aggregate((sum, step) => sum + step)
            : null;

    private static bool IsOn(Lattice lattice, PointPx place, double tolerance) =>
        lattice.Wrap(place - lattice.OriginPx).Length < tolerance * Math.Min(lattice.APx.Length, lattice.BPx.Length);

    private static SiteIndex Nearest(Lattice lattice, PointPx place) =>
        lattice.InSites(place - lattice.OriginPx) is var (i, j) ? new((int)Math.Round(i), (int)Math.Round(j)) : default;

    /// <summary>
    /// Least squares for the origin and both steps. A slight ridge holds the step that a single row leaves open.
    /// </summary>
    private static Lattice Refitted(Lattice lattice, PointPx[] places)
    {
        Matrix<double> normal = 0.01 * Matrix<double>.Build.DenseIdentity(3),
            moments = Matrix<double>.Build.Dense(3, 2);
        foreach (PointPx place in places)
        {
            SiteIndex site = Nearest(lattice, place);
            PointPx miss = place - lattice.Position(site.I, site.J);
            Vector<double> terms = Vector<double>.Build.Dense([1, site.I, site.J]);
            normal += terms.OuterProduct(terms);
            moments += terms.OuterProduct(Vector<double>.Build.Dense([miss.X, miss.Y]));
        }

        Matrix<double> change = normal.Solve(moments);
        PointPx Row(int row) => new(change[row, 0], change[row, 1]);
        return new Lattice(lattice.OriginPx + Row(0), lattice.APx + Row(1), lattice.BPx + Row(2));
    }
}
