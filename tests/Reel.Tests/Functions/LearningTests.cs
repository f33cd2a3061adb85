using Reel.Tests.Experiments;
using Reel.Tests.Fitting;

namespace Reel.Tests.Functions;

/// <summary>Functions from dense data and from experiments, against the formulas that made the data.</summary>
public sealed class LearningTests
{
    private const string Start = "field u; boundary periodic; init u = 0.5 + 0.45*sin(2*x)";
    private const string Diffusion = "field u; function D(u) = 1 in [0, inf]; boundary periodic; dt(u) = div(D(u)*grad(u))";

    private static readonly ArrayData Peaked =
        Known.Simulate($"{Start}; dt(u) = div((0.03 + 0.03*exp(-30*(u - 0.5)^2))*grad(u))", 4);

    [Fact]
    public void Bands_hold_a_peak_as_often_as_they_claim()
    {
        LearnedFunction[] found =
            [.. Enumerable.Range(0, 8).Select(seed => Known.Parse(Diffusion).Fit(Known.Noisy(Peaked, 0.004, seed)).Functions["D"])];
        Assert.All(found, function => Assert.Equal(0.06, function.Evaluate(0.5), 0.0015));

        // About 80 independent errors give their root mean square to 8%, and a band that covers smoothing is a little wide.
        Assert.InRange(Math.Sqrt(found.SelectMany(function => Known.Scores(function, Peak)).Average(score => score * score)), 0.5, 1.3);
    }

