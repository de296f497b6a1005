using MathNet.Numerics.Distributions;

namespace AtomSites.Tests;

/// <summary>Kinds of apparatus and of run that one path of guesses would refuse or misread.</summary>
public class UnseenApparatusTests
{
    private static readonly Apparatus Tweezers = Apparatus.Tweezers with { Photoelectrons = 80, LossProbability = 0 };

    [Fact]
    public void Traps_that_are_always_filled_and_traps_that_rarely_are_are_all_found()
    {
        Calibration truth = Tweezers.ToCalibration();
        truth = truth with { Spots = [.. truth.Spots.Select((spot, k) => spot with { Filling = k < 40 ? 1 : 0.06 })] };

        AssertReadsRight(truth, 150, mostWrong: 0.001);
    }

    [Fact]
    public void Dim_traps_in_a_small_part_of_a_large_frame_are_found() =>
        AssertReadsRight((Tweezers with { SpotsPerSide = 2, Width = 160, Height = 160, Photoelectrons = 25, BackgroundElectrons = 0.5 }).ToCalibration(), 150, 0.05);

    [Fact]
    public void A_fixed_pattern_of_the_sensor_is_not_taken_for_traps()
    {
        Calibration truth = (Tweezers with { SpotsPerSide = 4, Camera = new CameraModel(CameraKind.Cmos, 100, 2, 1.2) }).ToCalibration();
        var random = new Random(1);
        float[] offsets = [.. Enumerable.Range(0, truth.Region.PixelCount).Select(_ => (float)Normal.Sample(random, 100, 2))];

        AssertReadsRight(truth with { Camera = truth.Camera with { OffsetMapCounts = new PixelMap(truth.Region.Width, truth.Region.Height, 1, offsets) } }, 200, 0.002);
    }

    [Fact]
    public void A_trap_that_is_mostly_filled_does_not_take_its_dim_atoms_for_lost_ones() =>
        AssertReadsRight((Tweezers with { SpotsPerSide = 1, Width = 18, Height = 18, Photoelectrons = 24, Filling = 0.9, LossProbability = 0.03 }).ToCalibration(), 1500, 0.012);

    [Fact]
    public void A_lone_trap_that_is_rarely_filled_keeps_its_filling_and_its_light()
    {
        Calibration truth = (Tweezers with { SpotsPerSide = 1, Width = 18, Height = 18, Photoelectrons = 30, Filling = 0.15, BackgroundElectrons = 1.5 }).ToCalibration();

        Calibration found = Calibrator.Fit(new Simulator(truth).Frames(2000), Geometry.Spots, CameraKind.Emccd);

        Assert.Equal(0.15, found.Atoms.Filling, 0.03);
        Assert.Equal(1, Peak(found) / Peak(truth), 0.15);
    }

