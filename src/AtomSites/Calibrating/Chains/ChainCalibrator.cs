namespace AtomSites;

/// <summary>
/// Calibrates a chain as Alberti et al. do, from its isolated atoms: axis, line spread function (LSF), brightness,
/// histogram and lattice constant. That is the start for a refinement on all atoms.
/// </summary>
internal sealed class ChainCalibrator(CalibrationSample sample, ChainAxis axis)
{
    /// <summary>About ten Abbe radii (Alberti et al., section 4.1), in widths of the LSF's core.</summary>
    private const double ReachInSigmas = 27;

    /// <summary>Amplitudes are left nearly free while they are being measured.</summary>
    private const double WideRange = 0.6;

    /// <summary>With more atoms under an isolated one's wings, itself included, the wings come from theory.</summary>
    private const double MostAtomsNearby = 2.6;

    /// <summary>Alberti et al. typically need 5 to 10 (section 4.1).</summary>
    private const int MostRounds = 10;

    private const int FewestRounds = 4;
    private const int MostAtoms = 8000;
    private const int FewestIsolated = 12;
    private const int EnoughIsolated = 100;
    private const int MostPatches = 5;
    private const int AtomsPerPatch = 150;

    /// <summary>Atoms that keep to their lattice less well than this were probably fitted with a wrong model.</summary>
    private const double GoodContrast = 0.55;

    private Signal[] signals = [];

    private int WidthPx => signals[0].Width;

    public static AtomSitesException NoAtoms(CalibrationSample sample) =>
        new(
            $"The {sample.Frames.Count} frames show too few atoms to calibrate on. "
                + "Check the region and the kind of camera, "
                + "and record a few hundred frames with several well separated atoms in each."
        );

    /// <summary>A model that only converts counts: its atoms are so bright that nothing is a cosmic ray.</summary>
    public static Calibration WithUnknownAtoms(CalibrationSample sample) =>
        sample.Start(Psf.Gaussian(1, line: true), new AtomModel(1e9, 0, 0));

    /// <param name="doubtful">Whether the atoms keep to the lattice less well than their noise explains.</param>
    public Calibration FitIsolatedAtoms(out bool doubtful)
    {
        Extract(WithUnknownAtoms(sample), sample.Frames.Count);
        (double sigmaPx, double electrons) = GaussianStart.Find(signals) ?? throw NoAtoms(sample);
        var gaussian = new AtomImage(new OpticsModel(Psf.Gaussian(sigmaPx, line: true)), electrons);
        double atomsSeen = 0;
        int enoughFrames = signals
            .Select(signal => atomsSeen += signal.Electrons.Sum() / electrons)
            .TakeWhile((atoms, frame) => atoms < MostAtoms || frame < 4)
            .Count();
        Extract(sample.Start(gaussian.Optics.Psf, new AtomModel(electrons, 0, 0)), enoughFrames);

        sample.Options.Progress?.Report("reconstructing the line spread function");
        AtomImage image = sample.Options.Psf is { } given
            ? Given(given, peakElectrons: electrons / (sigmaPx * Math.Sqrt(Math.Tau)))
            : Reconstruct(gaussian, sigmaPx);
        IsolatedAtom[] isolated = Isolated(image);
        (AtomModel atoms, double electronsError) = ChainBrightness.Fit(isolated, WidthPx);

        // Equal brightness is what tells close atoms apart, so positions come from a fit that holds amplitudes near it.
        sample.Options.Progress?.Report("finding the lattice");
        double range = Math.Min(WideRange, 1.5 * atoms.RelativeSpread + 3 * atoms.FrameSpread);
        var fitter = new RegionFitter(image.Optics, atoms, range, closestPx: sigmaPx / 4, useMusic: false);
        FittedProfile[] frames = FitFrames(fitter);
        FittedAtom[][] resolved = [.. frames.Select(frame => Resolved(frame.Fit, fitter.Model.SigmaPx))];
        SpacingFit spacing = new SpacingFinder(resolved).Fit(sample.Options.SpacingPx, sample.Options.Threads);
        doubtful = spacing.Contrast < GoodContrast;
        int count = frames.Sum(frame => frame.Fit.Atoms.Count());
        double filling = Math.Min(1, count * spacing.Lattice.SpacingPx / WidthPx / frames.Length);
        return sample.Start(image.Optics.Psf, atoms with { Filling = filling }) with
        {
            Axis = axis,
            Optics = image.Optics,
            Lattice = spacing.Lattice,
            Counting = Histogram(frames, atoms),
            TypicalReducedChi2 = Robust.Median(frames.Select(frame => ReducedChi2(frame, fitter.Model.SigmaPx))),
            Uncertainties = sample.Uncertainties with
            {
                SpacingPx = double.IsFinite(spacing.SpacingErrorPx) ? spacing.SpacingErrorPx : null,
                Photoelectrons = electronsError,
                PsfRelative = image.RelativeError,
            },
            MadeFrom = new Provenance([], sample.Frames.Count, frames.Length, count),
            Warnings = [.. Warnings(isolated.Length, spacing.Contrast)],
        };
    }

