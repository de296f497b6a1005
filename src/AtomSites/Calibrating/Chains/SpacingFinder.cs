using System.Numerics;
using MathNet.Numerics;
using static System.FormattableString;

namespace AtomSites;

/// <summary>A chain's lattice, with the error of its spacing.</summary>
/// <param name="Contrast">
/// How well the atoms keep to it, relative to what their position errors allow: 1 for a perfect lattice.
/// </param>
internal sealed record SpacingFit(Lattice Lattice, double SpacingErrorPx, double Contrast);

/// <summary>
/// The lattice constant (a in Alberti et al., Eq. 13) from the distances between atoms of one frame, which do not
/// depend on the lattice's drift: the mean of cos(2 pi f distance) over all pairs peaks at f = 1 / spacing.
/// </summary>
/// <param name="frames">The atoms of each frame, in the order of the frames.</param>
internal sealed class SpacingFinder(FittedAtom[][] frames)
{
    /// <summary>For frames that show no lattice.</summary>
    public const string Remedy =
        "If there is one, the atoms are too few, too dim "
        + "or too crowded to place to a fifth of its spacing: record a few hundred frames with several "
        + "well separated atoms in each, or expose longer. Under stray light, add background frames. "
        + "If there is none, use the geometry free or spots, and for atoms in a plane square or triangular.";

    private const double SmallestSpacingPx = 0.5;

    /// <summary>The factor by which a given spacing may be off.</summary>
    private const double HintTolerance = 1.3;

    private const double LeastSigmas = 6;

    /// <summary>The cloud's own shape and size make peaks with less contrast than this.</summary>
    private const double LeastContrast = 0.1;
    private const int FewestPairs = 20;

    /// <summary>The step of the search: a third of the width of a peak, which the longest distance sets.</summary>
    private readonly double stepPerPx = 1 / (3 * Math.Max(frames.Max(ExtentPx), 8));

    /// <exception cref="AtomSitesException">The distances show no lattice.</exception>
    public SpacingFit Fit(double? hintPx, int? threads)
    {
        int pairs = frames.Sum(atoms => atoms.Length * (atoms.Length - 1) / 2);
        if (pairs < FewestPairs)
        {
            throw new AtomSitesException(
                "The lattice constant comes from distances between atoms of one frame, "
                    + $"and these frames hold only {pairs} pairs of resolved atoms. "
                    + "Record a few hundred frames with several well separated atoms in each. "
                    + "For atoms in a plane use the geometry square or triangular, or spots for tweezers."
            );
        }

        Score peak = Choose(Peaks(hintPx, threads), hintPx);
        double spacingPx = 1 / peak.PerPx;
        Complex phasor = frames.Select(atoms => Phasor(atoms, peak.PerPx)).Aggregate(Complex.Add);
        double originPx = Euclid.Modulus(phasor.Phase / Math.Tau, 1) * spacingPx;
        return new SpacingFit(
            new Lattice(new PointPx(originPx, 0), new PointPx(spacingPx, 0), default)
            {
                DriftPxPerFrame = DriftPx(peak.PerPx),
            },
            1 / Math.Sqrt(frames.Sum(atoms => Information(atoms, spacingPx)) * Math.Min(1, peak.Contrast)),
            peak.Contrast
        );
    }

    private static double ExtentPx(FittedAtom[] atoms) =>
        atoms.Length == 0 ? 0 : atoms.Max(atom => atom.PositionPx) - atoms.Min(atom => atom.PositionPx);

    /// <summary>What is left of a lattice's contrast after a position error (the Debye-Waller factor).</summary>
    private static double Weight(FittedAtom atom, double perPx) =>
        Math.Exp(-Math.Pow(Math.Tau * perPx * atom.PositionErrorPx, 2) / 2);

    private static Complex Phasor(double weight, double turns)
    {
        (double sin, double cos) = double.SinCosPi(2 * turns);
        return new Complex(weight * cos, weight * sin);
    }

    private static Complex Phasor(FittedAtom[] atoms, double perPx) =>
        atoms.Aggregate(Complex.Zero, (sum, atom) => sum + Phasor(Weight(atom, perPx), perPx * atom.PositionPx));

    /// <summary>On the spacing, from a straight line through one frame's positions against site number.</summary>
    private static double Information(FittedAtom[] atoms, double spacingPx) =>
        new WeightedPoints([.. SharpPositions(atoms, spacingPx)]).SumOfSquaresX;

    private static IEnumerable<WeightedPoint> SharpPositions(FittedAtom[] atoms, double spacingPx) =>
        atoms
            .Where(atom => atom.PositionErrorPx < spacingPx / 4)
            .Select(atom => new WeightedPoint(
                X: atom.PositionPx / spacingPx,
                Y: atom.PositionPx,
                Weight: Math.Pow(atom.PositionErrorPx, -2)
            ));

