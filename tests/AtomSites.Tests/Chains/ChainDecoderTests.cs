using static AtomSites.Tests.ChainScenes;

namespace AtomSites.Tests;

public class ChainDecoderTests
{
    [Theory]
    [InlineData(300, 0.03, 1000, 1200)]
    [InlineData(1300, 0.3, 25, 300)]
    public void The_confidence_is_true_bin_by_bin(double photoelectrons, double filling, double cloudRadiusPx, int frames)
    {
        Calibration model = (Narrow with { Photoelectrons = photoelectrons, LossProbability = 0 }).ToCalibration();
        var simulator = new Simulator(model, new() { Filling = filling, CloudRadiusPx = cloudRadiusPx });
        (double Claim, bool Right)[] outcomes = [.. Locate(model, simulator.Frames(frames))
            .Zip(simulator.Truths(frames), (result, truth) => (result.Confidence!.Value, Shape(result).SequenceEqual(Shape(truth))))];
        Assert.InRange(outcomes.Average(outcome => outcome.Right ? 1 : 0), 0.6, 0.95);
        AssertHonest(outcomes, 0.5, 0.7, 0.85, 0.95, 0.99);
    }

    [Theory]
    [InlineData(0.15)]
    [InlineData(0.5)]
    [InlineData(0.9)]
    public void Site_probabilities_are_true_at_any_filling(double filling)
    {
        Calibration model = (Narrow with { LossProbability = 0 }).ToCalibration();
        var simulator = new Simulator(model, new() { Filling = filling, DriftPxPerFrame = 0 });
        List<(double Claim, bool Right)> outcomes = [];
        foreach ((FrameResult result, FrameTruth truth) in Locate(model, simulator.Frames(30), new() { AllSites = true }).Zip(simulator.Truths(30)))
        {
            // Only a doubtful site beyond the frame's ends goes without an answer.
            Assert.All(result.Sites.Where(site => site.Occupied is null), site => Assert.NotInRange(site.PositionPx.X, -0.5, model.Region.Width - 0.5));
            outcomes.AddRange(result.Sites.Where(site => site.Occupied is not null).Select(site => (
                site.Occupied == true ? site.Probability!.Value : 1 - site.Probability!.Value,
                site.Occupied == truth.Atoms.Any(atom => Math.Abs(atom.PositionPx.X - site.PositionPx.X) < model.SpacingPx / 2))));
        }

        Assert.InRange(outcomes.Average(outcome => outcome.Right ? 1 : 0), 0.92, 1);

        // One misplaced atom makes two wrong sites or more, so only every fourth site counts as an independent trial.
        AssertHonest(outcomes.Where((_, k) => k % 4 == 0), 0.7, 0.9, 0.99);
    }

    [Fact]
    public void The_work_grows_in_proportion_to_the_length_of_a_half_filled_chain()
    {
        static double WorkPerPixel(int width, int frames)
        {
            Calibration model = (Narrow with { Width = width }).ToCalibration();
            (var decoder, var extractor) = (new ChainDecoder(model, new LocatorOptions()), new SignalExtractor(model));
            return new Simulator(model, new() { Filling = 0.5 }).Frames(frames).Average(frame => ((ChainEvidence)decoder.Examine(extractor.Extract(frame), null)).Work) / width;
        }

        Assert.InRange(WorkPerPixel(1200, 1) / WorkPerPixel(200, 4), 0.5, 1.4);
    }

    [Fact]
    public void Empty_frames_are_surely_empty_even_on_another_background()
    {
        Calibration stray = Model with { BackgroundElectrons = PixelMap.Constant(1.5) };
        Assert.All(Locate(Model, new Simulator(Model).Backgrounds(200).Concat(new Simulator(stray).Backgrounds(50))), result =>
        {
            Assert.Empty(result.Atoms);
            Assert.InRange(result.Confidence!.Value, 0.9, 1);
        });
    }

