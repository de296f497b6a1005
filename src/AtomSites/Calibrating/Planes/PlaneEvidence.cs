namespace AtomSites;

/// <summary>How well a calibration explains one frame, or several.</summary>
/// <param name="Nats">The log of the density of the counts.</param>
/// <param name="Brightness">That of the atoms, relative to the calibration's.</param>
/// <param name="PhasePx">Where the solver ended, in the first frame.</param>
internal readonly record struct FrameEvidence(double Nats, double Brightness, FieldStatistics Fit, PointPx PhasePx)
{
    /// <inheritdoc cref="OrderEvidence.MinorityAtoms"/>
    public int MinorityAtoms { get; init; }
}

/// <summary>
/// Judges rough calibrations in the plane. Rivals that are judged on the same frames may differ in anything, the gain
/// included.
/// </summary>
/// <param name="Sample">Of the calibrations' region.</param>
internal sealed record PlaneEvidence(CalibrationSample Sample)
{
    /// <summary>Lets each frame's brightness bridge the steps in which a rough model's is tried.</summary>
    private const double FrameSpread = 0.05;

    /// <summary>Makes atoms cost no more than empty sites, so that only the pixels decide.</summary>
    public bool FlatPrior { get; init; }

    /// <inheritdoc cref="PlaneDecoder.MayRepair"/>
    public bool MayRepair { get; init; } = true;

    public FrameEvidence Of(Calibration model, PlacedFrame[] frames)
    {
        FrameEvidence[] each = OfEach(model, frames);
        return new FrameEvidence(
            each.Sum(frame => frame.Nats),
            each.Average(frame => frame.Brightness),
            each.Aggregate(default(FieldStatistics), (sum, frame) => sum + frame.Fit),
            each[0].PhasePx
        )
        {
            MinorityAtoms = each.Sum(frame => frame.MinorityAtoms),
        };
    }

    public FrameEvidence[] OfEach(Calibration model, PlacedFrame[] frames)
    {
        Calibration loose = model with { Atoms = model.Atoms with { FrameSpread = FrameSpread } };
        var decoder = new PlaneDecoder(new PlaneModel(loose, FlatPrior, rough: true), allSites: false)
        {
            MayRepair = MayRepair,
        };
        Signal[] signals = Sample.SeenBy(model).RoughSignals([.. frames.Select(frame => frame.Frame)]);
        FrameEvidence Read(SiteField field) =>
            new(
                FieldStatistics.LogEvidence(field)
                    + (FlatPrior || model.Lattice is null ? 0 : OrderEvidence.LogGain(field))
                    - field.Pixels.UsablePixels * Math.Log(model.Camera.GainCountsPerElectron),
                field.Brightness,
                FieldStatistics.Of(field),
                field.PhasePx
            )
            {
                MinorityAtoms = model.Lattice is null ? 0 : OrderEvidence.MinorityAtoms(field),
            };
        return Sample.Map([.. signals.Zip(frames)], pair =>
            decoder.Decode(pair.First, pair.Second.PhasePx, Read, trustHint: true)
        );
    }
}
