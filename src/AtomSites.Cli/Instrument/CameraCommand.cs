using System.CommandLine;
using AtomSites.Files;
using AtomSites.Reports;

namespace AtomSites.Cli;

/// <summary>Measures a camera.</summary>
internal sealed class CameraCommand : ICliCommand
{
    private readonly InputOptions input = new();
    private readonly AnalysisOutput output = new("camera");
    private readonly Option<CameraKind?> camera = OptionValues.Choice<CameraKind>("--camera", "The kind of sensor", required: true);
    private readonly Option<string[]> darks = OptionValues.Files("--darks", "Frames with the shutter closed: another way to give IMAGES.");
    private readonly Option<string[]> background = OptionValues.Files("--background", "Frames with the shutter open and no atoms, for the noise budget.");
    private readonly Option<string[]> flats = OptionValues.Files("--flats", "Frames under even light, for the gain map. They need darks too.");
    private readonly Option<string[]> repeats = OptionValues.Files("--repeats", "Consecutive exposures of the same atoms, for the noise curve.");
    private readonly Option<double?> gain = OptionValues.Number("--gain", "Counts per photoelectron, multiplication included, instead of the estimate.");

    public int Order => 50;

    public IReadOnlyList<string> Examples =>
    [
        "atomsites camera darks.tif --camera emccd",
        "atomsites camera closed.tif --background open.tif --repeats repeats.tif --camera emccd -o camera.json",
        "atomsites camera darks.tif --flats flats.tif --camera cmos",
    ];

    public Command Build()
    {
        var command = new Command("camera", "Measure the camera: gain, noise budget, noise against signal, and gain map.") { camera, darks, background, flats, repeats, gain, output.Json };
        input.Images.Arity = ArgumentArity.ZeroOrMore;
        input.Images.Description = "Dark frames, or any frames without atoms: files, folders or patterns.";
        input.AddTo(command);
        command.SetAction(Run);
        return command;
    }

    private int Run(ParseResult call)
    {
        var log = new InputLog(Terminal.Of(call));
        InputSet? Selected(IEnumerable<string> paths) => paths.Any() ? new InputSet(InputPaths.Expand([.. paths]), input.ReadOptions(call)) : null;
        InputSet? closed = Selected([.. call.GetValue(input.Images) ?? [], .. call.GetValue(darks) ?? []]), open = input.Background(call, call.GetValue(background));
        InputSet? even = input.Others(call, call.GetValue(flats)), same = Selected(call.GetValue(repeats) ?? []);
        output.Check(call, new[] { closed, open, even, same }.SelectMany(files => files?.Files ?? []));

        IEnumerable<Frame>? Frames(InputSet? files, string role) => files is null ? null : log.Frames(files, role);
        CameraResult result = CameraAnalysis.Analyse(call.GetValue(camera)!.Value, new CameraFrames
        {
            Darks = Frames(closed, "the darks"),
            Background = Frames(open, background.Name),
            Flats = Frames(even, flats.Name),
            Repeats = Frames(same, repeats.Name),
            GainCountsPerElectron = call.GetValue(gain),
        });
        output.Write(call, result, new { Darks = closed?.Files, Background = open?.Files, Flats = even?.Files, Repeats = same?.Files, Gain = call.GetValue(gain) }, CameraFindings.Of(result));
        return log.Status;
    }
}
