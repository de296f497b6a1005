using System.CommandLine;
using AtomSites.Files;
using AtomSites.Reports;

namespace AtomSites.Cli;

/// <summary>Measures detection errors, loss and hopping from repeated exposures.</summary>
internal sealed class FidelityCommand : ICliCommand
{
    private readonly CalibratedInput input = new();
    private readonly Option<int> exposures = new("--exposures") { HelpName = "N", Required = true, Description = "The consecutive frames that show the same atoms. Three or more separate all rates." };
    private readonly Option<bool> newestFirst = new("--newest-first") { Description = "Each load's exposures are stored in reverse, as in fast kinetics." };
    private readonly Option<Method?> method = OptionValues.Choice<Method>("--method", "The method whose errors are measured; the first is the default");
    private readonly AnalysisOutput output = new("fidelity");
    private readonly Option<int?> threads = OptionValues.Threads();

    public int Order => 70;

    public IReadOnlyList<string> Examples =>
    [
        "atomsites fidelity repeats.tif -c calibration.json --exposures 5",
        "atomsites fidelity shots/ --strips 8 --exposures 8 --newest-first --geometry triangular --camera ccd",
    ];

    public Command Build()
    {
        var command = new Command("fidelity", "Measure detection errors, loss and hopping from repeated exposures of the same atoms.") { input.Stored, exposures, newestFirst, method, output.Json, threads };
        input.AddTo(command);
        command.SetAction(Run);
        return command;
    }

    private int Run(ParseResult call)
    {
        var terminal = Terminal.Of(call);
        var log = new InputLog(terminal);
        (InputSet images, int perLoad) = (input.Images(call), call.GetValue(exposures));
        output.Check(call, input.Paths(call, images));
        Fidelity.RequireRepeats(perLoad);
        Calibration model = input.Calibration(call, images, call.GetValue(threads), log);
        var locator = new Locator(model, new LocatorOptions { Method = call.GetValue(method) ?? Method.Bayes, AllSites = true, Threads = call.GetValue(threads) });
        Fidelity fidelity;
        using (terminal.StartProgress("Locating"))
        {
            fidelity = Fidelity.Measure(model, locator.Locate(WholeLoads(images, perLoad, log, terminal.Bar)), perLoad, call.GetValue(newestFirst));
        }

        var source = new { Images = images.Files, Calibration = call.GetValue(input.Stored), locator.Options.Method, NewestFirst = call.GetValue(newestFirst) };
        output.Write(call, fidelity, source, FidelityFindings.Of(fidelity));
        return log.Status;
    }

    /// <summary>
    /// The frames, with a blank for each that cannot be read: a gap would put every later frame in the wrong load. A file that fails
    /// as a whole is taken to have been as long as the one before it.
    /// </summary>
    private static IEnumerable<Frame> WholeLoads(InputSet images, int perLoad, InputLog log, ProgressBar? progress)
    {
        (long done, long due, int usualLength) = (0, 0, 0);
        int unopened = 0;
        foreach ((int number, string path) in images.Files.Index())
        {
            progress?.Report((double)number / images.Files.Count, done);
            using ImageFile? file = images.TryOpen(path, problem => log.Problem(problem.Message));
            if (file is null)
            {
                unopened++;
                continue;
            }

            log.Opened(file);
            usualLength = file.Damage is null || usualLength == 0 ? file.Count : usualLength;
            for (due += (long)unopened * usualLength % perLoad, unopened = 0; done < due; done++)
            {
                yield return Blank(path);
            }

            foreach (int index in file.Indices)
            {
                yield return ReadOrBlank(file, index, log);
            }

            done += file.Count;
            due += file.Count;
            if (file.Damage is { } damage)
            {
                log.Problem(damage);
                due += usualLength > file.Count ? usualLength - file.Count : (perLoad - due % perLoad) % perLoad;
            }
        }

        if (done == 0)
        {
            throw log.NothingRead("the images");
        }
    }

    private static Frame ReadOrBlank(ImageFile file, int index, InputLog log)
    {
        try
        {
            return file.Read(index);
        }
        catch (AtomSitesException failure)
        {
            log.Problem(failure.Message);
            return Blank(file.Name);
        }
    }

    private static Frame Blank(string path) => new(1, 1, new[] { float.NaN }) { File = path };
}
