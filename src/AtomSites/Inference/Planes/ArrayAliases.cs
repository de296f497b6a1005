using System.Numerics;
using System.Runtime.InteropServices;

namespace AtomSites;

/// <summary>
/// A regular array of spots that has moved by a whole spacing still fits its traps, under the wrong numbers. Only its
/// rim tells: atoms stand one row beyond the traps on one side, and the last row on the other side stays empty.
/// </summary>
internal sealed class ArrayAliases
{
    /// <summary>The chance of atom-like light where there is no trap. It limits what one place can prove.</summary>
    private const float StrayChance = 0.01f;

    /// <summary>The places without a trap that one of the steps moves a trap to.</summary>
    private readonly PointPx[] beyond;
    private readonly Alias[] aliases;

    /// <summary>
    /// Of each trap and then of each place beyond. A trap that is rarely filled proves little by being empty.
    /// </summary>
    private readonly float[] fillings;

    public ArrayAliases(TrapLayout layout, Calibration calibration)
    {
        PointPx[] traps = layout.PositionsPx;
        double samePx = Math.Min(1.5 * layout.CoreSigmaPx, layout.NearestPx / 3);
        var grid = new PointGrid(traps, samePx);
        int[] Unmatched(PointPx step) =>
            [.. Enumerable.Range(0, traps.Length).Where(trap => !grid.Within(traps[trap] + step, samePx).Any())];

        // The steps from the most central trap to its neighbours, if they take at least a third of the traps onto
        // traps.
        PointPx mean = 1.0 / traps.Length * traps.Aggregate((sum, trap) => sum + trap),
            centre = traps.MinBy(trap => (trap - mean).Length);
        PointPx[] steps =
        [
            .. traps
                .Select(trap => trap - centre)
                .OrderBy(step => step.Length)
                .Skip(1)
                .Take(8)
                .SelectMany(step => new[] { step, -1 * step })
                .DistinctBy(step =>
                    (Math.Round(2 * step.X / layout.NearestPx), Math.Round(2 * step.Y / layout.NearestPx))
                )
                .Where(step => 3 * Unmatched(step).Length <= 2 * traps.Length),
        ];

        // Several steps reach the same place, which is measured once.
        PointPx[] reached = [.. steps.SelectMany(step => Unmatched(step).Select(trap => traps[trap] + step))];
        beyond = PointGrid.Thinned(reached, samePx);
        float usual = (float)Math.Clamp(calibration.Atoms.Filling, 0.05, 0.95);
        fillings =
        [
            .. calibration.Spots.Select(spot => Math.Clamp((float)spot.Filling, StrayChance, usual)),
            .. Enumerable.Repeat(usual, beyond.Length + Vector<float>.Count),
        ];
        var kept = new PointGrid(beyond, samePx);
        aliases = Array.ConvertAll(steps, step => new Alias(
            [
                .. Unmatched(step)
                    .SelectMany(trap => kept.Within(traps[trap] + step, samePx).Take(1))
                    .Select(place => traps.Length + place),
            ],
            Unmatched(-1 * step)
        ));
    }

    /// <summary>
    /// For each step, the log-likelihood of a solved frame if the array has moved by it, less that if it has not.
    /// </summary>
    public float[] LogOdds(SiteField field)
    {
        // The log-likelihood ratio of an atom at each trap, and then at each place beyond; 0 outside the frame.
        int traps = field.Beliefs.Length;
        using Scratch places = new(
            (traps + beyond.Length + Vector<float>.Count) / Vector<float>.Count * Vector<float>.Count
        );
        Span<float> logs = places.Values;
        for (int k = 0; k < traps + beyond.Length; k++)
        {
            logs[k] =
                k >= traps ? AtomLogRatio(field, beyond[k - traps] + field.PhasePx)
                : field.DepthPx(k) > 0 ? field.Beliefs[k].LogOdds - field.PriorLogOdds[k]
                : 0;
        }

        // From that, the log-odds of a trap there against none.
        Span<Vector<float>> lanes = MemoryMarshal.Cast<float, Vector<float>>(logs);
        for (int k = 0; k < lanes.Length; k++)
        {
            Vector<float> excess = FastMath.Exp(Vector.MinNative(lanes[k], new Vector<float>(30))) - Vector<float>.One;
            lanes[k] = FastMath.Log(
                (Vector<float>.One + new Vector<float>(fillings, k * Vector<float>.Count) * excess)
                    / (Vector<float>.One + StrayChance * excess)
            );
        }

        var logOdds = new float[aliases.Length];
        for (int k = 0; k < aliases.Length; k++)
        {
            logOdds[k] = Sum(logs, aliases[k].Reached) - Sum(logs, aliases[k].Vacated);
        }

        return logOdds;
    }

    /// <summary>The matched filter's light, judged with the noise of the dark and of an atom in equal parts.</summary>
    private static float AtomLogRatio(SiteField field, PointPx place)
    {
        Stamper stamper = field.Model.Stamper;
        float light = field.Brightness * (float)field.Model.Calibration.Atoms.Photoelectrons;
        (float match, float energy) = stamper.Correlate(
            stamper.At(place, 0),
            field.Model.Window,
            field.Pixels.Weight,
            field.Pixels.Residual
        );
        float variance = field.NoiseFactor / (energy * light * light + 1e-9f) + 1.5f / light + 0.01f;
        return field.Model.Layout.DepthPx(place) > 0 ? (match / (energy * light + 1e-9f) - 0.5f) / variance : 0;
    }

    private static float Sum(Span<float> values, int[] indices)
    {
        float sum = 0;
        foreach (int index in indices)
        {
            sum += values[index];
        }

        return sum;
    }

    /// <param name="Reached">The places without a trap that traps would move to, counted on from the last trap.</param>
    /// <param name="Vacated">The traps that none would move to.</param>
    private sealed record Alias(int[] Reached, int[] Vacated);
}
