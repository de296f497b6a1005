namespace AtomSites;

/// <summary>
/// Holds calibrations of different geometries against the same few frames. All share one camera and one set of weights,
/// and smooth light is left out.
/// </summary>
internal sealed class GeometryMisfit
{
    private const int ComparedPixels = 400_000;

    private readonly CalibrationSample sample;
    private readonly (Frame Frame, Signal Signal)[] frames;
    private readonly double sigmaPx;

    /// <summary>
    /// If one of the rivals is a chain, which knows nothing of the light across it, all are summed across.
    /// </summary>
    private readonly BandSum? band;

    public GeometryMisfit(CalibrationSample sample, IReadOnlyList<Calibration> rivals)
    {
        this.sample = sample;
        Frame[] some = sample.Frames.Spread(Math.Clamp(ComparedPixels / sample.Region.PixelCount, 6, 40));
        frames = [.. some.Zip(sample.RoughSignals(some))];
        sigmaPx = rivals.Max(rival => rival.Optics.Psf.CoreSigmaPx);
        band = rivals.Select(rival => rival.Axis).FirstOrDefault(axis => axis is not null) is { } axis
            ? new BandSum(axis, sample.Region.Width, sample.Region.Height, frames[0].Signal.FloorVariance)
            : null;
    }

    /// <summary>
    /// Half the chi-squared, with the atoms at the light that is expected of them, and a nat for each.
    /// </summary>
    public double Nats(Calibration model)
    {
        var locator = new Locator(model, new LocatorOptions { TrackPhase = false, Threads = 1 });
        return sample.Map(frames, each => Nats(model, locator.StartRun().Locate(each.Frame), each.Signal)).Sum();
    }

    private double Nats(Calibration model, FrameResult result, Signal image)
    {
        double electrons = model.Camera.GainCountsPerElectron / sample.Camera.GainCountsPerElectron;
        Site Expected(Site atom) =>
            atom with
            {
                Photoelectrons =
                    electrons
                    * (result.Brightness ?? 1)
                    * model.Atoms.Photoelectrons
                    * model.RelativeLight(atom.Index, model.ToSignal(atom.PositionPx)),
            };
        float[] drawn = ModelImage.Render(model, result with { Sites = [.. result.Atoms.Select(Expected)] });
        float[] left =
        [
            .. image.Electrons.Select((light, k) => float.IsFinite(image.FloorVariance[k]) ? light - drawn[k] : 0),
        ];
        Signal seen = Summed(image);
        float[] residual = Summed(image with { Electrons = left }).Electrons,
            smooth = Blur.Average(residual, seen.Width, 3 * sigmaPx),
            light = Blur.Average(seen.Electrons, seen.Width, sigmaPx);
        double chi2 = residual.Select((value, k) => Math.Pow(value - smooth[k], 2) / seen.Variance(k, light[k])).Sum();

        // A lattice fits its phase to each frame, which gains up to a nat by chance.
        return result.Atoms.Count + chi2 / 2 + (model.Lattice is null ? 0 : 1);
    }

    private Signal Summed(Signal image) => band?.Sum(image) ?? image;
}
