namespace AtomSites;

/// <summary>
/// The frames that a calibration is fitted to, all of one region and in their order, with what they say about the
/// camera.
/// </summary>
/// <param name="BackgroundElectrons">From background frames if there are any, else the level between the atoms.</param>
internal sealed record CalibrationSample(
    Geometry Geometry,
    IReadOnlyList<Frame> Frames,
    CameraModel Camera,
    PixelMap BackgroundElectrons,
    CalibrationOptions Options
)
{
    /// <summary>Of the camera and the background.</summary>
    public Uncertainties Uncertainties { get; init; } = new();

    /// <summary>On a chain: that of <see cref="Calibration.HazeElectrons"/>.</summary>
    public double HazeElectrons { get; init; }

    /// <inheritdoc cref="CameraEstimate.ReadNoiseHoldsRows"/>
    public bool ReadNoiseHoldsRows { get; init; }

    public Region Region => Frames[0].Region;

    /// <summary>A calibration with the given atoms and no traps yet.</summary>
    public Calibration Start(Psf psf, AtomModel atoms) =>
        new(Geometry, Region, Camera, BackgroundElectrons, new OpticsModel(psf), atoms)
        {
            StoredRegion = Frames[0].StoredRegion,
            Uncertainties = Uncertainties,
            HazeElectrons = HazeElectrons,
        };

    /// <summary>
    /// A start in the plane, which allows for atoms that differ much. A PSF that was given takes precedence.
    /// </summary>
    public Calibration RoughPlane(Psf psf)
    {
        psf = Options.Psf is { } image ? PsfGuess.FromImage(image, Options.PsfStepPx) : psf;
        return Start(psf, new AtomModel(1, 0.12, 0.5) { LossProbability = 0.03, FrameSpread = 0.1 }) with
        {
            Optics = new OpticsModel(psf) { HaloFraction = Halo.UsualFraction },
        };
    }

    /// <summary>
    /// Photoelectrons for proposals. Until an atom's light and width are known, a cosmic ray is told by its rarity.
    /// </summary>
    public Signal[] RoughSignals(IReadOnlyList<Frame> frames)
    {
        var extractor = new SignalExtractor(
            Start(Psf.Gaussian(1, line: false), new AtomModel(1e12, 0, 0)) with
            {
                Camera = Camera with { SaturationCounts = null },
            }
        );
        return Map(FrameScreen.WithoutRays(frames), frame => extractor.ExtractImage(frame));
    }

    /// <summary>The sample cut to a part, which counts from the corner of its <see cref="Region"/>.</summary>
    public CalibrationSample Within(Region part)
    {
        Region stored = part with { X = Region.X + part.X, Y = Region.Y + part.Y };
        return stored == Region
            ? this
            : this with
            {
                Frames = [.. Frames.Select(frame => frame.Reframe(stored))],
                BackgroundElectrons = BackgroundElectrons.Within(part),
                Camera = Camera with
                {
                    OffsetMapCounts = Camera.OffsetMapCounts?.Within(part),
                    RelativeGainMap = Camera.RelativeGainMap?.Within(part),
                    ReadNoiseMapElectrons = Camera.ReadNoiseMapElectrons?.Within(part),
                    HotPixels =
                    [
                        .. from pixel in Camera.HotPixels
                        let x = pixel % Region.Width - part.X
                        let y = pixel / Region.Width - part.Y
                        where x >= 0 && x < part.Width && y >= 0 && y < part.Height
                        select y * part.Width + x,
                    ],
                },
            };
    }

    /// <summary>A camera with another noise of its rows, which is then not counted as read noise too.</summary>
    public CameraModel WithRowNoise(CameraModel camera, double electrons)
    {
        double both = double.Hypot(camera.ReadNoiseElectrons, camera.RowNoiseElectrons);

        // The histogram would not have shown single electrons under rows that move by more than the read noise.
        double rows = Math.Min(electrons, both / Math.Sqrt(2));
        return ReadNoiseHoldsRows
            ? camera with
            {
                RowNoiseElectrons = rows,
                ReadNoiseElectrons = Math.Sqrt(both * both - rows * rows),
            }
            : camera with
            {
                RowNoiseElectrons = electrons,
            };
    }

    /// <summary>The sample with a calibration's camera and background.</summary>
    public CalibrationSample SeenBy(Calibration model) =>
        this with
        {
            Camera = model.Camera,
            BackgroundElectrons = model.BackgroundElectrons,
        };

    /// <summary>A calibration in the plane, cut to the sample <see cref="Within"/> a part.</summary>
    public Calibration Cut(Calibration model, Region part)
    {
        CalibrationSample near = (SeenBy(model) with { Frames = [Frames[0]] }).Within(part);
        Calibration moved = model.Moved(new PointPx(-part.X, -part.Y));
        bool Inside(Spot spot) => PlaceFlags.DepthPx(spot.PositionPx, part.Width, part.Height) > 0;
        return moved with
        {
            Region = near.Region,
            Camera = near.Camera,
            BackgroundElectrons = near.BackgroundElectrons,
            Atoms = model.Atoms with { Illumination = model.Atoms.Illumination?.Within(part) },
            Spots = Array.FindAll(moved.Spots, Inside),
        };
    }

    /// <summary>
    /// A start for the whole region from a fit in the plane <see cref="Within"/> a part of it. The background goes on
    /// as it is at the part's edge; the camera and the illumination are left to be fitted afresh.
    /// </summary>
    public Calibration Widened(Calibration fit, Region part)
    {
        int stepPx = Math.Min(fit.BackgroundElectrons.Values.Length > 1 ? fit.BackgroundElectrons.StepPx : 4, 4);
        var corner = new PointPx(part.X, part.Y);
        double electrons = fit.Camera.GainCountsPerElectron / Camera.GainCountsPerElectron,
            offsetElectrons = (fit.Camera.OffsetCounts - Camera.OffsetCounts) / Camera.GainCountsPerElectron;
        (int columns, int rows) = (PixelMap.NodesFor(Region.Width, stepPx), PixelMap.NodesFor(Region.Height, stepPx));
        float Background(int node) =>
            (float)(
                offsetElectrons
                + electrons * fit.BackgroundElectrons.At(stepPx * new PointPx(node % columns, node / columns) - corner)
            );
        return Start(
            fit.Optics.Psf,
            fit.Atoms with
            {
                Photoelectrons = electrons * fit.Atoms.Photoelectrons,
                Illumination = null,
            }
        ) with
        {
            Optics = fit.Optics,
            Lattice = fit.Moved(corner).Lattice,
            HazeElectrons = electrons * fit.HazeElectrons,
            BackgroundElectrons = Options.Background is null
                ? new PixelMap(columns, rows, stepPx, [.. Enumerable.Range(0, columns * rows).Select(Background)])
                : BackgroundElectrons,
        };
    }

    /// <summary>A refusal that names the first file.</summary>
    public AtomSitesException Refusal(string message) => Refusal(Frames[0], message);

    public static AtomSitesException Refusal(Frame frame, string message) =>
        new($"{frame.File}: {message}".TrimStart(':', ' '));

    /// <summary>Applies a function to each item in parallel; the results keep the items' order.</summary>
    public TResult[] Map<T, TResult>(IReadOnlyList<T> items, Func<T, TResult> function) =>
        Parallelism.Map(items, Options.Threads, function);
}
