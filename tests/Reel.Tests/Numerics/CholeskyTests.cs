using Reel.Inference;
using Reel.Numerics;

namespace Reel.Tests.Numerics;

/// <summary>Both factorisations, against closed forms and identities.</summary>
public class CholeskyTests
{
    /// <summary>The second difference on n points has the determinant n + 1, and the inverse i·(n + 1 − j)/(n + 1) for i ≤ j.</summary>
    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(37)]
    [InlineData(70)]
    public void The_second_difference_has_its_known_inverse_and_determinant(int size)
    {
        double[] matrix = Matrix(size, (i, j) => i == j ? 2 : Math.Abs(i - j) == 1 ? -1 : 0);
        double[] inverse = Matrix(size, (i, j) => (Math.Min(i, j) + 1.0) * (size - Math.Max(i, j)) / (size + 1));
        Cholesky factors = new(matrix, size);
        Assert.Equal(Math.Log(size + 1), factors.LogDeterminant, 1e-12);
        AssertClose(inverse, factors.Inverse());
        AssertClose(inverse, new PivotedCholesky(matrix, size).Inverse());
    }

    /// <summary>Long rows are solved in panels. A held row interrupts those, and a repeated one lies within one.</summary>
    [Theory]
    [InlineData(201)]
    [InlineData(55)]
    public void Long_rows_give_the_inverse_of_the_rows_that_are_kept(int band)
    {
        const int Size = 201, Held = 100, Repeated = 135;
        int Source(int i) => i == Repeated ? i - 1 : i;
        double Entry(int i, int j) => i == j ? Size : i - j > band - (i % 5) ? 0 : Hashing.Uniform(Hashing.Key(1, i, j)) - 0.5;
        double[] matrix = Matrix(Size, (i, j) => Entry(Math.Max(Source(i), Source(j)), Math.Min(Source(i), Source(j))));
        double[] x = Normals(Size, 2);
        x[Held] = x[Repeated] = 0;
        Cholesky factors = new(matrix, Size, row => row == Held);
        Assert.Equal([Repeated], factors.Dependent);
        AssertClose(x, factors.Solve(Dense.Multiply(matrix, x)));
        AssertClose(x, Dense.Multiply(factors.Inverse(), Dense.Multiply(matrix, x)));
        Assert.Equal(factors.Inverse(), factors.Inverse(threads: 3));
        double[] Within(double[] inverse) => [.. inverse.Where((_, at) => matrix[at] != 0)];
        AssertClose(Within(factors.Inverse()), Within(factors.InverseWithinProfile()));
    }

    [Fact]
    public void A_ragged_profile_multiplies_and_solves_as_the_dense_matrix_does()
    {
        const int Size = 29;
        int[] firsts = [.. Enumerable.Range(0, Size).Select(row => (int)(Hashing.Uniform((ulong)row) * (row + 1)))];
        ProfileMatrix profile = new(firsts);
        for (int i = 0; i < Size; i++)
        {
            for (int j = firsts[i]; j <= i; j++)
            {
                profile.Add(i, j, i == j ? Size : Hashing.Uniform(Hashing.Key(1, i, j)) - 0.5);
            }
        }

        double[] x = Normals(Size, 2), b = Dense.Multiply(Matrix(Size, (i, j) => profile[i, j]), x);
        Cholesky factors = new(profile);
        AssertClose(b, profile.Multiply(x));
        AssertClose(x, factors.Solve(b));
        AssertClose(x, Dense.Multiply(factors.Inverse(), b));
        Assert.Equal(Dense.Dot(b, x), factors.Whiten(b).Sum(entry => entry * entry), 1e-9);
    }

    [Fact]
    public void A_held_row_is_zero_and_the_others_solve_their_own_block()
    {
        double[] matrix = [4, 1, 2, 1, 9, 1, 2, 1, 2];
        AssertClose([1, 0, -1], new Cholesky(matrix, 3, row => row == 1).Solve([2, 7, 0]));
    }

    [Fact]
    public void A_dependent_column_is_found_in_any_units()
    {
        double[] a = Normals(9, 1), b = Normals(9, 2), c = Normals(9, 3);
        double[][] columns = [Scaled(a, 1e-9), b, [.. a.Zip(b, (x, y) => (2 * x) - (3 * y))], Scaled(c, 1e9)];
        double[] gram = Matrix(4, (i, j) => Dense.Dot(columns[i], columns[j]));
        Cholesky ordered = new(gram, 4, tolerance: 1e-12);
        Assert.Equal([2], ordered.Dependent);
        AssertClose([-2, 3, 1, 0], [.. ordered.NullVector(2).Zip([1e-9, 1, 1, 1e9], (entry, unit) => entry * unit)]);

        PivotedCholesky pivoted = new(gram, 4, 1e-12);
        double Scale(int i, int j) => Math.Sqrt(gram[5 * i] * gram[5 * j]);
        Assert.Equal(3, pivoted.Rows.Count);
        AssertClose(
            Matrix(4, (i, j) => gram[(4 * i) + j] / Scale(i, j)),
            Matrix(4, (i, j) => pivoted.Rows.Sum(row => row[i] * row[j]) / Scale(i, j)));
    }

    private static double[] Matrix(int size, Func<int, int, double> entry) =>
        [.. Enumerable.Range(0, size * size).Select(at => entry(at / size, at % size))];

    private static double[] Normals(int count, int seed) =>
        [.. Enumerable.Range(0, count).Select(k => Hashing.Normal(Hashing.Key(seed, k)))];

    private static double[] Scaled(double[] x, double scale) => Array.ConvertAll(x, entry => scale * entry);

    private static void AssertClose(double[] expected, double[] actual) =>
        Assert.Equal(expected, actual, (a, b) => Math.Abs(a - b) < 1e-11);
}
