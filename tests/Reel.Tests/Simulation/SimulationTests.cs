using Reel.Stepping;
using Reel.Systems;
using Reel.Systems.Grids;

namespace Reel.Tests.Simulation;

public class SimulationTests
{
    private const int Cells = 32;

    private static readonly Grid Ring = new(new Axis(Cells, 2 * Math.PI / Cells));

    /// <summary>What the second-order stencil makes of dxx on sin(kx), over −sin(kx).</summary>
    private static double Decay(double k) => Math.Pow(2 * Math.Sin(k * Ring.Axes[0].Spacing / 2) / Ring.Axes[0].Spacing, 2);

    private static double Error(ArrayData run, Func<double, double> exact) =>
        run["u"].Span[^run.Grid.Cells..].ToArray().Select((value, cell) => Math.Abs(value - exact(cell / (run.Grid.Cells / Cells) * Ring.Axes[0].Spacing))).Max();

    [Theory]
    [InlineData(TimeScheme.Euler, 1)]
    [InlineData(TimeScheme.RungeKutta4, 4)]
    public void Fixed_steps_converge_at_their_order(TimeScheme scheme, int order)
    {
        Model model = Model.Parse("field u\ninit u = sin(2*x)\ndt(u) = 0.1*dxx(u)");
        double Off(int steps) => Error(model.Simulate(Ring, new() { Steps = steps, TimeStep = 1.0 / steps, Scheme = scheme }), x => Math.Exp(-0.1 * Decay(2)) * Math.Sin(2 * x));
        Assert.InRange(Math.Log2(Off(10) / Off(20)), order - 0.1, order + 0.1);
    }

    [Theory]
    [InlineData(TimeScheme.Adaptive, 1)]
    [InlineData(TimeScheme.Stiff, 1)]
    [InlineData(TimeScheme.Adaptive, 2)]
    [InlineData(TimeScheme.Stiff, 2)]
    public void Chosen_steps_follow_a_stiff_forced_equation(TimeScheme scheme, int rank)
    {
        Grid grid = rank == 1 ? Ring : new(Ring.Axes[0], new(4, 1));
        ArrayData run = Model.Parse("field u\ninit u = sin(x)\ndt(u) = -lap(lap(u)) + cos(t)*sin(x)").Simulate(grid, new() { Steps = 1, TimeStep = 2, Scheme = scheme });
        double k = Math.Pow(Decay(1), 2), size = ((1 - (k / (1 + (k * k)))) * Math.Exp(-2 * k)) + (((k * Math.Cos(2)) + Math.Sin(2)) / (1 + (k * k)));
        Assert.InRange(Error(run, x => size * Math.Sin(x)), 0, rank == 1 ? 1e-6 : 5e-5);
    }

    [Theory]
    [InlineData(Boundary.Periodic)]
    [InlineData(Boundary.NoFlux)]
    public void The_implicit_formula_is_of_fourth_order(Boundary boundary)
    {
        Dynamics dynamics = new(Model.Parse("field u, v\ndt(u) = -u*dx(v) + 0.05*dxx(u) + sin(t)\ndt(v) = u*v - 0.01*dxxx(u)").System);
        using GridSystem ode = GridSystem.Of(dynamics, Ring, [boundary], new KernelRates(dynamics, [], Ring, 4, [boundary], 1), (_, _, _) => { }).OrThrow();
        double[] After(int steps, string stepper)
        {
            double[] state = [.. Enumerable.Range(0, 2 * Cells).Select(at => Math.Cos((at + 0.5) * Ring.Axes[0].Spacing) * (at < Cells ? 1 : 0.5))];
            EqualSteps.Take(stepper, ode, state, 0, 0.5 / steps, steps);
            return state;
        }

        double Off(int steps) => After(steps, nameof(Rosenbrock)).Zip(After(200, nameof(DormandPrince)), (a, b) => Math.Abs(a - b)).Max();
        Assert.InRange(Math.Log2(Off(8) / Off(16)), 3.6, 4.5);
    }

    [Fact]
    public void A_wave_keeps_its_frequency()
    {
        ArrayData run = Model.Parse("field u\ninit u = sin(3*x)\ndtt(u) = 4*dxx(u)").Simulate(Ring, new() { Steps = 1, TimeStep = 1, Scheme = TimeScheme.Adaptive });
        Assert.InRange(Error(run, x => Math.Cos(2 * Math.Sqrt(Decay(3))) * Math.Sin(3 * x)), 0, 1e-5);
    }

    [Theory]
    [InlineData(Boundary.Periodic)]
    [InlineData(Boundary.NoFlux)]
    public void The_flux_form_conserves_mass(Boundary boundary)
    {
        ArrayData run = Model.Parse("field u\ninit u = 1 + rand()\ndt(u) = div(u^2*grad(u))").Simulate(new(new(13, 1), new(9, 1)), new() { Steps = 50, TimeStep = 0.02, Boundaries = boundary });
        Assert.Equal(run["u"].Span[..117].ToArray().Sum(), run["u"].Span[^117..].ToArray().Sum(), 1e-11);
    }

    [Fact]
    public void A_blow_up_names_the_step_and_the_field()
    {
        Model model = Model.Parse("field calm, wild\ninit calm = 1\ninit wild = 1\ndt(calm) = 0\ndt(wild) = wild^2");
        ReelException error = Assert.Throws<ReelException>(() => model.Simulate(Ring, new() { Steps = 100, TimeStep = 0.5 }));
        Assert.Equal(Failure.NoResult, error.Failure);
        Assert.Matches(@"wild.*step \d+|step \d+.*wild", error.Message);
    }

    [Theory]
    [InlineData("sintering", 0.001, 1)]
    [InlineData("sintering", 0.001, 2)]
    [InlineData("nanovoid", 0.005, 1)]
    [InlineData("nanovoid", 0.005, 2)]
    public void A_built_in_model_lasts_20000_steps(string name, double step, int seed)
    {
        Model model = Model.BuiltIn(name);
        ArrayData run = model.Simulate(new(new(32, 1), new(32, 1)), new() { Steps = 20_000, Every = 20_000, TimeStep = step, Seed = seed });
        Assert.All(model.Fields.Where(field => field != "T").SelectMany(field => run[field].ToArray()), value => Assert.InRange(value, -0.1, 1.1));
    }

    [Fact]
    public void Validation_measures_the_distance_from_the_data()
    {
        Model model = Model.Parse("field u\nparam k = 1\ninit u = 2\ndt(u) = -k*u");
        ArrayData run = model.Simulate(Ring, new() { Steps = 1, TimeStep = 0.1 });
        Assert.Equal(0, model.Validate(run).MeanSquaredErrors["u"], 1e-28);
        Assert.Equal(0.04, model.Set("k", 2).Validate(run, new() { Scheme = TimeScheme.Euler }).MeanSquaredErrors["u"], 1e-14);
    }
}
