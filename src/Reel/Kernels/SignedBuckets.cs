using System.Numerics;
using System.Runtime.CompilerServices;
using V = System.Numerics.Vector<double>;

namespace Reel.Kernels;

/// <summary>
/// The sparse random projection of some columns. Each row gets a random sign of its own, and is added to one bucket. Rows move in
/// groups of eight to eight neighbouring buckets, which keeps the loop in whole vectors at any width, and the squared norm unbiased.
/// A group starts at any bucket; otherwise a signal in every eighth row would share an eighth of them.
/// </summary>
internal sealed unsafe class SignedBuckets : IDisposable
{
    private const int Group = TileProgram.Alignment;

    private readonly AlignedBuffer sums;

    public SignedBuckets(int columns, int buckets)
    {
        Buckets = TileProgram.RoundUp(buckets);

        // An odd number of cache lines keeps the columns out of each other's sets.
        Stride = Buckets | Group;
        sums = new(checked(columns * Stride));
    }

    /// <summary>A multiple of eight.</summary>
    public int Buckets { get; }

    public int Stride { get; }

    /// <summary>The projected columns, <see cref="Stride"/> apart.</summary>
    public Span<double> Sums => sums.Span;

    /// <summary>Adds the current chunk of the outputs from <paramref name="first"/> on, which must be sealed. Other rows need another <paramref name="key"/>.</summary>
    public void Add(TileWorker worker, int first, ulong key) =>
        Add(worker.Columns(first), TileProgram.ChunkStride, sums.Length / Stride, worker.Cells, sums.Pointer, key + (ulong)worker.Place);

    /// <summary>Adds one column, whose length is a multiple of eight. The columns of the same rows share a <paramref name="key"/>.</summary>
    public void Add(int column, ReadOnlySpan<double> values, ulong key)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(values.Length % Group, 0);
        fixed (double* start = values, target = Sums.Slice(column * Stride, Buckets))
        {
            Add(start, 0, 1, values.Length, target, key);
        }
    }

    public void Dispose() => sums.Dispose();

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Add(double* values, nint stride, int columns, int rows, double* target, ulong key)
    {
        (ulong places, nint targetStride) = ((ulong)(Buckets - Group + 1), Stride);
        Vector<long> laneBits = new((ReadOnlySpan<long>)[1, 2, 4, 8, 16, 32, 64, 128]), signBit = new(long.MinValue);
        for (nint row = 0; row < rows; row += Group)
        {
            ulong draw = Hashing.Mix(key + (ulong)row);
            double* bucket = target + (nint)(((draw >> 32) * places) >> 32);
            for (int lane = 0; lane < Group; lane += V.Count)
            {
                V signs = Vector.AsVectorDouble(Vector.Equals(new Vector<long>((long)draw >> lane) & laneBits, laneBits) & signBit);
                double* from = values + row + lane, to = bucket + lane;
                for (int column = 0; column < columns; column++, from += stride, to += targetStride)
                {
                    (Vector.Load(to) + (Vector.Load(from) ^ signs)).Store(to);
                }
            }
        }
    }
}
