using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;
using AtomSites.Files;

namespace AtomSites.Cli;

/// <summary>Options whose values read the same on every computer.</summary>
internal static class OptionValues
{
    /// <summary>An option that takes the name of an enum's value, in lower case with hyphens. Null when it is not given.</summary>
    public static Option<T?> Choice<T>(string name, string description, bool required = false) where T : struct, Enum
    {
        string[] names = [.. Enum.GetValues<T>().Select(Names.Of)];
        return new Option<T?>(name)
        {
            Description = $"{description.TrimEnd('.')}: {string.Join(", ", names)}.",
            HelpName = "NAME",
            Required = required,
            CustomParser = result => Names.Parse<T>(result.Tokens[0].Value)
                ?? Refuse<T?>(result, $"{name} cannot be '{result.Tokens[0].Value}'. Choose one of {string.Join(", ", names)}."),
        };
    }

    public static Option<double?> Number(string name, string description) => new(name) { HelpName = "X", Description = description };

    public static Option<int> Whole(string name, int usual, string description) => new(name) { HelpName = "N", Description = description, DefaultValueFactory = _ => usual };

    /// <summary>It takes every name up to the next option.</summary>
    public static Option<string[]> Files(string name, string description) =>
        new(name) { HelpName = "FILES", Description = description, AllowMultipleArgumentsPerToken = true, Arity = ArgumentArity.OneOrMore };

    public static Option<int> Seed() => Whole("--seed", 1, "The same seed gives the same simulation.");

    public static Option<double?> AmplitudeRange() =>
        new("--amplitude-range") { HelpName = "R", Description = "The paper's methods keep each amplitude within 1 +- R of one atom's." };

    /// <summary>-o, with a default name.</summary>
    public static Option<string> Output(string name, string description) =>
        new("--output", "-o") { HelpName = "FILE", Description = description, DefaultValueFactory = _ => name };

    public static Option<string> Results() => Output("atoms.csv", "The results: .csv, .jsonl, .npz, .h5 or .mat.");

    public static Option<string> Report() => new("--report") { HelpName = "FILE", Description = "Also write an HTML page that shows how well the model fits." };

    /// <summary>-c.</summary>
    public static Option<string> Calibration(string description, bool required = false) =>
        new("--calibration", "-c") { HelpName = "FILE", Description = description, Required = required };

    public static Option<int?> Threads() => new("--threads")
    {
        HelpName = "N",
        Description = "The most threads to use; all cores by default. Results do not depend on it.",
        CustomParser = result => int.TryParse(result.Tokens[0].Value, NumberStyles.None, CultureInfo.InvariantCulture, out int threads) && threads is >= 1 and <= 4096
            ? threads
            : Refuse<int?>(result, $"--threads needs a whole number from 1 to 4096, not '{result.Tokens[0].Value}'."),
    };

    /// <exception cref="AtomSitesException">The value lies outside the range.</exception>
    public static int Within(this ParseResult call, Option<int> option, int least, int most) =>
        call.GetValue(option) is var value && value >= least && value <= most ? value : throw new AtomSitesException($"{option.Name} must lie between {least} and {most}.");

    /// <summary>Gives every option of type double or int that has no parser of its own one that never reads 1,5 as 15.</summary>
    public static void ParseNumbersStrictly(Command command)
    {
        foreach (Option option in command.Options)
        {
            (option as Option<double>)?.CustomParser ??= result => ParseNumber(result, 0);
            (option as Option<double?>)?.CustomParser ??= result => ParseNumber(result, 0);
            (option as Option<double[]>)?.CustomParser ??= result => [.. result.Tokens.Select((_, token) => ParseNumber(result, token))];
            (option as Option<int>)?.CustomParser ??= result => ParseWhole(result);
            (option as Option<int?>)?.CustomParser ??= result => ParseWhole(result);
        }

        foreach (Command subcommand in command.Subcommands)
        {
            ParseNumbersStrictly(subcommand);
        }
    }

    private static double ParseNumber(ArgumentResult result, int token) =>
        double.TryParse(result.Tokens[token].Value, NumberStyles.Float, CultureInfo.InvariantCulture, out double value) && double.IsFinite(value)
            ? value
            : Refuse<double>(result, $"{NameOf(result)} needs a number with a decimal point, such as 1.5, not '{result.Tokens[token].Value}'.");

    private static int ParseWhole(ArgumentResult result) =>
        int.TryParse(result.Tokens[0].Value, NumberStyles.Integer, CultureInfo.InvariantCulture, out int value)
            ? value
            : Refuse<int>(result, $"{NameOf(result)} needs a whole number, not '{result.Tokens[0].Value}'.");

    private static string NameOf(ArgumentResult result) => (result.Parent as OptionResult)?.Option.Name ?? result.Argument.Name;

    private static T Refuse<T>(ArgumentResult result, string message)
    {
        result.AddError(message);
        return default!;
    }
}
