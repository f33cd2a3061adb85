using System.Numerics;

namespace Reel.Simulation;

/// <summary>A square matrix that is zero beyond <paramref name="reach"/> places from its diagonal.</summary>
internal sealed class BandMatrix(int size, int reach)
{
    /// <summary>Each row has zeros after its band, so that whole vectors can be read and written.</summary>
    private readonly int width = (2 * reach) + Vector<double>.Count;
    private readonly double[] entries = new double[size * ((2 * reach) + Vector<double>.Count)];

    /// <summary>
    /// A cell's row where a ring is folded, as 0, n − 1, 1, n − 2 …, so that its ends are neighbours in the band.
    /// </summary>
    public static int Folded(int cell, int cells) => 2 * cell < cells ? 2 * cell : (2 * (cells - cell)) - 1;

    public ref double this[int row, int column] => ref entries[(row * width) + reach + column - row];

    /// <summary>
    /// Becomes the LU factors of shift·I − <paramref name="other"/>, with the pivots' reciprocals on the diagonal. It does not pivot:
    /// a step that this spoils fails its error test, and a shorter one has a larger shift.
    /// </summary>
    public void Factor(double shift, BandMatrix other)
    {
        System.Numerics.Tensors.TensorPrimitives.Negate<double>(other.entries, entries);
        for (int k = 0; k < size; k++)
        {
            double inverse = this[k, k] = 1 / (this[k, k] + shift);
            for (int below = 1, pivot = (k * width) + reach + 1; below <= reach && k + below < size; below++)
            {
                int at = pivot + (below * (width - 1));
                double factor = entries[at - 1] *= inverse;
                for (int j = 0; j < reach && factor != 0; j += Vector<double>.Count)
                {
                    (new Vector<double>(entries, at + j) - (factor * new Vector<double>(entries, pivot + j))).CopyTo(entries, at + j);
                }
            }
        }
    }

    /// <summary>Solves for a right-hand side in each lane of the vectors, in place.</summary>
    public void Solve(Span<Vector<double>> x)
    {
        // The nearest neighbour comes last, since it has only just been computed.
        for (int row = 0; row < size; row++)
        {
            int count = Math.Min(reach, row);
            ReadOnlySpan<double> lower = entries.AsSpan((row * width) + reach - count, count);
            ReadOnlySpan<Vector<double>> before = x.Slice(row - count, count);
            Vector<double> sum = x[row];
            for (int j = 0; j < lower.Length; j++)
            {
                sum -= lower[j] * before[j];
            }

            x[row] = sum;
        }

        for (int row = size - 1; row >= 0; row--)
        {
            ReadOnlySpan<double> upper = entries.AsSpan((row * width) + reach, 1 + Math.Min(reach, size - 1 - row));
            ReadOnlySpan<Vector<double>> after = x.Slice(row, upper.Length);
            Vector<double> sum = after[0];
            for (int j = upper.Length - 1; j > 0; j--)
            {
                sum -= upper[j] * after[j];
            }

            x[row] = sum * upper[0];
        }
    }

    /// <summary>Solves with the factors, in place.</summary>
    public void Solve(Span<double> x)
    {
        for (int row = 0; row < size; row++)
        {
            int count = Math.Min(reach, row);
            x[row] -= Kernels.Lines.Dot(entries.AsSpan((row * width) + reach - count, count), x[(row - count)..]);
        }

        for (int row = size - 1; row >= 0; row--)
        {
            x[row] = (x[row] - Kernels.Lines.Dot(entries.AsSpan((row * width) + reach + 1, Math.Min(reach, size - 1 - row)), x[(row + 1)..])) * this[row, row];
        }
    }
}
