using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>
/// Weighted least squares for the PSF, given the atoms: the spline's coefficients for each patch, a level of background
/// and the halo's strength, by conjugate gradients. The knots, 0.6 sigma apart, limit the band; a weak prior draws the
/// faint wings toward their mean around the ring, and a patch toward the whole field's PSF.
/// </summary>
internal sealed class PsfFit
{
    /// <summary>The prior on the halo's fraction: it is the usual one, give or take as much again.</summary>
    private const double HaloPrecision = 1 / (Halo.UsualFraction * Halo.UsualFraction);

    private readonly DrawnFrames drawn;
    private readonly DrawnFrame[] frames;
    private readonly Stamper stamper;
    private readonly int nodes;
    private readonly int patches;
    private readonly Func<DrawnAtom, int> patchOf;
    private readonly int[] rings;
    private readonly double[] priorPrecisions;
    private readonly double[] start;

    /// <param name="patchOf">
    /// Null fits one PSF for the whole field; else the patches' departures from the calibration's.
    /// </param>
    public PsfFit(
        Calibration calibration,
        DrawnFrames drawn,
        DrawnFrame[] frames,
        int patches = 1,
        Func<DrawnAtom, int>? patchOf = null
    )
    {
        Psf psf = calibration.Optics.Psf;
        (this.drawn, this.frames, stamper, nodes, this.patches, this.patchOf) = (
            drawn,
            frames,
            drawn.Stamper,
            psf.Values.Length,
            patches,
            patchOf ?? (_ => 0)
        );
        double light = calibration.Atoms.Photoelectrons,
            peak = light * psf.Values.Max();
        double[] own = [.. psf.Coefficients.ToArray().Select(coefficient => light * coefficient)];
        start =
        [
            .. Enumerable.Repeat(own, patches).SelectMany(coefficients => coefficients),
            0,
            calibration.Optics.HaloFraction,
        ];
        rings =
        [
            .. Enumerable
                .Range(0, nodes)
                .Select(k =>
                    (int)Math.Round(double.Hypot(k % psf.Columns - psf.Columns / 2, k / psf.Columns - psf.Rows / 2))
                ),
        ];
        double[] sizes = RingMeans(Array.ConvertAll(own, Math.Abs));
        priorPrecisions = Array.ConvertAll(sizes, size =>
            Math.Pow(patchOf is null ? 0.4 * size + 0.002 * peak : 0.1 * size + 0.004 * peak, -2)
        );
        Local = patchOf is not null;
    }

    /// <summary>If given, it is fitted along with the PSF in the level's stead, and left out of the solution.</summary>
    public SteadyLight? Steady { get; init; }

    private bool Local { get; }

    /// <summary>The fit: each patch's coefficients in photoelectrons, then the level, then the halo fraction.</summary>
    /// <param name="peakError">A lower bound on the error of the central coefficient.</param>
    public double[] Solve(int iterations, out double peakError)
    {
        double[] x = [.. start],
            scale = Sum((frame, work) => AddDiagonal(frame, work), squared: true);
        for (int k = 0; k < x.Length; k++)
        {
            // Level and halo are the whole field's; a patch leaves them alone.
            scale[k] += k == x.Length - 1 && scale[k] > 0 ? HaloPrecision : 0;
            scale[k] =
                k < x.Length - 2 ? 1 / (scale[k] + priorPrecisions[k % nodes])
                : scale[k] > 0 && !Local ? 1 / scale[k]
                : 0;
        }

        scale[^2] = Steady is null ? scale[^2] : 0;
        peakError = Math.Sqrt(scale[nodes / 2]);
        double[] residual = Normal(x, subtractData: true),
            direction = new double[x.Length];
        double before = 1,
            first = 0;
        for (int iteration = 0; iteration < iterations; iteration++)
        {
            double now = residual.Select((value, k) => value * value * scale[k]).Sum();
            first = iteration == 0 ? now : first;
            if (!(now > 1e-3 * nodes && now > 1e-8 * first))
            {
                break;
            }

            direction = [.. direction.Select((value, k) => value * now / before - residual[k] * scale[k])];
            double[] bent = Normal(direction, subtractData: false);
            double step = now / TensorPrimitives.Dot<double>(direction, bent);
            TensorPrimitives.MultiplyAdd(direction, step, x, x);
            TensorPrimitives.MultiplyAdd(bent, step, residual, residual);
            before = now;
        }

        return x;
    }

    /// <summary>How much lower each of some frames' chi-squared is with a solution than at the start.</summary>
    public double[] Gains(double[] solution, DrawnFrame[] others)
    {
        (float[] tables, float[] startTables) = (Tables(solution), Tables(start));
        double Chi2(DrawnFrame frame, double[] x, float[] table)
        {
            var canvas = new float[stamper.Length];
            Model(frame, x, table, canvas, subtractData: true);
            TensorPrimitives.Multiply(canvas, canvas, canvas);
            return TensorPrimitives.Dot<float>(canvas, frame.Weight);
        }

        return
        [
            .. drawn
                .InShares(others, share =>
                    share.Select(frame => Chi2(frame, start, startTables) - Chi2(frame, solution, tables)).ToArray()
                )
                .SelectMany(gains => gains),
        ];
    }

