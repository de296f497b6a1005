using System.Globalization;
using System.Reflection;
using System.Text.RegularExpressions;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.Emit;

namespace AtomSites.Cli.Tests;

/// <summary>Follows the manual as a reader would. It changes the current folder and the console, so no other test runs beside it.</summary>
[Collection(nameof(ManualTests))]
[CollectionDefinition(nameof(ManualTests), DisableParallelization = true)]
public sealed class ManualTests : IDisposable
{
    /// <summary>Lines that are parsed and not run. Each of these commands is run by tests of its own.</summary>
    private static readonly (string Pattern, string Reason)[] OnlyParsed =
    [
        ("--live|atomsites (serve|watch)", "runs until it is stopped"),
        ("--frame-axis|--strips|--background-frame|--shape|--dataset", "reads a lab's own files"),
        ("--partial", "needs a run that was stopped"),
        ("atomsites (reproduce|compare)|--fidelity|^docs.*atomsites demo", "takes long"),
    ];

    private static readonly Lazy<MetadataReference[]> Assemblies = new(() =>
        [.. ((string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")!).Split(Path.PathSeparator)
            .Where(path => Regex.IsMatch(Path.GetFileName(path), @"^(System\.|AtomSites(\.Files|\.Reports)?\.dll)")).Select(path => MetadataReference.CreateFromFile(path))]);

    private readonly string before = Environment.CurrentDirectory;
    private readonly ScratchFolder folder = new();

    public ManualTests() => Environment.CurrentDirectory = folder.Path;

    public static TheoryData<string> PagesWithCommands => [.. ManualPage.All.Where(page => page.Calls("atomsites").Any() && page.Name != "docs/tutorial.md").Select(page => page.Name)];

    public static TheoryData<string> PagesWithCSharp => [.. ManualPage.All.Where(page => page.Snippets("csharp").Any()).Select(page => page.Name)];

    public void Dispose()
    {
        Environment.CurrentDirectory = before;
        folder.Dispose();
    }

    [Fact]
    public void Every_link_leads_to_a_file_and_its_heading() => Assert.All(ManualPage.All.SelectMany(page => page.Links.Select(link => (page.Name, link))), from =>
    {
        string[] parts = from.link.Split('#');
        string target = parts[0] == "" ? Outside.Source(from.Name) : Path.Combine(Path.GetDirectoryName(Outside.Source(from.Name))!, parts[0]);
        Assert.True(Path.Exists(target));
        Assert.All(parts.Skip(1), anchor => Assert.Contains(anchor, new ManualPage(target).Anchors));
    });

    [Fact]
    public void The_README_lists_every_page_and_installs_as_the_page_on_installing_does()
    {
        var readme = new ManualPage("README.md");
        Assert.All(ManualPage.All.Where(page => page.Name.StartsWith("docs/", StringComparison.Ordinal)), page => Assert.Contains(page.Name, readme.Links));
        Assert.Equal(new ManualPage("docs/install.md").Calls("dotnet").Take(2), readme.Calls("dotnet"));
    }

    [Theory]
    [MemberData(nameof(PagesWithCommands))]
    public void The_commands_of_a_page_run_in_their_order(string name)
    {
        var files = new ManualFiles();
        foreach (string line in new ManualPage(name).Calls("atomsites"))
        {
            string[] arguments = ManualPage.Arguments(line);
            Assert.Empty(Program.Mistakes(Program.BuildRoot().Parse(arguments)));
            if (!OnlyParsed.Any(rule => Regex.IsMatch($"{name}: {line}", rule.Pattern)))
            {
                files.Furnish(arguments);
                Outcome outcome = Tool.Run(arguments);
                Assert.True(outcome.Status == 0, $"{line}\n{outcome.Error}");
            }
        }
    }

    [Fact]
    public void The_tutorial_runs_as_it_stands_and_finds_the_simulated_atoms()
    {
        var page = new ManualPage("docs/tutorial.md");
        Outcome[] steps = [.. page.Calls("atomsites").Select(line => Tool.Run(ManualPage.Arguments(line)).Expect(0))];
        Assert.All(steps, step => Assert.DoesNotContain("warning", step.Error, StringComparison.Ordinal));

        // The page shows the summary without its errors.
        string printed = string.Join('\n', Regex.Replace(string.Concat(steps.Select(step => step.Output)), @" \+- [\d.]+", "").Split('\n').Where(line => Regex.IsMatch(line, "^  (Camera|Atoms|Optics|Traps)")));
        Assert.Equal(Numbers(page.Snippets("text").Single()), Numbers(printed), (shown, found) => Math.Abs(shown - found) <= 0.06 * shown);

        HashSet<(string, string)> Atoms(string table) => [.. TestScene.Table(table).Select(row => (row["frame"], row["site_i"]))];
        HashSet<(string, string)> truth = Atoms("run.truth.csv"), wrong = Atoms("atoms.csv");
        wrong.SymmetricExceptWith(truth);
        Assert.InRange(wrong.Count, 0, 0.015 * truth.Count);

        double[] analysis = Numbers(Outside.Run(Outside.Python("numpy"), "-c", page.Snippets("python").Single()).Expect(0).Output);
        Assert.Equal(truth.Count / 64.0 / 120, analysis[0], 0.01);
        Assert.Equal(wrong.Count / 64.0 / 120, analysis[1], 0.003);
    }

    [Theory]
    [MemberData(nameof(PagesWithCSharp))]
    public void The_CSharp_of_a_page_compiles_against_the_public_types_and_runs(string name)
    {
        const string Usings = "global using System; global using System.Collections.Generic; global using System.IO; global using System.Linq; global using AtomSites; global using AtomSites.Files;";
        const string Given = """var calibration = CalibrationFile.Load("calibration.json"); using var frames = ImageFile.Open("run.tif");""";
        new ManualFiles().Furnish("run.tif", "calibration.json", "--geometry", "spots");
        foreach (string snippet in new ManualPage(name).Snippets("csharp"))
        {
            bool continues = snippet.Contains("(calibration", StringComparison.Ordinal) && !snippet.Contains("calibration =", StringComparison.Ordinal);
            using var program = new MemoryStream();
            EmitResult built = CSharpCompilation.Create("Snippet", [Parse(Usings), Parse(continues ? Given + snippet : snippet)], Assemblies.Value)
                .Emit(program, cancellationToken: TestContext.Current.CancellationToken);
            Assert.True(built.Success, string.Join('\n', built.Diagnostics));
            string printed = Printed(Assembly.Load(program.ToArray()).EntryPoint!);
            Assert.True(Numbers(printed).Length > 0 || File.Exists("report.html"), printed);
            Assert.DoesNotContain("NaN", printed, StringComparison.Ordinal);
        }

        static SyntaxTree Parse(string code) => CSharpSyntaxTree.ParseText(code, cancellationToken: TestContext.Current.CancellationToken);
    }

    private static string Printed(MethodInfo main)
    {
        TextWriter console = Console.Out;
        using var printed = new StringWriter();
        try
        {
            Console.SetOut(printed);
            main.Invoke(null, [Array.Empty<string>()]);
            return printed.ToString();
        }
        finally
        {
            Console.SetOut(console);
        }
    }

    private static double[] Numbers(string text) => [.. Regex.Matches(text, @"\d+(\.\d+)?").Select(match => double.Parse(match.Value, CultureInfo.InvariantCulture))];
}
