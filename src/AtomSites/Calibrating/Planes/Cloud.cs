using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>Finds where the atoms of a lattice are, so that the work is spent there.</summary>
internal static class Cloud
{
    /// <summary>Wider clouds are cut to this, which still holds thousands of sites.</summary>
    private const int WidestPx = 256;

    private const int LeastSidePx = 32;

    /// <summary>
    /// The part of the sample's region that holds the cloud, and the width of the PSF within a factor of two.
    /// </summary>
    public static (Region Part, double SigmaPx) Find(CalibrationSample sample)
    {
        Signal[] signals = sample.RoughSignals(sample.Frames.Spread(12));
        Region part = Around(signals, 1.5);
        float[][] cut =
        [
            .. signals.Select(signal =>
                Enumerable
                    .Range(part.Y, part.Height)
                    .SelectMany(y =>
                        signal.Electrons[(y * signal.Width + part.X)..(y * signal.Width + part.X + part.Width)]
                    )
                    .ToArray()
            ),
        ];
        double sigmaPx = PsfGuess.CoreSigmaPx(PowerSpectrum.OfFaded(cut, part.Width, 1, sample.Options.Threads))
            ?? throw sample.Refusal(
                "the frames show no single atoms above their noise. Record atoms in focus, with a longer exposure or a thinner cloud."
            );
        return (Around(signals, sigmaPx), sigmaPx);
    }

    /// <summary>
    /// The rectangle of the signals that holds the cloud and a margin. It goes by structure about as fine as an atom's
    /// image, of which stray light and haze have little.
    /// </summary>
    private static Region Around(Signal[] signals, double sigmaPx)
    {
        (int width, int height) = (signals[0].Width, signals[0].Height);
        var filter = new SpotFilter(width, height, sigmaPx);
        var power = new float[width * height];
        foreach (Signal signal in signals)
        {
            float[] answer = filter.Apply(signal.Electrons, out _);
            TensorPrimitives.MultiplyAdd<float>(answer, answer, power, power);
        }

        power = Blur.Average(power, width, 4 * sigmaPx);
        double floor = Robust.Quantile(power, 0.02),
            level = floor + Math.Max(0.1 * (power.Max() - floor), Math.Min(floor, 0.5 * (power.Max() - floor)));
        int[] lit = [.. Enumerable.Range(0, power.Length).Where(pixel => power[pixel] >= level)];
        int margin = (int)(4 * sigmaPx) + 4;
        (int From, int Length) Span(IEnumerable<int> places, int length)
        {
            int[] sorted = [.. places.Order()];
            int side = Math.Min(Math.Clamp(sorted[^1] - sorted[0] + 2 * margin, LeastSidePx, WidestPx), length),
                middle = side == WidestPx ? sorted[sorted.Length / 2] : (sorted[0] + sorted[^1]) / 2;
            return (Math.Clamp(middle - side / 2, 0, length - side), side);
        }

        (int left, int columns) = Span(lit.Select(pixel => pixel % width), width);
        (int top, int rows) = Span(lit.Select(pixel => pixel / width), height);
        return new Region(left, top, columns, rows);
    }
}
