using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>
/// The light that is the same in all frames and even within square cells. Around fixed traps the background is fitted
/// to such light, so a fit of the PSF must not count on it: the two would hand it back and forth for hundreds of
/// rounds.
/// </summary>
internal sealed class SteadyLight
{
    /// <summary>In widths of the PSF. A cell holds an atom's core, whose shape therefore still counts.</summary>
    private const double LeastCellWidths = 5;

    private readonly Stamper stamper;
    private readonly int cellPx;
    private readonly int columns;
    private readonly double[] weights;

    private SteadyLight(Stamper stamper, int cellPx, DrawnFrame[] frames)
    {
        this.stamper = stamper;
        this.cellPx = cellPx;
        columns = stamper.Width / cellPx + 1;
        weights = CellSums(frames.Select(frame => frame.Weight));
    }

    /// <summary>Null unless the traps are spots, on a background that is uneven and fitted with them.</summary>
    public static SteadyLight? Of(Calibration calibration, DrawnFrames drawn, CalibrationOptions options) =>
        calibration is { Spots.Length: > 0, BackgroundElectrons: { Values.Length: > 1 } map }
        && options.Background is null
            ? new SteadyLight(
                drawn.Stamper,
                Math.Max(map.StepPx, (int)Math.Ceiling(LeastCellWidths * calibration.Optics.Psf.CoreSigmaPx)),
                drawn.Frames
            )
            : null;

    /// <summary>The canvas of steady light that fits some images best.</summary>
    /// <param name="weighted">Canvases that add up to the sum of each frame's image times its weight.</param>
    public float[] Fit(IEnumerable<float[]> weighted)
    {
        double[] sums = CellSums(weighted);
        var canvas = new float[stamper.Length];
        for (int y = 0; y < stamper.Height; y++)
        {
            Span<float> row = stamper.Row(canvas, y);
            for (int x = 0; x < row.Length; x++)
            {
                row[x] = (float)(sums[Cell(x, y)] / (weights[Cell(x, y)] + 1e-30));
            }
        }

        return canvas;
    }

    private int Cell(int x, int y) => y / cellPx * columns + x / cellPx;

    private double[] CellSums(IEnumerable<float[]> canvases)
    {
        var total = new float[stamper.Length];
        foreach (float[] canvas in canvases)
        {
            TensorPrimitives.Add<float>(total, canvas, total);
        }

        var sums = new double[columns * (stamper.Height / cellPx + 1)];
        for (int y = 0; y < stamper.Height; y++)
        {
            Span<float> row = stamper.Row(total, y);
            for (int x = 0; x < row.Length; x++)
            {
                sums[Cell(x, y)] += row[x];
            }
        }

        return sums;
    }
}
