namespace AtomSites;

/// <summary>
/// The light that stays when the atoms go: each pixel's mean over the frames in which its surroundings are darkest. It
/// holds steady stray light of any shape, and also the atoms that never leave.
/// </summary>
/// <param name="Electrons">NaN where no frame has a value.</param>
/// <param name="Sigmas">The same, blurred by the PSF, over its noise.</param>
internal sealed record DarkestLight(int Width, float[] Electrons, float[] Sigmas)
{
    /// <summary>The least of a few hundred Gaussian values lies about this far below their mean.</summary>
    private const double DarkSigmas = 2.5;

    /// <summary>From that least value, the mean of the dark ones is reached to a tenth of a sigma.</summary>
    private const int Rounds = 3;

    /// <param name="sigmaPx">The width of the PSF.</param>
    public static DarkestLight Of(IReadOnlyList<Signal> signals, double sigmaPx)
    {
        Signal first = signals[0];
        float[][] images = [.. Levelled([.. signals.Select(Usable)])],
            blurred = Array.ConvertAll(images, image => Blur.Average(image, first.Width, sigmaPx));
        double passed = Blur.VariancePassed(sigmaPx, first.Height),
            floorVariance = first.MedianFloorVariance();
        double Noise(double light) => Math.Sqrt(passed * (floorVariance + first.ShotVariance * Math.Max(light, 0)));
        float[] electrons = new float[first.Electrons.Length],
            sigmas = new float[electrons.Length];
        for (int pixel = 0; pixel < electrons.Length; pixel++)
        {
            Sums dark = Below(float.PositiveInfinity, pixel);
            double level = dark.Least;
            for (int round = 0; round < Rounds; round++)
            {
                dark = Below(level + DarkSigmas * Noise(level), pixel);
                level = dark.Blurred / dark.Frames;
            }

            electrons[pixel] = dark.Own / dark.Frames;
            sigmas[pixel] = dark.Frames > 0 ? (float)(level * Math.Sqrt(dark.Frames) / Noise(level)) : 0;
        }

        return new DarkestLight(first.Width, electrons, sigmas);

        Sums Below(double limit, int pixel)
        {
            Sums sums = new(0, 0, 0, float.MaxValue);
            for (int frame = 0; frame < images.Length; frame++)
            {
                (float own, float around) = (images[frame][pixel], blurred[frame][pixel]);
                sums = around < limit && !float.IsNaN(own) ? sums.With(own, around) : sums;
            }

            return sums;
        }
    }

    private static float[] Usable(Signal signal) =>
        [.. signal.Electrons.Select((light, k) => float.IsFinite(signal.FloorVariance[k]) ? light : float.NaN)];

    /// <summary>Without the level that changes from frame to frame, or the lowest frame would be the darkest.</summary>
    private static IEnumerable<float[]> Levelled(float[][] images)
    {
        const double DarkShare = 0.2;
        static double Level(float[] image) =>
            Robust.Quantile(
                Enumerable.Sequence(0, image.Length - 1, image.Length / 4000 + 1).Select(k => (double)image[k]),
                DarkShare
            );
        double[] levels = Array.ConvertAll(images, Level);
        double usual = Robust.Median(levels);
        return images.Zip(levels, (image, level) => Array.ConvertAll(image, light => light - (float)(level - usual)));
    }

    private readonly record struct Sums(int Frames, float Own, float Blurred, float Least)
    {
        public Sums With(float own, float blurred) =>
            new(Frames + 1, Own + own, Blurred + blurred, Math.Min(Least, blurred));
    }
}
