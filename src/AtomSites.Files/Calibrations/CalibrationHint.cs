namespace AtomSites.Files;

/// <summary>A number that a user may know of the apparatus. The command line and the server offer the same ones.</summary>
/// <param name="Name">In lower case with hyphens.</param>
internal sealed record CalibrationHint(string Name, string Description, Func<CalibrationOptions, double?, CalibrationOptions> Set)
{
    public static IReadOnlyList<CalibrationHint> All { get; } =
    [
        new("spacing-px", "A rough lattice spacing, as a hint.", (options, x) => options with { SpacingPx = x }),
        new("wavelength-nm", "The wavelength of the fluorescence.", (options, x) => options with { WavelengthNm = x }),
        new("na", "The objective's numerical aperture.", (options, x) => options with { NumericalAperture = x }),
        new("pixel-nm", "One pixel in the object plane: the camera's pixel over the magnification.", (options, x) => options with { PixelNm = x }),
        new("gain", "Counts per photoelectron, multiplication included, instead of the estimate.", (options, x) => options with { GainCountsPerElectron = x }),
        new("offset", "The camera's counts without any charge, instead of the estimate.", (options, x) => options with { OffsetCounts = x }),
        new("saturation", "The counts at which the camera clips.", (options, x) => options with { SaturationCounts = x }),
    ];

    /// <param name="values">One for each of <see cref="All"/>; null where it is not given.</param>
    public static CalibrationOptions Options(IEnumerable<double?> values) =>
        All.Zip(values).Aggregate(new CalibrationOptions(), (options, hint) => hint.First.Set(options, hint.Second));
}
