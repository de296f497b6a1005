namespace AtomSites;

/// <summary>Small operations on arrays that the fits share.</summary>
internal static class Arrays
{
    /// <summary>A copy with another value at one index.</summary>
    public static double[] Replacing(this double[] values, int index, double value) =>
        [.. values.AsSpan(..index), value, .. values.AsSpan((index + 1)..)];

    /// <summary>At most this many of the items, evenly apart.</summary>
    public static T[] Spread<T>(this IReadOnlyList<T> items, int most)
    {
        int count = Math.Min(most, items.Count);
        return [.. Enumerable.Range(0, count).Select(k => items[k * items.Count / count])];
    }

    /// <summary>
    /// How many of the sorted values lie below a limit, by a binary search that never finds a match.
    /// </summary>
    public static int CountBelow(this float[] sorted, double limit) =>
        ~sorted.BinarySearch(0f, Comparer<float>.Create((_, value) => value < limit ? 1 : -1));
}