    /// <summary>The normal matrix times x, less the data's part if asked: half the gradient of chi-squared.</summary>
    private double[] Normal(double[] x, bool subtractData)
    {
        float[] tables = Tables(x);
        float[]? steady = Steady?.Fit(WeightedSums(x, tables, subtractData));
        double[] result = Sum(
            (frame, work) =>
            {
                Model(frame, x, tables, work.Canvas, subtractData);
                if (steady is not null)
                {
                    TensorPrimitives.Subtract(work.Canvas, steady, work.Canvas);
                }

                TensorPrimitives.Multiply(work.Canvas, frame.Weight, work.Canvas);
                work.Level += TensorPrimitives.Sum<float>(work.Canvas);
                work.Halo += frame.Halo.Length > 0 ? TensorPrimitives.Dot<float>(work.Canvas, frame.Halo) : 0;
                foreach (DrawnAtom atom in frame.Atoms)
                {
                    stamper.Gather(work.Tables, stamper.At(atom.Place, patchOf(atom)), atom.Amount, work.Canvas);
                }
            },
            squared: false
        );

        double[] expected =
            !Local ? RingMeans(x[..nodes])
            : subtractData ? start
            : new double[x.Length];
        for (int k = 0; k < patches * nodes; k++)
        {
            result[k] += priorPrecisions[k % nodes] * (x[k] - expected[k]);
        }

        result[^1] += HaloPrecision * (x[^1] - (subtractData ? Halo.UsualFraction : 0));
        return result;
    }

    private float[][] WeightedSums(double[] x, float[] tables, bool subtractData) => drawn.InShares(frames, share =>
        {
            float[] canvas = new float[stamper.Length],
                sum = new float[stamper.Length];
            foreach (DrawnFrame frame in share)
            {
                Model(frame, x, tables, canvas, subtractData);
                TensorPrimitives.MultiplyAdd(canvas, frame.Weight, sum, sum);
            }

            return sum;
        });

    private void AddDiagonal(DrawnFrame frame, Work work)
    {
        work.Level += TensorPrimitives.Sum<float>(frame.Weight);
        if (frame.Halo.Length > 0)
        {
            TensorPrimitives.Multiply(frame.Halo, frame.Weight, work.Canvas);
            work.Halo += TensorPrimitives.Dot<float>(frame.Halo, work.Canvas);
        }

        foreach (DrawnAtom atom in frame.Atoms)
        {
            stamper.Gather(work.Tables, stamper.At(atom.Place, patchOf(atom)), atom.Amount * atom.Amount, frame.Weight);
        }
    }

    private void Model(DrawnFrame frame, double[] x, float[] tables, float[] canvas, bool subtractData)
    {
        Array.Fill(canvas, (float)x[^2]);
        if (frame.Halo.Length > 0)
        {
            TensorPrimitives.MultiplyAdd(frame.Halo, (float)x[^1], canvas, canvas);
        }

        if (subtractData)
        {
            TensorPrimitives.Subtract(canvas, frame.Data, canvas);
        }

        foreach (DrawnAtom atom in frame.Atoms)
        {
            stamper.Draw(tables, stamper.At(atom.Place, patchOf(atom)), atom.Amount, canvas);
        }
    }

    private double[] Sum(Action<DrawnFrame, Work> add, bool squared)
    {
        int length = stamper.Shape.TableLength;
        Work[] shares = drawn.InShares(frames, share =>
        {
            var work = new Work(new float[patches * length], new float[stamper.Length]);
            foreach (DrawnFrame frame in share)
            {
                add(frame, work);
            }

            return work;
        });
        Array.ForEach(shares[1..], share => TensorPrimitives.Add(shares[0].Tables, share.Tables, shares[0].Tables));
        double[] result =
        [
            .. new double[patches * nodes],
            shares.Sum(share => share.Level),
            shares.Sum(share => share.Halo),
        ];
        for (int patch = 0; patch < patches; patch++)
        {
            stamper.Shape.Project(
                shares[0].Tables.AsSpan(patch * length, length),
                result.AsSpan(patch * nodes, nodes),
                squared
            );
        }

        return result;
    }

    private float[] Tables(double[] x)
    {
        var tables = new float[patches * stamper.Shape.TableLength];
        for (int patch = 0; patch < patches; patch++)
        {
            stamper.Shape.Tabulate(x.AsSpan(patch * nodes, nodes), tables.AsSpan(patch * stamper.Shape.TableLength));
        }

        return tables;
    }

    private double[] RingMeans(double[] values)
    {
        double[] sums = new double[rings.Max() + 1],
            counts = new double[sums.Length];
        for (int k = 0; k < values.Length; k++)
        {
            sums[rings[k]] += values[k];
            counts[rings[k]]++;
        }

        return Array.ConvertAll(rings, ring => sums[ring] / counts[ring]);
    }

    private sealed record Work(float[] Tables, float[] Canvas)
    {
        public double Level { get; set; }

        public double Halo { get; set; }
    }
}
