namespace AtomSites;

/// <summary>
/// Finds the points near a place. They are sorted into squares, so that only nine squares are searched.
/// </summary>
/// <param name="reachPx">The largest distance that will be asked for.</param>
internal sealed class PointGrid(PointPx[] points, double reachPx)
{
    private readonly ILookup<(int, int), int> squares = Enumerable
        .Range(0, points.Length)
        .ToLookup(k => Square(points[k], reachPx));

    /// <summary>The items that have no earlier one closer than a distance.</summary>
    public static T[] Thinned<T>(T[] items, Func<T, PointPx> placeOf, double distancePx)
    {
        var grid = new PointGrid([.. items.Select(placeOf)], distancePx);
        return [.. items.Where((item, k) => grid.Within(placeOf(item), distancePx).Min() == k)];
    }

    public static PointPx[] Thinned(PointPx[] places, double distancePx) => Thinned(places, place => place, distancePx);

    /// <summary>The numbers of the points that are closer than a distance.</summary>
    public IEnumerable<int> Within(PointPx place, double distancePx)
    {
        (int x, int y) = Square(place, reachPx);
        return Enumerable
            .Range(0, 9)
            .SelectMany(k => squares[(x + k % 3 - 1, y + k / 3 - 1)])
            .Where(k => (points[k] - place).Length < distancePx);
    }

    private static (int, int) Square(PointPx place, double sidePx) =>
        ((int)Math.Floor(place.X / sidePx), (int)Math.Floor(place.Y / sidePx));
}
