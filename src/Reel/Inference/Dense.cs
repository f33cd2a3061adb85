using System.Numerics;
using MathNet.Numerics.Providers.LinearAlgebra;
using Reel.Kernels;

namespace Reel.Inference;

/// <summary>Small, row-major, symmetric matrices.</summary>
internal static class Dense
{
    /// <summary>sum += scale·x.</summary>
    public static void AddScaled(Span<double> sum, double scale, ReadOnlySpan<double> x) => Lines.AddScaled(sum, scale, x);

    public static double Dot(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        double sum = 0;
        for (int i = 0; i < a.Length; i++)
        {
            sum += a[i] * b[i];
        }

        return sum;
    }

    /// <summary>xᵀAx.</summary>
    public static double Quadratic(ReadOnlySpan<double> a, ReadOnlySpan<double> x)
    {
        double sum = 0;
        for (int i = 0; i < x.Length; i++)
        {
            sum += x[i] == 0 ? 0 : x[i] * Dot(x, a[(i * x.Length)..]);
        }

        return sum;
    }

    /// <summary>Ax.</summary>
    public static double[] Multiply(double[] a, double[] x) => [.. x.Select((_, i) => Dot(x, a.AsSpan(i * x.Length)))];

    /// <summary>A += scale·xxᵀ.</summary>
    public static void AddOuter(double[] a, double scale, double[] x)
    {
        for (int i = 0; i < x.Length; i++)
        {
            AddScaled(a.AsSpan(i * x.Length, x.Length), scale * x[i], x);
        }
    }

    /// <summary>The rows and columns numbered in <paramref name="kept"/>.</summary>
    public static double[] Part(double[] a, int size, int[] kept) => [.. kept.SelectMany(i => kept.Select(j => a[(i * size) + j]))];

    /// <summary>The eigenvalues, rising, each with its unit eigenvector.</summary>
    public static (double Value, double[] Vector)[] Eigen(double[] a, int size)
    {
        if (size == 0)
        {
            return [];
        }

        (double[] vectors, Complex[] values) = (new double[a.Length], new Complex[size]);
        ManagedLinearAlgebraProvider.Instance.EigenDecomp(true, size, a, vectors, values, new double[a.Length]);
        return [.. values.Select((value, k) => (value.Real, vectors[(k * size)..((k + 1) * size)]))];
    }
}

/// <summary>
/// A = RᵀR for a symmetric matrix that may be singular: Cholesky's method with pivoting, on A scaled to a unit diagonal.
/// It stops at the columns that the others explain to within the tolerance.
/// </summary>
internal sealed class Root
{
    private readonly List<int> pivots = [];
    private readonly int size;

    public Root(ReadOnlySpan<double> a, int size, double tolerance = 1e-14)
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
            Rows.ForEach(earlier => Dense.AddScaled(row, -earlier[pivot], earlier));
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
            Dense.AddScaled(rest, -y[k], Rows[k]);
        }

        for (int k = y.Length - 1; k >= 0; k--)
        {
            x[pivots[k]] = (y[k] - Dense.Dot(Rows[k], x)) / Rows[k][pivots[k]];
        }

        return x;
    }

    public double[] Inverse() => [.. Enumerable.Range(0, size).SelectMany(i => Solve([.. Enumerable.Range(0, size).Select(j => i == j ? 1.0 : 0)]))];
}
