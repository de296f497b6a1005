using System.Numerics;
using MathNet.Numerics;

namespace AtomSites;

/// <summary>
/// One round of the reconstruction of L_CCD (Alberti et al., section 4.1, Eqs. 7 and 8): the images of isolated atoms,
/// low-pass filtered, upsampled, shifted to their fitted positions and averaged. All these steps are linear, so the
/// images are shifted onto the fine grid first and their mean is filtered once. What is averaged is the residual of the
/// fit, on top of the LSF so far: that takes the neighbours' light out of the wings, and is unbiased even where the
/// pixels undersample the optics.
/// </summary>
/// <param name="current">The LSF so far.</param>
/// <param name="residual">
/// The mean residual on the fine grid, in shares of an atom's light. Its middle is the atom.
/// </param>
/// <param name="variance">Of that mean.</param>
internal sealed class LsfStack(Psf current, double[] residual, double[] variance)
{
    /// <summary>Sub-pixels per pixel: s in Alberti et al., section 4.1.</summary>
    private const int Upsampling = 8;

    /// <summary>In widths of the core: where the fringes end and only the smooth wings are kept.</summary>
    private const double CoreInSigmas = 7;

    /// <summary>The filter passes frequencies up to 1.2 times the cut-off (section 4.1), of either sign.</summary>
    private const double BandInCutOffs = 2.4;

    /// <summary>The cut-off of a round aperture, times the width of its LSF's core.</summary>
    private const double CutOffTimesSigma = 0.415;

    private const int MtfNodes = 200;

    /// <summary>The peak is sought on a grid this much finer than the LSF's table.</summary>
    private const int PeakSubSteps = 500;

    private readonly double sigmaPx = current.CoreSigmaPx;

    /// <summary>In sub-pixels.</summary>
    private readonly int reach = residual.Length / 2;

    private int FourierSize => Fourier.SizeFor(4 * reach);

    public static LsfStack Of(IEnumerable<IsolatedAtom> atoms, Psf current, double reachPx)
    {
        int reach = (int)(reachPx * Upsampling);
        double[] sums = new double[2 * reach + 2],
            weights = new double[2 * reach + 2];
        foreach ((FittedProfile frame, FittedAtom atom, double electrons, _) in atoms)
        {
            Signal signal = frame.Fit.Signal;
            foreach (
                int x in new PixelRange(0, signal.Width).Near(atom.PositionPx, (double)reach / Upsampling).Indices()
            )
            {
                double subPixel = (x - atom.PositionPx) * Upsampling + reach,
                    weight = electrons * electrons / signal.Variance(x, (float)frame.ModelElectrons[x]);
                Deposit(sums, subPixel, weight * (signal.Electrons[x] - frame.ModelElectrons[x]) / electrons);
                Deposit(weights, subPixel, weight);
            }
        }

        // Each atom gives one value per pixel, so the weight is taken over a pixel's width.
        double[] variance =
        [
            .. Enumerable
                .Range(0, 2 * reach + 1)
                .Select(k => Upsampling / Math.Max(weights.Skip(k - Upsampling / 2).Take(Upsampling).Sum(), 1e-30)),
        ];
        return new LsfStack(current, [.. variance.Select((perWeight, k) => sums[k] * perWeight)], variance);
    }

    /// <summary>The noise of the filtered result at its peak, relative to that peak.</summary>
    public double RelativeError(double cutOffPerPx) =>
        Math.Sqrt(variance[reach] * BandInCutOffs * cutOffPerPx / Upsampling) / current.At(0);

    /// <summary>The highest frequency at which the stack stands out of its noise.</summary>
    public double CutOffPerPx()
    {
        Complex[] spectrum = LineSpectrum.Of(Tabulate(k => CoreWindow(k) * Stacked(k)), FourierSize);
        double noise = Math.Sqrt(Tabulate(k => Math.Pow(CoreWindow(k), 2) * variance[k]).Sum()),
            level = Math.Max(3.5 * noise, 0.004 * spectrum[0].Magnitude);
        double binPerPx = (double)Upsampling / FourierSize;
        int highestBin = (int)(Math.Min(1, 0.6 / sigmaPx) / binPerPx),
            lastBin = Array.FindLastIndex(spectrum, highestBin, value => value.Magnitude > level);
        return Math.Max(lastBin * binPerPx, 0.25 / sigmaPx);
    }

    /// <summary>The chi-squared per degree of freedom by which the new LSF's core fits better than the old.</summary>
    public double Significance(double cutOffPerPx) =>
        CoreChange(cutOffPerPx).Select((change, k) => change * change / variance[k]).Sum()
        / (BandInCutOffs * cutOffPerPx * 2 * CoreInSigmas * sigmaPx);

    /// <summary>The LSF with only its core renewed and its centre left in place, for one patch of the field.</summary>
    public Psf Local(double cutOffPerPx)
    {
        Psf change = OnFineGrid(CoreChange(cutOffPerPx));
        return Psf.Sample(current.ReachXPx, 0, current.StepPx, (x, _) => current.At(x) + change.At(x)).Normalised();
    }

    /// <summary>
    /// The new LSF, centred on its peak. Its total is the factor by which the atoms' light must grow.
    /// </summary>
    public Psf Mean(double cutOffPerPx)
    {
        double pedestal = Pedestal();
        double[] values = LowPass(k => Stacked(k) - pedestal, cutOffPerPx);
        return CentredOnPeak(OnFineGrid(Tabulate(k => WithSmoothWings(values, k))));
    }

