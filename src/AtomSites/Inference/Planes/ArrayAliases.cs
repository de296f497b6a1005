namespace AtomSites;

/// <summary>
/// A regular array of spots that has moved by a whole spacing still fits its traps, under the wrong numbers. Only its
/// rim tells: atoms stand one row beyond the traps on one side, and the last row on the other side stays empty.
/// </summary>
internal sealed class ArrayAliases
{
    /// <summary>
    /// A run never becomes surer than this of a step, or of none: the apparatus jumps once in a thousand frames, and
    /// one jump in ten is by just one spacing.
    /// </summary>
    public const float MostLogOdds = 9.2f;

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
            .. Enumerable.Repeat(usual, beyond.Length),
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
        // Zero stands for a place that has not been measured, or lies outside the frame.
        using Scratch places = new(field.Beliefs.Length + beyond.Length);
        var logOdds = new float[aliases.Length];
        foreach ((int step, Alias alias) in aliases.Index())
        {
            // A few atoms in the traps that would be left refute a step, and spare the look beyond the other side.
            float vacated = TrapLogOdds(field, alias.Vacated, places.Values);
            logOdds[step] = (vacated > MostLogOdds ? 0 : TrapLogOdds(field, alias.Reached, places.Values)) - vacated;
        }

        return logOdds;
    }

    /// <summary>The log-odds of traps at these places against none.</summary>
    private float TrapLogOdds(SiteField field, int[] places, Span<float> known)
    {
        int traps = field.Beliefs.Length;
        float sum = 0;
        foreach (int place in places)
        {
            if (known[place] == 0)
            {
                float logRatio =
                    place >= traps ? AtomLogRatio(field, beyond[place - traps] + field.PhasePx)
                    : field.DepthPx(place) > 0 ? field.Beliefs[place].LogOdds - field.PriorLogOdds[place]
                    : 0;
                float excess = FastMath.Exp(Math.Min(logRatio, 30)) - 1;
                known[place] = FastMath.Log((1 + fillings[place] * excess) / (1 + StrayChance * excess));
            }

            sum += known[place];
        }

        return sum;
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

    /// <param name="Reached">The places without a trap that traps would move to, counted on from the last trap.</param>
    /// <param name="Vacated">The traps that none would move to.</param>
    private sealed record Alias(int[] Reached, int[] Vacated);
}
