using System.Runtime.CompilerServices;

namespace AtomSites;

/// <summary>Grows strings of flips hop by hop from a seed, and lists those whose rough cost is low enough to be worth an exact one.</summary>
internal sealed class StringSearch
{
    /// <summary>How far the rough cost may exceed the exact one.</summary>
    private const float RoughNats = 3;

    private const int LongestString = 16;

    private readonly FlipScorer scorer;
    private readonly SiteLayout layout;
    private readonly SiteIndex[] steps;
    private readonly int[] offsets, flips = new int[LongestString + 1];
    private readonly HashSet<long> seen = [];
    private readonly FlipSets candidates;

    public StringSearch(SiteLayout layout, FlipScorer scorer, FlipSets candidates)
    {
        (this.layout, this.scorer, this.candidates) = (layout, scorer, candidates);
        Lattice lattice = layout.Lattice!;
        steps = [.. Enumerable.Range(0, 9).Select(k => new SiteIndex(k % 3 - 1, k / 3 - 1)).Where(step => step != default
            && lattice.Step(step.I, step.J).Length < 1.2 * Math.Max(lattice.APx.Length, lattice.BPx.Length))];
        offsets = Array.ConvertAll(steps, step => step.J * layout.GridColumns + step.I);
    }

    /// <summary>Replaces the candidates by those that grow from these sites.</summary>
    public void Run(ReadOnlySpan<int> seeds)
    {
        seen.Clear();
        candidates.Clear();
        foreach (int site in seeds)
        {
            flips[0] = site;
            float alone = scorer.Alone(site);
            Consider(1, alone);
            for (int way = 0; way < offsets.Length && scorer.Occupied[site]; way++)
            {
                if (scorer.SiteAt[layout.Cells[site] + offsets[way]] is var target and >= 0 && !scorer.Occupied[target])
                {
                    flips[1] = target;
                    Grow(2, alone + scorer.Added(target, flips.AsSpan(0, 1)), PatternRepair.DoubtNats + scorer.TypicalHop(site, steps[way]));
                }
            }
        }
    }

    /// <summary>Follows the two cheapest further hops next to a string, while its cost stays below a barrier.</summary>
    private void Grow(int length, float cost, float barrier)
    {
        if (cost > barrier || !seen.Add(FlipSets.Key(flips.AsSpan(0, length))))
        {
            return;
        }

        Consider(length, cost);
        (int From, int To, float Cost) best = (-1, -1, float.PositiveInfinity), second = best;
        for (int k = Math.Max(0, length - 4); k < length && length < LongestString; k++)
        {
            foreach (int way in offsets)
            {
                if (Opposite(flips[k], way, length) is not (var next and >= 0))
                {
                    continue;
                }

                float odd = cost + scorer.Added(flips[length] = next, flips.AsSpan(0, length));
                if (odd < PatternRepair.DoubtNats + RoughNats && seen.Add(FlipSets.Key(flips.AsSpan(0, length + 1))))
                {
                    Consider(length + 1, odd);
                }

                foreach (int offset in offsets)
                {
                    if (Opposite(next, offset, length) is var partner and >= 0 && (partner, next) != (best.From, best.To) && (next, partner) != (best.From, best.To))
                    {
                        (int, int, float Cost) hop = (next, partner, odd + scorer.Added(partner, flips.AsSpan(0, length + 1)));
                        (best, second) = hop.Cost < best.Cost ? (hop, best) : (best, hop.Cost < second.Cost ? hop : second);
                    }
                }
            }
        }

        // Only short strings branch, which bounds the work per seed.
        foreach ((int from, int to, float longer) in (ReadOnlySpan<(int, int, float)>)[best, second])
        {
            if (from >= 0 && (length <= 6 || from == best.From))
            {
                (flips[length], flips[length + 1]) = (from, to);
                Grow(length + 2, longer, barrier);
            }
        }
    }

    /// <summary>The site at an offset from this one, if it is in the other state and not yet in the string; else -1.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Opposite(int site, int offset, int length)
    {
        int other = scorer.SiteAt[layout.Cells[site] + offset];
        if (other < 0 || scorer.Occupied[other] == scorer.Occupied[site])
        {
            return -1;
        }

        // Strings are too short for the library's search to pay.
        foreach (int flipped in flips.AsSpan(0, length))
        {
            other = flipped == other ? -1 : other;
        }

        return other;
    }

    private void Consider(int length, float roughCost)
    {
        if (roughCost < PatternRepair.DoubtNats + RoughNats)
        {
            candidates.Add(flips.AsSpan(0, length), roughCost);
        }
    }
}
