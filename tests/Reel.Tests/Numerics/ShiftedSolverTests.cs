using System.Numerics;
using Reel.Interop;
using Reel.Numerics;
using Reel.Tests.Interop;

namespace Reel.Tests.Numerics;

/// <summary>Each solver's answer is multiplied back by a dense copy of the matrix.</summary>
public class ShiftedSolverTests
{
    private const double Shift = 3;

    private static readonly Complex Pair = new(2.5, 2.9);

    /// <summary>Two states on a lattice, each coupled at random to both states at the neighbouring points.</summary>
    private static (Jacobian Jacobian, double[,] Dense) RandomJacobian(int across, int along, int lanes, int seed)
    {
        (Random random, StateLayout layout) = (new(seed), new(2, across * along, lanes));
        double[,] dense = new double[layout.Rows, layout.Rows];
        int[] Near(int point) => [.. new[] { point, point - along, point + along }
            .Concat([(point / along * along) + ((point + 1) % along), (point / along * along) + ((point + along - 1) % along)])
            .Where(near => near >= 0 && near < layout.Points)
            .Distinct()];
        int[][] pattern = [.. Enumerable.Range(0, layout.Rows).Select(row =>
            Near(row % layout.Points).SelectMany(near => new[] { near, near + layout.Points }).ToArray())];
        foreach ((int row, int[] columns) in pattern.Index())
        {
            Array.ForEach(columns, column => dense[row, column] = column == row ? -8 : random.NextDouble() - 0.3);
        }

        double[] mass = [.. pattern.Select((_, row) => row % 7 == 0 ? 0.0 : 1)];
        Jacobian jacobian = new(layout, mass, pattern, BandLu.Order([(across, false), (along, true)]));
        Assert.True(jacobian.Update((x, product) =>
        {
            for (int at = 0; at < product.Length; at++)
            {
                product[at] = pattern[at / lanes].Sum(column => dense[at / lanes, column] * x[(column * lanes) + (at % lanes)]);
            }
        }));
        return (jacobian, dense);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(4)]
    public void Coloured_products_recover_every_entry(int lanes)
    {
        (Jacobian jacobian, double[,] dense) = RandomJacobian(5, 9, lanes, 0);
        for (int row = 0; row < jacobian.Layout.Rows; row++)
        {
            for (int entry = jacobian.Starts[row]; entry < jacobian.Starts[row + 1]; entry++)
            {
                Assert.Equal(dense[row, jacobian.Columns[entry]], jacobian.Values[entry]);
            }
        }

        Assert.InRange(jacobian.Products * lanes, 10, 24);
    }

    /// <summary>A name is that of a class, or of a sparse library.</summary>
    private static IShiftedSolver Solver(string name, Jacobian jacobian) => name switch
    {
        nameof(BandSolver) => new BandSolver(jacobian),
        nameof(KrylovSolver) => new KrylovSolver(jacobian, 1e-10, 100),
        _ => new SparseSolver(jacobian, SparseLibrary.Open(name == "mkl" ? BackEnds.WholeMklPath() : name).Library!, default),
    };

    [SkippableTheory]
    [InlineData(nameof(BandSolver), 1, 17, 1, 1e-13)]
    [InlineData(nameof(BandSolver), 1, 17, 4, 1e-13)]
    [InlineData(nameof(BandSolver), 4, 6, 4, 1e-13)]
    [InlineData(nameof(BandSolver), 4, 11, 4, 1e-13)]
    [InlineData(nameof(KrylovSolver), 6, 7, 1, 1e-8)]
    [InlineData(nameof(KrylovSolver), 6, 7, 4, 1e-8)]
    [InlineData("umfpack", 6, 7, 1, 1e-13)]
    [InlineData("umfpack", 6, 7, 4, 1e-13)]
    [InlineData("mkl", 6, 7, 1, 1e-13)]
    [InlineData("mkl", 6, 7, 4, 1e-13)]
    public void Both_shifted_systems_are_solved_in_every_lane(string name, int across, int along, int lanes, double tolerance)
    {
        const int Sheets = 6;
        (Jacobian jacobian, double[,] dense) = RandomJacobian(across, along, lanes, across + lanes);
        IShiftedSolver solver = Solver(name, jacobian);
        Assert.True(solver.Factor(5 * Shift, 2 * Pair, [1, 30]));
        (Random random, int rows) = (new(1), jacobian.Layout.Rows);
        double[][] given = [.. Enumerable.Range(0, 3).Select(_ =>
            Enumerable.Range(0, Sheets * rows * lanes).Select(_ => random.NextDouble()).ToArray())];
        double[][] x = Array.ConvertAll(given, each => each.ToArray());
        Assert.True(solver.Factor(Shift, Pair, [1, 1]));
        Assert.True(solver.Solve(x[0], (x[1], x[2]), 1..Sheets, threads: 2));
        Assert.Equal(given[0][..(rows * lanes)], x[0][..(rows * lanes)]);
        for (int at = rows * lanes; at < x[0].Length; at++)
        {
            int row = at / lanes % rows;
            Complex Product(Complex shift, Func<int, Complex> unknown) => Enumerable.Range(0, rows).Aggregate(
                shift * jacobian.Mass[row] * unknown(at),
                (sum, column) => sum - (dense[row, column] * unknown(at + ((column - row) * lanes))));
            Assert.InRange((Product(Shift, k => x[0][k]) - given[0][at]).Magnitude, 0, tolerance);
            Complex wanted = new(given[1][at], given[2][at]);
            Assert.InRange((Product(Pair, k => new(x[1][k], x[2][k])) - wanted).Magnitude, 0, tolerance);
        }
    }

