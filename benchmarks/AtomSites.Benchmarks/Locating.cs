using BenchmarkDotNet.Attributes;

namespace AtomSites.Benchmarks;

/// <summary>The method bayes on one thread, per frame.</summary>
public class Locating
{
    private const int Frames = 20;

    private Frame[] frames = [];
    private Locator? locator;

    [ParamsAllValues]
    public Preset Preset { get; set; }

    [Params(1, 10)]
    public int AreaFactor { get; set; }

    [GlobalSetup]
    public void Simulate()
    {
        Calibration calibration = Scenes.Enlarged(Preset, AreaFactor);
        (frames, locator) = ([.. new Simulator(calibration).Frames(Frames)], new Locator(calibration, new LocatorOptions { Threads = 1 }));
    }

    [Benchmark(OperationsPerInvoke = Frames)]
    public int Locate() => locator!.Locate(frames).Sum(result => result.Sites.Count);
}
