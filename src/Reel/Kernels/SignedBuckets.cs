using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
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

    /// <summary>By four bits, their signs.</summary>
    private static readonly Vector256<double>[] Signs =
        [.. Enumerable.Range(0, 1 << Half).Select(bits => (ulong)bits).Select(bits => Vector256.Create(Sign(bits, 0), Sign(bits, 1), Sign(bits, 2), Sign(bits, 3)))];

    /// <summary>By r, the halves of the doubles i xor r.</summary>
    private static readonly Vector256<int>[] Orders = [.. Enumerable.Range(0, Half).Select(r => Vector256<int>.Indices ^ Vector256.Create(2 * r))];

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

    private static double Sign(ulong bits, int place) => 1 - (2 * (int)((bits >> place) & 1));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<double> Permute(double* from, Vector256<int> order) => Avx2.PermuteVar8x32(Vector256.Load((float*)from), order).AsDouble();

    /// <summary>A draw's lowest eight bits are the signs by bucket, the next three are r, and the upper half picks the group.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Add(double* values, nint count, nint rows, double* target, ulong key)
    {
        (ulong groups, nint groupLength) = ((ulong)(Buckets / Group), columns * Group);
        ref Vector256<double> signs = ref MemoryMarshal.GetArrayDataReference(Signs);
        ref Vector256<int> orders = ref MemoryMarshal.GetArrayDataReference(Orders);
        for (nint row = 0; row < rows; row += Group)
        {
            ulong draw = Hashing.Mix(key + (ulong)row);
            nint r = (nint)(draw >> Group) & (Group - 1);
            double* from = values + row, to = target + ((nint)(((draw >> 32) * groups) >> 32) * groupLength), end = to + (count * Group);
            if (Avx2.IsSupported)
            {
                Vector256<double> lowSigns = Unsafe.Add(ref signs, (nint)draw & 0b1111), highSigns = Unsafe.Add(ref signs, (nint)(draw >> Half) & 0b1111);
                Vector256<int> order = Unsafe.Add(ref orders, r & (Half - 1));
                for (nint low = r & Half, high = low ^ Half; to < end; from += TileProgram.ChunkStride, to += Group)
                {
                    Vector256.MultiplyAddEstimate(Permute(from + low, order), lowSigns, Vector256.Load(to)).Store(to);
                    Vector256.MultiplyAddEstimate(Permute(from + high, order), highSigns, Vector256.Load(to + Half)).Store(to + Half);
                }

                continue;
            }

            for (; to < end; from += TileProgram.ChunkStride, to += Group)
            {
                for (int bucket = 0; bucket < Group; bucket++)
                {
                    to[bucket] += from[bucket ^ r] * Sign(draw, bucket);
                }
            }
        }
    }
}
