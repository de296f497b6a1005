using System.Numerics.Tensors;
using MathNet.Numerics;

namespace AtomSites;

/// <summary>
/// Finds a chain's direction, its tilt, the shear of its atoms' images and the band of pixels worth summing. A line is
/// a row of pixels for a horizontal chain, and a column for a vertical one.
/// </summary>
/// <param name="meanImage">
/// The photoelectrons of the mean frame, or the variance of the light that comes and goes.
/// </param>
/// <param name="blinking">Whether it is the latter.</param>
internal sealed class AxisFinder(
    CalibrationSample sample,
    SignalExtractor extractor,
    float[] meanImage,
    bool vertical,
    bool blinking = false
)
{
    private const double SteepestSlope = 0.3;

    /// <summary>The chain is cut into this many parts, whose centroids give its slope.</summary>
    private const int Parts = 32;

    /// <summary>The chain's core is the lines with more than this share of the brightest line's light.</summary>
    private const double CoreLevel = 0.1;

    private const int MostFramesForBand = 200;
    private const int FewestFramesForBlinking = 10;

    private readonly int lengthPx = vertical ? sample.Region.Height : sample.Region.Width;
    private readonly int breadthPx = vertical ? sample.Region.Width : sample.Region.Height;

    private double? foundSlope;

    private double Slope => foundSlope ??= FindSlope();

    private IEnumerable<float[]> FirstImages =>
        sample.Frames.Take(MostFramesForBand).Select(frame => extractor.ExtractImage(frame).Electrons);

    public static ChainAxis Find(CalibrationSample sample)
    {
        sample = sample with { Frames = FrameScreen.WithoutRays(sample.Frames) };

        // Saturated pixels stay in: masking them would cut the middle out of the chain.
        var extractor = new SignalExtractor(
            ChainCalibrator.WithUnknownAtoms(sample) with
            {
                Camera = sample.Camera with { SaturationCounts = null },
            }
        );
        var mean = new float[sample.Region.PixelCount];
        List<float[]> alongX = [],
            alongY = [];
        foreach (float[] image in sample.Frames.Select(frame => extractor.ExtractImage(frame).Electrons))
        {
            TensorPrimitives.MultiplyAdd<float>(image, 1f / sample.Frames.Count, mean, mean);
            alongX.Add(ImageSums.OfColumns(image, sample.Region.Width));
            alongY.Add(ImageSums.OfRows(image, sample.Region.Width));
        }

        bool vertical = RunsVertically(Describe(alongX), Describe(alongY));
        var ofMean = new AxisFinder(sample, extractor, mean, vertical);
        if (sample.Frames.Count < FewestFramesForBlinking)
        {
            return ofMean.Fit();
        }

        // Stray light widens the mean profile, or outshines the chain. It does not blink.
        var ofBlinking = new AxisFinder(
            sample,
            extractor,
            new RunMaps(sample.Frames).Blinking,
            vertical,
            blinking: true
        );
        (PixelRange steady, PixelRange changing) = (ofMean.CoreLines(), ofBlinking.CoreLines());
        bool blinks = ofBlinking.Contrast() > 5;
        return blinks && (steady.Length > 1.25 * changing.Length + 1 || ofBlinking.IsDarkIn(steady))
            ? ofBlinking.Fit()
            : ofMean.Fit();
    }

    private bool IsDarkIn(PixelRange lines) =>
        Profile() is var profile && profile[lines.From..lines.To].Max() < profile.Max() / 2;

    private PixelRange CoreLines() => Core(Profile());

    /// <summary>The brightest line over the scatter of the darker half.</summary>
    private double Contrast()
    {
        double[] sums = [.. Across(Slope, 0, lengthPx).Order()];
        return (sums[^1] - sums[sums.Length / 4]) / (sums[sums.Length / 2] - sums[0] + 1e-30);
    }

    /// <summary>An atom's light in each line. The variance goes with its square, over a floor that haze sets.</summary>
    private double[] Profile()
    {
        double[] sums = Across(Slope, 0, lengthPx);
        double floor = Math.Max(Robust.Quantile(sums, 0.2), 0) + 0.002 * sums.Max();
        return blinking ? Array.ConvertAll(sums, sum => Math.Sqrt(Math.Max(sum - floor, 0))) : sums;
    }

    private static Projection Describe(List<float[]> profiles)
    {
        double[] mean = [.. profiles[0].Select((_, x) => profiles.Average(profile => (double)profile[x]))];
        double energy = TensorPrimitives.SumOfSquares<double>(mean) + 1e-30,
            level = mean.Max() / 4;
        int extentPx =
            1 + Array.FindLastIndex(mean, value => value > level) - Array.FindIndex(mean, value => value > level);
        return new Projection(extentPx, energy, Math.Max(profiles.Average(ChangeEnergy), 0));

        // The product of neighbouring pixels leaves the white noise out.
        double ChangeEnergy(float[] profile)
        {
            double scale = profile.Zip(mean, (value, usual) => value * usual).Sum() / energy;
            double[] change = Generate.Map2(profile, mean, (value, usual) => value - scale * usual);
            return TensorPrimitives.Dot<double>(change.AsSpan(1..), change.AsSpan(..^1));
        }
    }

    /// <summary>
    /// An atom's image may be longer across the chain than the cloud is along it; but only along it does the profile
    /// change from frame to frame.
    /// </summary>
    private static bool RunsVertically(Projection x, Projection y)
    {
        double floor = 0.01 * Math.Min(x.Energy, y.Energy),
            changeRatio = (y.ChangeEnergy + floor) / (x.ChangeEnergy + floor),
            extentRatio = (double)y.ExtentPx / x.ExtentPx;
        return extentRatio is > 1 / 8.0 and < 8 && changeRatio is < 0.4 or > 2.5 ? changeRatio > 1 : extentRatio > 1;
    }

    private static double Centroid(double[] profile, PixelRange lines) =>
        lines.Indices().Sum(line => line * profile[line]) / lines.Indices().Sum(line => profile[line]);

    private static PixelRange Core(double[] profile)
    {
        int top = TensorPrimitives.IndexOfMax<double>(profile);
        return PixelRange
            .Where(profile.Length, line => line == top || profile[line] > CoreLevel * profile[top])
            .Find(range => range.Contains(top));
    }

    private float At(float[] image, int along, int line) =>
        line < 0 || line >= breadthPx ? 0 : image[vertical ? along * breadthPx + line : line * lengthPx + along];

    /// <summary>The profile across the chain: the mean image summed along a stretch of it, at a slope.</summary>
    private double[] Across(double slope, int from, int to)
    {
        var profile = new double[breadthPx];
        for (int along = from; along < to; along++)
        {
            double shiftPx = slope * (along - lengthPx / 2.0),
                part = shiftPx - Math.Floor(shiftPx);
            for (int line = 0, source = (int)Math.Floor(shiftPx); line < breadthPx; line++, source++)
            {
                profile[line] += double.Lerp(At(meanImage, along, source), At(meanImage, along, source + 1), part);
            }
        }

        return profile;
    }

    /// <summary>The profile along the chain: an image summed over some lines of the band.</summary>
    private double[] Along(float[] image, ChainAxis axis, PixelRange lines)
    {
        var profile = new double[lengthPx];
        for (int along = 0; along < lengthPx; along++)
        {
            (int x, int y) = axis.Pixel(along, 0);
            for (int line = lines.From; line < lines.To; line++)
            {
                profile[along] += At(image, along, (vertical ? x : y) + line);
            }
        }

        return profile;
    }

    private ChainAxis Fit()
    {
        double[] profile = Profile();
        if (!(profile.Max() > 0))
        {
            throw ChainCalibrator.NoAtoms(sample);
        }

        PixelRange core = Core(profile);
        double centrePx = Centroid(profile, core);
        var axis = new ChainAxis(vertical, centrePx - Slope * lengthPx / 2, Slope, Shear: 0, new float[core.Length]);
        int[] outwards = [.. Enumerable.Range(0, breadthPx).OrderBy(line => Math.Abs(line - centrePx))];
        int count = BandLines(axis, [.. outwards.Select(line => profile[line])]);

        // The band is centred on the axis, so to reach the far side of the frame it may have to overhang the near one.
        count = Math.Max(count, (int)Math.Ceiling(2 * Math.Abs(outwards[count - 1] - centrePx) + 1e-9));
        int first = (int)Math.Floor(centrePx - (count - 1) / 2.0 + 0.5);
        double[] light =
        [
            .. Enumerable.Range(first, count).Select(line => Math.Max(profile.ElementAtOrDefault(line), 0)),
        ];
        axis = axis with { Profile = [.. light.Select(electrons => (float)(electrons / light.Sum()))] };
        return axis with { Shear = Shear(axis, light) };
    }

    /// <summary>
    /// The slope at which the chain looks narrowest, refined by a straight line through the centroids of its parts.
    /// Zero unless it is significant.
    /// </summary>
    private double FindSlope()
    {
        int steps = Math.Clamp(lengthPx / 8, 4, 64);
        double slope = Enumerable
            .Range(-steps, 2 * steps + 1)
            .OrderBy(Math.Abs)
            .Select(step => step * SteepestSlope / steps)
            .MaxBy(trial => TensorPrimitives.SumOfSquares<double>(Across(trial, 0, lengthPx)));
        WeightedPoints? line = null;
        for (int round = 0; round < 4; round++)
        {
            line = new WeightedPoints(Centroids(slope));
            if (line.Points.Length < 4)
            {
                return 0;
            }

            slope += line.Line.Slope;
        }

        return Math.Abs(slope) > 4 * line!.SlopeError && Math.Abs(slope) * line.SpreadX > 0.1 ? slope : 0;
    }

    /// <summary>Where each bright part of the chain lies along and across it, weighted by its light.</summary>
    private WeightedPoint[] Centroids(double slope)
    {
        PixelRange core = Core(Across(slope, 0, lengthPx));
        var lines = new PixelRange(Math.Max(0, core.From - 2), Math.Min(breadthPx, core.To + 2));
        WeightedPoint Point(double[] profile, int part) =>
            new((part + 0.5) * lengthPx / Parts, Centroid(profile, lines), profile[lines.From..lines.To].Sum());
        WeightedPoint[] parts =
        [
            .. Enumerable
                .Range(0, Parts)
                .Select(part => Across(slope, part * lengthPx / Parts, (part + 1) * lengthPx / Parts))
                .Select(Point),
        ];
        return Array.FindAll(parts, part => part.Weight > 0.15 * parts.Max(other => other.Weight));
    }

    /// <summary>
    /// The widest band whose signal-to-noise ratio for an atom is nearly the best: a wide one forgives a chain that
    /// moves.
    /// </summary>
    /// <param name="core">The axis with only the chain's core as its band.</param>
    /// <param name="light">The mean light of each line, from the axis outwards.</param>
    private int BandLines(ChainAxis core, double[] light)
    {
        var coreLines = new PixelRange(0, core.Profile.Length);
        IEnumerable<double> peaksElectrons = FirstImages.Select(image => Along(image, core, coreLines).Max());
        double typicalElectrons = Robust.Quantile(peaksElectrons, 0.75) / 4,
            shotVariance = Math.Pow(sample.Camera.ExcessNoiseFactor, 2) * typicalElectrons,
            lineVariance = sample.Camera.Variance(sample.BackgroundElectrons.Mean());
        double inCore = light.Take(coreLines.Length).Sum(),
            share = 0;
        var squaredSnr = new double[light.Length];
        for (int line = 0; line < light.Length; line++)
        {
            share = Math.Max(share + light[line] / inCore, 0);
            squaredSnr[line] = share * share / (shotVariance * share + (line + 1) * lineVariance);
        }

        int best = Array.IndexOf(squaredSnr, squaredSnr.Max()),
            nearlyAsGood = squaredSnr.Skip(best).TakeWhile(ratio => ratio >= 0.98 * squaredSnr[best]).Count();
        return Math.Clamp(best + nearlyAsGood, 1, 4 * coreLines.Length + 2);
    }

    /// <summary>
    /// From the shift between the two halves of the band. Zero if undoing it in whole pixels would blur more than it
    /// sharpens.
    /// </summary>
    /// <param name="light">In each line of the band.</param>
    private double Shear(ChainAxis axis, double[] light)
    {
        PixelRange near = new(0, light.Length / 2),
            far = new(near.To, light.Length);
        int reachPx = 2 + (int)(SteepestSlope * near.Length);
        double apartPx = Centroid(light, far) - Centroid(light, near);
        if (near.Length < 2 || !(apartPx > 0) || lengthPx < 4 * reachPx + 8)
        {
            return 0;
        }

        // Differences, so that the atoms count and not the cloud.
        static double[] Edges(double[] profile) => [.. profile.Skip(3).Zip(profile, (right, left) => right - left)];
        (double[] Near, double[] Far)[] edges =
        [
            .. FirstImages.Select(image =>
                (Edges(Along(image, axis, near))[reachPx..^reachPx], Edges(Along(image, axis, far)))
            ),
        ];
        double Correlation(int lag) =>
            edges.Sum(frame =>
                TensorPrimitives.Dot<double>(frame.Near, frame.Far.AsSpan(reachPx + lag, frame.Near.Length))
            );
        int top = Enumerable.Range(-reachPx, 2 * reachPx + 1).MaxBy(Correlation);
        double shiftPx =
            Math.Abs(top) == reachPx
                ? 0
                : top + Maxima.ParabolaOffset(Correlation(top - 1), Correlation(top), Correlation(top + 1));
        return Math.Abs(shiftPx) > 0.6 ? shiftPx / apartPx : 0;
    }

    /// <summary>The frames summed onto one axis.</summary>
    /// <param name="ExtentPx">Of the mean profile, at a quarter of its height.</param>
    /// <param name="Energy">The sum of squares of the mean profile.</param>
    /// <param name="ChangeEnergy">The same for a frame's departure from the mean's shape.</param>
    private readonly record struct Projection(int ExtentPx, double Energy, double ChangeEnergy);
}
