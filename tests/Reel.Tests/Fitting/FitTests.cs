namespace Reel.Tests.Fitting;

public class FitTests
{
    private static readonly FitOptions Exact = new() { Method = Method.Exact };

    private static Model Scalar(string parameters, string right) => Model.Parse($"field u\nparam {parameters}\ndt(u) = {right}");

    [Theory]
    [InlineData("a = 0.3, b = 2", "a*dxx(u) - b*u*dx(u)")]
    [InlineData("a = 0.3, b = 2, c = 0.2", "a*dxx(u) - b*u/(c + u)")]
    [InlineData("a = 0.2, b = 2.6", "a*dxx(u^b)")]
    [InlineData("a = 0.2, b = 1.7, c = 3", "div(a*u^b*grad(u)) + c*u*(1 - u)")]
    [InlineData("a = 4000 in [0, inf], b = 14 in [0, inf]", "div(a*exp(-b/u)*grad(u))")]
    [InlineData("a = 0.3, b = 2, c = 2.5", "a*dxx(u) + b*sin(c*u)")]
    [InlineData("a = 0.3, b = 2, c = 4, e = 1.2", "a*dxx(u) + b*u^c/(e^c + u^c)")]
    [InlineData("a = 0.3, b = 2, c = 1.1", "a*dxx(u) - b*max(u - c, 0)")]
    [InlineData("a = 0.3, b = 2, c = 20, e = 5", "a*dxx(u) + b*exp(-(x - c)^2/(2*e^2))")]
    [InlineData("a = 0.3, b = 2, c = 3", "a*dxx(u) + b*exp(-c*t)*u")]
    [InlineData("a = -0.4, b = 0.7", "a*b*dx(u) + b^2*dxx(u)/2 + b*u")]
    [InlineData("a = 0.3, b = 2, c = 1.6", "a*dxx(u) + b*u*(1 - u/c)")]
    [InlineData("a = 0.3, b = 3, c = 0.9", "a*dxx(u) + tanh(b*(u - c))")]
    [InlineData("a = 3e-7 in [0, inf], b = 2e6 in [0, inf]", "1e6*a*dxx(u) - b/1e6*u^2")]
    public void Parameters_come_back_from_a_start_of_one(string parameters, string right)
    {
        EulerRun run = new(Scalar(parameters, right), EulerRun.Line(), 60, 0.005);
        FitResult fit = run.Fit(Exact, [.. run.Model.Parameters.Select(name => (name, 1.0))]);
        Assert.True(run.Error(fit) < 1e-7, fit.ToString());
        Assert.Empty(fit.Warnings);
        Assert.Equal((2, TimeDifference.Forward), (fit.SpaceOrder, fit.TimeDifference));
    }

    [Fact]
    public void A_travelling_damped_wave_gives_its_speed_and_damping()
    {
        // u = exp(−γt/2)·sin(kx − ωt) with ω² = c²k² − γ²/4.
        Grid grid = new(new Axis(80, 0.05));
        double[] times = [.. Enumerable.Range(0, 50).Select(frame => 0.01 * frame)];
        double Wave(double t, double x, double k) => Math.Exp(-0.15 * t) * Math.Sin((k * x) - (Math.Sqrt((2.25 * k * k) - 0.0225) * t));
        double[] u = [.. times.SelectMany(t => Enumerable.Range(0, 80).Select(i => Wave(t, 0.05 * i, 2) + Wave(t, 0.05 * i, -3) + Wave(t, 0.05 * i, 5)))];
        FitResult fit = Model.Parse("field u\nparam c = 1 in [0, inf], g = 0\ndtt(u) + g*dt(u) = c^2*dxx(u)").Fit(new ArrayData(grid, times).Add("u", u), Exact);
        Assert.Equal(1.5, fit["c"].Value, 1e-6);
        Assert.Equal(0.3, fit["g"].Value, 1e-6);
    }

