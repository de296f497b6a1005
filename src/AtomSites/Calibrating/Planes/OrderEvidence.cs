using MathNet.Numerics;

namespace AtomSites;

/// <summary>
/// The solver's prior knows nothing of order, so a density wave costs it most of a nat for each site. This gives that
/// back, or the coarser lattice of the wave itself would win, and the rare atoms between its sites would be missed.
/// </summary>
internal static class OrderEvidence
{
    /// <summary>The changes of a sublattice's prior log-odds that are tried.</summary>
    private static readonly double[] Changes = [-3.5, -2.5, -1.5, -0.7, 0, 0.7, 1.5, 2.5, 3.5];

    /// <summary>Each order sorts the sites into sublattices by (I x i + J x j) modulo its period.</summary>
    private static readonly (int Period, int I, int J)[] Orders =
    [
        (2, 1, 0),
        (2, 0, 1),
        (2, 1, 1),
        (3, 1, 0),
        (3, 0, 1),
        (3, 1, 1),
        (3, 1, 2),
    ];

    /// <summary>The sure atoms that stand off the fullest sublattice, in the order that leaves the fewest.</summary>
    public static int MinorityAtoms(SiteField field)
    {
        SiteIndex[] atoms =
        [
            .. from site in field.InView.ToArray()
            where field.Beliefs[site].Probability > 0.9f && field.WellSeen(site)
            select field.Model.Layout.Indices[site],
        ];
        int Fullest((int Period, int I, int J) order) =>
            atoms.CountBy(site => Sublattice(site, order)).Select(each => each.Value).DefaultIfEmpty().Max();
        return atoms.Length - Orders.Max(Fullest);
    }

    /// <summary>
    /// What the log-evidence of a solved frame gains if each sublattice of the likeliest order has its own filling.
    /// </summary>
    public static double LogGain(SiteField field)
    {
        (SiteIndex Index, double Prior, double Posterior)[] sites =
        [
            .. field
                .InView.ToArray()
                .Select(site =>
                    (
                        Index: field.Model.Layout.Indices[site],
                        Prior: SpecialFunctions.Logistic(field.PriorLogOdds[site]),
                        Posterior: (double)field.Beliefs[site].Probability
                    )
                )
                .Where(site => site.Prior > 0.02 || site.Posterior > 0.02),
        ];

        // Prior odds that are r times as high multiply the evidence by (1 + (r - 1) posterior) / (1 + (r - 1) prior).
        static double Gain(IEnumerable<(SiteIndex Index, double Prior, double Posterior)> sublattice) =>
            Changes
                .Select(double.ExpM1)
                .Max(more => sublattice.Sum(site => Math.Log((1 + more * site.Posterior) / (1 + more * site.Prior))))
            - Math.Log(Changes.Length);
        return Orders
            .Select(order =>
                sites
                    .GroupBy(site => Sublattice(site.Index, order))
                    .Sum(Gain) - Math.Log(Orders.Length)
            )
            .Append(0)
            .Max();
    }

    private static int Sublattice(SiteIndex site, (int Period, int I, int J) order) =>
        Euclid.Modulus(order.I * site.I + order.J * site.J, order.Period);
}
