namespace AtomSites;

/// <summary>
/// Checks the gain against the residuals. Where sharp, bright atoms light most pixels, the raw frames' fine structure
/// is taken for noise and the gain comes out too high; the residual's fourth difference along a row is free of that.
/// </summary>
/// <param name="Excess">The weighted sum of the squared difference less its expected value.</param>
/// <param name="Information">The same sum over the shot noise: their ratio is the gain's relative error.</param>
internal readonly record struct GainRefinement(double Excess, double Information)
{
    private const double LeastCorrection = 0.06;

    /// <summary>Every camera has some read noise.</summary>
    private const double MostShotShare = 0.9;

    public static GainRefinement operator +(GainRefinement a, GainRefinement b) =>
        new(a.Excess + b.Excess, a.Information + b.Information);

    public static GainRefinement Measure(
        Calibration calibration,
        Stamper stamper,
        DrawnFrame frame,
        float[] model,
        float[] residual
    )
    {
        // Behind a register the background's noise scales with the gain too; elsewhere it was measured by itself.
        float shot = (float)Math.Pow(calibration.Camera.ExcessNoiseFactor, 2),
            excess = 0,
            information = 0;
        float background = CameraModel.Multiplies(calibration.Camera.Kind)
            ? (float)calibration.BackgroundElectrons.Mean() * (calibration.Axis?.Profile.Length ?? 1)
            : 0;

        // The weights count the offset of a row as noise, which a difference along it does not see.
        float ofRows = 70 * (float)Math.Pow(calibration.Camera.RowNoiseElectrons, 2);
        float[] weight = frame.Weight;
        for (
            int k = stamper.Origin + 2;
            k < stamper.Origin + (stamper.Height - 1) * stamper.Stride + stamper.Width - 2;
            k += 3
        )
        {
            if (weight[k - 2] * weight[k - 1] * weight[k] * weight[k + 1] * weight[k + 2] > 0)
            {
                float difference =
                    residual[k - 2] - 4 * residual[k - 1] + 6 * residual[k] - 4 * residual[k + 1] + residual[k + 2];
                float expected =
                    1 / weight[k - 2] + 16 / weight[k - 1] + 36 / weight[k] + 16 / weight[k + 1] + 1 / weight[k + 2];
                expected -= ofRows;
                float share =
                    shot * (16 * model[k - 1] + 38 * model[k] + 16 * model[k + 1] + 70 * background) / expected;

                // Faint pixels say little, and their variance is mostly rare large events.
                float trust = share * Math.Min(1, Math.Abs(model[k] + background));
                (excess, information) = (
                    excess + trust * (Math.Min(difference * difference / expected, 50) - 1),
                    information + trust * share
                );
            }
        }

        return new GainRefinement(excess, information);
    }

    /// <summary>Corrects the gain, if the correction is large and certain.</summary>
    public static Calibration Apply(Calibration calibration, GainRefinement sum)
    {
        double factor = Math.Clamp(1 + sum.Excess / (sum.Information + 1e-9), 0.4, 2);
        return Math.Abs(1 - factor) < Math.Max(LeastCorrection, 8 / Math.Sqrt(sum.Information + 1e-9))
            ? calibration
            : Rescaled(calibration, factor, Math.Max(0.02, Math.Sqrt(3 / sum.Information)));
    }

    /// <summary>
    /// Whatever a model gets wrong adds to its residuals, so they cannot prove a gain above the raw frames'.
    /// </summary>
    public static Calibration AtMostThatOf(CalibrationSample sample, Calibration calibration)
    {
        double most = sample.Camera.GainCountsPerElectron + 3 * (sample.Uncertainties.GainCountsPerElectron ?? 0),
            factor = most / calibration.Camera.GainCountsPerElectron;
        return factor < 1 ? Rescaled(calibration, factor, LeastCorrection) : calibration;
    }

    /// <summary>The same counts in units of a photoelectron that gives this many times as many.</summary>
    private static Calibration Rescaled(Calibration calibration, double factor, double relativeError)
    {
        CameraModel camera = calibration.Camera;
        double read = camera.ReadNoiseElectrons / factor,
            light = Math.Max(calibration.BackgroundElectrons.Mean(), 0) / factor;

        // Without a register the dark variance was measured by itself. What of it the light cannot have is offset.
        double darkVariance = read * read + light / factor,
            surplus = CameraModel.Multiplies(camera.Kind) ? 0 : Math.Max(light - MostShotShare * darkVariance, 0),
            moreCounts = surplus * camera.GainCountsPerElectron * factor;
        return calibration with
        {
            Camera = camera with
            {
                GainCountsPerElectron = camera.GainCountsPerElectron * factor,
                ReadNoiseElectrons = CameraModel.Multiplies(camera.Kind)
                    ? read
                    : Math.Sqrt(darkVariance - light + surplus),
                OffsetCounts = camera.OffsetCounts + moreCounts,
                OffsetMapCounts = camera.OffsetMapCounts?.Select(offset => offset + moreCounts),
                ReadNoiseMapElectrons = camera.ReadNoiseMapElectrons?.Select(noise => noise / factor),
                RowNoiseElectrons = camera.RowNoiseElectrons / factor,
            },
            BackgroundElectrons = calibration.BackgroundElectrons.Select(electrons => electrons / factor - surplus),
            Atoms = calibration.Atoms with { Photoelectrons = calibration.Atoms.Photoelectrons / factor },
            HazeElectrons = calibration.HazeElectrons / factor,
            Uncertainties = calibration.Uncertainties with
            {
                GainCountsPerElectron = camera.GainCountsPerElectron * factor * relativeError,
            },
        };
    }
}
