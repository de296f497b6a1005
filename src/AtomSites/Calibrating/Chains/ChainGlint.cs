using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>Steady stray light in a chain's band, of which the pixels beside it show little or nothing.</summary>
internal static class ChainGlint
{
    /// <summary>In an atom's peaks. The wings of passing atoms leave errors of about half this.</summary>
    private const double LeastPeaks = 0.06;

    private const double SureSigmas = 6;

    /// <summary>
    /// A blur as wide as the LSF leaves 0.71 of an atom's peak, and 0.89 of a glint that is twice as wide.
    /// </summary>
    private const double SharpShare = 0.8;

    /// <summary>The light in each value of the signals. Null if there is none, or if it is that of atoms.</summary>
    public static float[]? Of(Signal[] signals)
    {
        if (GaussianStart.Find(signals) is not var (sigmaPx, electrons))
        {
            return null;
        }

        var darkest = DarkestLight.Of(signals, sigmaPx);
        int width = darkest.Width;
        double peak = electrons / (sigmaPx * Math.Sqrt(Math.Tau));

        // The darkest frames are darker than the background is, so the level stays as it was.
        float[] steady = Blur.Twiced(darkest.Electrons, width, sigmaPx / 2);
        TensorPrimitives.Subtract(steady, (float)Robust.Quantile(steady, 0.3), steady);
        float[] blurred = Blur.Average(steady, width, sigmaPx);
        bool sure = steady.Zip(darkest.Sigmas).Any(each => each.First > LeastPeaks * peak && each.Second > SureSigmas),
            sharp = steady.Zip(blurred).Any(each => each.First > peak / 2 && each.Second < SharpShare * each.First);
        if (!sure || sharp)
        {
            return null;
        }

        float[] near = Blur.Average(
            Array.ConvertAll(steady, light => Math.Abs(light) > LeastPeaks * peak ? 1f : 0),
            width,
            sigmaPx
        );
        steady = [.. steady.Zip(near, (light, share) => light * Math.Min(4 * share, 1))];

        // A block of atoms that is the same in every frame leaves no atoms to see.
        Signal Without(Signal signal) =>
            signal with
            {
                Electrons = [.. signal.Electrons.Zip(steady, (all, stray) => all - stray)],
                FloorVariance = [.. steady.Select((stray, along) => signal.Variance(along, stray))],
            };
        return GaussianStart.Find(Array.ConvertAll(signals, Without))?.Electrons > electrons / 2 ? steady : null;
    }
}
