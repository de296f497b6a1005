using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>
/// The light that an atom throws beyond its PSF table. Diffraction at a hard aperture makes it fall as 1 / r^3, and in
/// a full lattice it adds up to several percent of the signal. It is smooth, so it is computed on a coarse grid.
/// </summary>
internal sealed class Halo
{
    /// <summary>That of an Airy pattern, beyond a table that reaches six sigmas of its core.</summary>
    public const double UsualFraction = 0.08;

    private const double ExtentInReaches = 5;

    private readonly int width;
    private readonly int height;
    private readonly int cellPx;
    private readonly int columns;
    private readonly int rows;
    private readonly int reach;
    private readonly float[] kernel;

    /// <param name="coarse">Doubles the grid's step, for light so faint that its halo is far below the noise.</param>
    public Halo(int width, int height, double tableReachPx, double fraction, bool coarse = false)
    {
        (this.width, this.height, cellPx) = (
            width,
            height,
            Math.Max(2, (int)Math.Round(tableReachPx * (coarse ? 1.25 : 0.625)))
        );
        (columns, rows) = (PixelMap.NodesFor(width, cellPx) + 1, PixelMap.NodesFor(height, cellPx) + 1);
        reach = (int)Math.Ceiling(ExtentInReaches * tableReachPx / cellPx);
        kernel = new float[(2 * reach + 1) * (2 * reach + 1)];

        // Outside a square of half-side R, 1 / r^3 integrates to 4 sqrt(2) / R.
        const int Fine = 4;
        double scale = fraction * tableReachPx / (4 * Math.Sqrt(2)) / (Fine * Fine);
        for (int k = 0; k < kernel.Length * Fine * Fine; k++)
        {
            (int node, int part) = Math.DivRem(k, Fine * Fine);
            double x = (node % (2 * reach + 1) - reach + (part % Fine + 0.5) / Fine - 0.5) * cellPx;
            double y = (node / (2 * reach + 1) - reach + (part / Fine + 0.5) / Fine - 0.5) * cellPx;
            kernel[node] +=
                Math.Max(Math.Abs(x), Math.Abs(y)) > tableReachPx ? (float)(scale / Math.Pow(x * x + y * y, 1.5)) : 0;
        }
    }

    /// <summary>Null if the calibration has no halo.</summary>
    public static Halo? Of(Calibration calibration, bool coarse = false) =>
        calibration.Optics is { HaloFraction: > 0, Psf.IsLine: false } optics
            ? new Halo(
                calibration.SignalWidth,
                calibration.SignalHeight,
                optics.Psf.ReachXPx,
                optics.HaloFraction,
                coarse
            )
            : null;

    /// <summary>
    /// Adds a multiple of the halo of an image's light to a target, which may be the image. Both have the same stride.
    /// </summary>
    /// <param name="goesOn">
    /// Takes the light to go on beyond the image as it is at the rim, as in a cloud that fills the view.
    /// </param>
    public void AddTo(ReadOnlySpan<float> light, int stride, Span<float> target, float factor, bool goesOn = false)
    {
        int padded = columns + 2 * reach,
            length = rows * padded - 2 * reach;
        using Scratch cells = new((rows + 2 * reach) * padded),
            sums = new(length),
            halo = new(rows * padded);
        Bin(light, stride, cells.Values, goesOn);
        for (int dy = 0; dy <= 2 * reach; dy++)
        {
            Blur.Convolve(
                cells.Values[(dy * padded)..],
                1,
                kernel.AsSpan(dy * (2 * reach + 1), 2 * reach + 1),
                sums.Values
            );
            TensorPrimitives.MultiplyAdd(sums.Values, factor, halo.Values[..length], halo.Values);
        }

        CoarseGrid.AddInterpolated(halo.Values, padded, cellPx, target, stride, width, height);
    }

    /// <summary>Sums the light around each node, on a grid with a border of the kernel's reach.</summary>
    private void Bin(ReadOnlySpan<float> light, int stride, Span<float> cells, bool goesOn)
    {
        using Scratch line = new(width);
        int padded = columns + 2 * reach;
        for (int row = -reach; row < rows + reach; row++)
        {
            (int top, int bottom) = Pixels(row, height, goesOn);
            Span<float> sums = cells.Slice((row + reach) * padded, padded);
            if (row > -reach && (top, bottom) == Pixels(row - 1, height, goesOn))
            {
                cells.Slice((row + reach - 1) * padded, padded).CopyTo(sums);
                continue;
            }

            line.Values.Clear();
            for (int y = top; y < bottom; y++)
            {
                TensorPrimitives.Add(line.Values, light.Slice(y * stride, width), line.Values);
            }

            for (int column = 0; column < padded; column++)
            {
                (int left, int right) = Pixels(column - reach, width, goesOn);
                float sum = 0;
                foreach (float value in line.Values[left..right])
                {
                    sum += value;
                }

                sums[column] = sum;
            }
        }
    }

    /// <summary>The pixels along one side that are nearest to a node, or the outermost ones in their stead.</summary>
    private (int From, int To) Pixels(int node, int size, bool goesOn)
    {
        int from = node * cellPx - cellPx / 2;
        from = goesOn ? Math.Max(0, Math.Min(from, size - cellPx)) : from;
        return (Math.Clamp(from, 0, size), Math.Clamp(from + cellPx, 0, size));
    }
}
