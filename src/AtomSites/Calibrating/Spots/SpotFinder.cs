namespace AtomSites;

/// <summary>
/// Proposes fixed traps from the maps of a run. Their evidence decides later which of them stay.
/// </summary>
internal static class SpotFinder
{
    /// <summary>Noise reaches this about once in a map of a few million pixels.</summary>
    private const double LeastSigmas = 5;

    /// <summary>A maximum fainter than this share of a typical trap is a diffraction ring or a reflection.</summary>
    private const double LeastRelativeLight = 0.12;

    /// <summary>A filter that is off by half this step loses a few percent of a spot's significance.</summary>
    private const double WidthStep = 1.45;

    /// <summary>Noise adds about two sigmas to the maxima that it picks, which is a sixth of this.</summary>
    private const double GrainSigmas = 12;

    /// <summary>The faintest blinking that counts gives a width to about 25%. This is two such errors.</summary>
    private const double WidthTolerance = 1.6;

    /// <summary>
    /// The traps and the width of their spots; null if nothing stands out under a filter of any width.
    /// </summary>
    /// <param name="sigmaPx">Their width, if it is known.</param>
    public static (PointPx[] Places, double SigmaPx)? Propose(TrapMaps maps, double? sigmaPx, double widestPx = 10)
    {
        if (sigmaPx is { } known)
        {
            return Places(maps, known) is [_, ..] some ? (some, known) : null;
        }

        if (FinestWidthPx(maps, widestPx) is not var (filterPx, blinkingPx))
        {
            return null;
        }

        filterPx = blinkingPx is null ? MatchedWidthPx(maps, Math.Max(filterPx, 0.6)) : filterPx;

        // The width of a few faint atoms is so rough that they may not stand out under it.
        PointPx[] places = Places(maps, filterPx);
        double? boundPx = blinkingPx;
        for (int step = 0; step < 2 && places.Length == 0; step++)
        {
            boundPx = filterPx *= WidthStep;
            places = Places(maps, filterPx);
        }

        if (places.Length == 0)
        {
            return null;
        }

        return (places, Trusted(maps.WidthPx(places, filterPx), boundPx));
    }

    /// <summary>
    /// In the mean of faint spots a narrow filter picks the grains of noise, which seem narrow in turn. So it is
    /// widened for as long as its maxima are that faint, and stand out more for it.
    /// </summary>
    private static double MatchedWidthPx(TrapMaps maps, double filterPx)
    {
        TrapCandidate[] Maxima(double sigmaPx) => maps.Maxima(sigmaPx, LeastSigmas).InMean;
        static double Chi2(TrapCandidate[] peaks) => peaks.Sum(peak => peak.MeanSigmas * peak.MeanSigmas);
        TrapCandidate[] found = Maxima(filterPx);
        while (
            Typical(found, peak => peak.MeanSigmas) < GrainSigmas
            && Maxima(WidthStep * filterPx) is var wider
            && Chi2(wider) > Chi2(found)
        )
        {
            filterPx *= WidthStep;
            found = wider;
        }

        return filterPx;
    }

    /// <summary>
    /// The mean frame gives the width best, unless stray light or the sensor's pattern takes it far from what blinks.
    /// </summary>
    private static double Trusted(double ofMeanPx, double? ofBlinkingPx) =>
        ofBlinkingPx is { } other && Math.Abs(Math.Log(ofMeanPx / other)) > Math.Log(WidthTolerance) ? other : ofMeanPx;

    /// <summary>
    /// From the narrowest filter that shows anything: a wider one would take a whole array for one spot.
    /// </summary>
    private static (double SigmaPx, double? BlinkingPx)? FinestWidthPx(TrapMaps maps, double widestPx)
    {
        double? steady = null;
        for (
            double sigma = 0.6;
            sigma < Math.Max(1, Math.Min(maps.Width, maps.Height) / 5.0) && sigma < widestPx;
            sigma *= WidthStep
        )
        {
            (TrapCandidate[] inMean, TrapCandidate[] inBlinking) = maps.Maxima(sigma, LeastSigmas + 1);
            if (inBlinking.Length > 0 && !(sigma > 2.5 * steady))
            {
                PointPx[] strong = Strong(inBlinking, peak => Math.Sqrt(peak.Blinking), 0.5);
                double ofMean = maps.WidthPx(strong, sigma),
                    ofBlinking = maps.BlinkingWidthPx(strong, sigma);
                return (Trusted(ofMean, ofBlinking), ofBlinking);
            }

            steady ??= inMean.Length > 0 ? maps.WidthPx(Strong(inMean, peak => peak.Mean, 0.5), sigma) : null;
            steady = steady < 0.5 && sigma < 1 ? null : steady;
        }

        return steady is { } width ? (width, null) : null;
    }

