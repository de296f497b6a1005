using System.Numerics.Tensors;
using MathNet.Numerics.Statistics;

namespace AtomSites;

/// <summary>A place that may hold a trap.</summary>
/// <param name="Mean">The filter's mean answer there.</param>
/// <param name="Blinking">
/// The variance of its answer that the pixels share, and so that their noise does not explain.
/// </param>
/// <param name="Lit">Its answer in the frames in which it is lit: the mean square of the light over its mean.</param>
/// <param name="OnARidge">Whether it is steady and falls off one way only, as fringes and columns do.</param>
internal readonly record struct TrapCandidate(
    PointPx Place,
    double Mean,
    double MeanSigmas,
    double Blinking,
    double BlinkingSigmas,
    double Lit,
    bool OnARidge
);

/// <summary>
/// Two maps of a run, neither of which finds all traps alone. The mean frame shows dim and always-filled traps, but
/// also the sensor's fixed pattern and stray light. The covariance of each pixel with its neighbours shows only light
/// that comes and goes in the shape of a spot.
/// </summary>
internal sealed class TrapMaps
{
    /// <summary>At a maximum of the mean, this much blinking is more likely real than not.</summary>
    private const double SomeSigmas = 2.5;

    private const int MostFramesForWidth = 500;
    private const float RareFilling = 0.05f;

    /// <summary>A register's spike or a stray atom passes for an atom in about one frame of some thousands.</summary>
    private const float MostNatsPerFlash = 8;

    private readonly IReadOnlyList<Signal> signals;
    private readonly int? threads;
    private readonly float[] usual;
    private readonly float[] variance;

    public TrapMaps(IReadOnlyList<Signal> signals, int? threads)
    {
        this.signals = signals;
        this.threads = threads;
        usual = new float[signals[0].Electrons.Length];
        usual = Average(change => change);
        variance = Average(Squared);

        // A masked pixel would make a hole in a spot.
        float[] around = Blur.Average(
            [.. usual.Zip(variance, (light, scatter) => scatter > 0 ? light : float.NaN)],
            Width,
            0.6
        );
        Mean =
            signals.Count < 2
                ? usual
                : [.. usual.Select((light, pixel) => variance[pixel] > 0 ? light : around[pixel])];
    }

    public float[] Mean { get; }

    public int Width => signals[0].Width;

    public int Height => signals[0].Height;

    /// <summary>
    /// The maxima of each map that stand out by so many sigmas, under a filter for spots of one width.
    /// </summary>
    public (TrapCandidate[] InMean, TrapCandidate[] InBlinking) Maxima(double sigmaPx, double leastSigmas)
    {
        var filter = new SpotFilter(Width, Height, sigmaPx);
        float[] mean = filter.Apply(Mean, out _),
            scatter = Average(change => Squared(filter.Apply(change, out _)), withoutLargest: true);
        float[] noise = filter.Variance(variance);

        // Noise that rows or neighbours share raises the ratio everywhere, even where there are few traps.
        double shared = Math.Clamp(
            Robust.Quantile(scatter.Zip(noise, (all, own) => (double)all / own), 0.3)
                + 0.5 * Math.Sqrt(2.0 / signals.Count),
            1,
            1.5
        );
        float[] blinking = [.. scatter.Zip(noise, (all, own) => all - (float)shared * own)];

        // A rarely filled trap's own blinking is no reason to doubt it, so its noise is that of the frame's usual
        // pixel.
        double usualNoise = Robust.Median(noise.Select(own => (double)own));
        TrapCandidate At(float[] map, int pixel) =>
            new(
                Top(map, pixel),
                mean[pixel],
                mean[pixel] / Math.Sqrt(Math.Min(noise[pixel], 2 * usualNoise) / signals.Count),
                blinking[pixel],
                Sigmas(scatter[pixel] / (shared * noise[pixel])),
                Lit(mean[pixel], Sigmas(scatter[pixel] / (shared * noise[pixel])) > SomeSigmas ? blinking[pixel] : 0),
                Sigmas(scatter[pixel] / (shared * noise[pixel])) <= SomeSigmas
                    && IsRidge(mean, pixel, (int)Math.Ceiling(sigmaPx))
            );
        return (
            [.. filter.Peaks(mean, 0).Select(pixel => At(mean, pixel)).Where(peak => peak.MeanSigmas > leastSigmas)],
            [
                .. filter
                    .Peaks(blinking, 0)
                    .Select(pixel => At(blinking, pixel))
                    .Where(peak => peak.BlinkingSigmas > leastSigmas && peak.MeanSigmas > -2),
            ]
        );
    }

