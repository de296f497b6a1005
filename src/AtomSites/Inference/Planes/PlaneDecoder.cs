using System.Collections.Concurrent;

namespace AtomSites;

/// <summary>
/// The method bayes for lattices in the plane and for spots. It finds the lattice's phase and solves the frame.
/// </summary>
internal sealed class PlaneDecoder(PlaneModel model, bool allSites) : ISiteFinder
{
    /// <summary>A third more scatter than calibrated may come from a wrong phase.</summary>
    public const double SuspectNoiseFactor = 1.3;

    /// <summary>
    /// What another placement must gain: the pattern jumps by a site in about one frame of a thousand.
    /// </summary>
    private const double PlacementNats = 7;

    /// <summary>
    /// What the search for better patterns would gain if it mended one atom in twenty, by four nats each. A phase that
    /// is further behind without it is not worth that search.
    /// </summary>
    private const double RepairNatsPerAtom = 0.2;

    /// <summary>The starts along each axis, which leave the solver at most a sixth of a cell to go.</summary>
    private const int PhaseSteps = 3;

    private readonly Lazy<PhaseSearch> search = new(() => new PhaseSearch(model));
    private readonly ConcurrentBag<SiteField> spareFields = [];

    public PlaneDecoder(Calibration calibration, LocatorOptions options, bool rough = false)
        : this(new PlaneModel(calibration, options.FlatPrior, rough), options.AllSites) { }

    /// <summary>
    /// Whether better patterns are searched for beyond the cut-off. That is slow under a flat prior, or at a wrong
    /// phase.
    /// </summary>
    public bool MayRepair { get; init; } = true;

    /// <summary>For frames with more light than the exact likelihood is tabulated for.</summary>
    private PlaneDecoder Gaussian =>
        field ??= new PlaneDecoder(
            new PlaneModel(model.Calibration, model.FlatPrior) { AllowsExactLikelihood = false },
            allSites
        );

    public IEvidence Examine(Signal signal, PointPx? phaseHintPx) =>
        Decode(signal, phaseHintPx, field => FieldReader.Read(field, signal, allSites));

    public double LogEvidence(Signal signal, PointPx? phaseHintPx) =>
        Decode(signal, phaseHintPx, FieldStatistics.LogEvidence);

    /// <summary>Solves a frame and reads the solution, which is valid only during that call.</summary>
    /// <param name="trustHint">Starts from the hint even if the frame shows its own phase.</param>
    public T Decode<T>(Signal signal, PointPx? phaseHintPx, Func<SiteField, T> read, bool trustHint = false)
    {
        if (model.CountsPhotons && !model.Tabulates(signal.State))
        {
            return Gaussian.Decode(signal, phaseHintPx, read, trustHint);
        }

        SiteField field =
            model.Layout.Lattice is not { } lattice ? Solve(Loaded(signal), signal.State.ShiftPx)
            : trustHint && phaseHintPx is { } phase ? Solve(Loaded(signal), phase)
            : SolveLattice(signal, lattice, phaseHintPx);
        T result = read(field);
        spareFields.Add(field);
        return result;
    }