    private static PointPx[] Places(TrapMaps maps, double sigmaPx)
    {
        (TrapCandidate[] inMean, TrapCandidate[] inBlinking) = maps.Maxima(Math.Max(sigmaPx, 0.6), LeastSigmas);
        double blinking = Typical(inBlinking, peak => Math.Sqrt(peak.Blinking));
        TrapCandidate[] blinkers = Array.FindAll(inBlinking, peak =>
            Math.Sqrt(peak.Blinking) > LeastRelativeLight * blinking
        );

        // A trap gives an atom's light when it is lit, however rarely. A fixed pattern or a diffraction ring gives
        // less.
        TrapCandidate[] surest = blinkers.Length > 0 ? blinkers : inMean;
        double typicalMean = Typical(surest, peak => Math.Max(peak.Mean, 0));
        double leastLit =
            0.4 * Robust.Median(surest.Where(peak => peak.Mean >= 0.5 * typicalMean).Select(peak => peak.Lit));
        var near = new PointGrid(Array.ConvertAll(blinkers, peak => peak.Place), 1.5 * sigmaPx + 0.5);
        PointPx[] fromMean =
        [
            .. inMean
                .Where(peak =>
                    (peak.Lit > leastLit && !(peak.OnARidge && blinkers.Length > 0))
                    || near.Within(peak.Place, sigmaPx).Any()
                )
                .Select(peak => peak.Place),
        ];
        var found = new PointGrid(fromMean, 2 * sigmaPx + 0.5);
        return
        [
            .. fromMean,
            .. blinkers.Select(peak => peak.Place).Where(place => !found.Within(place, 2 * sigmaPx + 0.5).Any()),
        ];
    }

    private static PointPx[] Strong(TrapCandidate[] peaks, Func<TrapCandidate, double> light, double share) =>
        Typical(peaks, light) is var typical
            ? [.. peaks.Where(peak => light(peak) >= share * typical).Select(peak => peak.Place)]
            : [];

    /// <summary>
    /// The light of the maximum that holds the middle of the squared light, however many faint ones there are.
    /// </summary>
    private static double Typical(TrapCandidate[] peaks, Func<TrapCandidate, double> light) =>
        Robust.WeightedMedian(peaks, light, peak => Math.Pow(light(peak), 2));

    /// <summary>
    /// One atom's light, from the first two moments of the light at the traps: with filling f it has mean f B and,
    /// beyond its noise, variance f (1 - f) B^2.
    /// </summary>
    public static double Photoelectrons(IReadOnlyList<Signal> signals, PointPx[] places, Psf psf)
    {
        double sum = 0,
            squares = 0,
            sigma = psf.CoreSigmaPx;
        int reach = (int)Math.Ceiling(2 * sigma);
        foreach (PointPx place in places)
        {
            (int Pixel, double Weight)[] pixels =
            [
                .. Enumerable
                    .Range(0, (2 * reach + 1) * (2 * reach + 1))
                    .Select(k =>
                        (
                            X: (int)Math.Round(place.X) + k % (2 * reach + 1) - reach,
                            Y: (int)Math.Round(place.Y) + k / (2 * reach + 1) - reach
                        )
                    )
                    .Where(p => p.X >= 0 && p.X < signals[0].Width && p.Y >= 0 && p.Y < signals[0].Height)
                    .Select(p => (p.Y * signals[0].Width + p.X, psf.At(p.X - place.X, p.Y - place.Y))),
            ];
            double energy = pixels.Sum(pixel => pixel.Weight * pixel.Weight);
            foreach (Signal signal in signals)
            {
                double light = 0,
                    noise = 0;
                foreach ((int pixel, double weight) in pixels)
                {
                    light += weight / energy * signal.Electrons[pixel];
                    noise += float.IsFinite(signal.FloorVariance[pixel])
                        ? Math.Pow(weight / energy, 2)
                            * (signal.FloorVariance[pixel] + signal.ShotVariance * signal.Electrons[pixel])
                        : 0;
                }

                (sum, squares) = (sum + light, squares + light * light - noise);
            }
        }

        return sum > 0 ? Math.Max(squares / sum, sum / (places.Length * signals.Count)) : 0;
    }
}
