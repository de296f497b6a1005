using static System.FormattableString;

namespace AtomSites;

/// <summary>
/// Offset, gain and read noise from a photon transfer curve, or from its dark pixels if they show a register.
/// </summary>
/// <param name="darkOffsetCounts">The mean of dark frames, if there are any.</param>
internal sealed class NoiseFit(CameraKind kind, KindTest test, double? darkOffsetCounts)
{
    private readonly PhotonTransfer transfer = test.Transfer;

    /// <summary>
    /// A given gain is replaced if the measured one differs by more than this factor and three sigmas.
    /// </summary>
    private const double GainTolerance = 1.6;

    /// <summary>
    /// With less read noise a camera's density has a peak for each electron, which only the histogram can place. Peaks
    /// in the wrong places cost far more than none.
    /// </summary>
    private const double SmoothReadElectrons = 0.45;

    private readonly bool multiplies = CameraModel.Multiplies(kind);

    /// <summary>F^2 of Alberti et al., Eq. 9.</summary>
    private readonly double excessSquared = Math.Pow(CameraModel.NominalExcessNoise(kind), 2);

    private readonly List<string> warnings = [];

    /// <summary>A given gain or offset is used unless the frames contradict it.</summary>
    public CameraEstimate Estimate(CalibrationOptions options)
    {
        RegisterFit? register = multiplies ? ResolvedRegister() : ResolvedElectrons();
        CameraEstimate blind = register is null
            ? FromTransfer(null, darkOffsetCounts)
            : FromRegister(register, gainKnown: false);
        double? gain = CheckedGain(options.GainCountsPerElectron, blind),
            offset = CheckedOffset(options.OffsetCounts, blind.Camera);
        CameraEstimate estimate =
            gain is null && offset is null ? blind
            : register is null ? FromTransfer(gain, offset ?? darkOffsetCounts)
            : FromRegister(
                RegisterFit.Of(transfer.DarkCounts, offset, gain, register.Kind),
                gainKnown: gain is not null
            );
        if (gain is null && estimate.Uncertainties.GainCountsPerElectron is null)
        {
            warnings.Add(
                "The frames are too evenly lit to measure the camera's gain, "
                    + "so photoelectron numbers have no true scale and error bars are rough. Give the gain."
            );
        }

        return estimate with
        {
            Camera = estimate.Camera with { RowSmear = transfer.RowSmear },
            ReadNoiseHoldsRows = register is not null,
            Warnings = [.. warnings],
            KindWarnings = [.. KindWarnings(estimate)],
            Uncertainties = estimate.Uncertainties with
            {
                GainCountsPerElectron = gain is null ? estimate.Uncertainties.GainCountsPerElectron : null,
                OffsetCounts = offset is null ? estimate.Uncertainties.OffsetCounts : null,
            },
        };
    }

    /// <summary>The fit of the dark pixels' histogram, if that shows the register.</summary>
    private RegisterFit? ResolvedRegister()
    {
        // Where atoms light every pixel, the histogram is that of their uneven light and not of the register.
        // But no light mimics the narrow peak of empty pixels, which beyond 3 electrons are under one in twenty.
        RegisterFit fit = test.Multiplied;
        bool uneven =
            fit.MeanElectrons > 1
            && !(fit.ReadNoiseCounts < 0.1 * fit.GainCountsPerElectron && fit.MeanElectrons < 3)
            && Math.Abs(2 * fit.GainCountsPerElectron / transfer.SlopeCounts - 1) > 0.25;
        return fit.Resolved && !uneven ? fit : null;
    }

    /// <summary>The same for a camera that is quiet enough to show single electrons without a register.</summary>
    private RegisterFit? ResolvedElectrons() =>
        test is { Counted.Resolved: true, Nats: <= 0 }
        && test.Counted.ReadNoiseCounts < 0.5 * test.Counted.GainCountsPerElectron
        && !(
            Math.Abs(Math.Log(test.Counted.GainCountsPerElectron / transfer.SlopeCounts))
                > 0.3 + 2 * transfer.SlopeErrorCounts / transfer.SlopeCounts
            && !test.Sure
        )
            ? test.Counted
            : null;

    private IEnumerable<string> KindWarnings(CameraEstimate estimate)
    {
        if (
            !multiplies
            && test is { Sure: true, Multiplies: true }
            && transfer.DarkThirdMoment > Math.Pow(transfer.DarkVariance, 1.5)
        )
        {
            yield return "The dark pixels have the long bright tail of a multiplying camera. If it is one, "
                + "calibrate with the camera emccd or iccd.";
        }

        // A register is there to bring the read noise well below one electron.
        if (
            multiplies
            && estimate.Uncertainties is { GainCountsPerElectron: not null, ReadNoiseElectrons: { } error }
            && estimate.Camera.ReadNoiseElectrons > 1 + 4 * error
        )
        {
            yield return Invariant($"The read noise of {estimate.Camera.ReadNoiseElectrons:0.#} electrons ")
                + "is not that of a multiplying camera. "
                + "If it is none, or its multiplication is off, calibrate with the camera ccd or cmos. "
                + "If a background image was subtracted, the raw frames are less noisy.";
        }
    }

    private double? CheckedGain(double? givenGain, CameraEstimate blind)
    {
        double measured = blind.Camera.GainCountsPerElectron;
        if (
            givenGain is not { } gain
            || blind.Uncertainties.GainCountsPerElectron is not { } error
            || Math.Abs(Math.Log(gain / measured)) < Math.Log(GainTolerance) + 3 * error / measured
        )
        {
            return givenGain;
        }

        string reciprocal =
            Math.Abs(Math.Log(gain * measured)) < Math.Log(GainTolerance)
                ? " It looks like the reciprocal, electrons per count."
                : "";
        warnings.Add(
            Invariant($"The given gain of {gain:G4} counts per photoelectron does not fit the frames' noise, ")
                + Invariant($"which shows {measured:G3}; that was used instead.{reciprocal}")
        );
        return null;
    }

