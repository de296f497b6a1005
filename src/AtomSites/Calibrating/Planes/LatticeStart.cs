namespace AtomSites;

/// <summary>
/// Proposes lattices in the plane, fits each briefly, and keeps the one that explains the frames best.
/// </summary>
internal sealed class LatticeStart
{
    private const int SearchPixels = 1_000_000;
    private const int SharpenedPixels = 400_000;
    private const int ComparedPixels = 40_000;
    private const int MostProposals = 4;
    private const int MostFitted = 3;
    private const int BriefRounds = 3;
    private const int MostLightSteps = 6;

    /// <summary>No method reads a lattice whose PSF is wider than about two spacings, in Abbe radii.</summary>
    private const double FinestInSigmas = 1.05;

    /// <summary>
    /// Far from any angle that takes a square or a triangular lattice onto itself, or onto many of its sites.
    /// </summary>
    private const double AskewDegrees = 25;

    /// <summary>What a wrong lattice gains by being the best of many.</summary>
    private const double ChanceNats = 10;

    /// <summary>With less, the sites say next to nothing about where the atoms are.</summary>
    private const double LeastLeadNatsPerAtom = 0.15;

    /// <summary>
    /// A brief fit changes the lead of one lattice over another by less than this, so only near rivals get one.
    /// </summary>
    private const double NatsPerAtomFromFitting = 0.8;

    /// <summary>
    /// Spare sites soak up what a rough model gets wrong, so twice as many must gain this much. One atom in a hundred
    /// on them gains more. Sites are counted by the shortest spacing: stripes are likelier an ordered state than a cell
    /// that is twice as long as wide.
    /// </summary>
    private const double NatsPerAtomAndDoubling = 0.08;

    private readonly CalibrationSample sample;
    private readonly Frame[] frames;
    private readonly Signal[] signals;
    private readonly Sharpened[] sharpened;
    private readonly Calibration rough;
    private readonly double sigmaPx;
    private readonly List<Lattice> tried = [];

    /// <summary>The atoms in the frames that are judged, as the first proposal counts them.</summary>
    private double? usualAtoms;

    /// <param name="sample">Cut to the cloud.</param>
    /// <param name="roughSigmaPx">The width of the PSF within a factor of two.</param>
    public LatticeStart(CalibrationSample sample, double roughSigmaPx)
    {
        this.sample = sample;
        CalibrationOptions options = sample.Options;
        frames =
        [
            .. FrameScreen.WithoutRays(
                sample.Frames.Spread(Math.Clamp(SearchPixels / sample.Region.PixelCount, 6, 48))
            ),
        ];
        signals = sample.RoughSignals(frames);
        PowerSpectrum spectrum = PowerSpectrum.OfFaded(
            [.. signals.Select(signal => signal.Electrons)],
            signals[0].Width,
            1,
            options.Threads
        );
        DiffractionFit optics = DiffractionFit.Of(spectrum, roughSigmaPx)
            ?? new DiffractionFit(2 * roughSigmaPx, 0.4 * roughSigmaPx);
        rough = sample.RoughPlane(optics.ToPsf());
        sigmaPx = rough.Optics.Psf.CoreSigmaPx;
        int count = Math.Clamp(SharpenedPixels / sample.Region.PixelCount, 6, 20);
        sharpened = sample.Map([.. signals.Take(count)], signal =>
            Sharpened.Of(signal.Electrons, signal.Width, optics)
        );
    }

    /// <summary>
    /// By how much the best lattice explains the frames better than one that is surely wrong; null if none was tried.
    /// </summary>
    public double? LeadNatsPerAtom { get; private set; }

    /// <summary>Null if the spectra suggest none, or the best is no better than a wrong one.</summary>
    public PlaneFit? Choose()
    {
        var finder = new LatticeFinder(signals, sigmaPx, sample.Options);
        List<Proposal> proposals = [.. finder.Propose(sharpened).Where(IsNew).Take(MostProposals).Select(Propose)];
        if (proposals.Count == 0)
        {
            return null;
        }

        proposals = WithoutGlints([.. Readable(proposals).OrderByDescending(proposal => proposal.LogEvidence)]);
        Proposal best = Best(Readable([.. proposals, .. FilledIn(proposals), .. UnderStripes(proposals)]));

        // Sites that are dense enough explain any cloud. A true lattice does better than itself turned askew.
        Lattice found = best.Fit.Model.Lattice!,
            askew = new(found.OriginPx, found.APx.Turned(AskewDegrees), found.BPx.Turned(AskewDegrees));
        Proposal wrong = Judged(new PlaneFit(best.Fit.Model with { Lattice = askew }, Placed(askew)));
        LeadNatsPerAtom = (best.LogEvidence - wrong.LogEvidence - ChanceNats) / (best.Atoms + 1);
        return LeadNatsPerAtom > LeastLeadNatsPerAtom ? best.Fit : null;
    }

