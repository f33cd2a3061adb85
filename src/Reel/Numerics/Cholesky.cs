using System.Numerics.Tensors;
using Reel.Kernels;

namespace Reel.Numerics;

/// <summary>
/// A = LLᵀ for a positive semidefinite matrix, in the order of its rows, so that L keeps the matrix's profile. A row that
/// is held, or that the earlier ones explain, is left out, and is 0 in every solution.
/// </summary>
internal sealed class Cholesky
{
    /// <summary>A pivot below this share of its diagonal entry is rounding.</summary>
    public const double Rounding = 1e-14;

    /// <summary>From this length on, rows are worth a <see cref="Panel"/>.</summary>
    private const int LongRow = 3 * Panel.Width;

    /// <summary>From so many rows on, an inverse is worth dividing among threads.</summary>
    private const int ManyRows = 12 * Panel.Width;

    /// <summary>The rows of L, each from its first entry to just before the diagonal.</summary>
    private readonly double[][] lower;

    /// <summary>The reciprocals of L's diagonal; 0 for a row that is left out.</summary>
    private readonly double[] reciprocals;

    /// <param name="matrix">A.</param>
    /// <param name="held">Tells the rows to leave out.</param>
    /// <param name="tolerance">A row is dependent if the earlier ones leave less than this share of its diagonal entry.</param>
    public Cholesky(ProfileMatrix matrix, Func<int, bool>? held = null, double tolerance = Rounding)
    {
        (lower, reciprocals) = (new double[matrix.Size][], new double[matrix.Size]);
        List<int> dependent = [];
        bool[] isHeld = new bool[matrix.Size];
        for (int i = 0; i < matrix.Size; i++)
        {
            isHeld[i] = held?.Invoke(i) == true;
            lower[i] = isHeld[i] ? [] : matrix.Row(i)[..^1].ToArray();
        }

        for (int i = 0, solved = 0; i < matrix.Size; i++)
        {
            solved = i % Panel.Width == 0 && SolvePanel(i) ? i : solved;
            if (isHeld[i])
            {
                continue;
            }

            double[] row = lower[i];
            Forward(row, i - row.Length, i - solved < Panel.Width ? solved : 0);
            double pivot = matrix[i, i] - TensorPrimitives.SumOfSquares<double>(row);
            if (pivot > tolerance * matrix[i, i] && double.IsNormal(pivot))
            {
                reciprocals[i] = 1 / Math.Sqrt(pivot);
                LogDeterminant += Math.Log(pivot);
            }
            else
            {
                dependent.Add(i);
            }
        }

        Dependent = [.. dependent];
    }

    /// <summary>The same for a row-major matrix.</summary>
    public Cholesky(double[] matrix, int size, Func<int, bool>? held = null, double tolerance = Rounding)
        : this(ProfileMatrix.Of(matrix, size), held, tolerance)
    {
    }

    /// <summary>The rows that are not held, but that the earlier ones explain.</summary>
    public int[] Dependent { get; }

    /// <summary>The logarithm of the determinant of the rows that are kept.</summary>
    public double LogDeterminant { get; }

    /// <summary>L⁻¹b, whose square is bᵀA⁻¹b.</summary>
    public double[] Whiten(ReadOnlySpan<double> b)
    {
        double[] x = b.ToArray();
        int first = Math.Max(0, b.IndexOfAnyExcept(0.0));
        Forward(x.AsSpan(first), first);
        return x;
    }

    /// <summary>L⁻ᵀz in the place of z, which gives white noise the covariance A⁻¹.</summary>
    public double[] Colour(double[] z)
    {
        Backward(z, 0);
        return z;
    }

    public double[] Solve(ReadOnlySpan<double> b) => Colour(Whiten(b));

    /// <summary>The x with Ax = 0 that is 1 in a <see cref="Dependent"/> row, and 0 in all later ones.</summary>
    public double[] NullVector(int row)
    {
        double[] x = new double[lower.Length];
        TensorPrimitives.Negate(lower[row], x.AsSpan(row - lower[row].Length));
        Backward(x.AsSpan(0, row), 0);
        x[row] = 1;
        return x;
    }

    /// <summary>A⁻¹, row-major.</summary>
    public double[] Inverse(int threads = 1)
    {
        int size = lower.Length;
        if (size >= LongRow)
        {
            return InverseByPanels(threads);
        }

        double[] inverse = new double[size * size];
        for (int i = 0; i < size; i++)
        {
            Span<double> fromDiagonal = inverse.AsSpan((i * size) + i, size - i);
            fromDiagonal[0] = 1;
            Forward(fromDiagonal, i);
            Backward(fromDiagonal, i);
            for (int j = 0; j < i; j++)
            {
                inverse[(i * size) + j] = inverse[(j * size) + i];
            }
        }

        return inverse;
    }

