using Reel.Methods;

namespace Reel.Tests.Fitting;

/// <summary>Closed forms, as a camera that drifts and shakes would record them.</summary>
public class RegistrationTests
{
    private const int Frames = 30;

    private static readonly double[] Times = Formula.Times(Frames, 0.02);
    private static readonly Model Heat = Model.Parse("field u\nparam D = 1\ndt(u) = D*lap(u)");
    private static readonly Model Burgers = Model.Parse("field u\nparam a = 0.5, nu = 0.5\ndt(u) = -a*u*dx(u) + nu*dxx(u)");
    private static readonly Model Carried = Model.Parse("field u\nparam D = 1, c = 1\ndt(u) = D*dxx(u) - c*dx(u)");
    private static readonly FitOptions OnRing = new() { Boundaries = Boundary.Periodic }, Registered = OnRing with { Register = true };

    /// <summary>On a few cells, smoothed noise looks much like a shift of the one slope that they show.</summary>
    [Fact]
    public void Noise_on_a_short_profile_is_no_shaking()
    {
        static double Slab(double t, double[] at) => MathNet.Numerics.SpecialFunctions.Erfc(at[0] / (2 * Math.Sqrt(0.01 * (t + 0.1))));
        Model model = Model.Parse("field u\nparam D = 0.5\ndt(u) = D*dxx(u)");
        Assert.All(Enumerable.Range(0, 4), seed =>
        {
            FitResult fit = model.Fit(Formula.Data(new(new Axis(20, 0.016)), Formula.Times(31, 0.12), Slab, 0.02, seed));
            Assert.Empty(fit.Warnings);
            Assert.Equal(Method.Trajectory, fit.Method);
        });
    }

    [Theory]
    [InlineData(1, 96, Boundary.Open)]
    [InlineData(2, 32, Boundary.Periodic)]
    [InlineData(2, 40, Boundary.Open)]
    [InlineData(3, 16, Boundary.Periodic)]
    public void Shifts_are_found_and_undone(int rank, int cells, Boundary boundary)
    {
        Grid grid = new([.. Enumerable.Repeat(Formula.Ring(cells).Axes[0], rank)]);
        FitResult fit = Heat.Fit(Film(grid, Waves), Registered with { Boundaries = boundary });
        AssertSound(fit, "D", 0.1);
        Assert.Equal(Frames, fit.Drift.Count);
        Assert.Equal(fit.Drift, FitResult.FromJson(fit.ToJson()).Drift);
        Assert.All(fit.Drift.Index(), each => Assert.All(Enumerable.Range(0, rank), axis =>
            Assert.Equal(Shift(each.Index, axis), each.Item[axis] / grid.Axes[axis].Spacing, 0.1)));
    }

    /// <summary>Matching the frames alone would take half of the steepening for drift.</summary>
    [Fact]
    public void The_patterns_own_motion_is_given_back()
    {
        FitResult fit = Burgers.Fit(Film(Formula.Ring(128), Formula.Burgers), Registered);
        AssertSound(fit, "a", 1);
        AssertSound(fit, "nu", 0.2);
    }

    [Fact]
    public void A_function_is_learned_too()
    {
        Model model = Model.Parse("field u\nfunction D(u) = 1 in [0, inf]\ndt(u) = div(D(u)*grad(u))");
        FitResult fit = model.Fit(Film(Formula.Ring(96), Waves), Registered);
        Assert.Empty(fit.Warnings);
        Assert.All(fit.Functions["D"].Values, value => Assert.Equal(0.1, value, 0.01));
    }

    [Fact]
    public void The_threads_change_nothing()
    {
        string Fit(int threads) => $"{Heat.Fit(Film(Formula.Ring(96), Waves), Registered with { Threads = threads })["D"].Value:R}";
        Assert.Equal(Fit(1), Fit(3));
    }

