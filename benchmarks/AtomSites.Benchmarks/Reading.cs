using System.Buffers.Binary;
using System.Runtime.InteropServices;
using System.Text;
using AtomSites.Files;
using BenchmarkDotNet.Attributes;
using PureHDF;

namespace AtomSites.Benchmarks;

/// <summary>A stack of 16-bit frames of 512 x 512 pixels from the system's cache, per frame.</summary>
public class Reading
{
    private const int Frames = 20, SidePx = 512;

    private string path = "";

    [Params("tif", "npy", "fits", "h5", "gzip.h5")]
    public string Format { get; set; } = "";

    [GlobalSetup]
    public void Write()
    {
        path = Path.Combine(Directory.CreateTempSubdirectory().FullName, $"frames.{Format}");
        var random = new Random(1);
        ushort[] counts = [.. Enumerable.Range(0, Frames * SidePx * SidePx).Select(_ => (ushort)(500 - 40 * Math.Log(1 - random.NextDouble())))];
        if (Format.EndsWith("h5", StringComparison.Ordinal))
        {
            new H5File { ["frames"] = new H5Dataset(counts, chunks: [1, SidePx, SidePx], fileDims: [Frames, SidePx, SidePx]) }
                .Write(path, new H5WriteOptions(Filters: Format == "h5" ? null : [PureHDF.Filters.DeflateFilter.Id]));
        }
        else if (Format == "fits")
        {
            string[] cards = ["SIMPLE  = T", "BITPIX  = 16", "NAXIS   = 3", $"NAXIS1  = {SidePx}", $"NAXIS2  = {SidePx}", $"NAXIS3  = {Frames}", "END"];
            BinaryPrimitives.ReverseEndianness(counts, counts);
            File.WriteAllBytes(path, [.. Encoding.ASCII.GetBytes(string.Concat(cards.Select(card => card.PadRight(80))).PadRight(2880)), .. MemoryMarshal.AsBytes(counts.AsSpan())]);
        }
        else
        {
            using var stack = StackWriter.Create(path, SidePx, SidePx, SampleType.UInt16);
            foreach (ushort[] frame in counts.Chunk(SidePx * SidePx))
            {
                stack.Write(MemoryMarshal.AsBytes(frame.AsSpan()));
            }

            stack.Commit();
        }
    }

    [GlobalCleanup]
    public void Delete() => Directory.Delete(Path.GetDirectoryName(path)!, recursive: true);

    [Benchmark(OperationsPerInvoke = Frames)]
    public float Read()
    {
        using var file = ImageFile.Open(path);
        return file.Sum(frame => frame.Counts.Span[^1]);
    }
}
