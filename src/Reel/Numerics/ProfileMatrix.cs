using System.Numerics.Tensors;

namespace Reel.Numerics;

/// <summary>
/// A symmetric matrix in profile (skyline) storage: each row from its first entry to the diagonal. A parameter per frame
/// meets only those of its own frame and the shared ones, so with those last, work and memory grow as the frames do.
/// </summary>
/// <param name="firsts">For each row, its first column that may be nonzero.</param>
internal sealed class ProfileMatrix(int[] firsts)
{
    private readonly double[][] rows = [.. firsts.Select((first, row) => new double[row - first + 1])];

    public int Size => firsts.Length;

    public double this[int i, int j] =>
        Math.Min(i, j) - firsts[Math.Max(i, j)] is >= 0 and int column ? rows[Math.Max(i, j)][column] : 0;

    /// <summary>The lower triangle of a row-major matrix, without each row's leading zeros.</summary>
    public static ProfileMatrix Of(double[] dense, int size)
    {
        int First(int row) => dense.AsSpan(row * size, row).IndexOfAnyExcept(0.0) is >= 0 and int first ? first : row;
        ProfileMatrix matrix = new([.. Enumerable.Range(0, size).Select(First)]);
        foreach ((int i, double[] row) in matrix.rows.Index())
        {
            dense.AsSpan((i * size) + i + 1 - row.Length, row.Length).CopyTo(row);
        }

        return matrix;
    }

    /// <summary>The stored entries of a row, which end with its diagonal.</summary>
    public ReadOnlySpan<double> Row(int i) => rows[i];

    /// <summary>Adds to an entry, and so to its mirror image.</summary>
    public void Add(int i, int j, double value) => rows[Math.Max(i, j)][Math.Min(i, j) - firsts[Math.Max(i, j)]] += value;

    /// <summary>Sets a row and its column to zero.</summary>
    public void Clear(int i)
    {
        Array.Clear(rows[i]);
        for (int j = i + 1; j < Size; j++)
        {
            if (firsts[j] <= i)
            {
                rows[j][i - firsts[j]] = 0;
            }
        }
    }

    public double[] Column(int j) => [.. Enumerable.Range(0, Size).Select(i => this[i, j])];

    /// <summary>Writes the whole matrix, row-major.</summary>
    public void CopyTo(double[] dense)
    {
        for (int at = 0; at < dense.Length; at++)
        {
            dense[at] = this[at / Size, at % Size];
        }
    }

    public double[] Multiply(double[] x)
    {
        double[] result = new double[Size];
        for (int i = 0; i < Size; i++)
        {
            Span<double> before = result.AsSpan(firsts[i]..i);
            TensorPrimitives.MultiplyAdd(rows[i].AsSpan(..^1), x[i], before, before);
            result[i] += TensorPrimitives.Dot<double>(rows[i], x.AsSpan(firsts[i]..(i + 1)));
        }

        return result;
    }
}
