namespace AtomSites;

/// <summary>A first PSF for the plane, and the grid that a measured one is held on.</summary>
internal static class PsfGuess
{
    /// <summary>
    /// The sigma of the spots that the frames are made of, wherever they lie. After a Laplacian of a Gaussian of width
    /// t, their power falls as (sigma^2 + t^2)^-3; two widths give sigma. Null if there is no such power above the
    /// noise.
    /// </summary>
    public static double? CoreSigmaPx(PowerSpectrum spectrum)
    {
        int size = spectrum.Size;
        double[] squared =
        [
            .. Enumerable.Range(0, size * size).Select(bin => Math.Pow(spectrum.Frequency(bin).Length, 2)),
        ];
        double noise = spectrum.Power.Where((_, bin) => squared[bin] > 0.3).Average();
        double Energy(double t, double floor) =>
            squared
                .Select(
                    (k2, bin) => k2 * k2 * Math.Exp(-Math.Tau * Math.Tau * k2 * t * t) * (spectrum.Power[bin] - floor)
                )
                .Sum();

        double sigma = 2;
        for (int round = 0; round < 6; round++)
        {
            double narrow = Math.Max(0.8 * sigma, 0.6),
                wide = 1.5 * narrow,
                ratio = Math.Cbrt(Energy(narrow, noise) / Energy(wide, noise));
            double variance = (wide * wide - ratio * narrow * narrow) / (ratio - 1);
            sigma =
                ratio > 1
                    ? Math.Clamp(Math.Sqrt(Math.Max(variance, 0)), Math.Max(sigma / 1.5, 0.45), 1.5 * sigma)
                    : 1.5 * sigma;
        }

        return sigma < size / 5.0 && Energy(sigma, noise) > 0.1 * Energy(sigma, 0) ? sigma : null;
    }

    /// <summary>A Gaussian core with the 1 / r^3 wings of a hard aperture.</summary>
    public static Psf WithWings(double sigmaPx) => OnGrid(sigmaPx, (x, y) =>
        {
            double r2 = (x * x + y * y) / (sigmaPx * sigmaPx);
            return Math.Exp(-r2 / 2) + 0.03 * Math.Pow(1 + r2 / 6, -1.5);
        });

    /// <summary>
    /// The sigma of the Gaussian whose upper half reaches as far in one direction. A PSF that covers several traps may
    /// have a dip in its middle.
    /// </summary>
    public static double SigmaPx(Psf psf, PointPx direction)
    {
        const int Fine = 8;
        double half = psf.Values.Max() / 2;
        double[] reached =
        [
            .. from y in Enumerable.Sequence(-psf.Rows / 2 * Fine, psf.Rows / 2 * Fine, 1)
            from x in Enumerable.Sequence(-psf.Columns / 2 * Fine, psf.Columns / 2 * Fine, 1)
            let place = psf.StepPx / Fine * new PointPx(x, y)
            where psf.At(place.X, place.Y) > half
            select place.Dot(direction) / direction.Length,
        ];
        return Math.Max((reached.Max() - reached.Min() + psf.StepPx / Fine) / Math.Sqrt(8 * Math.Log(2)), 0.4);
    }

    /// <summary>A PSF centred on its core, on the grid that suits its width.</summary>
    /// <param name="shiftPx">Where its centre was.</param>
    public static Psf Regridded(Psf psf, out PointPx shiftPx)
    {
        PointPx centre = shiftPx = Centre(psf);
        return OnGrid(psf.CoreSigmaPx, (x, y) => psf.At(x + centre.X, y + centre.Y));
    }

    /// <summary>The user's image of one atom.</summary>
    public static Psf FromImage(Frame image, double stepPx)
    {
        float[] counts = Array.ConvertAll(image.Counts.ToArray(), value => float.IsFinite(value) ? value : 0);
        (int row, int column) = Math.DivRem(Array.IndexOf(counts, counts.Max()), image.Width);
        int reach = Math.Max(Math.Max(column, image.Width - 1 - column), Math.Max(row, image.Height - 1 - row));
        if (
            Math.Min(Math.Min(column, image.Width - 1 - column), Math.Min(row, image.Height - 1 - row)) < 2
            || !(counts.Sum() > 0)
            || reach > 512
        )
        {
            throw new AtomSitesException(
                $"{image.File}: this is no image of a PSF. Give one atom near the middle of at most 512 x 512 pixels, with the background subtracted."
            );
        }

        Psf psf = Psf.Sample(reach * stepPx, reach * stepPx, stepPx, (x, y) =>
            (column + (int)Math.Round(x / stepPx), row + (int)Math.Round(y / stepPx)) is var (c, r)
            && c >= 0
            && c < image.Width
            && r >= 0
            && r < image.Height
                ? counts[r * image.Width + c]
                : 0
        );
        return Regridded(psf, out _);
    }

    /// <summary>The centroid of what stands above half the peak.</summary>
    private static PointPx Centre(Psf psf)
    {
        const int Fine = 3;
        double half = psf.Values.Max() / 2,
            total = 0,
            step = psf.StepPx / Fine;
        PointPx sum = default;
        for (int y = -psf.Rows / 2 * Fine; y <= psf.Rows / 2 * Fine; y++)
        {
            for (int x = -psf.Columns / 2 * Fine; x <= psf.Columns / 2 * Fine; x++)
            {
                double weight = Math.Max(0, psf.At(x * step, y * step) - half);
                (sum, total) = (sum + weight * step * new PointPx(x, y), total + weight);
            }
        }

        return 1 / total * sum;
    }

    /// <summary>
    /// Knots about 0.6 sigma apart, out to about six sigmas, in a stamp whose side is a multiple of eight pixels.
    /// </summary>
    public static Psf OnGrid(double sigmaPx, Func<double, double, double> shape)
    {
        int half = 4 * Math.Max(1, (int)Math.Ceiling(5.2 * sigmaPx / 4)),
            knots = (int)Math.Ceiling(half / Math.Max(0.65 * sigmaPx, 0.5));
        double step = (double)half / knots;
        return Psf.Sample(half - step, half - step, step, shape).Normalised();
    }
}
