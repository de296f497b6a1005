namespace AtomSites;

/// <summary>Where there is room for a further trap.</summary>
internal static class FreePlaces
{
    /// <summary>The places that lie this deep inside the signal, and no closer than a distance to any trap.</summary>
    public static IEnumerable<PointPx> Among(
        IEnumerable<PointPx> places,
        Calibration model,
        double distancePx,
        double depthPx = 1
    )
    {
        var traps = new PointGrid(Array.ConvertAll(model.Spots, spot => spot.PositionPx), distancePx);
        return places.Where(place =>
            PlaceFlags.DepthPx(place, model.SignalWidth, model.SignalHeight) > depthPx
            && !traps.Within(place, distancePx).Any()
        );
    }
}
