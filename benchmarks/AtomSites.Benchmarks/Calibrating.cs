using BenchmarkDotNet.Attributes;

namespace AtomSites.Benchmarks;

/// <summary>A blind calibration on all cores. A third of a lattice's frames show a thin cloud.</summary>
public class Calibrating
{
    private Frame[] frames = [];
    private Calibration? truth;

    [ParamsAllValues]
    public Preset Preset { get; set; }

    [Params(90, 900)]
    public int Frames { get; set; }

    [GlobalSetup]
    public void Simulate()
    {
        truth = Preset.ToCalibration();
        int thin = truth.Lattice is null ? 0 : Frames / 3;
        frames = [.. new Simulator(truth, new SimulationOptions { Filling = 0.02, Seed = 2 }).Frames(thin), .. new Simulator(truth).Frames(Frames - thin)];
    }

    [Benchmark]
    public Calibration Calibrate() => Calibrator.Fit(frames, truth!.Geometry, truth.Camera.Kind);
}
