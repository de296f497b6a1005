using System.Text.Json.Nodes;
using AtomSites.Files;

namespace AtomSites.Live.Tests;

/// <summary>Runs the Python package and each example against the real tool.</summary>
public sealed class ClientTests : IDisposable
{
    private static readonly TestScene Scene = TestScene.Tweezers;
    private static readonly SimulatedFrame[] Shots = [.. Scene.Simulator.Run(150)];
    private static readonly string FirstTruth = string.Join(' ', Shots[0].Truth.Atoms.Select(atom => atom.Index.I));

    private readonly ScratchFolder folder = new();

    public void Dispose() => folder.Dispose();

    [Fact]
    public void The_Python_package_passes_its_own_tests() =>
        Outside.Run(Outside.Python("numpy", "pytest"), "-m", "pytest", "-q", "-p", "no:cacheprovider", Outside.Source("clients/python")).Expect(0);

    [Fact]
    public void The_Python_package_installs_offline_and_runs_the_snippet_of_the_docs()
    {
        string python = Outside.Python("numpy", "setuptools", "wheel", "pip", "venv"), source = Outside.Source("clients/python");
        foreach (string file in Directory.GetFiles(Path.Combine(source, "src", "atomsites")).Concat([Path.Combine(source, "pyproject.toml"), Path.Combine(source, "README.md")]))
        {
            string copy = Path.Combine(folder["package"], Path.GetRelativePath(source, file));
            Directory.CreateDirectory(Path.GetDirectoryName(copy)!);
            File.Copy(file, copy);
        }

        Outside.Run(python, "-m", "venv", "--system-site-packages", "--without-pip", folder["venv"]).Expect(0);
        string inside = folder[OperatingSystem.IsWindows() ? "venv/Scripts/python.exe" : "venv/bin/python"];
        Outside.Run(inside, "-m", "pip", "install", "--quiet", "--no-index", "--no-build-isolation", folder["package"]).Expect(0);

        TestScene.Write(folder["frames.npy"], Shots.Select(shot => shot.Frame));
        string snippet = new ManualPage("docs/clients.md").Snippets("python").Single();
        Outcome outcome = Outside.Finish(Outside.Start(inside, ["-c", snippet + "print(result.occupancy.shape, round(float(filling.mean()), 1))"], start => start.WorkingDirectory = folder.Path));
        Assert.Matches(@"\(150, 9\) 0\.[56]\s*$", outcome.Expect(0).Output);
    }

    [Fact]
    public void The_curl_lines_of_the_docs_get_the_occupied_sites()
    {
        const string Address = "http://127.0.0.1:8642/";
        string curl = Outside.Program("curl");
        Calibration calibration = (Apparatus.Tweezers with { Width = 96, Height = 96, Photoelectrons = 120 }).ToCalibration();
        SimulatedFrame shot = new Simulator(calibration).Run(1).Single();
        TestScene.Write(folder["shot.tif"], shot.Frame);
        File.WriteAllBytes(folder["pixels.raw"], TestServer.Pixels(shot.Frame));
        CalibrationFile.Save(calibration, folder["calibration.json"]);
        using var server = new TestServer(calibration);

        // The stream of events never ends.
        Assert.All(new ManualPage("docs/live.md").Calls("curl").Where(line => !line.Contains("api/events", StringComparison.Ordinal)), line =>
        {
            Assert.Contains(Address, line, StringComparison.Ordinal);
            string[] arguments = ManualPage.Arguments(line.Replace(Address, server.Server.Url.ToString(), StringComparison.Ordinal));
            string answer = Outside.Finish(Outside.Start(curl, ["--fail", "--noproxy", "*", arguments], start => start.WorkingDirectory = folder.Path)).Expect(0).Output;
            if (line.Contains("api/locate", StringComparison.Ordinal))
            {
                Assert.Equal(shot.Truth.Atoms.Select(atom => atom.Index.I), TestServer.Occupied(JsonNode.Parse(answer)!["frames"]![0]));
            }
        });
    }

    [Fact]
    public void The_lyse_routine_saves_its_results_in_the_shot()
    {
        string python = Outside.Python("numpy", "h5py"), shot = folder["shot.h5"];
        using var server = new TestServer(Scene.Calibration);
        Outside.Run(python, "-c", "import sys, h5py, numpy\nwith h5py.File(sys.argv[1], 'w') as shot: shot['images/top/fluorescence/atoms'] = numpy.load(sys.argv[2])[0]",
            shot, TestScene.Write(folder["frame.npy"], Shots[0].Frame)).Expect(0);

        Outside.Finish(Outside.Start(python, [Outside.Source("examples/lyse/count_atoms.py"), shot], start =>
        {
            start.Environment["PYTHONPATH"] = Outside.Source("clients/python/src") + Path.PathSeparator + Outside.Source("tests/AtomSites.Live.Tests/lyse-stand-in");
            start.Environment["ATOMSITES_URL"] = server.Server.Url.ToString();
        })).Expect(0);

        const string Read = "import sys, h5py\nr = h5py.File(sys.argv[1])['results/count_atoms']\nprint(r.attrs['accepted'], *r['site_i'][()][r['occupancy'][()] == 1])";
        Assert.Equal($"True {FirstTruth}", Outside.Run(python, "-c", Read, shot).Expect(0).Output.Trim());
    }

    [Fact]
    public void The_MATLAB_function_runs_under_Octave()
    {
        string octave = Outside.Program("octave-cli");
        File.WriteAllBytes(folder["frames.raw"], TestServer.Pixels(Shots[..5].Select(shot => shot.Frame)));
        Scene.SaveCalibration(folder);
        const string Script = """
            frames = permute(reshape(fread(fopen('frames.raw'), inf, '*uint16'), 40, 34, []), [2 1 3]);
            result = atomsites_locate(frames, 'calibration.json');
            printf('%d ', size(result.occupancy(result.accepted, :)), result.site_i(result.occupancy(1, :) == 1));
            """;
        Outcome outcome = Outside.Finish(Outside.Start(
            octave, ["--norc", "--no-history", "--path", Outside.Source("examples/matlab"), "--eval", Script], start => start.WorkingDirectory = folder.Path));
        Assert.Equal($"5 9 {FirstTruth}", outcome.Expect(0).Output.Trim());
    }

    [Fact]
    public void The_plain_HTTP_example_gets_the_occupied_sites()
    {
        using var server = new TestServer(Scene.Calibration);
        File.WriteAllBytes(folder["frame.raw"], TestServer.Pixels(Shots[0].Frame));
        Outcome outcome = Outside.Run(Outside.Dotnet, Path.Combine(AppContext.BaseDirectory, "HttpExample.dll"), server.Server.Url.ToString(), folder["frame.raw"], "40", "34");
        Assert.Equal($"Occupied: {FirstTruth}", outcome.Expect(0).Output.Trim());
    }

    [Fact]
    public void The_library_example_calibrates_counts_and_saves()
    {
        string frames = TestScene.Write(folder["frames.tif"], Shots.Select(shot => shot.Frame));
        string[] lines = Outside.Run(Outside.Dotnet, Path.Combine(AppContext.BaseDirectory, "LibraryExample.dll"), frames, folder["atoms.csv"]).Expect(0).Output.Split('\n');
        Assert.InRange(Shots.Zip(lines).Count(pair => pair.Second.StartsWith($"{pair.First.Truth.Atoms.Count} atoms", StringComparison.Ordinal)), 146, 150);
        Assert.Equal(150 * 9, TestScene.Table(folder["atoms.csv"]).Length);
    }
}