    /// <summary>
    /// Refines the model on everything decoded, then measures again what rests on the regions' light.
    /// </summary>
    public Calibration Refine(Calibration start)
    {
        sample.Options.Progress?.Report("refining on all atoms");
        CalibrationSample used = sample with { Frames = [.. sample.Frames.Take(signals.Length)] };
        Calibration model = ChainRefinement.Refine(start, used);
        Extract(model, signals.Length);
        var fitter = new RegionFitter(model.Optics, model.Atoms, WideRange, model.Lattice!.SpacingPx, useMusic: false);
        FittedProfile[] frames = FitFrames(fitter);
        IsolatedAtom[] isolated = IsolatedAtom.Select(frames, fitter.Model);
        AtomModel scatter =
            isolated.Length >= FewestIsolated ? ChainBrightness.Fit(isolated, WidthPx).Atoms : model.Atoms;
        return model with
        {
            Atoms = model.Atoms with
            {
                RelativeSpread = scatter.RelativeSpread,
                FrameSpread = scatter.FrameSpread,
                LossProbability = scatter.LossProbability,
            },
            Counting = Histogram(frames, model.Atoms),
        };
    }

    private CountingHistogram Histogram(FittedProfile[] frames, AtomModel atoms) =>
        AtomCounting.Fit(
            [
                .. frames
                    .SelectMany(frame => frame.Fit.Regions)
                    .Select(region => region.LightInAtoms * atoms.Photoelectrons),
            ],
            atoms.Photoelectrons,
            sample.Options.CountingConfidence
        );

    private static IEnumerable<string> Warnings(int isolated, double contrast)
    {
        if (isolated < EnoughIsolated)
        {
            yield return $"Only {isolated} atoms stood alone. A few hundred give a better line spread function: "
                + "record more frames, or load fewer atoms.";
        }

        if (contrast < GoodContrast)
        {
            yield return "The atoms keep to the lattice less well than their noise explains. "
                + "Check the spacing against the magnification, "
                + "and look for hopping or drift during the exposure.";
        }
    }

    private static double ReducedChi2(FittedProfile frame, double sigmaPx) =>
        new ChainResiduals(
            frame.Fit.Signal,
            Array.ConvertAll(frame.ModelElectrons, electrons => (float)electrons),
            sigmaPx
        ).ReducedChi2(2 * frame.Fit.Atoms.Count());

    /// <summary>The atoms whose free position means something.</summary>
    private static FittedAtom[] Resolved(ProfileFit fit, double sigmaPx) =>
        [
            .. fit.Atoms.Where(atom =>
                atom.PositionErrorPx < sigmaPx
                && ChainSites.FlagsAt(fit.Signal, atom.PositionPx, sigmaPx) == QualityFlags.None
            ),
        ];

    private void Extract(Calibration model, int frames) =>
        signals = sample.Map([.. sample.Frames.Take(frames)], new SignalExtractor(model with { Axis = axis }).Extract);

    private FittedProfile[] FitFrames(RegionFitter fitter) =>
        sample.Map(signals, signal => FittedProfile.Of(fitter.Fit(signal), fitter.Model));

    private IsolatedAtom[] Isolated(AtomImage image)
    {
        var fitter = new RegionFitter(
            image.Optics,
            new AtomModel(image.Electrons, 0, 0),
            WideRange,
            closestPx: image.Optics.Psf.CoreSigmaPx / 4,
            useMusic: false
        );
        IsolatedAtom[] isolated = IsolatedAtom.Select(FitFrames(fitter), fitter.Model);
        return isolated.Length >= FewestIsolated
            ? isolated
            : throw new AtomSitesException(
                $"Only {isolated.Length} atoms in {signals.Length} frames stand alone, "
                    + $"and the line spread function needs at least {FewestIsolated}. "
                    + "Record a few hundred frames with several well separated atoms in each, and calibrate on those."
            );
    }

    private IsolatedAtom[] Survivors(AtomImage image) => IsolatedAtom.Survivors(Isolated(image));

