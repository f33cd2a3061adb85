using System.Numerics.Tensors;

namespace Reel.Methods.Experiments;

/// <summary>
/// A symmetric matrix that stores each column from its first entry down to the diagonal. A parameter per frame meets
/// only those of its own frame and the shared ones, so with those last, work and memory grow as the frames do.
/// </summary>
/// <param name="firsts">By column, its first row that may be nonzero.</param>
internal sealed class Skyline(int[] firsts)
{
    private readonly double[][] columns = [.. firsts.Select((first, column) => new double[column - first + 1])];

    public int Size => firsts.Length;

    public double this[int i, int j] => Math.Min(i, j) - firsts[Math.Max(i, j)] is >= 0 and int row
        ? columns[Math.Max(i, j)][row]
        : 0;

    public void Add(int i, int j, double value) => columns[Math.Max(i, j)][Math.Min(i, j) - firsts[Math.Max(i, j)]] += value;

    /// <summary>Sets a row and its column to zero.</summary>
    public void Clear(int i)
    {
        Array.Clear(columns[i]);
        for (int j = i + 1; j < Size; j++)
        {
            if (firsts[j] <= i)
            {
                columns[j][i - firsts[j]] = 0;
            }
        }
    }

    public double[] Column(int j) => [.. Enumerable.Range(0, Size).Select(i => this[i, j])];

    public double[] Times(double[] x)
    {
        double[] result = new double[Size];
        for (int j = 0; j < Size; j++)
        {
            Span<double> above = result.AsSpan(firsts[j]..j);
            TensorPrimitives.MultiplyAdd(columns[j].AsSpan(..^1), x[j], above, above);
            result[j] += Inference.Dense.Dot(columns[j], x.AsSpan(firsts[j]));
        }

        return result;
    }

    /// <summary>
    /// L·D·Lᵀ of the rows and columns that are <paramref name="free"/>. A column that the earlier ones explain but for
    /// the share <paramref name="flat"/> of its square is left out as well.
    /// </summary>
    public Factors Factor(Func<int, bool> free, double flat)
    {
        double[][] lower = Array.ConvertAll(columns, column => column[..^1]);
        double[] inverses = new double[Size];
        List<int> dependent = [];
        for (int j = 0; j < Size; j++)
        {
            double[] own = lower[j];
            if (!free(j))
            {
                Array.Clear(own);
                continue;
            }

            for (int i = firsts[j]; i < j; i++)
            {
                int from = Math.Max(firsts[i], firsts[j]);
                own[i - firsts[j]] -= Inference.Dense.Dot(lower[i].AsSpan(from - firsts[i]), own.AsSpan(from - firsts[j]));
            }

            double pivot = columns[j][^1];
            for (int k = 0; k < own.Length; k++)
            {
                double factor = own[k] * inverses[firsts[j] + k];
                (pivot, own[k]) = (pivot - (factor * own[k]), factor);
            }

            bool independent = pivot > flat * columns[j][^1] && double.IsNormal(pivot);
            inverses[j] = independent ? 1 / pivot : 0;
            dependent.AddRange(independent ? [] : [j]);
        }

        return new(firsts, lower, inverses, [.. dependent]);
    }

    /// <summary>The factors; a column that is held or dependent has no inverse pivot.</summary>
    internal sealed class Factors(int[] firsts, double[][] lower, double[] inverses, int[] dependent)
    {
        /// <summary>The free columns that were left out.</summary>
        public int[] Dependent => dependent;

        /// <summary>The solution that is 0 in the columns which are held or dependent.</summary>
        public double[] Solve(double[] b)
        {
            double[] x = [.. b];
            for (int j = 0; j < x.Length; j++)
            {
                x[j] -= Inference.Dense.Dot(lower[j], x.AsSpan(firsts[j]));
            }

            TensorPrimitives.Multiply(x, inverses, x);
            return Back(x);
        }

        /// <summary>The direction in which a dependent column's unknown moves by 1, and the earlier ones make up for it.</summary>
        public double[] NullVector(int column)
        {
            double[] x = new double[firsts.Length];
            x[column] = 1;
            return Back(x);
        }

        private double[] Back(double[] x)
        {
            for (int j = x.Length - 1; j >= 0; j--)
            {
                for (int k = 0; k < lower[j].Length && x[j] != 0; k++)
                {
                    x[firsts[j] + k] -= lower[j][k] * x[j];
                }
            }

            return x;
        }
    }
}