    /// <summary>A⁻¹, row-major, but only within A's profile, where its entries follow from one another (Takahashi).</summary>
    public double[] InverseWithinProfile()
    {
        (int size, double[][] columns) = (lower.Length, Columns());
        double[] inverse = new double[size * size];
        for (int j = size - 1; j >= 0; j--)
        {
            for (int i = j + columns[j].Length; i >= j; i--)
            {
                double explained = Lines.Dot(columns[j], inverse.AsSpan((i * size) + j + 1));
                inverse[(i * size) + j] = inverse[(j * size) + i] = ((i == j ? reciprocals[j] : 0) - explained) * reciprocals[j];
            }
        }

        return inverse;
    }

    /// <summary>If the rows from <paramref name="start"/> are long, finds their entries in all earlier columns together.</summary>
    private bool SolvePanel(int start)
    {
        Span<double[]> rows = lower.AsSpan(start, Math.Min(Panel.Width, lower.Length - start));
        int first = start;
        for (int k = 0; k < rows.Length; k++)
        {
            if (rows[k].Length < LongRow)
            {
                return false;
            }

            first = Math.Min(first, start + k - rows[k].Length);
        }

        Panel panel = new(first, start);
        for (int k = 0; k < rows.Length; k++)
        {
            panel.Write(k, start + k - rows[k].Length, rows[k].AsSpan(..^k));
        }

        Forward(panel);
        for (int k = 0; k < rows.Length; k++)
        {
            panel.Read(k, start + k - rows[k].Length, rows[k].AsSpan(..^k));
        }

        return true;
    }

    /// <summary>The columns of L, each from just below the diagonal. None ends before an earlier one does.</summary>
    private double[][] Columns()
    {
        double[][] columns = new double[lower.Length][];
        for (int i = lower.Length - 1, made = lower.Length; i >= 0; i--)
        {
            double[] row = lower[i];
            for (int first = i - row.Length; made > first; made--)
            {
                columns[made - 1] = new double[i - (made - 1)];
            }

            for (int k = 0, j = i - row.Length; k < row.Length; j++, k++)
            {
                columns[j][i - j - 1] = row[k];
            }
        }

        return columns;
    }

    private double[] InverseByPanels(int threads)
    {
        (int size, double[][] columns) = (lower.Length, Columns());
        double[] inverse = GC.AllocateUninitializedArray<double>(size * size);
        WorkerPool.For(((size - 1) / Panel.Width) + 1, size < ManyRows ? 1 : threads, (_, number) =>
        {
            int start = number * Panel.Width, count = Math.Min(Panel.Width, size - start);
            Panel panel = new(start, size);
            for (int k = 0; k < count; k++)
            {
                panel.Write(k, start + k, [1]);
            }

            Forward(panel);
            for (int i = size - 1; i >= start; i--)
            {
                panel.Eliminate(i, columns[i], i + 1, reciprocals[i]);
                panel.Row(i)[..count].CopyTo(inverse.AsSpan((i * size) + start));
            }

            for (int k = 0, i = start; k < count; k++, i++)
            {
                panel.Read(k, i, inverse.AsSpan((i * size) + i, size - i));
            }
        });
        return inverse;
    }

    private void Forward(Panel panel)
    {
        for (int i = panel.First; i < panel.End; i++)
        {
            int shared = Math.Min(i - panel.First, lower[i].Length);
            panel.Eliminate(i, lower[i].AsSpan(^shared), i - shared, reciprocals[i]);
        }
    }

    /// <summary>Solves with L in place.</summary>
    /// <param name="x">It begins at row <paramref name="first"/>.</param>
    /// <param name="first">Earlier rows are 0.</param>
    /// <param name="solved">Earlier rows have been solved for already.</param>
    private void Forward(Span<double> x, int first, int solved = 0)
    {
        for (int k = Math.Max(0, solved - first); k < x.Length; k++)
        {
            double[] row = lower[first + k];
            int shared = Math.Min(k, row.Length);
            double explained = shared == 0 ? 0 : TensorPrimitives.Dot<double>(row.AsSpan(^shared), x[(k - shared)..k]);
            x[k] = (x[k] - explained) * reciprocals[first + k];
        }
    }

    /// <summary>Solves with Lᵀ in place, for the rows from <paramref name="first"/> on.</summary>
    private void Backward(Span<double> x, int first)
    {
        for (int k = x.Length - 1; k >= 0; k--)
        {
            double[] row = lower[first + k];
            x[k] *= reciprocals[first + k];
            Span<double> before = x[Math.Max(0, k - row.Length)..k];
            if (x[k] != 0 && before.Length > 0)
            {
                TensorPrimitives.MultiplyAdd(row.AsSpan(^before.Length), -x[k], before, before);
            }
        }
    }
}
