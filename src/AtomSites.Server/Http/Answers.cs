using System.IO.Compression;
using System.Text;
using System.Text.Json;
using AtomSites.Files;
using Microsoft.AspNetCore.Http;

namespace AtomSites.Server;

/// <summary>The forms that answers take.</summary>
internal static class Answers
{
    public const string Json = "application/json", Bytes = "application/octet-stream";

    private static readonly JsonSerializerOptions SnakeCase = new() { PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower };

    public static Parameter Format { get; } =
        new("format", "string", "json by default, and brief for the same without sites; csv gives a zip of the tables; npz, h5 and mat give the arrays.", "json", "brief", "csv", "npz", "h5", "mat");

    public static Task SendAsync(this HttpResponse response, string mediaType, ReadOnlyMemory<byte> body)
    {
        (response.ContentType, response.ContentLength) = (mediaType, body.Length);
        return response.Body.WriteAsync(body).AsTask();
    }

    public static Task SendAsync(this HttpResponse response, TextBuffer json) => response.SendAsync(Json, json.Memory);

    public static Task SendObjectAsync(this HttpResponse response, object value) => response.SendAsync(Json, JsonSerializer.SerializeToUtf8Bytes(value, SnakeCase));

    /// <param name="problems">Messages about input that could not be read.</param>
    public static async Task SendResultsAsync(this HttpResponse response, string? format, List<FrameResult> results, List<string> problems, RunProvenance provenance)
    {
        if (format is null or "json" or "brief")
        {
            using var text = new TextBuffer();
            text.Add("{\"frames\":["u8);
            for (int k = 0; k < results.Count; k++)
            {
                (k == 0 ? text : text.Add(',')).AddResult(results[k], withSites: format != "brief");
            }

            await response.SendAsync(text.Add("],\"problems\":"u8).Add(problems.Count == 0 ? "[]"u8 : JsonSerializer.SerializeToUtf8Bytes(problems)).Add('}'));
            return;
        }

        using var file = new MemoryStream();
        if (format == "csv")
        {
            WriteTables(results, provenance, file);
        }
        else
        {
            ResultFile.WriteArrays(results, provenance, ResultFile.FormatOf($"atoms.{format}"), file, Path.GetTempPath());
        }

        response.Headers.ContentDisposition = $"attachment; filename=atoms.{(format == "csv" ? "zip" : format)}";
        await response.SendAsync(Bytes, file.ToArray());
    }

    /// <summary>Does work while holding a turn. The answer is sent afterwards, so a slow reader holds nobody up.</summary>
    public static async Task<T> WithAsync<T>(this SemaphoreSlim turn, Func<T> work, CancellationToken abandoned)
    {
        await turn.WaitAsync(abandoned);
        try
        {
            return work();
        }
        finally
        {
            turn.Release();
        }
    }

    private static void WriteTables(List<FrameResult> results, RunProvenance provenance, Stream target)
    {
        using MemoryStream sites = new(), frames = new(), record = new(Encoding.UTF8.GetBytes(provenance.ToJson()));
        TextResults.Write(results, ResultFormat.Csv, [sites, frames], withHeaders: true);
        using var zip = new ZipArchive(target, ZipArchiveMode.Create, leaveOpen: true);
        foreach ((string name, MemoryStream content) in ResultFile.FilesOf("atoms.csv").Zip([sites, frames, record]))
        {
            using Stream entry = zip.CreateEntry(name, CompressionLevel.Fastest).Open();
            content.WriteTo(entry);
        }
    }
}
