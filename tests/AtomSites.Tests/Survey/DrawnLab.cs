namespace AtomSites.Tests;

internal enum LabKind
{
    Tweezers,
    Microscope,
    Chain,
    Ions,
}

internal enum LabVerdict
{
    Right,
    Refused,

    /// <summary>Clearly more errors than the true calibration makes, or over a tenth of the frames rejected.</summary>
    Worse,

    /// <summary>Over twice the errors that the probabilities claim.</summary>
    Overconfident,
}

/// <summary>An apparatus and one run of it, drawn from the range of published experiments. A number always gives the same.</summary>
internal sealed class DrawnLab
{
    private readonly Random random;

    public DrawnLab(LabKind kind, int number)
    {
        random = new Random(3 * number + (int)kind);
        var options = new SimulationOptions { Seed = number, IntensityNoise = Pick(0, 0, 0.06) };
        Apparatus apparatus;
        (apparatus, options, Frames) = kind switch
        {
            LabKind.Tweezers => (Tweezers(), options, Pick(60, 200)),
            LabKind.Microscope => Microscope(options),
            LabKind.Ions => (Ions(), options, Pick(200, 400)),
            _ => (Chain(), options, Pick(100, 200)),
        };
        Calibration truth = kind == LabKind.Ions ? InARow(apparatus) : apparatus.ToCalibration();
        Simulator = new Simulator(random.Next(3) == 0 ? WithStrayLight(truth) : truth, options);
    }

    public Simulator Simulator { get; }

    public int Frames { get; }

    /// <summary>Calibrates on the run, told neither geometry nor camera, and holds its errors against the true calibration's.</summary>
    public LabVerdict Judge()
    {
        Frame[] frames = [.. Simulator.Frames(Frames)];
        FrameResult[] Located(Calibration calibration) => [.. new Locator(calibration, new LocatorOptions { AllSites = true }).Locate(frames)];
        FrameResult[] blind;
        try
        {
            blind = Located(Calibrator.Fit(frames));
        }
        catch (AtomSitesException)
        {
            return LabVerdict.Refused;
        }

        double errors = Simulator.Score(blind).SitesWrong,
            least = Simulator.Score(Located(Simulator.Calibration)).SitesWrong,
            claimed = blind.SelectMany(result => result.Sites).Sum(site => site.Probability is { } chance ? Math.Min(chance, 1 - chance) : 0),
            slack = 0.001 * blind.Sum(result => result.Atoms.Count);
        bool Exceeds(double expected, double factor) => errors > factor * expected + 4 * Math.Sqrt(expected + 1) + slack;
        return blind.Count(result => result.Accepted) < 0.9 * Frames ? LabVerdict.Worse
            : Exceeds(claimed, 2) ? LabVerdict.Overconfident
            : Exceeds(least, 1.5) ? LabVerdict.Worse
            : LabVerdict.Right;
    }

    private Apparatus Tweezers()
    {
        double abbePx = Between(1, 4), spacingPx = Math.Max(abbePx * Between(2, 5), 3.5);
        int perSide = Pick(1, 2, 3, 5, 8), side = (int)(1.1 * perSide * spacingPx + 8 * abbePx) + Pick(6, 40);
        return Lit(Apparatus.Tweezers, abbePx, spacingPx, Between(4, 12)) with
        {
            Width = side,
            Height = side,
            SpotsPerSide = perSide,
            Filling = Pick(0.5, 0.5, 0.9, 0.2),
        };
    }

    private Apparatus Ions()
    {
        double abbePx = Between(1.5, 4.5), spacingPx = Math.Max(abbePx * Between(1.2, 3), 2.5);
        return Lit(Apparatus.Tweezers, abbePx, spacingPx, Between(4, 9)) with
        {
            Width = (int)(1.3 * Pick(2, 3, 9, 20) * spacingPx + 4 * abbePx) + 1,
            Height = (int)(4 * abbePx) + 6,
            SpotsPerSide = 1,
        };
    }

    /// <summary>As many ions as the frame was made for, further apart towards the ends.</summary>
    private static Calibration InARow(Apparatus apparatus)
    {
        Calibration one = apparatus.ToCalibration();
        double spacingPx = apparatus.SpacingNm / apparatus.PixelNm, abbePx = apparatus.WavelengthNm / (2 * apparatus.NumericalAperture * apparatus.PixelNm);
        int count = (int)((apparatus.Width - 4 * abbePx) / (1.3 * spacingPx));
        Spot Ion(double fromMiddle) => one.Spots[0] with
        {
            PositionPx = one.Spots[0].PositionPx + new PointPx(spacingPx * fromMiddle * (1 + Math.Pow(fromMiddle / count, 2)), 0),
        };
        return one with { Spots = [.. Enumerable.Range(0, count).Select(k => Ion(k - (count - 1) / 2.0))] };
    }

