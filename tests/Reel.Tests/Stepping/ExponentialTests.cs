using Reel.Simulation;
using Reel.Stepping;
using Reel.Systems;
using Reel.Systems.Grids;
using Reel.Tests.Simulation;

namespace Reel.Tests.Stepping;

public class ExponentialTests
{
    /// <summary>The counts of cells, and for each axis r for a ring or m for mirrors.</summary>
    private static GridSystem Discretised(string text, int[] counts, string ends, int order = 4)
    {
        Dynamics dynamics = new(Model.Parse(text).System);
        Grid grid = new([.. counts.Select(count => new Axis(count, 1, 0.5))]);
        Boundary[] boundaries = [.. ends.Select(end => end == 'r' ? Boundary.Periodic : Boundary.NoFlux)];
        return GridSystem.Of(dynamics, grid, boundaries, new KernelRates(dynamics, [], grid, order, boundaries, 1), (_, _, _) => { }).OrThrow();
    }

    private static double[] After(string stepper, GridSystem system, double[] start, double duration, int steps)
    {
        double[] state = [.. start];
        EqualSteps.Take(stepper, system, state, 0, duration / steps, steps);
        return state;
    }

    private static double Gap(double[] a, double[] b) => a.Zip(b, (x, y) => Math.Abs(x - y)).Max();

    [Theory]
    [InlineData(new[] { 24 }, "r", "0.4*dxxx(u) - 0.3*dx(u)")]
    [InlineData(new[] { 25 }, "m", "0")]
    [InlineData(new[] { 6 }, "m", "0")]
    [InlineData(new[] { 19, 22 }, "rr", "0.3*dx(dy(u)) + 2*dyyy(u)")]
    [InlineData(new[] { 20, 21 }, "mm", "dyy(u)")]
    [InlineData(new[] { 21, 18 }, "rm", "dxx(u)")]
    [InlineData(new[] { 7, 20 }, "mr", "dxx(u)")]
    [InlineData(new[] { 10, 4, 11 }, "mrm", "dzz(u)")]
    public void One_step_is_exact_for_constant_coefficients(int[] counts, string ends, string term)
    {
        using GridSystem system = Discretised($"field u\ndt(u) = -0.1*lap(lap(u)) - 0.2*u + {term}", counts, ends);
        double[] noise = [.. Enumerable.Range(0, system.Length).Select(cell => Hashing.Uniform((ulong)cell))];
        Assert.InRange(Gap(After(nameof(Exponential), system, noise, 1, 1), After(nameof(DormandPrince), system, noise, 1, 400)), 0, 1e-7);
    }

    [Theory]
    [InlineData("r")]
    [InlineData("m")]
    public void Coupled_nonlinear_fields_converge_at_fourth_order(string ends)
    {
        using GridSystem system = Discretised("field u, v\ndt(u) = div((2 + u*v)*grad(u)) + sin(t)\ndt(v) = lap(u^2 + v) - v^3", [32], ends);
        double[] start = [.. Enumerable.Range(0, 64).Select(cell => 0.5 * Math.Cos((cell + 0.5) * Math.PI / 16))];
        double[] exact = After(nameof(DormandPrince), system, start, 1, 400);
        double Error(int steps) => Gap(After(nameof(Exponential), system, start, 1, steps), exact);
        Assert.InRange(Math.Log2(Error(16) / Error(32)), 3.6, 4.5);
    }

    [Theory]
    [InlineData("rr")]
    [InlineData("mm")]
    public void A_separating_mixture_takes_a_fraction_of_the_explicit_work_and_keeps_its_mass(string ends)
    {
        const string Mixture = "field c\ndt(c) = div(2*c*(1 - c)*grad(log(c/(1 - c)) + 2.6*(1 - 2*c) - 3*lap(c)))";
        double[] start = [.. Enumerable.Range(0, 32 * 32).Select(cell =>
            0.5 + (0.1 * Math.Cos(((cell / 32) + 0.5) * Math.PI / 8) * Math.Cos(((cell % 32) + 0.5) * Math.PI / 16)))];
        (GridSystem system, double[] state) = (Discretised(Mixture, [32, 32], ends), [.. start]);
        Assert.Null(Integrators.For(TimeScheme.Adaptive, system, 0, default).Advance(state, 0, 20));
        long evaluations = system.Evaluations;
        Assert.InRange(Gap(state, After(nameof(DormandPrince), system, start, 20, 1500)), 0, 2e-6);
        Assert.Equal(start.Sum(), state.Sum(), 1e-9);
        Assert.InRange(evaluations, 1, 600);
    }

    [Theory]
    [InlineData("field u\ndt(u) = div((1 + 0.3*sin(x))*grad(u))", true)]
    [InlineData("field u\ndt(u) = div((0.01 + exp(-(x - 20)^2))*grad(u))", false)]
    [InlineData("field u, v\ndt(u) = dxx(v)\ndt(v) = -dxx(u)", false)]
    public void Stiffness_that_one_stencil_cannot_hold_is_left_to_other_steppers(string text, bool suits)
    {
        using GridSystem system = Discretised(text, [128], "r", 2);
        double[] state = [.. Enumerable.Repeat(1.0, system.Length)];
        Exponential stepper = new(system, new SizeScale(system.Layout), new(), [new(128, true)], [1]);
        Assert.Equal(suits, stepper.Suits(0, state, system.SpectralRadius(0, state)));
    }
}
