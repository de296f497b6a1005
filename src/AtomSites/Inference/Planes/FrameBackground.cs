using System.Numerics;
using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>
/// The background that changes from frame to frame, fitted to the residuals: a level for the whole frame, a smooth haze
/// of the size that the calibration found, and an offset for each row of a camera with row noise.
/// </summary>
internal sealed class FrameBackground(PlaneModel model)
{
    /// <summary>So many pixels tell light from offset wherever the difference matters to an atom's few dozen.</summary>
    private const int SampledPixels = 2000;

    private readonly Stamper stamper = model.Stamper;
    private readonly int stepPx = model.Calibration.HazeStepPx;
    private readonly int columns = Nodes(model, model.Stamper.Width);
    private readonly float hazeVariance = (float)Math.Pow(model.Calibration.HazeElectrons, 2);
    private readonly float rowVariance = (float)Math.Pow(model.Calibration.Camera.RowNoiseElectrons, 2);

    /// <summary>
    /// For each node of the haze: its value, the likelihood's slope and curvature in it, and its last step.
    /// </summary>
    private readonly float[] haze = PerNode(model);
    private readonly float[] gradient = PerNode(model);
    private readonly float[] information = PerNode(model);
    private readonly float[] change = PerNode(model);
    private readonly float[] rowOffsets = new float[model.Stamper.Height];
    private readonly float[] line = new float[model.Stamper.Width];
    private readonly float[] lineWeight = new float[model.Stamper.Width];

    /// <summary>The whole frame's background above the calibrated one, in electrons per pixel.</summary>
    public float Level { get; private set; }

    /// <summary>Whether the camera's baseline moved by that level. Else it is light, which brings its noise.</summary>
    public bool LevelIsOffset { get; private set; }

    public void Reset()
    {
        Level = 0;
        LevelIsOffset = false;
        Array.Clear(haze);
        Array.Clear(rowOffsets);
    }

    /// <summary>Returns whether it changed the frame.</summary>
    public bool Fit(PixelFit fit)
    {
        if (rowVariance > 0)
        {
            FitRows(fit);
        }

        // Doubtful atoms bias the level by a percent or so of the pixels' noise, so it moves only when the frame
        // insists.
        float weight = Math.Max(TensorPrimitives.Sum<float>(fit.Weight), 1e-20f),
            level = TensorPrimitives.Dot<float>(fit.Weight, fit.Residual) / weight;
        level =
            Level != 0
            || fit.State.LevelElectrons != 0
            || Math.Abs(level) * MathF.Sqrt(weight) > 4 + 0.02f * MathF.Sqrt(fit.UsablePixels)
                ? level
                : 0;
        Level += level;
        if (level != 0)
        {
            TensorPrimitives.Subtract(fit.Data, level, fit.Data);
            TensorPrimitives.Subtract(fit.Residual, level, fit.Residual);
            if (Level == level)
            {
                LevelIsOffset = model.CountsPhotons && LogLikelihood(fit, 0) > LogLikelihood(fit, level);
            }

            TensorPrimitives.Add(fit.SmoothLight, LevelIsOffset ? 0 : level, fit.SmoothLight);
        }

        if (hazeVariance > 0)
        {
            FitHaze(fit);
        }

        return level != 0 || hazeVariance > 0 || rowVariance > 0;
    }

    /// <summary>
    /// Each node's and each row's best value without a prior, with the information on it: what their scatter is
    /// measured from.
    /// </summary>
    public ((float Value, float Information)[] Nodes, (float Value, float Information)[] Rows) Measure(PixelFit fit)
    {
        SumNodes(fit);
        return (
            [
                .. Enumerable
                    .Range(0, haze.Length)
                    .Where(node => information[node] > 0)
                    .Select(node => (haze[node] + gradient[node] / information[node], information[node])),
            ],
            [
                .. Enumerable
                    .Range(0, stamper.Height)
                    .Select(y => (Row: y, Sums: SumRow(fit, y)))
                    .Where(row => row.Sums.Information > 0)
                    .Select(row =>
                        (rowOffsets[row.Row] + row.Sums.Gradient / row.Sums.Information, row.Sums.Information)
                    ),
            ]
        );
    }

    private static int Nodes(PlaneModel model, int lengthPx) =>
        PixelMap.NodesFor(lengthPx, model.Calibration.HazeStepPx) + 1;

    private static float[] PerNode(PlaneModel model) =>
        new float[Nodes(model, model.Stamper.Width) * Nodes(model, model.Stamper.Height)];

