using static AtomSites.Tests.ChainScenes;

namespace AtomSites.Tests;

public class ChainCalibratorTests
{
    [Fact]
    public void The_papers_iteration_finds_the_line_spread_function_with_its_wings()
    {
        Calibration found = new ChainChoice(Sample(Model, new Simulator(Model, new() { Filling = 0.025 }).Frames(300), null)).Fit(refine: false);
        Assert.Equal(Narrow.Photoelectrons, found.PhotoelectronsPerAtom, 0.02 * Narrow.Photoelectrons);
        Assert.Equal(0.05, found.Atoms.RelativeSpread, 0.01);
        Assert.Equal(1 / Narrow.AbbePx, found.Optics.CutOffPerPx!.Value, 0.025);
        Assert.Empty(found.Optics.Patches);
        Assert.Equal(0, found.Optics.Psf.At(0.05) - found.Optics.Psf.At(-0.05), 1e-5);
        AssertSameShape(Model.Optics.Psf, found.Optics.Psf, 0.015);
        double Wings(Psf lsf) => Enumerable.Range(20, 25).Sum(x => lsf.At(x) + lsf.At(-x));
        Assert.Equal(Wings(Model.Optics.Psf), Wings(found.Optics.Psf), 0.006);
        Assert.Equal(found.PhotoelectronsPerAtom, found.Counting!.PeakSpacingElectrons, 15.0);
        Assert.Equal([1, 2, 3, 4], found.Counting.Acceptance.Take(4).Select(region => region.Atoms));
    }

    [Theory]
    [InlineData(1.1, 0.228, 0.02)]
    [InlineData(2.0, 0.228, 0.04)]
    [InlineData(6.0, 0.228, 0.2)]
    [InlineData(3.0, 0.8, 0.3)]
    public void The_spacing_is_found_within_its_stated_error(double spacingPx, double aperture, double filling)
    {
        Calibration truth = (Narrow with { SpacingNm = spacingPx * Narrow.PixelNm, NumericalAperture = aperture }).ToCalibration();
        Calibration found = Fit(truth, new() { Filling = filling }, 60);
        Assert.InRange(found.Uncertainties.SpacingPx!.Value, 0, 1e-3 * spacingPx);
        Assert.Equal(spacingPx, found.SpacingPx!.Value, 4 * found.Uncertainties.SpacingPx.Value + 2e-4 * spacingPx);
    }

    [Theory]
    [InlineData(90, 24, 200)]
    [InlineData(3, 200, 48)]
    [InlineData(86, 48, 200)]
    public void Vertical_and_tilted_chains_are_read(double degrees, int width, int height)
    {
        Calibration truth = (Narrow with { AngleDegrees = degrees, Width = width, Height = height }).ToCalibration();
        Calibration found = Fit(truth, new(), 100);
        Assert.Equal(truth.Axis!.Vertical, found.Axis!.Vertical);
        Assert.Equal(truth.Axis.Slope, found.Axis.Slope, 0.002);
        var later = new Simulator(truth, new() { Seed = 2 });
        Assert.InRange(later.Score(Locate(found, later.Frames(100))).ShareOfFramesRight, 0.95, 1);
    }

    /// <summary>The refinement draws patches of so few atoms towards the mean, and so keeps less of their difference.</summary>
    [Theory]
    [InlineData(false, 0.7)]
    [InlineData(true, 0.5)]
    public void Coma_that_grows_across_the_field_gives_local_line_spread_functions(bool refine, double shareKept)
    {
        Calibration truth = (Narrow with { FieldComaWaves = 0.1 }).ToCalibration();
        PsfPatch[] patches = new ChainChoice(Sample(truth, new Simulator(truth).Frames(250), null)).Fit(refine).Optics.Patches;
        static double Skew(Psf lsf) => (lsf.At(9) - lsf.At(-9)) / lsf.At(0);
        Assert.InRange(patches.Length, 3, 8);
        Assert.InRange((Skew(patches[^1].Psf) - Skew(patches[0].Psf)) / (Skew(truth.Optics.PsfAt(patches[^1].CentrePx)) - Skew(truth.Optics.PsfAt(patches[0].CentrePx))), shareKept, 1.3);
    }

