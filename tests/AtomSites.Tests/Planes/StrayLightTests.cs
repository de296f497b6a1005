using MathNet.Numerics.Distributions;

namespace AtomSites.Tests;

/// <summary>Steady stray light as fine as a few PSFs, and a baseline that moves, without background frames.</summary>
public class StrayLightTests
{
    private static readonly Apparatus Tweezers = Apparatus.Tweezers with { Photoelectrons = 60, LossProbability = 0 };

    [Theory]
    [InlineData("tweezers", 200)]
    [InlineData("lattice", 20)]
    [InlineData("chain", 150)]
    public void A_glint_among_the_atoms_is_not_taken_for_atoms(string scene, int frames)
    {
        Calibration truth = (scene switch
        {
            "tweezers" => Tweezers with { SpotsPerSide = 5, Width = 48, Height = 48 },
            "lattice" => Apparatus.Square with { Width = 90, Height = 90, Filling = 0.2, Photoelectrons = 300, LossProbability = 0 },
            _ => Apparatus.Paper with { Width = 200, Height = 30, TransverseBlurNm = 600, BandLines = 17, LossProbability = 0 },
        }).ToCalibration();
        var centre = new PointPx(0.45 * truth.Region.Width, 0.5 * truth.Region.Height);
        double widthPx = 3 * truth.Optics.Psf.CoreSigmaPx;

        AssertAsGoodAsTheTruth(Lit(truth, place => 2 * Math.Exp(-Math.Pow((place - centre).Length / widthPx, 2) / 2)), frames);
    }

    [Theory]
    [InlineData(0.45, 1.0)]
    [InlineData(0.95, 0.4)]
    public void A_beam_under_a_close_array_stays_in_the_background(double filling, double readNoise)
    {
        Calibration truth = (Tweezers with
        {
            SpotsPerSide = 10,
            Width = 60,
            Height = 60,
            PixelNm = 650,
            SpacingNm = 2350,
            Photoelectrons = 22,
            BackgroundElectrons = readNoise * readNoise,
            Filling = filling,
            Camera = new CameraModel(CameraKind.Cmos, 200, 9, readNoise),
        }).ToCalibration();

        Calibration found = AssertAsGoodAsTheTruth(Lit(truth, place => Math.Exp(-Math.Pow((place - new PointPx(36, 28)).Length / 9, 2) / 2) / 3), 200);

        static double Counts(Calibration model) => model.Camera.GainCountsPerElectron * model.Atoms.Photoelectrons * (1 + model.Optics.HaloFraction);
        Assert.Equal(1, Counts(found) / Counts(truth), 0.15);
        Assert.Equal(truth.Optics.HaloFraction, found.Optics.HaloFraction, 0.1);
        Assert.DoesNotContain(found.Warnings, warning => warning.Contains("multiplying", StringComparison.Ordinal));
    }

    [Fact]
    public void The_light_in_a_hole_of_an_array_is_left_for_a_trap_to_claim()
    {
        Calibration truth = (Tweezers with { SpotsPerSide = 5, Width = 48, Height = 48, Filling = 0.99 }).ToCalibration();
        Calibration holed = truth with { Spots = [.. truth.Spots[..12], .. truth.Spots[13..]] };
        var random = new Random(3);
        float[] pattern = [.. Enumerable.Range(0, 48 * 48).Select(_ => (float)random.NextDouble())];
        Frame[] frames = [.. new Simulator(truth with { BackgroundElectrons = new PixelMap(48, 48, 1, pattern) }).Frames(200)];
        var sample = new CalibrationSample(Geometry.Spots, frames, truth.Camera, PixelMap.Constant(0.5), new());

        PlaneFit refined = new PlaneFit(holed with { BackgroundElectrons = sample.BackgroundElectrons }, [.. frames.Select(frame => new PlacedFrame(frame, null))])
            .Improved(sample, FitStage.Early)!.Improved(sample, FitStage.Early)!;

        Assert.Equal(25, TrapCensus.Revised(sample, refined).Model.Spots.Length);
    }

    [Fact]
    public void A_flickering_beam_that_is_brightest_on_a_chain_is_not_taken_for_lost_atoms()
    {
        Calibration dark = (Apparatus.Paper with { Width = 240, Height = 36, TransverseBlurNm = 600, BandLines = 17, LossProbability = 0 }).ToCalibration();
        var random = new Random(9);
        SimulatedFrame Shot(int seed)
        {
            double peaks = Normal.Sample(random, 0.4, 0.03);
            return new Simulator(Lit(dark, place => peaks * Math.Exp(-Math.Pow((place - new PointPx(150, 17.5)).Length / 25, 2) / 2)), new() { Seed = seed }).Run(1).Single();
        }

        SimulatedFrame[] shots = [.. Enumerable.Range(0, 150).Select(Shot)];
        Frame[] frames = [.. shots.Select((shot, k) => shot.Frame with { Index = k })];

        Calibration found = Calibrator.Fit(frames, Geometry.Chain, CameraKind.Emccd);

        Assert.True(found.HazeElectrons > 0);
        Assert.InRange(new Locator(found).Locate(frames).Zip(shots).Count(shot => shot.First.Atoms.Count != shot.Second.Truth.Atoms.Count), 0, 0.05 * shots.Length);
    }

    [Fact]
    public void Fringes_are_not_taken_for_traps()
    {
        Calibration truth = (Tweezers with { SpotsPerSide = 3, Width = 64, Height = 64 }).ToCalibration();
        var perPx = new PointPx(0.08 / truth.Optics.Psf.CoreSigmaPx, 0.05 / truth.Optics.Psf.CoreSigmaPx);

        AssertAsGoodAsTheTruth(Lit(truth, place => 0.2 * (1 + Math.Sin(Math.Tau * perPx.Dot(place)))), 200);
    }

