using System.Text.Json;

namespace AtomSites.Files;

/// <summary>A frame's result as one JSON object, with the tables' column names: a line of JSON Lines, and the server's answer.</summary>
internal static class ResultJson
{
    private const int UsualBytesPerSite = 200;

    public static TextBuffer AddResult(this TextBuffer text, FrameResult result, bool withSites = true)
    {
        text.Add("{\"file\":"u8).AddString(result.File).Add(",\"frame\":"u8).AddWhole(result.Frame).Add(',').AddRow(Columns.Frames, result, result.Flags);
        text.Add(",\"sites\":["u8);
        ReadOnlySpan<Site> sites = withSites ? Columns.SitesOf(result) : [];
        text.Reserve(UsualBytesPerSite * sites.Length);
        for (int k = 0; k < sites.Length; k++)
        {
            text.Add(k == 0 ? "{"u8 : ",{"u8).AddRow(Columns.Sites, sites[k], sites[k].Flags).Add('}');
        }

        text.Add(']');
        if (result.Metadata.Globals is { Count: > 0 } globals)
        {
            text.Add(",\"globals\":"u8).Add(JsonSerializer.SerializeToUtf8Bytes(globals));
        }

        return text.Add('}');
    }

    public static TextBuffer AddString(this TextBuffer text, string value) =>
        text.Add('"').Add(JsonEncodedText.Encode(System.Text.Encoding.UTF8.GetBytes(value)).EncodedUtf8Bytes).Add('"');

    private static TextBuffer AddRow<TRow>(this TextBuffer text, Column<TRow>[] columns, in TRow row, QualityFlags flags)
    {
        foreach (Column<TRow> column in columns)
        {
            double value = column.Value(row);
            text.Add(column.JsonKey);
            (double.IsFinite(value) ? text.AddFixed(value, column.Decimals) : text.Add("null"u8)).Add(',');
        }

        return text.Add("\"flags\":\""u8).Add(Names.Joined(flags)).Add('"');
    }
}
