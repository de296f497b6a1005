namespace AtomSites;

/// <param name="Surprise">The nats by which it is less likely than its surroundings.</param>
internal sealed record SpectralLine(PointPx Frequency, double Surprise);

/// <summary>
/// The narrow maxima of a summed power spectrum. A sum of n noisy spectra exceeds x times its mean with the chance
/// exp(-n (x - 1 - ln x)).
/// </summary>
internal sealed class SpectralLines
{
    /// <summary>Some maxima of noise reach this in any spectrum. The evidence of the frames sorts them out.</summary>
    private const double LeastSurprise = 4.5;

    private const int MostLines = 40;

    private readonly PowerSpectrum spectrum;
    private readonly float[] ratios;
    private readonly double spectra;

    /// <param name="widthPerPx">That of a line: one over the size of the images.</param>
    public SpectralLines(PowerSpectrum spectrum, double lowestPerPx, double highestPerPx, double widthPerPx)
    {
        this.spectrum = spectrum;
        WidthPerPx = widthPerPx;
        int size = spectrum.Size;
        double widthBins = widthPerPx * size * spectrum.SamplePx;
        float[] power = spectrum.Power,
            around = Blur.Average(power, size, Math.Min(4 * widthBins, size / 16.0));

        // A strong line raises its own surroundings; cap it and look again.
        around = Blur.Average(
            [.. power.Zip(around, (value, mean) => Math.Min(value, 4 * mean))],
            size,
            Math.Min(3 * widthBins, size / 16.0)
        );
        ratios = [.. power.Zip(around, (value, mean) => mean > 0 ? value / mean : 1)];

        // Errors of the transfer function near its cut-off make a whole ring stand out, which no lattice does.
        foreach (int[] ring in Rings(spectrum))
        {
            float usual = Math.Max((float)Robust.Median(ring.Select(bin => (double)ratios[bin])), 1);
            Array.ForEach(ring, bin => ratios[bin] /= usual);
        }

        int[] upperHalf =
        [
            .. from bin in Enumerable.Range(size * size / 2, size * size / 2 - 2 * size)
            let k = spectrum.Frequency(bin)
            where k.Length > lowestPerPx && k.Length < highestPerPx && (k.Y > 0 || k.X > 0)
            select bin,
        ];
        spectra = Math.Max(1, Math.Pow(3 * Robust.Sigma([.. upperHalf.Select(bin => Math.Cbrt(ratios[bin]))]), -2));
        int[] neighbours = [-size - 1, -size, -size + 1, -1, 1, size - 1, size, size + 1];
        IEnumerable<SpectralLine> maxima = upperHalf
            .Where(bin => ratios[bin] > 1.5 && Array.TrueForAll(neighbours, step => power[bin] >= power[bin + step]))
            .Select(At)
            .Where(line => line.Surprise > LeastSurprise)
            .OrderByDescending(line => line.Surprise);
        foreach (SpectralLine line in maxima.TakeWhile(_ => All.Count < MostLines))
        {
            // The sidelobes of a stronger line are not lines.
            if (
                !All.Exists(other =>
                    Math.Min((other.Frequency - line.Frequency).Length, (other.Frequency + line.Frequency).Length)
                    < 3.5 * widthPerPx
                )
            )
            {
                All.Add(line);
            }
        }
    }

    /// <summary>The strongest first.</summary>
    public List<SpectralLine> All { get; } = [];

    public double WidthPerPx { get; }

    /// <summary>The highest point within a distance of a frequency, however weak.</summary>
    public SpectralLine Near(PointPx frequency, double reachPerPx)
    {
        int size = spectrum.Size;
        double binsPerPx = size * spectrum.SamplePx;
        IEnumerable<int> Around(double perPx) =>
            Enumerable
                .Sequence(
                    (int)Math.Round((perPx - reachPerPx) * binsPerPx),
                    (int)Math.Round((perPx + reachPerPx) * binsPerPx),
                    1
                )
                .Select(bin => bin + size / 2)
                .Where(bin => bin >= 0 && bin < size);
        return (from y in Around(frequency.Y) from x in Around(frequency.X) select At(y * size + x)).MaxBy(line =>
            line.Surprise
        ) ?? new SpectralLine(frequency, 0);
    }

    private static IEnumerable<int[]> Rings(PowerSpectrum spectrum) =>
        from bin in Enumerable.Range(0, spectrum.Power.Length)
        group bin by (int)(spectrum.Frequency(bin).Length * spectrum.Size * spectrum.SamplePx) into ring
        select ring.ToArray();

    private SpectralLine At(int bin) =>
        new(spectrum.Frequency(bin), ratios[bin] > 1 ? spectra * (ratios[bin] - 1 - Math.Log(ratios[bin])) : 0);
}