    [Fact]
    public void One_mode_fits_every_scheme_so_the_finest_is_taken_and_the_error_bar_covers_the_rest()
    {
        Grid grid = new(new Axis(40, 0.2));
        double[] times = [.. Enumerable.Range(0, 30).Select(frame => 0.05 * frame)];
        double[] u = [.. times.SelectMany(t => Enumerable.Range(0, 40).Select(i => Math.Exp(-0.4 * t) * Math.Sin(0.2 * i)))];
        ArrayData data = new ArrayData(grid, times).Add("u", u);
        FitResult fit = Scalar("a = 1", "a*dxx(u)").Fit(data, Exact);
        FitResult coarse = Scalar("a = 1", "a*dxx(u)").Fit(data, Exact with { SpaceOrder = 2, TimeDifference = TimeDifference.Forward });
        Assert.Equal(0.4, fit["a"].Value, 1e-8);
        Assert.InRange(Math.Abs(coarse["a"].Value - fit["a"].Value), 1e-3, 1.01 * fit["a"].StandardError);
        Assert.InRange(fit["a"].StandardError, 0, 0.01);
    }

    [Theory]
    [InlineData("a = 0.5, b = 0.6, c = 2", "a*b*dxx(u) - c*u", "only a*b")]
    [InlineData("a = 0.5, b = 2, c = 2", "a/b^2*dxx(u) - c*u", "only b/a^0.5")]
    [InlineData("a = 0.2, b = 0.2, c = 2", "(a + b)*dxx(u) - c*u", "only b + a")]
    [InlineData("a = 0.2, b = 0.1, c = 2", "a*dxx(u) + b*lap(2*u) - c*u", "only b + 0.5*a")]
    public void Undetermined_parameters_are_marked_with_what_is_determined(string parameters, string right, string combination)
    {
        FitResult fit = new EulerRun(Scalar(parameters, right), EulerRun.Line(), 30, 0.005).Fit(Exact, ("c", 1));
        Assert.Equal([false, false, true], fit.Parameters.Select(parameter => parameter.Identifiable));
        Assert.Equal(2, fit["c"].Value, 1e-8);
        Assert.Contains(combination, Assert.Single(fit.Warnings));
    }

    [Fact]
    public void A_parameter_on_its_bound_is_warned_of()
    {
        EulerRun run = new(Scalar("a = 0.3, b = -0.01", "a*dxx(u) + b*u"), EulerRun.Line(), 30, 0.005);
        FitResult fit = Scalar("a = 1, b = 1 in [0, inf]", "a*dxx(u) + b*u").Fit(run.Data, Exact);
        Assert.Equal(0, fit["b"].Value);
        Assert.Contains(fit.Warnings, warning => warning.Contains("b sits on its lower bound"));
    }

    [Fact]
    public void Holes_drop_exactly_the_rows_that_touch_them()
    {
        EulerRun run = new(Scalar("a = 0.3, b = 2", "a*dxx(u) - b*u^2 where u < 50"), EulerRun.Line(), 30, 0.005);
        (run.Arrays[0][(7 * 96) + 40], run.Arrays[0][(20 * 96) + 3]) = (double.NaN, 99);
        FitResult fit = run.Fit(Exact, ("a", 1), ("b", 1));

        // Each spoils three cells of its own frame, and one of the frame before.
        Assert.Equal((8, (29 * 96) - 8), (fit.DroppedRows, fit.Rows));
        Assert.InRange(run.Error(fit), 0, 1e-10);
    }

    [Fact]
    public void A_spoilt_frame_is_named()
    {
        EulerRun run = new(Scalar("a = 0.3", "a*dxx(u)"), EulerRun.Line(), 100, 0.01);
        Array.ForEach([.. Enumerable.Range(61 * 96, 96)], cell => run.Arrays[0][cell] += 1e-4);

        // A block holds three frames, so its mean time is within two steps of the frame's.
        Assert.Matches(@"frames around t = 0\.(59|6|61|62) ", string.Join('\n', run.Fit(Exact).Warnings));
    }

