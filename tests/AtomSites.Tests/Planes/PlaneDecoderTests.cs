using System.Numerics;
using MathNet.Numerics.Distributions;

namespace AtomSites.Tests;

public class PlaneDecoderTests
{
    private static readonly LocatorOptions EverySite = new() { AllSites = true };

    public static TheoryData<string, int> Scenes => new() { { "square", 25 }, { "triangular", 20 }, { "tweezers", 300 }, { "short", 20 } };

    [Fact]
    public void Overlapping_spots_get_the_probabilities_that_enumeration_gives()
    {
        const int Traps = 6;
        var calibration = new Calibration(Geometry.Spots, new Region(0, 0, 26, 20), new CameraModel(CameraKind.Ccd, 1000, 1, 10), PixelMap.Constant(0),
            new OpticsModel(Psf.Gaussian(1.4, line: false)), new AtomModel(190, 0.01, 0.5) { LossProbability = 0, FaintProbability = 0 })
        {
            Spots = [.. Enumerable.Range(0, Traps).Select(k => new Spot(new PointPx(9.2 + 3.6 * (k % 3), 7.9 + 3.6 * (k / 3)), 1, 0.5))],
        };
        float[][] images = [.. Enumerable.Range(0, 1 << Traps).Select(pattern =>
            ModelImage.RenderSignal(calibration, calibration.Spots.Where((_, k) => (pattern >> k & 1) == 1).Select(spot => (spot.PositionPx, 190.0))))];
        var locator = new Locator(calibration, EverySite with { FlatPrior = true });

        List<(double Exact, double Found)> chances = [];
        foreach (Frame frame in new Simulator(calibration).Frames(150))
        {
            float[] light = [.. frame.Counts.ToArray().Select(counts => counts - 1000)];
            double[] logs = Array.ConvertAll(images, image => -0.5 * image.Zip(light, (mean, y) => Math.Pow(y - mean, 2) / (100 + mean) + Math.Log(100 + mean)).Sum());
            double[] weights = Array.ConvertAll(logs, log => Math.Exp(log - logs.Max()));
            chances.AddRange(locator.StartRun().Locate(frame).Sites.Select((site, k) => (weights.Where((_, pattern) => (pattern >> k & 1) == 1).Sum() / weights.Sum(), site.Probability!.Value)));
        }

        Assert.True(chances.Count(chance => chance.Exact is > 0.1 and < 0.9) > 50);
        Assert.InRange(chances.Average(chance => Math.Abs(chance.Exact - chance.Found)), 0, 0.015);
    }

    [Theory]
    [MemberData(nameof(Scenes))]
    public void Stated_chances_match_the_errors_bin_by_bin(string scene, int frames)
    {
        Calibration calibration = Dim(scene).ToCalibration();
        var simulator = new Simulator(calibration, new SimulationOptions { Seed = 5 });
        (double Doubt, bool Wrong)[] sites = [.. new Locator(calibration, EverySite).Locate(simulator.Frames(frames)).Zip(simulator.Truths(frames)).SelectMany(shot =>
        {
            HashSet<SiteIndex> atoms = [.. shot.Second.Atoms.Select(atom => atom.Index)];
            return shot.First.Sites.Where(site => site.Occupied is not null)
                .Select(site => (Math.Min(site.Probability!.Value, 1 - site.Probability.Value), site.Occupied != atoms.Contains(site.Index!.Value)));
        })];

        Assert.InRange(sites.Count(site => site.Wrong), scene == "short" ? 0 : 40, 0.04 * sites.Length);
        foreach (var bin in sites.GroupBy(site => site.Doubt switch { > 0.2 => 0, > 0.05 => 1, > 0.01 => 2, _ => 3 }))
        {
            (double expected, int made) = (bin.Sum(site => site.Doubt), bin.Count(site => site.Wrong));
            Assert.Equal(expected, made, 0.3 * expected + 3 * Math.Sqrt(Math.Max(expected, made)));
        }
    }

