using System.Collections.Concurrent;

namespace AtomSites;

/// <summary>
/// The posterior over a chain's patterns: atom number, sites, brightnesses, losses and lattice phase together.
/// </summary>
internal sealed class ChainDecoder(Calibration calibration, LocatorOptions options) : ISiteFinder
{
    /// <summary>A frame whose pattern is this likely is searched only once.</summary>
    public const double Sure = 0.99;

    /// <summary>A cluster with more sites is rarely sure, so its first search is a narrow one.</summary>
    private const int LongCluster = 40;

    private readonly ChainModel model = new(calibration);
    private readonly ConcurrentBag<Workspace> spareWorkspaces = [];

    public SiteStates States { get; init; } = SiteStates.Of(calibration);

    public BeamLimits Limits { get; init; } = UsualLimits(calibration);

    /// <summary>
    /// Twice the width or a longer memory changes the probabilities by less than their statistical error, even at half
    /// filling.
    /// </summary>
    public static BeamLimits UsualLimits(Calibration calibration) =>
        new(
            CutNats: 13,
            Width: 700,
            MergeSites: (int)
                Math.Clamp(
                    Math.Ceiling(6.5 * calibration.Optics.Psf.CoreSigmaPx / calibration.Lattice!.SpacingPx),
                    2,
                    28
                )
        );

    public IEvidence Examine(Signal signal, PointPx? phaseHintPx)
    {
        Workspace work = spareWorkspaces.TryTake(out Workspace? spare)
            ? spare
            : new Workspace(new LightEstimate(model), new ClusterBuilder(model), new BeamSearch());
        IEvidence evidence = Examine(signal.AtCalibratedBrightness(), work);
        spareWorkspaces.Add(work);
        return evidence;
    }

    /// <summary>Asked only of a frame that gave no <see cref="ChainEvidence"/>.</summary>
    public double LogEvidence(Signal signal, PointPx? phaseHintPx) => double.NegativeInfinity;

    private IEvidence Examine(Signal signal, Workspace work)
    {
        LightEstimate light = work.Light;
        light.Load(signal);

        // The laser's noise gives the frame's atoms a common factor. Until it is known, each atom allows for it by
        // itself.
        double laserVariance = Math.Pow(calibration.Atoms.FrameSpread, 2);
        var factor = new Estimate(1, laserVariance);
        for (int round = 0; ; round++)
        {
            var prior = new AtomPrior(factor.Value, States.Widened(factor.Variance), options.FlatPrior);
            List<Cluster> clusters = work.Builder.Find(light, prior, fewestNodes: round == 0 ? 4 : 8);
            bool hasty = round == 0 && clusters.Exists(cluster => cluster.Sites.Length > LongCluster);
            BeamLimits limits =
                hasty ? Limits with { CutNats = 8, Width = Limits.Width / 5 }
                : round == 0 ? Limits with { CutNats = Limits.CutNats - 3 }
                : Limits;
            Trellis[] searched =
            [
                .. clusters.Select(cluster => work.Search.Run(cluster, prior, model.SpacingPx, limits)),
            ];
            if (!Array.TrueForAll(searched, cluster => cluster.Likelihood.Sum() is > 0 and < float.PositiveInfinity))
            {
                return new Posterior([])
                {
                    Confidence = 0,
                    Flags = QualityFlags.PoorFit,
                    Stop = SolverStop.Overflow,
                };
            }

            // The first estimate of the light is blurred and noisy, which would tip close decisions. Those are taken
            // again.
            var evidence = new ChainEvidence(model, signal, light.BaselineElectrons, searched, prior, options.AllSites);
            bool settled = factor.Variance < 0.1 * States[SiteStates.Atom].Variance;
            if (round == 2 || (settled && !hasty && (round > 0 || evidence.BestAlone.Probability > Sure)))
            {
                return evidence;
            }

            if (!settled)
            {
                (double change, double variance) = evidence.ChosenAlone.Fit.CommonFactor;
                double trust = laserVariance / (laserVariance + variance);
                factor = new Estimate(
                    Math.Clamp(1 + trust * (factor.Value * (1 + change) - 1), 0.2, 5),
                    trust * variance
                );
            }

            light.Replace(
                evidence
                    .Alone.MeanLight(States)
                    .Where(site => site.Atoms > 1e-6)
                    .Select(site => (model.Place(site.Site, site.Phase), site.Atoms * factor.Value))
            );
        }
    }

    private sealed record Workspace(LightEstimate Light, ClusterBuilder Builder, BeamSearch Search);
}