    /// <summary>
    /// The places where a known atom shows now and then. A few such frames say more than the variance of all, which the
    /// atoms' own shot noise and any haze dilute.
    /// </summary>
    /// <param name="atomAnswer">The filter's answer to an atom.</param>
    public IEnumerable<PointPx> Flashes(double sigmaPx, double atomAnswer, double leastFilling)
    {
        var filter = new SpotFilter(Width, Height, sigmaPx);
        float atom = (float)atomAnswer,
            perAnswer = atom / (float)Robust.Quantile(filter.Variance(variance), 0.5);

        // The log-likelihood ratio of a rarely filled trap: ln(1 - f + f exp(A (answer - A / 2) / noise)).
        float[] Nats(float[] change)
        {
            float[] nats = filter.Apply(change, out _);
            TensorPrimitives.Subtract(nats, atom / 2, nats);
            TensorPrimitives.Multiply(nats, perAnswer, nats);
            TensorPrimitives.Clamp(nats, -30, MostNatsPerFlash, nats);
            TensorPrimitives.Exp<float>(nats, nats);
            TensorPrimitives.Multiply(nats, RareFilling, nats);
            TensorPrimitives.Add(nats, 1 - RareFilling, nats);
            TensorPrimitives.Log<float>(nats, nats);
            return nats;
        }

        float[] map = Average(Nats);
        double perFlash = MostNatsPerFlash + Math.Log(RareFilling),
            least = Math.Max(MostNatsPerFlash / signals.Count, leastFilling * perFlash);
        return filter.Peaks(map, least).Select(pixel => Top(map, pixel));
    }

    /// <summary>The width of the Gaussian that, over a constant, fits the mean frame around some places best.</summary>
    public double WidthPx(PointPx[] places, double startPx) =>
        WidthPx(places.Take(200), startPx, (pixels, _) => pixels.Select(pixel => (double)Mean[pixel]));

    /// <summary>The same for the light that comes and goes there, which no steady stray light widens.</summary>
    public double BlinkingWidthPx(PointPx[] places, double startPx) => WidthPx(places.Take(30), startPx, Covariances);

    /// <summary>
    /// Each pixel's covariance with the weighted sum of the others, which shares the spot's light but not its noise.
    /// </summary>
    private IEnumerable<double> Covariances(int[] pixels, double[] weights)
    {
        var sums = new double[pixels.Length];
        foreach (Signal signal in signals.Take(MostFramesForWidth))
        {
            double[] change = Array.ConvertAll(pixels, pixel => (double)signal.Electrons[pixel] - usual[pixel]);
            double all = TensorPrimitives.Dot<double>(change, weights);
            for (int k = 0; k < sums.Length; k++)
            {
                sums[k] += change[k] * (all - weights[k] * change[k]);
            }
        }

        double energy = TensorPrimitives.SumOfSquares<double>(weights);
        return sums.Zip(weights, (sum, weight) => sum / (energy - weight * weight));
    }

