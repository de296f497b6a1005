using System.CommandLine;
using System.Net;
using AtomSites.Files;
using AtomSites.Server;

namespace AtomSites.Cli;

/// <summary>Keeps a calibration warm behind HTTP, with the live page.</summary>
internal sealed class ServeCommand : ICliCommand
{
    private readonly Option<string> calibration = OptionValues.Calibration("The file that 'calibrate' wrote. Without it, calibrate on the page or send one.");
    private readonly Option<int> port = OptionValues.Whole("--port", ServerOptions.DefaultPort, "0 takes any free port.");
    private readonly Option<string> listen = new("--listen")
    {
        HelpName = "ADDRESS",
        Description = "The IP address to listen on. Any but loopback needs a token in the variable ATOMSITES_TOKEN.",
        DefaultValueFactory = _ => "127.0.0.1",
    };

    private readonly Option<string[]> hosts = new("--allow-host") { HelpName = "NAME", Description = "A further name by which clients address this computer." };
    private readonly Option<int> bodyLimit = OptionValues.Whole("--max-body-mb", new ServerOptions().MaximumBodyBytes >> 20, "The largest request.");
    private readonly Option<int> queue = OptionValues.Whole("--queue", new ServerOptions().QueueLength, "The most requests in work or waiting.");
    private readonly Option<bool> tied = new("--stop-with-input") { Description = "End when standard input closes, so that it never outlives the program that started it." };
    private readonly Option<string> folder = new("--watch") { HelpName = "DIR", Description = "Also analyse the files of this folder as they arrive." };
    private readonly Option<string> output = new("--output", "-o") { HelpName = "FILE", Description = "Keep the watched folder's results, empty sites included, as 'watch' does." };
    private readonly LocatingOptions locating = new();
    private readonly WatchingOptions watching = new();

    public int Order => 35;

    public IReadOnlyList<string> Examples =>
    [
        "atomsites serve",
        "atomsites serve -c calibration.json --watch shots/ -o atoms.csv",
        "curl --data-binary @shot.tif http://127.0.0.1:8642/api/locate",
    ];

    private Option[] Own => [calibration, port, listen, hosts, bodyLimit, queue, tied, folder, output];

    public Command Build()
    {
        var command = new Command("serve", "Answer a control system over HTTP, and show the atoms on a live page.");
        Array.ForEach(Own, command.Options.Add);
        watching.AddTo(command);
        locating.AddTo(command);
        command.SetAction(Run);
        return command;
    }

    private static void AwaitEndOfInput(CancellationTokenSource ended) => new Thread(() =>
    {
        Console.OpenStandardInput().CopyTo(Stream.Null);
        ended.Cancel();
    })
    { IsBackground = true }.Start();

    private int Run(ParseResult call)
    {
        var terminal = Terminal.Of(call);
        WatchOptions? watched = call.GetValue(folder) is { } path ? watching.Read(call, path, call.GetValue(output)) : null;
        if (watched is null && (call.GetValue(output) is not null || watching.Reading(call) != new ReadOptions()))
        {
            throw new AtomSitesException("-o and the options that select frames are for a watched folder. Add --watch DIR; a request selects its own frames.");
        }

        using var server = new LiveServer(call.GetValue(calibration) is { } file ? CalibrationFile.Load(file) : null, Options(call, terminal));
        using FolderWatch? watch = watched is null ? null : new FolderWatch(watched, server.Station);
        return terminal.Interruptibly(stop =>
        {
            // Not disposed: the thread that reads the input may outlive the command.
            var ended = CancellationTokenSource.CreateLinkedTokenSource(stop);
            if (call.GetValue(tied))
            {
                AwaitEndOfInput(ended);
            }

            terminal.Say($"Listening on {server.Url}");
            terminal.Say($"Open that address in a browser for the live page{(watch is null ? "" : $" of {watched!.Folder}")}. Ctrl-C stops.");
            watch?.Run(server.Station.ForWatch, null, ended.Token);
            ended.Token.WaitHandle.WaitOne();
            return ExitStatus.Done;
        });
    }

    private ServerOptions Options(ParseResult call, Terminal terminal) => new()
    {
        Address = call.GetValue(listen) == "localhost" ? IPAddress.Loopback : IPAddress.TryParse(call.GetValue(listen), out IPAddress? address) ? address
            : throw new AtomSitesException($"--listen takes an IP address of this computer, such as 127.0.0.1, and not '{call.GetValue(listen)}'."),
        Port = call.Within(port, 0, 65535),
        Token = Environment.GetEnvironmentVariable("ATOMSITES_TOKEN") is { Length: > 0 } token ? token : null,
        AllowedHosts = call.GetValue(hosts) ?? [],
        MaximumBodyBytes = call.Within(bodyLimit, 1, 2000) << 20,
        QueueLength = call.Within(queue, 1, 500),
        Locating = locating.Read(call),
        Settings = locating.OtherSettings(call, [.. Own, .. watching.Incidental]),
        Warn = terminal.Warn,
    };
}
