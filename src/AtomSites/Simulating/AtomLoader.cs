using MathNet.Numerics.Distributions;

namespace AtomSites;

/// <summary>A source of light, in the coordinates of the <see cref="Signal"/>.</summary>
internal readonly record struct LightSource(PointPx PlacePx, double Electrons);

/// <summary>What is before the camera in one exposure.</summary>
/// <param name="NoisySites">The sites whose light scatters more than the camera's noise explains.</param>
internal sealed record Scene(FrameTruth Truth, List<LightSource> Sources, PointPx[] NoisySites);

/// <summary>Follows the atoms of a simulation from exposure to exposure: loading, drift, loss and hopping.</summary>
internal sealed class AtomLoader(Calibration calibration, SimulationOptions options, Random random)
{
    private readonly Lattice? lattice = calibration.Lattice;
    private readonly Spot[] spots = FixedTraps(calibration, options);
    private readonly double marginPx = options.MarginPx ?? 4 * calibration.Optics.Psf.CoreSigmaPx;
    private List<(SiteIndex Site, double Brightness)> atoms = [];
    private readonly PartialLight partial = calibration.Atoms.PartialLight(calibration.Geometry);
    private readonly SiteState[] wholeStates =
    [
        .. SiteStates.Of(calibration).Rows.Where(state => state is { Occupied: true, PartlyLit: false }),
    ];
    private SiteIndex[] sites = [];
    private PointPx driftPx;
    private int frame;

    /// <summary>
    /// The equilibrium of ions in a harmonic trap, in its unit of length: u_m = sum of sign(m - n) / (u_m - u_n)^2.
    /// </summary>
    public static double[] CoulombCrystal(int ions)
    {
        // From the spacing in the middle (James 1998), so that no ion passes another on its way.
        double spacing = 2.018 / Math.Pow(ions, 0.559);
        double[] places = [.. Enumerable.Range(0, ions).Select(ion => spacing * (ion - (ions - 1) / 2.0))];
        for (int sweep = 0; sweep < 100 * ions; sweep++)
        {
            // Each ion in turn takes Newton's step, with the others held.
            for (int ion = 0; ion < ions; ion++)
            {
                double force = -places[ion],
                    stiffness = 1;
                foreach (double other in places)
                {
                    double gap = places[ion] - other;
                    force += gap == 0 ? 0 : Math.Sign(gap) / (gap * gap);
                    stiffness += gap == 0 ? 0 : 2 / Math.Abs(gap * gap * gap);
                }

                places[ion] += force / stiffness;
            }
        }

        return places;
    }

    /// <exception cref="AtomSitesException">
    /// The pattern names a site that the apparatus does not have, or that its frame does not show.
    /// </exception>
    public void CheckPattern()
    {
        foreach ((int i, int j) in options.Pattern ?? [])
        {
            if (lattice is null && (i < 0 || i >= spots.Length || j != 0))
            {
                throw new AtomSitesException(
                    $"The pattern names trap {i}:{j}, but the traps are numbered 0 to {spots.Length - 1}."
                );
            }

            PointPx gap = (lattice?.Position(i, j) ?? Centre(calibration)) - Centre(calibration);
            double reachPx = calibration.Optics.Psf.ReachXPx;
            if (
                (lattice is { IsChain: true } && j != 0)
                || lattice?.Holds(new SiteIndex(i, j)) == false
                || Math.Abs(gap.X) > calibration.SignalWidth / 2.0 + reachPx
                || Math.Abs(gap.Y) > calibration.SignalHeight / 2.0 + reachPx
            )
            {
                throw new AtomSitesException(
                    $"The pattern's site {i}:{j} lies outside the frame or has no trap. "
                        + "Give sites inside it; a chain's have one index."
                );
            }
        }
    }

