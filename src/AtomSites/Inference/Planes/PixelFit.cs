using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace AtomSites;

/// <summary>One Gauss-Newton step for a shift and a relative change of light that are common to all atoms.</summary>
internal readonly record struct CommonStep(PointPx ShiftPx, double ShiftErrorPx, double Gain, double GainInformation);

/// <summary>
/// One frame on canvases: its light, each pixel's weight, and what the atoms drawn so far leave over. It fits what
/// belongs to the whole frame: shift, brightness and background. It is reused from frame to frame.
/// </summary>
internal sealed class PixelFit(PlaneModel model)
{
    private readonly Stamper stamper = model.Stamper;
    private readonly float[] scratch = new float[model.Stamper.Length];
    private readonly FrameBackground background = new(model);
    private readonly LatticeTraces? traces = model.Layout.Lattice is null
        ? null
        : new(model.Stamper.Width, model.Stamper.Height, model.Layout.CoreSigmaPx);
    private Signal? loaded;
    private float shotVariance;
    private float relativeVariance;

    /// <summary>Frames without damage share one floor of variance.</summary>
    private float[]? loadedFloor;

    /// <summary>The frame less halo, haze and row offsets: the light of the PSF tables alone.</summary>
    public float[] Data { get; } = new float[model.Stamper.Length];

    /// <summary>The smooth light that was taken out of <see cref="Data"/>; it still brings its shot noise.</summary>
    public float[] SmoothLight { get; } = new float[model.Stamper.Length];

    /// <summary>One over the variance; 0 outside the frame and in masked pixels.</summary>
    public float[] Weight { get; } = new float[model.Stamper.Length];

    /// <summary>The variance without any atom's light; infinite outside the frame and in masked pixels.</summary>
    public float[] FloorVariance { get; } = new float[model.Stamper.Length];

    public float[] Residual { get; } = new float[model.Stamper.Length];

    /// <summary>On a lattice, the frame blurred by about the PSF's core.</summary>
    public float[] Smoothed { get; } = new float[model.Stamper.Length];

    /// <summary>The state that the loaded frame is taken to be in.</summary>
    public FrameState State { get; private set; }

    public int UsablePixels { get; private set; }

    public FrameBackground Background => background;

    /// <summary>Undoes whatever has been fitted to the frame.</summary>
    public void Reload() => Load(loaded!);

    public void Load(Signal signal)
    {
        loaded = signal;
        (shotVariance, relativeVariance) = (signal.ShotVariance, signal.RelativeVariance);
        State = signal.State;
        Array.Clear(Data);
        Array.Clear(SmoothLight);
        CopyRows(signal.Electrons, Data);
        if (signal.FloorVariance != loadedFloor)
        {
            Array.Fill(FloorVariance, float.PositiveInfinity);
            CopyRows(loadedFloor = signal.FloorVariance, FloorVariance);
            UsablePixels = loadedFloor.Count(float.IsFinite);
        }

        model.Halo?.AddTo(
            Data.AsSpan(stamper.Origin),
            stamper.Stride,
            SmoothLight.AsSpan(stamper.Origin),
            1 / (1 + (float)model.Calibration.Optics.HaloFraction),
            goesOn: traces is not null
        );
        if (traces is not null)
        {
            Blur.Canvas(Data, stamper.Stride, traces.Kernel, scratch, Smoothed);
        }

        TensorPrimitives.Subtract(Data, SmoothLight, Data);
        background.Reset();
    }

    /// <summary>The traces of the lattice in the signal that was loaded.</summary>
    public LatticeTraces Trace(Signal signal)
    {
        traces!.Load(signal, Smoothed.AsSpan(stamper.Origin), stamper.Stride);
        return traces;
    }

    /// <summary>Takes the weights from the frame alone, so that any two solutions can be compared under them.</summary>
    public void WeighBySmoothedFrame()
    {
        Span<Vector<float>> weights = Lanes(Weight),
            floors = Lanes(FloorVariance),
            light = Lanes(Smoothed);
        for (int k = 0; k < weights.Length; k++)
        {
            weights[k] = WeightOf(light[k], floors[k]);
        }
    }

