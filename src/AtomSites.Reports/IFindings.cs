namespace AtomSites.Reports;

/// <summary>What an analysis found, in the same words for a terminal and for a page.</summary>
internal interface IFindings
{
    IReadOnlyList<string> Warnings => [];

    IEnumerable<string> Lines();

    string ToHtml();
}
