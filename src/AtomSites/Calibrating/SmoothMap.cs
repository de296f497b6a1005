using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>Turns a noisy image into a map that keeps the structure its noise lets one see.</summary>
internal static class SmoothMap
{
    /// <summary>
    /// Of a patch twice as wide as the blur, each round leaves about a third of what the last one left.
    /// </summary>
    private const int MostBoosts = 3;

    private static readonly int[] SigmasPx = [32, 16, 8, 4, 2, 1, 0];

    /// <summary>The map at the <see cref="BestSigmaPx"/>.</summary>
    /// <param name="image">NaN where nothing is known.</param>
    public static PixelMap Fit(float[] image, int width, double noiseVariance, double leastSigmaPx = 0)
    {
        double mean = Mean(image);
        return BestSigmaPx(image, width, noiseVariance, leastSigmaPx) is { } sigma
            ? Sample(
                Blur.Average(Array.ConvertAll(image, value => value - (float)mean), width, sigma),
                width,
                Math.Max(1, sigma),
                mean
            )
            : PixelMap.Constant(mean);
    }

    /// <summary>
    /// The <see cref="Fit"/>, plus that of what it leaves for as long as that shows structure (L2 boosting). A blur
    /// alone flattens the top of a patch.
    /// </summary>
    public static PixelMap Boosted(float[] image, int width, double noiseVariance, double leastSigmaPx)
    {
        int height = image.Length / width;
        PixelMap first = Fit(image, width, noiseVariance, leastSigmaPx),
            last = first;
        float[] sum = first.ToPixels(width, height);
        int stepPx = first.StepPx;
        for (int round = 0; round < MostBoosts && last.Values.Length > 1; round++)
        {
            last = Fit([.. image.Zip(sum, (value, known) => value - known)], width, noiseVariance, leastSigmaPx);
            TensorPrimitives.Add<float>(sum, last.ToPixels(width, height), sum);
            stepPx = last.Values.Length > 1 ? Math.Min(stepPx, last.StepPx) : stepPx;
        }

        return first.Values.Length > 1 ? Sample(sum, width, stepPx) : first;
    }

    /// <summary>
    /// Chooses among a constant (null), Gaussian blurs and the image itself (0) by Stein's unbiased estimate of the
    /// error: the squared change plus twice the noise variance times a pixel's weight in its own result.
    /// </summary>
    public static int? BestSigmaPx(float[] image, int width, double noiseVariance, double leastSigmaPx)
    {
        int height = image.Length / width,
            known = image.Count(float.IsFinite);
        float mean = (float)Mean(image);
        float[] centred = Array.ConvertAll(image, value => value - mean);
        double MeanSquare(float[] smooth)
        {
            double sum = 0;
            for (int k = 0; k < centred.Length; k++)
            {
                sum += float.IsFinite(centred[k]) ? (centred[k] - smooth[k]) * (centred[k] - smooth[k]) : 0;
            }

            return sum / known;
        }

        int? best = null;
        double least = MeanSquare(new float[image.Length]);
        foreach (int sigma in SigmasPx.Where(sigma => sigma >= leastSigmaPx && 3 * sigma < Math.Max(width, height)))
        {
            float[] kernel = Blur.Kernel(sigma);
            double own = Math.Pow(kernel[kernel.Length / 2], height > 1 ? 2 : 1);
            double risk = MeanSquare(Blur.Average(centred, width, sigma)) + 2 * noiseVariance * own;

            // A finer map must win by more than the estimate's own scatter.
            if (risk < least - 3 * noiseVariance * Math.Sqrt(2 * own / known) - 0.05 * own * noiseVariance)
            {
                least = risk;
                best = sigma;
            }
        }

        return best;
    }

    /// <summary>The image's values, plus a constant, at nodes a step apart.</summary>
    public static PixelMap Sample(float[] image, int width, int stepPx, double plus = 0)
    {
        int height = image.Length / width,
            columns = PixelMap.NodesFor(width, stepPx),
            rows = PixelMap.NodesFor(height, stepPx);
        IEnumerable<float> values =
            from row in Enumerable.Range(0, rows)
            from column in Enumerable.Range(0, columns)
            select (float)plus
                + image[Math.Min(row * stepPx, height - 1) * width + Math.Min(column * stepPx, width - 1)];
        return new PixelMap(columns, rows, stepPx, [.. values]);
    }

    private static double Mean(float[] image) =>
        image.Where(float.IsFinite).DefaultIfEmpty().Average(value => (double)value);
}