    /// <summary>Whether a lattice can be read and has not been tried. From now on it counts as tried.</summary>
    private bool IsNew(Lattice lattice)
    {
        bool isNew =
            lattice.SpacingPx > FinestInSigmas * sigmaPx && !tried.Exists(other => LatticeBases.Alike(other, lattice));
        tried.AddRange(isNew ? [lattice] : []);
        return isNew;
    }

    /// <summary>
    /// The finer lattices on which the best proposal may be an ordered state, whose rare atoms between the filled sites
    /// are the very signal that a lab measures. Stripes may lose to a wrong lattice that has sites for those atoms, so
    /// they are always filled in.
    /// </summary>
    private IEnumerable<Proposal> FilledIn(List<Proposal> proposals) =>
        from proposal in proposals
            .OrderByDescending(proposal => proposal.LogEvidence)
            .Where((proposal, rank) => rank == 0 || !LatticeBases.IsEquilateral(proposal.Fit.Model.Lattice!))
        from finer in LatticeBases.Finer(proposal.Fit.Model.Lattice!).Where(IsNew)
        select Judged(proposal.Fit with { Model = proposal.Fit.Model with { Lattice = finer } });

    /// <summary>No line of the spectrum gives their phase along the stripes, so the decoder searches for it.</summary>
    private IEnumerable<Proposal> UnderStripes(List<Proposal> proposals) =>
        from stripes in proposals.Where(proposal => !LatticeBases.IsEquilateral(proposal.Fit.Model.Lattice!)).Take(1)
        from lattice in LatticeBases.UnderStripes(stripes.Fit.Model.Lattice!).Where(IsNew)
        select Judged(
            new PlaneFit(
                stripes.Fit.Model with
                {
                    Lattice = lattice,
                },
                Array.ConvertAll(stripes.Fit.Frames, frame => frame with { PhasePx = null })
            )
        );

    /// <summary>Near rivals are fitted briefly before the evidence chooses.</summary>
    private Proposal Best(List<Proposal> proposals)
    {
        Proposal lead = proposals.MaxBy(proposal => proposal.LogEvidence)!;
        List<Proposal> near = proposals.FindAll(proposal =>
            proposal.LogEvidence > lead.LogEvidence - NatsPerAtomFromFitting * lead.Atoms
        );
        Proposal[] rivals =
        [
            .. near.Where(proposal => !near.Exists(other => HasOnlySpareSites(proposal, other)))
                .DefaultIfEmpty(lead)
                .OrderByDescending(proposal => proposal.LogEvidence)
                .Take(MostFitted),
        ];
        return rivals is [var only] ? only : rivals.Select(BrieflyFitted).MaxBy(proposal => proposal.LogEvidence)!;
    }

    /// <summary>
    /// With the filling f and the light L, a site's light has the mean f L and the mean square f L^2. The evidence
    /// chooses around that L, which is too low where the light of an atom is still spread over several sites.
    /// </summary>
    private Proposal Propose(Lattice lattice)
    {
        double[] lights = [.. sharpened.Take(4).SelectMany(frame => frame.SiteLights(lattice))];
        double light = lights.Sum(each => each * each) / (lights.Sum() + 1e-9) / (1 + rough.Optics.HaloFraction) + 1e-9;
        PlacedFrame[] placed = Placed(lattice);
        Proposal With(double photoelectrons) =>
            Judged(
                new PlaneFit(
                    rough with
                    {
                        Lattice = lattice,
                        HazeElectrons = 0.05 * light / lattice.CellPx,
                        Atoms = rough.Atoms with { Photoelectrons = photoelectrons },
                    },
                    placed
                )
            );

        // Uphill in steps of a fifth, which the decoder's own fit of the brightness bridges.
        Proposal best = With(light);
        foreach (double factor in (double[])[1.2, 1 / 1.2])
        {
            for (
                int step = 1;
                step <= MostLightSteps
                    && (factor > 1 || best.IsReadable)
                    && With(light * Math.Pow(factor, step)) is var next
                    && next.LogEvidence > best.LogEvidence + 0.1 * best.Atoms;
                step++
            )
            {
                best = next;
            }
        }

        return best;
    }

