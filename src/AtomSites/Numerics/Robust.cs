using MathNet.Numerics.Statistics;

namespace AtomSites;

/// <summary>
/// Statistics that outliers do not move. Values that are not finite are left out; with none left the result is NaN.
/// </summary>
internal static class Robust
{
    /// <summary>One over the upper quartile of the standard Gaussian.</summary>
    private const double SigmasPerMedianDeviation = 1.4826;

    public static double Quantile(IEnumerable<double> values, double share) =>
        ArrayStatistics.QuantileInplace([.. values.Where(double.IsFinite)], share);

    public static double Quantile(float[] values, double share) =>
        Quantile(values.Select(value => (double)value), share);

    public static double Median(IEnumerable<double> values) => Quantile(values, 0.5);

    /// <summary>The value with half of the weight below it; 0 if there are none.</summary>
    public static double WeightedMedian<T>(IReadOnlyList<T> items, Func<T, double> value, Func<T, double> weight)
    {
        double half = items.Sum(weight) / 2;
        return items.OrderBy(value).SkipWhile(item => (half -= weight(item)) > 0).Select(value).FirstOrDefault();
    }

    /// <summary>The median absolute deviation, scaled to a Gaussian's sigma.</summary>
    public static double Sigma(IReadOnlyCollection<double> values)
    {
        double median = Median(values);
        return SigmasPerMedianDeviation * Median(values.Select(value => Math.Abs(value - median)));
    }
}