    [Fact]
    public void Expanding_about_zero_is_biased_and_says_so()
    {
        EulerRun run = new(Scalar("a = 2 in [0, inf], b = 2 in [0, inf]", "a*exp(-b/u)*dxx(u)"), EulerRun.Line(), 30, 0.005);
        FitResult fit = run.Fit(Exact with { TaylorCentre = TaylorCentre.Zero });
        Assert.True(run.Error(fit) > 0.01);
        Assert.NotEmpty(fit.Warnings);
    }

    [Fact]
    public void A_model_that_is_undefined_at_its_start_gives_no_result()
    {
        EulerRun run = new(Scalar("a = 0.3", "a*dxx(u)"), EulerRun.Line(), 30, 0.005);
        ReelException error = Assert.Throws<ReelException>(() => Scalar("a = -1 in [-inf, -0.5]", "sqrt(a)*dxx(u)").Fit(run.Data, Exact));
        Assert.Equal(Failure.NoResult, error.Failure);
    }

    [Theory]
    [InlineData(Method.Exact)]
    [InlineData(Method.Sample)]
    public void Values_are_the_same_at_any_thread_count(Method method)
    {
        EulerRun run = new(Scalar("a = 0.3, b = 2", "div(a*exp(-b/u)*grad(u))"), EulerRun.Plane(70, 130), 40, 0.01);
        ParameterEstimate[] With(int threads) => [.. run.Fit(new() { Method = method, Threads = threads }, ("a", 1), ("b", 1)).Parameters];
        ParameterEstimate[] one = With(1);
        Assert.Equal(one, With(2));
        Assert.Equal(one, With(128));
    }

    [Fact]
    public void A_sample_finds_the_few_cells_that_alone_determine_a_parameter()
    {
        Model model = Scalar("a = 0.3, b = 2", "a*lap(u) - b*u*(abs(x - 100) < 0.6)*(abs(y - 31) < 0.6)");
        EulerRun run = new(model, EulerRun.Plane(300, 300), 24, 0.01);
        for (int seed = 0; seed < 5; seed++)
        {
            FitResult fit = run.Fit(new() { Method = Method.Sample, Ratio = 0.01, Seed = seed }, ("a", 1), ("b", 1));
            Assert.InRange(run.Error(fit), 0, 1e-9);
            Assert.InRange(fit.Rows, 1, 0.03 * 300 * 300 * 23);
        }
    }

    [Fact]
    public void Intervals_cover_when_an_unseen_force_is_correlated_in_space()
    {
        const int Trials = 200, Cells = 64, Frames = 130;
        (int covered, double bars) = (0, 0);
        for (int seed = 0; seed < Trials; seed++)
        {
            double[] u = new double[Frames * Cells];
            for (int at = Cells; at < u.Length; at++)
            {
                u[at] = (0.5 * u[at - Cells]) + Hashing.Normal(Hashing.Key(seed, at / 16));
            }

            ArrayData data = new ArrayData(EulerRun.Line(Cells), Enumerable.Range(0, Frames).Select(frame => (double)frame)).Add("u", u);
            ParameterEstimate rate = Scalar("a = 1", "-a*u").Fit(data, Exact with { TimeDifference = TimeDifference.Forward, Threads = 1 })["a"];
            bars += rate.StandardError;
            covered += Math.Abs(rate.Value - 0.5) <= 1.96 * rate.StandardError ? 1 : 0;
        }

        // Binomial(200, 0.95) falls outside this range once in a thousand; the formula for independent rows would cover 38%.
        Assert.InRange(covered, 179, 199);

        // Four independent series of 129 steps give √((1 − 0.5²)/516) = 0.038.
        Assert.InRange(bars / Trials, 0, 1.5 * 0.038);
    }
}
