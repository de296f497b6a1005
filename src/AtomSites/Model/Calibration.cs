namespace AtomSites;

/// <summary>
/// The model of an apparatus: camera, PSF, traps and brightness. An image is the sum of the PSFs at the occupied sites,
/// over the background, seen through the camera.
/// </summary>
public sealed partial record Calibration
{
    internal Calibration(
        Geometry geometry,
        Region region,
        CameraModel camera,
        PixelMap backgroundElectrons,
        OpticsModel optics,
        AtomModel atoms
    )
    {
        (Geometry, Region, Camera, BackgroundElectrons, Optics, Atoms) = (
            geometry,
            region,
            camera,
            backgroundElectrons,
            optics,
            atoms
        );
        StoredRegion = new Region(0, 0, region.X + region.Width, region.Y + region.Height);
    }

    /// <summary>How the traps are arranged.</summary>
    public Geometry Geometry { get; internal init; }

    /// <summary>The part of the stored image that is analysed.</summary>
    public Region Region { get; internal init; }

    /// <summary>The mean light of one atom.</summary>
    public double PhotoelectronsPerAtom => Atoms.Photoelectrons;

    /// <summary>The distance between neighbouring lattice sites; null without a lattice.</summary>
    public double? SpacingPx => Lattice?.SpacingPx * Math.Sqrt(1 + Math.Pow(Axis?.Slope ?? 0, 2));

    /// <summary>What was doubtful about the frames, and what to do about it.</summary>
    public IReadOnlyList<string> Warnings { get; internal init; } = [];

    /// <summary>The whole image as stored; frames of another size do not fit.</summary>
    internal Region StoredRegion { get; init; }

    internal CameraModel Camera { get; init; }

    /// <summary>Stray light, dark current and clock-induced charge per pixel of the region.</summary>
    internal PixelMap BackgroundElectrons { get; init; }

    internal OpticsModel Optics { get; init; }

    internal AtomModel Atoms { get; init; }

    /// <summary>For a chain.</summary>
    internal ChainAxis? Axis { get; init; }

    /// <summary>For a chain and for lattices in the plane.</summary>
    internal Lattice? Lattice { get; init; }

    /// <summary>For spots, in the order of their numbers.</summary>
    internal Spot[] Spots { get; init; } = [];

    /// <summary>For spots whose light the model does not explain; null for the rest.</summary>
    internal SiteFilter? SiteFilter { get; init; }

    /// <summary>For a chain.</summary>
    internal CountingHistogram? Counting { get; init; }

    /// <summary>
    /// The median reduced chi-squared of the calibration frames, which later frames are held against.
    /// </summary>
    internal double TypicalReducedChi2 { get; init; } = 1;

    /// <summary>
    /// In the plane: the median number of <see cref="StrayAtoms"/> in the calibration frames, which later frames are
    /// held against.
    /// </summary>
    internal double TypicalStrayAtoms { get; init; }

    /// <summary>
    /// In the plane: the RMS at its nodes, in electrons per pixel, of a smooth background that changes from frame to
    /// frame, such as out-of-focus atoms.
    /// </summary>
    internal double HazeElectrons { get; init; }

    /// <summary>
    /// On a chain the haze is measured beside the band, and smoothed along it over about the band's width.
    /// </summary>
    internal double ChainHazeSigmaPx => 2 + 0.5 * Axis!.Profile.Length;

    /// <summary>The haze's nodes are far enough apart that they cannot stand in for an atom.</summary>
    internal int HazeStepPx => (int)Math.Ceiling(1.5 * Optics.Psf.ReachXPx);

    /// <summary>
    /// In the plane: how much more the sites' light scatters, in variance, than the camera's noise explains.
    /// </summary>
    internal double SiteNoiseFactor { get; init; } = 1;

    internal Uncertainties Uncertainties { get; init; } = new();

    internal Provenance MadeFrom { get; init; } = new([], 0, 0, 0);

    internal int SignalWidth => Axis is { Vertical: true } ? Region.Height : Region.Width;

    internal int SignalHeight => Axis is null ? Region.Height : 1;

    /// <summary>
    /// The pixels in one value of the signal. A chain's band may overhang the frame; those lines hold no light.
    /// </summary>
    internal int LinesSummed => Axis is null ? 1 : Axis.Profile.Length - Axis.Profile.AsSpan().Count(0);

    /// <summary>The light of an atom in a trap, over that of the mean atom.</summary>
    internal double RelativeLight(SiteIndex? index, PointPx place) =>
        (Atoms.Illumination?.At(place) ?? 1) * (Spots.Length > 0 ? Spots[index!.Value.I].RelativeBrightness : 1);

    internal Calibration WithWarning(string first) => this with { Warnings = [first, .. Warnings] };

    /// <summary>A small, even piece of a lattice in the plane, with a site at its middle and no maps.</summary>
    internal Calibration EvenPatch(int width, int height) =>
        this with
        {
            Region = new Region(0, 0, width, height),
            StoredRegion = new Region(0, 0, width, height),
            Camera = Camera with
            {
                HotPixels = [],
                OffsetMapCounts = null,
                RelativeGainMap = null,
                ReadNoiseMapElectrons = null,
            },
            BackgroundElectrons = PixelMap.Constant(BackgroundElectrons.Mean()),
            Lattice = Lattice! with { OriginPx = new PointPx(width / 2, height / 2), Distortion = null },
            Optics = Optics with { Patches = [] },
            Atoms = Atoms with { Illumination = null },
        };

    /// <summary>A place in the <see cref="Signal"/>, in the coordinates of the stored image.</summary>
    internal PointPx ToStored(PointPx place) => (Axis?.Position(place) ?? place) + new PointPx(Region.X, Region.Y);

    /// <summary>The same for a displacement.</summary>
    internal PointPx ShiftToStored(PointPx shiftPx) => ToStored(shiftPx) - ToStored(default);

    internal PointPx ShiftToSignal(PointPx shiftPx) => ToSignal(shiftPx) - ToSignal(default);

    /// <summary>The inverse of <see cref="ToStored"/>. On a chain it drops the part across the axis.</summary>
    internal PointPx ToSignal(PointPx stored)
    {
        PointPx place = stored - new PointPx(Region.X, Region.Y);
        return Axis is null ? place : new PointPx(Axis.Vertical ? place.Y : place.X, 0);
    }

    /// <summary>The same with all traps moved in the signal.</summary>
    internal Calibration Moved(PointPx byPx) =>
        this with
        {
            Spots = Array.ConvertAll(Spots, spot => spot with { PositionPx = spot.PositionPx + byPx }),
            Lattice = Lattice is null
                ? null
                : Lattice with
                {
                    OriginPx = Lattice.OriginPx + byPx,
                    Distortion = Lattice.Distortion is { } bent ? bent with { CentrePx = bent.CentrePx + byPx } : null,
                },
        };
}
