namespace AtomSites;

/// <summary>
/// Frames decoded with one calibration, and what they say about its scatter: of brightness, of background and of the
/// sites' light.
/// </summary>
internal sealed class PlaneRound
{
    /// <summary>The sites that the amplitudes' prior is fitted to.</summary>
    private const int MostSites = 15_000;

    private const double MostHazeInPeaks = 0.06;

    private readonly CalibrationSample sample;
    private readonly Calibration model;

    /// <param name="guessed">
    /// The errors of a guessed model would pass for noise. Beyond the cut-off that blurs the pattern, from which the
    /// model could then not be mended, so the noise is kept at the camera's.
    /// </param>
    public PlaneRound(CalibrationSample sample, Calibration model, PlacedFrame[] frames, bool guessed = false)
    {
        this.sample = sample;
        this.model = model;
        var extractor = new SignalExtractor(model);
        var plane = new PlaneModel(model, flatPrior: false) { OwnFillings = true };
        Degenerate = plane.Degenerate;
        bool rough = guessed && Degenerate;
        plane = rough ? new PlaneModel(model with { SiteNoiseFactor = 1 }, flatPrior: false, rough) : plane;
        var decoder = new PlaneDecoder(plane, allSites: false);
        All = sample.Map(frames, frame =>
        {
            Signal signal = extractor.Extract(
                frame.Frame,
                new FrameState { ShiftPx = model.Lattice is null ? frame.PhasePx ?? default : default }
            );
            return decoder.Decode(
                signal,
                frame.PhasePx,
                field => new Solved(
                    frame.Frame,
                    new DecodedFrame(signal, FieldReader.Read(field, signal, allSites: true)),
                    FieldStatistics.Of(field),
                    AmplitudeEvidence.Of(field, MostSites / frames.Length + 1),
                    field.Brightness,
                    field.NoiseFactor,
                    field.Pixels.Background.Measure(field.Pixels)
                ),
                trustHint: true
            );
        });

        // A frame that fits far worse than most was decoded at a wrong phase, or shows something else.
        double Noise(Solved frame) => rough ? frame.Fit.NoiseRatio : frame.NoiseFactor;
        double usualNoise = Robust.Median(All.Select(Noise)),
            usualDoubt = Robust.Median(All.Select(frame => frame.Fit.Doubt / (frame.Fit.Atoms + 1)));
        Good = Array.FindAll(All, frame =>
            Noise(frame) <= 2 * usualNoise
            && (frame.Fit.Doubt - 1) / (frame.Fit.Atoms + 1) <= 2 * usualDoubt + 0.1
            && frame.Decoded.Posterior.Stop != SolverStop.Diverged
            && !frame.Decoded.Signal.Flags.HasFlag(QualityFlags.Unreadable)
        );
        Good = Good.Length > 0 ? Good : All;
        Fit = Good.Aggregate(default(FieldStatistics), (sum, frame) => sum + frame.Fit);
    }

    /// <summary>The calibration that they were decoded with.</summary>
    public Calibration Model => model;

    /// <inheritdoc cref="PlaneModel.Degenerate"/>
    public bool Degenerate { get; }

    public Solved[] All { get; }

    public Solved[] Good { get; }

    public FieldStatistics Fit { get; }

    public DecodedFrame[] Decoded => Array.ConvertAll(Good, frame => frame.Decoded);

    /// <summary>
    /// The frames again, with the phases just found. Beyond the cut-off a frame can settle between the true sites, and
    /// the scatter that it adds would excuse it from then on. So those that scatter more than the best are left open.
    /// </summary>
    public PlacedFrame[] Phases()
    {
        static double Scatter(Solved frame) => frame.NoiseFactor * frame.Fit.NoiseRatio;
        double most = Degenerate
            ? PlaneDecoder.SuspectNoiseFactor * Math.Max(Robust.Quantile(All.Select(Scatter), 0.25), 1)
            : double.PositiveInfinity;
        PlacedFrame Placed(Solved frame) =>
            new(frame.Frame, Good.Contains(frame) && Scatter(frame) <= most ? frame.Decoded.Posterior.PhasePx : null);
        return model.Lattice is null ? SpotShifts() : Array.ConvertAll(All, Placed);
    }