    private double? CheckedOffset(double? givenOffset, CameraModel blind)
    {
        // The light below the dark level cannot be negative, nor more than its variance allows.
        double noise = Math.Sqrt(transfer.DarkVariance),
            most = transfer.DarkVariance / (blind.GainCountsPerElectron * excessSquared);
        double? light = transfer.DarkMeanCounts - givenOffset;
        if (givenOffset is not { } offset || (light > -0.2 * noise && light < 1.5 * most + 0.2 * noise))
        {
            return givenOffset;
        }

        warnings.Add(
            Invariant($"The given offset of {offset:G6} counts does not fit the frames, ")
                + Invariant($"whose dark parts read {transfer.DarkMeanCounts:0.#}; ")
                + Invariant($"{blind.OffsetCounts:0.#} was used instead.")
        );
        return null;
    }

    private CameraEstimate FromRegister(RegisterFit fit, bool gainKnown)
    {
        // Each multiplied electron measures the gain to 100%; each empty pixel measures the offset to one read noise.
        double gain = fit.GainCountsPerElectron,
            pixels = transfer.DarkCounts.Length,
            empty = pixels * Math.Exp(-fit.MeanElectrons);
        double relativeGainError = Math.Sqrt(2 / (pixels * Math.Min(fit.MeanElectrons, 0.5)));

        // Uneven light among the faint pixels lengthens their tail, and charge born inside the register shortens it.
        // The transfer curve has neither fault, but a bright, sharp PSF can raise it.
        double fromSlope = transfer.SlopeCounts / 2,
            slopeError = transfer.SlopeErrorCounts / 2;
        if (
            !gainKnown
            && multiplies
            && Math.Abs(gain - fromSlope) > 1.5 * slopeError
            && (fromSlope < gain || fit.Misfit * pixels > 500)
        )
        {
            gain = fromSlope;
            relativeGainError = slopeError / fromSlope;
        }

        var camera = new CameraModel(kind, fit.OffsetCounts, gain, fit.ReadNoiseCounts / gain)
        {
            WideReadShare = fit.WideReadShare,
        };
        return new CameraEstimate(camera, Math.Max(0, transfer.DarkMeanCounts - fit.OffsetCounts) / gain)
        {
            Uncertainties = new Uncertainties
            {
                GainCountsPerElectron = gain * relativeGainError,
                OffsetCounts = fit.ReadNoiseCounts / Math.Sqrt(empty),
                ReadNoiseElectrons =
                    camera.ReadNoiseElectrons * Math.Sqrt(0.5 / empty + relativeGainError * relativeGainError),
                BackgroundElectrons = fit.MeanElectrons * relativeGainError,
            },
        };
    }

    /// <summary>
    /// Shot noise alone has a third moment of g times its variance, or 3 g if multiplied, and read noise lowers that.
    /// If the dark pixels are not surely skewed, they are taken to hold a hundred electrons.
    /// </summary>
    private double LeastGain()
    {
        double variance = transfer.DarkVariance,
            sureThird =
                transfer.DarkThirdMoment - 3 * Math.Sqrt(6 * Math.Pow(variance, 3) / transfer.DarkCounts.Length);
        return Math.Max(sureThird / variance / (multiplies ? 3 : 1), Math.Sqrt(variance) / 10);
    }

    private CameraEstimate FromTransfer(double? knownGain, double? knownOffset)
    {
        bool measured = knownGain is null && double.IsFinite(transfer.SlopeCounts);
        double gain = knownGain ?? (measured ? transfer.SlopeCounts / excessSquared : LeastGain());

        // The dark variance is shot noise plus read noise. Only the first is skewed:
        // its third moment is g^3 m, or 6 g^3 m if multiplied.
        double skewed = multiplies ? 6 : 1,
            varianceElectrons2 = transfer.DarkVariance / (gain * gain);
        double leastRead2 = multiplies ? 0 : Math.Min(SmoothReadElectrons * SmoothReadElectrons, varianceElectrons2);
        double light = knownOffset is { } offset
            ? (transfer.DarkMeanCounts - offset) / gain
            : Math.Clamp(
                transfer.DarkThirdMoment / (skewed * Math.Pow(gain, 3)),
                0,
                Math.Min(0.97 * varianceElectrons2 / excessSquared, varianceElectrons2 - leastRead2)
            );
        var camera = new CameraModel(
            kind,
            transfer.DarkMeanCounts - gain * light,
            gain,
            Math.Sqrt(Math.Max(varianceElectrons2 - excessSquared * Math.Max(light, 0), 0.03 * varianceElectrons2))
        )
        {
            FollowsPhotonStatistics = !multiplies && (measured || knownGain is not null),
        };
        double relativeGainError = measured ? transfer.SlopeErrorCounts / transfer.SlopeCounts : 0;
        double lightError = knownOffset is null
            ? Math.Sqrt(6 * Math.Pow(varianceElectrons2, 3) / transfer.DarkCounts.Length) / skewed
                + 3 * relativeGainError * light
            : relativeGainError * light;
        return new CameraEstimate(camera, light)
        {
            Uncertainties = new Uncertainties
            {
                GainCountsPerElectron = measured ? gain * relativeGainError : null,
                OffsetCounts = knownOffset is null ? gain * lightError : null,
                ReadNoiseElectrons =
                    camera.ReadNoiseElectrons * relativeGainError
                    + excessSquared * lightError / (2 * camera.ReadNoiseElectrons),
                BackgroundElectrons = Math.Abs(lightError),
            },
        };
    }
}
