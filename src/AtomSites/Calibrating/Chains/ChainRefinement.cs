namespace AtomSites;

/// <summary>
/// Improves a chain's calibration on every atom, isolated or not, by decoding the frames and refitting the model in
/// turn. On the lattice a dim or crowded atom's place is known far better than a free fit gives it.
/// </summary>
internal static class ChainRefinement
{
    private const int FewestRounds = 2;
    private const int MostRounds = 6;

    /// <summary>
    /// The LSF is refitted as a spline with knots this many core widths apart, which limits its band.
    /// </summary>
    private const double KnotsInSigmas = 0.5;

    /// <summary>Only the best pattern is needed, and a narrow search finds it.</summary>
    private const int BeamWidth = 150;

    public static Calibration Refine(Calibration model, CalibrationSample sample)
    {
        (IReadOnlyList<Frame> frames, CalibrationOptions options) = (sample.Frames, sample.Options);
        DecodedFrame[] decoded = Decode(model, frames, options);
        for (int round = 1; round <= MostRounds; round++)
        {
            Calibration next = GainRefinement.AtMostThatOf(sample, Refit(model, decoded, options, first: round == 1));
            bool settled = Math.Abs(next.Atoms.Photoelectrons / model.Atoms.Photoelectrons - 1) < 0.005;
            model = next;
            decoded = Decode(model, frames, options);
            if (settled && round >= FewestRounds)
            {
                break;
            }
        }

        model = PatchRefinement.WithPatches(model, decoded, options);
        decoded = model.Optics.Patches.Length > 0 ? Decode(model, frames, options) : decoded;
        int atoms = decoded.Sum(frame => frame.Posterior.Sites.Length);
        return model with
        {
            Atoms = model.Atoms with
            {
                Filling = Math.Min(1, atoms * model.Lattice!.SpacingPx / model.SignalWidth / decoded.Length),
            },
            TypicalReducedChi2 = Robust.Median(decoded.Select(frame => frame.Posterior.ReducedChi2!.Value)),
            MadeFrom = model.MadeFrom with { Atoms = atoms },
        };
    }

    public static ChainDecoder QuickDecoder(Calibration model) =>
        new(model, new LocatorOptions())
        {
            Limits = ChainDecoder.UsualLimits(model) with { CutNats = 11, Width = BeamWidth },
        };

    private static Calibration Refit(Calibration model, DecodedFrame[] decoded, CalibrationOptions options, bool first)
    {
        Psf lsf = model.Optics.Psf;
        double knotsPx = first ? KnotsInSigmas * lsf.CoreSigmaPx : lsf.StepPx;
        OpticsModel optics = model.Optics with
        {
            Psf = options.Psf is null ? LsfStack.Resampled(lsf, 0, knotsPx) : lsf,
        };

        // A gain without an error is held. It is judged by the noise, so it waits until the background is right.
        double? gainError = model.Uncertainties.GainCountsPerElectron;
        Calibration start = WithGainError(model, first ? null : gainError) with { Optics = optics };
        Calibration next = Centred(ModelRefinement.Step(start, decoded, options));
        return WithGainError(next, next.Uncertainties.GainCountsPerElectron ?? gainError);
    }

    private static Calibration WithGainError(Calibration model, double? error) =>
        model with
        {
            Uncertainties = model.Uncertainties with { GainCountsPerElectron = error },
        };

    /// <summary>The frames, without those that fit far worse than most.</summary>
    private static DecodedFrame[] Decode(Calibration model, IReadOnlyList<Frame> frames, CalibrationOptions options)
    {
        (var extractor, var tracker) = (new SignalExtractor(model), new PhaseTracker(model.Lattice!));
        ChainDecoder decoder = QuickDecoder(model);
        List<DecodedFrame> decoded = [];
        foreach (
            (Signal signal, IEvidence evidence) in Parallelism.Map(frames, options.Threads, frame =>
                extractor.Extract(frame) is var signal ? (signal, decoder.Examine(signal, null)) : default
            )
        )
        {
            decoded.Add(new DecodedFrame(signal, evidence.Conclude(tracker.Predict())));
            tracker.Observe(evidence.PhaseLikelihood, evidence as IPatternEvidence);
        }

        decoded.RemoveAll(frame =>
            frame.Signal.Flags.HasFlag(QualityFlags.Unreadable) || frame.Posterior.ReducedChi2 is not >= 0
        );
        double usual = Robust.Median(
            decoded.Where(frame => frame.Posterior.Sites.Length > 0).Select(frame => frame.Posterior.ReducedChi2!.Value)
        );
        return usual >= 0
            ? [.. decoded.Where(frame => frame.Posterior.ReducedChi2 <= 1.6 * usual)]
            : throw new AtomSitesException(
                "No frame could be explained by atoms on the lattice that was found. "
                    + "Check the kind of camera, or record frames with fewer atoms in each."
            );
    }

    /// <summary>The same images, with the LSF's peak back at zero and the sites moved to match.</summary>
    private static Calibration Centred(Calibration model)
    {
        Psf lsf = model.Optics.Psf;
        double peakPx = LsfStack.PeakPx(lsf);
        return model with
        {
            Optics = model.Optics with { Psf = LsfStack.Resampled(lsf, peakPx, lsf.StepPx).Normalised() },
            Lattice = model.Lattice! with { OriginPx = model.Lattice.OriginPx + new PointPx(peakPx, 0) },
        };
    }
}