    private Score At(double perPx)
    {
        // The squared sum of a frame's phasors is the sum over all pairs, and over each atom with itself.
        double overPairs = 0,
            onLattice = 0;
        foreach (FittedAtom[] atoms in frames)
        {
            Complex sum = 0;
            double squares = 0,
                fourths = 0;
            foreach (FittedAtom atom in atoms)
            {
                double weight = Weight(atom, perPx);
                sum += Phasor(weight, perPx * atom.PositionPx);
                squares += weight * weight;
                fourths += weight * weight * weight * weight;
            }

            overPairs += sum.MagnitudeSquared() - squares;
            onLattice += squares * squares - fourths;
        }

        return onLattice > 1e-9
            ? new Score(perPx, overPairs / Math.Sqrt(onLattice), overPairs / onLattice)
            : new Score(perPx, 0, 0);
    }

    /// <summary>The top of the peak near a point of the search, in steps that halve.</summary>
    private Score Climb(Score start) =>
        Enumerable
            .Range(1, 14)
            .Select(halvings => stepPerPx / (1 << halvings))
            .Aggregate(start, (best, step) =>
                new[] { best, At(best.PerPx - step), At(best.PerPx + step) }.MaxBy(score => score.Sigmas)
            );

    /// <summary>The frequencies at which the atoms show a lattice; at least one.</summary>
    private Score[] Peaks(double? hintPx, int? threads)
    {
        double highestPerPx = Math.Clamp(HintTolerance / hintPx ?? 0, 1 / SmallestSpacingPx, 4);
        Score[] scores = Parallelism.Map([.. Enumerable.Range(0, (int)(highestPerPx / stepPerPx))], threads, k =>
            At(k * stepPerPx)
        );

        // The peak at zero is the cloud itself. One at a whole number is the pixel grid, to which an imperfect fit is
        // drawn.
        int beyondCloud = Array.FindIndex(scores, score => score.Contrast < LeastContrast);
        bool OnPixelGrid(Score score) =>
            Math.Abs(score.PerPx - Math.Round(score.PerPx)) < stepPerPx && score.Contrast < 0.7;
        Score[] peaks =
        [
            .. Maxima
                .Local(Array.ConvertAll(scores, score => score.Sigmas))
                .Where(k => k >= beyondCloud && scores[k].Sigmas > 0.7 * LeastSigmas)
                .Take(40)
                .Select(k => Climb(scores[k]))
                .Where(score => score.Sigmas > LeastSigmas && score.Contrast > LeastContrast && !OnPixelGrid(score)),
        ];
        return peaks.Length > 0
            ? peaks
            : throw new AtomSitesException($"The distances between the atoms show no lattice. {Remedy}");
    }

    private Score Choose(Score[] peaks, double? hintPx)
    {
        // A lattice peaks at every multiple of its frequency too, so the strongest peak may be a harmonic.
        Score strongest = peaks.MaxBy(score => score.Sigmas);
        Score fundamental = peaks
            .Where(score => score.Contrast > 0.75 * Math.Min(1, strongest.Contrast))
            .Where(score => Math.Abs(Math.IEEERemainder(strongest.PerPx, score.PerPx)) < 2 * stepPerPx)
            .MinBy(score => score.PerPx);
        if (hintPx is not { } hint || fundamental.FactorFrom(hint) < HintTolerance)
        {
            return fundamental;
        }

        // Atoms placed on every n-th site look like a wider lattice; the hint says which harmonic is meant.
        Score hinted = peaks
            .Where(score => score.Contrast > 0.6 * Math.Min(1, fundamental.Contrast))
            .MinBy(score => score.FactorFrom(hint));
        return hinted.FactorFrom(hint) < HintTolerance
            ? hinted
            : throw new AtomSitesException(
                Invariant($"The atoms show no lattice near the given spacing of {hint:0.###} px, ")
                    + Invariant($"but one of {1 / fundamental.PerPx:0.###} px. Correct the spacing, or leave it out.")
            );
    }

    /// <summary>The RMS step of the lattice from one frame to the next, without the noise of its measurement.</summary>
    private double DriftPx(double perPx)
    {
        double VariancePx2(FittedAtom[] atoms) =>
            1 / atoms.Sum(atom => Math.Pow(Weight(atom, perPx) / atom.PositionErrorPx, 2));
        double StepPx(FittedAtom[] from, FittedAtom[] to) =>
            (Phasor(to, perPx) / Phasor(from, perPx)).Phase / Math.Tau / perPx;

        // A step that is not known to a quarter of the spacing says nothing.
        double excessPx2 = frames
            .Zip(frames.Skip(1), (from, to) => (Px: StepPx(from, to), Variance: VariancePx2(from) + VariancePx2(to)))
            .Where(step => step.Variance < Math.Pow(4 * perPx, -2))
            .Select(step => step.Px * step.Px - step.Variance)
            .DefaultIfEmpty()
            .Average();
        return Math.Sqrt(Math.Max(excessPx2, 0));
    }

    /// <param name="PerPx">The frequency.</param>
    /// <param name="Sigmas">The sum over pairs, in units of its scatter without a lattice.</param>
    /// <param name="Contrast">The same, in units of what a lattice would give.</param>
    private readonly record struct Score(double PerPx, double Sigmas, double Contrast)
    {
        /// <summary>The factor, of at least 1, between this peak's spacing and another.</summary>
        public double FactorFrom(double spacingPx) => Math.Max(PerPx * spacingPx, 1 / (PerPx * spacingPx));
    }
}
