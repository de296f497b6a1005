namespace AtomSites;

/// <summary>The paper's noise budget: the RMS of each source in electrons per pixel, before the register's excess noise.</summary>
public sealed record NoiseBudget
{
    internal NoiseBudget(Measured strayLight, Measured? darkCharge, Measured readout, Measured total) =>
        (StrayLight, DarkCharge, Readout, Total) = (strayLight, darkCharge, readout, total);

    /// <summary>The shot noise of what opening the shutter adds.</summary>
    public Measured StrayLight { get; }

    /// <summary>That of clock-induced charge and dark current. Null without multiplication, where it is part of the readout.</summary>
    public Measured? DarkCharge { get; }

    /// <summary>Read noise.</summary>
    public Measured Readout { get; }

    /// <summary>sigma_b with the shutter open, excess noise included.</summary>
    public Measured Total { get; }
}

/// <summary>The background noise of several pixels summed on the chip, which reads them once, and summed afterwards.</summary>
public readonly record struct BinningNoise
{
    internal BinningNoise(int pixels, double hardwareElectrons, double softwareElectrons) =>
        (Pixels, HardwareElectrons, SoftwareElectrons) = (pixels, hardwareElectrons, softwareElectrons);

    /// <summary>The pixels summed.</summary>
    public int Pixels { get; }

    /// <summary>The RMS with hardware binning.</summary>
    public double HardwareElectrons { get; }

    /// <summary>The RMS without.</summary>
    public double SoftwareElectrons { get; }
}

/// <summary>What <see cref="CameraAnalysis"/> found. A part is null if the frames for it were not given.</summary>
public sealed record CameraResult
{
    internal CameraResult(CameraKind kind) => Kind = kind;

    /// <summary>The kind of sensor.</summary>
    public CameraKind Kind { get; }

    /// <summary>The overall gain: given, or from a histogram's tail, or else from the noise of flats or repeats.</summary>
    public Measured? GainCountsPerElectron { get; internal init; }

    /// <summary>The read noise.</summary>
    public Measured? ReadNoiseElectrons { get; internal init; }

    /// <summary>The paper's sigma_b: with the shutter open if such frames were given.</summary>
    public Measured? BackgroundNoiseElectrons { get; internal init; }

    /// <summary>Of the frames with the shutter closed.</summary>
    public HistogramFit? Dark { get; internal init; }

    /// <summary>Of the frames with the shutter open.</summary>
    public HistogramFit? Background { get; internal init; }

    /// <summary>From both.</summary>
    public NoiseBudget? Budget { get; internal init; }

    /// <summary>From the repeats.</summary>
    public NoiseCurve? Curve { get; internal init; }

    /// <summary>From the flats.</summary>
    public FlatField? Flat { get; internal init; }

    /// <summary>What binning more would gain; empty for CMOS, which reads every pixel.</summary>
    public IReadOnlyList<BinningNoise> Binning { get; internal init; } = [];

    /// <summary>What the first file says about the camera's settings. All values are per pixel as stored, binned or not.</summary>
    public FrameMetadata Settings { get; internal init; } = FrameMetadata.None;

    /// <summary>What is doubtful, and what to do about it.</summary>
    public IReadOnlyList<string> Warnings { get; internal init; } = [];
}
