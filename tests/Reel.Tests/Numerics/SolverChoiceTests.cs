using Reel.Numerics;
using Reel.Simulation.Experiments;
using Reel.Systems;
using Reel.Systems.Staggered;
using Reel.Tests.Experiments;

namespace Reel.Tests.Numerics;

/// <summary>The linear solver that a mesh gets, and the closed forms that it then meets.</summary>
public class SolverChoiceTests
{
    private const string Square = "domain x in [0, 1], y in [0, 1]; field u; at left: u = 0; at right: u = 0; at bottom: u = 0; "
        + "at top: u = 0; dt(u) = lap(u) + 2*pi^2*sin(pi*x)*sin(pi*y)";

    [Theory]
    [InlineData("", 24, nameof(BandSolver), 1e-4)]
    [InlineData("", 96, nameof(SparseSolver), 1e-6)]
    [InlineData(" + (sin(pi*x)*sin(pi*y))^3 - u^3", 64, nameof(SparseSolver), 1e-5)]
    public void A_steady_plane_gets_the_cheapest_factors(string reaction, int cells, string expected, double tolerance)
    {
        RunModel run = Bind(reaction);
        (ForwardSolve solve, Readings readings) = (new(run, new([cells, cells], 1e-9)), Readings.For(run.Samples[0], 0));
        Assert.Null(solve.Run(new([], [], [readings])).Failure);
        Assert.Equal(expected, solve.Steady?.Factors?.GetType().Name);
        Assert.All(run.Samples[0].Values.Zip(readings.Columns[0][0]), pair => Assert.Equal(pair.First, pair.Second, tolerance));
    }

    /// <summary>A shift among the eigenvalues defeats the incomplete factors.</summary>
    [Theory]
    [InlineData(1e5, false)]
    [InlineData(-3e3, true)]
    public void Steps_change_to_factors_only_once_iteration_has_cost_more(double shift, bool changes)
    {
        RunModel run = Bind("");
        StaggeredSystem system = new(run, run.Mesh(new([40, 40], 1e-9)));
        double[] zero = new double[system.Layout.Length];
        system.Prepare([], [[]], 0);
        system.Linearise(0, zero, [.. zero]);
        IShiftedSolver solver = new SolverChoice(system.Jacobian, system.Lattice).ForSteps();
        for (int step = 0; step < 2; step++)
        {
            Assert.True(solver.Factor(shift, new(shift, 1), [1]));
            Assert.Equal(step == 1 && changes, solver.Accuracy == 0);
            for (int solve = 0; solve < 12 && step == 0; solve++)
            {
                Assert.Equal(!changes, solver.Solve(Source(), (Source(), Source()), ..1));
            }
        }

        double[] Source() => system.Layout.Spread(system.Mass);
    }

    private static RunModel Bind(string reaction) => Samples
        .Of(Samples.Lattice("u", (_, x, y, _) => Math.Sin(Math.PI * x) * Math.Sin(Math.PI * y), [], [0.1, 0.5, 0.8], [0.3, 0.6]))
        .BoundTo(Square + reaction).Runs[0];
}
