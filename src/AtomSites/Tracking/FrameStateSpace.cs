namespace AtomSites;

/// <summary>One of the numbers of a <see cref="FrameState"/>.</summary>
/// <param name="Tolerance">A change this small costs next to nothing, so the frame is not solved again for it.</param>
/// <param name="Jump">The RMS size of a sudden change, such as that from one day to the next.</param>
/// <param name="Limit">The largest change that is tried.</param>
internal readonly record struct Coordinate(double Tolerance, double Jump, double Limit);

/// <summary>What one frame measures of its state, free of any prior.</summary>
/// <param name="Values">In the order of <see cref="FrameStateSpace.Coordinates"/>.</param>
/// <param name="FlukeChance">That the atoms only seemed to show this state, as one that was lost seems dimmer.</param>
/// <param name="AliasLogOdds">Those of the <see cref="FrameStateFit"/>.</param>
internal sealed record FrameStateMeasurement(Estimate[] Values, double FlukeChance, float[] AliasLogOdds)
{
    public static FrameStateMeasurement None { get; } =
        new(Array.ConvertAll(FrameStateSpace.Values(default), _ => Estimate.Unknown), 1, []);
}

/// <summary>
/// The frame states of one apparatus, as five numbers: how finely each matters, and how far it is followed.
/// </summary>
/// <param name="nearestPx">For spots: the distance between neighbours.</param>
internal sealed class FrameStateSpace(Calibration calibration, double? nearestPx)
{
    /// <summary>
    /// The coordinates from this one on are measured by the dark pixels, and those before it by the atoms.
    /// </summary>
    public const int FirstLevel = 3;

    /// <summary>Dimmer atoms are hard to tell from the faint light that empty sites show.</summary>
    private const double Dimmest = 0.4;

    private readonly double floorVariance = calibration.Camera.Variance(calibration.BackgroundElectrons.Mean());
    private readonly double shotVariance = Math.Pow(calibration.Camera.ExcessNoiseFactor, 2);
    private readonly double backgroundElectrons = Math.Max(calibration.BackgroundElectrons.Mean(), 0);

    /// <summary>Where atoms can stand side by side unresolved, one that is twice as bright passes for two.</summary>
    private readonly double brightest = calibration.Geometry == Geometry.Spots ? 2.5 : 1.75;

    /// <summary>
    /// Further than this, a trap is nearer to another one's place, and a chain's light has left its band.
    /// </summary>
    private readonly double farthestPx = (nearestPx ?? calibration.Axis?.Profile.Length ?? 0) / 2;

    /// <summary>The shift in x and y, the log of the brightness, the background and the offset.</summary>
    public Coordinate[] Coordinates => field ??= [Shift, Shift, LogBrightness, Background, Offset];

    /// <summary>
    /// A tenth of the PSF's width loses a quarter of a percent of the signal. A chain's band moves by whole lines.
    /// </summary>
    private Coordinate Shift =>
        new(
            Tolerance: calibration.Axis is null ? 0.1 * calibration.Optics.Psf.CoreSigmaPx : 0.5 + 0.03 * farthestPx,
            Jump: farthestPx / 2 + 1,
            Limit: 1.5 * farthestPx
        );

    /// <summary>
    /// A sixth of one atom's shot noise. The solvers themselves fit the scatter that the calibration saw.
    /// </summary>
    private Coordinate LogBrightness =>
        new(
            Tolerance: Math.Max(0.02, Math.Sqrt(shotVariance / calibration.Atoms.Photoelectrons) / 6)
                + 2 * calibration.Atoms.FrameSpread,
            Jump: 0.5,
            Limit: Math.Log(6)
        );

    /// <summary>
    /// They fit the level too, so it matters only as far as it changes the noise, in the dark and under an atom.
    /// </summary>
    private Coordinate Background =>
        new(
            Tolerance: Math.Max(
                Math.Max(0.25 * floorVariance / shotVariance, 0.15 * Math.Sqrt(floorVariance)),
                0.01 * PeakElectrons
            ),
            Jump: 2 * floorVariance + 1,
            Limit: double.PositiveInfinity
        );

