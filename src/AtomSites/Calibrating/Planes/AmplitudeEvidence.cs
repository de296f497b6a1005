using System.Numerics;
using System.Runtime.Intrinsics;

namespace AtomSites;

/// <summary>What the pixels say about one site's amplitude, without its prior: enough to weigh any spread and any loss.</summary>
/// <param name="Weight">The number of like sites it stands for.</param>
/// <param name="Logs">The log-likelihoods of dark, faint and lost, with the filling's odds.</param>
/// <param name="Whole">That of a whole atom, at each of the <see cref="Spreads"/>.</param>
internal sealed record AmplitudeEvidence(float Weight, Vector128<float> Logs, float[] Whole)
{
    private const double LeastShare = 0.001;
    private const int NodesPerAtom = 6;

    private static readonly float[] Spreads = [0.02f, 0.04f, 0.06f, 0.08f, 0.1f, 0.125f, 0.15f, 0.2f, 0.25f, 0.3f];
    private static readonly float[] Nodes = [.. Enumerable.Range(0, 12).Select(k => (float)k / NodesPerAtom)];

    /// <summary>For about this many of a frame's sites that may hold an atom, and as many of the rest.</summary>
    public static AmplitudeEvidence[] Of(SiteField field, int sites) =>
    [
        .. field.InView.ToArray().Where(field.WellSeen).GroupBy(site => field.Beliefs[site].Mean > 0.01).Select(group => group.ToArray()).SelectMany(group =>
        {
            int stride = group.Length / sites + 1;
            return group.Where((_, index) => index % stride == stride / 2).Select(site => At(field, site, stride));
        }),
    ];

    /// <summary>
    /// The most likely spread and shares of lost and faint sites. Where photons are few they are hard to tell apart, so
    /// a prior worth a twentieth of the data favours whole atoms and dark sites.
    /// </summary>
    /// <param name="tight">Keeps all three small, while the model is still too rough for them to mean anything.</param>
    public static AtomModel FitPrior(AmplitudeEvidence[] sites, AtomModel atoms, bool tight)
    {
        float all = sites.Sum(site => site.Weight), occupied = (float)atoms.Filling * all;
        var imagined = Vector128.Create(100 + 0.05f * (all - occupied), 1, 1, 100 + 0.05f * occupied);
        (double loss, double faint, int spread) = (Math.Max(atoms.LossProbability, 0.005), Math.Max(atoms.FaintProbability, 0.005), 0);

        // The log-posterior, and the expected number of sites of each kind.
        (double Log, Vector128<float> Counts) Weigh(int spread)
        {
            Vector128<float> shares = Vector128.Log(Vector128.Create((float)(1 - faint), (float)faint, (float)loss, (float)(1 - loss))), counts = imagined;
            double log = 0;
            foreach (AmplitudeEvidence site in sites)
            {
                Vector128<float> logs = shares + site.Logs.WithElement(3, site.Whole[spread]);
                float top = Math.Max(Math.Max(logs[0], logs[1]), Math.Max(logs[2], logs[3]));
                Vector128<float> weights = FastMath.Exp(logs - Vector128.Create(top));
                (log, counts) = (log + site.Weight * (top + FastMath.Log(Vector128.Sum(weights))), counts + site.Weight / Vector128.Sum(weights) * weights);
            }

            return (log, counts);
        }

        for (int turn = 0; turn < 30; turn++)
        {
            if (turn % 10 == 0)
            {
                // Too narrow a spread makes dim atoms look like sure holes, so the widest that fits about as well is taken.
                double[] logs = [.. Enumerable.Range(0, Spreads.Length - (tight ? 2 : 0)).Select(k => Weigh(k).Log)];
                spread = Array.FindLastIndex(logs, log => !(log < logs.Max() - 1 - 0.00075 * occupied));
            }

            Vector128<float> counts = Weigh(spread).Counts;
            faint = Math.Clamp(counts[1] / (counts[0] + counts[1]), LeastShare, tight ? 0.02 : 0.5);
            loss = Math.Clamp(counts[2] / (counts[2] + counts[3]), LeastShare, tight ? 0.03 : 0.5);
        }

        return atoms with { RelativeSpread = Math.Round(Spreads[spread], 3), LossProbability = loss, FaintProbability = faint };
    }

    private static AmplitudeEvidence At(SiteField field, int site, float weight)
    {
        Func<float, float, float> around = field.Model.Likelihood is null ? Gaussian(field.Readings[site], field.Precision[site]) : Exact(field, site);
        float odds = field.PriorLogOdds[site];
        return new AmplitudeEvidence(weight, Vector128.Create(around(0, 0) - odds, around(AmplitudePrior.FaintMean, AmplitudePrior.FaintVariance) - odds,
            around(AmplitudePrior.LostMean, AmplitudePrior.LostVariance), 0), Array.ConvertAll(Spreads, spread => around(1, spread * spread)));
    }

    /// <summary>The log-likelihood averaged over amplitudes of a given mean and variance.</summary>
    private static Func<float, float, float> Gaussian(float reading, float precision) => (mean, variance) =>
        -0.5f * (precision * (reading - mean) * (reading - mean) / (1 + precision * variance) + MathF.Log(1 + precision * variance));

    /// <summary>The same by quadrature, on parabolas through the exact likelihood at the nodes.</summary>
    private static Func<float, float, float> Exact(SiteField field, int site)
    {
        // The neighbours' doubt flattens the curve around the amplitude drawn.
        var sums = new Vector<float>[Nodes.Length];
        float flattening = (1 - field.Share[site]) * ExactSweep.Evaluate(field, site, Nodes, sums);
        float[] logs = [.. Nodes.Select((a, k) => (Vector.Sum(sums[k]) + 0.5f * flattening * MathF.Pow(a - field.Amplitudes[site], 2)) / field.NoiseFactor)];
        float top = logs.Max();
        return (mean, variance) =>
        {
            float sum = 0, norm = 0;
            for (float z = -2.4f; z < 2.5f; z += 0.8f)
            {
                float u = Math.Max(mean + z * MathF.Sqrt(variance), 0) * NodesPerAtom, weight = FastMath.Exp(-z * z / 2);
                int k = Math.Clamp((int)(u + 0.5f), 1, Nodes.Length - 2);
                float log = logs[k] + (u - k) * (logs[k + 1] - logs[k - 1] + (u - k) * (logs[k + 1] + logs[k - 1] - 2 * logs[k])) / 2;
                (sum, norm) = (sum + weight * FastMath.Exp(Math.Min(log - top, 20)), norm + weight);
            }

            return MathF.Log(sum / norm);
        };
    }
}