    /// <summary>Sharp, bright atoms in the dark give weights that differ a thousandfold, under which sweeps can run away.</summary>
    [Theory]
    [InlineData(0.2)]
    [InlineData(3)]
    public void On_too_fine_a_lattice_and_under_any_haze_the_answer_stays_finite(double hazeElectrons)
    {
        Calibration truth = (Apparatus.Square with { Width = 70, Height = 70, PixelNm = 300, SpacingNm = 790, Photoelectrons = 280, BackgroundElectrons = 0.2, Filling = 0.9 }).ToCalibration();
        Lattice lattice = truth.Lattice!;
        var decoder = new PlaneDecoder(
            truth with { Lattice = lattice with { APx = lattice.Step(0.5, 0.5), BPx = lattice.Step(-0.5, 0.5) }, HazeElectrons = hazeElectrons }, new LocatorOptions());
        var extractor = new SignalExtractor(truth);

        Assert.All(new Simulator(truth, new SimulationOptions { CloudRadiusPx = 24, IntensityNoise = 0.1 }).Frames(30), frame =>
            Assert.InRange(decoder.Examine(extractor.Extract(frame), null).Conclude(null).ReducedChi2!.Value, 0.1, 5));
    }

    [Fact]
    public void A_frame_whose_sweeps_ran_away_is_rejected_however_well_it_seems_to_fit()
    {
        Calibration calibration = Apparatus.Square.ToCalibration();
        Signal signal = new SignalExtractor(calibration).Extract(new Simulator(calibration).Frames(1).Single());
        bool Rejected(SolverStop stop) => new PlaneDecoder(calibration, new LocatorOptions()).Decode(signal, null, field =>
        {
            field.Stop = stop;
            return Finding.Rejects(FieldReader.Read(field, signal, allSites: false).Flags);
        });

        Assert.Equal((false, true), (Rejected(SolverStop.Converged), Rejected(SolverStop.Diverged)));
    }

    /// <summary>With next to no read noise, the light in a bright spot is one Poisson variate.</summary>
    [Fact]
    public void A_bright_spots_likelihood_is_that_of_its_photon_count()
    {
        const double Light = 60, Background = 0.5;
        var calibration = new Calibration(Geometry.Spots, new Region(0, 0, 15, 15), new CameraModel(CameraKind.Ccd, 0, 1, 0.01) { FollowsPhotonStatistics = false },
            PixelMap.Constant(Background), new OpticsModel(Psf.Gaussian(0.8, line: false)), new AtomModel(Light, 0.01, 0.5))
        { Spots = [new Spot(new PointPx(7.2, 6.9), 1, 0.5)] };
        float[] atom = ModelImage.RenderSignal(calibration, [(calibration.Spots[0].PositionPx, Light)]), amplitudes = [0, 0.3f, 0.7f];
        var random = new Random(3);
        float[] counts = Array.ConvertAll(atom, light => (float)Poisson.Sample(random, Background + 0.4 * Math.Max(light, 0)));
        double LogLikelihood(double amplitude) => counts.Zip(atom, (seen, light) => Poisson.PMFLn(Background + amplitude * Math.Max(light, 0), (int)seen)).Sum();
        var found = new Vector<float>[amplitudes.Length];

        new PlaneDecoder(calibration, new LocatorOptions()).Decode(
            new SignalExtractor(calibration).Extract(new Frame(15, 15, counts)), null, field => field.Exact.Evaluate(0, amplitudes, found));

        Assert.All(amplitudes.Zip(found), each => Assert.Equal(LogLikelihood(each.First) - LogLikelihood(1), Vector.Sum(each.Second), 0.15));
    }