    [Fact]
    public void A_shifted_baseline_does_no_harm()
    {
        var simulator = new Simulator(Model with { BackgroundElectrons = PixelMap.Constant(1.5) }, Loading(5, 30, 36, 90));
        Assert.All(Locate(Model, simulator.Frames(30)), result => Assert.True(result.Accepted && Shape(result) is [0, 25, 31, 85]));
    }

    [Fact]
    public void An_atom_that_leaves_halfway_is_flagged_and_counted()
    {
        var simulator = new Simulator(Model, Loading(0, 30, 60, 90, 120) with { LossProbability = 0.05 });
        int seen = 0;
        foreach ((FrameResult result, FrameTruth truth) in Locate(Model, simulator.Frames(300)).Zip(simulator.Truths(300)))
        {
            foreach (TrueAtom atom in truth.Atoms.Where(atom => !atom.Lost || Math.Abs(atom.Photoelectrons / Model.PhotoelectronsPerAtom - 0.45) < 0.2))
            {
                Site found = Assert.Single(result.Atoms, site => Math.Abs(site.PositionPx.X - atom.PositionPx.X) < 2);
                Assert.True(atom.Lost == found.Flags.HasFlag(QualityFlags.Lost) || !atom.Lost && found.Photoelectrons < 0.82 * Model.PhotoelectronsPerAtom);
                seen += atom.Lost ? 1 : 0;
            }
        }

        Assert.InRange(seen, 15, 60);
    }

    [Fact]
    public void An_atom_between_two_sites_is_flagged_and_leaves_the_others_in_place()
    {
        Calibration bright = (Narrow with { Photoelectrons = 3000 }).ToCalibration();
        Posterior reading = Decode(bright, [(0, 1), (30, 1), (60.5, 1), (90, 1)]);
        Assert.Equal([false, false, true, false], reading.Sites.Select(site => site.Flags.HasFlag(QualityFlags.Hopped)));
        Assert.Equal(90, reading.Sites[3].Index!.Value.I - reading.Sites[0].Index!.Value.I);
        Assert.InRange(reading.Confidence!.Value, 0, 0.6);
    }

    [Fact]
    public void An_atom_that_hopped_far_is_flagged_at_both_sites()
    {
        Posterior reading = Decode(Model, [(0, 1), (50, 0.4), (58, 0.6), (90, 1), (120, 1)]);
        Assert.Equal([false, true, true, false, false], reading.Sites.Select(site => site.Flags.HasFlag(QualityFlags.Hopped)));
        Assert.InRange(reading.Confidence!.Value, 0, 0.5);
    }

    [Fact]
    public void An_atom_on_the_edge_is_found_and_flagged()
    {
        Posterior reading = Decode(Model, [(-21, 1), (30, 1), (60, 1)]);
        Assert.Equal([-21, 30, 60], reading.Sites.Select(site => (int)Math.Round((site.PositionPx.X - Model.Lattice!.OriginPx.X) / Model.Lattice.SpacingPx)));
        Assert.Equal([QualityFlags.Edge, QualityFlags.None, QualityFlags.None], reading.Sites.Select(site => site.Flags));
    }

    [Fact]
    public void Sites_behind_a_mask_are_unknown_and_lower_the_confidence()
    {
        Frame frame = new Simulator(Model, Loading(0, 30, 120)).Frames(1).Single();
        float[] counts = [.. frame.Counts.ToArray().Select((value, pixel) => pixel % frame.Width is >= 110 and < 170 ? float.NaN : value)];
        FrameResult result = Locate(Model, [frame.WithCounts(counts)], new() { AllSites = true })[0];
        Assert.Equal([0, 30, 120], Shape(result));
        Assert.All(result.Sites.Where(site => site.PositionPx.X is > 120 and < 160), site => Assert.Null(site.Occupied));
        Assert.InRange(result.Confidence!.Value, 0, 0.8);
    }