    [Theory]
    [InlineData(1, 0, "shake")]
    [InlineData(0, 8, "drifts")]
    public void A_fit_that_would_gain_names_the_option(double shake, double drift, string cause)
    {
        FitResult fit = Heat.Fit(Film(Formula.Ring(96), Waves, shake, drift), OnRing);
        Assert.Contains(fit.Warnings, warning => warning.Contains(cause) && warning.Contains("FitOptions.Register"));
    }

    [Fact]
    public void Advection_is_neither_accused_nor_undone()
    {
        static double Moving(double t, double[] at) => Waves(t, [at[0] - (3 * t)]);
        Assert.Empty(Carried.Fit(Film(Formula.Ring(96), Moving, shake: 0, drift: 0), OnRing).Warnings);
        FitResult fit = Carried.Fit(Film(Formula.Ring(96), Moving, shake: 0.5, drift: 0), Registered);
        Assert.Contains("advection", Assert.Single(fit.Warnings));
        Assert.Equal(3, fit["c"].Value, 0.1);
        Assert.Equal(0.1, fit["D"].Value, 0.002);
    }

    [Theory]
    [InlineData("param c = 1", "-c*dx(u)", true)]
    [InlineData("param a = 1, b = 1", "(a + b*u)*dx(u)", true)]
    [InlineData("function F(u) = 0", "dx(F(u))", true)]
    [InlineData("function v(u) = 0", "v(u)*dx(u)", true)]
    [InlineData("param a = 1", "a*u*dx(u)", false)]
    [InlineData("param D = 1", "D*dxx(u) + dx(u)", false)]
    [InlineData("function f(u) = 0", "dxx(u) + f(u)", false)]
    public void Terms_that_a_steady_drift_imitates_are_known(string declaration, string right, bool expected) =>
        Assert.Equal(expected, UniformAdvection.IsLearned(Model.Parse($"field u\n{declaration}\ndt(u) = {right}").System, [0], axis: 0));

    [Fact]
    public void What_cannot_be_registered_is_refused_by_name()
    {
        static void Refused(string cause, Func<object> fit) => Assert.Contains(cause, Assert.Throws<ReelException>(fit).Message);
        Model wave = Model.Parse("field u\nparam c = 1\ndtt(u) = c*dxx(u)");
        Refused("an equation for dt", () => wave.Fit(Film(Formula.Ring(32), Waves), Registered));
        Refused("even grid", () => Heat.Fit(Film(new(Formula.Uneven(32, 6, rough: false)), Waves), new() { Register = true }));
        Refused("stay in all", () => Heat.Fit(Film(Formula.Ring(40), Waves, drift: 35), new() { Register = true }));
    }

    private static void AssertSound(FitResult fit, string name, double truth)
    {
        Assert.Empty(fit.Warnings);
        Assert.Equal(truth, fit[name].Value, 3.5 * fit[name].StandardError);
        Assert.InRange(fit[name].StandardError / truth, 0, 0.03);
    }

    /// <summary>Solves dt(u) = 0.1·lap(u) on a ring along each axis.</summary>
    private static double Waves(double t, double[] at) => Enumerable.Range(0, 8).Sum(wave =>
    {
        int[] k = [.. at.Select((_, axis) => (int)(Hashing.Key(wave, axis) % 9) - 4)];
        return 0.2 * Math.Exp(-0.1 * k.Sum(each => each * each) * t) * Math.Sin(k.Zip(at, (each, x) => each * x).Sum() + (wave * wave));
    });

    /// <summary>In cells.</summary>
    private static double Shift(int frame, int axis, double shake = 0.5, double drift = 3) =>
        frame == 0 ? 0 : (shake * Hashing.Normal(Hashing.Key(frame, axis, 7))) + (drift * (axis % 2 == 0 ? frame : -frame) / Frames);

    private static ArrayData Film(Grid grid, Func<double, double[], double> u, double shake = 0.5, double drift = 3)
    {
        double Seen(double t, double[] at) =>
            u(t, [.. at.Select((x, axis) => x - (grid.Axes[axis].Spacing * Shift(Array.IndexOf(Times, t), axis, shake, drift)))]);
        return Formula.Data(grid, Times, Seen, noise: 0.002);
    }
}
