using System.Numerics;
using Reel.Numerics;

namespace Reel.Tests.Numerics;

public class FrontalSolverTests
{
    /// <summary>Random blocks on a random tree. Some rows have no diagonal, so the pivots must move.</summary>
    [Theory]
    [InlineData(1, 1)]
    [InlineData(2, 2)]
    [InlineData(3, 3)]
    [InlineData(4, 2)]
    public void It_solves_real_complex_and_transposed_systems(int seed, int states)
    {
        const int Fronts = 12, Points = 70;
        (Random random, Complex pair, StateLayout layout) = (new(seed), new(2, 3), new(states, Points, Lanes.Count));
        int[] parents = [.. Enumerable.Range(0, Fronts).Select(front => front == Fronts - 1 ? -1 : random.Next(front + 1, Fronts))];
        int[] fronts = [.. Enumerable.Range(0, Points).Select(_ => random.Next(1, Fronts))];
        bool IsBelow(int front, int other) => front == other || (front >= 0 && IsBelow(parents[front], other));
        bool Meet(int a, int b) => a == b || (random.Next(3) == 0 && (IsBelow(fronts[a], fronts[b]) || IsBelow(fronts[b], fronts[a])));
        int[][] pattern = [.. Enumerable.Range(0, layout.Rows).Select(row =>
            Enumerable.Range(0, layout.Rows).Where(column => Meet(row % Points, column % Points)).ToArray())];
        double[] Draw(int count) => [.. Enumerable.Range(0, count).Select(_ => random.NextDouble() - 0.5)];
        Jacobian jacobian = new(layout, new double[layout.Rows], pattern, []);
        Draw(jacobian.Values.Length).CopyTo(jacobian.Values, 0);
        jacobian.MassEntries = Draw(jacobian.Values.Length);
        for (int row = Points; row < layout.Rows; row++)
        {
            int diagonal = jacobian.Starts[row] + Array.IndexOf(pattern[row], row);
            jacobian.Values[diagonal] = jacobian.MassEntries[diagonal] = 0;
        }

        double[] given = Draw(layout.Length), real = [.. given], back = [.. given], re = [.. given], im = new double[given.Length];
        FrontalSolver solver = new(jacobian, new(fronts, parents));
        Assert.True(solver.Factor(1.5, pair, [.. Enumerable.Repeat(1.0, states)]) && solver.Solve(real, (re, im), ..1));
        solver.SolveSheet(back, 0, transposed: true);
        void AssertSolves(Jacobian matrix, Complex shift, Func<int, Complex> solution)
        {
            foreach ((int at, double wanted) in given.Index())
            {
                (int row, int lane) = Math.DivRem(at, Lanes.Count);
                Complex image = 0;
                for (int k = matrix.Starts[row]; k < matrix.Starts[row + 1]; k++)
                {
                    image += ((shift * matrix.MassEntries![k]) - matrix.Values[k]) * solution((Lanes.Count * matrix.Columns[k]) + lane);
                }

                Assert.InRange((image - wanted).Magnitude, 0, 1e-7);
            }
        }

        AssertSolves(jacobian, 1.5, at => real[at]);
        AssertSolves(jacobian, pair, at => new(re[at], im[at]));
        AssertSolves(jacobian.Transposed(), 1.5, at => back[at]);
    }
}
