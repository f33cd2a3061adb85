namespace Reel;

/// <summary>What a job has to tell its user beside the result, each sentence once.</summary>
internal sealed class Remarks
{
    /// <summary>What the notes of <see cref="Slow"/> start with.</summary>
    public const string SlowMark = "a library is missing: ";

    private readonly List<string> notes = [];
    private readonly List<string> warnings = [];

    /// <summary>Choices that Reel made.</summary>
    public IReadOnlyList<string> Notes => notes;

    /// <summary>Reasons to doubt the result.</summary>
    public IReadOnlyList<string> Warnings => warnings;

    public void Note(string text) => Add(notes, text);

    public void Warn(string text) => Add(warnings, text);

    /// <summary>Notes that a library is missing, if <paramref name="shortfall"/> says so. That costs time, but is no reason to doubt a result.</summary>
    public void Slow(string? shortfall)
    {
        if (shortfall is not null)
        {
            Note(SlowMark + shortfall);
        }
    }

    public void Include(Remarks other)
    {
        other.notes.ForEach(Note);
        other.warnings.ForEach(Warn);
    }

    public Remarks Copy()
    {
        Remarks copy = new();
        copy.Include(this);
        return copy;
    }

    /// <summary>Becomes what an <paramref name="earlier"/> copy was.</summary>
    public void Revert(Remarks earlier)
    {
        notes.Clear();
        warnings.Clear();
        Include(earlier);
    }

    private static void Add(List<string> list, string text)
    {
        lock (list)
        {
            if (!list.Contains(text))
            {
                list.Add(text);
            }
        }
    }
}