    /// <summary>
    /// Whether the sites that a lattice has beyond a coarser one hold no atoms, or one that may have been hopping. In a
    /// thin cloud both then fit alike, and chance would choose.
    /// </summary>
    private static bool HasOnlySpareSites(Proposal finer, Proposal coarser) =>
        finer.Seen.MinorityAtoms < 2 && coarser.Fit.Model.Lattice!.CellPx > 1.8 * finer.Fit.Model.Lattice!.CellPx;

    /// <summary>
    /// Faint atoms on sites too dense to read are a model of any smooth light. It can beat the true lattice while that
    /// is rough, and could only end in a refusal.
    /// </summary>
    private static List<Proposal> Readable(List<Proposal> proposals) =>
        proposals.FindAll(proposal => proposal.IsReadable) is [_, ..] readable ? readable : proposals;

    /// <summary>
    /// All with the background that the first one finds, or a dense lattice would win by filling a glint.
    /// </summary>
    private List<Proposal> WithoutGlints(List<Proposal> proposals)
    {
        PixelMap background = Glints.Removed(sample, proposals[0].Fit).Model.BackgroundElectrons;
        Proposal Relit(Proposal proposal) =>
            Judged(proposal.Fit with { Model = proposal.Fit.Model with { BackgroundElectrons = background } });
        return
            background != rough.BackgroundElectrons
            && Relit(proposals[0]) is var first
            && first.LogEvidence > proposals[0].LogEvidence
            ? [first, .. proposals.Skip(1).Select(Relit)]
            : proposals;
    }

    private PlacedFrame[] Placed(Lattice lattice) =>
        [.. frames.Zip(sharpened, (frame, sharp) => new PlacedFrame(frame, sharp.PhasePx(lattice)))];

    private Proposal BrieflyFitted(Proposal proposal)
    {
        int count = Math.Max(3 * ComparedPixels / sample.Region.PixelCount, 4);

        // A gain without an error is held. It is judged by the residuals, which a rough model inflates.
        Uncertainties errors = proposal.Fit.Model.Uncertainties;
        var fit = new PlaneFit(
            proposal.Fit.Model with
            {
                Uncertainties = errors with { GainCountsPerElectron = null },
            },
            [.. proposal.Fit.Frames.Take(count)]
        );
        for (int round = 0; round < BriefRounds; round++)
        {
            fit = fit.Improved(sample, round == 0 ? FitStage.First : FitStage.Early) ?? fit;
        }

        // What a fit blames on haze and noise would excuse a wrong lattice.
        Calibration model = fit.Model with
        {
            HazeElectrons = proposal.Fit.Model.HazeElectrons,
            SiteNoiseFactor = 1,
            Uncertainties = errors,
            Camera = sample.WithRowNoise(fit.Model.Camera, 0),
        };
        return Judged(new PlaneFit(model, [.. fit.Frames, .. proposal.Fit.Frames.Skip(count)]));
    }

    /// <summary>All proposals are judged on the same few frames.</summary>
    private Proposal Judged(PlaneFit fit)
    {
        int count = Math.Min(Math.Max(ComparedPixels / sample.Region.PixelCount, 2), sharpened.Length);
        FrameEvidence evidence = new PlaneEvidence(sample).Of(fit.Model, fit.Frames[..count]);
        AtomModel atoms = fit.Model.Atoms;
        Calibration model = fit.Model with
        {
            Atoms = atoms with { Photoelectrons = atoms.Photoelectrons * evidence.Brightness },
        };
        double seen = evidence.Fit.Atoms,
            forSites = NatsPerAtomAndDoubling * (usualAtoms ??= seen) * -2 * Math.Log2(model.Lattice!.SpacingPx);
        return new Proposal(fit with { Model = model }, evidence.Nats - forSites, evidence);
    }

    private sealed record Proposal(PlaneFit Fit, double LogEvidence, FrameEvidence Seen)
    {
        public double Atoms => Seen.Fit.Atoms;

        public bool IsReadable => Seen.Fit.IsReadable;
    }
}
