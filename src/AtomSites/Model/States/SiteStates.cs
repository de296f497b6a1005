namespace AtomSites;

/// <summary>
/// The table of what a site can hold. The solvers, the fit of the prior and the simulator all loop over its rows, so a
/// further state, such as two atoms, is a further row in <see cref="Of"/>. docs/model.md explains the rows.
/// </summary>
internal sealed class SiteStates
{
    public const int Empty = 0;
    public const int Atom = 1;

    /// <summary>The fit of the prior holds the states in the lanes of one vector.</summary>
    public const int MostRows = 8;

    /// <summary>In the plane, a site with less than this share of an atom's light is as good as dark.</summary>
    public const float FaintestLight = 0.06f;

    /// <summary>Real atoms are never quite alike, and any of them can be lost, whatever a calibration says.</summary>
    private const double LeastSpread = 0.01;
    private const double LeastShare = 1e-4;

    /// <param name="spread">The RMS difference between whole atoms, relative to their light.</param>
    /// <param name="further">
    /// The rows after the dark site and the whole atom, which get the shares that are left.
    /// </param>
    public SiteStates(double spread, params SiteState[] further)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(further.Length, MostRows - 2);
        float Left(bool occupied) => 1 - further.Sum(state => state.Occupied == occupied ? state.Share : 0);
        Rows =
        [
            new SiteState(Occupied: false, Left(false), Mean: 0, Variance: 0),
            new SiteState(Occupied: true, Left(true), Mean: 1, (float)Math.Pow(Math.Max(spread, LeastSpread), 2)),
            .. further,
        ];
    }

    public SiteState[] Rows { get; }

    public int Count => Rows.Length;

    public ref readonly SiteState this[int state] => ref Rows[state];

    public static SiteStates Of(Calibration calibration)
    {
        AtomModel atoms = calibration.Atoms;
        double loss = Math.Clamp(atoms.LossProbability, LeastShare, 0.5);
        double faint = Math.Clamp(atoms.FaintProbability, LeastShare, 0.9);
        SiteState[] further = calibration.Geometry switch
        {
            // Any atom that can be seen was there at the start. Below a tenth of its light it cannot be seen.
            Geometry.Chain => [SiteState.Partial(occupied: true, 0.9 * loss, from: 0.1f, to: 1)],

            // In the plane, faint light is as often an atom that passed by, so the line is drawn at half the light.
            // An atom with over 95% of its light lies within the spread of the whole ones.
            _ =>
            [
                SiteState.Partial(occupied: false, faint, from: FaintestLight, to: 0.5f),
                SiteState.Partial(occupied: true, loss, from: 0.5f, to: 0.95f),
            ],
        };
        return new SiteStates(atoms.RelativeSpread, further);
    }

    /// <summary>The same table, for atoms whose light is in doubt by this much more.</summary>
    public SiteStates Widened(double variance) =>
        variance == 0 ? this : new SiteStates(Math.Sqrt(Rows[Atom].Variance + variance), Rows[2..]);
}
