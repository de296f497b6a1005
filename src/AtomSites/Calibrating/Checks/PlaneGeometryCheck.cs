using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>
/// Whether the sites in the plane account for the atoms. A wrong geometry can fit some of them well and take the rest
/// for noise.
/// </summary>
internal static class PlaneGeometryCheck
{
    /// <summary>Tweezers are mostly resolved by design: two Abbe radii apart, or more.</summary>
    public const double ResolvedInWidths = 3.8;

    private const int FewStrays = 10;
    private const int MostFrames = 24;
    private const int MostPixels = 150_000;
    private const string Remedy =
        "For a lattice use the geometry square or triangular; for tweezers give more frames, a region around them, or the trap positions.";

    /// <summary>The calibration with its usual number of stray atoms, and a warning if they are many.</summary>
    /// <exception cref="AtomSitesException">Most atoms are not in the spots that were found.</exception>
    public static Calibration Checked(Calibration calibration, CalibrationSample sample)
    {
        var (extractor, strays, finder) = (
            new SignalExtractor(calibration),
            new StrayAtoms(calibration),
            SiteFinders.Create(calibration, new LocatorOptions())
        );
        Decoded Decode(Frame frame)
        {
            Signal signal = extractor.Extract(frame);
            Site[] atoms = Array.FindAll(finder.Examine(signal, null).Conclude(null).Sites, site =>
                site.Occupied == true
            );
            return new Decoded(signal, atoms, strays.Count(signal, atoms));
        }

        Decoded[] frames = sample.Map(
            sample.Frames.Spread(Math.Clamp(MostPixels / sample.Region.PixelCount, 3, MostFrames)),
            Decode
        );
        calibration = calibration with
        {
            TypicalStrayAtoms = Robust.Median(frames.Select(frame => (double)frame.Strays)),
        };
        if (calibration.Geometry != Geometry.Spots)
        {
            int misread = frames.Count(frame => frame.Strays > 2 + 0.2 * frame.Atoms.Length);
            return misread < 2
                ? calibration
                : calibration.WithWarning(
                    $"In {misread} of {frames.Length} frames many atoms lie off the lattice that was found. If the traps are tweezers, use the geometry spots."
                );
        }

        // Whoever lists the traps may mean to leave some out.
        if (sample.Options.TrapPositions is not null)
        {
            return calibration;
        }

        var layout = new TrapLayout(calibration);
        if (
            layout.Count >= 50
            && layout.NearestPx < ResolvedInWidths * layout.CoreSigmaPx
            && sample.Options.Geometry is not null
        )
        {
            calibration = calibration.WithWarning(
                "The traps stand closer than the optics resolve. If they are sites of an optical lattice, use the geometry square or triangular."
            );
        }

        // In a large frame the camera's own spikes pass for sharp atoms. A simulation of the calibration has as many.
        (int found, double missed) = (frames.Sum(frame => frame.Atoms.Length), frames.Sum(frame => frame.Strays));
        if (missed > FewStrays)
        {
            var simulator = new Simulator(calibration, new SimulationOptions { Threads = sample.Options.Threads });
            double spikes = sample.Map([.. simulator.Frames(frames.Length)], Decode).Sum(frame => frame.Strays);
            missed -= spikes + 3 * Math.Sqrt(2 * spikes);
        }

        string finding = $"atoms lie outside the {calibration.Spots.Length} traps that were found. {Remedy}";
        (double Excess, double Noise, double Atoms)[] pairs =
        [
            .. frames.Zip(frames.Skip((frames.Length + 1) / 2), (first, second) =>
                UnexplainedPower(calibration, first, second)
            ),
        ];
        (double excess, double noise) = (pairs.Sum(pair => pair.Excess), pairs.Sum(pair => pair.Noise));

        // The filter leaves about one independent value in each spot's area.
        double values = pairs.Length * sample.Region.PixelCount / Math.Pow(4 * calibration.Optics.Psf.CoreSigmaPx, 2);
        double unexplained =
            excess > (0.5 + 4 * Math.Sqrt(2 / values)) * noise ? excess / (pairs.Sum(pair => pair.Atoms) + noise) : 0;
        (bool many, bool most) = (
            unexplained > 0.12 || missed > FewStrays + 0.15 * found,
            unexplained > 0.7 || missed > FewStrays + 0.7 * found
        );

        // A site filter is there because atoms escape and wander, which has its own warning.
        bool wandering = calibration.SiteFilter is not null;
        return most && !wandering ? throw sample.Refusal($"a large part of the {finding}")
            : (wandering ? most : many) ? calibration.WithWarning($"Many {finding}")
            : calibration;
    }

    /// <summary>
    /// Crowded atoms do not stand out one by one. Their light still changes between frames on the scale of the PSF.
    /// This is the power of that change beyond the noise, that of the noise, and that of the atoms found.
    /// </summary>
    private static (double Excess, double Noise, double Atoms) UnexplainedPower(
        Calibration calibration,
        Decoded first,
        Decoded second
    )
    {
        var filter = new SpotFilter(
            calibration.SignalWidth,
            calibration.SignalHeight,
            calibration.Optics.Psf.CoreSigmaPx
        );
        double Power(float[] image) => TensorPrimitives.SumOfSquares<float>(filter.Apply(image, out _));
        float[] Model(Decoded frame) =>
            ModelImage.RenderSignal(calibration, frame.Atoms.Select(atom => (atom.PositionPx, atom.Photoelectrons)));
        (float[] one, float[] other) = (Model(first), Model(second));
        float[] change =
        [
            .. one.Select(
                (light, pixel) => first.Signal.Electrons[pixel] - light - second.Signal.Electrons[pixel] + other[pixel]
            ),
        ];
        for (int start = 0; start < change.Length; start += first.Signal.Width)
        {
            // Some cameras give each row an offset of its own.
            Span<float> row = change.AsSpan(start, first.Signal.Width);
            TensorPrimitives.Subtract(row, TensorPrimitives.Sum<float>(row) / row.Length, row);
        }

        double noise =
            Math.Pow(filter.NoiseGain * TensorPrimitives.Distance<float>(change.AsSpan(1), change.AsSpan(..^1)), 2) / 2;
        return (Power(change) - noise, noise, Power(one) + Power(other));
    }

    private sealed record Decoded(Signal Signal, Site[] Atoms, int Strays);
}
