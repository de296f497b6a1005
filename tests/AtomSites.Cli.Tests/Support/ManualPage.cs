using System.Text.RegularExpressions;

namespace AtomSites.Cli.Tests;

/// <summary>The parts of a Markdown page that can be checked.</summary>
/// <param name="Name">Its path in the checkout.</param>
internal sealed record ManualPage(string Name)
{
    public static ManualPage[] All { get; } =
    [
        new("README.md"), new("src/PACKAGE.md"), new("clients/python/README.md"),
        .. Directory.GetFiles(Outside.Source("docs"), "*.md").Order(StringComparer.Ordinal).Select(path => new ManualPage($"docs/{Path.GetFileName(path)}")),
    ];

    public string Text { get; } = File.ReadAllText(Outside.Source(Name));

    /// <summary>The targets of its links and images, without those on the web.</summary>
    public IEnumerable<string> Links => Captures(Prose, @"\]\((?!https?:)([^)\s]+)\)");

    /// <summary>The anchors that GitHub gives its headings.</summary>
    public IEnumerable<string> Anchors => Captures(Prose, "^#+ (.*)$").Select(heading => Regex.Replace(heading.ToLowerInvariant(), @"[^\w\- ]", "").Replace(' ', '-'));

    private string Prose => Regex.Replace(Text, "^```.*?^```", "", RegexOptions.Multiline | RegexOptions.Singleline);

    /// <summary>A line's arguments, as a shell splits them.</summary>
    public static string[] Arguments(string line) => [.. Captures(line, "(\"[^\"]*\"|\\S+)").Skip(1).Select(word => word.Trim('"'))];

    /// <summary>The lines of code that call a program, without their comments.</summary>
    public IEnumerable<string> Calls(string program) => Captures(Text, $"^ *({program} .*?)(?: +#.*)?$");

    public IEnumerable<string> Snippets(string language) => Captures(Text, $"(?s)^```{language}\n(.*?)^```");

    private static IEnumerable<string> Captures(string text, string pattern) => Regex.Matches(text, pattern, RegexOptions.Multiline).Select(match => match.Groups[1].Value);
}