    /// <summary>The last line holds the test to its power: it sees one unclaimed error in 10,000 sure sites.</summary>
    [Theory]
    [InlineData("square", 500)]
    [InlineData("tweezers", 6000)]
    [InlineData("short", 400)]
    public void Sure_sites_are_wrong_no_more_often_than_they_claim(string scene, int frames)
    {
        Calibration calibration = (Dim(scene) with { Photoelectrons = (scene == "tweezers" ? 2.4 : 1.6) * Dim(scene).Photoelectrons }).ToCalibration();
        var simulator = new Simulator(calibration, new SimulationOptions { Seed = 8 });
        (double Doubt, bool Wrong)[] sure = [.. new Locator(calibration, EverySite).Locate(simulator.Frames(frames)).Zip(simulator.Truths(frames)).SelectMany(shot =>
        {
            HashSet<SiteIndex> atoms = [.. shot.Second.Atoms.Select(atom => atom.Index)];
            return shot.First.Sites.Where(site => site.Probability is < 0.01 or > 0.99)
                .Select(site => (Math.Min(site.Probability!.Value, 1 - site.Probability.Value), site.Occupied != atoms.Contains(site.Index!.Value)));
        })];

        double claimed = sure.Sum(site => site.Doubt), allowed = 1.3 * claimed + 4 * Math.Sqrt(claimed + 1);
        Assert.InRange(sure.Count(site => site.Wrong), 0, allowed);
        Assert.InRange(allowed - claimed, 0, 1e-4 * sure.Length);
    }

    [Theory]
    [InlineData(Method.Linear, 0.04)]
    [InlineData(Method.Wiener, 0.06)]
    [InlineData(Method.RichardsonLucy, 0.06)]
    [InlineData(Method.Sum, 0.15)]
    public void A_threshold_method_works_and_bayes_does_better(Method method, double mostWrong)
    {
        Calibration calibration = (Apparatus.Square with { Width = 52, Height = 50, Photoelectrons = 130 }).ToCalibration();
        var simulator = new Simulator(calibration);
        double Wrong(Method by) => simulator.Score(new Locator(calibration, new LocatorOptions { Method = by }).Locate(simulator.Frames(20))).ShareOfSitesWrong;

        Assert.InRange(Wrong(method), Wrong(Method.Bayes), mostWrong);
    }

    [Theory]
    [InlineData(Method.Linear)]
    [InlineData(Method.Wiener)]
    [InlineData(Method.RichardsonLucy)]
    [InlineData(Method.Sum)]
    public void The_threshold_methods_read_a_resolved_chain(Method method)
    {
        Calibration calibration = (Apparatus.Paper with { Width = 200, SpacingNm = 2200, Filling = 0.4 }).ToCalibration();
        var simulator = new Simulator(calibration);

        Assert.InRange(simulator.Score(new Locator(calibration, new LocatorOptions { Method = method }).Locate(simulator.Frames(30))).ShareOfFramesRight, 0.9, 1);
    }

    [Theory]
    [InlineData("square")]
    [InlineData("short")]
    public void Frames_with_unrelated_phases_are_read_and_threads_change_nothing(string scene)
    {
        Calibration calibration = (scene == "short" ? Apparatus.ShortSpacing : Apparatus.Square).ToCalibration();
        var simulator = new Simulator(calibration, new SimulationOptions { RandomPhase = true });
        FrameResult[] Locate(int threads) => [.. new Locator(calibration, EverySite with { Threads = threads }).Locate(simulator.Frames(14))];
        FrameResult[] results = Locate(1);

        Assert.InRange(simulator.Score(results).ShareOfSitesWrong, 0, 0.01);
        Assert.Equal(results.SelectMany(result => result.Sites), Locate(3).SelectMany(result => result.Sites));
    }

