namespace AtomSites;

/// <summary>
/// Settles which traps there are. More are proposed where light is left over and where the array's grid goes on, and
/// each trap, old or new, stays only if the frames are likelier with it than without.
/// </summary>
internal static class TrapCensus
{
    /// <summary>Spots that are closer than this, in widths of the PSF, are one trap.</summary>
    private const double ClosestInWidths = 1.3;

    private const int FewestControls = 5;
    private const int FewestForQuartile = 16;

    private static readonly double[] Fillings = [0.003, 0.01, 0.03, 0.06, 0.1, 0.17, 0.25, 0.37, 0.5, 0.75, 0.95];

    /// <param name="fit">Just improved, so that it holds its decoded frames.</param>
    public static PlaneFit Revised(CalibrationSample sample, PlaneFit fit)
    {
        Calibration model = fit.Model;
        if (model.Spots.Length == 0 || sample.Options.TrapPositions is not null)
        {
            return fit;
        }

        double sigmaPx = model.Optics.Psf.CoreSigmaPx;

        // One place in a thousand frames of this size would gain this much by chance.
        double anywhere = Math.Log(1000.0 * sample.Region.PixelCount / Math.Pow(3 * sigmaPx, 2));
        double stray = StrayFilling(sample, fit);
        Spot[] sure = BorneOut(model, fit.Round!, stray, _ => anywhere);
        TrapGrid? grid = TrapGrid.Of(Places(sure));
        PointPx[] onGrid = [.. FreePlaces.Among(grid?.Points() ?? [], model, 0.4 * grid?.SpacingPx ?? 1)];
        model = With(model, onGrid);

        // Until several traps have fixed the PSF, light close to one is more likely its own.
        double apartPx = (sure.Length < 5 ? 2 : ClosestInWidths) * sigmaPx;
        model = With(
            model,
            FreePlaces.Among(new LeftOverLight(fit.Round!, sample.Options.Threads).Spots(), model, apartPx)
        );
        double Least(PointPx place) =>
            grid?.Surrounds(place) == true ? 2
            : grid?.Holds(place) == true ? Math.Min(Math.Log(100.0 * (onGrid.Length + 1)), anywhere)
            : anywhere;
        PlaneRound round =
            model.Spots.Length > fit.Model.Spots.Length ? new PlaneRound(sample, model, fit.Frames) : fit.Round!;
        Dictionary<PointPx, int> hot = FlickeringPixels.Among(model.Spots, round);
        Dictionary<PointPx, Spot> kept = BorneOut(model, round, stray, place =>
                hot.ContainsKey(place) ? double.PositiveInfinity : Least(place)
            )
            .ToDictionary(spot => spot.PositionPx);
        model = model with
        {
            Camera = model.Camera with { HotPixels = [.. model.Camera.HotPixels.Union(hot.Values).Order()] },
        };
        return kept.Count > 0
            ? fit with
            {
                Model = model with { Spots = Array.ConvertAll(SpotOrder.Of([.. kept.Keys]), place => kept[place]) },
            }
            : throw sample.Refusal(
                "the frames show no single atoms more clearly than noise would. Record more frames, or use a longer exposure. "
                    + "For a lattice use the geometry square or triangular."
            );
    }

    /// <summary>
    /// The filling that a trap would show where there is none, since atoms escape and wander. It is measured on control
    /// traps among and around the real ones, where there is room for them.
    /// </summary>
    private static double StrayFilling(CalibrationSample sample, PlaneFit fit)
    {
        Calibration model = fit.Model;
        double apartPx = 3 * model.Optics.Psf.CoreSigmaPx;

        // Each lies off a trap by the golden angle more than the last, at one of four distances.
        PointPx[] around =
        [
            .. FreePlaces.Among(
                Enumerable
                    .Range(0, 200)
                    .Select(k =>
                        model.Spots[k * 7919 % model.Spots.Length].PositionPx
                        + new PointPx((1.05 + 0.4 * (k % 4)) * apartPx, 0).Turned(137.5 * k)
                    ),
                model,
                apartPx
            ),
        ];
        PointPx[] controls = [.. PointGrid.Thinned(around, apartPx).Take(40)];
        double faint = Math.Max(model.Atoms.PartialLight(Geometry.Spots).Stray / 2, 0);
        if (controls.Length < FewestControls)
        {
            return faint;
        }

        Calibration trial = With(model, controls);
        var round = new PlaneRound(
            sample,
            trial,
            [.. fit.Frames.Take(Math.Max(1_000_000 / sample.Region.PixelCount, 20))]
        );
        double[] fillings =
        [
            .. Weigh(trial, round, 0)
                .Skip(model.Spots.Length)
                .Select(control => control.Evidence > 5 ? control.Spot.Filling : 0),
        ];

        // A few controls may have hit a trap that was missed. The place where most atoms pass gets twice the usual,
        // which is the upper quartile's if there are enough for one: escaped atoms keep to the rows of an array.
        return Math.Max(faint, 2 * Robust.Quantile(fillings, fillings.Length >= FewestForQuartile ? 0.75 : 0.5));
    }

