using System.Numerics.Tensors;

namespace Reel.Numerics;

/// <summary>
/// A = RᵀR for a small row-major matrix that may be singular. Each step takes the column with the largest share of its
/// diagonal entry left, which reveals the rank, and stays accurate among nearly dependent columns such as a Taylor series'.
/// Pivoting would fill a profile, so large and structured matrices take <see cref="Cholesky"/>.
/// </summary>
internal sealed class PivotedCholesky
{
    private readonly List<int> pivots = [];
    private readonly int size;

    /// <summary>It stops at the columns that the others explain but for the share <paramref name="tolerance"/>.</summary>
    public PivotedCholesky(ReadOnlySpan<double> a, int size, double tolerance = Cholesky.Rounding)
    {
        this.size = size;
        double[] whole = new double[size];
        for (int i = 0; i < size; i++)
        {
            whole[i] = a[(i * size) + i];
        }

        double[] left = [.. whole];
        while (true)
        {
            (int pivot, double most) = (-1, tolerance);
            for (int i = 0; i < size; i++)
            {
                (pivot, most) = whole[i] > 0 && left[i] > most * whole[i] ? (i, left[i] / whole[i]) : (pivot, most);
            }

            if (pivot < 0)
            {
                return;
            }

            double[] row = a.Slice(pivot * size, size).ToArray();
            Rows.ForEach(earlier => TensorPrimitives.MultiplyAdd(earlier, -earlier[pivot], row, row));
            pivots.ForEach(earlier => row[earlier] = 0);
            (row[pivot], double scale) = (left[pivot], 1 / Math.Sqrt(left[pivot]));
            for (int i = 0; i < size; i++)
            {
                row[i] *= scale;
                left[i] -= row[i] * row[i];
            }

            left[pivot] = 0;
            pivots.Add(pivot);
            Rows.Add(row);
        }
    }

    /// <summary>The rows of R, with the columns in A's own order; as many as A's rank.</summary>
    public List<double[]> Rows { get; } = [];

    /// <summary>An x with Ax = b, which is 0 in the dependent columns.</summary>
    public double[] Solve(ReadOnlySpan<double> b)
    {
        (double[] rest, double[] y, double[] x) = (b.ToArray(), new double[Rows.Count], new double[size]);
        for (int k = 0; k < y.Length; k++)
        {
            y[k] = rest[pivots[k]] / Rows[k][pivots[k]];
            TensorPrimitives.MultiplyAdd(Rows[k], -y[k], rest, rest);
        }

        for (int k = y.Length - 1; k >= 0; k--)
        {
            // Summed in order, so that the result does not depend on the width of the processor's vectors.
            (double[] row, double known) = (Rows[k], 0);
            for (int i = 0; i < size; i++)
            {
                known += row[i] * x[i];
            }

            x[pivots[k]] = (y[k] - known) / row[pivots[k]];
        }

        return x;
    }

    /// <summary>A⁻¹, row-major, with zeros in the dependent rows and columns.</summary>
    public double[] Inverse()
    {
        double[] Unit(int i) => [.. Enumerable.Range(0, size).Select(j => i == j ? 1.0 : 0)];
        return [.. Enumerable.Range(0, size).SelectMany(i => Solve(Unit(i)))];
    }
}
