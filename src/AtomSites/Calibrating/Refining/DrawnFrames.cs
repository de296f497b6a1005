using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>
/// A frame with what a decoder made of it. The posterior should list the empty sites too, with their probabilities.
/// </summary>
internal sealed record DecodedFrame(Signal Signal, Posterior Posterior);

/// <param name="Amount">Its light, in units of the mean atom's.</param>
/// <param name="Whole">Whether it is there and gave all its light.</param>
internal readonly record struct DrawnAtom(SiteIndex Index, PointPx Place, int Patch, float Amount, bool Whole)
{
    public DrawnAtom Brighter(double factor) => this with { Amount = (float)(factor * Amount) };
}

/// <summary>A decoded frame on canvases, with its atoms at the light that the calibration expects of them.</summary>
/// <param name="Halo">The halo that its atoms would have at a halo fraction of 1; empty for a chain.</param>
internal sealed record DrawnFrame(DrawnAtom[] Atoms, float[] Data, float[] Weight, float[] Halo);

/// <summary>Decoded frames made ready for fitting the model to them.</summary>
internal sealed class DrawnFrames
{
    private const double MarginPx = 1;

    private readonly int? threads;

    public DrawnFrames(Calibration calibration, IReadOnlyList<DecodedFrame> frames, int? threads)
    {
        this.threads = threads;
        Stamper = StamperFor(calibration);
        Halo? halo = Halo.Of(calibration with { Optics = calibration.Optics with { HaloFraction = 1 } });
        bool resolved =
            calibration.Lattice is not { } lattice
            || (!lattice.IsChain && OverlapTable.Of(calibration.Optics.Psf, lattice.APx) < 0.4);

        // In a dense cloud, a frame that is brighter than the others would pass for a denser lattice.
        double Brightness(DecodedFrame frame) =>
            calibration.Lattice is { IsChain: false } ? frame.Posterior.FrameStateFit?.AdoptedBrightening ?? 1 : 1;
        double usualBrightness = frames.Select(Brightness).DefaultIfEmpty(1).Average();

        // A baseline that moves would swamp the halo, which also lifts a whole frame.
        static double Level(DecodedFrame frame) =>
            frame.Posterior.FrameStateFit is { LevelIsOffset: true } fit ? fit.LevelElectrons : 0;
        double usualLevel = frames.Select(Level).DefaultIfEmpty().Average();
        Frames = Parallelism.Map([.. frames.Index()], threads, numbered =>
        {
            (DecodedFrame frame, Random random) = (numbered.Item, new Random(numbered.Index));
            DrawnAtom[] atoms =
            [
                .. frame
                    .Posterior.Sites.Select(site => Atom(calibration, site, resolved ? random : null))
                    .Where(atom => atom.Amount > 0.01)
                    .Select(atom => atom.Brighter(Brightness(frame) / usualBrightness)),
            ];
            float[] model = Draw(Stamper, atoms, calibration.Atoms.Photoelectrons),
                haloLight = new float[halo is null ? 0 : Stamper.Length],
                weight = new float[Stamper.Length];
            halo?.AddTo(
                model.AsSpan(Stamper.Origin),
                Stamper.Stride,
                haloLight.AsSpan(Stamper.Origin),
                1,
                goesOn: calibration.Lattice is not null
            );

            // Atoms just outside the signal light its rim, and are not in the posterior.
            Signal signal = frame.Signal;
            int rim = calibration.Lattice is null
                    ? 0
                    : Math.Min((int)(calibration.Optics.Psf.ReachXPx / 3), signal.Width / 8),
                rimRows = signal.Height > 1 ? Math.Min(rim, signal.Height / 8) : 0;
            for (int y = rimRows; y < signal.Height - rimRows; y++)
            {
                for (int x = rim, at = Stamper.Origin + y * Stamper.Stride + x; x < signal.Width - rim; x++, at++)
                {
                    weight[at] =
                        1
                        / signal.Variance(
                            y * signal.Width + x,
                            model[at] + (halo is null ? 0 : (float)calibration.Optics.HaloFraction * haloLight[at])
                        );
                }
            }

            float[] data = Stamper.Canvas(signal.Electrons);
            TensorPrimitives.Subtract(data, (float)(Level(frame) - usualLevel), data);
            return new DrawnFrame(atoms, data, weight, haloLight);
        });
    }

    public Stamper Stamper { get; }

    public DrawnFrame[] Frames { get; }

    /// <summary>Its canvases are those of any calibration with the same PSF grid.</summary>
    public static Stamper StamperFor(Calibration calibration) =>
        new(calibration.Optics, calibration.SignalWidth, calibration.SignalHeight, MarginPx);

    public static float[] Draw(Stamper stamper, DrawnAtom[] atoms, double photoelectrons, PointPx shiftPx = default)
    {
        var canvas = new float[stamper.Length];
        foreach (DrawnAtom atom in atoms)
        {
            stamper.Draw(stamper.At(atom.Place + shiftPx, atom.Patch), atom.Amount * (float)photoelectrons, canvas);
        }

        return canvas;
    }

    /// <summary>The frame less its model and a level.</summary>
    public static float[] Residual(DrawnFrame frame, float[] model, double haloFraction, double level)
    {
        var residual = new float[model.Length];
        TensorPrimitives.Subtract(frame.Data, model, residual);
        TensorPrimitives.Subtract(residual, (float)level, residual);
        if (frame.Halo.Length > 0)
        {
            TensorPrimitives.MultiplyAdd(frame.Halo, -(float)haloFraction, residual, residual);
        }

        return residual;
    }

    /// <summary>Applies a function to each of a few fixed shares of some frames, in parallel.</summary>
    public T[] InShares<T>(DrawnFrame[] frames, Func<IEnumerable<DrawnFrame>, T> function) =>
        Parallelism.InShares(frames, threads, function);

    private static DrawnAtom Atom(Calibration calibration, Site site, Random? random)
    {
        // Drawing doubtful sites by lot keeps the fit unbiased. Where sites are not resolved their doubts are tied, and
        // the best pattern serves.
        bool there = random is not null && site.Probability is { } p ? random.NextDouble() < p : site.Occupied == true;

        // In the plane a lost atom is often not told from a dim one, and leaving it out would bias the rest.
        bool partial = calibration.Axis is not null && (site.Flags & (QualityFlags.Lost | QualityFlags.Hopped)) != 0;
        double light = partial
            ? Math.Max(site.Photoelectrons, 0) / calibration.Atoms.Photoelectrons
            : calibration.RelativeLight(site.Index, site.PositionPx);
        return new DrawnAtom(
            site.Index ?? default,
            site.PositionPx,
            calibration.Optics.PatchAt(site.PositionPx),
            there ? (float)light : 0,
            !partial
        );
    }
}
