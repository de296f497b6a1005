using static AtomSites.Tests.ChainScenes;

namespace AtomSites.Tests;

public class PhaseTrackingTests
{
    private static readonly SimulationOptions HardestFour = Loading(40, 42, 44, 46);

    [Fact]
    public void A_slow_drift_is_learned_and_helps()
    {
        Frame[] frames = [.. new Simulator(Model, HardestFour with { DriftPxPerFrame = 0.02 }).Frames(500)];
        Assert.InRange(Errors(frames, track: true), 0, 0.6 * Errors(frames, track: false));
    }

    [Fact]
    public void Unrelated_phases_do_no_worse_than_no_tracking()
    {
        Frame[] frames = [.. new Simulator(Model, HardestFour with { RandomPhase = true }).Frames(500)];
        Assert.InRange(Errors(frames, track: true), 0, Errors(frames, track: false) + 4);
    }

    [Fact]
    public void Jumps_do_no_worse_than_no_tracking()
    {
        Frame[] frames = [.. Enumerable.Range(0, 25).SelectMany(jump => Shifted(0.37 * jump, HardestFour with { Seed = jump }, 20))];
        Assert.InRange(Errors(frames, track: true), 0, Errors(frames, track: false));
    }

    [Fact]
    public void A_jump_is_flagged_once_and_does_not_spoil_its_frame()
    {
        SimulationOptions sparse = Loading(0, 30, 60, 90);
        FrameResult[] results = Locate(Model, Shifted(0, sparse, 30).Concat(Shifted(0.4, sparse, 30)));
        Assert.Equal([30], Enumerable.Range(0, 60).Where(k => results[k].Flags.HasFlag(QualityFlags.PhaseJump)));
        Assert.All(results, result => Assert.Equal([0, 30, 60, 90], Shape(result)));
        Assert.Equal(0.4 * Model.SpacingPx!.Value, results[^1].DriftPx!.Value.X - results[0].DriftPx!.Value.X, 0.2);
    }

    [Fact]
    public void Sites_keep_their_indices_while_the_lattice_drifts_by_many_sites()
    {
        Frame[] frames = [.. Enumerable.Range(0, 100).SelectMany(step => Shifted(0.06 * step, Loading(20, 50, 80) with { Seed = step }, 1))];
        FrameResult[] results = Locate(Model, frames);
        Assert.Single(results.Select(result => result.Atoms[0].Index).Distinct());
        Assert.Equal(0.06 * 99 * Model.SpacingPx!.Value, results[^1].DriftPx!.Value.X - results[0].DriftPx!.Value.X, 0.3);
    }

    [Fact]
    public void Sites_keep_their_indices_through_several_long_steps_in_a_row()
    {
        double[] drift = [.. new double[12], 0.3, 0.6, 0.85, 0.9, 0.9, 0.9, 0.9, 0.9];
        FrameResult[] results = Locate(Model, drift.SelectMany((sites, k) => Shifted(sites, Loading(20, 50, 80) with { Seed = k }, 1)));
        Assert.Single(results.Select(result => result.Atoms[0].Index).Distinct());
    }

    [Theory]
    [InlineData(12)]
    [InlineData(28)]
    [InlineData(33)]
    [InlineData(-26)]
    public void After_a_gap_the_doubt_about_the_way_round_is_that_of_a_random_walk(int movedBins)
    {
        static float[] Peak(int at) => [.. Enumerable.Range(0, 64).Select(bin => MathF.Exp(40 * (float.CosPi((bin - at) / 32f) - 1)))];
        float[] step = Blur.Kernel(9), flat = [.. Enumerable.Repeat(1f, 64)], last = Peak(movedBins);
        var watch = new WindingWatch();
        Assert.All(Enumerable.Range(0, 6), _ => Assert.Equal(0, watch.Observe(Peak(0), Peak(0), step)));
        watch.Observe(null, flat, step);
        watch.Observe(null, flat, step);

        // Three steps of 9 bins, between two peaks of the variance (64 / 2 pi)^2 / 40 each.
        double odds = Math.Exp((Math.Pow(64 - Math.Abs(movedBins), 2) - movedBins * movedBins) / (2 * (3 * 81 + 5.2)));
        Assert.Equal(Math.Min(odds, 1) / (1 + odds), watch.Observe(last, last, step), 0.02);
    }

    [Fact]
    public void Frames_that_never_showed_the_phase_cannot_have_lost_it()
    {
        (var watch, float[] flat) = (new WindingWatch(), [.. Enumerable.Repeat(1f, 64)]);
        Assert.All(Enumerable.Range(0, 20), _ => Assert.Equal(0, watch.Observe(flat, flat, Blur.Kernel(9))));
    }

    [Fact]
    public void A_pattern_is_not_favoured_for_having_been_seen()
    {
        // The rival lies at the same phase, so only a prior on patterns could tell the two runs apart.
        Frame[] rival = [.. Shifted(0, Loading(40, 41, 45, 46) with { Seed = 9 }, 40)];
        double Confidence(params int[] usual) => rival.Average(frame =>
            Locate(Model, Shifted(0, Loading(usual), 8).Append(frame))[^1] is var result && Shape(result) is [0, 1, 5, 6] ? result.Confidence!.Value : 0);
        Assert.Equal(Confidence(40, 41, 45, 46), Confidence(40, 42, 44, 46), 0.03);
    }

    [Fact]
    public void The_prediction_depends_on_the_window_alone()
    {
        (var decoder, var extractor) = (new ChainDecoder(Model, new LocatorOptions()), new SignalExtractor(Model));
        IEvidence[] run = [.. new Simulator(Model, HardestFour).Frames(70).Select(frame => decoder.Examine(extractor.Extract(frame), null))];
        float[]? After(IEnumerable<IEvidence> frames)
        {
            var tracker = new PhaseTracker(Model.Lattice!);
            frames.ToList().ForEach(evidence => tracker.Observe(evidence.PhaseLikelihood, evidence as IPatternEvidence));
            return tracker.Predict();
        }

        Assert.Equal(After(run), After(run.TakeLast(PhaseTracker.WindowFrames)));
        Assert.Equal(1, After(run)!.Sum(), 1e-4);
    }

    private static IEnumerable<Frame> Shifted(double sites, SimulationOptions loading, int frames) => new Simulator(
        Model with { Lattice = Model.Lattice! with { OriginPx = Model.Lattice.OriginPx + sites * Model.Lattice.APx } }, loading with { DriftPxPerFrame = 0 }).Frames(frames);

    private static int Errors(Frame[] frames, bool track) => Locate(Model, frames, new() { TrackPhase = track }).Count(result => Shape(result) is not [0, 2, 4, 6]);
}
