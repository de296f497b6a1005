namespace AtomSites;

/// <summary>An apparatus that can be simulated without any data.</summary>
public enum Preset
{
    /// <summary>Alberti et al.'s chain of caesium atoms: NA 0.228, an EMCCD, 1300 photoelectrons.</summary>
    Paper = 0,

    /// <summary>A quantum gas microscope whose spacing is a little below the Abbe radius.</summary>
    Square = 1,

    /// <summary>A square lattice whose spacing is two thirds of the Abbe radius.</summary>
    ShortSpacing = 2,

    /// <summary>A triangular lattice on a plain CCD.</summary>
    Triangular = 3,

    /// <summary>An 8 x 8 tweezer array with few photons.</summary>
    Tweezers = 4,

    /// <summary>A crystal of eight ions, without a lattice.</summary>
    Ions = 5,
}

/// <summary>The true models of the presets.</summary>
public static class Presets
{
    /// <summary>The calibration that describes a preset exactly.</summary>
    public static Calibration ToCalibration(this Preset preset) => Apparatus.Of(preset).ToCalibration();
}
