namespace AtomSites;

/// <summary>
/// A searched frame. Given a prior on the phase it picks the pattern, checks it against the frame, and writes the
/// answer.
/// </summary>
/// <param name="signal">At the calibrated brightness.</param>
internal sealed class ChainEvidence(
    ChainModel model,
    Signal signal,
    double baselineElectrons,
    Trellis[] clusters,
    AtomPrior prior,
    bool allSites
) : IEvidence, IPatternEvidence
{
    /// <summary>
    /// A hop is looked for this far, between partly lit sites whose light adds up to an atom's this closely.
    /// </summary>
    private const double HopReachSites = 30;
    private const double HopLightTolerance = 0.2;

    /// <summary>The posterior without any other frame.</summary>
    public ChainPosterior Alone { get; } = new(clusters, null);

    public Pattern BestAlone => field ??= Alone.Best();

    public float[]? PhaseLikelihood => field ??= clusters.Length == 0 ? null : Alone.Phases;

    public int[] Shape => BestAlone.Shape;

    /// <summary>The number of paths that the searches continued.</summary>
    public long Work => clusters.Sum(cluster => cluster.Work);

    /// <summary>The best pattern without any other frame, fitted.</summary>
    public Choice ChosenAlone => field ??= Choose(Alone, BestAlone);

    /// <summary>The best pattern's evidence over its share of the posterior.</summary>
    public double? LogEvidence =>
        LogPrior(ChosenAlone.Atoms)
        + ChosenAlone.Fit.LogOccamFactor
        - ChosenAlone.Fit.Residuals.Chi2 / 2
        - ChosenAlone.Fit.Residuals.LogVariances / 2
        - Math.Log(BestAlone.Probability + 1e-30);

    private int ReachSites => (int)Math.Ceiling(3 * model.SigmaPx / model.SpacingPx);

    public float[] PhaseLikelihoodOf(int[] shape) => Alone.PhasesOf(shape, BestAlone);

    public Posterior Provisional => Conclude(null, listEmptySites: false);

    public Posterior Conclude(float[]? phasePrior) => Conclude(phasePrior, allSites);

    private Posterior Conclude(float[]? phasePrior, bool listEmptySites)
    {
        ChainPosterior joint = phasePrior is null ? Alone : new ChainPosterior(clusters, phasePrior);
        Choice choice = phasePrior is null ? ChosenAlone : Choose(joint, joint.Best(), ChosenAlone);
        (Pattern pattern, ClusterMarginals[] marginals, Atom[] atoms, PatternFit fit, Finding poorFit) = choice;

        var brightening = fit.CommonFactor with { Value = prior.Factor * (1 + fit.CommonFactor.Value) - 1 };
        int lost = atoms.Count(atom => atom.Kind.PartlyLit);
        Finding otherBrightness = model.Faults.OtherBrightness(brightening, fit.Widening, pattern.Shape, lost);

        // If the model is wrong, so may any site be.
        double trust = (1 - poorFit.Probability) * (1 - otherBrightness.Probability);
        double Hedged(double probability) =>
            double.Lerp(Math.Clamp(probability, 0.02, 0.5), Math.Min(probability, 1), trust);

        bool[] hopped = HoppedPairs(atoms, fit.Brightness);
        Site[] sites =
        [
            .. atoms.Select(
                (atom, k) =>
                    ToSite(
                        atom,
                        Hedged(marginals[atom.Cluster].Occupied(atom.Site, ReachSites)),
                        fit.Photoelectrons[k],
                        (
                            atom.Kind.PartlyLit
                                ? fit.Brightness[k] < 1
                                    ? QualityFlags.Lost
                                    : QualityFlags.Brightness
                                : 0
                        )
                            | (hopped[k] || joint.OffLatticeProbability(atom.Cluster) > 0.5 ? QualityFlags.Hopped : 0)
                            | (
                                poorFit.Flag != 0
                                && fit.Residuals.IsPoorAt(
                                    atom.Place - model.Padding,
                                    model.Calibration.TypicalReducedChi2
                                )
                                    ? QualityFlags.PoorFit
                                    : 0
                            )
                    )
            ),
        ];
        QualityFlags flags =
            sites.Aggregate(QualityFlags.None, (all, site) => all | site.Flags)
            & ~(QualityFlags.Brightness | QualityFlags.PoorFit | QualityFlags.Masked);

        double phasePx = pattern.Phase * model.SpacingPx;
        sites = !listEmptySites
            ? sites
            : ChainSites.WithEmptySites(sites, signal, model.Lattice, phasePx, model.SigmaPx, site =>
                Hedged(marginals.Sum(cluster => cluster.Covers(site) ? cluster.Occupied(site, ReachSites) : 0))
            );
        double searched = clusters.Aggregate(1.0, (share, cluster) =>
            cluster.Dropped.Aggregate(share, (rest, dropped) => rest * (1 - dropped))
        );
        double noHop = hopped.Contains(true)
            ? model.Faults.TwoLossesProbability(ChainPosterior.OffLattice, 2 * HopReachSites, 2 * HopLightTolerance)
            : 1;
        return new Posterior(sites)
        {
            LogLikelihoods = listEmptySites
                ? Array.ConvertAll(sites, site => site.Index!.Value.I).SelectMany(i => LogLikelihoods(marginals, i))
                : [],
            Stop = searched < 0.5 ? SolverStop.BeamFull : SolverStop.Converged,
            FrameStateFit = FrameStateFit(atoms, brightening, lost),
            PhasePx = atoms.Length > 0 ? new PointPx(phasePx, 0) : null,
            PhaseCertainty = joint.PhaseCertainty,
            Confidence = pattern.Probability * searched * noHop,
            ReducedChi2 = fit.Residuals.ReducedChi2(fit.FittedParameters),
            Flags = flags,
        }
            .Given(poorFit)
            .Given(otherBrightness);
    }

    /// <summary>Each atom is drawn at the filling around it.</summary>
    private static double LogPrior(Atom[] atoms) =>
        atoms.Sum(atom =>
        {
            int near = atoms.Count(other => Math.Abs(other.Site - atom.Site) <= ClusterBuilder.FillingReachSites);
            double filling = Math.Min(ClusterBuilder.FillingAmong(near), 0.99);

            // The empty sites that go with one atom at that filling.
            return atom.Kind.LogPrior(filling) + (1 - filling) / filling * Math.Log(1 - filling);
        });

    /// <param name="other">
    /// A choice whose fit serves if it has the same atoms, within a fiftieth of the LSF's width.
    /// </param>
    private Choice Choose(ChainPosterior joint, Pattern pattern, Choice? other = null)
    {
        ClusterMarginals[] marginals =
        [
            .. clusters.Select((_, cluster) => joint.Marginals(cluster, pattern.Phase, prior.States)),
        ];

        // Two clusters may both claim the site between them.
        Atom[] atoms =
        [
            .. pattern
                .Sites.SelectMany(
                    (sites, cluster) =>
                        sites.Select(site => new Atom(
                            site,
                            cluster,
                            model.Place(site, pattern.Phase),
                            prior.States[marginals[cluster].Kind(site)]
                        ))
                )
                .DistinctBy(atom => atom.Site)
                .OrderBy(atom => atom.Site),
        ];
        bool same =
            other?.Atoms.Length == atoms.Length
            && atoms
                .Zip(other.Atoms)
                .All(pair =>
                    pair.First.Kind == pair.Second.Kind
                    && Math.Abs(pair.First.Place - pair.Second.Place) < 0.02 * model.SigmaPx
                );
        PatternFit fit = same
            ? other!.Fit
            : new PatternFit(
                model,
                signal,
                baselineElectrons,
                Array.ConvertAll(atoms, atom => atom.Place),
                Array.ConvertAll(atoms, atom => atom.Kind),
                prior.Factor
            );
        return new Choice(
            pattern,
            marginals,
            atoms,
            fit,
            same ? other!.PoorFit : model.Faults.PoorFit(fit.Residuals, fit.Widening)
        );
    }

    private Site ToSite(Atom atom, double probability, double photoelectrons, QualityFlags flags)
    {
        double place = atom.Place - model.Padding;
        bool hidden = place > 0 && place < signal.Width - 1 && ChainSites.IsHidden(signal, place, model.SigmaPx);

        // Beyond the edge, one bright pixel passes for the wing of an atom.
        bool unseen = PlaceFlags.DepthPx(new PointPx(place, 0), signal.Width, 1) < 0 && probability < ChainDecoder.Sure;
        return new Site
        {
            Index = new SiteIndex(atom.Site, 0),
            PositionPx = new PointPx(place, 0),
            Occupied = hidden || unseen ? null : true,
            Probability = hidden || unseen ? null : probability,
            Photoelectrons = photoelectrons * signal.State.Brightness,
            Flags = flags | ChainSites.FlagsAt(signal, place, model.SigmaPx) | (hidden ? QualityFlags.Masked : 0),
        };
    }

    /// <summary>A site outside all clusters shows no light, and is as surely empty as the search can tell.</summary>
    private IEnumerable<float> LogLikelihoods(ClusterMarginals[] marginals, int site) =>
        Enumerable
            .Range(0, prior.States.Count)
            .Select(state =>
                marginals
                    .Where(cluster => cluster.Covers(site))
                    .Max(cluster => (float?)cluster.LogLikelihood(site, state))
                ?? (state == SiteStates.Empty ? 0 : ClusterMarginals.LeastLogLikelihood)
            );

    private FrameStateFit FrameStateFit(Atom[] atoms, Estimate brightening, int lost)
    {
        // Atoms that run together can be miscounted together, so a group counts once, and a long one a little more.
        int groups = atoms.Where((atom, k) => k == 0 || atom.Site - atoms[k - 1].Site > ReachSites).Count();

        // A pattern that is almost surely wrong somewhere has bent to suit whatever brightness was assumed.
        Estimate log =
            lost < atoms.Length && brightening.Value > -1 && BestAlone.Probability > 0.02
                ? new Estimate(double.LogP1(brightening.Value), brightening.Variance)
                : Estimate.Unknown;
        return new FrameStateFit(log, baselineElectrons * signal.State.Brightness, groups + atoms.Length / 8)
        {
            AdoptedBrightening = prior.Factor,
            ShiftYPx = signal.AcrossPx with { Value = signal.AcrossPx.Value - signal.State.ShiftPx.Y },
            PartlyLit = lost,
        };
    }

    /// <summary>Two partial atoms near each other whose light adds up to one may be one atom that moved.</summary>
    private static bool[] HoppedPairs(Atom[] atoms, double[] brightness)
    {
        var hopped = new bool[atoms.Length];
        int[] partial = [.. Enumerable.Range(0, atoms.Length).Where(k => atoms[k].Kind.PartlyLit)];
        foreach ((int one, int next) in partial.Zip(partial.Skip(1)))
        {
            if (
                atoms[next].Site - atoms[one].Site < HopReachSites
                && Math.Abs(brightness[one] + brightness[next] - 1) < HopLightTolerance
            )
            {
                hopped[one] = hopped[next] = true;
            }
        }

        return hopped;
    }

    /// <param name="Place">In the padded line.</param>
    internal readonly record struct Atom(int Site, int Cluster, double Place, SiteState Kind);

    internal sealed record Choice(
        Pattern Pattern,
        ClusterMarginals[] Marginals,
        Atom[] Atoms,
        PatternFit Fit,
        Finding PoorFit
    );
}
