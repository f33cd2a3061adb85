namespace Reel.Jobs.Results;

/// <summary>What a job came to. Each form is made only if a front end asks for it.</summary>
/// <param name="Json">The result for programs. It holds the diagnostics itself.</param>
/// <param name="Text">The result for people, without the diagnostics.</param>
/// <param name="Diagnostics">The choices that were made, and the reasons to doubt the result.</param>
internal sealed record JobResult(Func<string> Json, Func<string> Text, IReadOnlyList<Diagnostic> Diagnostics)
{
    /// <summary>A result whose JSON has the <paramref name="members"/>, and then the diagnostics.</summary>
    public static JobResult Of(Action<System.Text.Json.Utf8JsonWriter> members, Func<string> text, IReadOnlyList<Diagnostic> diagnostics)
    {
        string Write() => Reel.Json.Write(json =>
        {
            members(json);
            DiagnosticsJson.Write(json, diagnostics);
        });
        return new(Write, text, diagnostics);
    }
}
