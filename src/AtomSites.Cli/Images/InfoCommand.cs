using System.CommandLine;
using AtomSites.Files;

namespace AtomSites.Cli;

/// <summary>Says what each file holds, and what the other commands would read from it with the same options.</summary>
internal sealed class InfoCommand : ICliCommand
{
    private const int MostListed = 40;

    private readonly InputOptions inputs = new();
    private readonly Option<bool> all = new("--all") { Description = $"List every array and global, not only the first {MostListed} that could be images." };

    public int Order => 37;

    public IReadOnlyList<string> Examples =>
    [
        "atomsites info run-042.tif",
        "atomsites info shot.mat --dataset stack --frame-axis first",
    ];

    public Command Build()
    {
        var command = new Command("info", "Say what camera files hold: arrays, frames, pixel type and settings.") { all };
        inputs.AddTo(command, withBackground: false);
        command.SetAction(Run);
        return command;
    }

    private static IEnumerable<(string Label, string Text)> Describe(ImageFile file, int most)
    {
        yield return ("frames", $"{file.Count} of {file.Height} rows and {file.Width} columns, {file.Type.Name()}");
        Frame first = file.First();
        float[] counts = [.. first.Counts.ToArray().Where(count => !float.IsNaN(count)).Order()];
        string range = counts.Length > 0 ? $"minimum {counts[0]:G7}, median {counts[counts.Length / 2]:G7}, maximum {counts[^1]:G7}" : "no values";
        yield return ($"frame {first.Index}", range + (counts.Length < first.Counts.Length ? $"; {first.Counts.Length - counts.Length} pixels are NaN" : ""));

        FrameMetadata said = file.Metadata;
        (string Label, string? Text)[] settings =
        [
            ("exposure", said.ExposureSeconds is null ? null : $"{said.ExposureSeconds:G6} s"),
            ("gain", said.GainSetting is null ? null : $"{said.GainSetting:G6}, as set in the camera's program"),
            ("binning", said.BinningX is null ? null : $"{said.BinningX} x {said.BinningY}"),
        ];
        foreach ((string label, string? text) in settings.Where(setting => setting.Text is not null))
        {
            yield return (label, text!);
        }

        foreach ((string, string) line in Listed("globals", [.. said.Globals?.Select(pair => $"{pair.Key} = {pair.Value}") ?? []], most).Concat(Listed("note", file.Notes, most)))
        {
            yield return line;
        }
    }

    private static IEnumerable<(string Label, string Text)> Listed(string label, IReadOnlyList<string> items, int most) =>
        items.Take(most).Concat(items.Count > most ? [$"and {items.Count - most} more; --all lists them"] : []).Select((item, i) => (i == 0 ? label : "", item));

    private int Run(ParseResult call)
    {
        var terminal = Terminal.Of(call);
        InputSet images = inputs.Inputs(call);
        int most = call.GetValue(all) ? int.MaxValue : MostListed, described = 0, problems = 0;

        void Print(IEnumerable<(string Label, string Text)> lines) => lines.ToList().ForEach(line => terminal.Say($"  {line.Label,-9} {line.Text.ReplaceLineEndings(" ")}"));

        foreach (string path in images.Files)
        {
            try
            {
                using ImageFile file = images.Open(path, contents =>
                {
                    terminal.Say(path);
                    IEnumerable<Dataset> shown = most == int.MaxValue ? contents.Datasets : contents.Datasets.Where(array => array.Likeness > 0).Union(contents.Images);
                    Print([("format", contents.Format), .. Listed("arrays", [.. shown.Where(array => array.Name.Length > 0).Select(array => array.ToString())], most)]);
                });
                Print(Describe(file, most));
                described++;
                if (file.Damage is string damage)
                {
                    throw new AtomSitesException(damage);
                }
            }
            catch (AtomSitesException error) when (error.InnerException is ChoiceNeededException choice)
            {
                Print([("to read", choice.Message)]);
                described++;
            }
            catch (AtomSitesException error)
            {
                terminal.Warn(error.Message);
                problems++;
            }
        }

        return described == 0 ? ExitStatus.Failed : problems > 0 ? ExitStatus.SomeInputUnread : ExitStatus.Done;
    }
}
