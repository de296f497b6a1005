using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using MathNet.Numerics;

namespace AtomSites;

/// <summary>
/// Each site's chance of being occupied, learned from the frame itself: on a lattice the smooth density of the other
/// sites around it, for spots the frame's filling. It knows nothing of correlations between neighbours.
/// </summary>
internal sealed class FillingPrior(PlaneModel model)
{
    private const double SmoothingSites = 2.5;

    /// <summary>The frame's mean filling counts as this many sites of the neighbourhood.</summary>
    private const float MeanWeightSites = 0.5f;

    /// <summary>The change of filling per site beyond which an edge is looked for.</summary>
    private const float EdgeSlope = 0.03f;

    /// <summary>
    /// An edge is judged by the sites this many cells around; a row of them is padded to whole vectors.
    /// </summary>
    private const int EdgeReach = 3;
    private const int EdgeRow = 8;

    private static readonly float[] Kernel = Blur.Kernel(SmoothingSites);
    private static readonly float[] Columns = [-3, -2, -1, 0, 1, 2, 3, 0];
    private static readonly float[] InRow = [1, 1, 1, 1, 1, 1, 1, 0];

    /// <summary>The squares of the sharpened blur's weights add up to 11 / (24 pi sigma^2).</summary>
    private readonly DensityShrinkage shrinkage = new(24 * Math.PI * SmoothingSites * SmoothingSites / 11);
    private readonly TrapLayout layout = model.Layout;
    private readonly float[] atoms = Grid(model);
    private readonly float[] seen = Grid(model);
    private readonly float[] smoothAtoms = Grid(model);
    private readonly float[] scratch = Grid(model);
    private readonly float[] again = Grid(model);
    private readonly float[] seenOnce = Grid(model);
    private readonly float[] seenTwice = Grid(model);

    /// <summary>By how much each spot's log-odds of being filled exceed those of the mean spot.</summary>
    private readonly float[] ownLogOdds = model.OwnFillings ? OwnLogOdds(model.Calibration.Spots) : [];

    /// <summary>Begins a frame that shows these sites.</summary>
    public void Start(ReadOnlySpan<int> sites)
    {
        if (layout.Lattice is not null)
        {
            Array.Clear(atoms);
            Array.Clear(seen);
            foreach (int site in sites)
            {
                seen[layout.Cells[site]] = 1;
            }

            Smooth(seen, seenOnce);
            Sharpen(seenOnce, seenTwice);
        }
    }

    /// <summary>Sets the prior log-odds of the given sites from estimates of their occupancy.</summary>
    /// <param name="logOdds">Whole vectors long. Those of other sites are overwritten.</param>
    /// <param name="sharpEdges">
    /// Whether the estimates are probabilities, which can show edges and empty areas, or blurred light.
    /// </param>
    public void Learn(ReadOnlySpan<int> sites, float[] occupancy, bool sharpEdges, float[] logOdds)
    {
        float total = 0,
            least = sharpEdges ? 0.002f : 0.05f;
        foreach (int site in sites)
        {
            total += occupancy[site];
        }

        float mean = Math.Clamp((total + 0.5f) / (sites.Length + 1), least, 1 - least);
        if (model.FlatPrior || layout.Lattice is null)
        {
            // Two further spots stand for what the others leave open. In a run they are half filled. A calibration must
            // use the filling that it has found, or it would drift toward a half and make up for that with dim atoms.
            float assumed = model.OwnFillings ? 2 * (float)model.Calibration.Atoms.Filling : 1;
            foreach (int site in sites)
            {
                logOdds[site] = model.FlatPrior ? 0.5f : (total - occupancy[site] + assumed) / (sites.Length + 1);
            }

            ToLogOdds(logOdds, least);
            TensorPrimitives.Add<float>(logOdds.AsSpan(0, ownLogOdds.Length), ownLogOdds, logOdds);
            return;
        }

        foreach (int site in sites)
        {
            atoms[layout.Cells[site]] = occupancy[site];
        }

        Smooth(atoms, smoothAtoms);
        if (sharpEdges)
        {
            Sharpen(smoothAtoms, smoothAtoms);
        }

        float[] weights = sharpEdges ? seenTwice : seenOnce,
            density = again;
        TensorPrimitives.MaxNumber(weights, 1e-3f, density);
        TensorPrimitives.Divide(smoothAtoms, density, density);
        float middle = Kernel[Kernel.Length / 2] * Kernel[Kernel.Length / 2],
            own = sharpEdges ? 1.5f * middle : middle,
            meanWeight = MeanWeightSites * middle;
        foreach (int site in sites)
        {
            int cell = layout.Cells[site];
            logOdds[site] =
                (smoothAtoms[cell] - own * occupancy[site] + meanWeight * mean) / (weights[cell] - own + meanWeight);
        }

        if (sharpEdges)
        {
            Refine(sites, density, logOdds);
        }

        ToLogOdds(logOdds, least);
    }

