using System.Numerics;
using System.Runtime.CompilerServices;

namespace AtomSites;

/// <summary>
/// Grows strings of flips hop by hop from a seed, and lists those whose rough cost is low enough to be worth an exact
/// one.
/// </summary>
internal sealed class StringSearch(TrapLayout layout, FlipScorer scorer, FlipSets candidates)
{
    /// <summary>How far the rough cost may exceed the exact one.</summary>
    private const float RoughNats = 3;

    /// <summary>Where the frame can be read a hop leads to a few strings. Where it cannot, to thousands.</summary>
    private const int MostStringsPerHop = 30;

    private const int LongestString = 16;
    private const int LooseEnd = 4;
    private const int Unknown = -1;

    private readonly SiteIndex[] steps = layout.Lattice!.NeighbourSteps();
    private readonly int[] offsets = Array.ConvertAll(layout.Lattice!.NeighbourSteps(), step =>
        step.J * layout.GridColumns + step.I
    );
    private readonly int[] waysOut = new int[layout.Count];

    /// <summary>The sites of the string, and what flipping each does.</summary>
    private readonly int[] flips = new int[LongestString + 1];
    private readonly (int Place, float Sigmas)[] jumps = new (int, float)[LongestString + 1];
    private readonly int[] frontier = new int[8 * LooseEnd + 1];
    private readonly HashSet<long> seen = [];

    /// <summary>A site in the string has the current mark, and one on the frontier has one less.</summary>
    private readonly long[] marks = new long[layout.Count];
    private long mark;
    private int stringsLeft;

    /// <summary>Replaces the candidates by those that grow from these sites.</summary>
    public void Run(ReadOnlySpan<int> seeds)
    {
        seen.Clear();
        candidates.Clear();
        Array.Fill(waysOut, Unknown);
        foreach (int site in seeds)
        {
            float alone = scorer.Alone(site);
            Put(0, site);
            Consider(1, alone);
            for (int ways = scorer.Occupied[site] ? WaysOut(site) : 0; ways != 0; ways &= ways - 1)
            {
                int way = BitOperations.TrailingZeroCount(ways),
                    target = Next(site, way);
                float hop = alone + Added(target, 1);
                Put(1, target);
                stringsLeft = MostStringsPerHop;
                Grow(2, hop, PatternRepair.DoubtNats + scorer.TypicalHop(site, steps[way]));
            }
        }
    }

    /// <summary>Follows the two cheapest further hops next to a string, while its cost stays below a barrier.</summary>
    private void Grow(int length, float cost, float barrier)
    {
        if (cost > barrier || stringsLeft-- <= 0 || !seen.Add(FlipSets.Key(flips.AsSpan(0, length))))
        {
            return;
        }

        Consider(length, cost);
        (int From, int To, float Cost) best = (-1, -1, float.PositiveInfinity),
            second = best;
        int count = length < LongestString ? ListNextTo(length) : 0;
        foreach (int next in frontier.AsSpan(0, count))
        {
            float odd = cost + Added(next, length);
            Put(length, next);
            if (odd < PatternRepair.DoubtNats + RoughNats && seen.Add(FlipSets.Key(flips.AsSpan(0, length + 1))))
            {
                Consider(length + 1, odd);
            }

            for (int ways = WaysOut(next); ways != 0; ways &= ways - 1)
            {
                int partner = Next(next, BitOperations.TrailingZeroCount(ways));
                if (marks[partner] == mark)
                {
                    continue;
                }

                (int, int, float Cost) hop = (next, partner, odd + Added(partner, length + 1));
                if (hop.Cost < second.Cost && (partner, next) != (best.From, best.To))
                {
                    (best, second) = hop.Cost < best.Cost ? (hop, best) : (best, hop);
                }
            }
        }

        // Only short strings branch, which bounds the work per seed.
        foreach ((int from, int to, float longer) in (ReadOnlySpan<(int, int, float)>)[best, second])
        {
            if (longer <= barrier && (length <= 6 || from == best.From))
            {
                Put(length, from);
                Put(length + 1, to);
                Grow(length + 2, longer, barrier);
            }
        }
    }

    /// <summary>
    /// Marks the string's sites, and lists once each site that could join its loose end. Returns how many those are.
    /// </summary>
    private int ListNextTo(int length)
    {
        mark += 2;
        foreach (int site in flips.AsSpan(0, length))
        {
            marks[site] = mark;
        }

        int count = 0;
        foreach (int site in flips.AsSpan(0, length)[Math.Max(0, length - LooseEnd)..])
        {
            for (int ways = WaysOut(site); ways != 0; ways &= ways - 1)
            {
                int next = frontier[count] = Next(site, BitOperations.TrailingZeroCount(ways));
                count += marks[next] < mark - 1 ? 1 : 0;
                marks[next] = Math.Max(marks[next], mark - 1);
            }
        }

        return count;
    }

    /// <summary>
    /// A bit for each step that leads to a site in the other state. Looping over bits spares unpredictable branches.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int WaysOut(int site) => waysOut[site] == Unknown ? waysOut[site] = FindWaysOut(site) : waysOut[site];

    private int FindWaysOut(int site)
    {
        int ways = 0;
        for (int way = 0; way < offsets.Length; way++)
        {
            ways |=
                (Next(site, way) is var other and >= 0 && scorer.Occupied[other] != scorer.Occupied[site] ? 1 : 0)
                << way;
        }

        return ways;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Next(int site, int way) => scorer.SiteAt[layout.Cells[site] + offsets[way]];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Put(int index, int site) => (flips[index], jumps[index]) = (site, scorer.Jump(site));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private float Added(int site, int length) => scorer.Added(site, jumps.AsSpan(0, length));

    private void Consider(int length, float roughCost)
    {
        if (roughCost < PatternRepair.DoubtNats + RoughNats)
        {
            candidates.Add(flips.AsSpan(0, length), roughCost);
        }
    }
}
