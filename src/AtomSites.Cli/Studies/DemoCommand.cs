using System.CommandLine;
using AtomSites.Files;
using AtomSites.Reports;
using AtomSites.Server;
using static AtomSites.Reports.Words;

namespace AtomSites.Cli;

/// <summary>The whole pipeline on simulated frames.</summary>
internal sealed class DemoCommand : ICliCommand
{
    private static readonly string PresetNames = string.Join(", ", Enum.GetValues<Preset>().Select(Names.Of));

    private readonly Argument<string> preset = new("PRESET") { Description = $"The apparatus: {PresetNames}.", DefaultValueFactory = _ => Names.Of(Preset.Paper) };
    private readonly Option<string> output = new("--output", "-o") { HelpName = "FOLDER", Description = "Where the files go.", DefaultValueFactory = _ => "atomsites-demo" };
    private readonly Option<int> seed = OptionValues.Seed();
    private readonly Option<bool> live = new("--live") { Description = "Feed simulated shots to the live page until Ctrl-C, instead of writing files." };
    private readonly Option<int> port = OptionValues.Whole("--port", ServerOptions.DefaultPort, "The live page's port on this computer; 0 takes any free one.");
    private readonly Option<int?> threads = OptionValues.Threads();

    public int Order => 0;

    public IReadOnlyList<string> Examples => ["atomsites demo", "atomsites demo square", "atomsites demo tweezers --live"];

    public Command Build()
    {
        var command = new Command("demo", "Simulate an experiment, calibrate on its frames alone, locate the atoms and check the answer.") { preset, output, seed, live, port, threads };
        command.SetAction(Run);
        return command;
    }

    private static int FramesOf(Preset apparatus) => apparatus switch
    {
        Preset.Paper or Preset.Tweezers => 200,
        _ => 30,
    };

    private static string Accuracy(Score score, Geometry geometry) => geometry switch
    {
        Geometry.Chain => $"{score.FramesRight} of {score.Frames} frames ({Percent(score.ShareOfFramesRight)}) have the atom number and every distance right.",
        Geometry.Free => $"{score.FramesRight} of {score.Frames} frames have every ion found, to {Number(score.PositionErrorPx, 2)} px RMS.",
        _ => $"{score.Sites - score.SitesWrong:N0} of {score.Sites:N0} sites ({Percent(1 - score.ShareOfSitesWrong)}) are right.",
    };

    private int Run(ParseResult call)
    {
        var terminal = Terminal.Of(call);
        Preset apparatus = Names.Parse<Preset>(call.GetRequiredValue(preset))
            ?? throw new AtomSitesException($"There is no preset '{call.GetValue(preset)}'. Choose one of {PresetNames}.");
        int livePort = call.Within(port, 0, ushort.MaxValue);
        Calibration truth = apparatus.ToCalibration();
        var simulator = new Simulator(truth, new SimulationOptions { Seed = call.GetValue(seed), Threads = call.GetValue(threads) });
        string PathOf(string name) => Path.Join(call.GetRequiredValue(output), name);
        string stack = PathOf("frames.tif"), geometry = Names.Of(truth.Geometry), camera = Names.Of(truth.Camera.Kind);
        Frame[] frames = [.. simulator.Frames(FramesOf(apparatus)).Select(frame => frame with { File = stack })];
        terminal.Say($"Simulated {frames.Length} frames of the preset '{Names.Of(apparatus)}'. The analysis is told only: geometry {geometry}, camera {camera}.");

        // So far below the diffraction limit, a lab records thin clouds too: their separate atoms show the lattice.
        Frame[] thin = apparatus == Preset.ShortSpacing ? [.. new Simulator(truth, simulator.Options with { Seed = ~simulator.Options.Seed, Filling = 0.02 }).Frames(60)] : [];
        if (thin.Length > 0)
        {
            terminal.Say($"The calibration also gets {thin.Length} frames of a thin cloud.");
        }

        Calibration calibration;
        using (ProgressBar progress = terminal.StartProgress("Calibrating"))
        {
            calibration = Calibrator.Fit([.. thin, .. frames], truth.Geometry, truth.Camera.Kind, new CalibrationOptions { Threads = call.GetValue(threads), Progress = progress });
        }

        CalibrationSummary.Lines(calibration).ToList().ForEach(terminal.Say);
        calibration.Warnings.ToList().ForEach(terminal.Warn);
        terminal.Say($"  Truth   gain {Number(truth.Camera.GainCountsPerElectron)} counts per electron" + (truth.SpacingPx is { } spacing ? $", sites {Number(spacing, 6)} px apart" : ""));

        var locator = new Locator(calibration, new LocatorOptions { Threads = call.GetValue(threads) });
        if (call.GetValue(live))
        {
            return Serve(locator, simulator, livePort, terminal);
        }

        FrameResult[] results = [.. locator.Locate(frames)];
        terminal.Say($"Located {RunSummary.Count(results.Sum(result => result.Atoms.Count), "atom")}. {Accuracy(simulator.Score(results), truth.Geometry)}");
        if (truth.Atoms.LossProbability > 0)
        {
            terminal.Say($"  {(truth.Axis is null ? "A site" : "A frame")} that lost an atom during the exposure has no right answer and is not counted.");
        }

        var report = new Report(calibration, locator.Options) { Title = $"AtomSites demo: simulated frames of the preset '{Names.Of(apparatus)}'" };
        Array.ForEach(results, result => report.Add(frames[result.Frame], result));
        Save(frames, stack);
        CalibrationFile.Save(calibration, PathOf("calibration.json"));
        ResultFile.Save(results, locator, PathOf("atoms.csv"));
        AtomicFile.WriteText(PathOf("frame.svg"), report.TypicalFrameSvg!);
        AtomicFile.WriteText(PathOf("report.html"), report.ToHtml());
        terminal.Say($"Wrote {PathOf("report.html")} (open it in a browser), and beside it frame.svg, frames.tif, calibration.json and atoms.csv.");
        terminal.Say($"For your own frames: atomsites locate IMAGES --geometry {geometry} --camera {camera} -o atoms.csv --report report.html");
        return ExitStatus.Done;
    }

    private static int Serve(Locator locator, Simulator simulator, int port, Terminal terminal)
    {
        using var server = new LiveServer(locator.Calibration, new ServerOptions { Port = port, Locating = locator.Options, Warn = terminal.Warn });
        terminal.Say($"Open {server.Url} to watch two simulated shots a second. Ctrl-C ends the demo.");
        return terminal.Interruptibly(stop =>
        {
            server.Feed(simulator.Frames(int.MaxValue), TimeSpan.FromSeconds(0.5), stop);
            return ExitStatus.Done;
        });
    }

    private static void Save(Frame[] frames, string path)
    {
        using var writer = StackWriter.Create(path, frames[0].Width, frames[0].Height, SampleType.UInt16);
        Array.ForEach(frames, writer.Write);
        writer.Commit();
    }
}
