namespace AtomSites;

/// <summary>
/// The spots that stand out in frames of which nothing is known yet, found as maxima over place and scale (Lindeberg's
/// blobs). Each level of scale is sqrt(2) times as wide as the one before.
/// </summary>
/// <param name="SigmaPx">Their common width, roughly.</param>
/// <param name="Spots">For each frame, with the light that a Gaussian of that width would have.</param>
internal sealed record SpotSeeds(double SigmaPx, Emitter[][] Spots)
{
    private const double FinestPx = 0.5;
    private const double CoarsestPx = 8;
    private const int MostPeaksPerLevel = 2000;

    /// <summary>The least contrast of a blob, in sigmas of the noise without light.</summary>
    private const double LeastOverFloor = 6;

    /// <summary>The same with the shot noise of its surroundings.</summary>
    private const double LeastOverShotNoise = 3.5;

    /// <summary>The factor by which an emitter's contrast may differ from the typical.</summary>
    private const double BrightnessRange = 2.5;

    /// <summary>The most by which optics let a pixel outshine its third brightest neighbour.</summary>
    private const float SharpestRatio = 2.5f;

    public double MedianElectrons => Robust.Median(Spots.SelectMany(frame => frame).Select(spot => spot.Light));

    /// <summary>Null if nothing stands out.</summary>
    public static SpotSeeds? Find(IReadOnlyList<Signal> signals, int finestLevel, int? threads)
    {
        double coarsestPx = Math.Clamp(Math.Min(signals[0].Width, signals[0].Height) / 6.0, 1, CoarsestPx) * 1.5;
        SpotFilter[] filters =
        [
            .. Enumerable
                .InfiniteSequence(0.0, 1)
                .Select(ScalePx)
                .TakeWhile(scalePx => scalePx <= coarsestPx)
                .Select(scalePx => new SpotFilter(signals[0].Width, signals[0].Height, scalePx)),
        ];
        List<Blob>[]? blobs = ((bool[])[false, true])
            .Select(faint => Parallelism.Map(signals, threads, signal => Blobs(signal, filters, finestLevel, faint)))
            .FirstOrDefault(frames => frames.Any(frame => frame.Count > 0));
        return blobs is null ? null : Typical(blobs);
    }

    private static double ScalePx(double level) => FinestPx * Math.Pow(2, level / 2);

    /// <summary>The emitters are the blobs that hold most of the contrast, in most frames that have any.</summary>
    private static SpotSeeds Typical(List<Blob>[] blobs)
    {
        double[] dominant = [.. blobs.Where(frame => frame.Count > 0).Select(DominantContrast).Order()];
        double contrast = dominant[(int)(0.8 * (dominant.Length - 1))];
        bool AsBright(Blob blob) => Math.Abs(Math.Log(blob.Contrast / contrast)) < Math.Log(BrightnessRange);
        double level = Robust.Median(
            blobs.SelectMany(frame => frame).Where(AsBright).Select(blob => (double)blob.Level)
        );

        // A Gaussian spot answers most, with a third of its height, to the filter of sigma / sqrt(2).
        double sigmaPx = Math.Sqrt(2) * ScalePx(level);
        Emitter[] Spots(List<Blob> frame) =>
            [
                .. frame
                    .Where(blob => AsBright(blob) && Math.Abs(blob.Level - level) <= 2)
                    .Select(blob => new Emitter(blob.Place, 3 * blob.Contrast * Math.Tau * sigmaPx * sigmaPx)),
            ];
        return new SpotSeeds(sigmaPx, Array.ConvertAll(blobs, Spots));
    }

    /// <summary>The median contrast, with each blob weighted by the square of its own.</summary>
    private static double DominantContrast(List<Blob> blobs) =>
        Robust.WeightedMedian(blobs, blob => blob.Contrast, blob => blob.Contrast * blob.Contrast);

