using System.Numerics;

namespace AtomSites;

/// <summary>Sums over a frame's sites that say how well the model holds. Those of several frames add up.</summary>
/// <param name="Doubt">The expected number of wrong sites.</param>
/// <param name="Surprise">
/// The sum of precision x (cavity mean - amplitude)^2 under each belief; 1 per site if the noise is right.
/// </param>
internal readonly record struct FieldStatistics(double Sites, double Atoms, double Lost, double Doubt, double Surprise)
{
    public double NoiseRatio => (Surprise + 1) / (Sites + 1);

    /// <summary>
    /// Whether the light separates into empty and occupied sites, with fewer errors than 2 in 5 atoms.
    /// </summary>
    public bool IsReadable => Doubt <= 0.4 * Atoms;

    public static FieldStatistics operator +(FieldStatistics a, FieldStatistics b) =>
        new(a.Sites + b.Sites, a.Atoms + b.Atoms, a.Lost + b.Lost, a.Doubt + b.Doubt, a.Surprise + b.Surprise);

    public static FieldStatistics Of(SiteField field)
    {
        FieldStatistics sum = default;
        foreach (int site in field.InView)
        {
            if (field.WellSeen(site))
            {
                SiteBelief belief = field.Beliefs[site];
                float gap = field.CavityMean[site] - belief.Mean,
                    surprise = field.CavityPrecision[site] * (gap * gap + belief.Variance);
                sum += new FieldStatistics(
                    1,
                    belief.Probability,
                    belief.Lost,
                    Math.Min(belief.Probability, 1 - belief.Probability),
                    Math.Min(surprise, 25)
                );
            }
        }

        return sum;
    }

    /// <summary>
    /// Cavities that scatter more than their noise allows mean that the model is off. Raises the noise to suit, and
    /// returns whether it did.
    /// </summary>
    public static bool RaiseNoise(SiteField field)
    {
        FieldStatistics fit = field.Model.Rough ? default : Of(field);
        bool scattered = fit.NoiseRatio > 1.1 + 5 / Math.Sqrt(fit.Sites + 1);
        field.NoiseFactor *= scattered ? (float)fit.NoiseRatio : 1;
        return scattered;
    }

    /// <summary>
    /// The log-probability of the frame under the solution, up to a constant: the misfit, less what the beliefs' width
    /// adds to it, less their distance from the prior. On a lattice it takes the weights from the smoothed frame.
    /// </summary>
    public static double LogEvidence(SiteField field)
    {
        if (field.Model.Layout.Lattice is not null)
        {
            field.Pixels.WeighBySmoothedFrame();
        }

        double evidence = 0.5 * (field.Pixels.LogWeights() - field.Pixels.Chi2());
        foreach (int site in field.InView)
        {
            SiteBelief belief = field.Beliefs[site];
            float precision = field.CavityPrecision[site],
                gap = field.CavityMean[site] - belief.Mean;
            field.Lanes.Start(new(precision), new(field.PriorLogOdds[site]));
            (Vector<float> logTop, Vector<float> sum) = field.Lanes.Weigh(new(field.CavityMean[site]));
            evidence += logTop[0] + FastMath.Log(sum[0] / (1 + FastMath.Exp(field.PriorLogOdds[site])));
            evidence +=
                0.5
                * (
                    precision * (gap * gap + belief.Variance)
                    - Math.Sqrt(precision * field.Information(site)) * belief.Variance
                );
        }

        return evidence;
    }
}
