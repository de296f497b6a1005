using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;
using AtomSites.Files;
using AtomSites.Reports;

namespace AtomSites.Cli;

/// <summary>Says which sites hold atoms in a list of files.</summary>
internal sealed class LocateCommand : ICliCommand
{
    private readonly CalibratedInput input = new();
    private readonly LocatingOptions locating = new();
    private readonly Option<string> output = OptionValues.Results();
    private readonly Option<string> page = OptionValues.Report();
    private readonly Option<bool> resume = new("--resume") { Description = "Continue a run that was stopped, if there is one." };
    private readonly Option<Shard?> shard = new("--shard") { HelpName = "K/N", Description = "Do only part K of N, from 1, for 'merge' to join.", CustomParser = ParseShard };

    public int Order => 20;

    public IReadOnlyList<string> Examples =>
    [
        "atomsites locate run-042.tif -c calibration.json -o atoms.csv",
        "atomsites locate run-042.tif --geometry chain --camera emccd -o atoms.csv",
        "atomsites locate shots/ -c calibration.json --confidence 0.95 -o atoms.npz --resume",
        "atomsites locate shots/ -c calibration.json --shard 3/16 -o atoms.h5",
    ];

    public Command Build()
    {
        var command = new Command("locate", "Say which sites hold atoms in each frame, and how sure that is.") { input.Stored, output, page };
        locating.AddTo(command);
        command.Options.Add(resume);
        command.Options.Add(shard);
        input.AddTo(command);
        command.SetAction(Run);
        return command;
    }

    private static Shard? ParseShard(ArgumentResult result)
    {
        int[] numbers = [.. result.Tokens[0].Value.Split('/').Select(part => int.TryParse(part, NumberStyles.None, CultureInfo.InvariantCulture, out int number) ? number : 0)];
        if (numbers is [>= 1 and var number, <= 1_000_000 and var count] && number <= count)
        {
            return new Shard(number, count);
        }

        result.AddError($"--shard takes K/N with K from 1 to N, such as 3/16, and not '{result.Tokens[0].Value}'.");
        return null;
    }

    private int Run(ParseResult call)
    {
        var terminal = Terminal.Of(call);
        var report = new RunReport(terminal);
        (InputSet images, string path, Shard? part) = (input.Images(call), call.GetRequiredValue(output), call.GetValue(shard));
        OutputPaths.Check([.. ResultFile.FilesOf(path), call.GetValue(page)], input.Paths(call, images));
        if (part is not null && call.GetValue(input.Stored) is null)
        {
            throw new AtomSitesException("Shards must share one calibration. Run 'atomsites calibrate' first, and pass its file with -c.");
        }

        string journalPath = ShardSet.JournalPath(path, part);
        LocatorOptions options = locating.Read(call, path);
        var locator = new Locator(Calibrate(call, images, journalPath, options.Threads, report.Log), options);
        report.Summary.TypicalReducedChi2 = options.Method == Method.Bayes ? locator.Calibration.TypicalReducedChi2 : null;
        report.Page = call.GetValue(page) is null ? null : new Report(locator.Calibration, options);
        var inputs = new RunInputs(images) { Opened = report.Log.Opened };
        RunProvenance provenance = RunProvenance.Of(locator, locating.OtherSettings(call, input.Stored, output, page, resume, shard)) with { InputsHash = inputs.Hash() };
        if (!call.GetValue(resume) && part is null && File.Exists(journalPath))
        {
            terminal.Note($"Starting afresh, although {journalPath} holds an unfinished run. --resume continues such a run.");
        }

        using (RunJournal journal = RunJournal.Open(journalPath))
        {
            var run = new JournalledRun(locator, inputs, journal, new RunStarted(provenance, part ?? Shard.Whole));
            terminal.Interruptibly(stop => Complete(run, journal, call, report, stop));
        }

        if (part is null)
        {
            File.Delete(journalPath);
        }

        List<string> written = [.. part is null ? ResultFile.FilesOf(path) : [journalPath]];
        if (call.GetValue(page) is { } pagePath && report.Summary.FramesRead > 0)
        {
            AtomicFile.WriteText(pagePath, report.Page!.ToHtml());
            written.Add(pagePath);
        }

        return report.Finish(written, mayBeEmpty: part is not null);
    }

    private Calibration Calibrate(ParseResult call, InputSet images, string journalPath, int? threads, InputLog log)
    {
        if (call.GetValue(input.Stored) is not null)
        {
            return input.Calibration(call, images, threads, log);
        }

        // A stopped run has calibrated already. Whether it is the same run is checked when it resumes.
        using RunJournal? stopped = call.GetValue(resume) && File.Exists(journalPath) ? RunJournal.OpenRead(journalPath) : null;
        if (stopped?.Start is { } start && start.Provenance.Settings.ContainsKey("--geometry"))
        {
            return CalibrationFile.FromJson(start.Provenance.Calibration, journalPath);
        }

        Calibration fitted = input.Calibration(call, images, threads, log);
        foreach (string line in CalibrationSummary.Lines(fitted))
        {
            Terminal.Of(call).Say(line);
        }

        return fitted;
    }

    /// <summary>Fills the journal and, unless it is a shard, writes the output from it.</summary>
    private bool Complete(JournalledRun run, RunJournal journal, ParseResult call, RunReport report, CancellationToken stop)
    {
        using ProgressBar progress = Terminal.Of(call).StartProgress("Locating");
        run.Recorded = (entry, frame, share) =>
        {
            report.CheckSize(frame, run.Calibration);
            report.Add(entry, frame);
            progress.Report(share, report.Summary.Frames);
        };
        try
        {
            run.Run(call.GetValue(resume), stop);
            if (call.GetValue(shard) is null && report.Summary.FramesRead > 0)
            {
                progress.Report("writing the results");
                ResultFile.Write(journal.Results().Until(stop), journal.Start!.Provenance, call.GetRequiredValue(output), run.Threads);
            }

            return true;
        }
        catch (OperationCanceledException)
        {
            throw new AtomSitesException(
                $"Stopped after {RunSummary.Count(report.Summary.Frames, "frame")}, which are kept in {journal.Path}. Repeat the command with --resume to go on.");
        }
        catch (Exception failure) when (failure is IOException || failure.InnerException is IOException or UnauthorizedAccessException)
        {
            string cause = (failure as AtomSitesException ?? AtomicFile.Failure(journal.Path, failure)).Message;
            throw new AtomSitesException($"{cause} The work so far is kept: repeat the command with --resume.", failure);
        }
    }
}
