using System.Numerics;
using System.Runtime.CompilerServices;

namespace AtomSites;

/// <summary>
/// Updates sites with the likelihood of the pixels in the core of each PSF, given the neighbours' means. Unlike a
/// Gaussian of fixed width, it knows that less light brings less noise, and so does not take a dim atom for none.
/// The likelihood at a whole and at a dim atom gives a Gaussian cavity that is valid near them; what that Gaussian gets
/// wrong for the states further away is added as a correction.
/// </summary>
internal sealed class ExactSweep(SiteField field)
{
    private const float CoreSigmas = 3;

    /// <summary>
    /// The amplitude of the dim atom. Near 1, the slope between the two measures the brightness without bias.
    /// </summary>
    private const float Dim = 0.92f;

    /// <summary>Up to this share of the empty sites, stray light adds fewer errors than few photons do.</summary>
    private const float RareStrays = 0.02f;

    /// <summary>No pixel is darker than a good camera's clock-induced charge.</summary>
    private const float FaintestElectrons = 0.002f;

    private readonly (int InCanvas, int InTable)[] core = [.. Core(field.Model)];
    private readonly PixelLikelihood? exact = field.Model.CountsPhotons ? field.Model.Likelihood : null;
    private readonly float[] background = field.Model.CountsPhotons ? field.Model.BackgroundCanvas : [];
    private readonly float shotVariance = (float)Math.Pow(field.Model.Calibration.Camera.ExcessNoiseFactor, 2);
    private readonly float readVariance = (float)field.Model.Calibration.Camera.Variance(0);

    /// <summary>The dim atom, and then the states that are far from it.</summary>
    private readonly float[] tried =
    [
        Dim,
        .. from state in field.Model.States.Rows
        where state.Mean is 0 or > 1.1f || (state.Mean < 0.8f && !InterpolatesPartialLight(field.Model))
        select state.Mean,
    ];

