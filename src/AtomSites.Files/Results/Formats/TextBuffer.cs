using System.Buffers;
using System.Buffers.Binary;
using System.Buffers.Text;
using System.Globalization;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Text;

namespace AtomSites.Files;

/// <summary>Builds UTF-8 text without allocating: the tables have millions of numbers. Disposing it lends its memory to the next.</summary>
internal sealed class TextBuffer : IDisposable
{
    private const int LongestNumber = 32, MostDigits = 8;
    private const ulong AsciiZeros = 0x30303030_30303030;

    private byte[] bytes = [];

    public int Length { get; private set; }

    public ReadOnlySpan<byte> Written => bytes.AsSpan(0, Length);

    public ReadOnlyMemory<byte> Memory => bytes.AsMemory(0, Length);

    private static ReadOnlySpan<uint> PowersOfTen => [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

    public void Clear() => Length = 0;

    public void Dispose()
    {
        ArrayPool<byte>.Shared.Return(bytes);
        (bytes, Length) = ([], 0);
    }

    public void MoveTo(Stream stream)
    {
        stream.Write(Written);
        Clear();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public TextBuffer Add(char ascii)
    {
        Reserve(1)[0] = (byte)ascii;
        Length++;
        return this;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public TextBuffer Add(ReadOnlySpan<byte> text)
    {
        text.CopyTo(Reserve(text.Length));
        Length += text.Length;
        return this;
    }

    public TextBuffer Add(string text)
    {
        Length += text.Length == 0 ? 0 : Encoding.UTF8.GetBytes(text, Reserve(3 * text.Length));
        return this;
    }

    public TextBuffer AddWhole(long value)
    {
        Utf8Formatter.TryFormat(value, Reserve(LongestNumber), out int written);
        Length += written;
        return this;
    }

    /// <summary>A finite number, rounded to at most 8 decimals, without trailing zeros.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public TextBuffer AddFixed(double value, int decimals) =>
        double.ConvertToIntegerNative<int>(value) is var digit and >= 0 and <= 9 && digit == value ? Add((char)('0' + digit)) : AddDigits(value, decimals);

    private TextBuffer AddDigits(double value, int decimals)
    {
        Span<byte> target = Reserve(LongestNumber);
        if (Math.Abs(value) >= 99_999_999)
        {
            value.TryFormat(target, out int written, "R", CultureInfo.InvariantCulture);
            Length += written;
            return this;
        }

        uint whole = (uint)double.ConvertToIntegerNative<int>(Math.Abs(value)), unit = PowersOfTen[decimals];
        uint fraction = (uint)double.ConvertToIntegerNative<int>((Math.Abs(value) - whole) * unit + 0.5);
        (whole, fraction) = fraction == unit ? (whole + 1, 0) : (whole, fraction);
        target[0] = (byte)'-';
        int end = value < 0 && (whole | fraction) != 0 ? 1 : 0;

        // Eight digits are written at once and the zeros at their ends cut off, with no loop whose length must be guessed.
        ulong digits = EightDigits(whole);
        int leadingZeros = BitOperations.TrailingZeroCount(digits | 1UL << 56) / 8;
        BinaryPrimitives.WriteUInt64LittleEndian(target[end..], (digits | AsciiZeros) >> (8 * leadingZeros));
        end += MostDigits - leadingZeros;
        if (fraction != 0)
        {
            digits = EightDigits(fraction * PowersOfTen[MostDigits - decimals]);
            target[end++] = (byte)'.';
            BinaryPrimitives.WriteUInt64LittleEndian(target[end..], digits | AsciiZeros);
            end += MostDigits - BitOperations.LeadingZeroCount(digits) / 8;
        }

        Length += end;
        return this;
    }

    /// <summary>The digits of a number below 10^8, one in each byte, the first in the lowest. Each step halves all groups by a reciprocal.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong EightDigits(uint number)
    {
        ulong fours = number / 10_000 | (ulong)(number % 10_000) << 32;
        ulong hundreds = fours * 10_486 >> 20 & 0x0000007F_0000007F, twos = hundreds | (fours - 100 * hundreds) << 16;
        ulong tens = twos * 103 >> 10 & 0x000F_000F_000F_000F;
        return tens | (twos - 10 * tens) << 8;
    }

    /// <summary>Makes room for this many more bytes.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<byte> Reserve(int count)
    {
        if (Length + count > bytes.Length)
        {
            Grow(Length + count);
        }

        return bytes.AsSpan(Length);
    }

    private void Grow(int size)
    {
        byte[] larger = ArrayPool<byte>.Shared.Rent(Math.Max(size, (int)Math.Clamp(2L * Length, 4096, Array.MaxLength)));
        Written.CopyTo(larger);
        ArrayPool<byte>.Shared.Return(bytes);
        bytes = larger;
    }
}
