using System.CommandLine;
using System.Text;
using System.Text.RegularExpressions;
using Reel.Cli;

namespace Reel.CApi.Jobs;

/// <summary>
/// A command's options as a host writes them, <c>space_order=4</c> for <c>--space-order 4</c>, and back again in messages.
/// </summary>
internal sealed partial class Keywords(Command command)
{
    /// <summary>The command's arguments for words <c>name=value</c>. A switch is its name alone, or has the value 1 or 0.</summary>
    public IEnumerable<string> Arguments(string options)
    {
        foreach (string word in Split(options))
        {
            string[] parts = word.Split('=', 2);
            (Option option, string? value) = (Find(parts[0]), parts.ElementAtOrDefault(1));
            if (option is not Option<bool>)
            {
                yield return option.Name;
                yield return value is { Length: > 0 } ? value : throw new ReelException($"{Keyword(option.Name)} needs a value");
            }
            else if (IsOn(option, value))
            {
                yield return option.Name;
            }
        }
    }

    /// <summary>A message, with each flag and the value that follows it spelled as a keyword.</summary>
    public string Translate(string message) => Flag().Replace(message.Replace("--from DATA", "data"), match =>
    {
        (string flag, string next) = (match.Groups["flag"].Value, match.Groups["next"].Value);
        string[] choices = command.Options.FirstOrDefault(option => option.Name == flag)?.HelpName?.Split('|') ?? [];
        bool isValue = next.Any(letter => letter is '=' or ',' || char.IsAsciiDigit(letter))
            || (choices.Length > 1 && choices.Contains(next));
        return !isValue ? Keyword(flag) + match.Value[flag.Length..]
            : Flags.TryNumber(next) is null ? $"{Keyword(flag)}=\"{next}\""
            : $"{Keyword(flag)}={next}";
    });

    private static string Keyword(string flag) => flag.TrimStart('-').Replace('-', '_');

    private static bool IsOn(Option option, string? value) => value?.ToLowerInvariant() switch
    {
        null or "1" or "true" => true,
        "0" or "false" => false,
        _ => throw new ReelException($"{Keyword(option.Name)} is a switch, and takes true or false, not '{value}'"),
    };

    /// <summary>Words lie between spaces. Double quotes keep spaces in a word, and within them two stand for one.</summary>
    private static List<string> Split(string text)
    {
        (List<string> words, StringBuilder word, bool quoted) = ([], new(), false);
        for (int at = 0; at < text.Length; at++)
        {
            if (quoted && text.AsSpan(at).StartsWith("\"\""))
            {
                word.Append(text[at++]);
            }
            else if (text[at] == '"')
            {
                quoted = !quoted;
            }
            else if (quoted || !char.IsWhiteSpace(text[at]))
            {
                word.Append(text[at]);
            }
            else
            {
                words.Add(word.ToString());
                word.Clear();
            }
        }

        return quoted ? throw new ReelException($"a quotation mark is not closed in the options: {text}")
            : [.. words.Append(word.ToString()).Where(each => each.Length > 0)];
    }

    /// <summary>A flag, and the next word without its quotes or the punctuation that ends it.</summary>
    [GeneratedRegex(@"(?<![\w/.-])(?<flag>--[a-z][a-z-]*[a-z])(?: '(?<next>[^']+)'| (?<next>[^\s;'-](?:[^\s;']*[^\s;:,.)'])?))?")]
    private static partial Regex Flag();

    /// <summary>Python cannot spell <c>lambda</c> or <c>from</c> without an underscore after them.</summary>
    private Option Find(string name)
    {
        string keyword = Keyword(name).TrimEnd('_');
        string[] known = [.. command.Options.Select(option => Keyword(option.Name)).Except(["json", "quiet"])];
        string hint = Spelling.Suggest(keyword, known) is { Length: > 0 } close ? close : $"; it has {Spelling.List(known)}";
        return command.Options.FirstOrDefault(option => option.Aliases.Append(option.Name).Any(alias => Keyword(alias) == keyword))
            ?? throw new ReelException($"{command.Name} has no option '{name}'{hint}");
    }
}
