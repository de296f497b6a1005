namespace AtomSites;

/// <summary>Gives the background what the decoded frames leave over on average.</summary>
internal static class BackgroundRefinement
{
    private const double MostlyFilled = 0.85;

    /// <summary>Even light of this share of an atom's peak passes for a fifth of an atom.</summary>
    private const double TippingPeaks = 0.1;

    private const double SureSigmas = 5;

    /// <summary>Beyond this, an atom's light is under a tenth of its peak.</summary>
    private const double CoreWidths = 2.15;

    /// <summary>
    /// Under a lattice the map is smooth: structure as fine as an atom would be atoms that are always there.
    /// </summary>
    /// <param name="shares">Canvases whose sums are the weighted residual and the weight.</param>
    /// <param name="level">The constant already taken out of the residuals, per value of the signal.</param>
    /// <param name="shapeKnown">Changes only the level, for a background that has its own frames.</param>
    public static PixelMap Fit(
        Calibration calibration,
        Stamper stamper,
        (float[] Residual, float[] Weight)[] shares,
        double level,
        bool shapeKnown
    )
    {
        PixelMap before = calibration.BackgroundElectrons;
        double lines = calibration.Axis?.Profile.Length ?? 1;
        if (shapeKnown)
        {
            return before.Select(electrons => electrons + level / lines);
        }

        var image = new float[stamper.Width * stamper.Height];
        List<double> variances = [];
        for (int k = 0; k < image.Length; k++)
        {
            int at = stamper.Origin + k / stamper.Width * stamper.Stride + k % stamper.Width;
            double weight = shares.Sum(share => share.Weight[at]),
                old = calibration.Axis is { } axis
                    ? BandBackground.Mean(before, axis, k)
                    : before.At(new PointPx(k % stamper.Width, k / stamper.Width));
            image[k] =
                weight > 0
                    ? (float)(old + (level + shares.Sum(share => share.Residual[at]) / weight) / lines)
                    : float.NaN;
            variances.AddRange(weight > 0 ? [1 / (weight * lines * lines)] : []);
        }

        double noiseVariance = variances.DefaultIfEmpty().Average();
        if (calibration is { Axis: { } band, HazeElectrons: > 0 })
        {
            return BandBackground.UnderHaze(calibration, band, image, noiseVariance);
        }

        PixelMap map =
            calibration.Axis is not null ? BandBackground.Along(calibration, image, noiseVariance)
            : calibration.Lattice is null ? AroundSpots(calibration, image, noiseVariance)
            : UnderLattice(calibration, image, noiseVariance);
        map = TakesGlints(calibration) ? WithGlints(calibration, map, image, noiseVariance) : map;
        return calibration.Axis is { Vertical: true } ? map with { Columns = map.Rows, Rows = map.Columns } : map;
    }

    /// <summary>
    /// Under a bright cloud the map would take up whatever the atoms' model gets wrong. It can at least be no darker
    /// than no light, less the noise of a pixel for an offset that is off.
    /// </summary>
    private static PixelMap UnderLattice(Calibration calibration, float[] image, double noiseVariance)
    {
        double usual = Robust.Quantile(image, 0.5),
            least = Math.Min(usual, 0) - Math.Sqrt(calibration.Camera.Variance(usual));
        return SmoothMap
            .Fit(image, calibration.SignalWidth, noiseVariance, calibration.Optics.Psf.ReachXPx / 3)
            .Select(electrons => Math.Max(electrons, least));
    }

    /// <summary>
    /// Far beyond the cut-off a wrong pattern leaves patches of light too, and a map that took them would keep it.
    /// There only a glint that the start has proved is followed.
    /// </summary>
    private static bool TakesGlints(Calibration calibration)
    {
        double sigmaPx = calibration.Optics.Psf.CoreSigmaPx;
        PixelMap before = calibration.BackgroundElectrons;
        return calibration.Lattice is { IsChain: false } lattice
            ? lattice.SpacingPx > Lattice.BeyondCutOffInWidths * sigmaPx
                || (before.Values.Length > 1 && before.StepPx <= sigmaPx)
            : calibration.Spots.Length == 0;
    }

