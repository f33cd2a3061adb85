using Reel.Kernels;

namespace Reel.Bench;

/// <summary>One equation's rows in one frame, column after column.</summary>
internal readonly unsafe struct StoredPart(int equation, double* start, int rows)
{
    public int Equation => equation;

    public int Rows => rows;

    public Span<double> Column(int column) => new(start + ((long)column * rows), rows);
}

/// <summary>Keeps projected rows for the epochs.</summary>
internal sealed unsafe class RowStore : IDisposable
{
    /// <summary>Columns are padded, and a half spectrum is a little longer than its frame.</summary>
    private const double Slack = 1.05, Padding = 128;

    private readonly AlignedBuffer memory;
    private readonly int[] counts;
    private int used;

    public RowStore(int[] counts, int frames, double rows, long mostBytes)
    {
        this.counts = counts;
        memory = new((int)Math.Min(frames * FrameLength(rows), mostBytes / sizeof(double)));

        // The system's work of providing the pages is no part of the recipe.
        memory.Span.Clear();
    }

    public List<StoredPart> Parts { get; } = [];

    /// <summary>How many frames of so many rows it holds.</summary>
    public int Capacity(double rows) => (int)(memory.Length / FrameLength(rows));

    public void Clear()
    {
        Parts.Clear();
        used = 0;
    }

    /// <summary>A <see cref="Methods.Projections.RowSink"/>.</summary>
    public void Keep(int equation, ReadOnlySpan<double> columns, int stride, int rows)
    {
        Parts.Add(new(equation, memory.Pointer + used, rows));
        for (int column = 0; column < counts[equation]; column++, used += rows)
        {
            columns.Slice(column * stride, rows).CopyTo(memory.Span[used..]);
        }
    }

    public void Dispose() => memory.Dispose();

    private long FrameLength(double rows) => (long)(Slack * (rows + Padding)) * counts.Sum();
}
