using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;
using Reel.Kernels.Compiler;

namespace Reel.Kernels;

/// <summary>
/// The sparse random projection of some columns. Each row gets a random sign of its own, and is added to one bucket. Rows move in
/// groups of eight to a group of eight buckets, which keeps the loop in whole vectors, and the squared norm unbiased. Row i of the
/// group goes to bucket i xor r for a random r, so two rows of different groups meet with a chance of exactly one in the buckets.
/// </summary>
internal sealed unsafe class SignedBuckets : IDisposable
{
    private const int Group = TileProgram.Alignment, Half = Group / 2;

    /// <summary>
    /// Two tables whose entries are cache lines: the signs that eight bits stand for; and for each r, the halves of the
    /// doubles i xor r.
    /// </summary>
    private static readonly AlignedBuffer Signs = Table(1 << Group, Group, (bits, place) => 1.0 - (2 * ((bits >> place) & 1)));
    private static readonly AlignedBuffer Orders = Table(Group, 2 * Group, (r, half) => half ^ (2 * r));

    private static readonly ConcurrentDictionary<(int Columns, KernelChoice Choice), LazyCompilation<MachineCode>> Kernels = [];

    private readonly KernelChoice choice;

    /// <summary>The compiled loops, indexed by the number of columns that they add at once.</summary>
    private readonly LazyCompilation<MachineCode>?[] kernels;
    private readonly int columns;

    /// <summary>As [group, column, bucket], so that a group of rows touches one run of cache lines.</summary>
    private readonly AlignedBuffer sums;
    private readonly AlignedBuffer taken;

    public SignedBuckets(int columns, int buckets, KernelChoice? choice = null)
    {
        (this.choice, kernels) = (choice ?? KernelChoice.Default, new LazyCompilation<MachineCode>?[columns + 1]);
        (this.columns, Buckets) = (columns, TileProgram.RoundUp(buckets));
        (sums, taken) = (new(checked(columns * Buckets)), new(columns * Buckets));
    }

    /// <summary>A multiple of eight.</summary>
    public int Buckets { get; }

    /// <summary>
    /// Adds the current chunk of <paramref name="count"/> sealed outputs, from <paramref name="first"/> on, to as many columns from
    /// <paramref name="column"/> on. Other rows need another <paramref name="key"/>.
    /// </summary>
    public void Add(int column, int count, TileWorker worker, int first, ulong key)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(column + count, columns);
        LazyCompilation<MachineCode> kernel = kernels[count] ??= Kernels.GetOrAdd((count, choice), static each =>
            new(each.Choice, each.Columns, () => BucketCompiler.Compile(each.Columns, each.Choice.Path)));
        double* target = sums.Pointer + (column * Group);
        if (kernel.For(worker.Cells) is MachineCode code)
        {
            Add(code, worker.Columns(first), worker.Cells, target, key + (ulong)worker.Place);
        }
        else
        {
            Add(worker.Columns(first), count, worker.Cells, target, key + (ulong)worker.Place);
        }
    }

    /// <summary>
    /// Adds one column, whose length is a multiple of eight. The columns of the same rows share a <paramref name="key"/>.
    /// </summary>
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

    private static AlignedBuffer Table<T>(int entries, int length, Func<int, int, T> value)
        where T : struct
    {
        AlignedBuffer table = new(entries * Group);
        Span<T> values = MemoryMarshal.Cast<double, T>(table.Span);
        for (int at = 0; at < values.Length; at++)
        {
            values[at] = value(at / length, at % length);
        }

        return table;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void AddHalf(double* from, Vector256<int> order, Vector256<double> signs, double* to) =>
        Vector256.MultiplyAddEstimate(Avx2.PermuteVar8x32(Vector256.Load((float*)from), order).AsDouble(), signs, Vector256.Load(to))
            .Store(to);

    /// <summary>
    /// A draw's lowest eight bits are the signs by bucket, the next three are r, and the upper half picks the group of
    /// buckets.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private (nint Signs, nint R, nint Buckets) Draw(ulong key)
    {
        ulong draw = Hashing.Mix(key), group = ((draw >> 32) * ((uint)Buckets / Group)) >> 32;
        return ((byte)draw * Group, (nint)(draw >> Group) & (Group - 1), (nint)group * columns * Group);
    }

    /// <summary>The same sums as the plain loops give, for a chunk.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Add(MachineCode code, double* values, nint rows, double* target, ulong key)
    {
        BucketMove* moves = stackalloc BucketMove[TileProgram.ChunkCells / Half];
        BucketMove* end = moves;
        double* allSigns = Signs.Pointer, orders = Orders.Pointer;
        for (nint row = 0, lanes = choice.Lanes; row < rows; row += Group)
        {
            (nint signs, nint r, nint buckets) = Draw(key + (ulong)row);
            double* order = orders + ((r & (lanes - 1)) * Group);
            for (nint lane = 0; lane < Group; lane += lanes)
            {
                double* from = values + row + (lane ^ (r & -lanes));
                *end++ = new((nint)from, (nint)(target + buckets + lane), (nint)(allSigns + signs + lane), (nint)order);
            }
        }

        ((delegate* unmanaged<BucketMove*, BucketMove*, void>)code.Start)(moves, end);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Add(double* values, nint count, nint rows, double* target, ulong key)
    {
        double* allSigns = Signs.Pointer, orders = Orders.Pointer;
        for (nint row = 0; row < rows; row += Group)
        {
            (nint entry, nint r, nint buckets) = Draw(key + (ulong)row);
            double* signs = allSigns + entry, from = values + row, to = target + buckets, end = to + (count * Group);
            if (Avx2.IsSupported)
            {
                (Vector256<double> lowSigns, Vector256<double> highSigns) = (Vector256.Load(signs), Vector256.Load(signs + Half));
                Vector256<int> order = Vector256.Load((int*)(orders + ((r & (Half - 1)) * Group)));
                for (nint low = r & Half, high = low ^ Half; to < end; from += TileProgram.ChunkStride, to += Group)
                {
                    AddHalf(from + low, order, lowSigns, to);
                    AddHalf(from + high, order, highSigns, to + Half);
                }

                continue;
            }

            for (; to < end; from += TileProgram.ChunkStride, to += Group)
            {
                for (int bucket = 0; bucket < Group; bucket++)
                {
                    to[bucket] += from[bucket ^ r] * signs[bucket];
                }
            }
        }
    }
}