    private static PointPx[] Places(IEnumerable<Spot> spots) => [.. spots.Select(spot => spot.PositionPx)];

    private static Calibration With(Calibration model, IEnumerable<PointPx> more) =>
        model with
        {
            Spots = [.. model.Spots, .. more.Select(place => new Spot(place, 1, 0.1))],
        };

    /// <summary>
    /// The traps with more than the least evidence for their place, and with about an atom's light.
    /// </summary>
    private static Spot[] BorneOut(
        Calibration model,
        PlaneRound round,
        double stray,
        Func<PointPx, double> leastEvidence
    )
    {
        (Spot Spot, double Evidence, double Light)[] traps =
        [
            .. Weigh(model, round, stray)
                .Where(trap => trap.Evidence > leastEvidence(trap.Spot.PositionPx))
                .OrderByDescending(trap => trap.Evidence),
        ];
        double usual = Robust.WeightedMedian(traps, trap => trap.Light, trap => trap.Evidence),
            closestPx = ClosestInWidths * model.Optics.Psf.CoreSigmaPx;
        Spot[] bright =
        [
            .. traps
                .Where(trap => trap.Light >= LeastLight(trap.Spot.Filling, model) * usual)
                .Select(trap => trap.Spot),
        ];
        return PointGrid.Thinned(bright, spot => spot.PositionPx, closestPx);
    }

    /// <summary>
    /// As a share of the usual trap's. Noise and haze that pass for an atom now and then do so with just over half its
    /// light. A spot that never goes dark could as well be a flaw of the sensor or a reflection.
    /// </summary>
    private static double LeastLight(double filling, Calibration model) =>
        filling < 0.15 * model.Atoms.Filling ? 0.65
        : filling > 0.9 ? 0.45
        : 0.3;

    /// <summary>
    /// The log-likelihood of the frames at each trap's likeliest filling, less that with only the stray atoms that
    /// pass any empty site; and its light in the frames in which it is filled.
    /// </summary>
    private static IEnumerable<(Spot Spot, double Evidence, double Light)> Weigh(
        Calibration model,
        PlaneRound round,
        double stray
    )
    {
        int states = SiteStates.Of(model).Count;
        ILookup<int, (Site Site, double Ratio)> seen = round
            .Decoded.SelectMany(frame =>
                frame.Posterior.Sites.Zip(frame.Posterior.LogLikelihoods.Chunk(states), (site, logs) =>
                    (Site: site, Ratio: Math.Exp(Math.Min(logs[SiteStates.Atom], 16)))
                )
            )
            .ToLookup(each => each.Site.Index!.Value.I);
        return model.Spots.Select(
            (spot, trap) =>
            {
                double LogLikelihood(double filling) =>
                    seen[trap].Sum(each => Math.Log(1 - filling + filling * each.Ratio));
                double filling = Fillings.MaxBy(LogLikelihood),
                    atoms = seen[trap].Sum(each => each.Site.Probability ?? 0) + 1e-9;
                return (
                    spot with
                    {
                        Filling = atoms / round.Good.Length,
                    },
                    filling > stray ? LogLikelihood(filling) - LogLikelihood(stray) : 0,
                    seen[trap].Sum(each => each.Site.Photoelectrons * each.Site.Probability ?? 0) / atoms
                );
            }
        );
    }
}
