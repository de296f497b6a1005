using System.Numerics;
using CsCheck;

namespace AtomSites.Tests;

public class PixelDensityTests
{
    [Theory]
    [InlineData(CameraKind.Emccd, 0.05, 0.04, 0)]
    [InlineData(CameraKind.Emccd, 3, 0.2, 0.1)]
    [InlineData(CameraKind.Iccd, 40, 2.5, 0)]
    [InlineData(CameraKind.Cmos, 0.7, 0.3, 0)]
    [InlineData(CameraKind.Ccd, 12, 2, 0.05)]
    public void The_density_has_the_noise_models_moments(CameraKind kind, double mean, double read, double wideShare)
    {
        const double Step = 0.01;
        (double Y, double P)[] curve = [.. Enumerable.Range(-4000, 20000).Select(k => (k * Step, Step * PixelDensity.Of(kind, k * Step, mean, read, wideShare)))];

        Assert.Equal(1, curve.Sum(point => point.P), 2e-3);
        Assert.Equal(mean, curve.Sum(point => point.Y * point.P), 3e-3 * mean + 1e-3);
        Assert.Equal(1, curve.Sum(point => Math.Pow(point.Y - mean, 2) * point.P) / new CameraModel(kind, 0, 1, read).Variance(mean), 0.01);
    }

    [Fact]
    public void The_register_is_the_papers_gamma_law_summed_over_poisson_electrons() =>
        Gen.Select(Gen.Double[0.01, 40], Gen.Double[0.01, 30]).Seeded().Sample((y, mean) =>
        {
            double sum = Enumerable.Range(1, 200).Sum(n => MathNet.Numerics.Distributions.Poisson.PMF(mean, n) * MathNet.Numerics.Distributions.Gamma.PDF(n, 1, y));
            Assert.Equal(1, PixelDensity.Amplified(y, mean) / sum, 1e-4);
        }, threads: 1);

    [Fact]
    public void The_table_gives_the_densitys_likelihood_ratios()
    {
        var table = new PixelLikelihood(new CameraModel(CameraKind.Emccd, 0, 1, 0.12), 12);
        var random = new Random(4);
        for (int trial = 0; trial < 300; trial++)
        {
            (float y, float low, float high) = (0.5f + 6 * random.NextSingle(), 0.05f + random.NextSingle(), 1 + 8 * random.NextSingle());
            Vector<int> rows = table.Rows(new Vector<float>(y));
            float ratio = (table.Log(rows, new Vector<float>(high)) - table.Log(rows, new Vector<float>(low)))[Vector<float>.Count - 1];
            Assert.Equal(Math.Log(PixelDensity.Multiplied(y, high, 0.12) / PixelDensity.Multiplied(y, low, 0.12)), ratio, 0.08);
        }
    }
}
