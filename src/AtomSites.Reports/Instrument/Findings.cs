namespace AtomSites.Reports;

/// <summary>A plot with the words that go under it.</summary>
internal sealed record Captioned(Plot Plot, string Caption);

/// <summary>Findings as a list of named values, with notes and plots below.</summary>
/// <param name="Rows">A name and its value.</param>
internal sealed record Findings(string Title, IReadOnlyList<(string Name, string Value)> Rows, IEnumerable<Captioned> Figures) : IFindings
{
    public IReadOnlyList<string> Notes { get; init; } = [];

    public IReadOnlyList<string> Warnings { get; init; } = [];

    public IEnumerable<string> Lines() => [.. Rows.Select(row => $"{row.Name.PadRight(Rows.Max(other => other.Name.Length))}  {row.Value}"), .. Notes];

    public string ToHtml()
    {
        var page = new HtmlPage(Title);
        foreach (string warning in Warnings)
        {
            page.Note(Tone.Caution, "Warning.", warning);
        }

        page.Table([], Rows.Select(row => (IReadOnlyList<string>)[row.Name.Replace(' ', '\u00A0'), row.Value]));
        foreach (string note in Notes)
        {
            page.Paragraph(note);
        }

        foreach ((Plot plot, string caption) in Figures)
        {
            page.Figure(plot, caption);
        }

        return page.ToString();
    }
}