    private (Apparatus, SimulationOptions, int) Microscope(SimulationOptions options)
    {
        double spacingPx = Between(2.7, 6), width = Between(0.6, 1.6), radiusPx = spacingPx * Between(7, 13);
        int side = (int)(2 * radiusPx + 8 * spacingPx);
        Apparatus apparatus = Lit(Apparatus.Square, width * spacingPx, spacingPx, Between(7, 15) * Math.Max(1, width * width)) with
        {
            Geometry = Pick(Geometry.Square, Geometry.Square, Geometry.Triangular),
            Width = side,
            Height = side,
            AngleDegrees = 90 * random.NextDouble(),
            Filling = Pick(0.12, 0.5, 0.8),
        };
        return (apparatus, options with { CloudRadiusPx = radiusPx }, Pick(8, 20));
    }

    private Apparatus Chain()
    {
        double spacingPx = Between(1.5, 4.5), width = Between(1, 4), acrossPx = Between(0.6, 4);
        Apparatus apparatus = Lit(Apparatus.Paper, width * spacingPx, spacingPx, Between(9, 14) * Math.Sqrt(width));
        int band = 2 * (int)(2 * double.Hypot(acrossPx, width * spacingPx / 2)) + 3;
        return apparatus with
        {
            Width = (int)(spacingPx * (Pick(50, 100) + 10 * width)),
            Height = band + 12,
            BandLines = band,
            TransverseBlurNm = acrossPx * apparatus.PixelNm,
            Filling = Between(0.08, 0.4) / width,
        };
    }

    /// <summary>Optics, a camera, and the light at which a lone atom stands so many sigmas above the noise.</summary>
    private Apparatus Lit(Apparatus preset, double abbePx, double spacingPx, double sigmas)
    {
        CameraModel camera = Pick(
            new CameraModel(CameraKind.Emccd, 500, Between(10, 80), Between(0.05, 0.4)),
            new CameraModel(CameraKind.Cmos, 100, Between(1, 4), Between(0.8, 1.8)),
            new CameraModel(CameraKind.Cmos, 200, 9, Between(0.25, 0.45)));
        double pixelNm = preset.WavelengthNm / (2 * preset.NumericalAperture * abbePx), background = Between(0.03, 2);
        double shot = sigmas * sigmas * Math.Pow(camera.ExcessNoiseFactor, 2), dark = sigmas * sigmas * (3 * abbePx * abbePx + 1) * camera.Variance(background);
        return preset with
        {
            PixelNm = pixelNm,
            SpacingNm = spacingPx * pixelNm,
            ThermalBlurNm = Between(0.05, 0.2) * Math.Min(abbePx, spacingPx) * pixelNm,
            DriftNmPerFrame = preset.Geometry == Geometry.Spots ? 0 : 0.02 * spacingPx * pixelNm,
            Camera = camera,
            BackgroundElectrons = background,
            Photoelectrons = 0.6 * (shot + Math.Sqrt(shot * shot + 4 * dark)),
        };
    }

    /// <summary>A broad patch in the middle, a quarter as bright as an atom's peak.</summary>
    private static Calibration WithStrayLight(Calibration truth)
    {
        Region region = truth.Region;
        double peak = truth.Atoms.Photoelectrons * truth.Optics.Psf.Values.Max() * (truth.Axis?.Profile.Max() ?? 1), sigmaPx = 12 * truth.Optics.Psf.CoreSigmaPx;
        float Light(int pixel) => (float)(truth.BackgroundElectrons.Mean()
            + peak / 4 * Math.Exp(-Math.Pow(double.Hypot(pixel % region.Width - region.Width / 2, pixel / region.Width - region.Height / 2) / sigmaPx, 2) / 2));
        return truth with { BackgroundElectrons = new PixelMap(region.Width, region.Height, 1, [.. Enumerable.Range(0, region.PixelCount).Select(Light)]) };
    }

    private double Between(double low, double high) => low * Math.Pow(high / low, random.NextDouble());

    private T Pick<T>(params T[] choices) => choices[random.Next(choices.Length)];
}
