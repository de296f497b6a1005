using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>
/// Tells a steady patch of stray light from a clump of atoms. The decoder fills such a patch with atoms, which then
/// hide it from the fit of the background. So each patch is proposed as background, and the frames' evidence decides.
/// </summary>
internal sealed class Glints(CalibrationSample sample, PlacedFrame[] frames)
{
    private const int MostTried = 3;
    private const int MostPixels = 1_500_000;
    private const int JudgedPixels = 120_000;
    private const int FewestFrames = 4;

    /// <summary>
    /// Fainter light, as a share of an atom's peak, is not taken for atoms, and the background gets it.
    /// </summary>
    private const double LeastPeaks = 0.3;

    /// <summary>A patch's shape is fitted to the same frames, which gains about this much in each by chance.</summary>
    private const double ChanceNatsPerFrame = 2;

    /// <summary>An atom's light, with its halo, may be this many times what a rough model says.</summary>
    private const double RoughLight = 1.3;

    /// <summary>Within this share of its radius, three widths out, a patch fades into the light around it.</summary>
    private const double Rim = 0.15;

    /// <summary>
    /// The widths of the patches that are looked for, in widths of the PSF. Wider ones are no clumps.
    /// </summary>
    private static readonly double[] Widths = [2, 2.8, 4, 5.6];

    /// <summary>The fit with the patches that are likelier stray light than atoms in its background.</summary>
    public static PlaneFit Removed(CalibrationSample sample, PlaneFit fit)
    {
        // A part of a frame is too small to show a lattice's phase.
        PlacedFrame[] placed = Array.FindAll(fit.Frames, frame => fit.Model.Lattice is null || frame.PhasePx.HasValue);
        int stride = placed.Length / Math.Clamp(MostPixels / sample.Region.PixelCount, 12, 200) + 1;
        return sample.Options.Background is null && placed.Length >= FewestFrames
            ? fit with
            {
                Model = new Glints(sample, [.. placed.Where((_, k) => k % stride == 0)]).Removed(fit.Model),
            }
            : fit;
    }

    private Calibration Removed(Calibration model)
    {
        double sigmaPx = Math.Max(model.Optics.Psf.CoreSigmaPx, 0.6);
        Signal[] signals = sample.SeenBy(model).RoughSignals([.. frames.Select(each => each.Frame)]);
        var darkest = DarkestLight.Of(signals, sigmaPx);
        float[] steady = Blur.Twiced(darkest.Electrons, darkest.Width, sigmaPx);
        foreach (Patch patch in Patches(model, steady, sigmaPx))
        {
            Calibration rival = WithPatch(model, patch, steady, sigmaPx);
            model = !MayBeTheCloud(rival, model, signals) && IsLikelier(rival, model, patch) ? rival : model;
        }

        return model;
    }

    /// <summary>
    /// The core of a small Mott insulator is steady too, and smooth light fits it better than a rough lattice does. It
    /// holds a third of the frames' light or more, and is no brighter than a full lattice.
    /// </summary>
    private bool MayBeTheCloud(Calibration rival, Calibration model, Signal[] signals)
    {
        (int width, int height) = (sample.Region.Width, sample.Region.Height);
        float[] patch = rival.BackgroundElectrons.ToPixels(width, height);
        TensorPrimitives.Subtract<float>(patch, model.BackgroundElectrons.ToPixels(width, height), patch);
        return model.Lattice is { } lattice
            && patch.Sum() > signals.Average(signal => signal.Electrons.Sum()) / 3
            && patch.Max() < RoughLight * model.Atoms.Photoelectrons / lattice.CellPx;
    }