    /// <summary>
    /// Counting single electrons in dark pixels needs the offset within the read noise. One far off means other
    /// settings.
    /// </summary>
    private Coordinate Offset =>
        Background with
        {
            Tolerance =
                floorVariance < 0.5 && calibration.Axis is null
                    ? calibration.Camera.ReadNoiseElectrons / 2 + 0.005
                    : Background.Tolerance,
            Limit = 3 * Math.Sqrt(floorVariance) + 0.5,
        };

    private double PeakElectrons =>
        calibration.Atoms.Photoelectrons * calibration.Optics.Psf.Values.Max() * (calibration.Axis?.Profile.Max() ?? 1);

    public static double[] Values(FrameState state) =>
        [state.ShiftPx.X, state.ShiftPx.Y, state.LogBrightness, state.BackgroundElectrons, state.OffsetElectrons];

    /// <summary>The state with these coordinates, each kept within its limit.</summary>
    public FrameState State(Func<int, double> value)
    {
        double At(int k) => Math.Clamp(value(k), -Coordinates[k].Limit, Coordinates[k].Limit);
        return new FrameState(new PointPx(At(0), At(1)), At(2), At(3), At(4));
    }

    public bool Differ(FrameState one, FrameState other) =>
        one != other
        && Coordinates
            .Zip(Values(one), Values(other))
            .Any(each => Math.Abs(each.Second - each.Third) > each.First.Tolerance);

    /// <summary>The coordinates that a frame measures, given the state that it was solved in.</summary>
    public Estimate[] Measured(FrameState state, FrameStateFit fit, double? reducedChi2)
    {
        // The level is light as far as the pixels' scatter has grown with it, and offset for the rest.
        double more = fit.LevelElectrons / calibration.LinesSummed,
            level = state.LevelElectrons + more;
        double moreLight = fit.LevelIsOffset ? 0 : Math.Max(more, 0);
        double assumed = floorVariance + shotVariance * (state.BackgroundElectrons + moreLight);
        double seen = assumed * (reducedChi2 / calibration.TypicalReducedChi2 ?? 1);
        double least = Math.Clamp(level, -backgroundElectrons, 0);

        // Mostly it has one cause, so a share within a sixth of none or of all is taken for that.
        double share = level == 0 ? 0 : (seen - floorVariance) / shotVariance / level;
        double light = Math.Clamp(level * (1.5 * share - 0.25), least, Math.Max(level, 0));
        double levelVariance = Math.Pow(Coordinates[^1].Tolerance / 4, 2);

        Estimate Moved(double before, Estimate step) =>
            Math.Abs(step.Value) > farthestPx ? Estimate.Unknown : step with { Value = before + step.Value };
        return
        [
            Moved(state.ShiftPx.X, fit.ShiftXPx),
            Moved(state.ShiftPx.Y, fit.ShiftYPx),
            new(
                state.LogBrightness + fit.LogBrightening.Value,
                fit.LogBrightening.Variance + Math.Pow(calibration.Atoms.FrameSpread, 2)
            ),
            new(light, levelVariance),
            new(level - light, levelVariance),
        ];
    }

    /// <summary>A chain that has left its band shows no atoms, and light further across than it is followed.</summary>
    public Finding LeftBand(FrameStateFit fit) =>
        new(
            QualityFlags.Moved,
            calibration.Axis is not null
                && fit.Witnesses == 0
                && fit.ShiftYPx.IsKnown
                && Math.Abs(fit.ShiftYPx.Value) > farthestPx
        );

    public Finding TooFar(FrameState state) =>
        new(QualityFlags.Moved, Math.Max(Math.Abs(state.ShiftPx.X), Math.Abs(state.ShiftPx.Y)) > farthestPx);

    public Finding TooDimOrBright(FrameState state) =>
        new(QualityFlags.Brightness, state.Brightness < Dimmest || state.Brightness > brightest);
}