    [Fact]
    public void Dim_atoms_under_a_psf_sharper_than_a_pixel_are_not_taken_for_lost_ones()
    {
        Apparatus sharp = Tweezers with { SpotsPerSide = 6, Width = 36, Height = 36, PixelNm = 1100, SpacingNm = 5000, ThermalBlurNm = 100, Photoelectrons = 65 };

        Assert.InRange(AssertReadsRight(sharp.ToCalibration(), 400, 0.0002).Atoms.FaintProbability, 0, 0.003);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void A_few_photons_in_each_wide_spot_do_not_make_it_seem_narrow(int seed)
    {
        Calibration truth = (Tweezers with { SpotsPerSide = 6, Width = 72, Height = 72, PixelNm = 250, SpacingNm = 2500, Photoelectrons = 4, BackgroundElectrons = 0.004 }).ToCalibration();
        var sample = new CalibrationSample(Geometry.Spots, [.. new Simulator(truth, new() { Seed = seed }).Frames(250)], truth.Camera, truth.BackgroundElectrons, new());

        Assert.Equal(1, SpotFinder.Propose(new TrapMaps(sample.RoughSignals(sample.Frames), null), null)!.Value.SigmaPx / truth.Optics.Psf.CoreSigmaPx, 0.2);
    }

    [Fact]
    public void Single_electrons_are_seen_between_sharp_spots_at_a_low_gain()
    {
        Apparatus sharp = Tweezers with
        {
            SpotsPerSide = 6,
            Width = 40,
            Height = 40,
            PixelNm = 750,
            SpacingNm = 3400,
            Photoelectrons = 23,
            Filling = 0.9,
            BackgroundElectrons = 0.03,
            Camera = new CameraModel(CameraKind.Emccd, 500, 8.6, 0.2),
        };

        Assert.True(AssertReadsRight(sharp.ToCalibration(), 40, 0.012).Camera.FollowsPhotonStatistics);
    }

    [Theory]
    [InlineData(2.4, 0.05)]
    [InlineData(2.7, 0.25)]
    public void Two_ions_that_make_one_spot_and_mostly_shine_together_are_two(double apartInWidths, double flipChance)
    {
        Calibration one = (Tweezers with { SpotsPerSide = 1, Width = 26, Height = 20, PixelNm = 300 }).ToCalibration();
        Spot spot = one.Spots[0];
        PointPx half = new(apartInWidths / 2 * one.Optics.Psf.CoreSigmaPx, 0);
        Calibration truth = one with { Spots = [spot with { PositionPx = spot.PositionPx - half }, spot with { PositionPx = spot.PositionPx + half }] };
        var random = new Random(7);
        SiteIndex[] Bright(bool mostly) => [.. Enumerable.Range(0, 2).Where(_ => random.NextDouble() < flipChance != mostly).Select(ion => new SiteIndex(ion, 0))];
        SiteIndex[][] shots = [.. Enumerable.Range(0, 300).Select(k => Bright(k % 2 == 0))];
        Frame[] frames = [.. shots.Select((bright, k) => new Simulator(truth, new SimulationOptions { Seed = k, Pattern = bright }).Frames(1).Single() with { Index = k })];

        Calibration found = Calibrator.Fit(frames, Geometry.Spots, CameraKind.Emccd);

        Assert.Equal(2, found.Spots.Length);
        Assert.InRange(new Locator(found).Locate(frames).Zip(shots).Count(shot => shot.First.Atoms.Count != shot.Second.Length), 0, 4);
    }

    [Theory]
    [InlineData(7, 1)]
    [InlineData(9, 2)]
    [InlineData(12, 3)]
    public void An_unresolved_string_of_ions_that_mostly_shine_together_is_counted_right(int ions, int seed)
    {
        Calibration one = (Tweezers with { SpotsPerSide = 1, Width = 14 + 4 * ions, Height = 14, PixelNm = 470, Photoelectrons = 40 }).ToCalibration();
        double[] crystal = AtomLoader.CoulombCrystal(ions);
        double unitPx = 2.3 * one.Optics.Psf.CoreSigmaPx / (crystal[ions / 2] - crystal[ions / 2 - 1]);
        Calibration truth = one with { Spots = [.. crystal.Select(u => one.Spots[0] with { PositionPx = one.Spots[0].PositionPx + new PointPx(unitPx * u, 0) })] };
        var random = new Random(seed);
        SiteIndex[] Bright(bool mostly) => [.. Enumerable.Range(0, ions).Where(_ => random.NextDouble() < 0.05 != mostly).Select(ion => new SiteIndex(ion, 0))];
        Frame[] frames = [.. Enumerable.Range(0, 200).Select(k => new Simulator(truth, new() { Seed = k, Pattern = Bright(k % 2 == 0) }).Frames(1).Single() with { Index = k })];

        Calibration found = Calibrator.Fit(frames, Geometry.Spots, CameraKind.Emccd);

        Assert.Equal(ions, found.Spots.Length);
        Assert.All(found.Spots.Zip(truth.Spots), pair => Assert.InRange((pair.First.PositionPx - pair.Second.PositionPx).Length, 0, 0.6));
    }

    [Fact]
    public void Two_traps_at_under_half_the_spacing_of_their_array_are_tried_as_one()
    {
        Calibration truth = (Tweezers with { SpotsPerSide = 4 }).ToCalibration();
        PointPx place = truth.Spots[5].PositionPx, half = new(1.2 * truth.Optics.Psf.CoreSigmaPx, 0);
        Spot[] split = [.. truth.Spots[..5], new(place - half, 1, 0.25), new(place + half, 1, 0.25), .. truth.Spots[6..]];

        Calibration merged = TrapPairs.Merged(truth with { Spots = split })!;

        Assert.All(merged.Spots.Zip(truth.Spots), pair => Assert.InRange((pair.First.PositionPx - pair.Second.PositionPx).Length, 0, 1e-6));
        Assert.Null(TrapPairs.Merged(truth));
    }

    [Fact]
    public void A_psf_with_two_lobes_is_as_wide_across_them_as_one()
    {
        Psf pair = Psf.Sample(6, 6, 0.4, (x, y) => Math.Exp(-(Math.Pow(Math.Abs(x) - 2, 2) + y * y) / (2 * 0.64)));

        Assert.Equal(0.8, PsfGuess.SigmaPx(pair, new PointPx(0, 1)), 0.04);
        Assert.Equal(0.8 + 4 / Math.Sqrt(8 * Math.Log(2)), PsfGuess.SigmaPx(pair, new PointPx(1, 0)), 0.04);
    }

    [Fact]
    public void The_evidence_of_a_row_is_the_sum_over_its_patterns()
    {
        const int Width = 24, Height = 9;
        const double Peak = 3, SigmaPx = 1.2, Variance = 2;
        double[] places = [-4.5, -1.5, 1, 3.5, 6.5], fillings = [0.05, 0.25, 0.5, 0.75, 0.95];
        double[] Image(int pattern) => [.. Enumerable.Range(0, Width * Height).Select(pixel => places.Where((_, k) => (pattern >> k & 1) == 1)
            .Sum(place => Peak * Math.Exp(-(Math.Pow(pixel % Width - 11 - place, 2) + Math.Pow(pixel / Width - 4, 2)) / (2 * SigmaPx * SigmaPx))))];
        var random = new Random(1);
        float[] light = [.. Image(0b01101).Select(mean => (float)Normal.Sample(random, mean, Math.Sqrt(Variance)))];
        double Prior(int atoms) => fillings.Average(filling => Math.Pow(filling, atoms) * Math.Pow(1 - filling, places.Length - atoms));
        double exact = Enumerable.Range(0, 1 << places.Length).Sum(pattern =>
            Prior(int.PopCount(pattern)) * Math.Exp(Image(pattern).Zip(light, (mean, seen) => (seen * mean - mean * mean / 2) / Variance).Sum()));

        var evidence = new RowEvidence([new Signal(Width, Height, light, [.. light.Select(_ => (float)Variance)], 0, 0)], new PointPx(11, 4), new PointPx(1, 0), SigmaPx, 0);

        Assert.Equal(Math.Log(exact), evidence.Nats(new TrapRow(places, [.. places.Select(_ => Peak)], SigmaPx)), 0.05);
    }

    [Fact]
    public void One_atom_that_shakes_from_shot_to_shot_is_one()
    {
        Calibration truth = (Tweezers with { SpotsPerSide = 1, Width = 26, Height = 20, PixelNm = 300 }).ToCalibration();
        var random = new Random(8);
        Frame[] frames = [.. Enumerable.Range(0, 300).Select(k => new Simulator(
            truth.Moved(new PointPx(Normal.Sample(random, 0, 0.6 * truth.Optics.Psf.CoreSigmaPx), 0)), new SimulationOptions { Seed = k }).Frames(1).Single() with { Index = k })];

        Assert.Single(Calibrator.Fit(frames, Geometry.Spots, CameraKind.Emccd).Spots);
    }

    [Fact]
    public void The_spikes_of_a_register_in_a_large_frame_are_not_taken_for_stray_atoms()
    {
        Apparatus sharp = Tweezers with { SpotsPerSide = 1, Width = 220, Height = 220, PixelNm = 620, Photoelectrons = 36, BackgroundElectrons = 0.25 };

        Assert.DoesNotContain(AssertReadsRight(sharp.ToCalibration(), 100, 0.02).Warnings, warning => warning.Contains("outside", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData(CameraKind.Emccd, 40, 0.08)]
    [InlineData(CameraKind.Cmos, 8, 0.4)]
    public void The_gain_is_right_under_spots_that_are_sharper_than_a_pixel(CameraKind kind, double gain, double readNoise)
    {
        Apparatus sharp = Tweezers with { SpotsPerSide = 2, Width = 14, Height = 14, PixelNm = 950, SpacingNm = 3800, Camera = new CameraModel(kind, 200, gain, readNoise) };

        Calibration found = AssertReadsRight(sharp.ToCalibration(), 500, 0.002);

        Assert.Equal(gain, found.Camera.GainCountsPerElectron, 0.1 * gain);
        Assert.Empty(found.Camera.HotPixels);
    }

    [Fact]
    public void Spots_that_creep_while_they_are_calibrated_keep_their_width()
    {
        Calibration truth = Tweezers.ToCalibration();
        Frame[] frames = [.. Enumerable.Range(0, 80).Select(k => new Simulator(
            truth with { Spots = Array.ConvertAll(truth.Spots, spot => spot with { PositionPx = spot.PositionPx + new PointPx(k / 30.0, 0) }) },
            new SimulationOptions { Seed = k }).Frames(1).Single() with { Index = k })];

        Calibration found = Calibrator.Fit(frames, Geometry.Spots, CameraKind.Emccd);

        Assert.Equal(truth.Optics.Psf.CoreSigmaPx, found.Optics.Psf.CoreSigmaPx, 0.04 * truth.Optics.Psf.CoreSigmaPx);
    }

    [Fact]
    public void A_dense_cloud_beyond_the_cut_off_calibrates_without_thin_frames() =>
        AssertReadsRight((Apparatus.ShortSpacing with { LossProbability = 0, Width = 110, Height = 110 }).ToCalibration(), 20, 0.003, new() { CloudRadiusPx = 45 });

    [Fact]
    public void Blank_frames_are_left_out_and_wrapped_counts_are_refused()
    {
        Calibration truth = Tweezers.ToCalibration();
        Frame[] frames = [.. new Simulator(truth).Frames(60)];
        Frame Changed(Frame frame, Func<float, float> change) => frame.WithCounts(Array.ConvertAll(frame.Counts.ToArray(), counts => change(counts)));

        Calibration found = Calibrator.Fit([.. frames[..5].Select(frame => Changed(frame, _ => 0)), .. frames], Geometry.Spots, CameraKind.Emccd);

        Assert.Equal(truth.Camera.GainCountsPerElectron, found.Camera.GainCountsPerElectron, 0.1 * truth.Camera.GainCountsPerElectron);
        Assert.Contains(found.Warnings, warning => warning.Contains("5 of 65 frames", StringComparison.Ordinal));
        Assert.Contains("wrapped", Assert.Throws<AtomSitesException>(() => Calibrator.Fit(
            frames.Select(frame => Changed(frame, counts => (ushort)(int)(counts - truth.Camera.OffsetCounts))), Geometry.Spots, CameraKind.Emccd)).Message, StringComparison.Ordinal);
    }

    [Fact]
    public void The_rare_atoms_between_the_stripes_of_a_density_wave_are_found()
    {
        Calibration truth = (Apparatus.Square with { Width = 100, Height = 100, AngleDegrees = 0, DriftNmPerFrame = 0, LossProbability = 0 }).ToCalibration();
        var random = new Random(2);
        SiteIndex[] Stripes() =>
        [
            .. from site in truth.Lattice!.SitesAround(new PointPx(99, 99), -14)
               where random.NextDouble() < (site.J % 2 == 0 ? 0.9 : 0.05)
               select site,
        ];
        SimulatedFrame[] shots = [.. Enumerable.Range(0, 8).Select(seed => new Simulator(truth, new SimulationOptions { Seed = seed, Pattern = Stripes() }).Run(1).Single())];
        Frame[] frames = [.. shots.Select((shot, k) => shot.Frame with { Index = k })];

        Calibration found = Calibrator.Fit(frames, Geometry.Square, CameraKind.Emccd);

        Assert.Equal(1, found.Lattice!.CellPx / truth.Lattice!.CellPx, 0.01);
        Assert.Equal(1, (double)new Locator(found).Locate(frames).Sum(result => result.Atoms.Count) / shots.Sum(shot => shot.Truth.Atoms.Count), 0.005);
    }

    [Theory]
    [InlineData(90)]
    [InlineData(60)]
    public void Stripes_alone_suggest_the_lattice_that_they_stand_on(double degrees)
    {
        PointPx step = new PointPx(2.9, 0).Turned(29), across = step.Turned(degrees);
        var stripes = new Lattice(default, 0.71 * step, 2 * across + 0.2 * step);

        Assert.Contains(LatticeBases.UnderStripes(stripes), lattice => LatticeBases.Alike(lattice, new Lattice(default, step, across)));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void A_thin_cloud_gets_no_sites_between_its_own(int seed)
    {
        Calibration truth = (Apparatus.Square with { Width = 110, Height = 110, Filling = 0.03 }).ToCalibration();

        Calibration found = Calibrator.Fit(new Simulator(truth, new SimulationOptions { Seed = seed }).Frames(24), Geometry.Square, CameraKind.Emccd);

        Assert.Equal(1, found.Lattice!.CellPx / truth.Lattice!.CellPx, 0.01);
    }

    [Fact]
    public void A_nearly_full_cloud_under_flickering_light_keeps_its_lattice_straight()
    {
        Apparatus full = Apparatus.ShortSpacing with { Width = 100, Height = 100, SpacingNm = 480, Filling = 0.9, Photoelectrons = 2000, LossProbability = 0 };

        Assert.Null(AssertReadsRight(full.ToCalibration(), 12, 0.003, new() { CloudRadiusPx = 38, IntensityNoise = 0.08 }).Lattice!.Distortion);
    }

    [Fact]
    public void Stamps_and_flickering_pixels_are_masked_and_are_no_traps()
    {
        Calibration truth = (Tweezers with { SpotsPerSide = 4, PixelNm = 650, SpacingNm = 5200, Camera = new CameraModel(CameraKind.Cmos, 100, 2, 1.2) }).ToCalibration();
        var random = new Random(3);
        int flickering = 9 * truth.Region.Width + 11;
        Frame Spoilt(Frame frame) => frame.WithCounts([.. frame.Counts.ToArray().Select((counts, pixel) =>
            pixel < 4 ? random.Next(60_000) : pixel == flickering ? counts + 60 * random.Next(2) : counts)]);

        Calibration found = Calibrator.Fit(new Simulator(truth).Frames(100).Select(Spoilt), Geometry.Spots, CameraKind.Cmos);

        Assert.Equal(16, found.Spots.Length);
        Assert.Equal([0, 1, 2, 3, flickering], found.Camera.HotPixels);
    }

    [Fact]
    public void Hot_pixels_are_no_traps_even_if_too_few_atoms_show_the_gain()
    {
        Apparatus sharp = Tweezers with { SpotsPerSide = 1, Width = 90, Height = 90, PixelNm = 1000, Filling = 0.12, Camera = new CameraModel(CameraKind.Cmos, 1000, 2.7, 1.3) };
        float[] light = [.. Enumerable.Range(0, 90 * 90).Select(pixel => 1.9f + (pixel % 907 == 300 ? 8 + pixel / 200 : 0))];

        AssertReadsRight(sharp.ToCalibration() with { BackgroundElectrons = new PixelMap(90, 90, 1, light) }, 150, 0.01);
    }

    [Fact]
    public void A_chain_is_read_under_a_haze_that_changes_from_shot_to_shot()
    {
        Calibration truth = (Apparatus.Paper with { Height = 40, TransverseBlurNm = 600, BandLines = 17, LossProbability = 0 }).ToCalibration();
        var simulator = new Simulator(truth);
        var random = new Random(4);
        Frame Hazy(Frame frame)
        {
            double turn = Math.Tau * random.NextDouble();
            double Electrons(int pixel) => Poisson.Sample(random, 1.5 + Math.Sin(turn + pixel % frame.Width / 25.0)) is > 0 and var count ? Gamma.Sample(random, count, 1) : 0;
            return frame.WithCounts([.. frame.Counts.ToArray().Select((counts, pixel) => counts + (float)Math.Round(truth.Camera.GainCountsPerElectron * Electrons(pixel)))]);
        }

        Frame[] frames = [.. simulator.Frames(120).Select(Hazy)];
        Calibration found = Calibrator.Fit(frames, Geometry.Chain, CameraKind.Emccd);

        // The RMS of the sine, as the smoothing along the chain leaves it.
        double hazeCounts = truth.Camera.GainCountsPerElectron * Math.Sqrt(0.5) * Math.Exp(-Math.Pow(found.ChainHazeSigmaPx / 25, 2) / 2);
        Assert.Equal(1, found.HazeElectrons * found.Camera.GainCountsPerElectron / hazeCounts, 0.15);
        Assert.InRange(simulator.Score(new Locator(found).Locate(frames)).ShareOfFramesRight, 0.93, 1);
    }

    /// <summary>An atom's light in its brightest pixel, in counts.</summary>
    private static double Peak(Calibration model) => model.Camera.GainCountsPerElectron * model.Atoms.Photoelectrons * model.Optics.Psf.At(0, 0);

    private static Calibration AssertReadsRight(Calibration truth, int count, double mostWrong, SimulationOptions? options = null)
    {
        var simulator = new Simulator(truth, options);
        Frame[] frames = [.. simulator.Frames(count)];
        Calibration found = Calibrator.Fit(frames, truth.Geometry, truth.Camera.Kind);
        Assert.Equal(truth.Spots.Length, found.Spots.Length);
        Assert.InRange(simulator.Score(new Locator(found).Locate(frames)).ShareOfSitesWrong, 0, mostWrong);
        return found;
    }
}
