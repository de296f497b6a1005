using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>What stages 1 to 5 make of one region of interest.</summary>
/// <param name="LightInAtoms">Its photoelectrons over one atom's, allowing for the wings that fall outside it.</param>
/// <param name="Spectrum">Null for a region that is too crowded for MUSIC.</param>
internal sealed record RegionFit(
    RegionLight Light,
    double LightInAtoms,
    MusicSpectrum? Spectrum,
    FittedAtom[] Atoms,
    double ChiSquared
)
{
    public int DegreesOfFreedom => Light.UsablePixels - 2 * Atoms.Length;
}

/// <summary>The regions of a frame from left to right, and the background level between them.</summary>
internal sealed record ProfileFit(Signal Signal, double BaselineElectrons, RegionFit[] Regions)
{
    public IEnumerable<FittedAtom> Atoms => Regions.SelectMany(region => region.Atoms);
}

/// <summary>Stages 1 to 5 of Alberti et al., which need no lattice: segment, count, estimate by MUSIC, fit.</summary>
/// <param name="closestPx">The least distance between atoms, which bounds the number that a region can hold.</param>
/// <param name="useMusic">Without it, fits start from equal shares of the light: quicker, and fit to calibrate.</param>
/// <param name="countingOptics">The true optics, if the fit uses others.</param>
internal sealed class RegionFitter(
    OpticsModel optics,
    AtomModel brightness,
    double amplitudeRange,
    double closestPx,
    bool useMusic = true,
    OpticsModel? countingOptics = null
)
{
    /// <summary>
    /// Beyond this the weakest of MUSIC's eigenvalues drown in noise, and its cost grows as the cube.
    /// </summary>
    private const int MostAtomsForMusic = 12;

    private const int FewestBaselinePixels = 24;

    /// <summary>A region lies on its neighbours' wings, so each pass takes off what the one before found.</summary>
    private const int Passes = 3;

    private readonly Music? music = useMusic ? new Music(optics) : null;
    private readonly ProfileModel countingModel = new(countingOptics ?? optics, brightness, amplitudeRange);

    public ProfileModel Model { get; } = new(optics, brightness, amplitudeRange);

    public ProfileFit Fit(Signal signal)
    {
        var whole = new PixelRange(0, signal.Width);
        double baseline = Segmentation.RoughBaseline(signal, Model.SigmaPx, Model.PeakElectrons / 2);
        PixelRange[] ranges = Segmentation.Regions(signal, baseline, Model.SigmaPx, Model.PeakElectrons);
        int[] between =
        [
            .. whole
                .Indices()
                .Where(x =>
                    float.IsFinite(signal.FloorVariance[x]) && !Array.Exists(ranges, range => range.Contains(x))
                ),
        ];

        // Pixels under stray light count less. None counts more for a background that is too low by chance.
        double usualVariance = signal.MedianFloorVariance();
        double Weight(int x) => 1 / Math.Max(signal.FloorVariance[x], usualVariance);
        var regions = new RegionFit[ranges.Length];
        double[][] regionImages = Array.ConvertAll(ranges, _ => new double[signal.Width]);
        var image = new double[signal.Width];
        for (int pass = 0; pass < Passes; pass++)
        {
            for (int k = 0; k < ranges.Length; k++)
            {
                TensorPrimitives.Subtract<double>(image, regionImages[k], image);
                var light = new RegionLight(
                    signal,
                    ranges[k],
                    [.. ranges[k].Indices().Select(x => baseline + image[x])]
                );
                regions[k] = FitRegion(light, earlier: regions[k]);
                regionImages[k] = countingModel.Render(regions[k].Atoms, whole);
                TensorPrimitives.Add<double>(image, regionImages[k], image);
            }

            if (pass < Passes - 1 && between.Length >= FewestBaselinePixels)
            {
                baseline = between.Sum(x => Weight(x) * (signal.Electrons[x] - image[x])) / between.Sum(Weight);
            }
        }

        return new ProfileFit(signal, baseline, regions);
    }

    /// <summary>Puts each atom in the middle of an equal share of the light.</summary>
    private static FittedAtom[] AtQuantiles(PixelRange pixels, double[] electrons, int count)
    {
        double share = electrons.Sum(value => Math.Max(value, 0)) / count,
            passed = 0;
        List<FittedAtom> atoms = [];
        for (int offset = 0; offset < electrons.Length; offset++)
        {
            double here = Math.Max(electrons[offset], 0);
            while (atoms.Count < count && passed + here > (atoms.Count + 0.5) * share)
            {
                double intoPixel = ((atoms.Count + 0.5) * share - passed) / here;
                atoms.Add(new FittedAtom(pixels.From + offset - 0.5 + intoPixel, 1));
            }

            passed += here;
        }

        return [.. atoms];
    }

    /// <summary>The light with masked pixels filled in: from an earlier fit, or else from the pixel before.</summary>
    private double[] FilledIn(RegionLight light, RegionFit? earlier)
    {
        double[] electrons = [.. light.Electrons];
        double[]? model =
            earlier is not null && light.MaskedOffsets.Any() ? Model.Render(earlier.Atoms, light.Pixels) : null;
        foreach (int offset in light.MaskedOffsets)
        {
            electrons[offset] = model?[offset] ?? electrons.ElementAtOrDefault(offset - 1);
        }

        return electrons;
    }

    private int WholeAtoms(double lightInAtoms, PixelRange pixels) =>
        (int)Math.Clamp(Math.Round(lightInAtoms), 0, Math.Ceiling(pixels.Length / closestPx) + 1);

    /// <summary>Stage 2. What one atom adds to a region depends on where it stands; a rough guess suffices.</summary>
    private double LightInAtoms(PixelRange pixels, double[] electrons, RegionFit? earlier)
    {
        int roughCount = Math.Max(1, WholeAtoms(electrons.Sum() / Model.ElectronsAt(pixels.From), pixels));
        FittedAtom[] guess = earlier is { Atoms.Length: > 0 }
            ? earlier.Atoms
            : AtQuantiles(pixels, electrons, roughCount);
        double expectedElectrons = countingModel
            .Render(guess.Select(atom => atom with { Amplitude = 1 }), pixels)
            .Sum();
        return expectedElectrons > 0 ? guess.Length * electrons.Sum() / expectedElectrons : 0;
    }

    /// <param name="earlier">From the pass before. The first pass has none, and only counts.</param>
    private RegionFit FitRegion(RegionLight light, RegionFit? earlier)
    {
        double[] electrons = FilledIn(light, earlier);
        double lightInAtoms = LightInAtoms(light.Pixels, electrons, earlier);
        FittedAtom[] even = AtQuantiles(light.Pixels, electrons, WholeAtoms(lightInAtoms, light.Pixels));
        RegionFit Result(MusicSpectrum? spectrum, (FittedAtom[] Atoms, double ChiSquared) fit) =>
            new(light, lightInAtoms, spectrum, fit.Atoms, fit.ChiSquared);
        if (earlier is null || even.Length == 0)
        {
            return Result(null, (even, Model.ChiSquared(light, Model.Weights(light, []), [])));
        }

        // Atoms that have errors were fitted before, and need no new start.
        if (earlier.Atoms.Length == even.Length && earlier.Atoms[0].PositionErrorPx > 0)
        {
            return Result(earlier.Spectrum, Model.FitFreely(light, earlier.Atoms));
        }

        double noisePower = electrons
            .Select((value, offset) => light.Variance(offset, value))
            .Where(double.IsFinite)
            .Sum();
        MusicSpectrum? spectrum =
            even.Length <= MostAtomsForMusic ? music?.Spectrum(light.Pixels, electrons, noisePower, even.Length) : null;
        return Result(spectrum, FitFromBetterStart(light, spectrum?.PeaksPx(even.Length) ?? [], even));
    }

    /// <summary>
    /// Stage 5. MUSIC fuses atoms that are much closer than the resolution, and puts the spare ones on noise. So unless
    /// its peaks lead to a good fit, equal shares of the light are tried as well.
    /// </summary>
    private (FittedAtom[] Atoms, double ChiSquared) FitFromBetterStart(
        RegionLight light,
        double[] peaksPx,
        FittedAtom[] even
    )
    {
        if (peaksPx.Length != even.Length)
        {
            return Model.FitFreely(light, even);
        }

        var fromPeaks = Model.FitFreely(light, Array.ConvertAll(peaksPx, peak => new FittedAtom(peak, 1)));
        int freedom = Math.Max(1, light.UsablePixels - 2 * even.Length);
        bool good = fromPeaks.ChiSquared < freedom + Math.Sqrt(2 * freedom);
        var rival = good ? fromPeaks : Model.FitFreely(light, even);
        return fromPeaks.ChiSquared < rival.ChiSquared ? fromPeaks : rival;
    }
}
