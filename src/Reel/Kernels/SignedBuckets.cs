using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Reel.Kernels;

/// <summary>
/// The sparse random projection of some columns. Each row gets a random sign of its own, and is added to one bucket. Rows move in
/// groups of eight to a group of eight buckets, which keeps the loop in whole vectors, and the squared norm unbiased. Row i of the
/// group goes to bucket i xor r for a random r, so two rows of different groups meet with a chance of exactly one in the buckets.
/// </summary>
internal sealed unsafe class SignedBuckets : IDisposable
{
    private const int Group = TileProgram.Alignment, Half = Group / 2;

    private readonly int columns;

    /// <summary>As [group, column, bucket], so that a group of rows touches one run of cache lines.</summary>
    private readonly AlignedBuffer sums;
    private readonly AlignedBuffer taken;

    public SignedBuckets(int columns, int buckets)
    {
        (this.columns, Buckets) = (columns, TileProgram.RoundUp(buckets));
        (sums, taken) = (new(checked(columns * Buckets)), new(columns * Buckets));
    }

    /// <summary>A multiple of eight.</summary>
    public int Buckets { get; }

    /// <summary>Adds the current chunk of the outputs from <paramref name="first"/> on, which must be sealed. Other rows need another <paramref name="key"/>.</summary>
    public void Add(TileWorker worker, int first, ulong key) =>
        Add(worker.Columns(first), columns, worker.Cells, sums.Pointer, key + (ulong)worker.Place);

    /// <summary>Adds one column, whose length is a multiple of eight. The columns of the same rows share a <paramref name="key"/>.</summary>
    public void Add(int column, ReadOnlySpan<double> values, ulong key)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(values.Length % Group, 0);
        ArgumentOutOfRangeException.ThrowIfGreaterThanOrEqual((uint)column, (uint)columns);
        fixed (double* start = values)
        {
            Add(start, 1, values.Length, sums.Pointer + (column * Group), key);
        }
    }

    /// <summary>The projected columns, one after another. The sums start again from zero.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public ReadOnlySpan<double> Take()
    {
        double* from = sums.Pointer;
        for (int bucket = 0; bucket < Buckets; bucket += Group)
        {
            for (int column = 0; column < columns; column++, from += Group)
            {
                RowCopy.Many(from, taken.Pointer + (column * Buckets) + bucket, Group);
            }
        }

        sums.Span.Clear();
        return taken.Span;
    }

    public void Dispose()
    {
        sums.Dispose();
        taken.Dispose();
    }

    /// <summary>±1 in each lane, by the four lowest bits.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<double> Signs(ulong bits) =>
        (Avx2.ShiftLeftLogicalVariable(Vector256.Create(bits), Vector256.Create(63UL, 62, 61, 60)).AsDouble() & Vector256.Create(-0.0)) | Vector256<double>.One;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void AddHalf(double* from, double* to, Vector256<int> order, Vector256<double> signs) =>
        Vector256.MultiplyAddEstimate(Avx2.PermuteVar8x32(Vector256.Load((float*)from), order).AsDouble(), signs, Vector256.Load(to)).Store(to);

    /// <summary>A draw's lowest eight bits are the signs by bucket, the next three are r, and the upper half picks the group.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Add(double* values, int count, int rows, double* target, ulong key)
    {
        (ulong groups, nint groupLength) = ((ulong)(Buckets / Group), columns * Group);
        for (nint row = 0; row < rows; row += Group)
        {
            ulong draw = Hashing.Mix(key + (ulong)row);
            int r = (int)(draw >> Group) & (Group - 1);
            double* from = values + row, to = target + ((nint)(((draw >> 32) * groups) >> 32) * groupLength), end = to + (count * Group);
            if (Avx2.IsSupported)
            {
                (Vector256<double> lowSigns, Vector256<double> highSigns) = (Signs(draw), Signs(draw >> Half));
                Vector256<int> order = Vector256<int>.Indices ^ Vector256.Create(2 * (r & (Half - 1)));
                for (nint low = r & Half, high = low ^ Half; to < end; from += TileProgram.ChunkStride, to += Group)
                {
                    AddHalf(from + low, to, order, lowSigns);
                    AddHalf(from + high, to + Half, order, highSigns);
                }

                continue;
            }

            for (; to < end; from += TileProgram.ChunkStride, to += Group)
            {
                for (int bucket = 0; bucket < Group; bucket++)
                {
                    to[bucket] += from[bucket ^ r] * (1 - (2 * (int)((draw >> bucket) & 1)));
                }
            }
        }
    }
}
