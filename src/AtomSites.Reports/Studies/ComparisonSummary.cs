using AtomSites.Files;
using static AtomSites.Reports.Words;

namespace AtomSites.Reports;

/// <summary>A <see cref="MethodComparison"/> in a few lines, and as a page.</summary>
internal sealed class ComparisonSummary(MethodComparison comparison, Geometry geometry) : IFindings
{
    private const string Caveat = "The simulation follows the calibration exactly, which favours the methods that use all of it. "
        + "Where your frames show far more differences than the simulation, the calibration misses something.";

    private bool IsChain => geometry == Geometry.Chain;

    private string SimulationTitle => $"On {RunSummary.Count(comparison.SimulatedFrames, "simulated frame")} at {Percent(comparison.SimulatedFilling)} filling, with 95% intervals";

    private string FramesTitle => $"On your {RunSummary.Count(comparison.Frames, "frame")}";

    private TextTable Simulation => new(["Method", "Sites wrong", IsChain ? "Frames with every distance right" : "Frames wholly right", "ms per frame"],
        [.. comparison.Scores.Select(score => new[] { Names.Of(score.Method), Percent(score.SitesWrong), Percent(score.FramesRight), Number(1000 * score.SecondsPerFrame, 2) })]);

    private TextTable OwnFrames => new(["Method", "Atoms per frame", "Accepted", "Differences from bayes per 100 atoms", "The same, simulated"],
        [.. comparison.Scores.Select(score => new[]
        {
            Names.Of(score.Method), Number(score.AtomsPerFrame, 4), Percent(score.Accepted),
            score.Method == Method.Bayes ? "" : Number(100 * score.DifferencesPerAtom, 2), score.Method == Method.Bayes ? "" : Number(100 * score.SimulatedDifferencesPerAtom, 2),
        })]);

    public IEnumerable<string> Lines() =>
        [$"{SimulationTitle}:", .. Simulation.Lines(), .. comparison.Frames == 0 ? [] : OwnFrames.Lines().Prepend($"{FramesTitle}:"), Caveat];

    public string ToHtml()
    {
        static Rate Wrong(Rate right) => new(1 - right.Value, 1 - right.High, 1 - right.Low);
        Plot plot = RatePlot.Of("method", IsChain ? "frames with a wrong distance (%)" : "sites wrong (%)",
            [.. comparison.Scores.Select(score => (Names.Of(score.Method), IsChain ? Wrong(score.FramesRight) : score.SitesWrong))]);
        HtmlPage page = Simulation.AddTo(new HtmlPage("AtomSites: the methods side by side").Paragraph(Caveat).Heading(SimulationTitle)).Figure(plot, "Lower is better.");
        return (comparison.Frames == 0 ? page : OwnFrames.AddTo(page.Heading(FramesTitle))).ToString();
    }
}
