namespace AtomSites;

/// <summary>Tests a solved frame in the plane against the frames that it was calibrated on.</summary>
internal sealed class PlaneFaults(Calibration calibration)
{
    private readonly double floorVariance = calibration.Camera.Variance(calibration.BackgroundElectrons.Mean());

    /// <summary>Pixels or sites that scatter half as much again as they did, beyond what chance allows.</summary>
    public Finding PoorFit(double reducedChi2, int pixels, double noiseFactor, double sites)
    {
        // Few photons give chi-squared a long tail.
        double pixelScatter = 8 / Math.Sqrt(pixels + 1) * Math.Sqrt(1 + 1 / Math.Max(floorVariance, 0.02));

        // A frame whose haze is three sigmas thinner than usual has that much less shot noise.
        double hazeShare =
                3 * calibration.HazeElectrons * Math.Pow(calibration.Camera.ExcessNoiseFactor, 2) / floorVariance,
            ratio = reducedChi2 / calibration.TypicalReducedChi2,
            most = Math.Exp(0.4 + pixelScatter);
        bool pixelsScatter = ratio > most || ratio < (1 - hazeShare) / most;
        bool sitesScatter = noiseFactor > calibration.SiteNoiseFactor * (1.7 + 10 / Math.Sqrt(sites + 1));
        return new Finding(QualityFlags.PoorFit, pixelsScatter || sitesScatter);
    }

    /// <param name="logBrightening">Of the frame's atoms, relative to the state that it was solved in.</param>
    public Finding OtherBrightness(double logBrightening, double atoms) =>
        new(QualityFlags.Brightness, atoms >= 1 && Math.Abs(logBrightening) > 0.2 + 4 * calibration.Atoms.FrameSpread);

    /// <summary>Light that does not come from single atoms on the sites is fitted by partly lit ones.</summary>
    public Finding Unresolved(double lost, double atoms) =>
        new(QualityFlags.Unresolved, lost > (0.25 + 2 * calibration.Atoms.LossProbability) * atoms + 3);
}
