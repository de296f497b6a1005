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
    /// <summary>A wrong phase is slow to solve. Among many frames the wrong ones stand out, and are left out.</summary>
    private const int MostRephased = 3;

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

    /// <summary>
    /// Beyond the cut-off a frame can settle between the true sites, and the scatter that it adds would excuse it from
    /// then on. So the frames that scatter more than the best ones are tried there. Null if none moved.
    /// </summary>
    /// <param name="round">These frames, decoded with this model.</param>
    public PlaneFit? Rephased(CalibrationSample sample, PlaneRound round)
    {
        double least = Robust.Quantile(round.All.Select(frame => frame.Fit.NoiseRatio), 0.1);
        int[] suspects =
        [
            .. Enumerable
                .Range(0, round.Degenerate ? Frames.Length : 0)
                .Where(k => round.All[k].Fit.NoiseRatio > PlaneDecoder.SuspectNoiseFactor * least)
                .OrderByDescending(k => round.All[k].Fit.NoiseRatio)
                .Take(MostRephased),
        ];
        if (suspects.Length == 0)
        {
            return null;
        }

        PlacedFrame Moved(int k, PointPx step) =>
            new(Frames[k].Frame, (round.All[k].Decoded.Posterior.PhasePx ?? default) + step);
        FrameEvidence[][] tries =
        [
            .. from step in Model.Lattice!.Interstices().Prepend(default)
            select new PlaneEvidence(sample).OfEach(
                Model with
                {
                    SiteNoiseFactor = 1,
                },
                Array.ConvertAll(suspects, k => Moved(k, step))
            ),
        ];
        PlacedFrame[] frames = [.. Frames];
        bool moved = false;
        foreach ((int index, int frame) in suspects.Index())
        {
            FrameEvidence[] best = tries.MaxBy(each => each[index].Nats)!;
            frames[frame] = frames[frame] with { PhasePx = best[index].PhasePx };
            moved |= best != tries[0];
        }

        return moved ? this with { Frames = frames } : null;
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