    [Fact]
    public void A_constant_stays_flat()
    {
        ArrayData data =
            Formula.Data(Formula.Ring(96), Formula.Times(40, 0.1), (t, x) => Math.Exp(-0.2 * t) * Math.Sin(2 * x[0]), 0.01);
        FitResult fit = Known.Parse(Diffusion).Fit(data);
        Known.AssertLearned(fit.Functions["D"], _ => 0.05, 3e-4);
        Assert.InRange(fit.Functions["D"].Freedom, 1.9, 5);
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void A_flux_is_learned_with_a_parameter_and_a_convention()
    {
        ArrayData data = Formula.Data(Formula.Ring(96), Formula.Times(40, 0.05), Formula.Burgers, 0.002);
        FitResult fit =
            Known.Parse("field u; param nu = 1; function F(u) = 0; boundary periodic; dt(u) = nu*dxx(u) - dx(F(u))").Fit(data);
        double level = fit.Functions["F"].Evaluate(0);
        Assert.Equal(0.08, fit.Functions["F"].Evaluate(0.4) - level, 0.003);
        Assert.Equal(-0.5 * data["u"].ToArray().Average(u => u * u), level, 0.002);
        Assert.InRange(fit["nu"].StandardError, Math.Abs(fit["nu"].Value - 0.2) / 4, 0.002);
        Assert.Contains(fit.Notes, note => note.Contains("a constant added to F"));
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void A_map_is_learned_the_same_on_any_threads()
    {
        Grid square = new(new Axis(24, 2 * Math.PI / 24), new Axis(24, 2 * Math.PI / 24));
        ArrayData data =
            Formula.Data(square, Formula.Times(20, 0.05), (t, at) => Math.Exp(t * Math.Sin(at[0]) * Math.Cos(at[1])), 0.002);
        Model model = Known.Parse("field u; function r(x, y) = 0; boundary periodic; dt(u) = r(x, y)*u");
        LearnedFunction[] found =
            [.. ((int[])[1, 2]).Select(threads => model.Fit(data, new() { Threads = threads }).Functions["r"])];
        Known.AssertLearned(found[0], at => Math.Sin(at[0]) * Math.Cos(at[1]), 0.004);
        Assert.Equal(found[0].Values, found[1].Values);
    }

    [Fact]
    public void The_scheme_of_a_simple_solver_is_matched()
    {
        ArrayData data = Known.Parse($"{Start}; dt(u) = 0.05*dxx(u) + u*(1 - u)")
            .Simulate(Formula.Ring(32), new() { Steps = 30, TimeStep = 0.1 });
        FitResult fit = Known.Parse(Known.Reaction).Fit(data);
        Assert.Equal((2, TimeDifference.Forward), (fit.SpaceOrder, fit.TimeDifference));
        Assert.Equal(0.05, fit["D"].Value, 1e-6);
        Assert.Equal(0.21, fit.Functions["f"].Evaluate(0.3), 1e-6);
    }

    [Fact]
    public void Few_frames_are_simulated()
    {
        double[] frames = [.. Peaked["u"].ToArray().Chunk(96).Where((_, frame) => frame % 13 == 0).SelectMany(frame => frame)];
        FitResult fit = Known.Parse(Diffusion)
            .Fit(Known.Noisy(new ArrayData(Peaked.Grid, Formula.Times(4, 1.3)).Add("u", frames), 0.001, 0));
        Assert.Equal((Method.Trajectory, false), (fit.Method, fit.Model.IsExperiment));
        Known.AssertLearned(fit.Functions["D"], Peak, 0.002);
    }

    [Theory]
    [InlineData("function q(t) = 0; at left: u = q(t); init u = cos(x); observe s = u", "q")]
    [InlineData("function f(x) = 0; at left: u = exp(-t); init u = f(x); observe s = u", "f")]
    [InlineData("function g(u) = 0; at left: u = exp(-t); init u = cos(x); observe s = g(u)", "g")]
    [InlineData("function h(u) = 0; at left: dx(u) = h(u) - sin(u); init u = cos(x); observe s = u", "h")]
    public void An_experiment_learns_a_function_wherever_it_stands(string statements, string name)
    {
        Func<double[], double> truth = name switch
        {
            "q" => at => Math.Exp(-at[0]),
            "f" => at => Math.Cos(at[0]),
            "g" => at => Math.Tanh(at[0]),
            _ => at => Math.Sin(at[0]),
        };
        double Seen(double t, double x) => name == "g" ? Math.Tanh(Math.Exp(-t) * Math.Cos(x)) : Math.Exp(-t) * Math.Cos(x);
        var clean = Samples.Lattice("s", (t, x, _, _) => Seen(t, x), Samples.Between(0.01, 1.5, 60), Samples.Between(0.1, 3, 12));
        Model model = Known.Parse($"domain x in [0, pi]; hidden u; dt(u) = dxx(u); at right: dx(u) = 0; {statements}");
        FitResult fit = model.Fit(Samples.Of(Samples.Noisy(clean, 0.001, 1)));
        Known.AssertLearned(fit.Functions[name], truth, 0.005);
        Assert.Empty(fit.Warnings);
    }

    /// <summary>From f = 0 the pulse never sets off, so only the first frames show which way to go.</summary>
    [Fact]
    public void A_reaction_is_learned_beside_a_hidden_field()
    {
        const string Nerve = "boundary noflux; dt(w) = 0.008*(u - 2.5*w); init u = exp(-(x/6)^2); init w = 0";
        SimulationOptions steps = new() { Steps = 40, TimeStep = 2, Scheme = TimeScheme.Adaptive, SpaceOrder = 8 };
        ArrayData film = Known.Parse($"field u, w; dt(u) = dxx(u) + u*(u - 0.05)*(1 - u) - w; {Nerve}")
            .Simulate(new Grid(new Axis(100, 0.6, 0.3)), steps);
        FitResult fit = Known
            .Parse($"field u; hidden w; param D = 0.5 in [0, inf]; function f(u) = 0; dt(u) = D*dxx(u) + f(u) - w; {Nerve}")
            .Fit(Known.Noisy(film, 0.005, 0));
        Assert.Equal(0.1125, fit.Functions["f"].Evaluate(0.5), 0.002);
        Assert.InRange(fit["D"].StandardError, Math.Abs(fit["D"].Value - 1) / 4, 0.02);
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void A_band_widens_where_no_sensor_looks()
    {
        double[] sensors = [.. Samples.Between(0, 1, 12), .. Samples.Between(2.2, 3, 10)];
        var clean = Samples.Lattice("u", (t, x, _, _) => t * Math.Sin(3 * x), Samples.Between(0.1, 1, 10), sensors);
        Model model = Known.Parse("domain x in [0, 3]; field u; function s(x) = 0; dt(u) = s(x); init u = 0");
        LearnedFunction source = model.Fit(Samples.Of(Samples.Noisy(clean, 0.01, 2))).Functions["s"];
        Assert.True(source.StandardErrors[53] > 3 * source.StandardErrors[17]);
        Known.AssertLearned(source, at => Math.Sin(3 * at[0]), 0.1);
    }

    [Theory]
    [InlineData("function D(u), E(u); dt(u) = div((D(u) + E(u))*grad(u))", "D and E")]
    [InlineData("function D(u), E(u); dt(u) = div(D(u)*E(u)*grad(u))", "D and E")]
    [InlineData("function D(u); param a = 1; dt(u) = a*div(D(u)*grad(u))", "D and a")]
    public void What_the_data_cannot_tell_apart_is_named(string text, string names)
    {
        FitResult fit = Known.Parse($"field u; boundary periodic; {text}").Fit(Known.Noisy(Peaked, 0.004, 0));
        Assert.Contains(fit.Warnings, warning => warning.Contains($"cannot tell {names} apart"));
        Assert.False(fit.Functions["D"].Identifiable);
    }

    [Fact]
    public void A_constant_that_two_functions_share_is_fixed_by_a_convention()
    {
        ArrayData data = Known.Simulate($"{Start}; dt(u) = 0.05*dxx(u) - u^2 + 0.3 + 0.2*cos(x)", 2, 0.001);
        FitResult fit =
            Known.Parse("field u; function f(u) = 0, g(x) = 0; boundary periodic; dt(u) = 0.05*dxx(u) + f(u) + g(x)").Fit(data);
        Assert.Contains(fit.Notes, note => note.Contains("the mean of g over the data is held at 0"));
        Assert.Equal(0.05, fit.Functions["f"].Evaluate(0.5), 0.005);
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void A_wrong_model_draws_a_warning() => Assert.Contains(
        Known.Parse("field u; function D(u); boundary periodic; dt(u) = D(u)*dxx(u)").Fit(Known.Noisy(Peaked, 0.001, 0)).Warnings,
        warning => warning.Contains("unexplained"));

    [Fact]
    public void An_argument_that_never_varies_is_refused()
    {
        Model model = Known.Parse("field u; input T; function D(T); boundary periodic; dt(u) = D(T)*dxx(u)");
        ArrayData data = Known.Noisy(Peaked, 0, 0).Add("T", Enumerable.Repeat(300.0, 96).ToArray());
        Assert.Contains("T of D(T) never varies", Assert.Throws<ReelException>(() => model.Fit(data)).Message);
    }

    private static double Peak(double[] at) => 0.03 + (0.03 * Math.Exp(-30 * Math.Pow(at[0] - 0.5, 2)));
}