    [Fact]
    public void Saturated_atoms_are_flagged()
    {
        Calibration clipping = Model with { Camera = Model.Camera with { SaturationCounts = 2500 } };
        FrameResult[] results = Locate(clipping, new Simulator(clipping, Loading(0, 30, 60)).Frames(20));
        Assert.All(results.SelectMany(result => result.Atoms), atom => Assert.True(atom.Flags.HasFlag(QualityFlags.Saturated)));
        Assert.All(results.Where(result => result.Accepted && result.Confidence > 0.99), result => Assert.Equal([0, 30, 60], Shape(result)));
    }

    [Theory]
    [InlineData(0.3, 0)]
    [InlineData(2, 0)]
    [InlineData(30, 0)]
    [InlineData(1, 0.1)]
    public void A_calibration_that_no_longer_fits_rejects_frames_and_lowers_their_confidence(double brightness, double defocusWaves)
    {
        Calibration changed = (Narrow with { Photoelectrons = brightness * Narrow.Photoelectrons, Wavefront = Wavefront.Paper with { Defocus = Wavefront.Paper.Defocus + defocusWaves } }).ToCalibration();
        FrameResult[] results = Locate(Model, new Simulator(changed, Loading(0, 18, 25, 58, 67, 90, 115, 135)).Frames(30));
        Assert.InRange(results.Count(result => result.Accepted), 0, 3);
        Assert.InRange(results.Average(result => result.Confidence!.Value), 0, 0.15);
    }

    [Theory]
    [InlineData(0.5)]
    [InlineData(0.75)]
    [InlineData(1.3)]
    public void A_brightness_within_reach_is_followed(double brightness)
    {
        Calibration changed = (Narrow with { Photoelectrons = brightness * Narrow.Photoelectrons }).ToCalibration();
        FrameResult[] results = Locate(Model, new Simulator(changed, Loading(0, 18, 25, 58, 67, 90, 115, 135) with { LossProbability = 0 }).Frames(30));
        Assert.InRange(results.Count(result => result.Accepted && Shape(result) is [0, 18, 25, 58, 67, 90, 115, 135]), 29, 30);
    }

    [Fact]
    public void Intensity_noise_that_was_calibrated_is_no_fault()
    {
        Calibration noisy = (Narrow with { FrameSpread = 0.12, LossProbability = 0 }).ToCalibration();
        var simulator = new Simulator(noisy);
        FrameResult[] results = Locate(noisy, simulator.Frames(200));
        Assert.InRange(simulator.Score(results).ShareOfFramesRight, 0.96, 1);
        Assert.InRange(results.Count(result => result.Accepted), 195, 200);
    }

    [Theory]
    [InlineData(Method.Bayes)]
    [InlineData(Method.Discrete)]
    [InlineData(Method.Continuous)]
    public void Frames_of_anything_else_are_rejected_without_a_crash(Method method)
    {
        var random = new Random(1);
        Calibration unclipped = Model with { Camera = Model.Camera with { SaturationCounts = null } };
        Frame Of(Func<int, double> counts) => new(Narrow.Width, Narrow.Height, Enumerable.Range(0, Narrow.Width * Narrow.Height).Select(pixel => (float)counts(pixel % Narrow.Width)).ToArray());
        Frame[] frames = [Of(_ => 60000 * random.NextDouble()), Of(x => 1e30 * x), Of(x => -1e6 * x), Of(x => x is > 100 and < 104 ? 9000 : 500), Of(x => x == 7 ? 2000 : double.NaN)];
        Assert.All(Locate(unclipped, frames, new() { Method = method, AllSites = true }), result => Assert.True(!result.Accepted || result.Confidence < 0.5));
    }

    /// <summary>A frame without noise, of atoms at any place in sites.</summary>
    private static Posterior Decode(Calibration model, (double Site, double Brightness)[] atoms)
    {
        float[] light = ModelImage.RenderSignal(model, atoms.Select(atom => (model.Lattice!.OriginPx + atom.Site * model.Lattice.APx, atom.Brightness * model.PhotoelectronsPerAtom)));
        return new ChainDecoder(model, new LocatorOptions()).Examine(new Signal(light.Length, 1, light, Array.ConvertAll(light, _ => 12f), 2, 0), null).Conclude(null);
    }
}
