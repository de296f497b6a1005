using System.CommandLine;
using AtomSites.Files;
using AtomSites.Reports;

namespace AtomSites.Cli;

/// <summary>Remakes the paper's figures and tables.</summary>
internal sealed class ReproduceCommand : ICliCommand
{
    private const string Source = "A. Alberti et al., Super-resolution microscopy of single atoms in optical lattices, New J. Phys. 18, 053010 (2016). "
        + "Everything here is simulated from the paper's parameters; none of its data was used.";

    private static readonly string PartNames = string.Join(", ", Enum.GetValues<PaperPart>().Select(Names.Of));

    private readonly Argument<string[]> parts = new("PARTS") { Description = $"Any of {PartNames}; all by default.", Arity = ArgumentArity.ZeroOrMore };
    private readonly Option<int> images = OptionValues.Whole("--images", 10_000, "The images per spacing of the success curves. Fewer shorten the other parts too.");
    private readonly Option<string> output = new("--output", "-o") { HelpName = "FOLDER", Description = "Where the files go.", DefaultValueFactory = _ => "atomsites-paper" };
    private readonly Option<int> seed = OptionValues.Seed();
    private readonly Option<int?> threads = OptionValues.Threads();

    public int Order => 80;

    public IReadOnlyList<string> Examples => ["atomsites reproduce", "atomsites reproduce --images 200", "atomsites reproduce optics noise"];

    public Command Build()
    {
        var command = new Command("reproduce", "Remake the figures and tables of Alberti et al. (2016) from simulation.") { parts, images, output, seed, threads };
        command.SetAction(Run);
        return command;
    }

    private int Run(ParseResult call)
    {
        var terminal = Terminal.Of(call);
        PaperPart[] chosen = call.GetValue(parts) is [_, ..] names
            ? [.. names.Select(name => Names.Parse<PaperPart>(name) ?? throw new AtomSitesException($"There is no part '{name}'. Choose among {PartNames}.")).Distinct()]
            : Enum.GetValues<PaperPart>();
        int perSpacing = call.Within(images, 1, 1_000_000);
        string PathOf(string name) => Path.Join(call.GetRequiredValue(output), name);

        // A folder that cannot be written to is found out now, not after the simulation.
        new AtomicFile(PathOf("paper.html")).Dispose();
        using ProgressBar progress = terminal.StartProgress("Simulating");
        var experiment = new PaperExperiment(perSpacing, call.GetValue(seed), call.GetValue(threads), progress);
        HtmlPage page = new HtmlPage("The paper, reproduced").Paragraph(Source);
        List<object> values = [];
        foreach (PaperPart part in chosen)
        {
            progress.Report(Names.Of(part));
            PaperSection section = experiment.Remake(part);
            section.Lines().ToList().ForEach(terminal.Say);
            section.AddTo(page);
            values.Add(new { Part = Names.Of(part), section.Title, section.Values, section.Details });
            Array.ForEach(section.Figures, figure => AtomicFile.WriteText(PathOf($"{figure.Name}.svg"), Plot.Grid(figure.Rows)));
        }

        AtomicFile.WriteText(PathOf("paper.html"), page.ToString());
        AnalysisFile.Save(PathOf("paper.json"), "reproduce", new { Parts = values }, new { experiment.Images, experiment.Seed });
        terminal.Say($"Wrote {PathOf("paper.html")}, and beside it paper.json and each figure as SVG.");
        return ExitStatus.Done;
    }
}