    /// <summary>Takes the noise out of the sites' smoothed chances on a plateau, and the blur at an edge.</summary>
    private void Refine(ReadOnlySpan<int> sites, float[] density, float[] chances)
    {
        shrinkage.Learn(sites, chances);
        foreach (int site in sites)
        {
            int cell = layout.Cells[site];
            (float slopeI, float slopeJ) = (
                (density[cell + 1] - density[cell - 1]) / 2,
                (density[cell + layout.GridColumns] - density[cell - layout.GridColumns]) / 2
            );

            // One side of an edge is nearly empty or nearly full.
            float slope = MathF.Sqrt(slopeI * slopeI + slopeJ * slopeJ);
            bool steep = slope > EdgeSlope && Math.Abs(density[cell] - 0.5f) + EdgeReach * slope > 0.25f;
            chances[site] = (steep ? NearEdge(cell, slopeI, slopeJ, chances[site]) : null)
                ?? shrinkage.Shrunk(chances[site]);
        }
    }

    /// <summary>
    /// A box trap or a Mott shell ends more sharply than the smoothing can follow. A site on a slope belongs to its
    /// upper side, to its lower side or to a real slope; the other sites along its contour line say which. Null where
    /// there is no edge.
    /// </summary>
    private float? NearEdge(int cell, float slopeI, float slopeJ, float smooth)
    {
        Vector<float> half = new(0.5f * MathF.Sqrt(slopeI * slopeI + slopeJ * slopeJ));
        Vector<float> filledBelow = default,
            filledAbove = default,
            filledAll = default,
            below = default,
            above = default,
            all = default;
        for (int column = 0; column < EdgeRow; column += Vector<float>.Count)
        {
            Vector<float> inRow = new(InRow, column),
                along = new Vector<float>(Columns, column) * slopeI;
            for (int j = -EdgeReach; j <= EdgeReach; j++)
            {
                int at = cell + j * layout.GridColumns - EdgeReach + column;
                Vector<float> chance = new Vector<float>(atoms, at) * inRow,
                    count = new Vector<float>(seen, at) * inRow,
                    uphill = along + new Vector<float>(j * slopeJ);
                Vector<float> isAbove = Vector.GreaterThan<float>(uphill, half),
                    isBelow = Vector.LessThan<float>(uphill, -half);
                (filledBelow, filledAbove, filledAll) = (
                    filledBelow + (chance & isBelow),
                    filledAbove + (chance & isAbove),
                    filledAll + chance
                );
                (below, above, all) = (below + (count & isBelow), above + (count & isAbove), all + count);
            }
        }

        smooth = Math.Clamp(smooth, 0.01f, 0.99f);

        // Sides that differ no more than chance would make them are no edge.
        (float lowerSites, float upperSites) = (Vector.Sum(below) + 0.2f, Vector.Sum(above) + 0.2f);
        (float lower, float upper) = (
            (Vector.Sum(filledBelow) + 0.1f) / lowerSites,
            (Vector.Sum(filledAbove) + 0.1f) / upperSites
        );
        if (
            Math.Min(lower, 1 - upper) > 0.1f
            || (upper - lower) * (upper - lower) < 4 * smooth * (1 - smooth) * (1 / lowerSites + 1 / upperSites)
        )
        {
            return null;
        }

        float filled = Vector.Sum(filledAll - filledBelow - filledAbove) - atoms[cell],
            empty = Vector.Sum(all - below - above) - 1 - filled;
        Vector128<float> densities = Vector128.Create(lower, smooth, upper, 0.5f);
        Vector128<float> weights = FastMath
            .Exp(filled * FastMath.Log(densities) + empty * FastMath.Log(Vector128<float>.One - densities))
            .WithElement(3, 0);
        return Vector128.Dot(weights, densities) / Vector128.Sum(weights);
    }

    private void Smooth(float[] grid, float[] result) => Blur.Canvas(grid, layout.GridColumns, Kernel, scratch, result);

    /// <summary>Adds back what a second blur takes, so that the blur does not flatten a curved profile.</summary>
    private void Sharpen(float[] smooth, float[] result)
    {
        Smooth(smooth, again);
        TensorPrimitives.Subtract(smooth, again, again);
        TensorPrimitives.Add(smooth, again, result);
    }

    private static float[] OwnLogOdds(Spot[] spots)
    {
        static double LogOdds(double filling) => SpecialFunctions.Logit(Math.Clamp(filling, 0.03, 0.97));
        double usual = LogOdds(spots.Select(spot => spot.Filling).DefaultIfEmpty().Average());
        return Array.ConvertAll(spots, spot => (float)(LogOdds(spot.Filling) - usual));
    }

    private static float[] Grid(PlaneModel model) => new float[model.Layout.GridLength];

    private static void ToLogOdds(Span<float> chances, float least)
    {
        foreach (ref Vector<float> lanes in MemoryMarshal.Cast<float, Vector<float>>(chances))
        {
            Vector<float> chance = Vector.ClampNative(lanes, new Vector<float>(least), new Vector<float>(1 - least));
            lanes = FastMath.Log(chance / (Vector<float>.One - chance));
        }
    }
}
