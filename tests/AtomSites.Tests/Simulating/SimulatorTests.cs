using MathNet.Numerics.Statistics;

namespace AtomSites.Tests;

public class SimulatorTests
{
    public static TheoryData<Preset> AllPresets => [.. Enum.GetValues<Preset>()];

    [Theory]
    [MemberData(nameof(AllPresets))]
    public void Frames_hold_the_light_of_their_truth_for_any_thread_count(Preset preset)
    {
        Calibration calibration = preset.ToCalibration();
        SimulatedFrame[] run = [.. new Simulator(calibration, new() { Threads = 1 }).Run(20)];
        Assert.Equal(run[^1].Frame.Counts.ToArray(), new Simulator(calibration, new() { Threads = 2 }).Frames(20).Last().Counts.ToArray());

        double seen = run.Sum(simulated => Light(calibration, simulated.Frame).Sum());
        double inTables = run.Sum(simulated => simulated.Truth.Atoms.Sum(atom => atom.Photoelectrons));
        Assert.InRange(seen / inTables, 0.99, 1.05 + calibration.Optics.HaloFraction);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(2)]
    [InlineData(91)]
    public void The_band_of_a_chain_holds_one_atom_at_its_true_place(double angleDegrees)
    {
        Calibration calibration = (Apparatus.Paper with
        {
            Width = 140,
            Height = 130,
            AngleDegrees = angleDegrees,
            Wavefront = new(),
            Photoelectrons = 1e6,
            RelativeSpread = 0,
            LossProbability = 0,
            Camera = new(CameraKind.Ccd, 100, 1, 1),
        }).ToCalibration();
        SimulatedFrame shot = new Simulator(calibration, new() { Pattern = [new(23, 0)] }).Run(1).Single();
        (Frame frame, FrameTruth truth) = (shot.Frame, shot.Truth);
        double[] light = Light(calibration, frame);
        double[] summed = [.. Enumerable.Range(5, calibration.SignalWidth - 10).Select(along =>
            Enumerable.Range(0, 41).Select(line => calibration.Axis!.Pixel(along, line)).Sum(pixel => light[pixel.Y * frame.Width + pixel.X]))];

        Assert.Equal(1, summed.Sum() / 1e6, 0.005);
        Assert.Equal(calibration.ToSignal(truth.Atoms[0].PositionPx).X, summed.Select((value, k) => value * (k + 5)).Sum() / summed.Sum(), 0.02);
    }

    [Theory]
    [InlineData(CameraKind.Emccd, 2)]
    [InlineData(CameraKind.Cmos, 1)]
    public void Even_light_has_the_variance_of_the_noise_model(CameraKind kind, double excessSquared)
    {
        Calibration calibration = (Apparatus.Square with { Camera = new(kind, 200, 20, 1.5) }).ToCalibration();
        double[] electrons = [.. new Simulator(calibration).Flats(10, 7).SelectMany(frame => frame.Counts.ToArray()).Select(counts => (counts - 200) / 20.0)];

        Assert.Equal(7, electrons.Mean(), 0.04);
        Assert.Equal(1, electrons.Variance() / (excessSquared * 7 + 1.5 * 1.5), 0.02);
    }

    [Theory]
    [InlineData(3)]
    [InlineData(60)]
    public void The_forces_on_each_ion_of_a_crystal_cancel(int ions)
    {
        double[] places = AtomLoader.CoulombCrystal(ions);

        Assert.Equal(places.Order(), places);
        Assert.All(places, u => Assert.Equal(u, places.Where(v => v != u).Sum(v => Math.Sign(u - v) / ((u - v) * (u - v))), 1e-4));
    }

    [Fact]
    public void Repeated_exposures_lose_and_move_atoms_at_the_given_rates()
    {
        var options = new SimulationOptions { ExposuresPerLoad = 2, LossProbability = 0.1, HopProbability = 0.2, Filling = 0.02 };
        FrameTruth[] truths = [.. new Simulator(Preset.Square.ToCalibration(), options).Truths(400)];
        TrueAtom[] atoms = [.. truths.SelectMany(truth => truth.Atoms)];

        Assert.Equal(0.1, atoms.Average(atom => atom.Lost ? 1 : 0), 0.015);
        Assert.Equal(0.18, atoms.Average(atom => atom.HoppedTo is null ? 0 : 1), 0.02);
        Assert.All(truths.Chunk(2), pair => Assert.Equal(
            pair[0].Atoms.Where(atom => !atom.Lost).Select(atom => atom.HoppedTo ?? atom.Index).ToHashSet(), [.. pair[1].Atoms.Select(atom => atom.Index)]));
    }

    [Theory]
    [MemberData(nameof(AllPresets))]
    public void The_scorer_forgives_another_origin_and_counts_a_missed_atom(Preset preset)
    {
        var simulator = new Simulator(preset.ToCalibration(), new() { LossProbability = 0 });
        Score score = simulator.Score(simulator.Truths(10).Select(truth => new FrameResult("", truth.Frame)
        {
            Sites = [.. truth.Atoms.Skip(truth.Frame == 3 ? 1 : 0).Select(atom =>
                new Site { Index = new SiteIndex(atom.Index.I + 7, atom.Index.J), Occupied = true, PositionPx = atom.PositionPx + new PointPx(0.9, -0.3) })],
        }));

        Assert.Equal((10, 9, 1), (score.Frames, score.FramesRight, score.SitesWrong));
        Assert.Equal(0, score.PositionErrorPx!.Value, 1e-9);
    }

    private static double[] Light(Calibration calibration, Frame frame) => Array.ConvertAll(frame.Counts.ToArray(), counts =>
        (counts - calibration.Camera.OffsetCounts) / calibration.Camera.GainCountsPerElectron - calibration.BackgroundElectrons.Mean());
}