    [Theory]
    [InlineData("square", "dimmer")]
    [InlineData("square", "brighter")]
    [InlineData("square", "defocused")]
    [InlineData("square", "spacing")]
    [InlineData("square", "cloud")]
    [InlineData("short", "dimmer")]
    [InlineData("short", "spacing")]
    [InlineData("tweezers", "brighter")]
    [InlineData("tweezers", "gain")]
    public void Frames_that_the_calibration_does_not_fit_are_rejected(string scene, string change)
    {
        Apparatus apparatus = scene switch { "square" => Apparatus.Square, "short" => Apparatus.ShortSpacing, _ => Apparatus.Tweezers };
        Apparatus changed = change switch
        {
            "dimmer" => apparatus with { Photoelectrons = 0.3 * apparatus.Photoelectrons },
            "brighter" => apparatus with { Photoelectrons = 3 * apparatus.Photoelectrons },
            "defocused" => apparatus with { ThermalBlurNm = 400 },
            "spacing" => apparatus with { SpacingNm = 1.1 * apparatus.SpacingNm },
            "gain" => apparatus with { Camera = apparatus.Camera with { GainCountsPerElectron = 2.5 * apparatus.Camera.GainCountsPerElectron } },
            _ => apparatus with { SpacingNm = apparatus.SpacingNm / 2, Photoelectrons = apparatus.Photoelectrons / 8, Filling = 1 },
        };

        Assert.All(new Locator(apparatus.ToCalibration()).Locate(new Simulator(changed.ToCalibration()).Frames(3)), result =>
            Assert.False(result.Accepted, $"{result.Flags}, confidence {result.Confidence}, chi2 {result.ReducedChi2}"));
    }

    [Fact]
    public void An_even_cloud_that_a_checkerboard_could_mimic_is_never_sure()
    {
        Apparatus apparatus = Apparatus.ShortSpacing, cloud = apparatus with { SpacingNm = apparatus.SpacingNm / 2, Photoelectrons = apparatus.Photoelectrons / 8, Filling = 1 };

        Assert.All(new Locator(apparatus.ToCalibration()).Locate(new Simulator(cloud.ToCalibration()).Frames(3)), result => Assert.InRange(result.Confidence!.Value, 0, 0.05));
    }

    [Theory]
    [InlineData("square")]
    [InlineData("tweezers")]
    public void Empty_frames_are_accepted_as_empty(string scene)
    {
        Calibration calibration = (scene == "square" ? Apparatus.Square : Apparatus.Tweezers).ToCalibration();

        Assert.All(new Locator(calibration).Locate(new Simulator(calibration).Backgrounds(10)), result => Assert.Equal((QualityFlags.Empty, true), (result.Flags, result.Accepted)));
    }

    [Theory]
    [InlineData("square", 130, 60, 5)]
    [InlineData("short", 500, 25, 5)]
    [InlineData("short", 1200, 25, 0)]
    public void Sites_at_the_rim_of_a_cloud_that_fills_the_view_are_about_as_sure_as_they_claim(string scene, double photoelectrons, int frames, int leastErrors)
    {
        Calibration calibration = (Dim(scene) with { Width = 56, Height = 48, Photoelectrons = photoelectrons }).ToCalibration();
        var simulator = new Simulator(calibration, new SimulationOptions { Seed = 3, MarginPx = -8 });
        (double Doubt, bool Wrong)[] rim = [.. new Locator(calibration, EverySite).Locate(simulator.Frames(frames)).Zip(simulator.Truths(frames)).SelectMany(shot =>
            shot.First.Sites.Where(site => site.Flags.HasFlag(QualityFlags.Edge) && site.Occupied is not null).Select(site =>
                (Math.Min(site.Probability!.Value, 1 - site.Probability.Value), site.Occupied != shot.Second.Atoms.Any(atom => (atom.PositionPx - site.PositionPx).Length < 1))))];

        Assert.True(rim.Length > 1000);
        Assert.InRange(rim.Count(site => site.Wrong), leastErrors, 1.6 * rim.Sum(site => site.Doubt) + 10);
    }

    private static Apparatus Dim(string scene) => scene switch
    {
        "square" => Apparatus.Square with { Photoelectrons = 130, LossProbability = 0 },
        "triangular" => Apparatus.Triangular with { Photoelectrons = 55, BackgroundElectrons = 1, LossProbability = 0, Camera = new CameraModel(CameraKind.Cmos, 100, 2, 1) },
        "tweezers" => Apparatus.Tweezers with { Photoelectrons = 13, LossProbability = 0 },
        _ => Apparatus.ShortSpacing with { LossProbability = 0 },
    };
}