    /// <summary>Updates the sites whose log-odds lie in a range, and those that look faint.</summary>
    public void Run(float fromLogOdds, float toLogOdds)
    {
        field.Draw();
        foreach (int site in field.InView)
        {
            SiteBelief belief = field.Beliefs[site];
            if ((belief.LogOdds >= fromLogOdds || belief.Faint >= 0.5f) && belief.LogOdds <= toLogOdds)
            {
                Update(site);
                field.Draw(site);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Update(int site)
    {
        // The Gaussian of that information which has the right likelihood ratio between a dim atom and a whole one.
        Span<Vector<float>> logs = stackalloc Vector<float>[tried.Length];
        float information = Evaluate(site, tried, logs);
        float peak = (1 + Dim) / 2 - Vector.Sum(logs[0]) / ((1 - Dim) * information);
        float share = field.CavityShare[site];
        var precision = new Vector<float>(share * information / field.NoiseFactor);

        BeliefLanes lanes = field.Lanes;
        lanes.Start(precision, new Vector<float>(field.PriorLogOdds[site]));
        float missedAtZero = Vector.Sum(logs[1]) - information * (0.5f - peak);
        SiteState[] states = field.Model.States.Rows;
        for (int state = 0, next = 1; state < states.Length; state++)
        {
            // A Gaussian's error grows as the cube of the distance from where it was fitted.
            float mean = states[state].Mean,
                distance = Math.Max(1 - mean / Dim, 0);
            float missed =
                next < tried.Length && tried[next] == mean
                    ? Vector.Sum(logs[next++]) - information * (1 - mean) * ((1 + mean) / 2 - peak)
                    : missedAtZero * distance * distance * distance;
            lanes.Correct(state, missed / field.NoiseFactor);
        }

        lanes.Weigh(new Vector<float>(field.Amplitudes[site] + (peak - field.Amplitudes[site]) / share));
        lanes.Finish();
        field.Believe(site, 0, SiteField.SitePrecision(lanes.Variance, precision, new(field.Information(site)))[0]);
    }

    /// <summary>
    /// The log-likelihood of each amplitude, less that of a whole atom. Returns the Fisher information between a dim
    /// atom and a whole one.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public float Evaluate(int site, ReadOnlySpan<float> amplitudes, Span<Vector<float>> logLikelihoods)
    {
        Stamp stamp = field.Stamps[site];
        float[] tables = field.Model.Stamper.Tables,
            weights = field.Pixels.Weight,
            residual = field.Pixels.Residual;
        Vector<float> light = new(field.Light(site)),
            drawn = new(field.Amplitudes[site]),
            information = default;
        logLikelihoods.Clear();
        foreach ((int inCanvas, int inTable) in core)
        {
            int at = stamp.Canvas + inCanvas;
            Vector<int> used = Vector.GreaterThan(new Vector<float>(weights, at), Vector<float>.Zero);
            Vector<float> atom =
                Vector.MaxNative(new Vector<float>(tables, stamp.Table + inTable) * light, default)
                & Vector.AsVectorSingle(used);

            // What is left for this site when all other light has been taken off.
            Vector<float> own = new Vector<float>(residual, at) + atom * drawn;
            Vector<float> variance = exact is null
                ? AddShiftedPoisson(at, atom, own, amplitudes, logLikelihoods)
                : AddExact(exact, at, atom, own, amplitudes, logLikelihoods);
            information += atom * atom / (variance + atom * (Dim * shotVariance));
        }

        return Vector.Sum(information) + 1e-6f;
    }

    /// <summary>By the camera's own density. Returns the pixels' variance without this site's light.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Vector<float> AddExact(
        PixelLikelihood likelihood,
        int at,
        Vector<float> atom,
        Vector<float> own,
        ReadOnlySpan<float> amplitudes,
        Span<Vector<float>> logLikelihoods
    )
    {
        Vector<float> reading =
            Signal(at)
            + new Vector<float>(background, at)
            + new Vector<float>((float)field.Pixels.State.BackgroundElectrons);
        Vector<float> others = Vector.MaxNative(reading - own, new Vector<float>(FaintestElectrons));
        Vector<int> rows = likelihood.Rows(reading);
        Vector<float> whole = likelihood.Log(rows, others + atom);
        for (int k = 0; k < amplitudes.Length; k++)
        {
            logLikelihoods[k] += likelihood.Log(rows, others + atom * amplitudes[k]) - whole;
        }

        return new Vector<float>(readVariance) + others * shotVariance;
    }

    /// <summary>
    /// The same from the mean and the variance alone (Wedderburn 1974). With the variance v + s m for the mean m, a
    /// reading y has the log-likelihood ((v / s + y) ln(v + s m) - m) / s.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Vector<float> AddShiftedPoisson(
        int at,
        Vector<float> atom,
        Vector<float> own,
        ReadOnlySpan<float> amplitudes,
        Span<Vector<float>> logLikelihoods
    )
    {
        // A pixel that is left out has no light of this site; its variance must only be finite.
        Vector<float> floor = Vector.MinNative(new Vector<float>(field.Pixels.FloorVariance, at), new(1e30f)),
            variance = floor + Vector.MaxNative(Signal(at) - own, default) * shotVariance,
            shot = atom * shotVariance;
        for (int k = 0; k < amplitudes.Length; k++)
        {
            Vector<float> logRatio = FastMath.Log((variance + shot * amplitudes[k]) / (variance + shot));
            logLikelihoods[k] +=
                ((variance / shotVariance + own) * logRatio + atom * (1 - amplitudes[k])) / shotVariance;
        }

        return variance;
    }

    /// <summary>The light above the calibrated background.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Vector<float> Signal(int at) =>
        new Vector<float>(field.Pixels.Data, at) + new Vector<float>(field.Pixels.SmoothLight, at);

    /// <summary>
    /// Faint spots are all read this way, so their partly lit states are only interpolated. That errs in the atom's
    /// favour, which is right if the light is that of an atom that was lost, and wrong if one passed by.
    /// </summary>
    private static bool InterpolatesPartialLight(PlaneModel model) =>
        model.FaintSpots && model.Calibration.Atoms.PartialLight(Geometry.Spots).Stray < RareStrays;

    /// <summary>Where each vector of a PSF's core begins, from the corner of its stamp.</summary>
    private static IEnumerable<(int InCanvas, int InTable)> Core(PlaneModel model)
    {
        StampShape shape = model.Stamper.Shape;
        int reach = (int)Math.Round(CoreSigmas * model.Layout.CoreSigmaPx);
        reach = Math.Clamp(reach, Math.Min(3, shape.HalfHeight), shape.HalfHeight);

        // Eight columns at a time whatever the vector's width, so that every machine uses the same pixels.
        int columns = Math.Min(Math.Max((2 * reach + 4) / 8 * 8, 8), shape.Width),
            first = Math.Max(0, shape.HalfWidth - columns / 2);
        for (int row = shape.HalfHeight - reach; row < shape.HalfHeight + reach; row++)
        {
            // A wide core's corners hold next to no light.
            int corner = columns > 8 && Math.Abs(row + 0.5 - shape.HalfHeight) > 0.6 * reach ? 4 : 0;
            for (int column = first + corner; column < first + columns - corner; column += Vector<float>.Count)
            {
                yield return (row * model.Stamper.Stride + column, row * shape.Width + column);
            }
        }
    }
}