    [Fact]
    public void A_small_full_block_of_atoms_is_not_taken_for_a_glint()
    {
        Calibration truth = (Apparatus.Square with { Width = 80, Height = 80, AngleDegrees = 0, DriftNmPerFrame = 0, LossProbability = 0 }).ToCalibration();
        var random = new Random(5);
        SiteIndex[] sites = [.. truth.Lattice!.SitesAround(new PointPx(79, 79), -10)];
        SiteIndex middle = sites[sites.Length / 2 + 5];
        bool InBlock(SiteIndex site) => Math.Max(Math.Abs(site.I - middle.I), Math.Abs(site.J - middle.J)) <= 2;
        SimulatedFrame[] shots = [.. Enumerable.Range(0, 20).Select(seed => new Simulator(
            truth, new SimulationOptions { Seed = seed, Pattern = [.. sites.Where(site => InBlock(site) || random.NextDouble() < 0.15)] }).Run(1).Single())];
        Frame[] frames = [.. shots.Select((shot, k) => shot.Frame with { Index = k })];

        Calibration found = Calibrator.Fit(frames, Geometry.Square, CameraKind.Emccd);

        // The block is two fifths of the atoms.
        Assert.Equal(1, (double)new Locator(found).Locate(frames).Sum(result => result.Atoms.Count) / shots.Sum(shot => shot.Truth.Atoms.Count), 0.01);
    }

    [Fact]
    public void A_small_mott_insulator_at_unrelated_phases_is_neither_a_glint_nor_read_between_its_sites()
    {
        Calibration truth = (Apparatus.ShortSpacing with { Width = 60, Height = 60, Photoelectrons = 3000, Filling = 0.93, LossProbability = 0 }).ToCalibration();
        var simulator = new Simulator(truth, new SimulationOptions { CloudRadiusPx = 14, RandomPhase = true });
        Frame[] frames = [.. simulator.Frames(30)];

        FrameResult[] results = [.. new Locator(Calibrator.Fit(frames, Geometry.Square, CameraKind.Emccd)).Locate(frames)];

        Assert.InRange(simulator.Score(results).SitesWrong, 0, 0.01 * simulator.Truths(30).Sum(shot => shot.Atoms.Count));
    }

    [Fact]
    public void Frames_whose_haze_is_thin_are_not_rejected_for_their_low_noise()
    {
        Calibration truth = (Tweezers with { SpotsPerSide = 2, Width = 24, Height = 24, Photoelectrons = 140, Camera = new CameraModel(CameraKind.Emccd, 200, 70, 0.05) }).ToCalibration();
        var random = new Random(2);
        Frame[] frames = [.. Enumerable.Range(0, 200).Select(k => new Simulator(
            truth with { BackgroundElectrons = PixelMap.Constant(Math.Max(Normal.Sample(random, 2, 1.2), 0.05)) }, new() { Seed = k }).Frames(1).Single() with { Index = k })];

        Calibration found = Calibrator.Fit(frames, Geometry.Spots, CameraKind.Emccd);

        Assert.Equal(200, found.Camera.OffsetCounts, 5.0);
        Assert.InRange(new Locator(found).Locate(frames).Count(result => !result.Accepted), 0, 10);
    }

    [Fact]
    public void A_baseline_that_moves_from_frame_to_frame_is_not_taken_for_light()
    {
        const double Gain = 15, ReadNoise = 0.38;
        var simulator = new Simulator((Tweezers with { SpotsPerSide = 4, BackgroundElectrons = 0.1, Camera = new CameraModel(CameraKind.Emccd, 200, Gain, ReadNoise) }).ToCalibration());
        var random = new Random(6);
        Frame Lifted(Frame frame, float counts) => frame.WithCounts(Array.ConvertAll(frame.Counts.ToArray(), value => value + counts));
        Frame[] frames = [.. simulator.Frames(300).Select(frame => Lifted(frame, (float)Math.Round(Normal.Sample(random, 0, 0.5 * ReadNoise * Gain))))];

        Calibration found = Calibrator.Fit(frames, Geometry.Spots, CameraKind.Emccd);

        Assert.Equal(Gain, found.Camera.GainCountsPerElectron, 0.12 * Gain);
        Assert.InRange(simulator.Score(new Locator(found).Locate(frames)).SitesWrong, 0, 3);
    }

    /// <param name="peaks">The stray light at a place, in units of an atom's brightest pixel.</param>
    private static Calibration Lit(Calibration truth, Func<PointPx, double> peaks)
    {
        (int width, int height) = (truth.Region.Width, truth.Region.Height);
        double peak = truth.Atoms.Photoelectrons * truth.Optics.Psf.Values.Max() * (truth.Axis?.Profile.Max() ?? 1);
        float Light(int pixel) => (float)(truth.BackgroundElectrons.Mean() + peak * peaks(new PointPx(pixel % width, pixel / width)));
        return truth with { BackgroundElectrons = new PixelMap(width, height, 1, [.. Enumerable.Range(0, width * height).Select(Light)]) };
    }

    private static Calibration AssertAsGoodAsTheTruth(Calibration truth, int count)
    {
        var simulator = new Simulator(truth);
        Frame[] frames = [.. simulator.Frames(count)];
        double Errors(Calibration calibration) => simulator.Score(new Locator(calibration).Locate(frames)).SitesWrong;

        Calibration found = Calibrator.Fit(frames, truth.Geometry, truth.Camera.Kind);

        double least = Errors(truth);
        Assert.Equal(truth.Spots.Length, found.Spots.Length);
        Assert.InRange(Errors(found), 0, 1.5 * least + 4 * Math.Sqrt(least + 1));
        return found;
    }
}
