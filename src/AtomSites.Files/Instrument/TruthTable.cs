using System.Text;
using static System.FormattableString;

namespace AtomSites.Files;

/// <summary>The atoms of simulated frames as CSV, with the columns of a result table where they mean the same.</summary>
internal static class TruthTable
{
    /// <summary>frames.truth.csv for frames.tif.</summary>
    public static string PathFor(string framesPath) => Path.ChangeExtension(framesPath, ".truth.csv");

    public static void Write(Stream stream, IEnumerable<FrameTruth> truths)
    {
        using var text = new StreamWriter(stream, new UTF8Encoding(false), leaveOpen: true) { NewLine = "\n" };
        text.WriteLine("frame,site_i,site_j,x_px,y_px,photoelectrons,lost,hopped_to_i,hopped_to_j,drift_x_px,drift_y_px");
        foreach (FrameTruth truth in truths)
        {
            foreach (TrueAtom atom in truth.Atoms)
            {
                (SiteIndex site, PointPx place, SiteIndex? target) = (atom.Index, atom.PositionPx, atom.HoppedTo);
                text.WriteLine(Invariant(
                    $"{truth.Frame},{site.I},{site.J},{place.X:F4},{place.Y:F4},{atom.Photoelectrons:F2},{(atom.Lost ? 1 : 0)},{target?.I},{target?.J},{truth.DriftPx.X:F4},{truth.DriftPx.Y:F4}"));
            }
        }
    }
}
