using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>Measures what lies under a chain before any atom is known.</summary>
internal static class ChainBackground
{
    /// <summary>Light that varies by less than this share of the atoms' is left to the refinement.</summary>
    private const double EvenShare = 0.12;

    private const int FewestFrames = 10;

    private const int MostFrames = 300;

    /// <summary>
    /// The sample with what the pixels beside the band show; and, if more light than that stays in the band when its
    /// atoms go, with that too.
    /// </summary>
    public static IEnumerable<CalibrationSample> Proposals(CalibrationSample sample, ChainAxis axis)
    {
        Frame[] frames = [.. FrameScreen.WithoutRays(sample.Frames.Spread(MostFrames))];
        CalibrationSample beside = FromBeside(sample, axis, frames);
        var extractor = new SignalExtractor(ChainCalibrator.WithUnknownAtoms(beside) with { Axis = axis });
        if (
            sample.Options.Background is not null
            || frames.Length < FewestFrames
            || ChainGlint.Of(sample.Map(frames, extractor.Extract)) is not { } glint
        )
        {
            return [beside];
        }

        int pixels = Enumerable
            .Range(0, axis.Profile.Length)
            .Sum(line => axis.Pixels(line, sample.Region.Width, sample.Region.Height).Count());

        if (beside.HazeElectrons > 0)
        {
            float[] more = Array.ConvertAll(glint, light => light * glint.Length / pixels);
            PixelMap both = WithMoreInBand(beside.BackgroundElectrons, more, axis, sample.Region);
            return [beside, beside with { BackgroundElectrons = both }];
        }

        // Behind a register the background is nearly all of the noise, so a column without any would outweigh the rest.
        float Light(float more, int along) =>
            (float)
                Math.Max(
                    beside.BackgroundElectrons.At(new PointPx(along, along)) + more * glint.Length / pixels,
                    sample.BackgroundElectrons.Mean() / 2
                );
        return [beside, beside with { BackgroundElectrons = AlongChain([.. glint.Select(Light)], 1, 0, axis) }];
    }

    /// <summary>
    /// Under a haze each frame loses what lies beside the band, so a change of the background counts only if it stays
    /// inside.
    /// </summary>
    /// <param name="more">For each pixel of the band, by its place along the chain.</param>
    public static PixelMap WithMoreInBand(PixelMap background, float[] more, ChainAxis axis, Region region)
    {
        float[] pixels = background.ToPixels(region.Width, region.Height);
        for (int line = 0; line < axis.Profile.Length; line++)
        {
            foreach ((int pixel, int along) in axis.Pixels(line, region.Width, region.Height))
            {
                pixels[pixel] += more[along];
            }
        }

        return SmoothMap.Sample(pixels, region.Width, 1);
    }

    /// <summary>The sample with its steady stray light, the pattern of its columns, and the size of its haze.</summary>
    private static CalibrationSample FromBeside(CalibrationSample sample, ChainAxis axis, Frame[] frames)
    {
        Calibration model = ChainCalibrator.WithUnknownAtoms(sample) with { Axis = axis };
        Signal[] images = sample.RoughSignals(frames);
        var beside = new BesideBand(axis, sample.Region.Width, sample.Region.Height, images[0].FloorVariance);
        if (beside.Lines < 2 || images.Length < FewestFrames)
        {
            return sample;
        }

        static float[] Mean(float[][] profiles) =>
            [.. profiles[0].Select((_, along) => profiles.Average(profile => profile[along]))];
        float[] steady = Mean(sample.Map(images, image => beside.Mean(image.Electrons, 0)));
        float[][] smooth = sample.Map(images, image => beside.Mean(image.Electrons, model.ChainHazeSigmaPx));
        float[] smoothSteady = Mean(smooth);
        var extractor = new SignalExtractor(model);
        float[][] onAxis = sample.Map(frames, frame =>
            Blur.Average(extractor.Extract(frame).Electrons, steady.Length, model.ChainHazeSigmaPx)
        );
        float[] steadyOnAxis = Mean(onAxis);

        // What changes from frame to frame, beside the chain and beyond that on it. The atoms' wings cause the part
        // that goes with the latter.
        static IEnumerable<float> Change(float[] profile, float[] usual) =>
            profile.Zip(usual, (value, mean) => value - mean);
        float[] off = [.. smooth.SelectMany(profile => Change(profile, smoothSteady))],
            on =

            [
                .. onAxis
                    .SelectMany(profile => Change(profile, steadyOnAxis))
                    .Zip(off, (all, beside) => all - axis.Profile.Length * beside),
            ];
        double pixelVariance = sample.Camera.Variance(
                sample.BackgroundElectrons.Mean() + Math.Max(steady.Average(), 0)
            ),
            noiseVariance = pixelVariance / beside.Lines * Blur.VariancePassed(model.ChainHazeSigmaPx, 1),
            ofAtoms =
                Math.Pow(TensorPrimitives.Dot<float>(off, on), 2) / (TensorPrimitives.SumOfSquares<float>(on) + 1e-30),
            hazeVariance = (TensorPrimitives.SumOfSquares<float>(off) - ofAtoms) / off.Length - noiseVariance;

        // The pattern of the columns is white, and light is not.
        double steadyNoise = pixelVariance / beside.Lines / images.Length,
            patternVariance =
                Math.Pow(Robust.Sigma([.. steady.Zip(steady.Skip(1), (left, right) => (double)right - left)]), 2) / 2
                - steadyNoise;
        bool patterned = patternVariance > Math.Max(steadyNoise, 0.05 * pixelVariance / axis.Profile.Length);
        double peak = Robust.Median(onAxis.Select(profile => (double)profile.Max())) / axis.Profile.Length;
        bool uneven =
            smoothSteady.Max() - smoothSteady.Min() > EvenShare * peak || smoothSteady.Max() > 2 * EvenShare * peak;
        PixelMap map = AlongChain(
            patterned ? steady : smoothSteady,
            patterned ? 1 : 2,
            sample.BackgroundElectrons.Mean(),
            axis
        );
        return sample with
        {
            BackgroundElectrons =
                sample.Options.Background is null && (patterned || uneven) ? map : sample.BackgroundElectrons,
            HazeElectrons = hazeVariance > noiseVariance ? Math.Sqrt(hazeVariance) : 0,
        };
    }

    private static PixelMap AlongChain(float[] light, int stepPx, double plus, ChainAxis axis) =>
        SmoothMap.Sample(light, light.Length, stepPx, plus) is var map && axis.Vertical
            ? map with
            {
                Columns = 1,
                Rows = map.Columns,
            }
            : map;
}