    /// <summary>The exact log-likelihood of a sample of the pixels, if so much of their level is light.</summary>
    private float LogLikelihood(PixelFit fit, float lightElectrons)
    {
        Vector<float> sum = default,
            more = new(lightElectrons + (float)fit.State.BackgroundElectrons);
        int lanes = Vector<float>.Count;
        for (int y = 0; y < stamper.Height; y += fit.UsablePixels / SampledPixels + 1)
        {
            for (int at = stamper.Origin + y * stamper.Stride, end = at + stamper.Width; at < end; at += lanes)
            {
                Vector<float> reading =
                    new Vector<float>(fit.Data, at)
                    + new Vector<float>(fit.SmoothLight, at)
                    + new Vector<float>(model.BackgroundCanvas, at)
                    + more;
                Vector<int> used = Vector.GreaterThan(new Vector<float>(fit.Weight, at), Vector<float>.Zero);
                sum +=
                    model.Likelihood.Log(model.Likelihood.Rows(reading), reading - new Vector<float>(fit.Residual, at))
                    & Vector.AsVectorSingle(used);
            }
        }

        return Vector.Sum(sum);
    }

    private (float Gradient, float Information) SumRow(PixelFit fit, int y) =>
        (
            TensorPrimitives.Dot<float>(stamper.Row(fit.Weight, y), stamper.Row(fit.Residual, y)),
            TensorPrimitives.Sum<float>(stamper.Row(fit.Weight, y))
        );

    /// <summary>
    /// Each node proposes a step from its nearest pixels alone. Under uneven weights these overshoot together, so the
    /// length of the whole step comes from the pixels.
    /// </summary>
    private void FitHaze(PixelFit fit)
    {
        SumNodes(fit);
        for (int node = 0; node < haze.Length; node++)
        {
            change[node] = (gradient[node] - haze[node] / hazeVariance) / (information[node] + 1 / hazeVariance);
        }

        using Scratch canvases = new(2 * stamper.Length);
        Span<float> light = canvases.Part(0, 2),
            weighted = canvases.Part(1, 2);
        CoarseGrid.AddInterpolated(
            change,
            columns,
            stepPx,
            light[stamper.Origin..],
            stamper.Stride,
            stamper.Width,
            stamper.Height
        );
        TensorPrimitives.Multiply(light, fit.Weight, weighted);
        float slope =
                TensorPrimitives.Dot<float>(weighted, fit.Residual)
                - TensorPrimitives.Dot<float>(change, haze) / hazeVariance,
            curvature =
                TensorPrimitives.Dot<float>(weighted, light)
                + TensorPrimitives.SumOfSquares<float>(change) / hazeVariance,
            share = slope / (curvature + 1e-20f);
        TensorPrimitives.MultiplyAdd(change, share, haze, haze);
        TensorPrimitives.MultiplyAdd(light, share, fit.SmoothLight, fit.SmoothLight);
        TensorPrimitives.MultiplyAdd(light, -share, fit.Data, fit.Data);
        TensorPrimitives.MultiplyAdd(light, -share, fit.Residual, fit.Residual);
    }

    private void FitRows(PixelFit fit)
    {
        for (int y = 0; y < stamper.Height; y++)
        {
            (float rowGradient, float rowInformation) = SumRow(fit, y);
            float step = (rowGradient - rowOffsets[y] / rowVariance) / (rowInformation + 1 / rowVariance);
            rowOffsets[y] += step;
            TensorPrimitives.Subtract(stamper.Row(fit.Data, y), step, stamper.Row(fit.Data, y));
            TensorPrimitives.Subtract(stamper.Row(fit.Residual, y), step, stamper.Row(fit.Residual, y));
        }
    }

    /// <summary>The weighted residual and the weight of the pixels nearest to each node.</summary>
    private void SumNodes(PixelFit fit)
    {
        Array.Clear(gradient);
        Array.Clear(information);
        for (int row = 0, y = 0; y < stamper.Height; row++)
        {
            Array.Clear(line);
            Array.Clear(lineWeight);
            for (; y < Math.Min(stamper.Height, row * stepPx + (stepPx + 1) / 2); y++)
            {
                TensorPrimitives.MultiplyAdd(stamper.Row(fit.Weight, y), stamper.Row(fit.Residual, y), line, line);
                TensorPrimitives.Add(stamper.Row(fit.Weight, y), lineWeight, lineWeight);
            }

            for (int x = 0; x < stamper.Width; x++)
            {
                gradient[row * columns + (x + stepPx / 2) / stepPx] += line[x];
                information[row * columns + (x + stepPx / 2) / stepPx] += lineWeight[x];
            }
        }
    }
}
