namespace AtomSites;

/// <summary>Fits the camera and then the atoms to screened frames, for any one geometry.</summary>
/// <param name="stuck">The pixels that the frames have no values for.</param>
internal sealed class GeometryFitter(IReadOnlyList<Frame> frames, CalibrationOptions options, int[] stuck)
{
    /// <summary>
    /// Free emitters whose residuals are this much quieter than the camera seemed have misled its fit.
    /// </summary>
    private const double QuietChi2 = 0.9;

    /// <summary>
    /// About this share of the variance under an emitter is its shot noise, which goes with the gain.
    /// </summary>
    private const double ShotShare = 0.65;

    private readonly Dictionary<bool, CameraEstimate> cameras = [];

    public IReadOnlyList<Frame> Frames => frames;

    public CalibrationSample Sample(Geometry geometry) => Sample(geometry, Camera(geometry));

    /// <exception cref="AtomSitesException">The frames are not of this geometry, or do not suffice.</exception>
    public Calibration Fit(Geometry geometry)
    {
        CameraEstimate estimate = Camera(geometry);
        Calibration calibration = Fit(geometry, estimate);

        // Sharp spots pass for noise in the raw frames, but not once they are taken out.
        double slopeFactor = 1;
        for (
            int round = 0;
            round < 2
                && calibration
                    is
                {
                    Geometry: Geometry.Free,
                    TypicalReducedChi2: < QuietChi2,
                    Optics.Psf.CoreSigmaPx: < 1,
                    MadeFrom.Atoms: >= 20
                }
                && options.GainCountsPerElectron is null;
            round++
        )
        {
            slopeFactor *= Math.Pow(calibration.TypicalReducedChi2, 1 / ShotShare);
            PhotonTransfer Corrected(PhotonTransfer raw) =>
                raw with
                {
                    SlopeCounts = slopeFactor * raw.SlopeCounts,
                    SlopeErrorCounts = slopeFactor * raw.SlopeErrorCounts,
                };
            calibration = Fit(
                geometry,
                CameraEstimator.Estimate(frames, options.Camera, options, transfer: some =>
                    Corrected(PhotonTransfer.Measure(some))
                )
            );
        }

        return calibration;
    }

    private CameraEstimate Camera(Geometry geometry)
    {
        bool spots = geometry == Geometry.Spots;
        options.Progress?.Report("measuring the camera");
        return cameras.TryGetValue(spots, out CameraEstimate? known)
            ? known
            : cameras[spots] = spots
                ? SpotCamera.Estimate(frames, options.Camera, options)
                : CameraEstimator.Estimate(frames, options.Camera, options);
    }

    private CalibrationSample Sample(Geometry geometry, CameraEstimate estimate)
    {
        CameraModel camera = estimate.Camera with { HotPixels = [.. estimate.Camera.HotPixels.Union(stuck).Order()] };
        PixelMap background = options.Background is null
            ? PixelMap.Constant(estimate.BackgroundElectrons)
            : BackgroundFrames.Measure(options.Background, frames[0].StoredRegion, frames[0].Region, camera);
        return new CalibrationSample(geometry, frames, camera, background, options)
        {
            Uncertainties = estimate.Uncertainties,
            ReadNoiseHoldsRows = estimate.ReadNoiseHoldsRows,
        };
    }

    private Calibration Fit(Geometry geometry, CameraEstimate estimate)
    {
        // Frames that are not raw mislead every test of the camera.
        string[] doubts = RawCountCheck.Warning(frames, estimate) is { } notRaw
            ? [notRaw, .. estimate.Warnings]
            : [.. estimate.KindWarnings, .. estimate.Warnings];
        Calibration calibration = FitAtoms(Sample(geometry, estimate), doubts);
        (Uncertainties own, Uncertainties ofCamera) = (calibration.Uncertainties, estimate.Uncertainties);
        return calibration with
        {
            Warnings = [.. doubts, .. calibration.Warnings],
            MadeFrom = calibration.MadeFrom with { Found = options.Camera is null ? [CameraFound(estimate)] : [] },
            Uncertainties = own with
            {
                OffsetCounts = own.OffsetCounts ?? ofCamera.OffsetCounts,
                GainCountsPerElectron = own.GainCountsPerElectron ?? ofCamera.GainCountsPerElectron,
                ReadNoiseElectrons = own.ReadNoiseElectrons ?? ofCamera.ReadNoiseElectrons,
                BackgroundElectrons = own.BackgroundElectrons ?? ofCamera.BackgroundElectrons,
            },
        };
    }

    private static string CameraFound(CameraEstimate estimate)
    {
        string[] kinds = ["emccd (or iccd)", "cmos (or ccd)"];
        int first = CameraModel.Multiplies(estimate.Camera.Kind) ? 0 : 1;
        return $"camera {kinds[first]}; second was {kinds[1 - first]}, which "
            + (
                estimate.KindIsSure
                    ? "the dark pixels rule out"
                    : "fits almost as well and would mainly rescale the photoelectrons"
            );
    }

    /// <param name="doubts">About the camera. A refusal names them, since they may be its cause.</param>
    private static Calibration FitAtoms(CalibrationSample sample, string[] doubts)
    {
        try
        {
            return sample.Geometry switch
            {
                Geometry.Chain => ChainGeometryCheck.Checked(new ChainChoice(sample).Fit(), sample),
                Geometry.Free => FreeCalibrator.Fit(sample),
                _ => PlaneGeometryCheck.Checked(PlaneCalibrator.Fit(sample), sample),
            };
        }
        catch (AtomSitesException refusal) when (doubts.Length > 0)
        {
            throw new AtomSitesException(
                $"{refusal.Message} This may be the cause: {string.Join(' ', doubts)}",
                refusal
            );
        }
    }
}
