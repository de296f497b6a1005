namespace AtomSites.Files;

/// <summary>Locates a list of files, or one shard of it, into a journal. It continues exactly where the journal ends.</summary>
internal sealed class JournalledRun(Locator locator, RunInputs inputs, RunJournal journal, RunStarted start)
{
    /// <summary>Receives each record of a frame or a failure, those found in the journal first, with the frame if it was read now and the share of the work done.</summary>
    public Action<JournalEntry, Frame?, double>? Recorded { get; set; }

    public Calibration Calibration => locator.Calibration;

    public int? Threads => locator.Options.Threads;

    /// <summary>Runs to the end of the shard.</summary>
    /// <param name="resume">Whether to keep what the journal holds.</param>
    /// <exception cref="AtomSitesException">The journal is that of another run.</exception>
    /// <exception cref="OperationCanceledException">It was stopped; the journal holds all that was done.</exception>
    public void Run(bool resume, CancellationToken stop)
    {
        Shard shard = start.Shard;
        (RunPosition from, RunPosition to) = (inputs.Boundary(shard.Number - 1, shard.Count), inputs.Boundary(shard.Number, shard.Count));
        SiteIndex? wraps = null;
        if (resume && journal.Start is { } earlier && Recover(earlier, ref from, ref wraps))
        {
            return;
        }

        LocatorRun run = locator.StartRun();
        foreach (FrameResult _ in run.Locate(inputs.HistoryBefore(from)))
        {
            // Replayed only to bring the tracking of the lattice to where it was.
        }

        if (wraps is { } reached)
        {
            run.Wraps = reached;
        }
        else
        {
            journal.Begin(start with { WrapsBefore = run.Wraps });
        }

        Locate(run, from, to, stop);
        journal.Flush();
        stop.ThrowIfCancellationRequested();
        journal.Append(new RunFinished());
        journal.Flush();
    }

    private bool Recover(RunStarted earlier, ref RunPosition from, ref SiteIndex? wraps)
    {
        if ((earlier.Shard != start.Shard ? "another shard" : earlier.Provenance.DifferenceFrom(start.Provenance)) is { } difference)
        {
            throw new AtomSitesException($"{journal.Path} is of a run with {difference}. Repeat that run's command, or leave --resume out to start afresh.");
        }

        wraps = earlier.WrapsBefore;
        long intact = 0;
        foreach ((JournalEntry entry, long end) in journal.Read())
        {
            intact = end;
            if (entry is RunFinished)
            {
                return true;
            }

            if (((entry as FrameDone)?.Position ?? (entry as InputFailed)?.Position) is { } position)
            {
                (from, wraps) = (position with { Frame = position.Frame + 1 }, (entry as FrameDone)?.Result.Wraps ?? wraps);
                Recorded?.Invoke(entry, null, 0);
            }
        }

        journal.CutAt(intact);
        return false;
    }

    private void Locate(LocatorRun run, RunPosition from, RunPosition to, CancellationToken stop)
    {
        double last = inputs.FilesBefore(start.Shard.Number, start.Shard.Count);

        // Where a shard cuts a file, its last results must still hear the frames that follow, as in an unbroken run.
        RunPosition heard = to.Frame == 0 ? to : to with { Frame = to.Frame + LocatorRun.LookAheadFrames };
        double? first = null;
        foreach ((RunItem item, FrameResult row) in run.Locate(inputs.Between(from, heard)))
        {
            if (stop.IsCancellationRequested || (item.Position.Input == to.Input && item.Position.Frame >= to.Frame))
            {
                return;
            }

            JournalEntry entry = item.Failure ?? (JournalEntry)new FrameDone(item.Position, row);
            journal.Append(entry);
            first ??= item.FilesBefore;
            Recorded?.Invoke(entry, item.Frame, (item.FilesBefore - first.Value) / (last - first.Value));
        }
    }
}
