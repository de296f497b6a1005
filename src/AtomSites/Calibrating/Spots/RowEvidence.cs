using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>A row of traps with Gaussian spots.</summary>
/// <param name="PlacesPx">Along the row, in rising order.</param>
/// <param name="Peaks">The light in the middle of each trap's spot, in photoelectrons per pixel.</param>
/// <param name="SigmaPx">The width of a spot along the row.</param>
internal sealed record TrapRow(double[] PlacesPx, double[] Peaks, double SigmaPx);

/// <summary>
/// The likelihood of a row of traps, summed over all patterns by the forward algorithm. The solver's own evidence is
/// off by some nats a frame where spots overlap, which is as much as a trap more or less changes it.
/// </summary>
internal sealed class RowEvidence
{
    private const double BinPx = 0.5;
    private const double ReachInWidths = 3.5;

    /// <summary>Atoms and frames differ in their light by about this share.</summary>
    private const double Spread = 0.1;

    /// <summary>Each frame has one of these, so ions that are all bright or all dark cost next to nothing.</summary>
    private static readonly double[] Fillings = [0.05, 0.25, 0.5, 0.75, 0.95];

    private readonly double acrossPx;
    private readonly int middle;

    /// <summary>Each frame summed across the row with the spot's shape, over the variance of a pixel.</summary>
    private readonly float[][] profiles;
    private readonly double variance;

    /// <param name="centre">The place 0 of the row.</param>
    /// <param name="axis">Its direction, of length 1.</param>
    /// <param name="litElectrons">The light along its middle when all traps are filled.</param>
    public RowEvidence(Signal[] frames, PointPx centre, PointPx axis, double acrossPx, double litElectrons)
    {
        this.acrossPx = acrossPx;
        Signal first = frames[0];
        middle = (int)(double.Hypot(first.Width, first.Height) / BinPx) + 2;
        variance =
            first.MedianFloorVariance()
            + first.ShotVariance * litElectrons
            + Math.Pow(Spread * litElectrons, 2) * Math.PI * acrossPx * acrossPx;
        float[] Profile(Signal frame)
        {
            var profile = new float[2 * middle + 1];
            for (int pixel = 0; pixel < frame.Electrons.Length; pixel++)
            {
                PointPx off = new PointPx(pixel % frame.Width, pixel / frame.Width) - centre - frame.State.ShiftPx;
                double widths = axis.Cross(off) / acrossPx;
                profile[Bin(axis.Dot(off))] +=
                    Math.Abs(widths) < ReachInWidths
                        ? (float)(frame.Electrons[pixel] * Math.Exp(-widths * widths / 2) / variance)
                        : 0;
            }

            return profile;
        }

        profiles = Array.ConvertAll(frames, Profile);
    }

    /// <summary>The log-likelihood of the frames, less that if they were dark.</summary>
    public double Nats(TrapRow row)
    {
        int count = row.PlacesPx.Length;
        double Overlap(int one, int other) =>
            other < 0
                ? 0
                : row.Peaks[one]
                    * row.Peaks[other]
                    * Math.PI
                    * row.SigmaPx
                    * acrossPx
                    / variance
                    * Math.Exp(-Math.Pow((row.PlacesPx[one] - row.PlacesPx[other]) / (2 * row.SigmaPx), 2));
        Trap[] traps =
        [
            .. from k in Enumerable.Range(0, count)
            let first = Bin(row.PlacesPx[k] - ReachInWidths * row.SigmaPx)
            let bins = Enumerable.Sequence(first, Bin(row.PlacesPx[k] + ReachInWidths * row.SigmaPx), 1)
            let widths = bins.Select(bin => ((bin - middle) * BinPx - row.PlacesPx[k]) / row.SigmaPx)
            select new Trap(
                first,
                [.. widths.Select(off => (float)(row.Peaks[k] * Math.Exp(-off * off / 2)))],
                Overlap(k, k) / 2 + Enumerable.Range(0, Math.Max(k - 2, 0)).Sum(far => Overlap(k, far)),
                Math.Exp(-Overlap(k, k - 1)),
                Math.Exp(-Overlap(k, k - 2))
            ),
        ];
        var ratios = new double[count];
        var logs = new double[Fillings.Length];
        double nats = 0;
        foreach (float[] profile in profiles)
        {
            for (int k = 0; k < count; k++)
            {
                Trap trap = traps[k];
                double match = TensorPrimitives.Dot<float>(trap.Spot, profile.AsSpan(trap.FirstBin, trap.Spot.Length));
                ratios[k] = Math.Exp(Math.Clamp(match - trap.OwnNats, -200, 200));
            }

            for (int k = 0; k < logs.Length; k++)
            {
                logs[k] = Forward(traps, ratios, Fillings[k]);
            }

            double top = logs.Max();
            nats += top + Math.Log(logs.Average(log => Math.Exp(log - top)));
        }

        return nats;
    }

    /// <summary>Spots hardly overlap beyond two neighbours, so the last two traps are the state.</summary>
    /// <param name="ratios">Each trap's likelihood ratio of an atom, were all others empty.</param>
    private static double Forward(Trap[] traps, double[] ratios, double filling)
    {
        // The weights of the patterns so far, by which of the last two traps are filled.
        double neither = 1,
            last = 0,
            earlier = 0,
            both = 0,
            log = 0;
        for (int k = 0; k < traps.Length; k++)
        {
            double filled = filling * ratios[k],
                alone = filled * (neither + earlier * traps[k].WithSecond),
                paired = filled * traps[k].WithFirst * (last + both * traps[k].WithSecond),
                dark = (1 - filling) * (neither + earlier),
                after = (1 - filling) * (last + both),
                total = alone + paired + dark + after;
            (neither, last, earlier, both) = (dark / total, alone / total, after / total, paired / total);
            log += Math.Log(total);
        }

        return log;
    }

    private int Bin(double placePx) => Math.Clamp(middle + (int)Math.Round(placePx / BinPx), 0, 2 * middle);

    /// <param name="OwnNats">Half its overlap with itself, and that with the far traps as if they were filled.</param>
    /// <param name="WithFirst">The factor on its likelihood if the trap before it is filled too.</param>
    /// <param name="WithSecond">The same for the one before that.</param>
    private sealed record Trap(int FirstBin, float[] Spot, double OwnNats, double WithFirst, double WithSecond);
}
