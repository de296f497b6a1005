namespace AtomSites;

/// <summary>Why a solver stopped.</summary>
internal enum SolverStop
{
    Converged,

    /// <summary>The sites and the frame's state were still changing after the last round.</summary>
    RoundLimit,

    /// <summary>The misfit in the plane grew from round to round, even in cautious steps.</summary>
    Diverged,

    /// <summary>The search of a chain had no room for a good part of the likely patterns.</summary>
    BeamFull,

    /// <summary>Light many orders of magnitude from the model's overflowed the search.</summary>
    Overflow,
}

/// <summary>
/// A method's answer, in the coordinates of the <see cref="Signal"/>. Site (i, j) lies at
/// <c>Lattice.Position(i, j, PhasePx)</c>; the run renumbers the sites so that they keep their indices.
/// </summary>
/// <param name="Sites">The occupied sites, and the empty ones too if the options ask for them.</param>
internal sealed record Posterior(Site[] Sites) : IEvidence
{
    /// <summary>
    /// For each site in turn, the log-likelihood of each of the <see cref="SiteStates"/> less that of the empty one.
    /// The other sites are summed out, and the site's own prior is left out. Only bayes gives them, when all sites are
    /// listed. A chain works them out as they are read.
    /// </summary>
    public IEnumerable<float> LogLikelihoods { get; init; } = [];

    /// <inheritdoc/>
    public double? LogEvidence { get; init; }

    public SolverStop Stop { get; init; }

    /// <summary>Null for a method that takes the calibrated state as it is.</summary>
    public FrameStateFit? FrameStateFit { get; init; }

    /// <summary>Null without a lattice, or if the frame does not show where it lies.</summary>
    public PointPx? PhasePx { get; init; }

    /// <summary>
    /// How firmly the phase is known: the length of the mean of exp(2 pi i phase / spacing), from 0 to 1.
    /// </summary>
    public double PhaseCertainty { get; init; } = 1;

    public double? Confidence { get; init; }

    public double? ReducedChi2 { get; init; }

    public QualityFlags Flags { get; init; }

    float[]? IEvidence.PhaseLikelihood => null;

    Posterior IEvidence.Conclude(float[]? phasePrior) => this;

    public int CountAtoms()
    {
        int atoms = 0;
        foreach (ref readonly Site site in Sites.AsSpan())
        {
            atoms += site.Occupied == true ? 1 : 0;
        }

        return atoms;
    }

    /// <summary>The pattern can only be right, and the phase worth following, if the model holds.</summary>
    public Posterior Given(Finding finding) =>
        finding.Probability == 0
            ? this
            : this with
            {
                Flags = Flags | finding.Flag,
                Confidence = Confidence * (1 - finding.Probability),
                PhaseCertainty = finding.Flag == QualityFlags.None ? PhaseCertainty : Math.Min(PhaseCertainty, 0.05),
            };
}
