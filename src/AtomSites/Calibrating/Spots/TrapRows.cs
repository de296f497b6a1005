using MathNet.Numerics.LinearAlgebra;

namespace AtomSites;

/// <summary>
/// A row of traps that the optics do not resolve shows little more than its length, and the PSF grows along it to cover
/// the traps that were missed. But ions stand at the equilibrium of a harmonic well, and tweezers at even steps. So
/// such rows are fitted with several counts, and held against the traps that were found.
/// </summary>
internal static class TrapRows
{
    /// <summary>Spots this many widths apart show in the maps one by one, however their atoms are correlated.</summary>
    public const double ResolvedInWidths = 3.5;

    private const int MostTraps = 60;
    private const int MostCounts = 8;
    private const int JudgedSites = 3000;

    /// <summary>What the best of a dozen wrong rows gains by chance, and by the errors of a Gaussian spot.</summary>
    private const double ChanceNats = 10;

    /// <summary>A start with the likeliest row. Null if the traps are resolved, are no row, or are as likely.</summary>
    public static Calibration? Likelier(CalibrationSample sample, PlaneFit fit)
    {
        // Traps that are seldom filled may be noise beside the row.
        Calibration model = fit.Model;
        double filling = Robust.Median(model.Spots.Select(spot => spot.Filling));
        PointPx[] traps = [.. from spot in model.Spots where spot.Filling > filling / 2 select spot.PositionPx];
        if (traps.Length is < 2 or > MostTraps)
        {
            return null;
        }

        PointPx centre = 1.0 / traps.Length * traps.Aggregate((sum, trap) => sum + trap),
            end = traps.MaxBy(trap => (trap - centre).Length),
            span = traps.MaxBy(trap => (trap - end).Length) - end,
            axis = 1 / span.Length * span;
        double[] places = [.. traps.Select(trap => axis.Dot(trap - centre)).Order()];
        double alongPx = PsfGuess.SigmaPx(model.Optics.Psf, axis),
            acrossPx = Math.Min(PsfGuess.SigmaPx(model.Optics.Psf, axis.Turned(90)), alongPx),
            peak = model.Atoms.Photoelectrons * model.Optics.Psf.Values.Max();
        if (
            Array.Exists(traps, trap => Math.Abs(axis.Cross(trap - centre)) > acrossPx)
            || places.Zip(places[1..]).All(pair => pair.Second - pair.First > ResolvedInWidths * alongPx)
        )
        {
            return null;
        }

        Signal[] frames = [.. fit.Round!.Decoded.Spread(JudgedSites / traps.Length).Select(frame => frame.Signal)];
        var evidence = new RowEvidence(frames, centre, axis, acrossPx, peak);
        var found = new TrapRow(places, [.. Enumerable.Repeat(peak, places.Length)], alongPx);
        (TrapRow Row, double Nats)[] fitted = sample.Map([found, .. Regular(found, acrossPx)], row =>
            Fitted(row, evidence)
        );
        (TrapRow best, double nats) = fitted.MaxBy(each => each.Nats);
        if (nats < fitted[0].Nats + ChanceNats)
        {
            return null;
        }

        Calibration rough = sample.SeenBy(model).RoughPlane(PsfGuess.WithWings(Math.Sqrt(best.SigmaPx * acrossPx)));
        return rough with
        {
            Spots = Array.ConvertAll(best.PlacesPx, placePx => new Spot(centre + placePx * axis, 1, filling)),
            Atoms = rough.Atoms with { Photoelectrons = best.Peaks.Average() / rough.Optics.Psf.Values.Max() },
            HazeElectrons = model.HazeElectrons,
        };
    }

    /// <summary>Rows of both kinds with round spots and the same light in all, from one trap fewer up.</summary>
    private static IEnumerable<TrapRow> Regular(TrapRow found, double sigmaPx)
    {
        int count = found.PlacesPx.Length,
            most = (int)Math.Round(count * found.SigmaPx / sigmaPx) + 2;
        TrapRow Stretched(double[] shape)
        {
            // A spot that covers two traps is wider by half their distance, in quadrature.
            double outPx =
                    Math.Max((double)shape.Length / count - 1, 0)
                    * Math.Sqrt(found.SigmaPx * found.SigmaPx - sigmaPx * sigmaPx),
                peak = found.Peaks[0] * count * found.SigmaPx / (shape.Length * sigmaPx);
            return new TrapRow(
                Between(shape, found.PlacesPx[0] - outPx, found.PlacesPx[^1] + outPx),
                [.. Enumerable.Repeat(peak, shape.Length)],
                sigmaPx
            );
        }

        return Enumerable
            .Sequence(Math.Max(count - 1, 3), most, 1)
            .Take(MostCounts)
            .SelectMany(traps =>
                (double[][])[AtomLoader.CoulombCrystal(traps), [.. Enumerable.Sequence(1.0, traps, 1)]]
            )
            .Select(Stretched);
    }

    /// <summary>
    /// With the likeliest ends, width and light. The light may fall toward the ends, as a beam's does.
    /// </summary>
    private static (TrapRow Row, double Nats) Fitted(TrapRow start, RowEvidence evidence)
    {
        double[] places = start.PlacesPx,
            fromMiddle = Between(places, -1, 1);
        TrapRow At(Vector<double> p) =>
            new(
                Between(places, places[0] + 3 * start.SigmaPx * p[0], places[^1] + 3 * start.SigmaPx * p[1]),
                Array.ConvertAll(fromMiddle, u => start.Peaks[0] * Math.Exp(p[2] + 2 * p[3] * u * u)),
                start.SigmaPx * Math.Exp(Math.Clamp(p[4], -1, 1))
            );
        TrapRow best = At(
            Simplex.Minimise(p => -evidence.Nats(At(p)), Vector<double>.Build.Dense(5), firstStep: 0.1, mostSteps: 120)
        );
        return (best, evidence.Nats(best));
    }

    private static double[] Between(double[] shape, double first, double last) =>
        Array.ConvertAll(shape, place => first + (last - first) * (place - shape[0]) / (shape[^1] - shape[0]));
}
