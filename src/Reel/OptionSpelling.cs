using System.Buffers;

namespace Reel;

/// <summary>
/// How a front end writes an option in a message. Like a culture, it has a default for the process, which a job may override.
/// </summary>
internal abstract class OptionSpelling
{
    private static readonly AsyncLocal<OptionSpelling?> Chosen = new();

    /// <summary>The command's: <c>--space-order 4</c>.</summary>
    public static OptionSpelling Flags { get; } = new FlagSpelling();

    /// <summary>Python's and the C API's: <c>space_order=4</c>.</summary>
    public static OptionSpelling Keywords { get; } = new KeywordSpelling();

    /// <summary>The library's: <c>FitOptions.SpaceOrder = 4</c>.</summary>
    public static OptionSpelling Members { get; } = new MemberSpelling();

    /// <summary>Holds on every thread, also on pooled workers, which inherit nothing from whoever gave them their work.</summary>
    public static OptionSpelling Default { get; set; } = Members;

    public static OptionSpelling Current
    {
        get => Chosen.Value ?? Default;
        set => Chosen.Value = value;
    }

    public abstract string Name(OptionName option);

    public abstract string Value(OptionName option, string value);

    /// <summary>An option that takes a value for each of several keys, such as an array for each field.</summary>
    public virtual string Entry(OptionName option, string key, string value) => Value(option, $"{key}={value}");

    public virtual string Choice<T>(OptionName option, T choice)
        where T : struct, Enum => Value(option, Spelling.Word(choice));

    private static string QuotedUnlessNumber(string value) =>
        double.TryParse(value, System.Globalization.CultureInfo.InvariantCulture, out _) ? value : $"\"{value}\"";

    private sealed class FlagSpelling : OptionSpelling
    {
        private static readonly SearchValues<char> ShellCharacters = SearchValues.Create(" *?[]()<>|&;$");

        public override string Name(OptionName option) => $"--{option.Word}";

        public override string Value(OptionName option, string value) =>
            value.AsSpan().ContainsAny(ShellCharacters) ? $"{Name(option)} '{value}'" : $"{Name(option)} {value}";
    }

    private sealed class KeywordSpelling : OptionSpelling
    {
        public override string Name(OptionName option) => option.Keyword;

        public override string Value(OptionName option, string value) => $"{Name(option)}={QuotedUnlessNumber(value)}";
    }

    private sealed class MemberSpelling : OptionSpelling
    {
        public override string Name(OptionName option) => option.Member;

        public override string Value(OptionName option, string value) => $"{option.Member} = {QuotedUnlessNumber(value)}";

        public override string Entry(OptionName option, string key, string value) => option == OptionName.Set
            ? $"{option.Member}(\"{key}\", {value})"
            : $"{option.Member}[\"{key}\"] = {QuotedUnlessNumber(value)}";

        public override string Choice<T>(OptionName option, T choice) => $"{option.Member} = {typeof(T).Name}.{choice}";
    }
}
