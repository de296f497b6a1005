namespace AtomSites;

/// <summary>Measures the camera behind fixed traps, in the way that their spots allow.</summary>
internal static class SpotCamera
{
    /// <summary>A Gaussian this wide leaves a thousandth of its power in a fourth difference along both axes.</summary>
    private const double SharpPx = 1;

    /// <summary>A narrower window has next to no pixel with all the neighbours that this difference needs.</summary>
    private const int SmallPx = 12;

    private const int MostPixels = 4_000_000;

    public static CameraEstimate Estimate(IReadOnlyList<Frame> frames, CameraKind? kind, CalibrationOptions options)
    {
        // The maps need no camera: they compare each pixel with its own scatter.
        Signal[] counts =
        [
            .. FrameScreen
                .WithoutRays(frames)
                .Where((_, index) => index % ((long)frames.Count * frames[0].Region.PixelCount / MostPixels + 1) == 0)
                .Select(AsSignal),
        ];
        bool small =
            Math.Min(frames[0].Width, frames[0].Height) < SmallPx
            && Math.Max(frames[0].Width, frames[0].Height) < 2 * SmallPx;
        (PointPx[] Places, double SigmaPx)? spots =
            counts.Length < 8
                ? null
                : SpotFinder.Propose(new TrapMaps(counts, options.Threads), null, widestPx: small ? SmallPx : SharpPx);
        return CameraEstimator.Estimate(frames, kind, options, atomsStayPut: true, some =>
            spots is (var places, var sigmaPx) && (small || sigmaPx < SharpPx)
                ? Lower(TrapTransfer.Measure(some, places, sigmaPx), small ? null : PhotonTransfer.Measure(some))
                : null
        );
    }

    /// <summary>
    /// Sharp spots can only raise the slope from differences, and close neighbours that from traps. The dark pixels are
    /// those clear of the traps, since a sharp atom in dark surroundings looks like a register's spike.
    /// </summary>
    private static PhotonTransfer? Lower(PhotonTransfer? ofTraps, PhotonTransfer? ofDifferences) =>
        ofDifferences?.SlopeCounts + 2 * ofDifferences?.SlopeErrorCounts < ofTraps?.SlopeCounts
            ? ofTraps! with
            {
                SlopeCounts = ofDifferences!.SlopeCounts,
                SlopeErrorCounts = ofDifferences.SlopeErrorCounts,
            }
            : ofTraps;

    private static Signal AsSignal(Frame frame)
    {
        float[] counts = frame.Counts.ToArray();
        float level = (float)
            Robust.Median(counts.Where((_, k) => k % 5 == 0).Take(2000).Select(value => (double)value));
        return new Signal(
            frame.Width,
            frame.Height,
            Array.ConvertAll(counts, value => float.IsFinite(value - level) ? value - level : 0),
            [],
            1,
            0
        );
    }
}
