using System.Runtime.CompilerServices;

namespace AtomSites;

/// <summary>
/// What the plane decoder derives from a calibration on first use, and shares between frames and threads.
/// </summary>
/// <param name="rough">For comparing hypotheses: keeps to the Gaussian likelihood and the calibrated noise.</param>
internal sealed class PlaneModel(Calibration calibration, bool flatPrior, bool rough = false)
{
    /// <summary>
    /// With more light than this in an atom's brightest pixel, the Gaussian likelihood is as good as the exact one.
    /// </summary>
    private const double FewElectrons = 30;

    private readonly double brightestElectrons =
        calibration.Atoms.Photoelectrons * calibration.Optics.Psf.Values.Max()
        + Math.Max(calibration.BackgroundElectrons.Mean(), 0);
    private StrongBox<StampWindow>? window;

    public Calibration Calibration { get; } = calibration;

    public bool FlatPrior { get; } = flatPrior;

    public bool Rough { get; } = rough;

    public bool AllowsExactLikelihood { get; init; } = !rough;

    /// <summary>
    /// Whether each spot's prior is its calibrated filling. A calibration must know that a trap is rarely filled, or
    /// takes its noise for dim atoms. A run must not, or it would bias what the lab measures.
    /// </summary>
    public bool OwnFillings { get; init; }

    public TrapLayout Layout { get; } = new(calibration);

    public SiteStates States
    {
        get => field ??= SiteStates.Of(OwnFillings || FlatPrior ? Calibration : UnderRunPrior(Calibration));
        init;
    }

    public Corrections Corrections { get; init; } = Corrections.Fitted;

    public PlaneFaults Faults { get; } = new(calibration);

    public Stamper Stamper => Layout.Stamper;

    /// <summary>Null for spots.</summary>
    public OverlapTable? Overlaps { get; } =
        calibration.Lattice is { } lattice ? new(lattice, calibration.Optics.Psf) : null;

    /// <summary>For spots.</summary>
    public ArrayAliases Aliases => field ??= new ArrayAliases(Layout, Calibration);

    public RimOverlap Rim => field ??= new RimOverlap(Calibration.Optics.Psf, Layout.MarginPx);

    public SiteCoupling Coupling => field ??= new SiteCoupling(Layout, Calibration.Optics.Psf, Overlaps);

    public Crosstalk Crosstalk => field ??= new Crosstalk(Layout, Coupling, Overlaps, Rim);

    /// <summary>Whether a site can be read fairly well without knowing its neighbours.</summary>
    public bool Resolved => Crosstalk.ShareIfAllInDoubt > 0.3;

    /// <summary>Whether whole patterns on a lattice can look alike.</summary>
    public bool Degenerate => !Resolved && Layout.Lattice is not null;

    /// <summary>
    /// Between faint spots the pixels are so dark that a Gaussian cannot even tell which sites are in doubt.
    /// </summary>
    public bool FaintSpots => CountsPhotons && Layout.Lattice is null;

    /// <summary>Whether the exact likelihood is worth its time, and the camera is known to follow it.</summary>
    public bool CountsPhotons =>
        AllowsExactLikelihood
        && Resolved
        && brightestElectrons < FewElectrons
        && Calibration.Camera
            is { FollowsPhotonStatistics: true, ReadNoiseMapElectrons: null, ReadNoiseElectrons: < 2.5 };

    /// <summary>
    /// Whether doubtful sites are read again from their pixels, by <see cref="ExactSweep"/>. Among unresolved sites the
    /// neighbours' light sets the noise, and a Gaussian cavity is right as it is.
    /// </summary>
    public bool LooksAgain => Resolved && !Rough;

    public PixelLikelihood Likelihood => field ??= new PixelLikelihood(Calibration.Camera, 4 * brightestElectrons + 2);

    /// <summary>
    /// The background light under the exact likelihood. Structure finer than the optics can make is offset, not light.
    /// </summary>
    public float[] BackgroundCanvas =>
        field ??= Stamper.Canvas(
            Array.ConvertAll(
                Blur.Average(
                    Calibration.BackgroundElectrons.ToPixels(Stamper.Width, Stamper.Height),
                    Stamper.Width,
                    Layout.CoreSigmaPx
                ),
                light => Math.Max(light, 0)
            )
        );

    public Halo? Halo => field ??= Halo.Of(Calibration, coarse: FaintSpots);

    /// <summary>The part of its stamp that a site is read by. Beyond the cut-off the wings count too.</summary>
    public StampWindow Window =>
        (
            window ??= new(
                Resolved ? Stamper.Shape.Core(Calibration.Optics.Psf, shareLeftOut: 0.004) : Stamper.Shape.Whole
            )
        ).Value;

    /// <summary>Whether the <see cref="Likelihood"/> reaches an atom's brightest pixel in this state.</summary>
    public bool Tabulates(FrameState state) =>
        brightestElectrons * state.Brightness + state.BackgroundElectrons < 4 * brightestElectrons;

    /// <summary>
    /// A run's prior for a few spots lies nearer to a half than their filling does. Faint sites are a share of the
    /// empty ones, so that share is lowered to keep their odds against whole atoms as they were calibrated.
    /// </summary>
    private static Calibration UnderRunPrior(Calibration calibration)
    {
        static double Odds(double chance) => chance / (1 - chance);
        int spots = calibration.Spots.Length;
        double filling = Math.Min(calibration.Atoms.Filling, 0.99),
            prior = (filling * (spots - 1) + 1) / (spots + 1),
            factor = spots > 0 && filling > prior ? Odds(prior) / Odds(filling) : 1;
        return calibration with
        {
            Atoms = calibration.Atoms with { FaintProbability = factor * calibration.Atoms.FaintProbability },
        };
    }
}
