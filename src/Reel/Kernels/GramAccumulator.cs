using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using Reel.Kernels.Compiler;
using static System.Numerics.Vector;
using V = System.Numerics.Vector<double>;

namespace Reel.Kernels;

/// <summary>
/// Adds up XᵀX for tall, thin X, chunk by chunk. Each product keeps its lanes apart until <see cref="Flush"/>. The loops here, in 3×3
/// blocks of registers, serve until <see cref="GramCompiler"/>'s code is worth making; they add in its order, so the bits are the same.
/// </summary>
internal sealed unsafe class GramAccumulator : IDisposable
{
    private const int Edge = 3;

    private static readonly ConcurrentDictionary<(int Columns, KernelChoice Choice), LazyCompilation<MachineCode>> Kernels = [];

    private readonly int columns;
    private readonly int bands;
    private readonly int lanes;
    private readonly LazyCompilation<MachineCode> kernel;

    /// <summary>A cache line for the compiled code's own use, and then the sums.</summary>
    private readonly AlignedBuffer memory;
    private AlignedBuffer? chunk;

    public GramAccumulator(int columns, KernelChoice? choice = null)
    {
        choice ??= KernelChoice.Default;
        (this.columns, bands, lanes) = (columns, (columns + Edge - 1) / Edge, Math.Max(choice.Lanes, V.Count));
        memory = new(TileProgram.Alignment + (bands * (bands + 1) / 2 * Edge * Edge * lanes));
        kernel = Kernels.GetOrAdd((columns, lanes == choice.Lanes ? choice : new(KernelPath.Interpreter)), static key =>
            new(key.Choice, key.Columns * (key.Columns + 1) / 2, () => GramCompiler.Compile(key.Columns, key.Choice.Path)));
    }

    private double* Sums => memory.Pointer + TileProgram.Alignment;

    /// <summary>Which vector of the sums belongs to the columns i ≤ j.</summary>
    public static int Slot(int i, int j, int columns)
    {
        (int p, int q, int bands) = (i / Edge, j / Edge, (columns + Edge - 1) / Edge);
        int block = (p * bands) - (p * (p - 1) / 2) + q - p;
        return (((block * Edge) + (i % Edge)) * Edge) + (j % Edge);
    }

    /// <summary>Adds the current chunk of the outputs from <paramref name="first"/> on, which must be sealed.</summary>
    public void Add(TileWorker worker, int first, double weight = 1) => AddChunk(worker.Columns(first), worker.Cells, weight);