    [SkippableTheory]
    [InlineData(nameof(BandSolver))]
    [InlineData("umfpack")]
    [InlineData("mkl")]
    public void Factors_solve_the_transpose_alike_on_any_thread_and_report_a_singular_matrix(string name)
    {
        (Jacobian jacobian, double[,] dense) = RandomJacobian(7, 9, Lanes.Count, 5);
        (IDirectSolver solver, Random random, int rows) = ((IDirectSolver)Solver(name, jacobian), new(2), jacobian.Layout.Rows);

        // This shift nearly cancels the diagonal, so rows must be exchanged. The second lane is zero.
        const double Cancelling = -7.999;
        Assert.True(solver.Factor(Cancelling, null, [1, 30]));
        double[] given = [.. Enumerable.Range(0, rows * Lanes.Count).Select(at => at % Lanes.Count == 1 ? 0 : random.NextDouble())];
        double[][] x = [.. Enumerable.Range(0, 8).Select(_ => given.ToArray())];
        Parallel.ForEach(x, each => solver.SolveSheet(each, 0, transposed: true));
        Assert.All(x, each => Assert.Equal(x[0], each));
        for (int at = 0; at < given.Length; at++)
        {
            (int column, int lane) = Math.DivRem(at, Lanes.Count);
            double product = (Cancelling * jacobian.Mass[column] * x[0][at])
                - Enumerable.Range(0, rows).Sum(row => dense[row, column] * x[0][(row * Lanes.Count) + lane]);
            Assert.Equal(given[at], product, 1e-8);
        }

        // The solution alone takes another way than with tangents beside it.
        (double[] beside, double[] alone) = ([.. given], [.. given.Select((value, at) => at % Lanes.Count == 0 ? value : 0)]);
        Assert.True(solver.Solve(beside, null, ..1));
        solver.SolveSheet(alone, 0, transposed: false);
        Assert.All(alone.Index(), each => Assert.Equal(each.Index % Lanes.Count == 0 ? beside[each.Index] : 0, each.Item, 1e-8));

        jacobian.Values.AsSpan(0, jacobian.Starts[1]).Clear();
        Assert.False(solver.Factor(Shift, null, [1, 1]));
    }

    [Theory]
    [InlineData(1, true)]
    [InlineData(0, false)]
    public void The_band_pivots_past_a_zero_and_reports_a_singular_matrix(double coupling, bool regular)
    {
        BandLu band = new(2, 1, 1);
        (band[0, 1], band[1, 0], band[1, 1]) = (coupling, 2, 3);
        band.Describe(0, 0, 1, 1);
        band.Describe(1, 0, 1, 1);
        Assert.Equal(regular, band.Factor());
        if (regular)
        {
            System.Runtime.Intrinsics.Vector256<double>[] x =
                [System.Runtime.Intrinsics.Vector256.Create(5.0), System.Runtime.Intrinsics.Vector256.Create(1.0)];
            band.Solve(x);
            Assert.Equal((-7, 5), (x[0][2], x[1][2]));
        }
    }

    [Theory]
    [InlineData(1)]
    [InlineData(4)]
    public void The_power_method_finds_the_radius_of_a_second_difference(int lanes)
    {
        const int Points = 64;
        PowerMethod power = new(new(1, Points, lanes), [Points]);
        double radius = power.Radius((x, product) =>
        {
            for (int at = 0; at < x.Length; at++)
            {
                product[at] = x[(at + lanes) % x.Length] - (2 * x[at]) + x[(at + x.Length - lanes) % x.Length];
            }
        });
        Assert.InRange(radius, 3.9, 4 + 1e-12);
    }
}
