namespace AtomSites.Files;

/// <summary>Writes results as CSV or JSON Lines. Batches of frames are turned into text in parallel, and written in order.</summary>
internal static class TextResults
{
    private const int BatchRows = 4096;

    /// <param name="streams">In the order of <see cref="ResultFile.FilesOf"/>.</param>
    public static void Write(IEnumerable<FrameResult> results, ResultFormat format, Stream[] streams, bool withHeaders, int? threads = 1)
    {
        if (withHeaders && format == ResultFormat.Csv)
        {
            using var headers = new CsvTables();
            headers.AddHeaders();
            headers.MoveTo(streams[0], streams[1]);
        }

        foreach (Action write in Parallelism.Stream(Batches(results), threads, aheadPerThread: 2, batch => format == ResultFormat.Csv ? AsCsv(batch, streams) : AsJson(batch, streams[0])))
        {
            write();
        }
    }

    private static IEnumerable<List<FrameResult>> Batches(IEnumerable<FrameResult> results)
    {
        (List<FrameResult> batch, int rows) = ([], 0);
        foreach (FrameResult result in results)
        {
            batch.Add(result);
            rows += result.Sites.Count + 1;
            if (rows >= BatchRows)
            {
                yield return batch;
                (batch, rows) = ([], 0);
            }
        }

        yield return batch;
    }

    private static Action AsCsv(List<FrameResult> batch, Stream[] streams)
    {
        var tables = new CsvTables();
        batch.ForEach(tables.Add);
        return () =>
        {
            tables.MoveTo(streams[0], streams[1]);
            tables.Dispose();
        };
    }

    private static Action AsJson(List<FrameResult> batch, Stream stream)
    {
        var lines = new TextBuffer();
        batch.ForEach(result => lines.AddResult(result).Add('\n'));
        return () =>
        {
            lines.MoveTo(stream);
            lines.Dispose();
        };
    }
}
