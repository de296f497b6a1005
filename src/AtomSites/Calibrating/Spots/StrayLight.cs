using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>
/// The smooth light that stays when the atoms go: the mean of the frames wherever and whenever they are dark.
/// </summary>
internal static class StrayLight
{
    private const int MostPixels = 2_000_000;
    private const int Rounds = 10;

    /// <summary>Light that is this much wider than a spot cannot be a trap that is always filled.</summary>
    private const double SmoothInWidths = 3.5;

    /// <summary>
    /// A dim atom often passes for dark, so the pixels near a trap count only where there are no others.
    /// </summary>
    private const float NearTrapWeight = 0.03f;

    /// <summary>
    /// Starts from the smoothed mean, which the atoms raise. Each round leaves out what stands two sigmas above the
    /// last estimate, so that it sinks to the floor.
    /// </summary>
    public static float[] Floor(IReadOnlyList<Signal> signals, PointPx[] traps, double sigmaPx)
    {
        (int width, int pixels) = (signals[0].Width, signals[0].Electrons.Length);
        int stride = signals.Count / Math.Clamp(MostPixels / pixels, 8, 200) + 1;
        float[] inside = Blur.Gaussian([.. Enumerable.Repeat(1f, pixels)], width, sigmaPx);
        float[][] blurred =
        [
            .. signals
                .Where((_, index) => index % stride == 0)
                .Select(signal => Blur.Gaussian(signal.Electrons, width, sigmaPx)),
        ];
        Array.ForEach(blurred, frame => TensorPrimitives.Divide<float>(frame, inside, frame));
        double share = Blur.VariancePassed(sigmaPx, signals[0].Height),
            floorVariance = signals[0].MedianFloorVariance();
        var near = new PointGrid(traps, 3 * sigmaPx);
        float[] weights =
        [
            .. Enumerable
                .Range(0, pixels)
                .Select(pixel =>
                    near.Within(new PointPx(pixel % width, pixel / width), 3 * sigmaPx).Any() ? NearTrapWeight : 1
                ),
        ];
        float[] floor = new float[pixels],
            limit = [.. Enumerable.Repeat(float.MaxValue, pixels)];
        for (int round = 0; round < Rounds; round++)
        {
            float[] sum = new float[pixels],
                count = new float[pixels];
            foreach (float[] frame in blurred)
            {
                for (int pixel = 0; pixel < pixels; pixel++)
                {
                    bool dark = frame[pixel] < limit[pixel];
                    sum[pixel] += dark ? frame[pixel] - floor[pixel] : 0;
                    count[pixel] += dark ? 1 : 0;
                }
            }

            TensorPrimitives.Multiply<float>(sum, weights, sum);
            TensorPrimitives.Multiply<float>(count, weights, count);
            sum = Blur.Gaussian(sum, width, SmoothInWidths * sigmaPx);
            count = Blur.Gaussian(count, width, SmoothInWidths * sigmaPx);
            for (int pixel = 0; pixel < pixels; pixel++)
            {
                floor[pixel] += sum[pixel] / (count[pixel] + 1e-3f);
                limit[pixel] =
                    floor[pixel]
                    + (float)(
                        2 * Math.Sqrt(share * (floorVariance + signals[0].ShotVariance * Math.Max(floor[pixel], 0)))
                    );
            }
        }

        return floor;
    }
}
