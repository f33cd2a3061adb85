using System.Runtime.CompilerServices;
using static System.Numerics.Vector;
using V = System.Numerics.Vector<double>;

namespace Reel.Kernels;

/// <summary>Adds up XᵀX for tall, thin X, chunk by chunk, in 3×3 blocks of registers. Each product keeps its lanes apart until <see cref="Flush"/>.</summary>
internal sealed unsafe class GramAccumulator : IDisposable
{
    private const int Edge = 3;

    private readonly int columns;
    private readonly int bands;
    private readonly AlignedBuffer sums;

    public GramAccumulator(int columns)
    {
        (this.columns, bands) = (columns, (columns + Edge - 1) / Edge);
        sums = new(bands * (bands + 1) / 2 * Edge * Edge * V.Count);
    }

    /// <summary>Adds the current chunk of the outputs from <paramref name="first"/> on, which must be sealed.</summary>
    public void Add(TileWorker worker, int first, double weight = 1) => Add(worker.Columns(first), TileProgram.ChunkStride, worker.Cells, weight);

    /// <summary>Adds columns that start <paramref name="stride"/> apart. <paramref name="rows"/> is a multiple of <see cref="TileProgram.Alignment"/>.</summary>
    public void Add(ReadOnlySpan<double> values, int stride, int rows, double weight = 1)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(rows % TileProgram.Alignment, 0);
        fixed (double* start = values[..(((columns - 1) * stride) + rows)])
        {
            for (int row = 0; row < rows; row += TileProgram.ChunkCells)
            {
                Add(start + row, stride, Math.Min(TileProgram.ChunkCells, rows - row), weight);
            }
        }
    }

    /// <summary>Adds the total to a full, symmetric matrix, and starts again from zero.</summary>
    public void Flush(Span<double> gram)
    {
        V* block = (V*)sums.Pointer;
        for (int p = 0; p < bands; p++)
        {
            for (int q = p; q < bands; q++, block += Edge * Edge)
            {
                for (int k = 0; k < Edge * Edge; k++)
                {
                    (int i, int j) = ((Edge * p) + (k / Edge), (Edge * q) + (k % Edge));
                    if (i <= j && j < columns)
                    {
                        gram[(j * columns) + i] = gram[(i * columns) + j] += Sum(block[k]);
                    }
                }
            }
        }

        sums.Span.Clear();
    }

    public void Dispose() => sums.Dispose();

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Add(double* start, nint stride, int rows, double weight)
    {
        V* block = (V*)sums.Pointer;
        double* last = start + ((columns - 1) * stride);
        for (int p = 0; p < bands; p++)
        {
            // A band that passes the last column repeats it; Flush ignores those products.
            double* a0 = start + (Edge * p * stride), a1 = Clamp(a0 + stride, last), a2 = Clamp(a0 + (2 * stride), last);
            Diagonal(a0, a1, a2, rows, new(weight), block);
            block += Edge * Edge;
            for (int q = p + 1; q < bands; q++, block += Edge * Edge)
            {
                double* b0 = start + (Edge * q * stride);
                Block(a0, a1, a2, b0, Clamp(b0 + stride, last), Clamp(b0 + (2 * stride), last), rows, weight, block);
            }
        }
    }

    private static double* Clamp(double* column, double* last) => column < last ? column : last;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Diagonal(double* a0, double* a1, double* a2, int rows, V weight, V* block)
    {
        V s00 = default, s01 = default, s02 = default, s11 = default, s12 = default, s22 = default;
        for (nint i = 0; i < rows; i += V.Count)
        {
            V x = Load(a0 + i), y = Load(a1 + i), z = Load(a2 + i);
            s00 = MultiplyAddEstimate(x, x, s00);
            s01 = MultiplyAddEstimate(x, y, s01);
            s02 = MultiplyAddEstimate(x, z, s02);
            s11 = MultiplyAddEstimate(y, y, s11);
            s12 = MultiplyAddEstimate(y, z, s12);
            s22 = MultiplyAddEstimate(z, z, s22);
        }

        block[0] += weight * s00;
        block[1] += weight * s01;
        block[2] += weight * s02;
        block[4] += weight * s11;
        block[5] += weight * s12;
        block[8] += weight * s22;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void Block(double* a0, double* a1, double* a2, double* b0, double* b1, double* b2, int rows, double scale, V* block)
    {
        V s00 = default, s01 = default, s02 = default, s10 = default, s11 = default, s12 = default, s20 = default, s21 = default, s22 = default;
        for (nint i = 0; i < rows; i += V.Count)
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
        block[0] += weight * s00;
        block[1] += weight * s01;
        block[2] += weight * s02;
        block[3] += weight * s10;
        block[4] += weight * s11;
        block[5] += weight * s12;
        block[6] += weight * s20;
        block[7] += weight * s21;
        block[8] += weight * s22;
    }
}
