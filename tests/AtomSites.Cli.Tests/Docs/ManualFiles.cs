using AtomSites.Files;

namespace AtomSites.Cli.Tests;

/// <summary>Stands in for the reader's own files: makes those that a command of the manual names, small, in the current folder.</summary>
internal sealed class ManualFiles
{
    private static readonly Dictionary<string, (Calibration Truth, int Frames)> Scenes = new()
    {
        ["chain"] = ((Apparatus.Paper with { Width = 200, Height = 14, BandLines = 11, TransverseBlurNm = 500 }).ToCalibration(), 40),
        ["square"] = ((Apparatus.Square with { Width = 44, Height = 40, SpacingNm = 900, Photoelectrons = 400, Filling = 0.3 }).ToCalibration(), 8),
        ["triangular"] = ((Apparatus.Triangular with { Width = 48, Height = 44, SpacingNm = 1100 }).ToCalibration(), 8),
        ["spots"] = (TestScene.Tweezers.Calibration, 30),
        ["free"] = ((Apparatus.Ions with { Width = 96, Height = 24 }).ToCalibration(), 1),
    };

    private readonly HashSet<string> made = [];
    private string geometry = "chain";

    /// <summary>Makes what a command reads and no earlier one wrote, in the geometry that was named last.</summary>
    public void Furnish(params string[] arguments)
    {
        if (arguments.SkipWhile(word => word != "--geometry").ElementAtOrDefault(1) is { } named && named != geometry)
        {
            geometry = named;
            made.Where(File.Exists).ToList().ForEach(File.Delete);
        }

        foreach (string name in arguments.Where((word, k) => k == 0 || arguments[k - 1] is not ("-o" or "--save-calibration" or "--report")).Where(word => !Path.Exists(word)))
        {
            Make(name);
        }
    }

    private static void Write(string path, IEnumerable<Frame> frames)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(Path.GetFullPath(path))!);
        TestScene.Write(path, frames);
    }

    private void Make(string name)
    {
        (Calibration truth, int frames) = Scenes[geometry];
        Simulator Simulator(int exposures = 1) => new(truth, new SimulationOptions { Seed = 4, ExposuresPerLoad = exposures, DarkElectrons = 0.05, Threads = 1 });
        Action? make = name switch
        {
            "calibration.json" => () => CalibrationFile.Save(truth, name),
            "run.tif" or "sparse.tif" or "crystal.tif" => () => Write(name, Simulator().Frames(frames)),
            "shots/" or "run/" => () => Write(name + "shot.tif", Simulator().Frames(frames)),
            "2025-06-*/shots/*.tif" => () => Write(name.Replace('*', '1'), Simulator().Frames(frames)),
            "repeats.tif" => () => Write(name, Simulator(exposures: 5).Frames(2 * frames)),
            "darks.tif" or "closed.tif" => () => Write(name, Simulator().Darks(20)),
            "open.tif" or "light-only.tif" => () => Write(name, Simulator().Backgrounds(20)),
            "flats.tif" => () => Write(name, Simulator().Flats(20, 50)),
            "atoms.csv" or "shot.mat" => () => Located(truth, Simulator().Frames(frames), name),
            "ion.csv" => () => Located(Scenes["free"].Truth, new Simulator(Scenes["free"].Truth, new SimulationOptions { Pattern = [new SiteIndex(3, 0)] }).Frames(20), name),
            _ => null,
        };
        make?.Invoke();
        made.UnionWith(make is null ? [] : [name]);
    }

    private static void Located(Calibration truth, IEnumerable<Frame> frames, string path)
    {
        var locator = new Locator(truth);
        ResultFile.Save(locator.Locate(frames), locator, path);
    }
}