    public Scene Next()
    {
        double stepPx = frame == 0 ? 0 : options.DriftPxPerFrame ?? lattice?.DriftPxPerFrame ?? 0;
        driftPx += stepPx * new PointPx(Gaussian(), calibration.Axis is null ? Gaussian() : 0);
        if (frame % options.ExposuresPerLoad == 0)
        {
            Load();
        }

        (double early, double late) = options.LossProbability is { } loss
            ? (loss / 2, loss / 2)
            : (partial.Early, partial.Late);
        double laser = Math.Max(0, 1 + (options.IntensityNoise ?? calibration.Atoms.FrameSpread) * Gaussian());
        HashSet<SiteIndex> taken = [.. atoms.Select(atom => atom.Site)];
        List<(SiteIndex Site, double Brightness)> survivors = [];
        List<TrueAtom> truth = [];
        List<LightSource> sources = [];
        foreach ((SiteIndex site, double brightness) in atoms.OrderBy(atom => (atom.Site.J, atom.Site.I)))
        {
            bool lost = random.NextDouble() < early + late;
            SiteIndex? target =
                !lost && lattice is not null && random.NextDouble() < options.HopProbability
                    ? Neighbour(lattice, site)
                    : null;
            target = target is { } wanted && lattice!.Holds(wanted) && taken.Add(wanted) ? target : null;
            double stay =
                lost ? TimeOfLoss(early, late)
                : target is not null ? random.NextDouble()
                : 1;
            LightSource source = Source(site, laser * brightness * stay);
            sources.Add(source);
            truth.Add(new TrueAtom(site, calibration.ToStored(source.PlacePx), source.Electrons, lost, target));
            if (target is { } arrival)
            {
                sources.Add(Source(arrival, laser * brightness * (1 - stay)));
            }

            if (!lost)
            {
                survivors.Add((target ?? site, brightness));
            }
        }

        atoms = survivors;
        IEnumerable<SiteIndex> faint =
            partial.Stray > 0 ? sites.Where(site => !taken.Contains(site) && random.NextDouble() < partial.Stray) : [];
        sources.AddRange(
            faint.Select(site => Source(site, laser * double.Lerp(SiteStates.FaintestLight, 0.5, random.NextDouble())))
        );
        return new Scene(
            new FrameTruth(
                frame++,
                truth,
                calibration.ShiftToStored(driftPx),
                Math.Max(sites.Length, options.Pattern?.Count ?? 0)
            ),
            sources,
            calibration.SiteNoiseFactor > 1 ? Array.ConvertAll(sites, site => Source(site, 0).PlacePx) : []
        );
    }

    /// <summary>As a share of the exposure; uniform within each of its halves.</summary>
    private double TimeOfLoss(double early, double late)
    {
        double draw = random.NextDouble() * (early + late);
        return draw < early ? draw / early / 2 : (1 + (draw - early) / late) / 2;
    }

    /// <summary>The light of an occupied site, in one of the states that last for the whole exposure.</summary>
    private double Brightness()
    {
        double draw = wholeStates.Length > 1 ? random.NextDouble() * wholeStates.Sum(state => state.Share) : 0;
        float mean = wholeStates.FirstOrDefault(state => (draw -= state.Share) < 0, wholeStates[0]).Mean;
        return mean * Math.Max(0, 1 + calibration.Atoms.RelativeSpread * Gaussian());
    }

    private static Spot[] FixedTraps(Calibration calibration, SimulationOptions options)
    {
        if (calibration.Geometry != Geometry.Free)
        {
            return calibration.Spots;
        }

        double[] crystal = CoulombCrystal(8);
        IEnumerable<PointPx> places = options.PositionsPx?.Select(calibration.ToSignal)
            ?? crystal.Select(u =>
                Centre(calibration) + 0.35 * calibration.SignalWidth * u / crystal[^1] * new PointPx(1, 0.03)
            );
        return [.. places.Select(place => new Spot(place, 1, 1))];
    }

    private static PointPx Centre(Calibration calibration) =>
        new((calibration.SignalWidth - 1) / 2.0, (calibration.SignalHeight - 1) / 2.0);

    private void Load()
    {
        if (options.RandomPhase && lattice is not null)
        {
            driftPx = lattice.Step(random.NextDouble() - 0.5, random.NextDouble() - 0.5);
        }

        sites = lattice is null
            ? [.. spots.Select((_, number) => new SiteIndex(number, 0))]
            : [.. SitesInView(lattice)];
        IEnumerable<SiteIndex> loaded = options.Pattern
            ?? sites.Where(site =>
                random.NextDouble()
                < (options.Filling ?? (lattice is null ? spots[site.I].Filling : calibration.Atoms.Filling))
            );
        atoms = [.. loaded.Select(site => (site, Brightness()))];
    }

    private IEnumerable<SiteIndex> SitesInView(Lattice lattice)
    {
        PointPx centre = Centre(calibration),
            half = centre - new PointPx(marginPx, lattice.IsChain ? 0 : marginPx);
        return from site in lattice.SitesAround(2 * centre, Math.Max(-marginPx, 0) + 3 * lattice.SpacingPx, driftPx)
               let gap = lattice.Position(site.I, site.J, driftPx) - centre
               where Math.Abs(gap.X) <= half.X && Math.Abs(gap.Y) <= half.Y && gap.Length <= options.CloudRadiusPx
               select site;
    }

    private SiteIndex Neighbour(Lattice lattice, SiteIndex site) =>
        random.GetItems<SiteIndex>(
            [
                .. lattice
                    .NeighbourSteps()
                    .Select(step => new SiteIndex(site.I + step.I, site.J + step.J))
                    .Where(lattice.Holds)
                    .DefaultIfEmpty(site),
            ],
            1
        )[0];

    private LightSource Source(SiteIndex site, double brightness)
    {
        PointPx place = lattice?.Position(site.I, site.J, driftPx) ?? spots[site.I].PositionPx + driftPx;
        return new LightSource(
            place,
            brightness
                * calibration.Atoms.PhotoelectronsAt(place)
                * (lattice is null ? spots[site.I].RelativeBrightness : 1)
        );
    }

    private double Gaussian() => Normal.Sample(random, 0, 1);
}
