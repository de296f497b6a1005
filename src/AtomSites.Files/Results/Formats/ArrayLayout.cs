using System.Globalization;
using System.Runtime.InteropServices;
using System.Text;

namespace AtomSites.Files;

/// <summary>What a first pass over a run's results says about the arrays that will hold them.</summary>
internal sealed class ArrayLayout
{
    private readonly Dictionary<SiteIndex, int> columnOf = [];
    private readonly int mostAtoms;

    public ArrayLayout(IEnumerable<FrameResult> results)
    {
        var sums = new Dictionary<SiteIndex, (PointPx Sum, long Count)>();
        foreach (FrameResult result in results)
        {
            Frames++;
            FileBytes = Math.Max(FileBytes, Encoding.UTF8.GetByteCount(result.File));
            FlagBytes = Math.Max(FlagBytes, Names.Joined(result.Flags).Length);
            mostAtoms = Math.Max(mostAtoms, result.Sites.Count);
            PointPx driftPx = Columns.Drift(result) ?? default;
            foreach (ref readonly Site site in Columns.SitesOf(result))
            {
                HasErrors |= site.PositionErrorPx is not null;
                HasFreeAtoms |= site.Index is null;
                if (site.Index is { } index)
                {
                    ref (PointPx Sum, long Count) seen = ref CollectionsMarshal.GetValueRefOrAddDefault(sums, index, out _);
                    seen = (seen.Sum + site.PositionPx - driftPx, seen.Count + 1);
                }
            }

            foreach ((string name, string value) in result.Metadata.Globals ?? Enumerable.Empty<KeyValuePair<string, string>>())
            {
                (bool numeric, int bytes) = Globals.GetValueOrDefault(name, (true, 0));
                Globals[name] = (numeric && Number(value) is not null, Math.Max(bytes, Encoding.UTF8.GetByteCount(value)));
            }
        }

        Sites = HasFreeAtoms ? [] : [.. sums.OrderBy(site => site.Key.J).ThenBy(site => site.Key.I).Select(site => (site.Key, 1.0 / site.Value.Count * site.Value.Sum))];
        foreach ((int column, (SiteIndex index, _)) in Sites.Index())
        {
            columnOf[index] = column;
        }
    }

    public int Frames { get; }

    /// <summary>Every site that any frame lists, I running fastest, with its mean position less the drift.</summary>
    public (SiteIndex Index, PointPx PositionPx)[] Sites { get; }

    /// <summary>Whether atoms have no site: the columns then count through each frame's atoms.</summary>
    public bool HasFreeAtoms { get; }

    public bool HasErrors { get; }

    public int ColumnCount => HasFreeAtoms ? mostAtoms : Sites.Length;

    public int FileBytes { get; }

    public int FlagBytes { get; }

    public SortedDictionary<string, (bool Numeric, int Bytes)> Globals { get; } = new(StringComparer.Ordinal);

    /// <summary>A shot's parameter as a number, if it is one or is a truth value.</summary>
    public static double? Number(string text) =>
        double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double value) ? value : bool.TryParse(text, out bool truth) ? (truth ? 1 : 0) : null;

    /// <param name="place">The site's place in its frame's list.</param>
    public int ColumnOf(in Site site, int place) =>
        HasFreeAtoms || (place < Sites.Length && Sites[place].Index == site.Index) ? place : columnOf[site.Index!.Value];
}
