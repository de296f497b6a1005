using System.Text.Json.Nodes;
using AtomSites.Files;
using AtomSites.Server;

namespace AtomSites.Cli.Tests;

/// <summary>Users' scripts depend on every name in interface.txt. A release adds its new names there, and never takes one out.</summary>
public sealed class InterfaceTests
{
    [Fact]
    public async Task Every_released_command_option_route_field_and_flag_is_still_there()
    {
        string[] released = File.ReadAllLines(Outside.Source("tests/AtomSites.Cli.Tests/Released/interface.txt"));
        string[] offered = [.. CommandLine(), .. Tables(), .. await HttpAsync()];

        // A line is a place, a colon, and the names that are promised there.
        static IEnumerable<string> Promises(string[] lines) =>
            lines.Select(line => line.Split(':')).SelectMany(line => line[1].Split(' ').Select(name => $"{line[0]}: {name}"));
        TestContext.Current.TestOutputHelper!.WriteLine(string.Join('\n', offered));
        Assert.NotEmpty(released);
        Assert.Empty(Promises(released).Except(Promises(offered)));
    }

    private static string Line(string place, IEnumerable<string> names) => string.Join(' ', names.Prepend($"{place}:"));

    private static string Values<T>() where T : struct, Enum => Line($"values of {typeof(T).Name}", Enum.GetValues<T>().Select(Names.Of));

    private static IEnumerable<string> CommandLine() =>
    [
        .. Program.BuildRoot().Subcommands.Select(command => Line($"atomsites {command.Name}", command.Options.SelectMany(option => option.Aliases.Prepend(option.Name)))),
        Values<Geometry>(), Values<CameraKind>(), Values<Method>(), Values<Preset>(), Values<Subject>(), Values<Reports.PaperPart>(),
    ];

    private static IEnumerable<string> Tables()
    {
        using MemoryStream sites = new(), frames = new(), truth = new();
        TextResults.Write([], ResultFormat.Csv, [sites, frames], withHeaders: true);
        TruthTable.Write(truth, []);
        static string[] Header(MemoryStream table) => System.Text.Encoding.UTF8.GetString(table.ToArray()).Trim().Split(',');
        return
        [
            Line("columns of sites", Header(sites)), Line("columns of frames", Header(frames)), Line("columns of the truth", Header(truth)),
            Line("flags", Names.Each((QualityFlags)~0).Select(flag => $"{Names.Of(flag)}={(int)flag}")),
        ];
    }

    private static async Task<IEnumerable<string>> HttpAsync()
    {
        using var server = new LiveServer(null, new ServerOptions { Port = 0 });
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = server.Url };
        JsonNode api = JsonNode.Parse(await http.GetStringAsync("openapi.json", TestContext.Current.CancellationToken))!;
        static IEnumerable<string> Parameter(JsonNode? parameter) =>
            parameter!["schema"]!["enum"]?.AsArray().Select(value => $"{parameter["name"]}={value}") ?? [$"{parameter["name"]}"];
        static IEnumerable<string> Fields(JsonNode? schema) => (schema!["items"] ?? schema)["properties"]?.AsObject()
            .SelectMany(field => Fields(field.Value).Select(inner => $"{field.Key}.{inner}").DefaultIfEmpty(field.Key)) ?? [];
        return
        [
            .. api["paths"]!.AsObject().SelectMany(path => path.Value!.AsObject()
                .Select(verb => Line($"{verb.Key.ToUpperInvariant()} {path.Key}", verb.Value!["parameters"]!.AsArray().SelectMany(Parameter)))),
            .. api["components"]!["schemas"]!.AsObject().Select(schema => Line($"fields of {schema.Key}", Fields(schema.Value))),
        ];
    }
}