    /// <summary>
    /// Adds columns that start <paramref name="stride"/> apart. <paramref name="rows"/> is a multiple of
    /// <see cref="TileProgram.Alignment"/>.
    /// </summary>
    public void Add(ReadOnlySpan<double> values, int stride, int rows, double weight = 1)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(rows % TileProgram.Alignment, 0);
        chunk ??= new(columns * TileProgram.ChunkStride);
        for (int row = 0; row < rows; row += TileProgram.ChunkCells)
        {
            int count = Math.Min(TileProgram.ChunkCells, rows - row);
            for (int column = 0; column < columns; column++)
            {
                values.Slice((column * stride) + row, count).CopyTo(chunk.Span[(column * TileProgram.ChunkStride)..]);
            }

            AddChunk(chunk.Pointer, count, weight);
        }
    }

    /// <summary>Adds the total to a full, symmetric matrix, and starts again from zero.</summary>
    public void Flush(Span<double> gram)
    {
        for (int i = 0; i < columns; i++)
        {
            for (int j = i; j < columns; j++)
            {
                double* parts = Sums + (Slot(i, j, columns) * lanes);
                V total = Load(parts);
                for (int lane = V.Count; lane < lanes; lane += V.Count)
                {
                    total += Load(parts + lane);
                }

                gram[(j * columns) + i] = gram[(i * columns) + j] += Sum(total);
            }
        }

        memory.Span.Clear();
    }

    public void Dispose()
    {
        memory.Dispose();
        chunk?.Dispose();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddChunk(double* start, int rows, double weight)
    {
        if (kernel.For(rows) is MachineCode code)
        {
            ((delegate* unmanaged<double*, double*, double*, double, void>)code.Start)(start, start + rows, Sums, weight);
            return;
        }

        for (int lane = 0; lane < lanes; lane += V.Count)
        {
            AddLanes(start + lane, rows, weight, (V*)(Sums + lane));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddLanes(double* start, int rows, double weight, V* block)
    {
        const int Stride = TileProgram.ChunkStride;
        double* last = start + ((columns - 1) * Stride);
        int blockLength = Edge * Edge * lanes / V.Count;
        for (int p = 0; p < bands; p++)
        {
            // A band that passes the last column repeats it; Flush ignores those products.
            double* a0 = start + (Edge * p * Stride), a1 = Clamp(a0 + Stride, last), a2 = Clamp(a0 + (2 * Stride), last);
            Diagonal(a0, a1, a2, rows, new(weight), block);
            block += blockLength;
            for (int q = p + 1; q < bands; q++, block += blockLength)
            {
                double* b0 = start + (Edge * q * Stride);
                Block(a0, a1, a2, b0, Clamp(b0 + Stride, last), Clamp(b0 + (2 * Stride), last), rows, weight, block);
            }
        }
    }

    private static double* Clamp(double* column, double* last) => column < last ? column : last;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Accumulate(V* block, int product, V weight, V sum)
    {
        V* total = (V*)((double*)block + (product * lanes));
        *total = MultiplyAddEstimate(weight, sum, *total);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Diagonal(double* a0, double* a1, double* a2, int rows, V weight, V* block)
    {
        V s00 = default, s01 = default, s02 = default, s11 = default, s12 = default, s22 = default;
        for (nint i = 0, step = lanes; i < rows; i += step)
        {
            V x = Load(a0 + i), y = Load(a1 + i), z = Load(a2 + i);
            s00 = MultiplyAddEstimate(x, x, s00);
            s01 = MultiplyAddEstimate(x, y, s01);
            s02 = MultiplyAddEstimate(x, z, s02);
            s11 = MultiplyAddEstimate(y, y, s11);
            s12 = MultiplyAddEstimate(y, z, s12);
            s22 = MultiplyAddEstimate(z, z, s22);
        }

        Accumulate(block, 0, weight, s00);
        Accumulate(block, 1, weight, s01);
        Accumulate(block, 2, weight, s02);
        Accumulate(block, 4, weight, s11);
        Accumulate(block, 5, weight, s12);
        Accumulate(block, 8, weight, s22);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Block(double* a0, double* a1, double* a2, double* b0, double* b1, double* b2, int rows, double scale, V* block)
    {
        V s00 = default, s01 = default, s02 = default;
        V s10 = default, s11 = default, s12 = default;
        V s20 = default, s21 = default, s22 = default;
        for (nint i = 0, step = lanes; i < rows; i += step)
        {
            V x = Load(b0 + i), y = Load(b1 + i), z = Load(b2 + i), a = Load(a0 + i);
            s00 = MultiplyAddEstimate(a, x, s00);
            s01 = MultiplyAddEstimate(a, y, s01);
            s02 = MultiplyAddEstimate(a, z, s02);
            a = Load(a1 + i);
            s10 = MultiplyAddEstimate(a, x, s10);
            s11 = MultiplyAddEstimate(a, y, s11);
            s12 = MultiplyAddEstimate(a, z, s12);
            a = Load(a2 + i);
            s20 = MultiplyAddEstimate(a, x, s20);
            s21 = MultiplyAddEstimate(a, y, s21);
            s22 = MultiplyAddEstimate(a, z, s22);
        }

        V weight = new(scale);
        Accumulate(block, 0, weight, s00);
        Accumulate(block, 1, weight, s01);
        Accumulate(block, 2, weight, s02);
        Accumulate(block, 3, weight, s10);
        Accumulate(block, 4, weight, s11);
        Accumulate(block, 5, weight, s12);
        Accumulate(block, 6, weight, s20);
        Accumulate(block, 7, weight, s21);
        Accumulate(block, 8, weight, s22);
    }
}
