using System.Numerics.Tensors;

namespace AtomSites;

/// <summary>A first, rough calibration of spots, good enough for decoding to improve it.</summary>
internal static class SpotStart
{
    public static Calibration Propose(CalibrationSample sample)
    {
        CalibrationOptions options = sample.Options;
        Signal[] signals = Array.FindAll(sample.RoughSignals(sample.Frames), signal =>
            !signal.Flags.HasFlag(QualityFlags.Unreadable)
        );
        Psf? measured = options.Psf is { } image ? PsfGuess.FromImage(image, options.PsfStepPx) : null;
        (PointPx[] Places, double SigmaPx) Find() =>
            (
                signals.Length > 0
                    ? SpotFinder.Propose(new TrapMaps(signals, options.Threads), measured?.CoreSigmaPx)
                    : null
            )
            ?? throw sample.Refusal(
                "the frames show no single atoms, neither in their mean nor by blinking. Record more frames with atoms in focus, or with a longer exposure."
            );
        (PointPx[] places, double sigmaPx) = Find();

        // Even light of a twentieth of an atom's peak passes for a tenth of an atom.
        float[] stray = options.Background is null ? StrayLight.Floor(signals, places, sigmaPx) : [0];
        double peak =
            SpotFinder.Photoelectrons(signals, places, PsfGuess.WithWings(sigmaPx)) / (Math.Tau * sigmaPx * sigmaPx);
        if (stray.Length > 1 && stray.Max() > 0.05 * peak)
        {
            Array.ForEach(signals, signal =>
                TensorPrimitives.Subtract<float>(signal.Electrons, stray, signal.Electrons)
            );
            sample = sample with
            {
                BackgroundElectrons = SmoothMap.Sample(
                    stray,
                    sample.Region.Width,
                    (int)Math.Ceiling(sigmaPx),
                    sample.BackgroundElectrons.Mean()
                ),
            };
            (places, sigmaPx) = Find();
        }

        Calibration model = sample.RoughPlane(PsfGuess.WithWings(sigmaPx));
        places = options.TrapPositions is { } given ? Checked([.. given.Select(model.ToSignal)], model) : places;
        double light = places.Length > 0 ? SpotFinder.Photoelectrons(signals, places, model.Optics.Psf) : 0;
        return light > 0
            ? model with
            {
                Spots = Array.ConvertAll(places, place => new Spot(place, 1, 0.5)),
                Atoms = model.Atoms with { Photoelectrons = light },
            }
            : throw sample.Refusal(
                "no trap stands out in the mean of the frames. Record more frames with atoms, or check the trap positions."
            );
    }

    private static PointPx[] Checked(PointPx[] places, Calibration model)
    {
        int outside = Array.FindIndex(places, place =>
            !(PlaceFlags.DepthPx(place, model.SignalWidth, model.SignalHeight) > 0)
        );
        return outside >= 0
                ? throw new AtomSitesException(
                    $"Trap {outside} at {model.ToStored(places[outside])} lies outside the frames. Give x (the column) and then y (the row), in pixels from 0."
                )
            : places.Distinct().Count() < places.Length
                ? throw new AtomSitesException("The trap list names a position twice. Give each trap once.")
            : places;
    }
}