    /// <param name="faint">Lets a finer scale answer more: on a faint spot its noise alone does.</param>
    private static List<Blob> Blobs(Signal signal, SpotFilter[] filters, int finestLevel, bool faint)
    {
        float[] image = WithoutSpikes(signal);
        var surrounds = new float[filters.Length][];
        float[][] answers = [.. filters.Select((filter, level) => filter.Apply(image, out surrounds[level]))];
        double floorVariance = signal.MedianFloorVariance();
        double Noise(int level, double electrons) =>
            filters[level].NoiseGain * Math.Sqrt(floorVariance + signal.ShotVariance * Math.Max(electrons, 0));
        IEnumerable<Blob> AtLevel(int level) =>
            filters[level]
                .Peaks(answers[level], LeastOverFloor * Noise(level, 0))
                .Where(pixel => answers[level][pixel] > LeastOverShotNoise * Noise(level, surrounds[level + 1][pixel]))
                .Where(pixel => answers[level][pixel] > answers[level + 1][pixel])
                .Where(pixel => faint || answers[level][pixel] >= answers[Math.Max(level - 1, 0)][pixel])
                .Take(MostPeaksPerLevel)
                .Select(pixel => new Blob(
                    SubPixelPeak(answers[level], signal.Width, pixel),
                    level,
                    answers[level][pixel]
                ));

        // From fine to coarse, a blob replaces those inside it unless one of them outweighs it.
        List<Blob> blobs = [];
        foreach (Blob blob in Enumerable.Range(0, filters.Length - 1).Skip(finestLevel).SelectMany(AtLevel))
        {
            if (!blobs.Exists(finer => finer.Outweighs(blob)))
            {
                blobs.RemoveAll(finer => (finer.Place - blob.Place).Length < 1.5 * ScalePx(blob.Level));
                blobs.Add(blob);
            }
        }

        return blobs;
    }

    /// <summary>The top of the parabola through a peak and its neighbours, along each axis.</summary>
    private static PointPx SubPixelPeak(float[] image, int width, int pixel)
    {
        (int y, int x) = Math.DivRem(pixel, width);
        double Offset(int step) => Maxima.ParabolaOffset(image[pixel - step], image[pixel], image[pixel + step]);
        return new PointPx(
            x > 0 && x < width - 1 ? x + Offset(1) : x,
            y > 0 && y < image.Length / width - 1 ? y + Offset(width) : y
        );
    }

    /// <summary>
    /// Optics spread light: a pixel is cut down to what its third brightest neighbour allows, and a masked one takes
    /// that neighbour's value.
    /// </summary>
    private static float[] WithoutSpikes(Signal signal) =>
        [
            .. signal.FloorVariance.Select(
                (floor, pixel) =>
                    float.IsFinite(floor)
                        ? Math.Min(
                            signal.Electrons[pixel],
                            SharpestRatio * ThirdBrightestNeighbour(signal, pixel) + 2 * MathF.Sqrt(floor)
                        )
                        : ThirdBrightestNeighbour(signal, pixel)
            ),
        ];

    private static float ThirdBrightestNeighbour(Signal signal, int pixel)
    {
        (int row, int column) = Math.DivRem(pixel, signal.Width);
        float first = 0,
            second = 0,
            third = 0;
        for (int y = Math.Max(0, row - 1); y <= Math.Min(signal.Height - 1, row + 1); y++)
        {
            for (int x = Math.Max(0, column - 1); x <= Math.Min(signal.Width - 1, column + 1); x++)
            {
                float value = x == column && y == row ? 0 : signal.Electrons[y * signal.Width + x];
                third = Math.Max(third, Math.Min(second, value));
                second = Math.Max(second, Math.Min(first, value));
                first = Math.Max(first, value);
            }
        }

        return third;
    }

    /// <param name="Contrast">The filter's answer, in photoelectrons.</param>
    private readonly record struct Blob(PointPx Place, int Level, double Contrast)
    {
        /// <summary>A crystal as a whole is a blob too, so a much finer blob needs less contrast to prevail.</summary>
        public bool Outweighs(Blob coarser) =>
            Contrast > (coarser.Level - Level > 1 ? 0.3 : 1) * coarser.Contrast
            && (Place - coarser.Place).Length < 2 * ScalePx(coarser.Level);
    }
}
