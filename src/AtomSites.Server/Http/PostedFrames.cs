using AtomSites.Files;
using Microsoft.AspNetCore.Http;

namespace AtomSites.Server;

/// <summary>Turns an <see cref="Upload"/> into frames: raw pixels if the request gives their size, else any file that the command line reads.</summary>
internal sealed class PostedFrames
{
    public const string BodyDescription = "Raw pixels, row by row and frame after frame, if width and height are given; else a camera file, or a form of such files.";

    private static readonly Parameter Width = new("width", "integer", "For raw pixels: the columns of a frame.");
    private static readonly Parameter Height = new("height", "integer", "For raw pixels: the rows of a frame.");
    private static readonly Parameter Type = new(
        "type", "string", "For raw pixels: their little-endian type; uint16 by default.", "uint8", "uint16", "int16", "uint32", "int32", "float32", "float64");

    private static readonly Parameter Name = new("name", "string", "A label for the results. For an Andor text file it must end in .asc.");
    private static readonly Parameter Dataset = new("dataset", "string", "The array to read in a file that holds several.");
    private static readonly Parameter Selection = new("frames", "string", "The frames of each file, such as 0 or 1::3.");
    private static readonly Parameter FrameAxis = new("frame_axis", "integer", "The axis of an array that counts frames, from 0; -1 for the last.");
    private static readonly Parameter Shape = new("shape", "string", "The rows and columns of a frame in a file with a flat array, such as 496x658.");
    private static readonly Parameter Strips = new("strips", "integer", "The exposures in a fast-kinetics frame.");
    private static readonly Parameter Crop = new("region", "string", "The part of each frame to use: x,y,width,height.");

    private readonly (int Width, int Height, SampleType Type)? raw;
    private readonly ReadOptions reading;
    private readonly string? name;
    private long pixelsLeft;

    /// <param name="mostPixels">Bounds the work that a small compressed file can ask for.</param>
    public PostedFrames(HttpRequest request, long mostPixels)
    {
        (name, pixelsLeft) = (Name.Text(request), mostPixels);
        (long? width, long? height, string? type) = (Width.Whole(request, 1), Height.Whole(request, 1), Type.Text(request));
        raw = width is null && height is null && type is null ? null
            : ((int)(width ?? throw Width.Missing()), (int)(height ?? throw Height.Missing()), Enum.Parse<SampleType>(type ?? "uint16", ignoreCase: true));
        reading = new ReadOptions
        {
            Dataset = Dataset.Text(request),
            Frames = Selection.Text(request) is { } frames ? FrameSelection.Parse(frames) : null,
            FrameAxis = (int?)FrameAxis.Whole(request, -1),
            Shape = Shape.Wholes(request, 2) is [int rows, int columns] ? (rows, columns) : null,
            Strips = (int)(Strips.Whole(request, 1) ?? 1),
            Region = Crop.Wholes(request, 4) is [int x, int y, int across, int down] ? new Region(x, y, across, down) : null,
        };
        if (raw is not null && reading != new ReadOptions { Region = reading.Region })
        {
            throw new Refusal(StatusCodes.Status400BadRequest, "dataset, frames, frame_axis, shape and strips are for files. Leave them out for raw pixels.");
        }
    }

    public static Parameter[] Parameters => [Width, Height, Type, Name, Dataset, Selection, FrameAxis, Shape, Strips, Crop];

    /// <summary>What was chosen by convention in the first file that was read.</summary>
    public string[]? Notes { get; private set; }

    public bool IsOneRawFrame(Upload upload) => raw is var (width, height, type) && upload.Parts is [var only] && only.Bytes.Length / type.Size() == (long)width * height;

    /// <summary>The frames of the parts with this role, in natural order, and the failures between them.</summary>
    /// <param name="firstIndex">The number of the first raw frame that has no name.</param>
    public IEnumerable<RunItem> Items(Upload upload, string role, int firstIndex = 0)
    {
        foreach (UploadPart part in upload.Parts.Where(part => part.Role == role).OrderBy(part => part.Name ?? "", NaturalOrder.Instance))
        {
            string? label = part.Name ?? name;
            foreach (RunItem item in raw is null ? OfFile(part.Bytes, label ?? "posted", role) : OfPixels(part.Bytes, label ?? "posted", label is null ? firstIndex : 0))
            {
                yield return (pixelsLeft -= Math.Max(item.Frame?.Counts.Length ?? 0, 256)) >= 0 ? item
                    : throw new Refusal(StatusCodes.Status413PayloadTooLarge, "The files unpack to more than the server takes. Send fewer frames at a time, or raise --max-body-mb.");
            }
        }
    }

    private IEnumerable<RunItem> OfPixels(ReadOnlyMemory<byte> bytes, string label, int firstIndex)
    {
        (int width, int height, SampleType type) = raw!.Value;
        long frameBytes = Math.Min((long)width * height, int.MaxValue) * type.Size();
        if (bytes.Length % frameBytes != 0)
        {
            throw new Refusal(StatusCodes.Status400BadRequest,
                $"The body has {bytes.Length} bytes, and a frame of {width} x {height} pixels of {type.ToString().ToLowerInvariant()} has {frameBytes}. Check width, height and type.");
        }

        var metadata = new FrameMetadata { FullScaleCounts = type.FullScale() };
        for (int k = 0; k < bytes.Length / frameBytes; k++)
        {
            float[] counts = GC.AllocateUninitializedArray<float>(width * height);
            Samples.ToCounts(bytes.Span.Slice(k * (int)frameBytes, (int)frameBytes), type, counts);
            var frame = new Frame(width, height, counts) { File = label, Index = firstIndex + k, Metadata = metadata };
            yield return new RunItem(default, reading.Region is { } region ? frame.Crop(region) : frame, null);
        }
    }

    private IEnumerable<RunItem> OfFile(ReadOnlyMemory<byte> bytes, string label, string role) => RunInputs.ItemsOf(label, () =>
    {
        var file = ImageFile.Open(bytes, label, role == Upload.Images ? reading : reading with { Frames = null, Borrowed = true });
        Notes ??= [.. file.Notes.Select(note => $"{label}: {note}")];
        return file;
    });
}
