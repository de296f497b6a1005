namespace AtomSites;

/// <summary>
/// Calibrates a chain under each background that is proposed, keeps the one that explains the frames best, and checks
/// its lattice.
/// </summary>
internal sealed class ChainChoice(CalibrationSample sample)
{
    private const int ShortestPx = 16;
    private const int JudgedAtoms = 400;

    /// <summary>A lattice that is finer by this factor shares no run of sites with the true one.</summary>
    private const double Detuning = 0.89;

    /// <summary>
    /// An atom that is placed to a sixth of the spacing, anywhere between two sites, costs a nat or more on average.
    /// </summary>
    private const double LeastLeadNatsPerAtom = 0.5;

    /// <param name="refine">Without it, the result is that of Alberti et al., from the isolated atoms alone.</param>
    public Calibration Fit(bool refine = true)
    {
        if (Math.Max(sample.Region.Width, sample.Region.Height) < ShortestPx)
        {
            throw new AtomSitesException(
                $"The frames are too small for a chain. Record at least {ShortestPx} pixels along it."
            );
        }

        sample.Options.Progress?.Report("finding the chain");
        ChainAxis axis = AxisFinder.Find(sample);
        List<(Calibration Model, bool Doubtful)> fits = [];
        List<AtomSitesException> refusals = [];
        foreach (CalibrationSample proposal in ChainBackground.Proposals(sample, axis))
        {
            try
            {
                var calibrator = new ChainCalibrator(proposal, axis);
                Calibration start = calibrator.FitIsolatedAtoms(out bool doubtful);
                fits.Add((refine ? calibrator.Refine(start) : start, doubtful));
            }
            catch (AtomSitesException refusal)
            {
                refusals.Add(refusal);
            }
        }

        (Calibration Model, bool Doubtful) best =
            fits.Count > 0
                ? fits.Aggregate((one, other) => LeadNatsPerAtom(other.Model, one.Model) > 0 ? other : one)
                : throw refusals[0];
        return best.Doubtful ? OnItsLattice(best.Model) : best.Model;
    }

    private Calibration OnItsLattice(Calibration fit)
    {
        Lattice lattice = fit.Lattice!;
        double lead = LeadNatsPerAtom(fit, fit with { Lattice = lattice with { APx = Detuning * lattice.APx } });
        return lead > LeastLeadNatsPerAtom
            ? fit
            : throw sample.Refusal(
                FormattableString.Invariant(
                    $"the atoms show no lattice: the best one fits only {Math.Max(lead, 0):0.00} nats an atom better than a wrong one. "
                ) + SpacingFinder.Remedy
            );
    }

    /// <summary>In the median frame with atoms, so that no frame which neither explains decides.</summary>
    private double LeadNatsPerAtom(Calibration one, Calibration other)
    {
        double perFrame = (double)one.MadeFrom.Atoms / one.MadeFrom.FramesUsed;
        Frame[] frames = sample.Frames.Spread(Math.Max((int)(JudgedAtoms / (perFrame + 1)), 10));

        // Lost atoms can be of any light, so a model with many of them would excuse whatever it gets wrong.
        double loss = Math.Min(one.Atoms.LossProbability, other.Atoms.LossProbability);
        Calibration Fair(Calibration model) => model with { Atoms = model.Atoms with { LossProbability = loss } };
        double[] leads =
        [
            .. from pair in Judged(Fair(one), frames).Zip(Judged(Fair(other), frames))
            let atoms = Math.Min(pair.First.Atoms, pair.Second.Atoms)
            where atoms > 1
            select (pair.First.Nats - pair.Second.Nats) / (atoms - 1),
        ];
        return Robust.Median(leads);
    }

    /// <summary>The log of the density of each frame's counts.</summary>
    private (double Nats, int Atoms)[] Judged(Calibration model, Frame[] frames)
    {
        var extractor = new SignalExtractor(model);
        ChainDecoder decoder = ChainRefinement.QuickDecoder(model);
        return sample.Map(frames, frame =>
        {
            Signal signal = extractor.Extract(frame);
            IEvidence evidence = decoder.Examine(signal, null);
            double logGain = signal.FloorVariance.Count(float.IsFinite) * Math.Log(model.Camera.GainCountsPerElectron);
            return ((evidence.LogEvidence ?? double.NaN) - logGain, evidence.Provisional.CountAtoms());
        });
    }
}
