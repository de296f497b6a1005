using System.CommandLine;
using AtomSites.Files;
using AtomSites.Reports;

namespace AtomSites.Cli;

/// <summary>Says what an apparatus will achieve.</summary>
internal sealed class PlanCommand : ICliCommand
{
    private readonly AnalysisOutput output = new("plan");
    private readonly Option<Preset?> preset = OptionValues.Choice<Preset>("--preset", "The apparatus to start from, the paper's by default");
    private readonly Option<bool> outlook = new("--outlook") { Description = "Start from the paper's outlook: NA 0.92, 10 ms, and a fidelity of 0.99." };
    private readonly Option<string> calibration = OptionValues.Calibration("A measured apparatus to start from.");
    private readonly Option<double?> fidelity = OptionValues.Number("--fidelity", "Find by simulation the shortest exposure that reaches this, such as 0.99.");
    private readonly Option<CameraKind?> camera = OptionValues.Choice<CameraKind>("--camera", "A typical camera instead of the apparatus' own");
    private readonly Option<int?> binning = new("--bin-rows") { HelpName = "N", Description = "The rows across a chain that the sensor bins." };
    private readonly Option<int?> threads = OptionValues.Threads();

    private readonly (Option<double?> Option, Func<PlanInputs, double, PlanInputs> Set)[] numbers =
    [
        (OptionValues.Number("--exposure-s", "The exposure time."), (inputs, x) => inputs with { ExposureSeconds = x }),
        (OptionValues.Number("--na", "The objective's numerical aperture."), (inputs, x) => inputs with { NumericalAperture = x, RmsWidthNm = null }),
        (OptionValues.Number("--wavelength-nm", "The wavelength of the fluorescence."), (inputs, x) => inputs with { WavelengthNm = x, RmsWidthNm = null }),
        (OptionValues.Number("--pixel-nm", "One pixel in the object plane."), (inputs, x) => inputs with { PixelNm = x }),
        (OptionValues.Number("--spacing-nm", "The distance between traps."), (inputs, x) => inputs with { SpacingNm = x }),
        (OptionValues.Number("--quantum-efficiency", "The sensor's, from 0 to 1."), (inputs, x) => inputs with { QuantumEfficiency = x }),
        (OptionValues.Number("--transmission", "The optics', from 0 to 1."), (inputs, x) => inputs with { Transmission = x }),
        (OptionValues.Number("--scattering-rate", "The photons an atom scatters per second."), (inputs, x) => inputs with { ScatteringRatePerSecond = x }),
        (OptionValues.Number("--light-rate", "An atom's photoelectrons per second, instead of the budget."), (inputs, x) => inputs with { PhotoelectronsPerSecond = x }),
        (OptionValues.Number("--background-rate", "Stray light and dark current, in electrons per pixel and second."), (inputs, x) => inputs with { BackgroundElectronsPerSecond = x }),
        (OptionValues.Number("--rms-width-nm", "The PSF's RMS width, for the formula."), (inputs, x) => inputs with { RmsWidthNm = x }),
        (OptionValues.Number("--drift-nm-per-s", "The speed of the traps' drift."), (inputs, x) => inputs with { DriftNmPerSecond = x }),
        (OptionValues.Number("--lifetime-s", "The atoms' lifetime in the imaging light."), (inputs, x) => inputs with { LifetimeSeconds = x }),
        (OptionValues.Number("--filling", "The share of sites occupied in the simulation."), (inputs, x) => inputs with { Filling = x }),
    ];

    public int Order => 54;

    public IReadOnlyList<string> Examples =>
    [
        "atomsites plan --preset paper",
        "atomsites plan --outlook",
        "atomsites plan --preset square --na 0.8 --wavelength-nm 671 --spacing-nm 752 --scattering-rate 5000 --fidelity 0.99",
        "atomsites plan -c calibration.json --exposure-s 0.5 --lifetime-s 60 --fidelity 0.99",
    ];

    public Command Build()
    {
        var command = new Command("plan", "Photon budget, precision by camera, and the best exposure, from a preset, a calibration or a few numbers.");
        foreach (Option option in (Option[])[preset, outlook, calibration, fidelity, .. numbers.Select(number => number.Option), camera, binning, output.Json, threads])
        {
            command.Options.Add(option);
        }

        command.SetAction(Run);
        return command;
    }

    private int Run(ParseResult call)
    {
        (string? path, Preset? chosen, bool future) = (call.GetValue(calibration), call.GetValue(preset), call.GetValue(outlook));
        if (new[] { path is not null, chosen is not null, future }.Count(given => given) > 1)
        {
            throw new AtomSitesException("Give only one of --preset, --outlook and -c.");
        }

        output.Check(call, [path]);
        PlanInputs start = future ? PlanInputs.Outlook : path is null && chosen is (null or Preset.Paper) ? PlanInputs.Paper : new PlanInputs { Preset = chosen ?? default };
        PlanInputs given = numbers.Aggregate(start, (inputs, number) => call.GetValue(number.Option) is { } value ? number.Set(inputs, value) : inputs) with
        {
            Camera = call.GetValue(camera),
            BinnedRows = call.GetValue(binning) ?? 1,
        };
        PlanInputs all = given with { Calibration = path is null ? null : CalibrationFile.Load(path), Threads = call.GetValue(threads) };
        Plan plan = Planner.Plan(all);
        using ProgressBar progress = Terminal.Of(call).StartProgress("Planning");
        ExposureSearch? search = (call.GetValue(fidelity) ?? (future ? 0.99 : null)) is { } wanted ? Planner.ShortestExposure(all, wanted, progress) : null;
        output.Write(call, new { Plan = plan, Search = search }, new { Calibration = path, Inputs = given }, PlanFindings.Of(plan, search));
        return ExitStatus.Done;
    }
}
