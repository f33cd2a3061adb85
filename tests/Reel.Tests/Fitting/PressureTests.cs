namespace Reel.Tests.Fitting;

public class PressureTests
{
    private const double Nu = 0.05;

    private const string Flow = """
        field v vector
        hidden p
        param nu = 0.2 in [0, inf]
        dt(v) = -dot(v, grad(v)) - grad(p) + nu*lap(v)
        solve p: div(v) = 0
        """;

    private static readonly Grid Picture = new(new Axis(36, 0.12), new Axis(32, 0.12));
    private static readonly Grid Torus = new(new Axis(16, Math.PI / 8), new Axis(16, Math.PI / 8));

    [Theory]
    [InlineData(0, 1e-5)]
    [InlineData(0.003, 0.02)]
    public void Taylor_Green_vortices_give_the_viscosity_from_an_open_picture(double noise, double tolerance) =>
        AssertSound(Model.Parse(Flow).Fit(Vortices(Picture, Formula.Times(20, 0.1), noise)), tolerance);

    [Fact]
    public void Walls_do_not_mirror_a_flow() =>
        AssertSound(Model.Parse(Flow).Fit(Vortices(Picture, Formula.Times(12, 0.1), 0), new() { Boundaries = Boundary.NoFlux }), 1e-4);

    [Fact]
    public void A_function_is_learned_through_the_curl()
    {
        Model model = Model.Parse(Flow.Replace("param nu = 0.2", "function nu(t) = 0.2", StringComparison.Ordinal)
            .Replace("nu*lap", "nu(t)*lap", StringComparison.Ordinal));
        FitResult fit = model.Fit(Vortices(Picture, Formula.Times(12, 0.1), 0));
        Assert.Empty(fit.Warnings);
        Assert.Equal(Nu, fit.Functions["nu"].Evaluate(0.5), 1e-3 * Nu);
    }

    [Fact]
    public void A_density_that_varies_is_divided_out_before_the_curl()
    {
        // The force makes up for what the density does to the pressure's pull.
        Model model = Model.Parse(Flow.Replace("- grad(p)", "- grad(p)/rho + (1/rho - 1)*grad(known)", StringComparison.Ordinal)
            + "\ninput known\nlet rho = 2 + sin(x + y)");
        double[] times = Formula.Times(12, 0.1);
        AssertSound(model.Fit(Vortices(Picture, times, 0).Add("known", Formula.Values(Picture, times, VortexPressure))), 1e-4);
    }

    [Fact]
    public void A_Beltrami_flow_gives_the_viscosity_in_three_dimensions()
    {
        (Grid grid, double[] times) = (new([.. Enumerable.Repeat(new Axis(10, Math.PI / 5), 3)]), Formula.Times(9, 0.1));
        ArrayData data = new(grid, times);
        foreach (int axis in (int[])[0, 1, 2])
        {
            data.Add($"v_{"xyz"[axis]}", Formula.Values(grid, times, (t, at) =>
                Math.Exp(-Nu * t) * (Math.Sin(at[(axis + 2) % 3]) + Math.Cos(at[(axis + 1) % 3]))));
        }

        AssertSound(Model.Parse(Flow).Fit(data, new() { Boundaries = Boundary.Periodic, SpaceOrder = 8, Method = Method.Exact }), 1e-3);
    }

    [Theory]
    [InlineData(0, 1e-5)]
    [InlineData(0.002, 0.05)]
    public void Kovasznay_s_steady_wake_gives_the_viscosity(double noise, double tolerance)
    {
        (Grid grid, double decay) = (new(new Axis(60, 0.025, -0.5), new Axis(64, 0.025)), (0.5 / Nu) - double.Hypot(0.5 / Nu, 2 * Math.PI));
        ArrayData data = new ArrayData(grid, [0])
            .Add("v_x", Formula.Values(grid, [0], (_, at) => 1 - (Math.Exp(decay * at[0]) * double.CosPi(2 * at[1])), noise))
            .Add("v_y", Formula.Values(grid, [0], (_, at) =>
                decay / 2 / Math.PI * Math.Exp(decay * at[0]) * double.SinPi(2 * at[1]), noise, 1));
        FitResult fit = Model.Parse(Flow).Fit(data, new() { Steady = true });
        AssertSound(fit, tolerance);
        Assert.True(FitResult.FromJson(fit.ToJson()).SimulationOptions.Steady);
    }

