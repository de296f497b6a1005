using System.Numerics.Tensors;
using MathNet.Numerics.Statistics;

namespace AtomSites;

/// <summary>
/// Whether the atoms lie on one line. An atom of a chain lights all lines of the band at once, so they change together
/// from frame to frame. In a plane only neighbouring lines do. Products of different lines leave the noise out.
/// </summary>
internal static class ChainGeometryCheck
{
    private const int MostFrames = 120;
    private const int MostPixels = 1_000_000;
    private const int FewestLines = 8;

    /// <summary>The calibration, with a warning if there are atoms beside its band.</summary>
    /// <exception cref="AtomSitesException">The band holds a plane of atoms.</exception>
    public static Calibration Checked(Calibration calibration, CalibrationSample sample)
    {
        var (extractor, axis) = (new SignalExtractor(calibration), calibration.Axis!);
        int breadth = axis.Vertical ? sample.Region.Width : sample.Region.Height,
            band = axis.Profile.Length,
            middle = 0;
        for (double share = 0; (share += axis.Profile[middle]) < 0.5 && middle < band - 1;)
        {
            middle++;
        }

        Frame[] some = sample.Frames.Spread(Math.Clamp(MostPixels / sample.Region.PixelCount, 8, MostFrames));
        int stepPx = (int)Math.Ceiling(2 * calibration.Optics.Psf.CoreSigmaPx);
        (double Within, double Between, double Inside, double Outside)[] pairs = sample.Map(
            [.. some.Zip(some.Skip((some.Length + 1) / 2))],
            pair =>
            {
                (Signal first, Signal second) = (
                    extractor.ExtractImage(pair.First),
                    extractor.ExtractImage(pair.Second)
                );
                float[][] lines =
                [
                    .. Enumerable
                        .Range(-breadth, band + 2 * breadth)
                        .Select(line => Change(first, second, axis, line, stepPx)),
                ];
                float[] Sum(int from, int to)
                {
                    var sum = new float[lines[0].Length];
                    for (int line = from; line < to; line += 2)
                    {
                        TensorPrimitives.Add<float>(sum, lines[breadth + line], sum);
                    }

                    return sum;
                }

                double Neighbours(int from, int to) =>
                    Enumerable
                        .Range(from, to - from - 1)
                        .Sum(line => Dot(lines[breadth + line], lines[breadth + line + 1]));
                (float[] nearEven, float[] nearOdd, float[] farEven, float[] farOdd) = (
                    Sum(0, middle),
                    Sum(1, middle),
                    Sum(middle, band),
                    Sum(middle + 1, band)
                );
                return (
                    Dot(nearEven, nearOdd) + Dot(farEven, farOdd),
                    Dot(nearEven, farOdd) + Dot(nearOdd, farEven),
                    Neighbours(-1, band + 1),
                    Neighbours(-breadth, 0) + Neighbours(band, band + breadth)
                );
            }
        );

        const string Remedy =
            "For atoms in a plane use the geometry square or triangular, and for tweezers spots. For one chain of several, give a region around it.";
        if (
            band >= FewestLines
            && pairs.Sum(pair => pair.Between - 0.5 * pair.Within) < 0
            && (HasGap(axis.Profile) || SurelyPositive([.. pairs.Select(pair => 0.9 * pair.Within - pair.Between)]))
        )
        {
            throw new AtomSitesException($"{sample.Frames[0].File}: the atoms do not lie on one line. {Remedy}");
        }

        return SurelyPositive([.. pairs.Select(pair => pair.Outside - 0.15 * pair.Inside)])
            ? calibration.WithWarning(
                $"There are atoms beside the chain that was found, and they are not reported. {Remedy}"
            )
            : calibration;
    }

    /// <summary>
    /// What differs between two frames in a line of the band, or one parallel to it, as steps along it: these drop
    /// stray light.
    /// </summary>
    private static float[] Change(Signal first, Signal second, ChainAxis axis, int line, int stepPx)
    {
        var change = new float[axis.Vertical ? first.Height : first.Width];
        Array.Fill(change, float.NaN);
        foreach ((int pixel, int along) in axis.Pixels(line, first.Width, first.Height))
        {
            change[along] = first.Electrons[pixel] - second.Electrons[pixel];
        }

        return [.. change.Zip(change.Skip(stepPx), (left, right) => float.IsNaN(left - right) ? 0 : left - right)];
    }

    /// <summary>
    /// Whether the band has two bright rows with less than half their light between them, as no PSF has.
    /// </summary>
    private static bool HasGap(float[] profile) =>
        Enumerable
            .Range(1, profile.Length - 2)
            .Any(line =>
                Math.Min(profile[..line].Max(), profile[(line + 1)..].Max())
                > Math.Max(2 * profile[line], profile.Max() / 2)
            );

    private static double Dot(float[] a, float[] b) => TensorPrimitives.Dot<float>(a, b);

    /// <summary>Whether the mean is four standard errors above zero, which no single cosmic ray brings about.</summary>
    private static bool SurelyPositive(double[] values) =>
        values.Length >= 4 && values.Mean() > 4 * values.StandardDeviation() / Math.Sqrt(values.Length);
}
