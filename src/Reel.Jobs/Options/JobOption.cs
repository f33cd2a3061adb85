namespace Reel.Jobs.Options;

internal enum OptionKind
{
    /// <summary>On or off.</summary>
    Switch,

    /// <summary>One value, given once.</summary>
    Value,

    /// <summary>It may be repeated, or hold several items between commas.</summary>
    List,
}

/// <summary>An option of a job. It is defined once; the command offers it as a flag, and the C API as a keyword.</summary>
/// <param name="Name">What each front end calls it.</param>
/// <param name="Kind">How many values it takes.</param>
/// <param name="Form">What stands for its value in help, as in NAME=VALUE.</param>
/// <param name="Description">Its line of help.</param>
internal abstract record JobOption(OptionName Name, OptionKind Kind, string Form, string Description)
{
    /// <summary>Another word for it, without dashes.</summary>
    public string? Alias { get; init; }

    public bool Required { get; init; }
}

/// <summary>An option with the way to read the texts that were given for it. There are none if it was left out.</summary>
internal sealed record JobOption<T>(OptionName Name, OptionKind Kind, string Form, string Description, Func<string[], T> Read)
    : JobOption(Name, Kind, Form, Description)
{
    /// <summary>The same option, with its value converted further.</summary>
    public JobOption<TNext> Then<TNext>(Func<T, TNext> convert) =>
        new(Name, Kind, Form, Description, texts => convert(Read(texts))) { Alias = Alias, Required = Required };
}
