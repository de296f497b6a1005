namespace AtomSites;

/// <summary>
/// How a solved frame differs from the <see cref="FrameState"/> that it was solved in, free of any prior.
/// </summary>
/// <param name="LogBrightening">The log of the factor by which its whole atoms are brighter.</param>
/// <param name="LevelElectrons">What each value of its signal reads more.</param>
/// <param name="Witnesses">The atoms, or groups of them, that show the change independently of each other.</param>
internal sealed record FrameStateFit(Estimate LogBrightening, double LevelElectrons, double Witnesses)
{
    /// <summary>The part of that factor that the solver adopted, as the calibrated noise of the laser allows.</summary>
    public double AdoptedBrightening { get; init; } = 1;

    /// <summary>Whether the solver took that level for the camera's offset, and not for light.</summary>
    public bool LevelIsOffset { get; init; }

    /// <summary>For spots. A lattice has its phase instead.</summary>
    public Estimate ShiftXPx { get; init; } = Estimate.Unknown;

    public Estimate ShiftYPx { get; init; } = Estimate.Unknown;

    /// <summary>The number of sites that are partly lit, as atoms of another brightness would seem to be.</summary>
    public double PartlyLit { get; init; }

    /// <summary>For spots: the log-likelihood ratio of each of the <see cref="ArrayAliases"/>.</summary>
    public float[] AliasLogOdds { get; init; } = [];
}
