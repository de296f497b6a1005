using System.Collections.Concurrent;
using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>The one place where counts become photoelectrons. It may be shared between threads.</summary>
internal sealed class SignalExtractor(Calibration calibration)
{
    private const double MostMissing = 0.9;

    private readonly Region region = calibration.Region;
    private readonly PixelConverter converter = new(calibration);
    private readonly float shotVariance = (float)Math.Pow(calibration.Camera.ExcessNoiseFactor, 2);
    private readonly float relativeVariance = (float)Math.Pow(calibration.Camera.RelativeNoise, 2);
    private readonly ConcurrentBag<float[]> spareImages = [];

    /// <summary>A chain's band, by the whole lines that it has moved across.</summary>
    private readonly ConcurrentDictionary<int, BandSum> bands = [];
    private readonly ConcurrentDictionary<int, BesideBand> besideBands = [];

    private TransverseProfile Profile => field ??= new TransverseProfile(calibration, converter.FloorVariance);

    /// <summary>The frame as the methods see it in the calibrated state.</summary>
    public Signal Extract(Frame frame) => Extract(frame, default(FrameState));

    /// <summary>The frame as the methods see it: summed across the axis if the calibration has one.</summary>
    public Signal Extract(Frame frame, FrameState state)
    {
        Signal signal = Convert(frame);
        if (calibration.Axis is { } axis)
        {
            int moved = (int)Math.Round(state.ShiftPx.Y);
            BandSum band = bands.GetOrAdd(moved, lines => new BandSum(
                MovedAxis(lines),
                region.Width,
                region.Height,
                converter.FloorVariance
            ));
            Signal image = signal;
            signal = band.Sum(image) with { AcrossPx = Profile.ShiftPx(image.Electrons) };
            if (calibration.HazeElectrons > 0)
            {
                BesideBand beside = besideBands.GetOrAdd(moved, lines => new BesideBand(
                    MovedAxis(lines),
                    region.Width,
                    region.Height,
                    converter.FloorVariance
                ));
                float[] haze = beside.Mean(image.Electrons, calibration.ChainHazeSigmaPx);
                TensorPrimitives.MultiplyAdd(haze, -axis.Profile.Length, signal.Electrons, signal.Electrons);
            }

            spareImages.Add(image.Electrons);
        }

        return Flagged(InState(signal, state, calibration.LinesSummed), frame);
    }

    /// <summary>The whole region, pixel by pixel, even for a chain.</summary>
    public Signal ExtractImage(Frame frame, FrameState state = default) =>
        Flagged(InState(Convert(frame), state, 1), frame);

    /// <summary>Takes back the memory of a signal that nothing refers to any more.</summary>
    public void Recycle(Signal signal)
    {
        if (calibration.Axis is null)
        {
            spareImages.Add(signal.Electrons);
        }
    }

    private static Signal InState(Signal signal, FrameState state, int lines)
    {
        if (state is { BackgroundElectrons: 0, OffsetElectrons: 0 })
        {
            return signal with { State = state };
        }

        float level = (float)(lines * state.LevelElectrons);
        float shotNoise = (float)(lines * state.BackgroundElectrons * signal.ShotVariance);
        float[] floor = [.. signal.FloorVariance];
        for (int k = 0; k < floor.Length; k++)
        {
            signal.Electrons[k] -= float.IsFinite(floor[k]) ? level : 0;

            // Where the calibrated background is below its mean, no more than most of its noise can go.
            floor[k] = Math.Max(floor[k] + shotNoise, 0.1f * floor[k]);
        }

        return signal with
        {
            FloorVariance = floor,
            State = state,
        };
    }

    private static Signal Flagged(Signal signal, Frame frame)
    {
        QualityFlags flags = signal.Damage.Aggregate(QualityFlags.None, (causes, hit) => causes | hit.Cause);

        // A frame without any noise, or with few values, is a dropped or blanked one, not an empty trap.
        ReadOnlySpan<float> counts = frame.Counts.Span;
        bool unreadable =
            !counts.ContainsAnyExcept(counts[0])
            || (flags != QualityFlags.None && !Array.Exists(signal.FloorVariance, float.IsFinite))
            || (flags.HasFlag(QualityFlags.Masked) && counts.Count(float.NaN) > MostMissing * counts.Length);
        return signal with
        {
            Flags = flags | (unreadable ? QualityFlags.Unreadable : QualityFlags.None),
            Damage = [.. signal.Damage.Where(hit => hit.Cause != QualityFlags.Masked)],
        };
    }

    private ChainAxis MovedAxis(int lines) => calibration.Axis! with { CentrePx = calibration.Axis.CentrePx + lines };

    private Signal Convert(Frame frame)
    {
        float[] electrons = spareImages.TryTake(out float[]? spare) ? spare : new float[region.PixelCount];
        List<(int Pixel, QualityFlags Cause)> damage = converter.Convert(frame.Reframe(region).Counts.Span, electrons);
        float[] floor = damage.Count > 0 ? [.. converter.FloorVariance] : converter.FloorVariance;
        damage.ForEach(hit => floor[hit.Pixel] = float.PositiveInfinity);
        return new Signal(region.Width, region.Height, electrons, floor, shotVariance, relativeVariance)
        {
            Damage = damage,
        };
    }
}
