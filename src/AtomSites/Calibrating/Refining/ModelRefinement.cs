using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>
/// Refits a calibration to frames that were decoded with it: the maximisation half of expectation maximisation, for
/// chains and planes alike. Decode again after each step; the signals change with the background.
/// </summary>
internal static class ModelRefinement
{
    public const int PsfIterations = 30;

    /// <summary>
    /// The mean PSF, the halo, the brightness and its map, the traps, the background and the gain. Patches are dropped.
    /// </summary>
    /// <param name="holdShapes">Keeps the PSF, the gain and the shape of the background.</param>
    public static Calibration Step(
        Calibration calibration,
        IReadOnlyList<DecodedFrame> frames,
        CalibrationOptions options,
        bool holdShapes = false
    )
    {
        bool holdPsf = holdShapes || options.Psf is not null;
        calibration = calibration with { Optics = calibration.Optics with { Patches = [] } };
        var drawn = new DrawnFrames(calibration, frames, options.Threads);
        var psfFit = new PsfFit(calibration, drawn, drawn.Frames)
        {
            Steady = holdPsf ? null : SteadyLight.Of(calibration, drawn, options),
        };
        double[] fit = psfFit.Solve(holdPsf ? 0 : PsfIterations, out double peakError);
        Psf light = calibration.Optics.Psf.WithCoefficients(fit.AsSpan(..^2));
        if (!(light.Total > 0))
        {
            return calibration;
        }

        calibration = calibration with
        {
            Optics = calibration.Optics with
            {
                Psf = light.Normalised(),
                HaloFraction = light.IsLine ? 0 : Math.Clamp(fit[^1], 0, 0.5),
            },
            Atoms = calibration.Atoms with { Photoelectrons = light.Total },
        };

        Stamper stamper = DrawnFrames.StamperFor(calibration);
        double haloFraction = calibration.Optics.HaloFraction;
        float[] Residual(DrawnFrame frame, out float[] model) =>
            DrawnFrames.Residual(
                frame,
                model = DrawnFrames.Draw(stamper, frame.Atoms, light.Total),
                haloFraction,
                fit[^2]
            );
        (AtomGradient[] Atoms, GainRefinement Gain)[] measured = Parallelism.Map(drawn.Frames, options.Threads, frame =>
        {
            float[] residual = Residual(frame, out float[] model);
            return (
                AtomGradient.Measure(stamper, frame, light.Total, model, residual),
                GainRefinement.Measure(calibration, stamper, frame, model, residual)
            );
        });
        AtomGradient[][] gradients = Array.ConvertAll(measured, frame => frame.Atoms);
        Gradient brightness = gradients
            .SelectMany(frame => frame)
            .Aggregate(new Gradient(0, 1), (sum, atom) => sum + atom.Brightness);
        double atoms = 1 + gradients.Sum(frame => frame.Sum(atom => (double)atom.Atom.Amount));

        // Under a dense cloud, brighter atoms, more background and a denser lattice look much alike. Each is fitted to
        // what the ones before it leave, or all three would correct the same error and overshoot.
        PixelMap? illumination = calibration.Lattice is null ? null : IlluminationFit.Fit(calibration, gradients),
            before = calibration.Atoms.Illumination;
        DrawnAtom Relit(DrawnAtom atom) =>
            atom.Brighter((illumination?.At(atom.Place) ?? 1) / (before?.At(atom.Place) ?? 1));
        DrawnFrame[] relit = Array.ConvertAll(drawn.Frames, frame =>
            frame with
            {
                Atoms = Array.ConvertAll(frame.Atoms, Relit),
            }
        );
        (float[] Residual, float[] Weight)[] sums = drawn.InShares(relit, share =>
        {
            (float[] sum, float[] weight) = (new float[stamper.Length], new float[stamper.Length]);
            foreach (DrawnFrame frame in share)
            {
                TensorPrimitives.MultiplyAdd(Residual(frame, out _), frame.Weight, sum, sum);
                TensorPrimitives.Add(weight, frame.Weight, weight);
            }

            return (sum, weight);
        });
        PixelMap background = BackgroundRefinement.Fit(
                calibration,
                stamper,
                sums,
                fit[^2],
                shapeKnown: holdShapes || options.Background is not null
            ),
            earlier = calibration.BackgroundElectrons;
        Gradient Along(Func<PointPx, PointPx> field)
        {
            float[] more = stamper.Canvas([
                .. background
                    .ToPixels(stamper.Width, stamper.Height)
                    .Zip(earlier.ToPixels(stamper.Width, stamper.Height), (now, then) => now - then - (float)fit[^2]),
            ]);
            return Parallelism
                .Map(relit, options.Threads, frame =>
                {
                    float[] residual = Residual(frame, out _);
                    TensorPrimitives.Subtract<float>(residual, more, residual);
                    return AtomGradient.AlongField(stamper, frame, light.Total, residual, field);
                })
                .Aggregate(default(Gradient), (sum, each) => sum + each);
        }

        calibration = calibration with
        {
            BackgroundElectrons = background,
            Atoms = calibration.Atoms with
            {
                Photoelectrons = light.Total * (1 + (holdPsf ? brightness.Score / brightness.Information : 0)),
                Illumination = illumination,
            },
            Uncertainties = calibration.Uncertainties with
            {
                Photoelectrons =
                    light.Total
                    * Math.Sqrt(1 / brightness.Information + Math.Pow(calibration.Atoms.RelativeSpread, 2) / atoms),
                PsfRelative = holdPsf ? null : peakError / light.Values.Max(),
            },
        };
        calibration =
            calibration.Lattice is not null ? LatticeRefinement.Step(calibration, gradients, Along)
            : calibration.Spots.Length > 0 ? TrapRefinement.Spots(calibration, gradients)
            : calibration;
        calibration = BackgroundRefinement.NotNegative(calibration);

        // The residuals were weighed with the old background, and say nothing of the gain while that is still moving.
        bool settled =
            Math.Abs(fit[^2]) * frames[0].Signal.ShotVariance
            < 0.1 * Array.Find(frames[0].Signal.FloorVariance, float.IsFinite);
        return !settled || holdShapes || calibration.Uncertainties.GainCountsPerElectron is null
            ? calibration
            : GainRefinement.Apply(
                calibration,
                measured.Aggregate(default(GainRefinement), (sum, frame) => sum + frame.Gain)
            );
    }
}