    /// <param name="light">In some pixels, given the Gaussian of the width so far in them.</param>
    private double WidthPx(IEnumerable<PointPx> places, double sigma, Func<int[], double[], IEnumerable<double>> light)
    {
        static double Gaussian(double distancePx, double sigma) => Math.Exp(-Math.Pow(distancePx / sigma, 2) / 2);
        for (int round = 0; round < 6; round++)
        {
            double reachPx = 2 * sigma + 1;
            IEnumerable<(double DistancePx, double Light)> Around(PointPx place)
            {
                double Distance(int pixel) => (new PointPx(pixel % Width, pixel / Width) - place).Length;
                int[] near =
                [
                    .. ModelImage.Square(place, reachPx, Width, Height).Where(pixel => Distance(pixel) < reachPx),
                ];
                double[] weights = Array.ConvertAll(near, pixel => Gaussian(Distance(pixel), sigma));
                return near.Select(Distance).Zip(light(near, weights));
            }

            (double DistancePx, double Light)[] pixels = [.. places.SelectMany(Around)];
            double Match(double trial) =>
                Correlation.Pearson(
                    pixels.Select(pixel => Gaussian(pixel.DistancePx, trial)),
                    pixels.Select(pixel => pixel.Light)
                );
            sigma = Enumerable.Range(-8, 17).Select(step => Math.Max(sigma * Math.Pow(1.04, step), 0.4)).MaxBy(Match);
        }

        return sigma;
    }

    /// <summary>
    /// With the filling f, the mean is f L and the variance f (1 - f) L^2. A mean near 0 is taken for f = 0.09.
    /// </summary>
    private static double Lit(double mean, double blinking) =>
        Math.Max(mean, 0) + blinking / Math.Max(mean, 0.3 * Math.Sqrt(blinking) + 1e-30);

    private static float[] Squared(float[] image)
    {
        TensorPrimitives.Multiply<float>(image, image, image);
        return image;
    }

    /// <summary>Wilson and Hilferty's cube root, which turns a ratio of variances into a unit Gaussian.</summary>
    private double Sigmas(double ratio) =>
        (Math.Cbrt(ratio) - 1 + 2.0 / (9 * signals.Count)) * Math.Sqrt(4.5 * signals.Count);

    /// <summary>Whether the map curves less than a third as much along its flattest direction as across it.</summary>
    private bool IsRidge(float[] map, int pixel, int stepPx)
    {
        (int y, int x) = Math.DivRem(pixel, Width);
        double At(int dx, int dy) =>
            map[Math.Clamp(y + stepPx * dy, 0, Height - 1) * Width + Math.Clamp(x + stepPx * dx, 0, Width - 1)];
        double xx = 2 * At(0, 0) - At(1, 0) - At(-1, 0),
            yy = 2 * At(0, 0) - At(0, 1) - At(0, -1),
            xy = (At(1, -1) + At(-1, 1) - At(1, 1) - At(-1, -1)) / 4;
        return double.Hypot(xx - yy, 2 * xy) > (xx + yy) / 2;
    }

    private PointPx Top(float[] map, int pixel)
    {
        (int y, int x) = Math.DivRem(pixel, Width);
        double Offset(int at, int length, int step) =>
            at > 0 && at < length - 1
                ? AtomSites.Maxima.ParabolaOffset(map[pixel - step], map[pixel], map[pixel + step])
                : 0;
        return new PointPx(x + Offset(x, Width, 1), y + Offset(y, Height, Width));
    }

    /// <summary>The mean over the frames of a function of each one's difference from the mean frame.</summary>
    /// <param name="withoutLargest">
    /// Counts each pixel's largest value as zero: a cosmic ray comes once, and an atom again.
    /// </param>
    private float[] Average(Func<float[], float[]> function, bool withoutLargest = false)
    {
        (float[] Sum, float[] Largest)[] shares = Parallelism.InShares(signals, threads, share =>
        {
            float[] sum = new float[usual.Length],
                largest = new float[usual.Length],
                change = new float[usual.Length];
            foreach (Signal signal in share)
            {
                TensorPrimitives.Subtract<float>(signal.Electrons, usual, change);
                float[] values = function(change);
                TensorPrimitives.Add<float>(sum, values, sum);
                TensorPrimitives.MaxNumber<float>(largest, values, largest);
            }

            return (sum, largest);
        });
        return
        [
            .. usual.Select(
                (_, k) =>
                    (shares.Sum(share => share.Sum[k]) - (withoutLargest ? shares.Max(share => share.Largest[k]) : 0))
                    / signals.Count
            ),
        ];
    }
}
