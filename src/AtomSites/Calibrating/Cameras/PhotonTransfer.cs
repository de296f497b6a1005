namespace AtomSites;

/// <summary>
/// The variance of a pixel against its mean, from ordinary frames. The optics pass nothing at the highest spatial
/// frequencies, so a fourth difference along both axes holds noise alone. Pixels are grouped by the light around them,
/// never by their own value, which would bias both moments.
/// </summary>
/// <param name="SlopeCounts">
/// The variance that one more count of light adds: gain x F^2. NaN if the frames are too even to tell.
/// </param>
/// <param name="DarkCounts">The values of the pixels with the darkest surroundings.</param>
/// <param name="DarkThirdMoment">Their third central moment, which only shot noise has.</param>
internal sealed record PhotonTransfer(
    double SlopeCounts,
    double SlopeErrorCounts,
    float[] DarkCounts,
    double DarkMeanCounts,
    double DarkVariance,
    double DarkThirdMoment,
    double RowSmear
)
{
    private const int MostSamples = 600_000;
    private const int LeastSamples = 50;
    private const int FewestForMean = 20;

    /// <summary>With fewer samples, a frame's level is hardly better known than one pixel's surroundings.</summary>
    private const int FewestForLevel = 200;

    private const double DarkShare = 1 / 3.0;

    /// <summary>
    /// The eight nearest pixels of the mean frame count twice as much as the forty of the frame itself.
    /// </summary>
    private const float MeanFrameWeight = 10;

    /// <summary>How far the surroundings of a sample reach from its pixel.</summary>
    private const int ReachPx = 4;

    /// <summary>The sum of the squares of <see cref="FourthDifference"/>: what it multiplies a variance by.</summary>
    private const int NoiseGain = 70;

    private static readonly float[] FourthDifference = [1, -4, 6, -4, 1];

    /// <summary>Quantiles of the light. The groups narrow towards the bright end, where the pixels are few.</summary>
    private static readonly double[] GroupEdges = [0, 0.15, 0.3, 0.45, 0.6, 0.7, 0.8, 0.87, 0.92, 0.96, 0.98, 0.992, 1];

    /// <param name="frames">With NaN in every pixel that is to be left out.</param>
    public static PhotonTransfer Measure(IReadOnlyList<Frame> frames)
    {
        float[]? usual =
            frames.Count >= FewestForMean ? new FrameStack(frames, frames[0].Region.PixelCount).Mean() : null;
        Sample[] samples = Levelled([.. frames.Select(frame => Samples(frame, usual, MostSamples / frames.Count + 1))]);
        if (samples.Length < LeastSamples)
        {
            throw new AtomSitesException(
                $"{frames[0].File}: the frames hold too few usable pixels to measure their noise. "
                    + "Give more or larger frames."
            );
        }

        samples = WithoutOutliers(samples);
        Array.Sort(Array.ConvertAll(samples, sample => sample.Ring), samples);
        StraightLine line = NoiseAgainstLevel(samples);

        Array.Sort(Array.ConvertAll(samples, sample => sample.Surroundings), samples);
        Sample[] dark = samples[..Math.Max(LeastSamples, (int)(DarkShare * samples.Length))];
        double mean = dark.Average(sample => (double)sample.Value),
            third = dark.Average(sample => Math.Pow(sample.Value - mean, 3));
        return new PhotonTransfer(
            line.Slope > 2 * line.SlopeError ? line.Slope : double.NaN,
            line.SlopeError,
            Array.ConvertAll(dark, sample => sample.Value),
            mean,
            dark.Average(sample => (double)sample.Noise),
            dark.Average(sample => Math.Pow(sample.Contrast, 3)),
            Smear(dark, mean, third)
        );
    }

    /// <summary>
    /// All samples, with their surroundings counted from each frame's own dark level. A baseline that moves would else
    /// pass for light that brings no noise, and the lowest frames for the darkest. A level that is two sigmas of a
    /// pixel above the lowest ones is light.
    /// </summary>
    private static Sample[] Levelled(List<Sample>[] frames)
    {
        double[] levels = Array.ConvertAll(frames, frame =>
            frame.Count < FewestForLevel
                ? double.NaN
                : Robust.Quantile(frame.Select(sample => (double)sample.Ring), DarkShare / 2)
        );

        // The median of a squared Gaussian is 0.455 of its variance.
        double lowest = Robust.Quantile(levels, 0.1),
            noise = Robust.Median(frames.SelectMany(frame => frame.Take(20)).Select(sample => (double)sample.Noise)),
            most = 2 * Math.Sqrt(noise / 0.455);
        return
        [
            .. from pair in frames.Zip(levels)
            let shift = double.IsNaN(pair.Second) ? 0 : (float)Math.Min(pair.Second - lowest, most)
            from sample in pair.First
            select sample with
            {
                Ring = sample.Ring - shift,
                Surroundings = sample.Surroundings - shift,
            },
        ];
    }

    /// <summary>
    /// Charge left behind makes a spike's later neighbour brighter than its earlier one; light does not.
    /// </summary>
    private static double Smear(Sample[] dark, double mean, double thirdMoment)
    {
        double[] terms = Array.ConvertAll(dark, sample => Math.Pow(sample.Value - mean, 2) * sample.NextLessPrevious);
        double asymmetry = terms.Average(),
            error = Math.Sqrt(terms.Sum(term => term * term)) / terms.Length,
            smear = asymmetry / thirdMoment;
        return thirdMoment > 0 && Math.Abs(asymmetry) > 5 * error && Math.Abs(smear) is > 0.01 and < 0.3 ? smear : 0;
    }

    /// <summary>
    /// Drops what lies near a cosmic ray: values beyond an exponential tail through the upper quantiles.
    /// </summary>
    private static Sample[] WithoutOutliers(Sample[] samples)
    {
        float[] noise = Array.ConvertAll(samples, sample => sample.Noise);
        Array.Sort(noise);
        float limit = 25 * noise[(int)(0.997 * noise.Length)];
        return Array.FindAll(samples, sample => sample.Noise <= limit);
    }

    /// <param name="samples">In the order of the light around them.</param>
    private static StraightLine NoiseAgainstLevel(Sample[] samples)
    {
        Sample[][] groups =
        [
            .. GroupEdges
                .Zip(GroupEdges.Skip(1), (from, to) =>
                    samples[(int)(from * samples.Length)..(int)(to * samples.Length)]
                )
                .Where(group => group.Length >= 4),
        ];
        double[] level = Array.ConvertAll(groups, group => group.Average(sample => (double)sample.Level)),
            noise = Array.ConvertAll(groups, group => group.Average(sample => (double)sample.Noise));
        return StraightLine.Fit(level, noise, [.. groups.Zip(noise, Weight)]);
    }

    /// <summary>
    /// Neighbouring samples share pixels, so four count as one, and no group is trusted to better than 2%.
    /// </summary>
    private static double Weight(Sample[] group, double meanNoise)
    {
        double scatter = group.Average(sample => Math.Pow(sample.Noise - meanNoise, 2));
        return 1 / (4 * scatter / group.Length + Math.Pow(0.02 * meanNoise, 2) + 1e-30);
    }

    /// <param name="usual">The mean frame, which shows faint light that one frame does not.</param>
    private static List<Sample> Samples(Frame frame, float[]? usual, int wanted)
    {
        // The difference is taken along each axis that has room for it: 1 if so, else 0.
        int width = frame.Width,
            across = width > 2 * ReachPx ? 1 : 0,
            down = frame.Height > 2 * ReachPx ? 1 : 0;
        int columns = width - 2 * ReachPx * across,
            rows = frame.Height - 2 * ReachPx * down;
        float norm = across + down == 2 ? NoiseGain * NoiseGain : NoiseGain;
        ReadOnlySpan<float> counts = frame.Counts.Span;
        List<Sample> samples = [];
        double stride = Math.Max(1, (double)columns * rows / wanted);

        // Steps of the golden ratio start each frame at another pixel.
        for (
            double place = frame.Index * 0.618 % 1 * stride;
            place < columns * rows && across + down > 0;
            place += stride
        )
        {
            int centre = ((int)place / columns + ReachPx * down) * width + (int)place % columns + ReachPx * across,
                neighbours = across + down == 2 ? 8 : 2;
            float value = counts[centre],
                difference = 0,
                level = 0,
                ring = 0,
                near = 0,
                surroundings = 0;
            for (int dy = -2 * down; dy <= 2 * down; dy++)
            {
                for (int dx = -2 * across; dx <= 2 * across; dx++)
                {
                    float other = counts[centre + dy * width + dx];
                    float weight =
                        (across > 0 ? FourthDifference[dx + 2] : 1) * (down > 0 ? FourthDifference[dy + 2] : 1);
                    int distance = Math.Max(Math.Abs(dx), Math.Abs(dy));
                    difference += weight * (other - value);
                    level += weight * weight * (other - value);
                    ring += distance == 2 ? other : 0;
                    near += distance == 1 ? other : 0;
                    surroundings += distance > 0 ? counts[centre + 2 * (dy * width + dx)] : 0;
                    surroundings +=
                        distance == 1 && usual is not null ? MeanFrameWeight * usual[centre + dy * width + dx] : 0;
                }
            }

            if (float.IsFinite(difference + surroundings))
            {
                samples.Add(
                    new Sample(
                        value,
                        Level: value + level / norm,
                        Noise: difference * difference / norm,
                        Contrast: value - near / neighbours,
                        NextLessPrevious: counts[centre + across] - counts[centre - across],
                        Ring: ring / (across + down == 2 ? 16 : 2),
                        Surroundings: (surroundings + ring) / (across + down == 2 ? 40 : 6)
                    )
                );
            }
        }

        return samples;
    }

    /// <param name="Level">The mean that <paramref name="Noise"/>, a squared difference, belongs to.</param>
    /// <param name="Contrast">The pixel less the mean of the adjacent ones.</param>
    /// <param name="Ring">The mean of the pixels two away.</param>
    /// <param name="Surroundings">The same with every other pixel out to <see cref="ReachPx"/>.</param>
    private readonly record struct Sample(
        float Value,
        float Level,
        float Noise,
        float Contrast,
        float NextLessPrevious,
        float Ring,
        float Surroundings
    );
}
