using System.Runtime.InteropServices;

namespace AtomSites;

/// <summary>
/// Where the PSF is wider than the spacing, a row of atoms on every other site looks almost the same moved along by
/// one. Expectation propagation can settle on the wrong one and be sure of it. This takes the strings of flips that fit
/// better, anneals the patches that still fit badly, and keeps the near misses as doubt.
/// </summary>
internal sealed class PatternRepair(SiteField field)
{
    /// <summary>An alternative that costs more nats than this leaves no doubt worth reporting.</summary>
    public const float DoubtNats = 9;

    /// <summary>Noise gives about one site in a thousand this misfit.</summary>
    private const float MisfitNats = 4.8f;

    /// <summary>
    /// A flip unsettles the sites this many cells around it; flips closer than the other reach belong together.
    /// </summary>
    private const int UnsettledReach = 3;
    private const int GroupReach = 2;

    /// <summary>Once every site has several alternatives, further and dearer ones add nothing to its doubt.</summary>
    private const int MostCandidatesPerSite = 3;

    private const int MostPasses = 8;
    private const int MostFlips = 40;

    /// <summary>The factor on the precisions, for each annealing in turn.</summary>
    private static readonly float[] Cautions = [0.65f, 0.5f];

    private readonly FlipScorer scorer = new(field);
    private readonly PatchAnnealer annealer = new(field);
    private readonly bool[] marked = new bool[field.Model.Layout.Count];

    /// <summary>The pattern before an annealing.</summary>
    private readonly bool[] before = new bool[field.Model.Layout.Count];
    private readonly float[] doubt = new float[field.Model.Layout.Count];
    private readonly FlipSets nearMisses = new();
    private readonly FlipSets candidates = new();
    private readonly HashSet<long> counted = [];
    private readonly List<int> unsettled = [];
    private readonly List<int> group = [];
    private StringSearch? strings;

    private ReadOnlySpan<int> Unsettled => CollectionsMarshal.AsSpan(unsettled);

    /// <summary>Leaves the best pattern found on the field, and its sites' beliefs sure of it.</summary>
    public void Run()
    {
        scorer.Start();
        nearMisses.Clear();
        unsettled.Clear();
        unsettled.AddRange(field.InView);
        Search();
        foreach (float caution in Cautions)
        {
            scorer.Occupied.CopyTo(before, 0);
            AnnealMisfits(caution);
            if (!OfferWaysBack())
            {
                break;
            }

            TakeBest();
            Search();
        }

        Freeze();
        field.Measure();
    }

    /// <summary>
    /// Raises each site's doubt to the weight of the alternatives that flip it, and returns it to the pattern found.
    /// </summary>
    public void AddDoubt()
    {
        Array.Clear(doubt);
        counted.Clear();
        for (int k = 0; k < nearMisses.Count; k++)
        {
            foreach (int site in counted.Add(FlipSets.Key(nearMisses[k])) ? nearMisses[k] : [])
            {
                doubt[site] += field.Model.Corrections.RivalOdds(nearMisses.Cost(k));
            }
        }

        foreach (int site in field.InView)
        {
            SiteBelief belief = field.Beliefs[site];
            float flipped = Math.Min(doubt[site] / (1 + doubt[site]), 0.49f);
            float probability = scorer.Occupied[site]
                ? Math.Min(belief.Probability, 1 - flipped)
                : Math.Max(belief.Probability, flipped);
            field.Beliefs[site] = belief with { Probability = probability };
        }
    }

    private void Search()
    {
        for (int pass = 0; unsettled.Count > 0; pass++)
        {
            scorer.Settle(Unsettled);
            if (pass == MostPasses)
            {
                break;
            }

            (strings ??= new StringSearch(field.Model.Layout, scorer, candidates)).Run(Unsettled);
            TakeBest();
        }
    }

    private void Freeze()
    {
        foreach (int site in field.InView)
        {
            field.Assume(site, scorer.Occupied[site]);
        }
    }

    /// <summary>
    /// Several wrong strings together cannot be undone one at a time, but they leave near misses and misfits.
    /// </summary>
    private void AnnealMisfits(float caution)
    {
        Array.Clear(marked);
        unsettled.Clear();
        foreach (int site in field.InView)
        {
            Unsettle(scorer.Misfit(site) > MisfitNats && AmongAtoms(site) ? [site] : []);
        }

        for (int k = 0; k < nearMisses.Count; k++)
        {
            Unsettle(nearMisses.Cost(k) < 3 ? nearMisses[k] : []);
        }

        Freeze();
        annealer.Run(marked, caution);
        scorer.Adopt(Unsettled);
        nearMisses.RemoveTouching(marked);
        Search();
    }

    /// <summary>
    /// A misfit in a dark area comes from the PSF's far wings, and no other pattern would relieve it.
    /// </summary>
    private bool AmongAtoms(int site)
    {
        foreach (int near in scorer.Around(site, GroupReach))
        {
            if (scorer.Occupied[near])
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>
    /// Makes each group of neighbouring sites that the annealing changed a candidate for going back. Returns whether
    /// there are any.
    /// </summary>
    private bool OfferWaysBack()
    {
        candidates.Clear();
        foreach (int first in field.InView)
        {
            group.Clear();
            Join(first);
            for (int k = 0; k < group.Count; k++)
            {
                foreach (int near in scorer.Around(group[k], GroupReach))
                {
                    Join(near);
                }
            }

            if (group.Count is > 0 and <= MostFlips)
            {
                candidates.Add(CollectionsMarshal.AsSpan(group), 0);
            }
        }

        return candidates.Count > 0;

        void Join(int site)
        {
            if (before[site] != scorer.Occupied[site])
            {
                before[site] = scorer.Occupied[site];
                group.Add(site);
            }
        }
    }

    /// <summary>
    /// Takes the gainful candidates, best first and none near another, and lists the sites around them for another
    /// pass.
    /// </summary>
    private void TakeBest()
    {
        int most = MostCandidatesPerSite * Math.Max(unsettled.Count, MostFlips);
        Array.Clear(marked);
        unsettled.Clear();
        candidates.Sort();
        for (int k = 0; k < Math.Min(candidates.Count, most); k++)
        {
            ReadOnlySpan<int> flips = candidates[k];
            float cost = FlipSets.Touches(flips, marked) ? float.PositiveInfinity : scorer.Cost(flips);
            if (cost < -0.3f)
            {
                scorer.Flip(flips);
                Unsettle(flips);
            }
            else if (cost < DoubtNats)
            {
                nearMisses.Add(flips, cost);
            }
        }

        nearMisses.RemoveTouching(marked);
    }

    private void Unsettle(ReadOnlySpan<int> sites)
    {
        foreach (int site in sites)
        {
            foreach (int near in scorer.Around(site, UnsettledReach))
            {
                if (!marked[near])
                {
                    marked[near] = true;
                    unsettled.Add(near);
                }
            }
        }
    }
}
