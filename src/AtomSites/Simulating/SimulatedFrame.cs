namespace AtomSites;

/// <summary>A simulated frame and what it really shows.</summary>
public sealed record SimulatedFrame
{
    internal SimulatedFrame(Frame frame, FrameTruth truth) => (Frame, Truth) = (frame, truth);

    /// <summary>The raw counts.</summary>
    public Frame Frame { get; }

    /// <summary>The atoms in it.</summary>
    public FrameTruth Truth { get; }
}

/// <summary>What a simulated frame really shows.</summary>
public sealed record FrameTruth
{
    internal FrameTruth(int frame, IReadOnlyList<TrueAtom> atoms, PointPx driftPx, int siteCount) =>
        (Frame, Atoms, DriftPx, SiteCount) = (frame, atoms, driftPx, siteCount);

    /// <summary>Its number, from 0.</summary>
    public int Frame { get; }

    /// <summary>The atoms at the start of the exposure; on a chain, in order.</summary>
    public IReadOnlyList<TrueAtom> Atoms { get; }

    /// <summary>How far the traps have moved in the stored image.</summary>
    public PointPx DriftPx { get; }

    /// <summary>The sites that could have been loaded.</summary>
    public int SiteCount { get; }
}

/// <summary>One simulated atom.</summary>
public readonly record struct TrueAtom
{
    internal TrueAtom(SiteIndex index, PointPx positionPx, double photoelectrons, bool lost, SiteIndex? hoppedTo) =>
        (Index, PositionPx, Photoelectrons, Lost, HoppedTo) = (index, positionPx, photoelectrons, lost, hoppedTo);

    /// <summary>Its site; for spots and free emitters, I is their number.</summary>
    public SiteIndex Index { get; }

    /// <summary>Its place in the stored image.</summary>
    public PointPx PositionPx { get; }

    /// <summary>The light expected from it at that place, before shot noise.</summary>
    public double Photoelectrons { get; }

    /// <summary>Whether it left during the exposure.</summary>
    public bool Lost { get; }

    /// <summary>The site it moved to during the exposure, if any.</summary>
    public SiteIndex? HoppedTo { get; }
}
