using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>The plain way to draw atoms into pixels. The solvers' fast kernels are tested against it.</summary>
internal static class ModelImage
{
    /// <summary>
    /// The expected photoelectrons above the calibrated background in each pixel of the calibrated region, with each
    /// atom at its fitted light. Compare with <see cref="SignalExtractor.ExtractImage"/>.
    /// </summary>
    public static float[] Render(Calibration calibration, FrameResult result)
    {
        float[] signal = RenderSignal(
            calibration,
            result.Atoms.Select(atom => (calibration.ToSignal(atom.PositionPx), atom.Photoelectrons))
        );
        FrameState state = StateOf(calibration, result);
        float[] image = calibration.Axis is { } axis
            ? SpreadAcross(
                axis with
                {
                    CentrePx = axis.CentrePx + Math.Round(state.ShiftPx.Y),
                },
                calibration.Region,
                signal
            )
            : signal;
        TensorPrimitives.Add(image, (float)state.LevelElectrons, image);
        return image;
    }

    /// <summary>The state in which to extract a result's frame, so that its signal holds the atoms alone.</summary>
    public static FrameState StateOf(Calibration calibration, FrameResult result)
    {
        PointPx drift = result.DriftPx ?? default;
        PointPx across = drift - calibration.ShiftToStored(calibration.ShiftToSignal(drift));
        return new FrameState(new PointPx(0, across.X + across.Y), 0, result.BackgroundElectrons ?? 0, 0);
    }

    /// <summary>
    /// The expected <see cref="Signal"/> of atoms at the given places in it, halo included (Alberti et al., Eq. 12).
    /// </summary>
    public static float[] RenderSignal(
        Calibration calibration,
        IEnumerable<(PointPx Place, double Photoelectrons)> atoms
    )
    {
        var image = new float[calibration.SignalWidth * calibration.SignalHeight];
        foreach ((PointPx place, double light) in atoms)
        {
            Draw(calibration.Optics.PsfAt(place), place, light, image, calibration.SignalWidth);
        }

        Halo.Of(calibration)?.AddTo(image, calibration.SignalWidth, image, 1);
        return image;
    }

    /// <summary>Adds the light of one atom inside its PSF's table.</summary>
    public static void Draw(Psf psf, PointPx place, double photoelectrons, float[] image, int width)
    {
        foreach ((int pixel, double share) in Footprint(psf, place, width, image.Length / width))
        {
            image[pixel] += (float)(photoelectrons * share);
        }
    }

    /// <summary>The pixels that an atom lights, each with its share of the light.</summary>
    public static IEnumerable<(int Pixel, double Share)> Footprint(Psf psf, PointPx place, int width, int height)
    {
        // Each sample of the table stands for half a step to either side.
        PixelRange columns = new PixelRange(0, width).Near(place.X, psf.ReachXPx + psf.StepPx / 2);
        PixelRange rows = psf.IsLine
            ? new PixelRange(0, 1)
            : new PixelRange(0, height).Near(place.Y, psf.ReachYPx + psf.StepPx / 2);
        for (int y = rows.From; y < rows.To; y++)
        {
            for (int x = columns.From; x < columns.To; x++)
            {
                yield return (y * width + x, psf.At(x - place.X, y - place.Y));
            }
        }
    }

    /// <summary>The pixels of an image that lie within a reach of a place, along both axes.</summary>
    public static IEnumerable<int> Square(PointPx place, double reachPx, int width, int height) =>
        from y in new PixelRange(0, height).Near(place.Y, reachPx).Indices()
        from x in new PixelRange(0, width).Near(place.X, reachPx).Indices()
        select y * width + x;

    /// <summary>The adjoint of summing a chain's band.</summary>
    private static float[] SpreadAcross(ChainAxis axis, Region region, float[] signal)
    {
        var image = new float[region.PixelCount];
        float total = axis.Profile.Sum();
        for (int line = 0; line < axis.Profile.Length; line++)
        {
            foreach ((int pixel, int along) in axis.Pixels(line, region.Width, region.Height))
            {
                image[pixel] += signal[along] * axis.Profile[line] / total;
            }
        }

        return image;
    }
}
