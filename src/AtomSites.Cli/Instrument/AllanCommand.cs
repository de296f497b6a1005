using System.CommandLine;
using AtomSites.Files;
using AtomSites.Reports;

namespace AtomSites.Cli;

/// <summary>The Allan deviation of the positions in a run's results.</summary>
internal sealed class AllanCommand : ICliCommand
{
    /// <summary>Below the last digit of the tables.</summary>
    private const double StillPx = 1e-5;

    private readonly AnalysisOutput output = new("allan");
    private readonly Argument<string> table = new("TABLE") { Description = "The atoms.csv that 'locate' wrote, or any CSV table with a column x_px." };
    private readonly Option<double?> interval = OptionValues.Number("--interval-s", "The time from one frame to the next.");
    private readonly Option<double?> pixel = OptionValues.Number("--pixel-nm", "One pixel in the object plane.");
    private readonly Option<double?> mass = OptionValues.Number("--mass-u", "For force sensing: the ion's mass in atomic units.");
    private readonly Option<double?> trap = OptionValues.Number("--trap-hz", "For force sensing: the trap's frequency along the displacement.");
    private readonly Option<int?> atom = new("--atom") { HelpName = "N", Description = "Follow this atom, counted from 0 along the crystal, instead of the centre of all." };

    public int Order => 56;

    public IReadOnlyList<string> Examples =>
    [
        "atomsites allan atoms.csv --interval-s 1.5 --pixel-nm 294.6",
        "atomsites allan ion.csv --interval-s 0.1 --pixel-nm 350 --mass-u 40 --trap-hz 200e3",
    ];

    public Command Build()
    {
        var command = new Command("allan", "The Allan deviation of measured positions: a lattice's drift, or an ion as a force sensor.") { table, interval, pixel, mass, trap, atom, output.Json };
        command.SetAction(Run);
        return command;
    }

    private int Run(ParseResult call)
    {
        if (new[] { interval, pixel, mass, trap }.FirstOrDefault(option => call.GetValue(option) is <= 0 or > 1e12) is { } wrong)
        {
            throw new AtomSitesException($"{wrong.Name} must be a positive number below 1e12.");
        }

        double? stiffness = (call.GetValue(mass), call.GetValue(trap), call.GetValue(pixel)) switch
        {
            (null, null, _) => null,
            ({ } massU, { } hertz, not null) => Allan.NewtonsPerNm(massU, hertz),
            _ => throw new AtomSitesException("A force needs --mass-u, --trap-hz and --pixel-nm together."),
        };
        string path = call.GetRequiredValue(table);
        output.Check(call, [path]);
        (string source, PointPx[] places) = PositionSeries.Read(path, call.GetValue(atom));
        IReadOnlyList<AllanPoint>? Along(Func<PointPx, double> axis) =>
            Allan.Deviation([.. places.Select(axis)]) is var points && points.Any(point => point.Deviation.Value > StillPx) ? points : null;
        var findings = new AllanFindings(
            source, places.Length, places.Count(place => double.IsFinite(place.X)), call.GetValue(interval), call.GetValue(pixel), stiffness, Along(place => place.X), Along(place => place.Y));
        if (findings is { XPx: null, YPx: null })
        {
            throw new AtomSitesException($"{path}: the positions never change, as those of fixed traps do not. Locate with --geometry free to measure them.");
        }

        output.Write(call, findings, new { Table = path }, findings.ToFindings());
        return ExitStatus.Done;
    }
}
