namespace AtomSites;

/// <summary>
/// Follows the frame state through a run, for every geometry. Each coordinate is as calibrated, or has jumped and since
/// then drifts. That is a sum of Gaussians (Sorenson and Alspach 1971), filtered over the last frames and nothing
/// older.
/// </summary>
internal static class FrameStateTracker
{
    /// <summary>The frames that a state depends on, the latest included.</summary>
    public const int WindowFrames = 24;

    /// <summary>The prior chance that the apparatus changes between two frames: about once in a run.</summary>
    public const double JumpChance = 1e-3;

    /// <summary>
    /// The prior chance that it has changed since it was calibrated. It is below that of one atom's fluke.
    /// </summary>
    private const double ChangedChance = 0.05;

    /// <summary>The calibrated state, and the three likeliest others.</summary>
    private const int Hypotheses = 4;

    /// <summary>The likeliest state of the last of these frames.</summary>
    public static FrameState State(FrameStateSpace space, FrameStateMeasurement[] window) =>
        space.State(k => Filter(window, k, space.Coordinates[k]));

    /// <summary>Whether an array of spots has moved by a whole spacing, since any of these frames.</summary>
    public static Finding Aliased(FrameStateMeasurement[] window)
    {
        double odds = 0;
        for (int alias = 0; alias < window[^1].AliasLogOdds.Length; alias++)
        {
            // Page's cumulative sum: the log-odds of a change at the likeliest frame.
            double since = Math.Log(ChangedChance / window[^1].AliasLogOdds.Length);
            foreach (FrameStateMeasurement frame in window)
            {
                since =
                    Math.Clamp(since, -ArrayAliases.MostLogOdds, ArrayAliases.MostLogOdds)
                    + (frame.AliasLogOdds.Length > 0 ? frame.AliasLogOdds[alias] : 0);
            }

            odds += Math.Exp(Math.Min(since, ArrayAliases.MostLogOdds));
        }

        return new Finding(QualityFlags.Moved, odds < 1e-4 ? 0 : odds / (1 + odds));
    }

    /// <summary>
    /// Whether no run of the latest frames is off by three sigmas and the tolerance. No jump can then pay for its
    /// prior, which spares nearly all frames the filter.
    /// </summary>
    private static bool IsSteady(FrameStateMeasurement[] window, int k, double tolerance)
    {
        double sum = 0,
            information = 0;
        for (int frame = window.Length - 1; frame >= 0; frame--)
        {
            Estimate seen = window[frame].Values[k];
            sum += seen.IsKnown ? seen.Value / seen.Variance : 0;
            information += seen.IsKnown ? 1 / seen.Variance : 0;
            if (sum * sum > 9 * information && Math.Abs(sum) > tolerance * information)
            {
                return false;
            }
        }

        return true;
    }

    private static double Filter(FrameStateMeasurement[] window, int k, Coordinate coordinate)
    {
        if (IsSteady(window, k, coordinate.Tolerance))
        {
            return 0;
        }

        double stepVariance = Math.Pow(coordinate.Tolerance / 2, 2),
            jumpVariance = coordinate.Jump * coordinate.Jump;
        Span<Hypothesis> hypotheses = stackalloc Hypothesis[Hypotheses];
        double calibrated = 1,
            jumped = ChangedChance;
        foreach (FrameStateMeasurement frame in window)
        {
            Estimate seen = frame.Values[k];
            if (!seen.IsKnown)
            {
                continue;
            }

            // The calibrated state is never forgotten, and a new jump takes the place of the least likely other one.
            hypotheses[1..].Sort((one, other) => other.Weight.CompareTo(one.Weight));
            hypotheses[0] = new Hypothesis(calibrated + JumpChance, 0, 0);
            hypotheses[^1] = new Hypothesis(jumped, 0, jumpVariance);

            double fluke = k < FrameStateSpace.FirstLevel ? frame.FlukeChance : 0;
            double ifFluke = fluke * new Estimate(seen.Value, jumpVariance + seen.Variance).DensityAtZero + 1e-300;
            double total = 0;
            foreach (ref Hypothesis hypothesis in hypotheses)
            {
                hypothesis = hypothesis.Updated(seen, stepVariance, 1 - fluke, ifFluke);
                total += hypothesis.Weight;
            }

            foreach (ref Hypothesis hypothesis in hypotheses)
            {
                hypothesis = hypothesis with { Weight = hypothesis.Weight / total };
            }

            calibrated = hypotheses[0].Weight;
            jumped = JumpChance;
        }

        hypotheses[1..].Sort((one, other) => other.Weight.CompareTo(one.Weight));
        return calibrated > 0.5 || Math.Abs(hypotheses[1].Mean) < coordinate.Tolerance ? 0 : hypotheses[1].Mean;
    }

    private readonly record struct Hypothesis(double Weight, double Mean, double Variance)
    {
        /// <summary>One step of a Kalman filter, taken as far as the measurement is no fluke.</summary>
        public Hypothesis Updated(Estimate seen, double stepVariance, double chanceIfTrue, double densityIfFluke)
        {
            double variance = Variance + stepVariance;
            var innovation = new Estimate(seen.Value - Mean, variance + seen.Variance);
            double densityIfTrue = chanceIfTrue * innovation.DensityAtZero;
            double gain = densityIfTrue > densityIfFluke ? variance / innovation.Variance : 0;
            return new Hypothesis(
                Weight * (densityIfTrue + densityIfFluke),
                Mean + gain * innovation.Value,
                (1 - gain) * variance
            );
        }
    }
}