    /// <summary>Takes the weights from the model drawn.</summary>
    public void Reweight()
    {
        Span<Vector<float>> weights = Lanes(Weight),
            floors = Lanes(FloorVariance),
            data = Lanes(Data),
            residual = Lanes(Residual),
            smoothLight = Lanes(SmoothLight);
        for (int k = 0; k < weights.Length; k++)
        {
            weights[k] = WeightOf(data[k] - residual[k] + smoothLight[k], floors[k]);
        }
    }

    /// <summary>Returns whether the residual changed.</summary>
    public bool FitBackground() => background.Fit(this);

    public CommonStep CommonStep()
    {
        TensorPrimitives.Subtract(Data, Residual, scratch);
        Vector<float> xx = default,
            xy = default,
            yy = default,
            rx = default,
            ry = default,
            mm = default,
            rm = default;
        for (
            int k = stamper.Origin, stride = stamper.Stride;
            k < stamper.Origin + stamper.Height * stride;
            k += Vector<float>.Count
        )
        {
            // Moving the atoms by d changes the model by -d x its gradient.
            Vector<float> weight = new(Weight, k),
                gradient = weight * new Vector<float>(Residual, k),
                light = new(scratch, k);
            Vector<float> alongX = new Vector<float>(scratch, k - 1) - new Vector<float>(scratch, k + 1);
            Vector<float> alongY = new Vector<float>(scratch, k - stride) - new Vector<float>(scratch, k + stride);
            (xx, xy, yy) = (
                xx + weight * alongX * alongX,
                xy + weight * alongX * alongY,
                yy + weight * alongY * alongY
            );
            (rx, ry, mm, rm) = (
                rx + gradient * alongX,
                ry + gradient * alongY,
                mm + weight * light * light,
                rm + gradient * light
            );
        }

        // A central difference sees only exp(-1 / (4 sigma^2)) or so of a narrow PSF's slope; the ridge keeps an empty
        // frame in place.
        double seen = Math.Exp(-0.25 / Math.Pow(model.Layout.CoreSigmaPx, 2)),
            ridge = 4;
        double a = Vector.Sum(xx) / 4 + ridge,
            b = Vector.Sum(xy) / 4,
            c = Vector.Sum(yy) / 4 + ridge,
            u = Vector.Sum(rx) / 2,
            v = Vector.Sum(ry) / 2,
            determinant = a * c - b * b;
        double information = Vector.Sum(mm) + 1e-9;
        return new CommonStep(
            seen / determinant * new PointPx(c * u - b * v, a * v - b * u),
            Math.Sqrt((a + c) / 2 / determinant),
            Vector.Sum(rm) / information,
            information
        );
    }

    public double Chi2()
    {
        Span<Vector<float>> weights = Lanes(Weight),
            residual = Lanes(Residual);
        Vector<float> sum = default;
        for (int k = 0; k < weights.Length; k++)
        {
            sum += weights[k] * residual[k] * residual[k];
        }

        return Vector.Sum(sum);
    }

    /// <summary>
    /// Twice the log of the Gaussians' norm, without which the state with the most noise would fit best.
    /// </summary>
    public double LogWeights() => Weight.Sum(weight => weight > 0 ? (double)FastMath.Log(weight) : 0);

    /// <summary>The rows of a canvas that hold the frame.</summary>
    private Span<Vector<float>> Lanes(float[] canvas) =>
        MemoryMarshal.Cast<float, Vector<float>>(
            canvas.AsSpan(stamper.Origin / stamper.Stride * stamper.Stride, stamper.Height * stamper.Stride)
        );

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Vector<float> WeightOf(Vector<float> light, Vector<float> floorVariance)
    {
        Vector<float> mean = Vector.MaxNative(light, default);
        return Vector<float>.One / (floorVariance + mean * (new Vector<float>(shotVariance) + mean * relativeVariance));
    }

    private void CopyRows(float[] image, float[] canvas)
    {
        for (int y = 0; y < stamper.Height; y++)
        {
            image.AsSpan(y * stamper.Width, stamper.Width).CopyTo(stamper.Row(canvas, y));
        }
    }
}
