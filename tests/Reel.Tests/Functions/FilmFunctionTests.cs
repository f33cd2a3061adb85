using Reel.Tests.Fitting;

namespace Reel.Tests.Functions;

/// <summary>Functions from a few frames, by multiple shooting.</summary>
public sealed class FilmFunctionTests
{
    private static readonly FitOptions Simulated = new() { Method = Method.Trajectory };

    /// <summary>Logistic growth at the rate 1, from a start that covers the range between 0.1 and 0.7.</summary>
    private static double Growth(double t, double[] at) => 1 / (1 + (((1 / (0.4 + (0.3 * Math.Sin(at[0])))) - 1) * Math.Exp(-t)));

    [Fact]
    public void Noise_does_not_hide_that_a_separating_mixture_must_be_simulated()
    {
        ArrayData film = Known.Simulate("field u; boundary periodic; init u = 0.2*sin(3*x) + 0.2*cos(4*x) + 0.1*sin(5*x); "
            + "dt(u) = dxx(u^3 - u - 0.03*dxx(u))", 4, grid: Formula.Ring(128));
        double[] frames = [.. film["u"].ToArray().Chunk(128).Where((_, frame) => frame % 5 == 0).SelectMany(frame => frame)];
        FitResult fit = Known.Parse("field u; function f(u) = 0; boundary periodic; dt(u) = dxx(f(u) - 0.03*dxx(u))")
            .Fit(Known.Noisy(new ArrayData(film.Grid, Formula.Times(9, 0.5)).Add("u", frames), 0.03, 0));
        Assert.Equal(Method.Trajectory, fit.Method);
        Assert.Equal(-0.75, fit.Functions["f"].Evaluate(0.5) - fit.Functions["f"].Evaluate(-0.5), 0.04);
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void Runs_on_other_grids_share_a_function_and_keep_their_own_values()
    {
        static DataArray[] Run(int cells, double drift)
        {
            (Grid ring, double[] times) = (Formula.Ring(cells), Formula.Times(4, 0.6));
            double[] u = Formula.Values(ring, times, (t, at) => Growth(t, [at[0] + (drift * t)]), 0.002, cells);
            double[] x = [.. Enumerable.Range(0, cells).Select(cell => 2 * Math.PI * cell / cells)];
            return [new("u", u, 4, cells), new("t", times, 4), new("x", x, cells)];
        }

        using Dataset data = Dataset.FromRuns([Run(48, 0.2), Run(64, 0.5)], null);
        FitResult fit = Known.Parse("field u; function f(u) = 0; param v = 0.3 per run; boundary periodic; dt(u) = v*dx(u) + f(u)")
            .Fit(data, Simulated);
        Assert.All(fit.Parameters.Zip([0.2, 0.5]), pair => Assert.Equal(pair.Second, pair.First.Value, 4 * pair.First.StandardError));
        Assert.All(fit.Parameters, each => Assert.InRange(each.StandardError, 0, 0.005));
        Known.AssertLearned(fit.Functions["f"], at => at[0] * (1 - at[0]), 0.002);
    }

    [Fact]
    public void A_function_of_position_is_learned_between_open_edges_on_any_threads()
    {
        static double Rate(double[] at) => 0.5 + (0.3 * Math.Cos(at[0]));
        Grid grid = new(new Axis(24, 0.2), new Axis(8, 0.2));
        ArrayData data = Formula.Data(grid, Formula.Times(4, 1), (t, at) => (2 + Math.Sin(at[1])) * Math.Exp(-Rate(at) * t), 0.005);
        Model model = Known.Parse("field u; function k(x) = 1; dt(u) = -k(x)*u");
        LearnedFunction Fit(int threads) => model.Fit(data, Simulated with { Threads = threads }).Functions["k"];
        LearnedFunction alone = Fit(1);
        Known.AssertLearned(alone, Rate, 0.003);
        Assert.Equal(alone.StandardErrors, Fit(3).StandardErrors);
    }

    [Fact]
    public void A_missing_term_draws_a_warning()
    {
        ArrayData data = Formula.Data(Formula.Ring(48), Formula.Times(4, 0.6), (t, at) => Growth(t, [at[0] + (0.3 * t)]), 0.002);
        FitResult fit = Known.Parse("field u; function f(u) = 0; boundary periodic; dt(u) = f(u)").Fit(data, Simulated);
        Assert.Contains(fit.Warnings, warning => warning.Contains("unexplained"));
    }
}
