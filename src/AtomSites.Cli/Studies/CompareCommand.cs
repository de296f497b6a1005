using System.CommandLine;
using AtomSites.Files;
using AtomSites.Reports;

namespace AtomSites.Cli;

/// <summary>Sets the methods side by side.</summary>
internal sealed class CompareCommand : ICliCommand
{
    private const int MostFrames = 1000, MostPixels = 1 << 25;

    private readonly CalibratedInput input = new(needsImages: false);
    private readonly Option<int?> simulated = new("--simulated-frames") { HelpName = "N", Description = "The frames to simulate. The default holds about 100,000 sites." };
    private readonly Option<double?> filling = new("--filling") { HelpName = "P", Description = "The simulation's filling. The default is that around the atoms of your frames." };
    private readonly Option<double?> amplitudeRange = OptionValues.AmplitudeRange();
    private readonly Option<int> seed = OptionValues.Seed();
    private readonly AnalysisOutput output = new("compare");
    private readonly Option<int?> threads = OptionValues.Threads();

    public int Order => 72;

    public IReadOnlyList<string> Examples =>
    [
        "atomsites compare run-042.tif -c calibration.json",
        "atomsites compare -c calibration.json --filling 0.9",
    ];

    public Command Build()
    {
        var command = new Command("compare", "Set the methods side by side, on a simulation of your calibration and on your frames.")
        {
            input.Stored, simulated, filling, amplitudeRange, seed, output.Json, threads,
        };
        input.AddTo(command);
        command.SetAction(Run);
        return command;
    }

    private int Run(ParseResult call)
    {
        var terminal = Terminal.Of(call);
        var log = new InputLog(terminal);
        InputSet images = input.Images(call);
        output.Check(call, input.Paths(call, images));
        Calibration model = input.Calibration(call, images, call.GetValue(threads), log);
        int most = Math.Clamp(MostPixels / model.StoredRegion.PixelCount, 2, MostFrames);
        Frame[] frames = images.Files.Count == 0 ? [] : [.. log.Frames(images, "the images").Take(most)];
        if (frames.Length == most)
        {
            terminal.Note($"Only the first {RunSummary.Count(most, "frame")} are compared.");
        }

        using ProgressBar progress = terminal.StartProgress("Comparing");
        var options = new ComparisonOptions
        {
            SimulatedFrames = call.GetValue(simulated),
            Filling = call.GetValue(filling),
            AmplitudeRange = call.GetValue(amplitudeRange),
            Seed = call.GetValue(seed),
        };
        var comparison = MethodComparison.Run(model, frames, options with { Threads = call.GetValue(threads), Progress = progress });
        output.Write(call, comparison, new { Images = images.Files, Calibration = call.GetValue(input.Stored), Options = options }, new ComparisonSummary(comparison, model.Geometry));
        return log.Status;
    }
}