    /// <summary>
    /// The iteration of Alberti et al., which converges to Eq. 8: fit the isolated atoms with the LSF so far, stack
    /// them, and repeat until nothing changes.
    /// </summary>
    /// <param name="image">The Gaussian to start from.</param>
    private AtomImage Reconstruct(AtomImage image, double sigmaPx)
    {
        double reachPx = Math.Min(ReachInSigmas * sigmaPx, WidthPx / 2.0);
        double? abbePerPx = 2 * sample.Options.NumericalAperture * sample.Options.PixelNm / sample.Options.WavelengthNm;
        IsolatedAtom[] atoms = Survivors(image);
        double nearby = atoms.Average(atom =>
            atom.Frame.Fit.Atoms.Count(other => Math.Abs(other.PositionPx - atom.PositionPx) < reachPx / 2)
        );
        if (nearby > MostAtomsNearby)
        {
            Psf ideal = LsfStack.OfRoundAperture(sigmaPx, reachPx);
            image = new AtomImage(new OpticsModel(ideal), image.Electrons * image.Optics.Psf.At(0) / ideal.At(0));
            atoms = Survivors(image);
        }

        for (int round = 1; ; round++)
        {
            LsfStack stack = LsfStack.Of(atoms, image.Optics.Psf, reachPx);
            double cutOffPerPx = stack.CutOffPerPx(),
                passedPerPx = Math.Max(cutOffPerPx, abbePerPx ?? 0);
            Psf lsf = nearby > MostAtomsNearby ? stack.MeanInCrowd(passedPerPx, nearby) : stack.Mean(passedPerPx);
            double electrons = atoms.Average(atom => atom.Electrons) * lsf.Total,
                error = stack.RelativeError(cutOffPerPx);
            bool settled = Math.Abs(electrons / image.Electrons - 1) < Math.Max(1e-3, error / 2);
            image = new AtomImage(new OpticsModel(lsf.Normalised()) { CutOffPerPx = cutOffPerPx }, electrons, error);
            atoms = Survivors(image);
            if (round == MostRounds || (round >= FewestRounds && settled))
            {
                return image with
                {
                    Optics = image.Optics with { Patches = Patches(atoms, image.Optics.Psf, cutOffPerPx) },
                };
            }
        }
    }

    /// <summary>Local LSFs from equal numbers of atoms, if they differ from the mean well beyond their noise.</summary>
    private static PsfPatch[] Patches(IsolatedAtom[] atoms, Psf mean, double cutOffPerPx)
    {
        int count = Math.Min(MostPatches, atoms.Length / AtomsPerPatch);
        if (count < 2)
        {
            return [];
        }

        IsolatedAtom[][] groups = [.. atoms.OrderBy(atom => atom.PositionPx).Chunk((atoms.Length + count - 1) / count)];
        LsfStack[] stacks = Array.ConvertAll(groups, group => LsfStack.Of(group, mean, mean.ReachXPx));
        PsfPatch Patch(IsolatedAtom[] group, LsfStack stack) =>
            new(new PointPx(group.Average(atom => atom.PositionPx), 0), stack.Local(cutOffPerPx), group.Length);
        return stacks.Average(stack => stack.Significance(cutOffPerPx)) < 3 ? [] : [.. groups.Zip(stacks, Patch)];
    }

    /// <summary>
    /// The user's image of an atom, summed across the chain (Alberti et al., Eq. 6). An image of one row or column is
    /// an LSF already.
    /// </summary>
    /// <param name="peakElectrons">A first value for the height of an atom.</param>
    private AtomImage Given(Frame psf, double peakElectrons)
    {
        float[] counts = Array.ConvertAll(psf.Counts.ToArray(), value => float.IsFinite(value) ? value : 0);
        bool downwards = psf.Width == 1 || (axis.Vertical && psf.Height > 1);
        float[] sums = downwards ? ImageSums.OfRows(counts, psf.Width) : ImageSums.OfColumns(counts, psf.Width);
        if (sums.Length < 3 || !(sums.Sum() > 0))
        {
            throw new AtomSitesException(
                $"{psf.File}: the PSF holds no light along the chain. Give an image of one atom without its background."
            );
        }

        // A table has its peak in the middle, so the shorter side is padded with zeros.
        int top = Array.IndexOf(sums, sums.Max()),
            reach = Math.Max(top, sums.Length - 1 - top);
        float[] table = [.. Enumerable.Range(top - reach, 2 * reach + 1).Select(k => sums.ElementAtOrDefault(k))];
        Psf lsf = LsfStack.CentredOnPeak(new Psf(table.Length, 1, sample.Options.PsfStepPx, table)).Normalised();
        var optics = new OpticsModel(lsf) { CutOffPerPx = new TransferFunction(lsf, lsf.ReachXPx).FallsTo(0.01) };
        IsolatedAtom[] atoms = Survivors(new AtomImage(optics, peakElectrons / lsf.At(0)));
        return new AtomImage(optics, atoms.Average(atom => atom.Electrons));
    }

    /// <summary>The shape and the light of one atom.</summary>
    /// <param name="RelativeError">Of the LSF at its peak, if it was reconstructed.</param>
    private sealed record AtomImage(OpticsModel Optics, double Electrons, double? RelativeError = null);
}
