using Reel.Kernels;

namespace Reel.Bench;

/// <summary>One equation's rows in one frame, column after column.</summary>
internal readonly unsafe struct StoredPart(int equation, double* start, int rows)
{
    public int Equation => equation;

    public int Rows => rows;

    public Span<double> Column(int column) => new(start + ((long)column * rows), rows);
}

/// <summary>Keeps projected rows for the epochs. Once it is full, later frames overwrite the first, so storing them still takes its time.</summary>
internal sealed unsafe class RowStore : IDisposable
{
    /// <summary>Columns are padded, and a half spectrum is a little longer than its frame.</summary>
    private const double Slack = 1.05, Padding = 128;

    private readonly AlignedBuffer memory;
    private readonly int[] counts;
    private long used;
    private int received;
    private bool full;

    public RowStore(int[] counts, int frames, double rows, long mostBytes)
    {
        this.counts = counts;
        memory = new((int)Math.Min(Math.Min(Slack * frames * (rows + Padding) * counts.Sum(), mostBytes / sizeof(double)), Array.MaxLength));

        // The system's work of providing the pages is no part of the recipe.
        memory.Span.Clear();
    }

    /// <summary>Those of whole frames.</summary>
    public List<StoredPart> Parts { get; } = [];

    public void Clear()
    {
        Parts.Clear();
        (used, received, full) = (0, 0, false);
    }

    /// <summary>A <see cref="Methods.Projections.RowSink"/>.</summary>
    public void Keep(int equation, ReadOnlySpan<double> columns, int stride, int rows)
    {
        int count = counts[equation];
        if (!full && used + ((long)count * rows) > memory.Length)
        {
            full = true;
            Parts.RemoveRange(Parts.Count - equation, equation);
        }

        if (!full)
        {
            Parts.Add(new(equation, memory.Pointer + used, rows));
            used += (long)count * rows;
        }

        StoredPart part = Parts[received++ % Parts.Count];
        for (int column = 0; column < count; column++)
        {
            columns.Slice(column * stride, rows).CopyTo(part.Column(column));
        }
    }

    public void Dispose() => memory.Dispose();
}
