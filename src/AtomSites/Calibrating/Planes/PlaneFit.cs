namespace AtomSites;

/// <param name="PhasePx">Where its lattice or its spots were last found; null if that is not known.</param>
internal readonly record struct PlacedFrame(Frame Frame, PointPx? PhasePx);

/// <summary>How good a model is that is being refitted.</summary>
internal enum FitStage
{
    /// <summary>It is a guess.</summary>
    First,

    /// <summary>It is still rough, so it may not blame the atoms for what it gets wrong.</summary>
    Early,
    Late,
}

/// <summary>A calibration in the plane on its way, with the frames that it is being fitted to.</summary>
internal sealed record PlaneFit(Calibration Model, PlacedFrame[] Frames)
{
    /// <summary>The frames as the model before this one decoded them.</summary>
    public PlaneRound? Round { get; private init; }

    /// <summary>Decodes the frames and refits the model to them. Null if it finds next to no atoms.</summary>
    public PlaneFit? Improved(CalibrationSample sample, FitStage stage)
    {
        var round = new PlaneRound(sample, Model, Frames, guessed: stage == FitStage.First);
        if (
            round.Fit.Atoms < 3
            || Array.TrueForAll(round.Good, frame => frame.Decoded.Posterior.Stop == SolverStop.Diverged)
        )
        {
            return null;
        }

        // The PSF or the background would take up a trap that has not been found yet.
        bool holdShapes = stage == FitStage.First && Model.Spots.Length > 0;
        Calibration model = round.WithScatter(
            ModelRefinement.Step(Model, round.Decoded, sample.Options, holdShapes),
            tight: stage != FitStage.Late
        );
        model = GainRefinement.AtMostThatOf(sample, model);
        return new PlaneFit(model, round.Phases()) { Round = round };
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