    [Theory]
    [InlineData(300, 0.03, 1000, 200)]
    [InlineData(1300, 0.3, 30, 120)]
    public void Dim_frames_and_dense_blocks_calibrate_nearly_as_well_as_the_truth(double photoelectrons, double filling, double cloudRadiusPx, int frames)
    {
        Calibration truth = (Narrow with { Photoelectrons = photoelectrons }).ToCalibration();
        var loading = new SimulationOptions { Filling = filling, CloudRadiusPx = cloudRadiusPx };
        Calibration found = Fit(truth, loading, frames);
        Assert.Equal(1, found.PhotoelectronsPerAtom / photoelectrons, 0.03);
        Assert.Equal(truth.SpacingPx!.Value, found.SpacingPx!.Value, 0.003);
        AssertSameShape(truth.Optics.Psf, found.Optics.Psf, 0.03);
    }

    [Fact]
    public void A_given_image_of_an_atom_replaces_the_iteration()
    {
        float[] image = [.. Enumerable.Range(0, 3 * 241).Select(pixel => (float)Model.Optics.Psf.At((pixel % 241 - 117) * 0.5))];
        AssertSameShape(Model.Optics.Psf, Fit(Model, new(), 40, new() { Psf = new Frame(241, 3, image), PsfStepPx = 0.5 }).Optics.Psf, 0.01);
    }

    [Fact]
    public void A_hint_finds_the_lattice_under_atoms_on_every_second_site()
    {
        SimulationOptions even = Loading(0, 22, 38, 68, 94, 130);
        Assert.Equal(2 * 1.47, Fit(Model, even, 40).SpacingPx!.Value, 0.01);
        Assert.Equal(1.47, Fit(Model, even, 40, new() { SpacingPx = 1.6 }).SpacingPx!.Value, 0.005);
        Assert.Contains("but one of 1.47", Refusal(new Simulator(Model).Frames(60), new() { SpacingPx = 2.3 }), StringComparison.Ordinal);
    }

    [Fact]
    public void Frames_that_cannot_calibrate_are_refused_with_what_to_record()
    {
        Calibration continuum = (Narrow with { SpacingNm = 10 }).ToCalibration();
        Assert.Contains("too few atoms", Refusal(new Simulator(Model).Backgrounds(50)), StringComparison.Ordinal);
        Assert.Contains("pairs", Refusal(new Simulator(Model, Loading(50)).Frames(50)), StringComparison.Ordinal);
        Assert.Contains("no lattice", Refusal(new Simulator(continuum, new() { Filling = 0.0007 }).Frames(100)), StringComparison.Ordinal);
    }

    private static string Refusal(IEnumerable<Frame> frames, CalibrationOptions? options = null) =>
        Assert.Throws<AtomSitesException>(() => new ChainChoice(Sample(Model, frames, options)).Fit()).Message;

    private static Calibration Fit(Calibration truth, SimulationOptions loading, int frames, CalibrationOptions? options = null) =>
        new ChainChoice(Sample(truth, new Simulator(truth, loading).Frames(frames), options)).Fit();

    private static CalibrationSample Sample(Calibration truth, IEnumerable<Frame> frames, CalibrationOptions? options) =>
        new(Geometry.Chain, [.. frames], truth.Camera, truth.BackgroundElectrons, options ?? new());

    /// <summary>Equal everywhere within a share of the peak, wherever each has its centre.</summary>
    private static void AssertSameShape(Psf expected, Psf found, double share) => Assert.InRange(
        Enumerable.Range(-30, 61).Min(shift => Enumerable.Range(-100, 201).Max(k => Math.Abs(found.At(k / 2.0) - expected.At(k / 2.0 + shift / 100.0)))), 0, share * expected.At(0));
}
