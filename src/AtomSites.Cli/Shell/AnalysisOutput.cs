using System.CommandLine;
using AtomSites.Files;
using AtomSites.Reports;

namespace AtomSites.Cli;

/// <summary>Where an analysis goes: a summary to the terminal, the numbers to JSON, and the plots to a page beside it.</summary>
/// <param name="kind">The command's name.</param>
internal sealed class AnalysisOutput(string kind)
{
    public Option<string> Json { get; } = OptionValues.Output($"{kind}.json", "The JSON file to write. The plots go beside it, as .html.");

    public void Check(ParseResult call, IEnumerable<string?> inputs)
    {
        string path = call.GetRequiredValue(Json);
        if (!path.EndsWith(".json", StringComparison.OrdinalIgnoreCase))
        {
            throw new AtomSitesException($"'{path}' does not end in .json. Name a JSON file; the page of plots is written beside it.");
        }

        OutputPaths.Check([path, PagePath(path)], inputs);
    }

    public void Write<T>(ParseResult call, T result, object madeFrom, IFindings findings)
    {
        var terminal = Terminal.Of(call);
        string path = call.GetRequiredValue(Json);
        AnalysisFile.Save(path, kind, result, madeFrom);
        AtomicFile.WriteText(PagePath(path), findings.ToHtml());
        foreach (string line in findings.Lines())
        {
            terminal.Say(line);
        }

        foreach (string warning in findings.Warnings)
        {
            terminal.Warn(warning);
        }

        terminal.Say($"Wrote {path} and {PagePath(path)}.");
    }

    private static string PagePath(string jsonPath) => Path.ChangeExtension(jsonPath, ".html");
}
