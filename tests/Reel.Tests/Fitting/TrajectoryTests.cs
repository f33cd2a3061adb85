namespace Reel.Tests.Fitting;

public class TrajectoryTests
{
    private static readonly FitOptions Simulated = new() { Method = Method.Trajectory };

    /// <summary>Two modes of the heat equation that meet the boundary's condition on [0, 2π] along each axis.</summary>
    [Theory]
    [InlineData(1, Boundary.Periodic, 1e-4)]
    [InlineData(1, Boundary.NoFlux, 1e-4)]
    [InlineData(1, Boundary.Fixed, 5e-3)]
    [InlineData(1, Boundary.Open, 1e-3)]
    [InlineData(2, Boundary.Periodic, 1e-4)]
    [InlineData(2, Boundary.NoFlux, 1e-4)]
    [InlineData(2, Boundary.Fixed, 2e-2)]
    [InlineData(2, Boundary.Open, 1e-3)]
    [InlineData(3, Boundary.Periodic, 1e-3)]
    [InlineData(3, Boundary.NoFlux, 1e-3)]
    [InlineData(3, Boundary.Fixed, 5e-2)]
    [InlineData(3, Boundary.Open, 1e-2)]
    public void Distant_frames_are_fitted_in_any_rank_and_with_any_boundary(int rank, Boundary boundary, double tolerance)
    {
        int cells = ((int[])[64, 28, 16])[rank - 1];
        double spacing = 2 * Math.PI / (boundary == Boundary.Fixed ? cells - 1 : cells);
        Grid grid = new([.. Enumerable.Repeat(new Axis(cells, spacing, boundary == Boundary.NoFlux ? spacing / 2 : 0), rank)]);
        Func<double, double> wave = boundary == Boundary.NoFlux ? Math.Cos : Math.Sin;
        double Mode(int k, double t, double[] at) => Math.Exp(-0.1 * rank * k * k * t) * at.Aggregate(1.0, (all, x) => all * wave(k * x));
        ArrayData data = Formula.Data(grid, Formula.Times(5, 1.0 / rank), (t, at) => Mode(1, t, at) + Mode(2, t, at));
        FitResult fit = Model.Parse("field u\nparam D = 0.3\ndt(u) = D*lap(u)").Fit(data, Simulated with { Boundaries = boundary });
        Assert.Equal(1, fit["D"].Value / 0.1, tolerance);
        Assert.Empty(fit.Warnings);
    }

    [Theory]
    [InlineData(0, 1e-4)]
    [InlineData(0.01, 0.05)]
    public void Few_frames_of_a_damped_wave_need_no_velocity(double noise, double tolerance)
    {
        static double Wave(double t, double[] at) => ((int[])[1, -2, 3])
            .Sum(k => Math.Exp(-0.15 * t) * Math.Sin((k * at[0]) - (Math.Sqrt((2.25 * k * k) - 0.0225) * t)));
        Model model = Model.Parse("field u\nparam c = 1.3 in [0, inf], g = 0.2\nboundary periodic\ndtt(u) + g*dt(u) = c^2*dxx(u)");
        FitResult fit = model.Fit(Formula.Data(Formula.Ring(64), Formula.Times(6, 0.4), Wave, noise));
        Assert.Equal(1, fit["c"].Value / 1.5, tolerance);
        Assert.Equal(1, fit["g"].Value / 0.3, tolerance);
        Assert.Empty(fit.Warnings);
    }

    [Theory]
    [InlineData("-0.5")]
    [InlineData("0.5")]
    public void An_equation_that_is_stable_backwards_is_simulated_backwards(string start)
    {
        // The source holds t, which must be reversed with the frames.
        static double Heat(double t, double[] at) => (t * t) + ((int[])[1, 3]).Sum(k => Math.Exp(0.2 * k * k * (t - 2)) * Math.Sin(k * at[0]));
        Model model = Model.Parse($"field u\nparam a = {start}, q = 1\nboundary periodic\ndt(u) = a*dxx(u) + q*t");
        FitResult fit = model.Fit(Formula.Data(Formula.Ring(64), Formula.Times(5, 0.5), Heat));
        Assert.Equal(-0.2, fit["a"].Value, 1e-5);
        Assert.Equal(2, fit["q"].Value, 1e-5);
        Assert.Contains(fit.Notes, note => note.Contains("backwards"));
    }

    [Fact]
    public void The_seed_sets_the_replicas_of_the_noise_and_the_threads_change_nothing()
    {
        Model model = Model.Parse("field u\nparam a = 0.5, nu = 0.5\nboundary periodic\ndt(u) = -a*u*dx(u) + nu*dxx(u)");
        ArrayData data = Formula.Data(Formula.Ring(64), Formula.Times(4, 0.5), Formula.Burgers, 0.01);
        ParameterEstimate Fit(long seed, int threads) => model.Fit(data, Simulated with { Seed = seed, Threads = threads })["nu"];
        Assert.Equal(Fit(1, 1), Fit(1, 3));
        Assert.NotEqual(Fit(1, 1).StandardError, Fit(2, 1).StandardError);
    }

    [Fact]
    public void A_sound_second_field_does_not_hide_the_holes_of_the_first()
    {
        (Grid ring, double[] times) = (Formula.Ring(128), Formula.Times(100, 0.01));
        double[] u = [.. Formula.Values(ring, times, Formula.Burgers, 0.01).Select((value, at) => Hashing.Uniform((ulong)at) < 0.08 ? double.NaN : value)];
        double[] v = Formula.Values(ring, times, (t, at) => (Math.Exp(-0.3 * t) * Math.Sin(at[0])) + (Math.Exp(-1.2 * t) * Math.Cos(2 * at[0])), 0.01, 1);
        Model model = Model.Parse("field v, u\nparam a = 0.5, nu = 0.5, D = 1\nboundary periodic\ndt(u) = -a*u*dx(u) + nu*dxx(u)\ndt(v) = D*dxx(v)");
        FitResult fit = model.Fit(new ArrayData(ring, times).Add("u", u).Add("v", v));
        Assert.All(fit.Parameters.Zip([1, 0.2, 0.3]), pair => Assert.Equal(pair.Second, pair.First.Value, 4 * pair.First.StandardError));
        Assert.All(fit.Parameters, each => Assert.InRange(each.StandardError / each.Value, 0, 0.04));
        Assert.Empty(fit.Warnings);
    }
}