    /// <summary>
    /// The new LSF where atoms are crowded. The wings are left as they are, since they cannot be told from more atoms.
    /// A smooth error in the core shows in the residual once for every atom nearby, so only its share of that is taken.
    /// </summary>
    public Psf MeanInCrowd(double cutOffPerPx, double atomsNearby)
    {
        double[] smooth = LowPass(k => residual[k], 0.1 / sigmaPx);
        double[] change = LowPass(k => CoreWindow(k) * (residual[k] - (1 - 1 / atomsNearby) * smooth[k]), cutOffPerPx);
        return CentredOnPeak(OnFineGrid(Tabulate(k => current.At(OffsetPx(k)) + change[k])));
    }

    /// <summary>
    /// The LSF of a perfect round aperture: the Fourier transform of its MTF, (2 / pi) (acos u - u sqrt(1 - u^2)) at
    /// u times the cut-off.
    /// </summary>
    public static Psf OfRoundAperture(double sigmaPx, double reachPx)
    {
        static double Mtf(double u) => Math.Acos(u) - u * Math.Sqrt(1 - u * u);
        double Lsf(double x) =>
            Enumerable
                .Range(0, MtfNodes)
                .Select(node => (node + 0.5) / MtfNodes)
                .Sum(u => Mtf(u) * Math.Cos(Math.Tau * u * CutOffTimesSigma / sigmaPx * x));
        return Psf.Sample(reachPx, 0, sigmaPx / 4, (x, _) =>
                Fourier.Taper(Math.Abs(x), 0.9 * reachPx, reachPx) * Lsf(x)
            )
            .Normalised();
    }

    /// <summary>The same shape with its peak at zero, on a grid that suits its width.</summary>
    public static Psf CentredOnPeak(Psf lsf) =>
        Resampled(lsf, PeakPx(lsf), stepPx: Math.Max(1, Math.Floor(Upsampling * lsf.CoreSigmaPx / 4)) / Upsampling);

    /// <summary>The same shape on a grid with another centre and step.</summary>
    public static Psf Resampled(Psf lsf, double centrePx, double stepPx) =>
        Psf.Sample(lsf.ReachXPx, 0, stepPx, (x, _) => lsf.At(x + centrePx));

    public static double PeakPx(Psf lsf)
    {
        double coarsePx = (Array.IndexOf(lsf.Values, lsf.Values.Max()) - lsf.Columns / 2) * lsf.StepPx;
        return Generate
            .LinearSpaced(2 * PeakSubSteps + 1, coarsePx - lsf.StepPx, coarsePx + lsf.StepPx)
            .MaxBy(x => lsf.At(x));
    }

    /// <summary>Shares an amount between the two nodes around a place, by their nearness.</summary>
    private static void Deposit(double[] grid, double place, double amount)
    {
        grid[(int)place] += (1 - place % 1) * amount;
        grid[(int)place + 1] += place % 1 * amount;
    }

    private static Psf OnFineGrid(double[] values) =>
        new(values.Length, 1, 1.0 / Upsampling, Array.ConvertAll(values, value => (float)value));

    private double[] Tabulate(Func<int, double> value) => [.. Enumerable.Range(0, residual.Length).Select(value)];

    private double OffsetPx(int k) => (double)(k - reach) / Upsampling;

    /// <summary>
    /// What of the wings does not fall as 1 / x^2. That is baseline: left in, any error of the frames' baseline would
    /// be added to the LSF again in every round.
    /// </summary>
    private double Pedestal()
    {
        var wings = new WeightedPoints([
            .. from k in Enumerable.Range(0, 2 * reach + 1)
            let widths = Math.Abs(OffsetPx(k)) / sigmaPx
            where widths > CoreInSigmas && Math.Abs(k - reach) < 0.8 * reach
            select new WeightedPoint(1 / (widths * widths), Stacked(k), 1 / variance[k]),
        ]);
        return reach > 2 * CoreInSigmas * sigmaPx * Upsampling ? wings.Line.Intercept : 0;
    }

    /// <summary>The mean image of an atom.</summary>
    private double Stacked(int k) => current.At(OffsetPx(k)) + residual[k];

    private double CoreWindow(int k) =>
        Fourier.Taper(Math.Abs(OffsetPx(k)) / sigmaPx, 0.7 * CoreInSigmas, 1.3 * CoreInSigmas);

    private double[] CoreChange(double cutOffPerPx) => LowPass(k => CoreWindow(k) * residual[k], cutOffPerPx);

    /// <summary>
    /// Beyond the core, x^2 L(x) is averaged over a stretch that grows with x: the wings of a hard aperture fall as
    /// 1 / x^2.
    /// </summary>
    private double WithSmoothWings(double[] values, int k)
    {
        int distance = Math.Abs(k - reach),
            halfSpan = (int)(0.4 * (distance - 0.8 * CoreInSigmas * sigmaPx * Upsampling));
        if (halfSpan < 1)
        {
            return values[k];
        }

        IEnumerable<int> stretch = new PixelRange(0, values.Length).Near(k, halfSpan).Indices();
        double strength = stretch.Sum(j => values[j]) / stretch.Sum(j => Math.Pow(j - reach, -2));
        return Math.Max(strength, 0) / distance / distance * Fourier.Taper(distance, 0.9 * reach, reach);
    }

    /// <summary>
    /// Cuts off at 1.2 times the optics' limit, as Alberti et al. do, with a soft edge against ringing.
    /// </summary>
    private double[] LowPass(Func<int, double> value, double cutOffPerPx)
    {
        double Gain(int bin) =>
            Fourier.Taper(Math.Abs(Fourier.Frequency(bin, FourierSize)) * Upsampling / cutOffPerPx, 1.05, 1.35);
        Complex[] line = [.. LineSpectrum.Of(Tabulate(value), FourierSize).Select((wave, bin) => wave * Gain(bin))];
        new Fourier(FourierSize, 1).Inverse(line);
        return Tabulate(k => line[k].Real);
    }
}
