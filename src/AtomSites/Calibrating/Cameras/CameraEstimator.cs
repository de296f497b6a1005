namespace AtomSites;

/// <summary>A camera model with the light between the atoms.</summary>
internal sealed record CameraEstimate(CameraModel Camera, double BackgroundElectrons)
{
    public Uncertainties Uncertainties { get; init; } = new();

    /// <summary>Whether the dark pixels leave no doubt that the camera multiplies, or that it does not.</summary>
    public bool KindIsSure { get; init; }

    /// <summary>
    /// The dark pixels' histogram shows the noise of rows as read noise. Differences of pixels do not.
    /// </summary>
    public bool ReadNoiseHoldsRows { get; init; }

    public string[] Warnings { get; init; } = [];

    /// <summary>That the noise is that of another kind of camera.</summary>
    public string[] KindWarnings { get; init; } = [];
}

/// <summary>
/// Offset, gain, noise and bad pixels from ordinary frames, and from dark and flat ones where they are given.
/// </summary>
internal static class CameraEstimator
{
    private const int MostPixels = 4_000_000;

    /// <param name="transfer">
    /// Measures the transfer curve in another way than by differences of pixels, where it can.
    /// </param>
    public static CameraEstimate Estimate(
        IReadOnlyList<Frame> frames,
        CameraKind? kind,
        CalibrationOptions options,
        bool atomsStayPut = false,
        Func<Frame[], PhotonTransfer?>? transfer = null
    )
    {
        Frame first = frames[0];

        Frame[] some = Subsample(frames, options.Background ?? []);
        double? saturation = options.SaturationCounts ?? Saturation(some);
        SensorMaps maps = SensorMaps.Measure(first, options);

        CameraEstimate From(int[] hot) =>
            Fit([.. some.Select(frame => maps.Evened(frame, hot, saturation))], kind, options, maps, transfer);
        CameraEstimate estimate = From([]);
        var stack = new FrameStack(frames, first.Region.PixelCount);
        int[] hot = [];

        // Hot pixels raise the first estimate of the noise, which hides the warm ones.
        for (int pass = 0; pass < 3; pass++)
        {
            int[] found = HotPixels.Find(stack, first.Width, estimate.Camera, atomsStayPut);
            if (found.Length <= 1.2 * hot.Length)
            {
                break;
            }

            hot = found;
            estimate = From(hot);
        }

        return estimate with
        {
            Camera = maps.AddTo(estimate.Camera with { HotPixels = hot, SaturationCounts = saturation }),
        };
    }

    /// <summary>Frames from all over the run, and up to as many without atoms.</summary>
    private static Frame[] Subsample(IReadOnlyList<Frame> frames, IEnumerable<Frame> background)
    {
        int stride = Math.Max(1, (int)((long)frames.Count * frames[0].Region.PixelCount / MostPixels));
        Frame[] some = [.. frames.Where((_, index) => index % stride == 0)];
        return
        [
            .. some,
            .. background
                .Where(frame => frame.StoredRegion == frames[0].StoredRegion)
                .Take(some.Length)
                .Select(frame => frame.Reframe(frames[0].Region)),
        ];
    }

    /// <summary>A clipping camera piles pixels up at its largest value.</summary>
    private static double? Saturation(Frame[] frames)
    {
        float largest = frames.Max(frame => Largest(frame.Counts.Span, float.PositiveInfinity)),
            next = frames.Max(frame => Largest(frame.Counts.Span, largest));
        int atLargest = frames.Sum(frame => frame.Counts.Span.Count(largest)),
            atNext = frames.Sum(frame => frame.Counts.Span.Count(next));
        return atLargest >= 5 + 5 * atNext && float.IsFinite(next) ? largest : frames[0].Metadata.FullScaleCounts;
    }

    private static float Largest(ReadOnlySpan<float> counts, float below)
    {
        float largest = float.NegativeInfinity;
        foreach (float value in counts)
        {
            largest = value > largest && value < below ? value : largest;
        }

        return largest;
    }

    private static CameraEstimate Fit(
        Frame[] frames,
        CameraKind? kind,
        CalibrationOptions options,
        SensorMaps maps,
        Func<Frame[], PhotonTransfer?>? measure
    )
    {
        PhotonTransfer transfer = measure?.Invoke(frames) ?? PhotonTransfer.Measure(frames);
        if (!(transfer.DarkVariance > 0))
        {
            throw new AtomSitesException(
                $"{frames[0].File}: the dark parts of the frames have no noise, so they are blank, "
                    + "clipped or thresholded. Give the camera's raw frames."
            );
        }

        var test = KindTest.Of(transfer);
        CameraKind used = kind ?? (test.Multiplies ? CameraKind.Emccd : CameraKind.Cmos);
        return new NoiseFit(used, test, maps.OffsetCounts).Estimate(options) with { KindIsSure = test.Sure };
    }
}
