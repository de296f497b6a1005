using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace AtomSites;

/// <summary>Separable smoothing of images, with zeros beyond their edges.</summary>
internal static class Blur
{
    /// <summary>Gaussian weights out to three sigmas, summing to 1.</summary>
    public static float[] Kernel(double sigma)
    {
        int reach = (int)Math.Ceiling(3 * sigma);
        float[] kernel =
        [
            .. Enumerable
                .Range(-reach, 2 * reach + 1)
                .Select(k => k == 0 ? 1 : (float)Math.Exp(-k * k / (2 * sigma * sigma))),
        ];
        TensorPrimitives.Divide(kernel, TensorPrimitives.Sum<float>(kernel), kernel);
        return kernel;
    }

    /// <summary>
    /// The share of white noise's variance that a Gaussian leaves: 1 / (2 sqrt(pi) sigma) for each axis.
    /// </summary>
    public static double VariancePassed(double sigma, int rows) =>
        Math.Pow(2 * Math.Sqrt(Math.PI) * sigma, rows > 1 ? -2 : -1);

    public static float[] Gaussian(ReadOnlySpan<float> image, int width, double sigma) =>
        Apply(image, width, Kernel(sigma));

    /// <summary>The Gaussian-weighted mean of the finite values around each pixel; 0 where there are none.</summary>
    public static float[] Average(float[] image, int width, double sigma)
    {
        float[] sum = Gaussian(Array.ConvertAll(image, value => float.IsFinite(value) ? value : 0), width, sigma);
        float[] weight = Gaussian(Array.ConvertAll(image, value => float.IsFinite(value) ? 1f : 0), width, sigma);
        for (int k = 0; k < sum.Length; k++)
        {
            sum[k] = weight[k] > 0 ? sum[k] / weight[k] : 0;
        }

        return sum;
    }

    /// <summary>
    /// The <see cref="Average"/>, plus that of what it leaves (Tukey's twicing). Wider structure keeps its height.
    /// </summary>
    public static float[] Twiced(float[] image, int width, double sigma)
    {
        float[] once = Average(image, width, sigma),
            rest = Average([.. image.Zip(once, (value, smooth) => value - smooth)], width, sigma);
        TensorPrimitives.Add<float>(once, rest, once);
        return once;
    }

    public static float[] Apply(ReadOnlySpan<float> image, int width, float[] kernel)
    {
        var result = new float[image.Length];
        Apply(image, width, kernel, new float[image.Length], result);
        return result;
    }

    /// <summary>Along rows and, unless there is only one, along columns. The result may overwrite the image.</summary>
    public static void Apply(
        ReadOnlySpan<float> image,
        int width,
        float[] kernel,
        Span<float> scratch,
        Span<float> result
    )
    {
        int reach = kernel.Length / 2;
        using Scratch padded = new(width + 2 * reach);
        for (int start = 0; start < image.Length; start += width)
        {
            image.Slice(start, width).CopyTo(padded.Values[reach..]);
            Convolve(padded.Values, 1, kernel, scratch.Slice(start, width));
        }

        AlongColumns(scratch[..image.Length], width, image.Length == width ? [1] : kernel, result);
    }

    /// <summary>
    /// The same, faster, for an image whose rows end in a border of zeros that is wider than the kernel's reach.
    /// </summary>
    public static void Canvas(
        ReadOnlySpan<float> image,
        int stride,
        float[] kernel,
        Span<float> scratch,
        Span<float> result
    )
    {
        int reach = kernel.Length / 2;
        scratch[..reach].Clear();
        scratch.Slice(image.Length - reach, reach).Clear();
        Convolve(image, 1, kernel, scratch[reach..(image.Length - reach)]);
        AlongColumns(scratch[..image.Length], stride, kernel, result);
    }

    private static void AlongColumns(ReadOnlySpan<float> image, int width, float[] kernel, Span<float> result)
    {
        int height = image.Length / width,
            reach = kernel.Length / 2;
        for (int y = 0, lines; y < height; y += lines)
        {
            // The rows that the whole kernel covers go as one.
            int first = Math.Max(0, y - reach),
                last = Math.Min(height - 1, y + reach);
            lines = y == reach ? Math.Max(height - 2 * reach, 1) : 1;
            Convolve(
                image[(first * width)..],
                width,
                kernel.AsSpan(first - y + reach, last - first + 1),
                result.Slice(y * width, lines * width)
            );
        }
    }

    /// <summary>result[k] = the sum over taps t of kernel[t] x source[k + t x step].</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Convolve(ReadOnlySpan<float> source, int step, ReadOnlySpan<float> kernel, Span<float> result)
    {
        ref float first = ref MemoryMarshal.GetReference(source[..(result.Length + (kernel.Length - 1) * step)]);
        int lanes = Vector<float>.Count,
            k = 0;
        for (; k < result.Length && result.Length >= 4 * lanes; k += 4 * lanes)
        {
            // The last four vectors may overlap those before.
            int at = Math.Min(k, result.Length - 4 * lanes);
            Vector<float> a = default,
                b = default,
                c = default,
                d = default;
            nuint from = (nuint)at;
            foreach (float tap in kernel)
            {
                var weight = new Vector<float>(tap);
                ref float values = ref Unsafe.Add(ref first, from);
                a = Vector.MultiplyAddEstimate(Vector.LoadUnsafe(ref values), weight, a);
                b = Vector.MultiplyAddEstimate(Vector.LoadUnsafe(ref values, (nuint)lanes), weight, b);
                c = Vector.MultiplyAddEstimate(Vector.LoadUnsafe(ref values, (nuint)(2 * lanes)), weight, c);
                d = Vector.MultiplyAddEstimate(Vector.LoadUnsafe(ref values, (nuint)(3 * lanes)), weight, d);
                from += (nuint)step;
            }

            ref float target = ref result[at];
            a.StoreUnsafe(ref target);
            b.StoreUnsafe(ref target, (nuint)lanes);
            c.StoreUnsafe(ref target, (nuint)(2 * lanes));
            d.StoreUnsafe(ref target, (nuint)(3 * lanes));
        }

        for (; k < result.Length; k++)
        {
            result[k] = 0;
            for (int t = 0; t < kernel.Length; t++)
            {
                result[k] += kernel[t] * source[k + t * step];
            }
        }
    }
}
