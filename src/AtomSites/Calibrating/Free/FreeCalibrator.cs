using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>
/// The PSF and the brightness of emitters that sit anywhere, from as little as one frame. It starts from the spots that
/// stand out, and alternates between finding the emitters and fitting their common shape.
/// </summary>
internal static class FreeCalibrator
{
    private const int MostFrames = 48;
    private const int MostPixels = 4_000_000;
    private const int EnoughEmitters = 300;
    private const int FewestForAPart = 12;
    private const int PartInWidths = 100;

    /// <summary>The level of <see cref="SpotSeeds"/> from which one pixel gives next to no answer.</summary>
    private const int WideLevel = 3;

    private const int LeastSidePx = 7;
    private const double LeastLogOdds = 6;
    private const double MostSpread = 0.35;

    /// <summary>The error of a median over that of a mean, for a Gaussian: sqrt(pi / 2).</summary>
    private const double MedianErrorFactor = 1.25;

    private const string SolitaryWarning =
        "Each frame shows a single spot, which was taken for one emitter: there is nothing to compare it with.";

    public static Calibration Fit(CalibrationSample sample)
    {
        if (Math.Min(sample.Region.Width, sample.Region.Height) < LeastSidePx)
        {
            throw Refusal(
                sample,
                $"The frames have fewer than {LeastSidePx} rows or columns, too few for positions in the plane. "
                    + "Use a larger region, without binning."
            );
        }

        // Until the emitters' light is known, no pixel is too bright for one.
        sample.Options.Progress?.Report("looking for emitters");
        Calibration unknown = Trial(sample, Psf.Gaussian(1, line: false), electrons: 1e12, dispersion: 1);
        Frame[] frames = sample.Frames.Spread(Math.Clamp(MostPixels / sample.Region.PixelCount, 4, MostFrames));
        Signal[] signals = sample.Map(frames, new SignalExtractor(unknown).Extract);
        SpotSeeds? Seeds(int finestLevel) => SpotSeeds.Find(signals, finestLevel, sample.Options.Threads);
        SpotSeeds seeds = Seeds(0) ?? throw NothingThere(sample, "Nothing stands out of the noise");
        TryOnAPart(sample, seeds);
        if (sample.Options.Psf is Frame image)
        {
            return WithKnownPsf(
                sample,
                signals[..Enough(seeds).Spots.Length],
                seeds,
                PsfGuess.FromImage(image, sample.Options.PsfStepPx)
            );
        }

        // The spikes of a multiplying camera can outshine a wide, faint spot pixel by pixel, but not as a whole.
        sample.Options.Progress?.Report("fitting the PSF");
        BlindPsf? From(SpotSeeds? start) =>
            start is not null && Enough(start) is var some
                ? BlindPsf.Fit(sample, signals[..some.Spots.Length], some)
                : null;
        BlindPsf? fit = From(seeds);
        if (fit is null || (fit.Census.IsSheet && seeds.SigmaPx < 1))
        {
            fit = From(Seeds(WideLevel)) ?? fit;
        }

        return fit is null
            ? throw NothingThere(sample, "The only bright spots are as sharp as hot pixels")
            : WithFittedPsf(sample, fit, signals[0]);
    }

    /// <summary>A model to find emitters with, while the spread of their light is not known.</summary>
    /// <param name="dispersion">As in <see cref="EmitterModel"/>.</param>
    public static Calibration Trial(CalibrationSample sample, Psf psf, double electrons, double dispersion) =>
        sample.Start(psf, new AtomModel(electrons, BlindPsf.PriorSpread, 1)) with
        {
            TypicalReducedChi2 = dispersion,
        };

    /// <summary>The seeds of the first frames that hold enough of them.</summary>
    private static SpotSeeds Enough(SpotSeeds seeds) =>
        seeds with
        {
            Spots =
            [
                .. seeds.Spots.TakeWhile((_, k) => seeds.Spots.Take(k).Sum(frame => frame.Length) < EnoughEmitters),
            ],
        };

    /// <summary>
    /// A large frame of smooth light would be covered with emitters for minutes before it was refused. A part of it
    /// shows as much in seconds.
    /// </summary>
    private static void TryOnAPart(CalibrationSample sample, SpotSeeds seeds)
    {
        Emitter[] spots = seeds.Spots.MaxBy(frame => frame.Length)!;
        int side = (int)(PartInWidths * seeds.SigmaPx);
        if (spots.Length > FewestForAPart && sample.Region.PixelCount > 4 * side * side)
        {
            var near = new PointGrid(Array.ConvertAll(spots, spot => spot.Place), side / 2.0);
            PointPx busiest = spots
                .Take(EnoughEmitters)
                .MaxBy(spot => near.Within(spot.Place, side / 2.0).Count())
                .Place;
            var part = new Region((int)busiest.X - side / 2, (int)busiest.Y - side / 2, side, side);
            Fit(sample.Within(part.Intersect(sample.Region with { X = 0, Y = 0 })));
        }
    }

