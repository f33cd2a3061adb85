using Reel.Kernels;

namespace Reel.Methods.Projections;

/// <summary>
/// Receives projected rows of an equation. The columns start <paramref name="stride"/> apart, and
/// <paramref name="rows"/> is a multiple of eight.
/// </summary>
internal delegate void RowSink(int equation, ReadOnlySpan<double> columns, int stride, int rows);

/// <summary>An equation's columns in one domain. A split equation has two parts.</summary>
internal readonly record struct DomainPart(int Equation, int Columns)
{
    /// <summary>The first column of each part, among those of all parts.</summary>
    public static int[] Starts(DomainPart[] parts) => [.. parts.Select((_, part) => parts[..part].Sum(before => before.Columns))];
}

/// <summary>One thread's random projection of frames, each of which arrives as some parts.</summary>
internal abstract class Projector : IDisposable
{
    /// <summary>Starts a frame. Its <paramref name="key"/> decides the random numbers.</summary>
    public abstract void Begin(ulong key);

    /// <summary>
    /// Adds a worker's sealed chunk of a tile to consecutive parts in the value domain, which have <paramref name="count"/>
    /// columns in all.
    /// </summary>
    public abstract void Add(int part, int count, TileWorker worker, int first, int tile);

    /// <summary>Adds a whole column to a part. Its length is a multiple of eight.</summary>
    public abstract void Add(int part, int column, ReadOnlySpan<double> values);

    /// <summary>Ends a frame. Its rows reach the sink now, or by the next <see cref="Flush"/>.</summary>
    public abstract void End();

    public virtual void Flush()
    {
    }

    public abstract void Dispose();
}

/// <summary>Random signs: every frame is summed into so many buckets.</summary>
internal sealed class SparseProjector(DomainPart[] parts, int buckets, RowSink sink) : Projector
{
    private readonly SignedBuckets sums = new(parts.Sum(part => part.Columns), buckets);
    private readonly int[] starts = DomainPart.Starts(parts);
    private ulong frameKey;

    public override void Begin(ulong key) => frameKey = key;

    public override void Add(int part, int count, TileWorker worker, int first, int tile) =>
        sums.Add(starts[part], count, worker, first, Hashing.Key((long)frameKey, part, tile));

    public override void Add(int part, int column, ReadOnlySpan<double> values) =>
        sums.Add(starts[part] + column, values, Hashing.Key((long)frameKey, part));

    public override void End()
    {
        ReadOnlySpan<double> columns = sums.Take();
        for (int part = 0; part < parts.Length; part++)
        {
            sink(parts[part].Equation, columns[(starts[part] * sums.Buckets)..], sums.Buckets, sums.Buckets);
        }
    }

    public override void Dispose() => sums.Dispose();
}
