using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>The spots that decoded frames still show once their atoms are taken out.</summary>
internal sealed class LeftOverLight
{
    /// <summary>A proposal costs little, so a maximum that noise makes a few times in a frame is worth one.</summary>
    private const double ProposedSigmas = 3.8;

    private const double SureSigmas = 8;

    /// <summary>Atoms that escape flash anywhere, but far less than this share as often as a usual trap.</summary>
    private const double FlashShare = 1 / 3.0;

    /// <summary>The RMS, in atoms, of a trap that is filled in one frame of ten.</summary>
    private const double TrapScatter = 0.3;

    private readonly Calibration model;
    private readonly TrapMaps maps;
    private readonly double sigmaPx;
    private readonly double atomAnswer;
    private readonly TrapCandidate[] inMean;
    private readonly TrapCandidate[] inBlinking;

    public LeftOverLight(PlaneRound round, int? threads)
    {
        model = round.Model;
        sigmaPx = Math.Max(model.Optics.Psf.CoreSigmaPx, 0.6);
        atomAnswer =
            model.Atoms.Photoelectrons
            * new SpotFilter(model.SignalWidth, model.SignalHeight, sigmaPx).AnswerTo(model.Optics.Psf);
        maps = new TrapMaps(Residuals(round, threads), threads);
        (inMean, inBlinking) = maps.Maxima(sigmaPx, ProposedSigmas);
    }

    /// <summary>
    /// The frames less their atoms, but with the background, which may have taken up a trap that is always filled.
    /// </summary>
    public static Signal[] Residuals(PlaneRound round, int? threads)
    {
        Calibration model = round.Model;
        Stamper stamper = DrawnFrames.StamperFor(model);
        float[] background = model.BackgroundElectrons.ToPixels(model.SignalWidth, model.SignalHeight);
        return Parallelism.Map(round.Decoded, threads, frame =>
        {
            float[] canvas = stamper.Canvas(frame.Signal.Electrons),
                left = new float[background.Length];
            foreach (Site site in frame.Posterior.Sites.Where(site => site.Probability > 0.05))
            {
                stamper.Draw(stamper.At(site.PositionPx, 0), -(float)site.Photoelectrons, canvas);
            }

            for (int y = 0; y < stamper.Height; y++)
            {
                TensorPrimitives.Add(
                    stamper.Row(canvas, y),
                    background.AsSpan(y * stamper.Width, stamper.Width),
                    left.AsSpan(y * stamper.Width)
                );
            }

            return frame.Signal with
            {
                Electrons = left,
            };
        });
    }

    /// <summary>The places that may hold a further trap.</summary>
    public IEnumerable<PointPx> Spots()
    {
        PointPx[] found =
        [
            .. inMean
                .Where(peak => peak.Lit > 0.4 * atomAnswer && !peak.OnARidge)
                .Concat(inBlinking)
                .Select(peak => peak.Place),
            .. maps.Flashes(sigmaPx, atomAnswer, FlashShare * model.Atoms.Filling),
        ];
        return PointGrid.Thinned(found, 2 * sigmaPx);
    }

    /// <summary>The places away from the traps and the edge where whole atoms surely come and go.</summary>
    public PointPx[] MissedTraps()
    {
        IEnumerable<PointPx> sure =
            from peak in inBlinking
            where peak.BlinkingSigmas > SureSigmas && Math.Sqrt(peak.Blinking) > TrapScatter * atomAnswer
            select peak.Place;
        return [.. FreePlaces.Among(sure, model, 2 * sigmaPx, depthPx: 2)];
    }
}
