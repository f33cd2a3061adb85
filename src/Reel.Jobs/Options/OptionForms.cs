using System.Globalization;
using Pair = System.Collections.Generic.KeyValuePair<string, string>;

namespace Reel.Jobs.Options;

/// <summary>The forms that an option's value can have. Each is read the same way in every locale.</summary>
internal static class OptionForms
{
    public static JobOption<bool> Switch(OptionName name, string description) =>
        new(name, OptionKind.Switch, "", description, texts => texts.Length > 0);

    public static JobOption<string?> Text(OptionName name, string form, string description) =>
        new(name, OptionKind.Value, form, description, texts => texts.FirstOrDefault());

    public static JobOption<string?> FileName(OptionName name, string description) => Text(name, "FILE", description);

    /// <summary>The file that a job writes its result to.</summary>
    public static JobOption<string?> Output(string description, bool required = true) =>
        FileName(OptionName.Output, description) with { Alias = "o", Required = required };

    /// <summary><paramref name="parse"/> gives null for a text that is not what is <paramref name="expected"/>.</summary>
    public static JobOption<T?> Value<T>(OptionName name, string form, string description, string expected, Func<string, T?> parse)
        where T : struct => Text(name, form, description).Then<T?>(text =>
            text is null ? null : parse(text) ?? throw new ReelException($"{name} takes {expected}, not '{text}'"));

    public static JobOption<double?> Number(OptionName name, string description) => Value(name, "X", description, "a number", TryNumber);

    public static JobOption<int?> Count(OptionName name, string description) => Value<int>(name, "N", description, "a whole number", text =>
        TryNumber(text) is double count && double.IsInteger(count) && Math.Abs(count) <= int.MaxValue ? (int)count : null);

    /// <summary>An enum's member in lower case, or one of its <paramref name="aliases"/>. Help shows the shortest word for each.</summary>
    public static JobOption<T?> Choice<T>(OptionName name, string description, params (string Word, T Member)[] aliases)
        where T : struct, Enum
    {
        string Shortest(T member) => aliases.Where(alias => alias.Member.Equals(member)).Select(alias => alias.Word)
            .Append(Spelling.Word(member)).MinBy(word => word.Length)!;
        T? Find(string word) =>
            Array.Find(aliases, alias => alias.Word == word) is { Word: not null } found ? found.Member : Spelling.Member<T>(word);
        string[] words = Array.ConvertAll(Enum.GetValues<T>(), Shortest);
        return Value(name, string.Join('|', words), description, $"one of {string.Join(", ", words)}", Find);
    }

    /// <summary>Each text whole, commas and all.</summary>
    public static JobOption<string[]> Texts(OptionName name, string form, string description) =>
        new(name, OptionKind.List, form, description, texts => texts);

    /// <summary>Items whose places count, so that blank ones stay.</summary>
    public static JobOption<string[]> Sequence(OptionName name, string form, string description) =>
        Texts(name, form, description)
            .Then<string[]>(texts => [.. texts.SelectMany(text => text.Split(',', StringSplitOptions.TrimEntries))]);

    public static JobOption<string[]> Items(OptionName name, string form, string description) =>
        Sequence(name, form, description).Then(items => Array.FindAll(items, item => item.Length > 0));

    /// <summary>Items NAME=VALUE. Of two with one name, the later holds.</summary>
    public static JobOption<Dictionary<string, T>> Pairs<T>(
        OptionName name, string form, string description, Func<string, string, T> parse) =>
        Items(name, form, description).Then(items => items
            .Select(item => TryPair(item) ?? throw new ReelException($"{name} takes {form}, not '{item}'"))
            .GroupBy(pair => pair.Key, pair => pair.Value)
            .ToDictionary(same => same.Key, same => parse(same.Key, same.Last())));

    /// <summary>Items NAME=VALUE whose values may hold commas, as in t=0,1,2 and u=data[:,0]. No name may come twice.</summary>
    public static JobOption<Dictionary<string, string>> Settings(OptionName name, string form, string description) =>
        Texts(name, form, description).Then(texts =>
        {
            Dictionary<string, string> settings = [];
            foreach (string text in texts)
            {
                string? key = null;
                foreach (string piece in text.Split(','))
                {
                    if (TryPair(piece) is Pair pair)
                    {
                        key = settings.TryAdd(pair.Key, pair.Value)
                            ? pair.Key
                            : throw new ReelException($"{name} gives '{pair.Key}' twice");
                    }
                    else
                    {
                        settings[key ?? throw new ReelException($"{name} takes {form}, not '{text}'")] += "," + piece;
                    }
                }
            }

            return settings;
        });

    public static double? TryNumber(string text) =>
        double.TryParse(text.Replace('\u2212', '-'), NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
        && !double.IsNaN(value) ? value : null;

    public static T? TryParse<T>(string text)
        where T : struct, IParsable<T> => T.TryParse(text, CultureInfo.InvariantCulture, out T value) ? value : null;

    public static T Member<T>(OptionName name, string word)
        where T : struct, Enum => Spelling.Member<T>(word)
        ?? throw new ReelException($"{name} knows {Spelling.List(Enum.GetValues<T>().Select(Spelling.Word))}, but not '{word}'");

    private static Pair? TryPair(string text) =>
        text.Split('=', 2, StringSplitOptions.TrimEntries) is [{ Length: > 0 } name, { Length: > 0 } value] ? new(name, value) : null;
}