    /// <summary>The smooth map, and the light that it misses wherever that could tip a site.</summary>
    private static PixelMap WithGlints(Calibration calibration, PixelMap smooth, float[] image, double noiseVariance)
    {
        (int width, int height) = (calibration.SignalWidth, calibration.SignalHeight);
        Psf psf = calibration.Optics.Psf;
        double sigmaPx = Math.Max(psf.CoreSigmaPx, 0.6),
            peakElectrons = calibration.Atoms.Photoelectrons * psf.Values.Max() / calibration.LinesSummed,
            noise = Math.Sqrt(noiseVariance * Blur.VariancePassed(sigmaPx, height)),
            least = Math.Max(TippingPeaks * peakElectrons, SureSigmas * noise);
        float[] floor = smooth.ToPixels(width, height),
            missed = [.. image.Zip(floor, (light, under) => light - under)],
            matters = Array.ConvertAll(Blur.Average(missed, width, sigmaPx), light => light > least ? 1f : 0);
        if (!matters.Contains(1))
        {
            return smooth;
        }

        // The dark ring that smoothing leaves around a patch belongs to it.
        float[] near = Blur.Gaussian(matters, width, 4 * sigmaPx),
            fine = Blur.Twiced(missed, width, sigmaPx);
        return SmoothMap.Sample(
            [.. floor.Select((under, k) => under + Math.Min(100 * near[k], 1) * fine[k])],
            width,
            Math.Clamp((int)sigmaPx, 1, smooth.Values.Length > 1 ? smooth.StepPx : int.MaxValue)
        );
    }

    /// <summary>
    /// Smooth light, and on it whatever finer pattern the pixels between the traps show. Under a trap that hardly ever
    /// goes dark, such a pattern cannot be told from its atom; and a hole in the array may be such a trap that was
    /// missed.
    /// </summary>
    private static PixelMap AroundSpots(Calibration calibration, float[] image, double noiseVariance)
    {
        (int width, int height) = (calibration.SignalWidth, calibration.SignalHeight);
        double sigmaPx = calibration.Optics.Psf.CoreSigmaPx;

        // Whatever the map misses, the next round gives to the traps that are mostly filled, and so on.
        PixelMap smooth = SmoothMap.Boosted(image, width, noiseVariance, Math.Min(3 * sigmaPx, 32));
        float[] floor = smooth.ToPixels(width, height),
            fine = [.. image.Zip(floor, (light, under) => light - under)],
            between = [.. fine];
        IEnumerable<Spot> holes = TrapGrid.Holes(calibration).Select(place => new Spot(place, 1, Filling: 1));
        foreach (Spot spot in calibration.Spots.Concat(holes))
        {
            foreach (int pixel in ModelImage.Square(spot.PositionPx, CoreWidths * sigmaPx, width, height))
            {
                between[pixel] = float.NaN;
                fine[pixel] = spot.Filling > MostlyFilled ? float.NaN : fine[pixel];
            }
        }

        bool roomy = between.Count(float.IsFinite) > 0.15 * image.Length;
        PixelMap map =
            SmoothMap.BestSigmaPx(roomy ? between : fine, width, noiseVariance, 0) is { } finePx && finePx < 3 * sigmaPx
                ? SmoothMap.Sample(
                    [.. Blur.Average(fine, width, finePx).Zip(floor, (pattern, under) => pattern + under)],
                    width,
                    Math.Max(finePx, 1)
                )
                : smooth;

        // Behind a register an electron of light is nearly all of the noise, so a pixel that seems dark by chance would
        // outweigh all others.
        double least =
            CameraModel.Multiplies(calibration.Camera.Kind) && map.Mean() > 1
                ? 0.1 * map.Mean()
                : double.NegativeInfinity;
        return map.Select(electrons => Math.Max(electrons, least));
    }

    /// <summary>
    /// Less than no light means that the offset was set too high, and the read noise with it. The counts stay as they
    /// are.
    /// </summary>
    public static Calibration NotNegative(Calibration calibration)
    {
        (CameraModel camera, double light) = (calibration.Camera, calibration.BackgroundElectrons.Mean());
        if (light >= 0 || calibration.Uncertainties.OffsetCounts is not { } error)
        {
            return calibration;
        }

        double counts = light * camera.GainCountsPerElectron,
            read = Math.Pow(camera.ReadNoiseElectrons, 2);
        return calibration with
        {
            BackgroundElectrons = calibration.BackgroundElectrons.Select(electrons => electrons - light),
            Camera = camera with
            {
                OffsetCounts = camera.OffsetCounts + counts,
                OffsetMapCounts = camera.OffsetMapCounts?.Select(offset => offset + counts),
                ReadNoiseElectrons = Math.Sqrt(
                    Math.Max(read + light * Math.Pow(camera.ExcessNoiseFactor, 2), 0.25 * read)
                ),
            },
            Uncertainties = calibration.Uncertainties with
            {
                OffsetCounts = error - 2 * counts,
                BackgroundElectrons = calibration.Uncertainties.BackgroundElectrons - 2 * light,
            },
        };
    }
}
