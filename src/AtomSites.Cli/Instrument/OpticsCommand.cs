using System.CommandLine;
using AtomSites.Files;
using AtomSites.Reports;

namespace AtomSites.Cli;

/// <summary>Measures the microscope from a calibration's PSF.</summary>
internal sealed class OpticsCommand : ICliCommand
{
    private readonly AnalysisOutput output = new("optics");
    private readonly Option<string> calibration = OptionValues.Calibration("The calibration whose PSF is analysed.", required: true);
    private readonly Option<double?> wavelength = OptionValues.Number("--wavelength-nm", "The wavelength of the fluorescence, unless the calibration has it.");
    private readonly Option<double?> pixel = OptionValues.Number("--pixel-nm", "One pixel in the object plane, unless the calibration has it.");
    private readonly Option<double?> thermal = OptionValues.Number("--thermal-blur-px", "The atoms' RMS motion, if known. It narrows the intervals.");
    private readonly Option<double?> localisation = OptionValues.Number("--localisation-blur-px", "For a PSF that was stacked elsewhere: the RMS error of the positions, whose blur is taken out.");
    private readonly Option<int?> threads = OptionValues.Threads();

    public int Order => 52;

    public IReadOnlyList<string> Examples => ["atomsites optics -c calibration.json --wavelength-nm 852 --pixel-nm 294.6"];

    public Command Build()
    {
        var command = new Command("optics", "Measure the microscope with its own atoms: MTF, NA, Zernike terms and Strehl ratio, across the field.")
        {
            calibration, wavelength, pixel, thermal, localisation, output.Json, threads,
        };
        command.SetAction(Run);
        return command;
    }

    private int Run(ParseResult call)
    {
        string path = call.GetRequiredValue(calibration);
        output.Check(call, [path]);
        Calibration model = CalibrationFile.Load(path);
        var options = new OpticsOptions
        {
            WavelengthNm = call.GetValue(wavelength) ?? model.Optics.WavelengthNm,
            PixelNm = call.GetValue(pixel) ?? model.Optics.PixelNm,
            ThermalBlurPx = call.GetValue(thermal),
            LocalisationBlurPx = call.GetValue(localisation),
        };
        OpticsResult result = OpticsAnalysis.Analyse(model, options with { Threads = call.GetValue(threads) });
        output.Write(call, result, new { Calibration = path, Options = options }, OpticsFindings.Of(result, model, options.PixelNm));
        return ExitStatus.Done;
    }
}