    [Fact]
    public void Distant_frames_of_a_flow_on_rings_are_simulated()
    {
        FitResult fit = Model.Parse(Flow).Fit(Vortices(Torus, Formula.Times(3, 3), 0), new() { Boundaries = Boundary.Periodic });
        Assert.Equal(Method.Trajectory, fit.Method);
        Assert.Equal(Nu, fit["nu"].Value, 1e-3 * Nu);
    }

    [Fact]
    public void A_simulation_projects_its_start_and_writes_the_pressure()
    {
        Model model = Model.Parse(Flow + "\ninit v = [0.5 + sin(x)*cos(y), 0.2 - cos(x)*sin(y)] + grad(sin(x + 2*y))").Set("nu", Nu);
        ArrayData made = model.Simulate(Torus, new() { Steps = 1, TimeStep = 1, SpaceOrder = 8, Scheme = TimeScheme.Adaptive });
        ArrayData exact = Vortices(Torus, [0, 1], 0).Add("p", Formula.Values(Torus, [0, 1], VortexPressure));
        foreach (string name in (string[])["v_x", "v_y", "p"])
        {
            Assert.All(made[name].ToArray().Zip(exact[name].ToArray()), pair => Assert.Equal(pair.Second, pair.First, 1e-3));
        }

        Assert.InRange(model.Validate(exact, new() { Boundaries = Boundary.Periodic }).RelativeErrors.Values.Max(), 0, 1e-4);
    }

    [Fact]
    public void A_stream_learns_the_viscosity()
    {
        ArrayData data = Vortices(Picture, Formula.Times(14, 0.05), 0);
        using Learner learner = new(Model.Parse(Flow), Picture);
        foreach ((int frame, double time) in data.Times.Index())
        {
            Array.ForEach(["v_x", "v_y"], name => learner.Put(name, data[name].Span.Slice(frame * Picture.Cells, Picture.Cells)));
            learner.Push(time);
        }

        AssertSound(learner.Fit(), 1e-4);
    }

    [Fact]
    public void An_open_picture_cannot_be_simulated()
    {
        (Model model, ArrayData data) = (Model.Parse(Flow), Vortices(Picture, [0, 1, 2], 0));
        static string Refusal(Func<object> job) => Assert.Throws<ReelException>(job).Message;
        Assert.Contains("only on rings", Refusal(() => model.Validate(data)));
        Assert.Contains("only on rings", Refusal(() => model.Fit(data, new() { Method = Method.Trajectory })));
        Assert.Contains("several times", Refusal(() => model.Fit(data, new() { Steady = true })));
    }

    private static void AssertSound(FitResult fit, double tolerance)
    {
        Assert.Empty(fit.Warnings);
        Assert.Equal(Nu, fit["nu"].Value, tolerance * Nu);
        Assert.Equal(Nu, fit["nu"].Value, Math.Max(4 * fit["nu"].StandardError, 1e-4 * Nu));
    }

    private static (double X, double Y) Carried(double t, double[] at) => (at[0] - (0.5 * t), at[1] - (0.2 * t));

    private static double VortexPressure(double t, double[] at) =>
        Math.Exp(-4 * Nu * t) * (Math.Cos(2 * Carried(t, at).X) + Math.Cos(2 * Carried(t, at).Y)) / 4;

    /// <summary>Taylor and Green's vortices in a uniform stream.</summary>
    private static ArrayData Vortices(Grid grid, double[] times, double noise) => new ArrayData(grid, times)
        .Add("v_x", Formula.Values(grid, times, (t, at) =>
            0.5 + (Math.Exp(-2 * Nu * t) * Math.Sin(Carried(t, at).X) * Math.Cos(Carried(t, at).Y)), noise))
        .Add("v_y", Formula.Values(grid, times, (t, at) =>
            0.2 - (Math.Exp(-2 * Nu * t) * Math.Cos(Carried(t, at).X) * Math.Sin(Carried(t, at).Y)), noise, seed: 1));
}