    private static Calibration WithFittedPsf(CalibrationSample sample, BlindPsf fit, Signal first)
    {
        Calibration calibration = fit.Census.IsSheet
            ? throw NothingThere(sample, "The spots run together into a sheet of light")
            : Conclude(sample, fit.Census, first);
        return fit.Doubt is string doubt
            ? calibration with
            {
                Uncertainties = calibration.Uncertainties with { PsfRelative = FreeFinder.UnverifiedPsf },
                Warnings =
                [
                    $"{doubt}, so their number is not known and frames are flagged unresolved. "
                        + "Add frames in which several emitters stand alone, or give the PSF.",
                ],
            }
            : calibration with
            {
                Warnings = fit.Census.Solitary ? [SolitaryWarning] : [],
            };
    }

    /// <summary>
    /// Only the light is fitted. It starts from the spots' height, which overlap raises, so a lower start is tried too.
    /// </summary>
    private static Calibration WithKnownPsf(CalibrationSample sample, Signal[] signals, SpotSeeds seeds, Psf psf)
    {
        EmitterCensus Find(double electrons, double dispersion) =>
            EmitterCensus.Take(
                Trial(sample, psf, electrons, dispersion),
                signals,
                start: null,
                splitsClosePairs: true,
                sample.Options.Threads
            );
        double peakElectrons = seeds.MedianElectrons / (Math.Tau * seeds.SigmaPx * seeds.SigmaPx);
        EmitterCensus best = ((double[])[1, 1.5])
            .Select(overlap => Find(peakElectrons / psf.Values.Max() / overlap, 1))
            .Select(first => first.All.Length > 0 ? Find(first.MedianElectrons, first.ReducedChi2) : first)
            .MinBy(census => census.All.Length > 0 ? census.ReducedChi2 : double.MaxValue)!;
        return Conclude(sample, best, signals[0]);
    }

    /// <summary>
    /// Why what was found is no emitters; null if it is. Spots that are barely above the noise, of all brightnesses,
    /// are the peaks of speckle or of the noise itself.
    /// </summary>
    private static string? Objection(EmitterCensus census) =>
        !census.MostlyResolved ? "The light is a cloud or stray light, and does not separate into spots"
        : census.All.Length == 0 ? "Nothing has the shape of a point source"
        : census.Median(found => found.LogOdds) < LeastLogOdds ? "The spots are too faint to tell from noise"
        : census.RelativeSpread > MostSpread ? "The spots are of all brightnesses, as in speckle or stray light"
        : census.Median(found => found.Quality.BackgroundElectrons) > census.Model.Peak
            ? "The spots are mere bumps on a cloud or stray light"
        : null;

    private static Calibration Conclude(CalibrationSample sample, EmitterCensus census, Signal signal)
    {
        if (Objection(census) is string finding)
        {
            throw NothingThere(sample, finding);
        }

        // A few emitters show little of how much they can differ, so the prior counts as one more.
        int emitters = census.All.Length;
        double sumOfSquares = emitters * Math.Pow(census.RelativeSpread, 2) + Math.Pow(BlindPsf.PriorSpread, 2),
            spread = Math.Sqrt(sumOfSquares / (emitters + 1));
        double noiseElectrons = census.Median(found => found.Quality.LightError),
            scatterElectrons = double.Hypot(spread * census.MedianElectrons, noiseElectrons);
        return census.Calibration with
        {
            Atoms = new AtomModel(census.MedianElectrons, spread, 1),
            TypicalReducedChi2 = census.ReducedChi2,
            BackgroundElectrons = sample.Options.Background is null
                ? Background(sample, census, signal)
                : sample.BackgroundElectrons,
            Uncertainties = new Uncertainties
            {
                Photoelectrons = MedianErrorFactor * scatterElectrons / Math.Sqrt(emitters),
            },
            MadeFrom = new Provenance([], 0, 0, emitters),
        };
    }

    /// <summary>What the emitters leave, smoothed over several of their widths so that it cannot take one up.</summary>
    private static PixelMap Background(CalibrationSample sample, EmitterCensus census, Signal signal)
    {
        float[] mean = sample.BackgroundElectrons.ToPixels(signal.Width, signal.Height);
        double floorVariance = signal.MedianFloorVariance(),
            mostElectrons = census.Model.Peak + 8 * Math.Sqrt(floorVariance);
        int frames = census.Resolved.Count();
        foreach (float[] residual in census.Resolved.Select(search => search.Field.Residual()))
        {
            TensorPrimitives.Min<float>(residual, (float)mostElectrons, residual);
            TensorPrimitives.MultiplyAdd<float>(residual, 1f / frames, mean, mean);
        }

        return SmoothMap.Fit(mean, signal.Width, floorVariance / frames, Math.Min(4 * census.Model.SigmaPx, 32));
    }

    private static AtomSitesException NothingThere(CalibrationSample sample, string finding) =>
        Refusal(
            sample,
            $"No single emitters were found. {finding}. Record them in focus and with more light; "
                + "if stray light is in the frames, give a region around the emitters, or background frames. "
                + "For atoms in a lattice or in tweezers, use the geometry chain, square, triangular or spots."
        );

    private static AtomSitesException Refusal(CalibrationSample sample, string message) =>
        new($"{sample.Frames[0].File}: {message}".TrimStart(':', ' '));
}
