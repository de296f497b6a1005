using CsCheck;
using MathNet.Numerics;

namespace AtomSites.Tests;

public class WavefrontTests
{
    private static readonly Gen<Wavefront> Small = Gen.Double[-0.05, 0.05].Array[Wavefront.TermCount].Select(terms => Wavefront.FromTerms(terms));

    [Fact]
    public void The_papers_table_gives_a_seventeenth_of_a_wave_and_its_Strehl_ratio()
    {
        Assert.Equal(17, 1 / Wavefront.Paper.RmsWaves, 0.3);
        Assert.Equal(0.87, Wavefront.Paper.Strehl, 0.01);
        Assert.Equal(1.0 / 3, Wavefront.Paper.PeakToValleyWaves, 0.04);
    }

    [Fact]
    public void Defocus_has_its_closed_form()
    {
        var wavefront = new Wavefront { Defocus = 0.1 };
        Assert.Equal(0.2 * Math.Sqrt(3), wavefront.PeakToValleyWaves, 1e-9);
        Assert.Equal(Math.Pow(Trig.Sinc(0.2 * Math.Sqrt(3)), 2), wavefront.Strehl, 1e-3);
    }

    [Fact]
    public void The_terms_are_orthonormal_on_the_pupil() => Small.Seeded().Sample(wavefront =>
    {
        double[] waves = [.. from y in Generate.LinearSpaced(201, -1, 1) from x in Generate.LinearSpaced(201, -1, 1) where x * x + y * y < 1 select wavefront.At(x, y)];
        Assert.Equal(wavefront.RmsWaves, Math.Sqrt(waves.Average(wave => wave * wave)), 5e-4);
    }, iter: 10, threads: 1);

    [Fact]
    public void A_perfect_pupil_gives_the_Airy_pattern()
    {
        const double AbbePx = 200;
        Psf psf = new WavefrontImage(new Wavefront(), AbbePx, default).Table(3 * AbbePx, 3 * AbbePx);
        foreach (double z in Generate.LinearSpaced(20, 0.1, 8))
        {
            double airy = Math.Pow(2 * SpecialFunctions.BesselJ(1, z) / z, 2), radius = z * AbbePx / Math.PI;
            Assert.Equal(airy, psf.At(0.6 * radius, 0.8 * radius) / psf.At(0, 0), 0.002);
        }
    }

    [Fact]
    public void Quadrature_and_Fourier_transform_give_the_same_image() => Small.Seeded().Sample(wavefront =>
    {
        Psf table = new WavefrontImage(wavefront, 4, new PointPx(0.5, 0.5)).Table(10, 10);
        double[] values = new PsfModel(6, 6, 1.5, 4, new PsfSampling(1, 0, 0)).Values(new OpticsState(wavefront, 4, 0.5, default));
        Assert.All(values.Index(), pixel => Assert.Equal(table.At(1.5 * (pixel.Index % 13 - 6), 1.5 * (pixel.Index / 13 - 6)), pixel.Item, 0.015 * values.Max()));
    }, iter: 5, threads: 1);

    [Fact]
    public void Positive_coma_flares_towards_larger_x()
    {
        Psf psf = new WavefrontImage(new Wavefront { ComaX = 0.08 }, 4, default).Table(10, 10);
        Assert.True(psf.At(6, 0) > 3 * psf.At(-6, 0));
    }
}
