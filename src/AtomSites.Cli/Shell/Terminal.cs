using System.CommandLine;
using System.Runtime.InteropServices;

namespace AtomSites.Cli;

/// <summary>Where a command writes, and how it is told to stop. Results go to the output; warnings and progress to the error stream.</summary>
internal sealed class Terminal : InvocationConfiguration
{
    private readonly CancellationToken stop;

    public Terminal(TextWriter output, TextWriter error, CancellationToken stop)
    {
        IsInteractive = ReferenceEquals(error, Console.Error) && !Console.IsErrorRedirected;
        (Output, Error, this.stop) = (output, error, stop);
        EnableDefaultExceptionHandler = false;
    }

    /// <summary>Whether a person watches the error stream.</summary>
    public bool IsInteractive { get; }

    /// <summary>The progress line on show, which a message must clear first.</summary>
    internal ProgressBar? Bar { get; set; }

    public static Terminal Of(ParseResult call) => (Terminal)call.InvocationConfiguration;

    /// <summary>Names of files and arrays come from outside, and must not reach the terminal as control codes.</summary>
    public static string Printable(string text) => string.Concat(text.Select(letter => char.IsControl(letter) && letter != '\n' ? ' ' : letter));

    public void Say(string line) => Write(Output, line);

    public void Note(string message) => Write(Error, $"note: {message}");

    public void Warn(string message) => Write(Error, $"warning: {message}");

    /// <summary>Shows a progress line until it is disposed; nothing if no person watches.</summary>
    public ProgressBar StartProgress(string label) => Bar = new ProgressBar(IsInteractive ? Error : null, label);

    /// <summary>Runs work that ends by itself on Ctrl-C or SIGTERM. A second signal ends the process.</summary>
    public T Interruptibly<T>(Func<CancellationToken, T> work)
    {
        using var source = CancellationTokenSource.CreateLinkedTokenSource(stop);
        using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Stop);
        using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Stop);
        return work(source.Token);

        void Stop(PosixSignalContext signal)
        {
            signal.Cancel = !source.IsCancellationRequested;
            source.Cancel();
        }
    }

    private void Write(TextWriter writer, string line)
    {
        Bar?.Clear();
        writer.WriteLine(Printable(line));
    }
}
