namespace AtomSites.Benchmarks;

internal static class Scenes
{
    /// <summary>A preset with about this many times its area, and so its sites.</summary>
    public static Calibration Enlarged(Preset preset, int factor)
    {
        Apparatus apparatus = Apparatus.Of(preset);
        (double across, double down) = apparatus.Geometry is Geometry.Chain or Geometry.Free ? (factor, 1) : (Math.Sqrt(factor), Math.Sqrt(factor));
        return (apparatus with { Width = (int)(across * apparatus.Width), Height = (int)(down * apparatus.Height), SpotsPerSide = (int)(down * apparatus.SpotsPerSide) }).ToCalibration();
    }
}