    private SiteField SolveLattice(Signal signal, Lattice lattice, PointPx? hint)
    {
        // Where sites are resolved a search is cheap, and safer than a stale hint.
        SiteField field = Loaded(signal);
        LatticeTraces traces = field.Pixels.Trace(signal);
        PointPx? start = traces.Phase(lattice) ?? (model.Resolved ? null : hint);
        field = SolveAtEachPlacement(
            field,
            signal,
            start ?? search.Value.Find(signal, field.Pixels, traces),
            hint ?? default
        );
        if (!MayBeOutOfPhase(field))
        {
            return field;
        }

        PointPx found = start is null
            ? field.PhasePx
            : search.Value.Find(signal, field.Pixels, field.Pixels.Trace(signal));
        SiteField Rival(SiteField best, PointPx phasePx) =>
            Likelier(best, SolveAtEachPlacement(Loaded(signal), signal, phasePx, hint ?? default));
        field = IsElsewhere(found, field.PhasePx) ? Rival(field, found) : field;
        if (!model.Degenerate || model.Rough || !MayBeOutOfPhase(field))
        {
            return field;
        }

        // Beyond the cut-off, atoms on the sites between the true ones fit nearly as well, and can mislead the search.
        PointPx phase = field.PhasePx;
        (PointPx PhasePx, double Nats)[] rough =
        [
            .. from i in Enumerable.Range(0, PhaseSteps)
            from j in Enumerable.Range(0, PhaseSteps)
            select Roughly(signal, phase + lattice.Step((double)i / PhaseSteps, (double)j / PhaseSteps)),
        ];
        double least =
            rough.Max(each => each.Nats) - RepairNatsPerAtom * FieldStatistics.Of(field).Atoms - PlacementNats;
        (PointPx PhasePx, double Nats)[] others = Array.FindAll(rough, each =>
            each.Nats > least && IsElsewhere(each.PhasePx, phase)
        );
        return others.Length > 0 ? Rival(field, others.MaxBy(each => each.Nats).PhasePx) : field;
    }

    private bool IsElsewhere(PointPx phasePx, PointPx otherPx) =>
        model.Layout.Lattice!.Wrap(phasePx - otherPx).Length > 0.1 * model.Layout.Lattice.SpacingPx;

    /// <summary>Where a quick solution from this phase ends, and its evidence.</summary>
    private (PointPx PhasePx, double Nats) Roughly(Signal signal, PointPx phasePx)
    {
        SiteField field = Loaded(signal);
        FieldSolver.Solve(field, model.Layout.Lattice!.Wrap(phasePx), mayRepair: false);
        (PointPx, double) ended = (field.PhasePx, FieldStatistics.LogEvidence(field));
        spareFields.Add(field);
        return ended;
    }

    /// <summary>
    /// A wrong phase also leaves a tenth of the atoms in doubt, or less beyond the cut-off. There the calibrated
    /// scatter may itself come from wrong phases. This only says when to look: the evidence chooses.
    /// </summary>
    private bool MayBeOutOfPhase(SiteField field)
    {
        FieldStatistics fit = FieldStatistics.Of(field);
        return fit.Doubt >= (model.Degenerate ? 0.03 : 0.1) * fit.Atoms + 1
            || field.NoiseFactor >= SuspectNoiseFactor * (model.Degenerate ? 1 : model.Calibration.SiteNoiseFactor);
    }

    /// <summary>A phase does not say which of a cell's sites are the vacant ones, so each choice is tried.</summary>
    /// <param name="expectedPx">
    /// The phase that is kept if the atoms do not say, as when they stand on one sublattice.
    /// </param>
    private SiteField SolveAtEachPlacement(SiteField field, Signal signal, PointPx phasePx, PointPx expectedPx)
    {
        Lattice lattice = model.Layout.Lattice!;
        PointPx[] phases =
        [
            .. (lattice.MissingTraps?.Placements() ?? [default])
                .Select(step => phasePx + lattice.Step(step.I, step.J))
                .OrderBy(phase => lattice.Wrap(phase - expectedPx).Length),
        ];
        return phases[1..]
            .Aggregate(Solve(field, phases[0]), (best, phase) =>
                Likelier(best, Solve(Loaded(signal), phase), PlacementNats)
            );
    }

    private SiteField Likelier(SiteField one, SiteField other, double leadNats = 0)
    {
        SiteField best = FieldStatistics.LogEvidence(other) > FieldStatistics.LogEvidence(one) + leadNats ? other : one;
        best.Pixels.Reweight();
        spareFields.Add(best == one ? other : one);
        return best;
    }

    private SiteField Solve(SiteField field, PointPx phasePx)
    {
        FieldSolver.Solve(field, model.Layout.Lattice?.Wrap(phasePx) ?? phasePx, MayRepair);
        return field;
    }

    private SiteField Loaded(Signal signal)
    {
        SiteField field = spareFields.TryTake(out SiteField? spare) ? spare : new SiteField(model);
        field.Pixels.Load(signal);
        return field;
    }
}
