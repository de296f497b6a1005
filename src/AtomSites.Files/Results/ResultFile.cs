using System.Text;

namespace AtomSites.Files;

/// <summary>Writes results as tables or arrays, with the version, settings and calibration that made them.</summary>
public static class ResultFile
{
    /// <summary>
    /// Writes in the format that the extension names: <c>.csv</c>, <c>.jsonl</c>, <c>.npz</c>, <c>.h5</c> or <c>.mat</c>. The results are
    /// gone through once and are not kept in memory. The arrays hold the probability of empty sites only with <see cref="LocatorOptions.AllSites"/>.
    /// </summary>
    /// <param name="locator">The one that gave the results.</param>
    /// <exception cref="AtomSitesException">The extension is unknown, or the file cannot be written. An earlier file is then left as it was.</exception>
    public static void Save(IEnumerable<FrameResult> results, Locator locator, string path)
    {
        ArgumentNullException.ThrowIfNull(results);
        ArgumentNullException.ThrowIfNull(locator);
        if (FormatOf(path) is ResultFormat.Csv or ResultFormat.JsonLines)
        {
            Write(results, RunProvenance.Of(locator), path);
            return;
        }

        Writing(path, () =>
        {
            using RunJournal journal = RunJournal.Scratch(FolderOf(path));
            journal.Begin(new RunStarted(RunProvenance.Of(locator), Shard.Whole));
            foreach (FrameResult result in results)
            {
                journal.Append(new FrameDone(default, result));
            }

            journal.Flush();
            Write(journal.Results(), RunProvenance.Of(locator), path);
        });
    }

    internal static ResultFormat FormatOf(string path) => Path.GetExtension(path).ToLowerInvariant() switch
    {
        ".csv" => ResultFormat.Csv,
        ".jsonl" or ".ndjson" => ResultFormat.JsonLines,
        ".npz" => ResultFormat.Npz,
        ".h5" or ".hdf5" => ResultFormat.Hdf5,
        ".mat" => ResultFormat.Mat,
        _ => throw new AtomSitesException($"{path}: the extension names no format for results. End the name in .csv, .jsonl, .npz, .h5 or .mat."),
    };

    internal static bool HoldsArrays(string path) => FormatOf(path) is not (ResultFormat.Csv or ResultFormat.JsonLines);

    /// <summary>The files that writing to this path makes: itself, the frames' table beside a CSV file, and the provenance beside any text.</summary>
    internal static string[] FilesOf(string path) => FormatOf(path) switch
    {
        ResultFormat.Csv => [path, CsvTables.FramesPath(path), path + ".provenance.json"],
        ResultFormat.JsonLines => [path, path + ".provenance.json"],
        _ => [path],
    };

    /// <summary>Nothing is put in place until all is written.</summary>
    /// <param name="results">Gone through twice for arrays.</param>
    internal static void Write(IEnumerable<FrameResult> results, RunProvenance provenance, string path, int? threads = 1) => Writing(path, () =>
    {
        List<AtomicFile> files = [];
        try
        {
            files.AddRange(FilesOf(path).Select(name => new AtomicFile(name)));
            if (HoldsArrays(path))
            {
                WriteArrays(results, provenance, FormatOf(path), files[0].Stream, FolderOf(path));
            }
            else
            {
                TextResults.Write(results, FormatOf(path), [.. files.Select(file => file.Stream)], withHeaders: true, threads);
                files[^1].Stream.Write(Encoding.UTF8.GetBytes(provenance.ToJson()));
            }

            foreach (AtomicFile file in files.Where(file => file.Stream.CanWrite))
            {
                file.Stream.Flush();
            }

            files.ForEach(file => file.Commit());
        }
        finally
        {
            files.ForEach(file => file.Dispose());
        }
    });

    /// <param name="stream">Seekable.</param>
    internal static void WriteArrays(IEnumerable<FrameResult> results, RunProvenance provenance, ResultFormat format, Stream stream, string scratchFolder)
    {
        using var arrays = new ResultArrays(results, provenance, scratchFolder);
        Action<IEnumerable<ResultArray>, Stream> write = format switch { ResultFormat.Npz => NpzResults.Write, ResultFormat.Hdf5 => Hdf5Results.Write, _ => MatResults.Write };
        write(arrays.All, stream);
    }

    /// <summary>Makes the folder if it is missing, and turns a failure to write into a message.</summary>
    internal static void Writing(string path, Action write)
    {
        try
        {
            Directory.CreateDirectory(FolderOf(path));
            write();
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            throw AtomicFile.Failure(path, failure);
        }
    }

    private static string FolderOf(string path) => Path.GetDirectoryName(Path.GetFullPath(path))!;
}

internal enum ResultFormat
{
    Csv,
    JsonLines,
    Npz,
    Hdf5,
    Mat,
}
