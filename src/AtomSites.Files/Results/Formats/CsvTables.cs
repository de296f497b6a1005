using System.Buffers;

namespace AtomSites.Files;

/// <summary>Builds the table of sites and the table of frames as CSV.</summary>
internal sealed class CsvTables : IDisposable
{
    private static readonly SearchValues<char> NeedQuotes = SearchValues.Create(",;\t\"\r\n");

    private readonly TextBuffer sites = new(), frames = new(), place = new();
    private (string Name, string Cell) file = ("", "");

    /// <summary>atoms.frames.csv for atoms.csv.</summary>
    public static string FramesPath(string sitesPath) => Path.ChangeExtension(sitesPath, ".frames" + Path.GetExtension(sitesPath));

    /// <summary>Text as a cell. An apostrophe goes before what a spreadsheet would run as a formula.</summary>
    public static string Cell(string text)
    {
        string safe = text.AsSpan().TrimStart(' ') is ['=' or '+' or '-' or '@' or '\t' or '\r' or '\n', ..] ? "'" + text : text;
        return safe.AsSpan().ContainsAny(NeedQuotes) ? $"\"{safe.Replace("\"", "\"\"", StringComparison.Ordinal)}\"" : safe;
    }

    public void AddHeaders()
    {
        sites.Add($"file,frame,{string.Join(',', Columns.Sites.Select(column => column.Name))},flags\n");
        frames.Add($"file,frame,{string.Join(',', Columns.Frames.Select(column => column.Name))},flags\n");
    }

    public void Add(FrameResult result)
    {
        file = result.File == file.Name ? file : (result.File, Cell(result.File));
        place.Clear();
        place.Add(file.Cell).Add(',').AddWhole(result.Frame).Add(',');
        foreach (ref readonly Site site in Columns.SitesOf(result))
        {
            AddRow(sites, Columns.Sites, site, site.Flags);
        }

        AddRow(frames, Columns.Frames, result, result.Flags);
    }

    public void MoveTo(Stream sitesFile, Stream framesFile)
    {
        sites.MoveTo(sitesFile);
        frames.MoveTo(framesFile);
    }

    public void Dispose()
    {
        sites.Dispose();
        frames.Dispose();
        place.Dispose();
    }

    private void AddRow<TRow>(TextBuffer text, Column<TRow>[] columns, in TRow row, QualityFlags flags)
    {
        text.Add(place.Written);
        foreach (Column<TRow> column in columns)
        {
            double value = column.Value(row);
            (double.IsFinite(value) ? text.AddFixed(value, column.Decimals) : text).Add(',');
        }

        text.Add(Names.Joined(flags)).Add('\n');
    }
}
