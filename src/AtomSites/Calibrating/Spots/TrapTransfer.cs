namespace AtomSites;

/// <summary>
/// The photon transfer curve where spots are too sharp for a difference of pixels to hold noise alone. Traps stay put,
/// so each pixel can be followed through the frames instead.
/// </summary>
internal static class TrapTransfer
{
    private const int MostDarkValues = 200_000;
    private const int FewestForLevel = 200;

    /// <summary>Over fewer, the offsets of single pixels and rows do not average out.</summary>
    private const int FewDarkPixels = 100;

    /// <summary>A blur over fifty pixels, in which a pixel's own noise hardly counts.</summary>
    private const double SurroundingsPx = 2;

    /// <summary>Null if too few pixels lie clear of the traps.</summary>
    /// <param name="frames">With NaN in every pixel that is to be left out.</param>
    /// <param name="traps">In the coordinates of the frames' region.</param>
    public static PhotonTransfer? Measure(IReadOnlyList<Frame> frames, PointPx[] traps, double sigmaPx)
    {
        int width = frames[0].Width;
        float[] mean = new FrameStack(frames, frames[0].Region.PixelCount).Mean();
        double reachPx = 2 * sigmaPx + 0.8;
        var grid = new PointGrid(traps, reachPx + 1);
        PointPx Place(int pixel) => new(pixel % width, pixel / width);
        int[] known = [.. Enumerable.Range(0, mean.Length).Where(pixel => float.IsFinite(mean[pixel]))];
        int[] clear = [.. known.Where(pixel => !grid.Within(Place(pixel), reachPx + 1).Any())];

        // In a window that the spot fills, the farthest pixels must do.
        clear =
            clear.Length >= known.Length / 5
                ? clear
                :
                [
                    .. known
                        .OrderByDescending(pixel => traps.Take(50).Min(trap => (trap - Place(pixel)).Length))
                        .Take(frames[0].Region.PixelCount < 300 ? known.Length / 5 : 0),
                ];
        if (clear.Length * frames.Count < 500 || frames.Count < 8)
        {
            return null;
        }

        // Some cameras' offset changes from frame to frame, and so does a haze.
        Frame Levelled(Frame frame)
        {
            double[] changes =
            [
                .. clear
                    .Where((_, k) => k % (clear.Length / 1000 + 1) == 0)
                    .Select(pixel => (double)frame.Counts.Span[pixel] - mean[pixel])
                    .Where(double.IsFinite),
            ];
            float level = changes.Length >= FewestForLevel ? (float)changes.Average() : 0;
            return frame.WithCounts([.. frame.Counts.ToArray().Select(counts => counts - level)]);
        }

        // The histogram is of the counts as they were read. Taking off a level would blur its peak of empty pixels.
        IReadOnlyList<Frame> raw = FrameScreen.WithoutRays(frames);
        frames = [.. raw.Select(Levelled)];
        clear = Darkest(clear, mean, width);
        int stride = (int)((long)clear.Length * frames.Count / MostDarkValues) + 1;
        (float Value, float Change)[] dark =
        [
            .. from pixel in clear.Where((_, k) => k % stride == 0)
            from frame in raw.Zip(frames)
            let value = frame.First.Counts.Span[pixel]
            where float.IsFinite(value)
            select (value, frame.Second.Counts.Span[pixel] - mean[pixel]),
        ];

        // A cosmic ray lies far beyond an exponential tail through the upper quantiles.
        double limit = 5 * Robust.Quantile(dark.Select(each => (double)Math.Abs(each.Change)), 0.997);
        dark = Array.FindAll(dark, each => Math.Abs(each.Change) <= limit);
        double level = dark.Average(each => (double)each.Value);
        double variance = dark.Average(each => Math.Pow(each.Change, 2)) * frames.Count / (frames.Count - 1);
        (double Scatter, double Light)[] spots =
        [
            .. known
                .ToLookup(pixel => grid.Within(Place(pixel), reachPx).DefaultIfEmpty(-1).First())
                .Where(trap => trap.Key >= 0)
                .Take(500)
                .SelectMany(trap => Splits(frames, [.. trap], mean, level, variance)),
        ];
        double light = spots.Sum(spot => spot.Light),
            slope = spots.Sum(spot => spot.Scatter) / light;
        double error = double.Hypot(
            Math.Sqrt(spots.Sum(spot => Math.Pow(spot.Scatter - slope * spot.Light, 2))) / light,
            0.02 * slope
        );
        return new PhotonTransfer(
            light > 0 && slope > 2 * error ? slope : double.NaN,
            error,
            Array.ConvertAll(dark, each => each.Value),
            level,
            variance,
            dark.Average(each => Math.Pow(each.Change, 3)),
            RowSmear: 0
        );
    }

    /// <summary>
    /// The third with the darkest surroundings, if that leaves enough. Uneven light would lengthen the histogram's tail
    /// as a register does.
    /// </summary>
    private static int[] Darkest(int[] clear, float[] mean, int width)
    {
        float[] known = [.. Enumerable.Repeat(float.NaN, mean.Length)];
        Array.ForEach(clear, pixel => known[pixel] = mean[pixel]);
        float[] around = Blur.Average(known, width, SurroundingsPx);
        return [.. clear.OrderBy(pixel => around[pixel]).Take(Math.Max(clear.Length / 3, FewDarkPixels))];
    }

    /// <summary>
    /// However bright a trap is in a frame, its pixels split its light y in the shares q of its mean image. The squares
    /// of their deviations add up to slope x y (1 - sum q^2), and the dark variance times (n - 2 + n sum q^2).
    /// </summary>
    private static IEnumerable<(double Scatter, double Light)> Splits(
        IReadOnlyList<Frame> frames,
        int[] pixels,
        float[] mean,
        double level,
        double variance
    )
    {
        double total = pixels.Sum(pixel => mean[pixel] - level),
            squares = pixels.Sum(pixel => Math.Pow((mean[pixel] - level) / total, 2));
        return from frame in frames
               let light = pixels.Sum(pixel => frame.Counts.Span[pixel] - level)
               where total > 0 && squares < 1 && double.IsFinite(light)
               let scatter = pixels.Sum(pixel =>
                   Math.Pow(frame.Counts.Span[pixel] - level - light * (mean[pixel] - level) / total, 2)
               )
               select (
                   (scatter - variance * (pixels.Length - 2 + pixels.Length * squares))
                       * frames.Count
                       / (frames.Count - 1),
                   light * (1 - squares)
               );
    }
}
