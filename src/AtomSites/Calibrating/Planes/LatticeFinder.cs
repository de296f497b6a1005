using System.Numerics;
using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>
/// Proposes lattices from the summed spectra of three nonlinear images of each frame, whatever its phase: the two
/// <see cref="LatticeTraces"/>, and the <see cref="Sharpened"/> frame.
/// </summary>
internal sealed class LatticeFinder(IReadOnlyList<Signal> signals, double coreSigmaPx, CalibrationOptions options)
{
    /// <summary>In cycles per pixel; beyond it the pixel grid leaves lines of its own.</summary>
    private const double HighestFrequency = 0.62;

    private readonly int width = signals[0].Width;
    private readonly int height = signals[0].Height;

    private double LineWidthPerPx => 1.0 / Math.Max(width, height);

    /// <summary>From the traces, if either shows two sure lines.</summary>
    private Lattice? FromTraces()
    {
        (float[] Power, Peak[] Peaks)[] frames = Parallelism.Map(signals, options.Threads, signal =>
        {
            var traces = new LatticeTraces(signal, coreSigmaPx);
            float[] power = traces.Power();
            TensorPrimitives.Divide(power, TensorPrimitives.Norm<float>(power) + 1e-30f, power);
            List<Peak> peaks = traces.Peaks();
            double norm = Math.Sqrt(peaks.Sum(peak => Math.Pow(peak.Height, 4)));
            return (
                power,
                peaks.Select(peak => peak with { Height = (float)(peak.Height * peak.Height / norm) }).ToArray()
            );
        });
        PowerSpectrum ofPower = PowerSpectrum.OfFaded(
            [.. frames.Select(frame => frame.Power)],
            width,
            1.25,
            options.Threads
        );
        int size = 2 * ofPower.Size;
        PowerSpectrum ofPeaks = PowerSpectrum.Of(
            [.. frames.Select(frame => (Action<float[]>)(square => Deposit(frame.Peaks, square, size)))],
            size,
            0.5,
            options.Threads
        );
        ReciprocalBasis? byPower = LatticeBases.Oblique(Lines(ofPower, 0.48), options.SpacingPx),
            byPeaks = LatticeBases.Oblique(Lines(ofPeaks, HighestFrequency), options.SpacingPx);
        static Complex Wave(Peak[] peaks, PointPx k) =>
            peaks.Aggregate(Complex.Zero, (sum, peak) =>
                sum + Complex.FromPolarCoordinates(peak.Height, Math.Tau * k.Dot(peak.Place))
            );
        return byPower is not null && !(byPeaks?.Surprise > byPower.Surprise)
                ? Sharpest(byPower, k => frames.Select(frame => LatticeTraces.Wave(frame.Power, width, k)))
            : byPeaks is null ? null
            : Sharpest(byPeaks, k => frames.Select(frame => Wave(frame.Peaks, k)));
    }

    /// <summary>The likeliest first. Some may be alike.</summary>
    /// <param name="frames">Deconvolved frames, which show a lattice in a cloud that has no lone atoms.</param>
    public IEnumerable<Lattice> Propose(Sharpened[] frames)
    {
        SpectralLines lines = Lines(
            PowerSpectrum.OfFaded([.. frames.Select(frame => frame.Light)], width, 1.5, options.Threads),
            0.49
        );
        ReciprocalBasis[] bases =
        [
            .. LatticeBases
                .Regular(lines, options)
                .Distinct()
                .Take(8)
                .Prepend(LatticeBases.Oblique(lines, options.SpacingPx))
                .OfType<ReciprocalBasis>(),
        ];

        // Beside two lines that are beyond doubt, far weaker ones are their harmonics or noise.
        double strongest = bases.Select(basis => basis.Surprise).DefaultIfEmpty().Max();
        IEnumerable<Lattice> lattices = bases
            .Where(basis => basis.Surprise > (strongest - 2 * LatticeBases.SureSurprise) / 3)
            .Select(basis => Sharpest(basis, k => frames.Select(frame => frame.Wave(k))));

        // The traces also reach lattices that are finer than two pixels, which only a sharp PSF can show.
        bool settled = strongest > 3 * LatticeBases.SureSurprise && coreSigmaPx > 1.5;
        return settled || FromTraces() is not { } traced
            ? lattices
            : lattices.Take(1).Append(traced).Concat(lattices.Skip(1));
    }

    private SpectralLines Lines(PowerSpectrum spectrum, double highestPerPx) =>
        new(
            spectrum,
            Math.Max(4.0 / Math.Min(width, height), 0.02 / coreSigmaPx),
            Math.Min(highestPerPx, 1.15 / coreSigmaPx),
            LineWidthPerPx
        );

    private Lattice Sharpest(ReciprocalBasis basis, Func<PointPx, IEnumerable<Complex>> waves) =>
        LatticeBases.Sharpest(
            basis,
            k => waves(k).Sum(wave => Math.Pow(wave.Magnitude, 2)),
            LineWidthPerPx,
            new PointPx(width / 2, height / 2)
        );

    /// <summary>On a grid of half pixels.</summary>
    private static void Deposit(Peak[] peaks, float[] square, int size)
    {
        foreach (Peak peak in peaks)
        {
            (double u, double v) = (2 * peak.Place.X, 2 * peak.Place.Y);
            for (int corner = 0; corner < 4; corner++)
            {
                (int x, int y) = ((int)u + corner % 2, (int)v + corner / 2);
                square[y * size + x] += (float)(peak.Height * (1 - Math.Abs(u - x)) * (1 - Math.Abs(v - y)));
            }
        }
    }
}
