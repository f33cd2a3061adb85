using Reel.Inference;
using Reel.Methods;
using Reel.Methods.Trajectory;
using Reel.Passes;
using Reel.Sensitivity;
using Reel.Stepping;
using Reel.Systems;
using Reel.Systems.Grids;
using Reel.Tests.Fitting;
using Reel.Tests.Models;

namespace Reel.Tests.Simulation;

public class TangentTests
{
    [Theory]
    [InlineData(1, nameof(DormandPrince))]
    [InlineData(1, nameof(Rosenbrock))]
    [InlineData(1, nameof(Radau))]
    [InlineData(2, nameof(DormandPrince))]
    [InlineData(2, nameof(Chebyshev))]
    [InlineData(1, nameof(Exponential))]
    [InlineData(2, nameof(Exponential))]
    [InlineData(3, nameof(Chebyshev))]
    public void Tangents_match_differences_on_random_models(int rank, string stepper)
    {
        // So short that no cell crosses a kink of min, max or abs.
        const double Nudge = 1e-7;
        Grid grid = new([.. Enumerable.Repeat(new Axis(rank == 1 ? 40 : 9, 1.3), rank)]);
        for (int seed = 0; seed < 8; seed++)
        {
            RandomModels random = new(seed, rank);
            Dynamics dynamics = new(random.Model(depth: 2).System);
            double[][] frames = random.Frames(grid);
            Boundary[] boundaries = [.. Enumerable.Repeat((Boundary)(seed % 4), rank)];
            double[] After(double[] values, Rates rates)
            {
                using GridSystem ode =
                    GridSystem.Of(dynamics, grid, boundaries, rates, (_, _, q) => frames[2].CopyTo(q, 0)).OrThrow();
                (rates as TangentRates)?.Assign(values);
                double[] state = [.. frames[0], .. frames[1], .. new double[ode.Length - ode.PlainLength]];
                EqualSteps.Take(stepper, ode, state, 0.2, 0.004, 4);
                return state;
            }

            double[] exact = After(dynamics.System.Values, new TangentRates(new(dynamics, [0, 1, 2]), grid, 2, boundaries, 1));
            for (int unknown = 0; unknown < 3; unknown++)
            {
                double[] Nudged(double by)
                {
                    double[] values = dynamics.System.Values;
                    values[unknown] += by;
                    return After(values, new KernelRates(dynamics, values, grid, 2, boundaries, 1));
                }

                double[] slopes = [.. Nudged(Nudge).Zip(Nudged(-Nudge), (up, down) => (up - down) / (2 * Nudge))];
                double off = slopes.Zip(exact.Skip((unknown + 1) * slopes.Length), (a, b) => Math.Abs(a - b)).Max();
                Assert.InRange(off / slopes.Max(Math.Abs), 0, 1e-5);
            }
        }
    }

    /// <summary>
    /// The velocities' choice, the corrections and the limit of the logarithm all lie between the values and the loss.
    /// </summary>
    [Theory]
    [InlineData("dtt(u) = a*dxx(u) - b*sin(u)*dt(u)")]
    [InlineData("dt(u) = 0.1*a*dxx(u) - 0.1*b*u*log(u)")]
    [InlineData("dt(u) = 0.1*a*dxx(u) + 0.1*u^b")]
    public void A_shots_gradient_matches_differences_of_its_loss(string equation)
    {
        const double Nudge = 1e-5;
        Model model = Model.Parse($"field u\nparam a = 0.8, b = 0.6\nboundary periodic\n{equation}");
        ArrayData data = Formula.Data(Formula.Ring(32), Formula.Times(6, 0.3), (t, at) => 1 + Math.Sin(at[0] - t), 0.03);
        Problem problem = Problem.Bind(model, data, new(), Shard.Whole, default);
        using ShootingProblem shooting = new(problem.System, problem.Job, problem.Noise);
        ShotSetting setting = new(shooting, new(shooting, [0.03]), shooting.Shots.Of(6), 4, 1e-10) { Gain = 0.5 };
        NormalEquations At(double a, double b, bool tangents) =>
            new ShotPass(problem.Job, setting, [new([a, b])], tangents, long.MaxValue / 2).Run()[0]!.Total([1]);
        double Slope(double a, double b) => (At(0.8 + a, 0.6 + b, false).Loss - At(0.8 - a, 0.6 - b, false).Loss) / (4 * Nudge);
        double[] gradient = At(0.8, 0.6, true).Gradient;
        Assert.Equal(1, gradient[0] / Slope(Nudge, 0), 1e-4);
        Assert.Equal(1, gradient[1] / Slope(0, Nudge), 1e-4);
    }
}
