using System.Text.Json;
using System.Text.Json.Nodes;

namespace AtomSites.Files;

/// <summary>A calibration as one versioned, readable JSON file. A calibration that was saved and loaded gives identical results.</summary>
public static class CalibrationFile
{
    private const int MaximumBytes = 512 << 20;

    private static readonly StoredFormat Format = StoredFormat.Calibration;

    /// <summary>Writes the file whole, or not at all.</summary>
    /// <exception cref="AtomSitesException">The file cannot be written.</exception>
    public static void Save(Calibration calibration, string path)
    {
        ArgumentNullException.ThrowIfNull(calibration);
        AtomicFile.WriteText(path, ToJson(calibration));
    }

    /// <summary>Reads a file that <see cref="Save"/> wrote, or the calibration in the provenance of a result.</summary>
    /// <exception cref="AtomSitesException">The file is missing, is no calibration, or holds impossible values.</exception>
    public static Calibration Load(string path)
    {
        try
        {
            return new FileInfo(path).Length > MaximumBytes ? throw NotACalibration(path) : FromBytes(File.ReadAllBytes(path), path);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException or ArgumentException)
        {
            string cause = File.Exists(path) ? failure.Message : "There is no such file.";
            throw new AtomSitesException($"{path}: the calibration cannot be read. {cause} Give the file that 'atomsites calibrate' wrote.", failure);
        }
    }

    internal static string ToJson(Calibration calibration)
    {
        string fields = JsonSerializer.Serialize(calibration, CalibrationJson.Options);
        return $"{{\n  \"format\": \"{Format.Name}\",\n  \"format_version\": {Format.Version},\n  \"written_by\": \"AtomSites {Names.Version}\",{fields[1..]}\n";
    }

    /// <param name="name">What messages call the source.</param>
    internal static Calibration FromBytes(ReadOnlySpan<byte> bytes, string name) => FromJson(TextFile.Decode(bytes), name);

    internal static Calibration FromJson(string json, string name)
    {
        Calibration calibration;
        string? newerWriter = null;
        try
        {
            JsonObject fields = Fields(json, name);
            newerWriter = fields["written_by"]?.ToString() is { } writer && IsNewer(writer) ? writer : null;
            Array.ForEach(["format", "format_version", "written_by"], field => fields.Remove(field));
            calibration = fields.Deserialize<Calibration>(CalibrationJson.Options)!;
        }
        catch (Exception failure) when (failure is JsonException or ArgumentException or InvalidOperationException)
        {
            string cause = failure is JsonException complaint ? CalibrationJson.Explain(complaint) : failure.Message;
            throw newerWriter is null ? Damaged(name, cause, failure)
                : new AtomSitesException($"{name} is from {newerWriter}, and {Names.Version} cannot read it: {cause.TrimEnd('.')}. Update AtomSites, or calibrate again.", failure);
        }

        return CalibrationCheck.Faults(calibration).FirstOrDefault() is { } fault ? throw Damaged(name, fault) : calibration;
    }

    private static JsonObject Fields(string json, string name)
    {
        var lenient = new JsonDocumentOptions { AllowTrailingCommas = true, CommentHandling = JsonCommentHandling.Skip, AllowDuplicateProperties = false };
        JsonObject? Of(StoredFormat format, JsonNode? node)
        {
            if (node is not JsonObject fields || fields["format"]?.ToString() != format.Name)
            {
                return null;
            }

            format.Require(fields["format_version"]?.ToString(), name);
            return fields;
        }

        JsonNode? whole = json.Contains("atomsites-", StringComparison.Ordinal) ? JsonNode.Parse(json, documentOptions: lenient) : null;
        return Of(Format, Of(StoredFormat.Results, whole)?["calibration"] ?? whole) ?? throw NotACalibration(name);
    }

    /// <summary>A later release may add fields without a new format version, and this one must not drop them unseen.</summary>
    private static bool IsNewer(string writer) => Version.TryParse(writer.Split(' ')[^1].Split('-')[0], out Version? theirs) && theirs > Version.Parse(Names.Version.Split('-')[0]);

    private static AtomSitesException NotACalibration(string name) =>
        new($"{name} is not an AtomSites calibration. Give the JSON file that 'atomsites calibrate' wrote.");

    private static AtomSitesException Damaged(string name, string cause, Exception? failure = null) =>
        new($"{name}: the calibration is damaged: {cause.TrimEnd('.')}. Correct it, or calibrate again.", failure);
}
