using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;

namespace Reel.Cli;

/// <summary>The kinds of option that the commands share. Each reads its text the same way in every locale.</summary>
internal static class Flags
{
    /// <summary>An option that may be repeated, or hold several items between commas.</summary>
    public static Option<string[]> List(string name, string form, string description) => new(name) { HelpName = form, Description = description };

    public static Option<double?> Number(string name, string description) => new(name)
    {
        HelpName = "X",
        Description = description,
        CustomParser = result => TryNumber(result.Tokens[0].Value) ?? Refuse<double>(result, $"{name} takes a number, not '{result.Tokens[0].Value}'"),
    };

    public static Option<int?> Count(string name, string description) => new(name)
    {
        HelpName = "N",
        Description = description,
        CustomParser = result => TryNumber(result.Tokens[0].Value) is double count && double.IsInteger(count) && Math.Abs(count) <= int.MaxValue
            ? (int)count
            : Refuse<int>(result, $"{name} takes a whole number, not '{result.Tokens[0].Value}'"),
    };

    /// <summary>An enum's member in lower case. <paramref name="aliases"/> are the words for members whose name is not.</summary>
    public static Option<T?> Choice<T>(string name, string description, params (string Word, T Member)[] aliases)
        where T : struct, Enum
    {
        string[] words = [.. Enum.GetValues<T>().Select(member => aliases.Where(alias => alias.Member.Equals(member)).Select(alias => alias.Word)
            .Append(Spelling.Word(member)).MinBy(word => word.Length)!)];
        T? Find(string word) => aliases.Where(alias => alias.Word == word).Select(alias => (T?)alias.Member).FirstOrDefault() ?? Spelling.Member<T>(word);
        return new(name)
        {
            HelpName = string.Join('|', words),
            Description = description,
            CustomParser = result => Find(result.Tokens[0].Value) ?? Refuse<T>(result, $"{name} takes one of {string.Join(", ", words)}, not '{result.Tokens[0].Value}'"),
        };
    }

    public static Option<string?> Path(string name, string description, params string[] aliases) => new(name, aliases) { HelpName = "FILE", Description = description };

    public static void AddAll(this Command command, params Option[] options) => Array.ForEach(options, command.Options.Add);

    public static string[] Items(this ParseResult parsed, Option<string[]> option) =>
        [.. (parsed.GetValue(option) ?? []).SelectMany(text => text.Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries))];

    /// <summary>The items of a list, each as NAME=VALUE.</summary>
    public static IEnumerable<(string Name, string Value)> Pairs(this ParseResult parsed, Option<string[]> option) => parsed.Items(option).Select(item =>
        item.Split('=', 2, StringSplitOptions.TrimEntries) is [{ Length: > 0 } name, { Length: > 0 } value]
            ? (name, value)
            : throw new ReelException($"{option.Name} takes {option.HelpName}, not '{item}'"));

    public static double? TryNumber(string text) =>
        double.TryParse(text.Replace('\u2212', '-'), NumberStyles.Float, CultureInfo.InvariantCulture, out double value) && !double.IsNaN(value) ? value : null;

    public static T Member<T>(string option, string word)
        where T : struct, Enum => Spelling.Member<T>(word)
        ?? throw new ReelException($"{option} knows {Spelling.List(Enum.GetValues<T>().Select(Spelling.Word))}, but not '{word}'");

    /// <summary>A mistyped option would otherwise pass for the name of a file.</summary>
    public static void RefuseUnknown(ParseResult parsed)
    {
        Token? stray = parsed.CommandResult.Children.OfType<ArgumentResult>().SelectMany(argument => argument.Tokens)
            .FirstOrDefault(token => token.Value.StartsWith('-') && !System.IO.Path.Exists(token.Value));
        if (stray is not null)
        {
            throw new ReelException($"unknown option '{stray.Value}'{Spelling.Suggest(stray.Value, parsed.CommandResult.Command.Options.Select(option => option.Name))}");
        }
    }

    private static T? Refuse<T>(ArgumentResult result, string message)
        where T : struct
    {
        result.AddError(message);
        return null;
    }
}
