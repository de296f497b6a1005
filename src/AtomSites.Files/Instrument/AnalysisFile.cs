using System.Text.Json;
using System.Text.Json.Nodes;

namespace AtomSites.Files;

/// <summary>Writes the result of an analysis as versioned JSON, spelt as the calibration file is.</summary>
internal static class AnalysisFile
{
    private const int Version = 1;

    /// <param name="kind">Names the format, such as "camera".</param>
    /// <param name="madeFrom">The files read, or the numbers given.</param>
    public static void Save<T>(string path, string kind, T result, object madeFrom)
    {
        var file = new JsonObject
        {
            ["format"] = $"atomsites-{kind}",
            ["format_version"] = Version,
            ["written_by"] = $"AtomSites {Names.Version}",
            ["made_from"] = JsonSerializer.SerializeToNode(madeFrom, CalibrationJson.Options),
            ["result"] = JsonSerializer.SerializeToNode(result, CalibrationJson.Options),
        };
        AtomicFile.WriteText(path, file.ToJsonString(CalibrationJson.Options) + "\n");
    }
}
