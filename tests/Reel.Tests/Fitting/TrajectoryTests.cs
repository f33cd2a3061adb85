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
        double Mode(int k, double t, double[] at) =>
            Math.Exp(-0.1 * rank * k * k * t) * at.Aggregate(1.0, (all, x) => all * wave(k * x));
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

    [Fact]
    public void A_first_picture_of_another_contrast_widens_the_error_bar()
    {
        ParameterEstimate Fitted(double contrast)
        {
            double Heat(double t, double[] at) => (t == 0 ? contrast : 1)
                * Enumerable.Range(1, 3).Sum(k => Math.Exp(-0.1 * k * k * t) * Math.Sin((k * at[0]) + k));
            ArrayData data = Formula.Data(Formula.Ring(512), Formula.Times(9, 0.5), Heat, 0.02);
            return Model.Parse("field u\nparam D = 0.3\nboundary periodic\ndt(u) = D*dxx(u)").Fit(data, Simulated)["D"];
        }

        (ParameterEstimate even, ParameterEstimate bright) = (Fitted(1), Fitted(1.03));
        Assert.Equal(0.1, even.Value, 3 * even.StandardError);
        Assert.InRange(bright.Value - 0.1, 5 * even.StandardError, 3 * bright.StandardError);
    }

    /// <summary>The fifth wave turns by nearly π between frames, so that they hardly show its velocity.</summary>
    [Theory]
    [InlineData(0)]
    [InlineData(0.01)]
    public void Guessed_velocities_of_a_nonlinear_wave_are_inside_the_error_bars(double noise)
    {
        const int Cells = 96, Steps = 600;
        const double Spacing = 30.0 / Cells, Step = 2.4 / Steps;
        double[] Waves(int count, double size) => [.. Enumerable.Range(0, Cells).Select(cell =>
            Enumerable.Range(1, count).Sum(k => size * Math.Sin((2 * Math.PI * k * cell / Cells) + (k * k * count))))];
        (double[] u, double[] v, List<double> frames) = (Waves(5, 0.6), Waves(3, 0.2), []);
        for (int step = 0; step <= 5 * Steps; step++)
        {
            // Leapfrog, with the damping centred.
            frames.AddRange(step % Steps == 0 ? u : []);
            double Force(int i) =>
                ((u[(i + 1) % Cells] - (2 * u[i]) + u[(i + Cells - 1) % Cells]) / (Spacing * Spacing)) - (0.7 * Math.Sin(u[i]));
            v = [.. v.Select((speed, i) => (((1 - (0.075 * Step)) * speed) + (Step * Force(i))) / (1 + (0.075 * Step)))];
            u = [.. u.Zip(v, (value, speed) => value + (Step * speed))];
        }

        ArrayData data = new ArrayData(new(new Axis(Cells, Spacing)), Formula.Times(6, 2.4))
            .Add("u", frames.Select((value, at) => value + (noise * Hashing.Normal((ulong)at))).ToArray());
        Model model = Model.Parse("field u\nparam c = 0.9, m = 0.8, g = 0.1\nboundary periodic\ndtt(u) = c*dxx(u) - m*sin(u) - g*dt(u)");
        FitResult fit = model.Fit(data, Simulated with { SpaceOrder = 2 });
        Assert.All(fit.Parameters.Zip([1, 0.7, 0.15]), pair => Assert.Equal(pair.Second, pair.First.Value, 3 * pair.First.StandardError));
        Assert.All(fit.Parameters, each => Assert.InRange(each.StandardError / each.Value, 0, 0.04));
    }

    [Fact]
    public void The_zones_of_a_large_picture_give_steady_error_bars()
    {
        // The start is smoothed, but keeps its noise along the pattern u. So var k = σ²(1 + e^(2k))/Σu², and Σu² is cells/4.
        const double Noise = 0.02;
        Grid grid = new([.. Enumerable.Repeat(new Axis(128, Math.PI / 64), 2)]);
        double expected = Noise * Math.Sqrt((1 + Math.Exp(2 * 0.5)) / (grid.Cells / 4));
        Model model = Model.Parse("field u\nparam k = 1\nboundary periodic\ndt(u) = -k*u");
        static double Decay(double t, double[] at) => Math.Exp(-0.5 * t) * Math.Sin(8 * at[0]) * Math.Sin(8 * at[1]);
        ParameterEstimate[] fits =
            [.. Enumerable.Range(0, 6).Select(seed => model.Fit(Formula.Data(grid, [0, 1], Decay, Noise, seed), Simulated)["k"])];
        Assert.All(fits, fit => Assert.InRange(fit.StandardError / expected, 0.8, 1.4));
        Assert.All(fits, fit => Assert.Equal(0.5, fit.Value, 3 * fit.StandardError));
    }

    [Theory]
    [InlineData("-0.5")]
    [InlineData("0.5")]
    public void An_equation_that_is_stable_backwards_is_simulated_backwards(string start)
    {
        // The source holds t, which must be reversed with the frames.
        static double Heat(double t, double[] at) =>
            (t * t) + ((int[])[1, 3]).Sum(k => Math.Exp(0.2 * k * k * (t - 2)) * Math.Sin(k * at[0]));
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

    [Theory]
    [InlineData(1e-9, 1, 1)]
    [InlineData(1e9, 1e-9, 1)]
    [InlineData(1, 1e9, 1e-9)]
    [InlineData(1e-4, 1e5, 1e9)]
    public void Units_rescale_the_values_and_their_bars_and_nothing_else(double length, double time, double size)
    {
        Model model = Model.Parse("field u\nparam a, nu\nboundary periodic\ndt(u) = -a*u*dx(u) + nu*dxx(u)");
        double[] u = Formula.Values(Formula.Ring(48), Formula.Times(5, 0.4), Formula.Burgers, 0.005);
        FitResult Fit(double x, double t, double scale) => model.Fit(
            new ArrayData(new(new Axis(48, x * 2 * Math.PI / 48)), Formula.Times(5, 0.4 * t))
                .Add("u", u.Select(v => scale * v).ToArray()),
            Simulated);
        (FitResult plain, FitResult scaled) = (Fit(1, 1, 1), Fit(length, time, size));
        foreach ((string name, double unit) in ((string, double)[])[("a", length / time / size), ("nu", length * length / time)])
        {
            Assert.Equal(plain[name].Value, scaled[name].Value / unit, 0.1 * plain[name].StandardError);
            Assert.Equal(1, scaled[name].StandardError / unit / plain[name].StandardError, 0.1);
        }

        Assert.Empty(scaled.Warnings);
    }

    [Fact]
    public void A_term_that_is_zero_is_determined()
    {
        Model model =
            Model.Parse("field u\nparam a = 0.5, nu = 0.5, c = 0\nboundary periodic\ndt(u) = -a*u*dx(u) + nu*dxx(u) + c*u");
        FitResult fit = model.Fit(Formula.Data(Formula.Ring(96), Formula.Times(4, 0.5), Formula.Burgers), Simulated);
        Assert.Equal(0, fit["c"].Value, 1e-5);
        Assert.InRange(fit["c"].StandardError, 0, 1e-4);
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void Noise_that_leaves_a_logarithms_domain_does_no_harm()
    {
        // Gompertz growth, from a start that is within the noise of zero in a third of the cells.
        static double Growth(double t, double[] at) => Math.Exp(-3 * (1.1 + Math.Sin(at[0])) * Math.Exp(-0.7 * t));
        Model model = Model.Parse("field u\nparam r = 2\nboundary periodic\ndt(u) = -r*u*log(u)");
        FitResult fit = model.Fit(Formula.Data(Formula.Ring(128), Formula.Times(6, 0.5), Growth, 0.02), Simulated);
        Assert.Equal(0.7, fit["r"].Value, 3 * fit["r"].StandardError);
        Assert.InRange(fit["r"].StandardError, 0, 0.02);
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void Noisy_frames_give_nearly_the_least_possible_error()
    {
        // For u = A·exp(−Dt)·sin x with A unknown, the bound is σ over the spread of t, weighted by u².
        const double Noise = 0.05;
        (Grid ring, double[] times) = (Formula.Ring(64), Formula.Times(12, 0.3));
        double Moment(int power) => times.Sum(t => Math.Pow(t, power) * Math.Exp(-0.6 * t) * ring.Cells / 2);
        double least = Noise / Math.Sqrt(Moment(2) - (Moment(1) * Moment(1) / Moment(0)));
        Model model = Model.Parse("field u\nparam D = 1\nboundary periodic\ndt(u) = D*dxx(u)");
        ParameterEstimate[] fits = [.. Enumerable.Range(0, 16).Select(seed =>
            model.Fit(Formula.Data(ring, times, (t, at) => Math.Exp(-0.3 * t) * Math.Sin(at[0]), Noise, seed), Simulated)["D"])];
        Assert.InRange(Math.Sqrt(fits.Average(fit => Math.Pow(fit.Value - 0.3, 2))) / least, 0, 2);
        Assert.InRange(fits.Average(fit => fit.StandardError) / least, 0.9, 2);
    }

    [Fact]
    public void Gaps_in_a_start_are_inside_the_error_bars()
    {
        (Grid ring, double[] times) = (Formula.Ring(64), Formula.Times(4, 0.5));
        double[] u =
            [.. Formula.Values(ring, times, Formula.Burgers).Select((v, at) => Hashing.Uniform((ulong)at) < 0.2 ? double.NaN : v)];
        Model model = Model.Parse("field u\nparam a = 0.5, nu = 0.5\nboundary periodic\ndt(u) = -a*u*dx(u) + nu*dxx(u)");
        FitResult fit = model.Fit(new ArrayData(ring, times).Add("u", u), Simulated);
        Assert.All(fit.Parameters.Zip([1, 0.2]), pair => Assert.Equal(pair.Second, pair.First.Value, 3 * pair.First.StandardError));
        Assert.All(fit.Parameters, each => Assert.InRange(each.StandardError / each.Value, 0, 0.02));
    }

    [Fact]
    public void A_missing_term_is_noticed_though_each_frame_hides_it_in_noise()
    {
        Model model = Model.Parse("field u\nparam nu = 0.5\nboundary periodic\ndt(u) = nu*dxx(u)");
        FitResult fit = model.Fit(Formula.Data(Formula.Ring(64), Formula.Times(100, 0.02), Formula.Burgers, 0.005), Simulated);
        Assert.Contains("lacks a term", Assert.Single(fit.Warnings));
    }

    [Fact]
    public void A_model_that_does_not_explain_the_frames_gets_the_values_of_one_free_simulation()
    {
        (double[] times, double[] wobble) = (Formula.Times(5, 1), [0, 0.12, 0.1, -0.08, 0.06]);
        double Size(double t) => Math.Exp((0.3 * t) + wobble[(int)Math.Round(t)]);
        double best = Enumerable.Range(2000, 2000).Select(step => 1e-4 * step)
            .MinBy(rate => times.Sum(t => Math.Pow(Math.Exp(rate * t) - Size(t), 2)));
        Model model = Model.Parse("field u\nparam r = 1\nboundary periodic\ndt(u) = r*u");
        FitResult fit = model.Fit(Formula.Data(Formula.Ring(32), times, (t, at) => Size(t) * (2 + Math.Sin(at[0]))), Simulated);
        Assert.Equal(best, fit["r"].Value, 1e-3);
        Assert.Contains("unexplained", Assert.Single(fit.Warnings));
    }

    [Fact]
    public void Groups_of_tangents_give_the_same_bits_on_any_threads()
    {
        Model model = Model.Parse("field u\nparam a, b, c, e, f, g\nboundary periodic\n"
            + "dt(u) = a*dxx(u) + b*dyy(u) + c*dx(u) + e*dy(u) + f*u + g*u^2");
        Grid grid = new([.. Enumerable.Repeat(new Axis(16, Math.PI / 8), 2)]);
        static double Waves(double t, double[] at) => (((int P, int Q)[])[(1, 0), (1, 1), (0, 2)])
            .Sum(k => Math.Exp(-0.2 * ((k.P * k.P) + (k.Q * k.Q)) * t) * Math.Sin((k.P * at[0]) + (k.Q * at[1])));
        ArrayData data = Formula.Data(grid, Formula.Times(3, 0.3), Waves);
        FitResult Fit(int threads) => model.Fit(data, Simulated with { Threads = threads, SpaceOrder = 6 });
        FitResult alone = Fit(1);
        Assert.Equal(alone.Parameters, Fit(7).Parameters);
        Assert.Equal(0.2, alone["a"].Value, 1e-3);
        Assert.Equal(0, alone["g"].Value, 1e-3);
    }

    [Fact]
    public void A_sound_second_field_does_not_hide_the_holes_of_the_first()
    {
        (Grid ring, double[] times) = (Formula.Ring(128), Formula.Times(100, 0.01));
        double[] u = [.. Formula.Values(ring, times, Formula.Burgers, 0.01)
            .Select((value, at) => Hashing.Uniform((ulong)at) < 0.08 ? double.NaN : value)];
        double[] v = Formula.Values(
            ring, times, (t, at) => (Math.Exp(-0.3 * t) * Math.Sin(at[0])) + (Math.Exp(-1.2 * t) * Math.Cos(2 * at[0])), 0.01, 1);
        Model model = Model.Parse(
            "field v, u\nparam a = 0.5, nu = 0.5, D = 1\nboundary periodic\ndt(u) = -a*u*dx(u) + nu*dxx(u)\ndt(v) = D*dxx(v)");
        FitResult fit = model.Fit(new ArrayData(ring, times).Add("u", u).Add("v", v));
        Assert.All(fit.Parameters.Zip([1, 0.2, 0.3]), pair => Assert.Equal(pair.Second, pair.First.Value, 4 * pair.First.StandardError));
        Assert.All(fit.Parameters, each => Assert.InRange(each.StandardError / each.Value, 0, 0.04));
        Assert.Empty(fit.Warnings);
    }
}
