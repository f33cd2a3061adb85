namespace Reel;

/// <summary>How much a <see cref="Diagnostic"/> matters.</summary>
public enum DiagnosticLevel
{
    /// <summary>A choice that Reel made.</summary>
    Note,

    /// <summary>A reason to doubt the result.</summary>
    Warning,
}

/// <summary>A note or a warning.</summary>
public sealed record Diagnostic
{
    internal Diagnostic(string code, DiagnosticLevel level, string text) => (Code, Level, Text) = (code, level, text);

    /// <summary>Its kind, such as <c>glitches</c>. Codes stay the same in every release, and the manual lists them.</summary>
    public string Code { get; }

    /// <summary>Whether it is a note or a warning.</summary>
    public DiagnosticLevel Level { get; }

    /// <summary>What it says, for people to read. The wording may change.</summary>
    public string Text { get; }

    /// <summary>As in "warning: k sits on its lower bound".</summary>
    public override string ToString() => $"{Spelling.Word(Level)}: {Text}";
}
