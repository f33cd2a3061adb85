using Reel.Kernels;

namespace Reel.Inference;

/// <summary>
/// A = LLᵀ for a symmetric matrix of up to a few thousand rows, in their own order. A row that is held, or that the
/// earlier ones explain, is left out, and is 0 in every solution.
/// </summary>
internal sealed class Cholesky
{
    /// <summary>A pivot below this share of its diagonal entry is rounding.</summary>
    private const double Rounding = 1e-14;

    private readonly int size;
    private readonly double[] lower, inverses;

    public Cholesky(double[] matrix, int size, Func<int, bool>? held = null, double tolerance = Rounding)
    {
        (this.size, lower, inverses) = (size, new double[size * size], new double[size]);
        for (int i = 0; i < size; i++)
        {
            if (held?.Invoke(i) == true)
            {
                continue;
            }

            Span<double> row = Row(i);
            matrix.AsSpan(i * size, i).CopyTo(row);
            Forward(row, Math.Max(0, row.IndexOfAnyExcept(0.0)));
            double diagonal = matrix[(i * size) + i];
            double pivot = diagonal - Lines.Dot(row, row);
            if (pivot > tolerance * diagonal && double.IsNormal(pivot))
            {
                inverses[i] = 1 / Math.Sqrt(pivot);
                LogDeterminant += Math.Log(pivot);
            }
        }
    }

    /// <summary>Of the rows that are kept.</summary>
    public double LogDeterminant { get; }

    public bool Keeps(int row) => inverses[row] > 0;

    /// <summary>L⁻¹b, whose square is bᵀA⁻¹b.</summary>
    public double[] Whiten(ReadOnlySpan<double> b)
    {
        double[] x = b.ToArray();
        Forward(x, Math.Max(0, b.IndexOfAnyExcept(0.0)));
        return x;
    }

    public double[] Solve(ReadOnlySpan<double> b)
    {
        double[] x = Whiten(b);
        for (int i = size - 1; i >= 0; i--)
        {
            x[i] *= inverses[i];
            Lines.AddCombination(x.AsSpan(0, i), [-x[i]], Row(i), 0);
        }

        return x;
    }

    public double[] Inverse()
    {
        double[] columns = new double[size * size], inverse = new double[size * size];
        for (int i = 0; i < size; i++)
        {
            Span<double> own = columns.AsSpan(i * size, size);
            own[i] = 1;
            Forward(own, i);
            for (int j = 0; j <= i; j++)
            {
                inverse[(i * size) + j] = inverse[(j * size) + i] = Lines.Dot(own[i..], columns.AsSpan((j * size) + i));
            }
        }

        return inverse;
    }

    private Span<double> Row(int i) => lower.AsSpan(i * size, i);

    /// <summary>Substitutes in place, in a vector that is 0 before <paramref name="first"/>.</summary>
    private void Forward(Span<double> x, int first)
    {
        for (int j = first; j < x.Length; j++)
        {
            x[j] = (x[j] - Lines.Dot(x[first..j], lower.AsSpan((j * size) + first))) * inverses[j];
        }
    }
}
