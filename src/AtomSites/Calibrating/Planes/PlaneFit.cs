namespace AtomSites;

/// <param name="PhasePx">Where its lattice or its spots were last found; null if that is not known.</param>
internal readonly record struct PlacedFrame(Frame Frame, PointPx? PhasePx);

/// <summary>A calibration in the plane on its way, with the frames that it is being fitted to.</summary>
internal sealed record PlaneFit(Calibration Model, PlacedFrame[] Frames)
{
    /// <summary>The frames as the model before this one decoded them.</summary>
    public PlaneRound? Round { get; private init; }

    /// <summary>Decodes the frames and refits the model to them. Null if they show next to no atoms.</summary>
    /// <param name="early">While the model is rough, it may not blame the atoms for what it gets wrong.</param>
    public PlaneFit? Improved(CalibrationSample sample, bool early, bool holdShapes = false)
    {
        var round = new PlaneRound(sample, Model, Frames);
        if (round.Fit.Atoms < 3)
        {
            return null;
        }

        Calibration model = round.WithScatter(
            ModelRefinement.Step(Model, round.Decoded, sample.Options, holdShapes),
            tight: early
        );
        model = GainRefinement.AtMostThatOf(sample, model);
        return new PlaneFit(model, round.Phases()) { Round = round };
    }

    /// <summary>
    /// Beyond the cut-off a frame can settle between the true sites. The scatter that it adds would then excuse it.
    /// </summary>
    public bool MayBeOutOfPhase =>
        Round is { Degenerate: true } && Model.SiteNoiseFactor > PlaneDecoder.SuspectNoiseFactor;

    /// <summary>With each frame at its phase or at one between the sites, whichever is likeliest.</summary>
    public PlaneFit Rephased(CalibrationSample sample)
    {
        var evidence = new PlaneEvidence(sample);
        FrameEvidence[][] tries =
        [
            .. from step in Model.Lattice!.Interstices().Prepend(default)
            select evidence.OfEach(
                Model with { SiteNoiseFactor = 1 },
                Array.ConvertAll(Frames, frame => frame with { PhasePx = (frame.PhasePx ?? default) + step })
            ),
        ];
        PlacedFrame AtLikeliest(PlacedFrame frame, int k) =>
            new(frame.Frame, tries.MaxBy(each => each[k].Nats)![k].PhasePx);
        return this with
        {
            Frames = [.. Frames.Select(AtLikeliest)],
        };
    }

    /// <summary>The same images, with the PSF centred and on the grid that suits its present width.</summary>
    public PlaneFit Regridded()
    {
        Psf before = Model.Optics.Psf,
            psf = PsfGuess.Regridded(before, out PointPx shift);
        return this with
        {
            Model = Model.Moved(shift) with
            {
                Optics = Model.Optics with { Psf = psf },
                Atoms = Model.Atoms with
                {
                    Photoelectrons = Model.Atoms.Photoelectrons * before.At(shift.X, shift.Y) / psf.At(0, 0),
                },
            },
        };
    }
}
