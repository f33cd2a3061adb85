using Reel.Kernels;

namespace Reel.Methods.Projections;

/// <summary>Hears projected rows of an equation. The columns start <paramref name="stride"/> apart, and <paramref name="rows"/> is a multiple of eight.</summary>
internal delegate void RowSink(int equation, ReadOnlySpan<double> columns, int stride, int rows);

/// <summary>An equation's columns in one domain. A split equation has two parts.</summary>
internal readonly record struct Part(int Equation, int Columns);

/// <summary>One thread's random projection of frames, each of which arrives as some parts.</summary>
internal abstract class Projector : IDisposable
{
    /// <summary>Starts a frame. Its <paramref name="key"/> decides the random numbers.</summary>
    public abstract void Begin(ulong key);

    /// <summary>Adds a worker's sealed chunk of a tile to a part that stays in the value domain.</summary>
    public abstract void Add(int part, TileWorker worker, int first, int tile);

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
internal sealed class SparseProjector(Part[] parts, int buckets, RowSink sink) : Projector
{
    private readonly SignedBuckets[] sums = Array.ConvertAll(parts, part => new SignedBuckets(part.Columns, buckets));
    private ulong frameKey;

    public override void Begin(ulong key) => frameKey = key;

    public override void Add(int part, TileWorker worker, int first, int tile) => sums[part].Add(worker, first, Hashing.Key((long)frameKey, part, tile));

    public override void Add(int part, int column, ReadOnlySpan<double> values) => sums[part].Add(column, values, Hashing.Key((long)frameKey, part));

    public override void End()
    {
        for (int part = 0; part < parts.Length; part++)
        {
            sink(parts[part].Equation, sums[part].Take(), sums[part].Buckets, sums[part].Buckets);
        }
    }

    public override void Dispose() => Array.ForEach(sums, each => each.Dispose());
}
