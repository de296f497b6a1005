namespace AtomSites;

/// <summary>Fits the background of a chain to the mean light per pixel that its atoms leave along the band.</summary>
internal static class BandBackground
{
    /// <summary>Of a map, across the band at one place along it.</summary>
    public static double Mean(PixelMap map, ChainAxis axis, int along) =>
        Enumerable
            .Range(0, axis.Profile.Length)
            .Select(line => axis.Pixel(along, line))
            .Average(pixel => map.At(new PointPx(pixel.X, pixel.Y)));

    /// <summary>A map of the whole region, which is corrected only inside the band.</summary>
    public static PixelMap UnderHaze(Calibration calibration, ChainAxis axis, float[] image, double noiseVariance)
    {
        PixelMap before = calibration.BackgroundElectrons;
        float[] missed = [.. image.Select((light, along) => light - (float)Mean(before, axis, along))],
            change = SmoothMap
                .Boosted(missed, image.Length, noiseVariance, FinestAlongPx(calibration))
                .ToPixels(image.Length, 1);

        // The ends have no weight. If their neighbours spoke for them, they would drift further in every round.
        change = [.. change.Zip(missed, (more, seen) => float.IsNaN(seen) ? 0 : more)];
        return ChainBackground.WithMoreInBand(before, change, axis, calibration.Region);
    }

    /// <summary>What was measured beside the chain stays, and only a smooth correction is added to it.</summary>
    public static PixelMap Along(Calibration calibration, float[] image, double noiseVariance)
    {
        PixelMap before = calibration.BackgroundElectrons;
        double finestPx = FinestAlongPx(calibration);
        if (before.Values.Length == 1 || Math.Min(before.Columns, before.Rows) > 1)
        {
            return SmoothMap.Fit(image, image.Length, noiseVariance, finestPx);
        }

        float[] known = (before with { Columns = before.Values.Length, Rows = 1 }).ToPixels(image.Length, 1);
        PixelMap change = SmoothMap.Fit(
            [.. image.Zip(known, (light, old) => light - old)],
            image.Length,
            noiseVariance,
            finestPx
        );
        return SmoothMap.Sample(
            [.. change.ToPixels(image.Length, 1).Zip(known, (more, old) => old + more)],
            image.Length,
            before.StepPx
        );
    }

    private static double FinestAlongPx(Calibration calibration) => Math.Min(calibration.Optics.Psf.ReachXPx / 3, 32);
}
