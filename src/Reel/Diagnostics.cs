namespace Reel;

/// <summary>Collects what a job has to tell its user beside the result, each sentence once.</summary>
internal sealed class Diagnostics
{
    /// <summary>The code of the note that a library is missing.</summary>
    public const string MissingLibrary = "missing_library";

    /// <summary>The code of whatever a file holds that was stored without codes.</summary>
    public const string Uncoded = "uncoded";

    private readonly List<Diagnostic> all = [];

    public IReadOnlyList<Diagnostic> All => all;

    /// <summary>Choices that Reel made.</summary>
    public IReadOnlyList<string> Notes => Texts(all, DiagnosticLevel.Note);

    /// <summary>Reasons to doubt the result.</summary>
    public IReadOnlyList<string> Warnings => Texts(all, DiagnosticLevel.Warning);

    public static string[] Texts(IEnumerable<Diagnostic> diagnostics, DiagnosticLevel level) =>
        [.. diagnostics.Where(each => each.Level == level).Select(each => each.Text)];

    public void Note(string code, string text) => Add(new(code, DiagnosticLevel.Note, text));

    public void Warn(string code, string text) => Add(new(code, DiagnosticLevel.Warning, text));

    /// <summary>Notes that a library is missing, if <paramref name="shortfall"/> says so. That costs only time.</summary>
    public void NoteMissingLibrary(string? shortfall)
    {
        if (shortfall is not null)
        {
            Note(MissingLibrary, $"a library is missing: {shortfall}");
        }
    }

    public void Add(Diagnostic diagnostic)
    {
        lock (all)
        {
            if (!all.Exists(each => each.Level == diagnostic.Level && each.Text == diagnostic.Text))
            {
                all.Add(diagnostic);
            }
        }
    }

    public void Include(Diagnostics other) => other.all.ForEach(Add);

    public Diagnostics Copy()
    {
        Diagnostics copy = new();
        copy.Include(this);
        return copy;
    }

    /// <summary>Becomes what an <paramref name="earlier"/> copy was.</summary>
    public void Revert(Diagnostics earlier)
    {
        all.Clear();
        Include(earlier);
    }
}