    /// <summary>The brightest maxima of the steady light that are wider than an atom.</summary>
    private List<Patch> Patches(Calibration model, float[] steady, double sigmaPx)
    {
        (int width, int height) = (sample.Region.Width, sample.Region.Height);
        double peakElectrons = model.Atoms.Photoelectrons * model.Optics.Psf.Values.Max();

        // A Gaussian patch answers most, with a third of its height, to the filter of sigma / sqrt(2).
        SpotFilter Filter(double widths) => new(width, height, widths * sigmaPx / Math.Sqrt(2));
        float[] asAtom = Filter(1).Apply(steady, out _);
        IEnumerable<Patch> maxima =
            from widths in Widths
            let filter = Filter(widths)
            let answer = filter.Apply(steady, out _)
            from pixel in filter.Peaks(answer, LeastPeaks * peakElectrons / 3)
            where answer[pixel] > asAtom[pixel]
            orderby answer[pixel] descending
            select new Patch(new PointPx(pixel % width, pixel / width), 3 * widths * sigmaPx);
        List<Patch> apart = [];
        foreach (Patch patch in maxima.TakeWhile(_ => apart.Count < MostTried))
        {
            if (apart.TrueForAll(other => other.InRadii(patch.CentrePx) >= 1))
            {
                apart.Add(patch);
            }
        }

        return apart;
    }

    /// <summary>The calibration with the steady light of a patch, above that around it, in its background.</summary>
    private Calibration WithPatch(Calibration model, Patch patch, float[] steady, double sigmaPx)
    {
        (int width, int height) = (sample.Region.Width, sample.Region.Height);
        double Radius(int pixel) => patch.InRadii(new PointPx(pixel % width, pixel / width));
        double ring = Math.Min(1, Enumerable.Range(0, steady.Length).Max(Radius)),
            around = Robust.Median(
                steady.Where((_, pixel) => Math.Abs(Radius(pixel) / ring - 1) < Rim).Select(light => (double)light)
            );
        float More(int pixel) => (float)((steady[pixel] - around) * Fourier.Taper(Radius(pixel), 1 - Rim, 1 + Rim));
        float[] background = [.. model.BackgroundElectrons.ToPixels(width, height).Select((old, k) => old + More(k))];
        return model with { BackgroundElectrons = SmoothMap.Sample(background, width, Math.Max((int)sigmaPx, 1)) };
    }

    /// <summary>
    /// It must win under a flat prior, or a small full block of atoms would lose for what it costs. It must also win
    /// under the usual one, with which alone a dense cloud is read well. And it must win in nearly every frame, since
    /// any smooth light helps a frame whose phase is still wrong. Two frames dismiss most rivals.
    /// </summary>
    private bool IsLikelier(Calibration rival, Calibration model, Patch patch)
    {
        int reach = (int)((1 + Rim) * patch.RadiusPx) + 2;
        var square = new Region((int)patch.CentrePx.X - reach, (int)patch.CentrePx.Y - reach, 2 * reach, 2 * reach);
        Region part = square.Intersect(sample.Region with { X = 0, Y = 0 });
        CalibrationSample near = sample.Within(part);
        bool Leads(int count, bool flatPrior)
        {
            PlacedFrame[] some = frames.Spread(count);
            var evidence = new PlaneEvidence(near) { FlatPrior = flatPrior, MayRepair = !flatPrior };
            FrameEvidence[] Under(Calibration each) => evidence.OfEach(sample.Cut(each, part), some);
            double[] leads = [.. Under(rival).Zip(Under(model), (with, without) => with.Nats - without.Nats)];
            return leads.Average() > ChanceNatsPerFrame && Robust.Quantile(leads, 0.2) > 0;
        }

        int judged = Math.Max(JudgedPixels / part.PixelCount, 2 * FewestFrames);
        return sample.Cut(model, part) is { Lattice: not null } or { Spots.Length: > 0 }
            && Leads(2, flatPrior: true)
            && Leads(judged, flatPrior: true)
            && Leads(judged, flatPrior: false);
    }

    private readonly record struct Patch(PointPx CentrePx, double RadiusPx)
    {
        public double InRadii(PointPx place) => (place - CentrePx).Length / RadiusPx;
    }
}