    /// <summary>A calibration with the scatter measured here.</summary>
    public Calibration WithScatter(Calibration calibration, bool tight = false)
    {
        Solved[] filled = Array.FindAll(Good, frame => frame.Fit.Atoms >= 10);
        AtomModel atoms = AmplitudeEvidence.FitPrior(
            [.. Good.SelectMany(frame => frame.Amplitudes)],
            calibration,
            Fit.Atoms / Math.Max(Fit.Sites, 1),
            tight
        );
        double noise = Good.Sum(frame => frame.NoiseFactor * (frame.Fit.Surprise + 1)) / (Fit.Sites + Good.Length);
        double rowNoise = ExcessSigma([.. Good.SelectMany(frame => frame.Background.Rows)], 0.5);

        // In a small window, a haze or row offsets that large would stand in for a trap that was missed.
        double mostElectrons = calibration.Lattice is null
            ? MostHazeInPeaks * calibration.Atoms.Photoelectrons * calibration.Optics.Psf.Values.Max()
            : double.MaxValue;
        return calibration with
        {
            Atoms = atoms with
            {
                // Beyond the cut-off the spread and the noise factor each make up for the other's last error.
                RelativeSpread = Degenerate
                    ? Math.Round((atoms.RelativeSpread + model.Atoms.RelativeSpread) / 2, 3)
                    : atoms.RelativeSpread,
                FrameSpread =
                    filled.Length >= 3 ? Robust.Sigma([.. filled.Select(frame => Math.Log(frame.Brightness))]) : 0.05,
            },
            HazeElectrons = Math.Min(
                ExcessSigma([.. Good.SelectMany(frame => frame.Background.Nodes)], 0.3),
                mostElectrons
            ),
            Camera = sample.WithRowNoise(
                calibration.Camera,
                Math.Min(rowNoise, Math.Max(mostElectrons / 4, calibration.Camera.ReadNoiseElectrons))
            ),
            SiteNoiseFactor = noise < 1.1 ? 1 : Math.Min(noise, 100),
            TypicalReducedChi2 = Robust.Median(Good.Select(frame => frame.Decoded.Posterior.ReducedChi2 ?? 1)),
        };
    }

    /// <summary>The RMS step of the phase between frames that follow each other.</summary>
    public double DriftPxPerFrame()
    {
        double[] steps =
        [
            .. Good.Zip(Good.Skip(1))
                .Where(pair =>
                    pair.First.Frame.File != pair.Second.Frame.File
                    || pair.First.Frame.Index + 1 == pair.Second.Frame.Index
                )
                .Select(pair => pair.Second.Decoded.Posterior.PhasePx - pair.First.Decoded.Posterior.PhasePx)
                .OfType<PointPx>()
                .Select(step => model.Lattice!.Wrap(step).Length),
        ];

        // The median length of a two-dimensional Gaussian step is sqrt(2 ln 2) sigma.
        return steps.Length > 0 ? Robust.Median(steps) / Math.Sqrt(2 * Math.Log(2)) : 0;
    }

    /// <summary>
    /// Spots creep slowly if at all: a cubic in time, about the run's mean place, if it is significant.
    /// </summary>
    private PlacedFrame[] SpotShifts()
    {
        // Legendre's polynomials, which have no mean.
        double[] Terms(int frame) =>
            2.0 * (frame + 0.5) / All.Length - 1 is var t ? [t, (3 * t * t - 1) / 2, (5 * t * t - 3) * t / 2] : [];
        TrendFit Along(Func<PointPx, double> part, Func<FrameStateFit, Estimate> step) =>
            new(
                [
                    from frame in All.Index()
                    let seen = step(frame.Item.Decoded.Posterior.FrameStateFit!)
                    where seen.IsKnown
                    select (
                        Terms(frame.Index),
                        new Gradient(
                            (part(frame.Item.Decoded.Signal.State.ShiftPx) + seen.Value) / seen.Variance,
                            1 / seen.Variance
                        )
                    ),
                ],
                3
            );
        TrendFit[] axes = [Along(shift => shift.X, fit => fit.ShiftXPx), Along(shift => shift.Y, fit => fit.ShiftYPx)];
        double Gain(int terms) => axes.Sum(axis => axis.Solve(terms, 2).Chi2Gain);
        int used = TrendFit.Significant(Gain(3) - Gain(1), 4) ? 3 : 1;
        double[][] course = Array.ConvertAll(axes, axis =>
            TrendFit.Significant(Gain(used), 2 * used) ? axis.Solve(used, 2).Coefficients : []
        );
        double At(int axis, int frame) =>
            course[axis].Zip(Terms(frame), (coefficient, term) => coefficient * term).Sum();
        return [.. All.Select((frame, k) => new PlacedFrame(frame.Frame, new PointPx(At(0, k), At(1, k))))];
    }

    /// <summary>
    /// The scatter of measurements beyond their noise; 0 unless its variance is a clear and sizeable share of the
    /// noise's.
    /// </summary>
    private static double ExcessSigma((float Value, float Information)[] measured, double leastShare)
    {
        double excess = measured.Sum(m => (double)m.Value * m.Value * m.Information - 1);
        return excess > Math.Max(5 * Math.Sqrt(2.0 * measured.Length), leastShare * measured.Length)
            ? Math.Sqrt(excess / measured.Sum(m => (double)m.Information))
            : 0;
    }

    internal sealed record Solved(
        Frame Frame,
        DecodedFrame Decoded,
        FieldStatistics Fit,
        AmplitudeEvidence[] Amplitudes,
        double Brightness,
        double NoiseFactor,
        ((float Value, float Information)[] Nodes, (float Value, float Information)[] Rows) Background
    );
}
