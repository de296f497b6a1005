using System.Numerics;
using System.Runtime.Intrinsics;

namespace AtomSites;

/// <summary>
/// What the pixels say about one site's amplitude, without its prior: enough to weigh any spread and any loss.
/// </summary>
/// <param name="Weight">The number of like sites it stands for.</param>
/// <param name="Logs">
/// The log-likelihood of each of the <see cref="SiteStates"/> in its lane, with the filling's odds.
/// </param>
/// <param name="Whole">That of a whole atom, at each of the <see cref="Spreads"/>.</param>
internal sealed record AmplitudeEvidence(float Weight, Vector256<float> Logs, float[] Whole)
{
    private const double LeastShare = 0.001;
    private const int NodesPerAtom = 6;

    private static readonly float[] Spreads = [0.02f, 0.04f, 0.06f, 0.08f, 0.1f, 0.125f, 0.15f, 0.2f, 0.25f, 0.3f];
    private static readonly float[] Nodes = [.. Enumerable.Range(0, 12).Select(k => (float)k / NodesPerAtom)];

    /// <summary>For about this many of a frame's sites that may hold an atom, and as many of the rest.</summary>
    public static AmplitudeEvidence[] Of(SiteField field, int sites) =>
        [
            .. field
                .InView.ToArray()
                .Where(field.WellSeen)
                .GroupBy(site => field.Beliefs[site].Mean > 0.01)
                .Select(group => group.ToArray())
                .SelectMany(group =>
                {
                    int stride = group.Length / sites + 1;
                    return group
                        .Where((_, index) => index % stride == stride / 2)
                        .Select(site => At(field, site, stride));
                }),
        ];

    /// <summary>
    /// The most likely spread and shares of lost and faint sites. Where photons are few they are hard to tell apart, so
    /// a prior worth a twentieth of the data favours whole atoms and dark sites.
    /// </summary>
    /// <param name="tight">Keeps all three small, while the model is still too rough for them to mean anything.</param>
    public static AtomModel FitPrior(AmplitudeEvidence[] sites, Calibration calibration, double filling, bool tight)
    {
        double all = sites.Sum(site => site.Weight),
            occupied = filling * all;
        AtomModel atoms = calibration.Atoms with
        {
            Filling = filling,
            LossProbability = Math.Max(calibration.Atoms.LossProbability, 0.005),
            FaintProbability = Math.Max(calibration.Atoms.FaintProbability, 0.005),
        };
        for (int turn = 0, spread = 0; turn < 30; turn++)
        {
            SiteStates states = SiteStates.Of(calibration with { Atoms = atoms });
            if (turn % 10 == 0)
            {
                // Too narrow a spread makes dim atoms look like sure holes, so the widest that fits about as well is
                // taken.
                double[] logs =
                [
                    .. Enumerable.Range(0, Spreads.Length - (tight ? 2 : 0)).Select(k => Weigh(sites, states, k).Log),
                ];
                spread = Array.FindLastIndex(logs, log => !(log < logs.Max() - 1 - 0.00075 * occupied));
            }

            Vector256<float> counts = Weigh(sites, states, spread).Counts;
            double Count(Func<SiteState, bool> kind) =>
                states.Rows.Select((state, k) => kind(state) ? counts[k] : 0).Sum();
            double PartlyLit(bool held, double ofKind) =>
                (Count(state => state.Occupied == held && state.PartlyLit) + 1)
                / (Count(state => state.Occupied == held) + 101 + 0.05 * ofKind);
            double faint = PartlyLit(held: false, Math.Max(all - occupied, occupied));
            atoms = atoms with
            {
                RelativeSpread = Math.Round(Spreads[spread], 3),
                FaintProbability = Math.Clamp(faint, LeastShare, tight ? 0.02 : 0.5),
                LossProbability = Math.Clamp(PartlyLit(held: true, occupied), LeastShare, tight ? 0.03 : 0.5),
            };
        }

        return atoms;
    }

    /// <summary>The log-posterior, and the expected number of sites in each state.</summary>
    private static (double Log, Vector256<float> Counts) Weigh(AmplitudeEvidence[] sites, SiteStates states, int spread)
    {
        Vector256<float> shares = InLanes(states, state => state.LogShare),
            counts = default;
        double log = 0;
        foreach (AmplitudeEvidence site in sites)
        {
            Vector256<float> logs = shares + site.Logs.WithElement(SiteStates.Atom, site.Whole[spread]);
            float top = VectorLanes.Largest(logs);
            Vector256<float> weights = Vector256.Exp(
                Vector256.MaxNative(logs - Vector256.Create(top), Vector256.Create(-60f))
            );
            log += site.Weight * (top + FastMath.Log(Vector256.Sum(weights)));
            counts += site.Weight / Vector256.Sum(weights) * weights;
        }

        return (log, counts);
    }

    /// <summary>A log for each state; the lanes that are left over are impossible.</summary>
    private static Vector256<float> InLanes(SiteStates states, Func<SiteState, float> log) =>
        Vector256.Create<float>([
            .. states.Rows.Select(log),
            .. Enumerable.Repeat(-1e30f, SiteStates.MostRows - states.Count),
        ]);

    private static AmplitudeEvidence At(SiteField field, int site, float weight)
    {
        Func<float, float, float> around = !field.Model.LooksAgain
            ? Gaussian(field.CavityMean[site], field.CavityPrecision[site])
            : Exact(field, site);
        return new AmplitudeEvidence(
            weight,
            InLanes(field.Model.States, state =>
                around(state.Mean, state.Variance) - (state.Occupied ? 0 : field.PriorLogOdds[site])
            ),
            Array.ConvertAll(Spreads, spread => around(1, spread * spread))
        );
    }

    /// <summary>The log-likelihood averaged over amplitudes of a given mean and variance.</summary>
    private static Func<float, float, float> Gaussian(float cavityMean, float precision) =>
        (mean, variance) =>
            -0.5f
            * (
                precision * (cavityMean - mean) * (cavityMean - mean) / (1 + precision * variance)
                + MathF.Log(1 + precision * variance)
            );

    /// <summary>The same by quadrature, on parabolas through the exact likelihood at the nodes.</summary>
    private static Func<float, float, float> Exact(SiteField field, int site)
    {
        // The neighbours' doubt flattens the curve around the amplitude drawn.
        var sums = new Vector<float>[Nodes.Length];
        float flattening = (1 - field.CavityShare[site]) * field.Exact.Evaluate(site, Nodes, sums);
        float[] logs =
        [
            .. Nodes.Select(
                (a, k) =>
                    (Vector.Sum(sums[k]) + 0.5f * flattening * MathF.Pow(a - field.Amplitudes[site], 2))
                    / field.NoiseFactor
            ),
        ];
        float top = logs.Max();
        return (mean, variance) =>
        {
            float sum = 0,
                norm = 0;
            for (float z = -2.4f; z < 2.5f; z += 0.8f)
            {
                float u = Math.Max(mean + z * MathF.Sqrt(variance), 0) * NodesPerAtom,
                    weight = FastMath.Exp(-z * z / 2);
                int k = Math.Clamp((int)(u + 0.5f), 1, Nodes.Length - 2);
                float log =
                    logs[k]
                    + (u - k) * (logs[k + 1] - logs[k - 1] + (u - k) * (logs[k + 1] + logs[k - 1] - 2 * logs[k])) / 2;
                (sum, norm) = (sum + weight * FastMath.Exp(Math.Min(log - top, 20)), norm + weight);
            }

            return MathF.Log(sum / norm);
        };
    }
}
