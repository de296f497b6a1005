namespace AtomSites;

/// <summary>
/// Finds the geometry by fitting the likely ones. A fit whose model leaves nothing over ends the search; otherwise the
/// one that explains the frames best wins.
/// </summary>
internal sealed class GeometryChoice(GeometryFitter fitter)
{
    /// <summary>Fewer frames do not show that atoms come back to the same places.</summary>
    private const int FewestForSpots = 8;

    /// <summary>
    /// A microscope takes seconds for a shot, and tweezers a fraction of one. In a shorter run a lattice is tried
    /// first, and may not have drifted enough to be told from spots.
    /// </summary>
    private const int FewFrames = 60;

    /// <summary>
    /// With fewer in a frame, a lattice may be a fraction of the spacing of a small array of tweezers.
    /// </summary>
    private const int FewAtoms = 30;

    private readonly List<(Geometry Geometry, AtomSitesException Refusal)> refused = [];
    private readonly List<Calibration> fitted = [];

    public Calibration Choose()
    {
        RunMaps maps = new(FrameScreen.WithoutRays(fitter.Frames));
        (Geometry likelier, Geometry other) = IsLine(maps)
            ? (Geometry.Chain, Geometry.Square)
            : (Geometry.Square, Geometry.Chain);
        Geometry[] likely =
            maps.Count < FewestForSpots ? [likelier]
            : maps.Count <= FewFrames && likelier == Geometry.Square ? [likelier, Geometry.Spots]
            : [Geometry.Spots, likelier];
        TryUntil(likely, () => fitted.Exists(LeavesNoDoubt));
        TryUntil([other, Geometry.Free], () => fitted.Count > 0);
        (Calibration best, string second) = fitted.Count > 0 ? Best() : throw NoneFits();
        string found = $"geometry {best.Geometry.ToString().ToLowerInvariant()}; {second}";
        return best with { MadeFrom = best.MadeFrom with { Found = [found, .. best.MadeFrom.Found] } };
    }

    /// <summary>With what the summary says of the second.</summary>
    private (Calibration Model, string Second) Best()
    {
        if (fitted is [var only])
        {
            return (
                only,
                refused is [var (geometry, refusal), ..]
                    ? $"as {Name(geometry)}, {FirstSentence(refusal).TrimEnd('.')}"
                    : "it leaves no light unexplained, so no other was tried"
            );
        }

        // A lattice reads a regular array of tweezers as well as spots do, but does not number them.
        if (fitted[^1].Geometry == Geometry.Spots && LeavesNoDoubt(fitted[^1]))
        {
            return (fitted[^1], $"second was {Name(fitted[0].Geometry)}, which fits too");
        }

        var misfit = new GeometryMisfit(fitter.Sample(Geometry.Square), fitted);
        (Calibration Model, double Nats)[] ranked =
        [
            .. fitted.Select(model => (Model: model, Nats: misfit.Nats(model))).OrderBy(each => each.Nats),
        ];
        double lead = ranked[1].Nats - ranked[0].Nats;
        return (
            ranked[0].Model,
            FormattableString.Invariant($"second was {Name(ranked[1].Model.Geometry)}, {lead:0} nats behind")
        );
    }

    private AtomSitesException NoneFits()
    {
        string reasons = string.Join(
            ' ',
            refused.Select(each => $"As {Name(each.Geometry)}: {FirstSentence(each.Refusal)}")
        );
        return CalibrationSample.Refusal(
            fitter.Frames[0],
            $"No geometry fits. {reasons} Give the geometry to see what it needs."
        );
    }

    private static string Name(Geometry geometry) =>
        geometry switch
        {
            Geometry.Chain => "a chain",
            Geometry.Spots => "spots",
            Geometry.Free => "free emitters",
            _ => "a lattice in the plane",
        };

    private string FirstSentence(AtomSitesException refusal)
    {
        string file = $"{fitter.Frames[0].File}: ",
            text = refusal.Message.StartsWith(file, StringComparison.Ordinal)
                ? refusal.Message[file.Length..]
                : refusal.Message;
        return char.ToLowerInvariant(text[0]) + text[1..].Split(". ")[0].TrimEnd('.') + ".";
    }

    /// <summary>Whether the light that comes and goes reaches three times as far one way as the other.</summary>
    private static bool IsLine(RunMaps maps)
    {
        int width = maps.First.Width;
        float[] image = Blur.Average(maps.Count < 3 ? maps.Mean : maps.Blinking, width, 1.5);
        double floor = Robust.Quantile(image, 0.2),
            level = floor + 0.15 * (Robust.Quantile(image, 0.9995) - floor);
        int[] lit = [.. Enumerable.Range(0, image.Length).Where(pixel => image[pixel] >= level)];
        double Extent(Func<int, double> place) =>
            Robust.Quantile(lit.Select(place), 0.9) - Robust.Quantile(lit.Select(place), 0.1) + 1;
        return Math.Abs(Math.Log(Extent(pixel => pixel % width) / Extent(pixel => pixel / width))) > Math.Log(3);
    }

    /// <summary>
    /// A lattice that the optics do not resolve is no array of tweezers. Spots that are whole or dark, with no stray
    /// atoms between them, are no drifting lattice, if the run was long enough to show it.
    /// </summary>
    private bool LeavesNoDoubt(Calibration model) =>
        model.Geometry == Geometry.Spots
            ? (fitter.Frames.Count > FewFrames || model.Spots.Length < 50)
                && model
                    is
                {
                    SiteNoiseFactor: < 1.15,
                    TypicalStrayAtoms: < 1,
                    Atoms: { LossProbability: < 0.08, FaintProbability: < 0.08, RelativeSpread: < 0.2 }
                }
            : model.SpacingPx < PlaneGeometryCheck.ResolvedInWidths * model.Optics.Psf.CoreSigmaPx
                && model.MadeFrom.Atoms > FewAtoms * fitter.Frames.Count;

    private void TryUntil(Geometry[] geometries, Func<bool> enough)
    {
        foreach (Geometry geometry in geometries.TakeWhile(_ => !enough()))
        {
            try
            {
                fitted.Add(fitter.Fit(geometry));
            }
            catch (AtomSitesException refusal)
            {
                refused.Add((geometry, refusal));
            }
        }
    }
}
