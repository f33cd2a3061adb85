using Reel.Data;

namespace Reel.Tests.Formats;

/// <summary>--bin, against means and values that are known in closed form.</summary>
public class BinningTests
{
    private const string Linear = "field u\nparam D = 1\ndt(u) = D*lap(u) - dx(u)/D";
    private const string Nonlinear = "field u\nparam D = 1\ndt(u) = D*lap(u) - u*dx(u)";

    private static readonly double[] Times = [.. Enumerable.Range(0, 19).Select(frame => 0.1 * frame)];

    [Fact]
    public void A_linear_model_gets_the_means_at_the_centres_of_their_bins()
    {
        // The mean of x² over three points a step h apart is 2h²/3 above its value at the middle one.
        var data = Bind(Linear, (t, x, y) => t + (x * x) + (5 * y), Times, Boundary.Open);
        Assert.Equal([new Axis(6, 0.75, 0.25), new Axis(8, 1, 0.25)], data.Grid.Axes);
        AssertField(data, (t, x, y) => t + (x * x) + (2 * 0.25 * 0.25 / 3) + (5 * y), 1e-12);
    }

    [Fact]
    public void Any_other_gets_point_values_that_are_exact_for_quartics_even_at_the_edges()
    {
        static double Quartic(double t, double x, double y) => Math.Pow(t - (0.3 * x) + (0.2 * y), 4);
        AssertField(Bind(Nonlinear, Quartic, [.. Times.Select(t => t + (0.2 * t * t))], Boundary.Open), Quartic, 1e-11);
    }

    [Fact]
    public void A_periodic_axis_wraps_around()
    {
        // The means alone are 2% too small.
        static double Wave(double t, double x, double y) => Math.Sin(2 * Math.PI * y / 8);
        AssertField(Bind(Nonlinear, Wave, Times, new Boundaries(Y: Boundary.Periodic)), Wave, 2e-4);
    }

    [Fact]
    public void Bins_may_not_move_a_boundary() =>
        Assert.Contains("divisor of 20",
            Assert.Throws<ReelException>(() => Bind(Linear, (t, x, y) => x, Times, Boundary.NoFlux)).Message);

    [Fact]
    public void A_front_that_is_binned_coarsely_keeps_its_parameters()
    {
        // Fisher's equation has this wave for D = r = 1.
        static double Front(double t, double x, double y) =>
            Math.Pow(1 + Math.Exp((x - 12 - (5 * t / Math.Sqrt(6))) / Math.Sqrt(6)), -2);
        using var data = Film(Front, [.. Enumerable.Range(0, 120).Select(frame => 0.02 * frame)], 160, 1, "t=10,x=4");
        var fit = Model.Parse("field u\nparam D = 2, r = 2\ndt(u) = D*dxx(u) + r*u*(1 - u)").Fit(data, new FitOptions());
        Assert.Equal(1, fit["D"].Value, 3e-3);
        Assert.Equal(1, fit["r"].Value, 1e-3);
    }

    private static Dataset Film(Func<double, double, double, double> field, double[] t, int columns, int rows, string bins)
    {
        double[] x = [.. Enumerable.Range(0, columns).Select(i => 0.25 * i)],
            y = [.. Enumerable.Range(0, rows).Select(j => 0.5 * j)];
        double[] u = [.. from time in t from a in x from b in y select field(time, a, b)];
        DataArray[] arrays = [new("u", u, t.Length, columns, rows), new("t", t), new("x", x), new("y", y)];
        return Dataset.FromArrays(arrays, Samples.Parse("", $"none --bin {bins}").Options);
    }

    private static Recording Bind(string model, Func<double, double, double, double> field, double[] times,
        Boundaries boundaries) =>
        Observations.Bind(Model.Parse(model), Film(field, times, 20, 16, "t=3,x=3,y=2"), boundaries, Boundary.Open,
            new Diagnostics()).Data;

    private static void AssertField(Recording data, Func<double, double, double, double> field, double tolerance)
    {
        static IEnumerable<double> Points(Axis axis) =>
            Enumerable.Range(0, axis.Count).Select(i => axis.Origin + (i * axis.Spacing));
        var run = data.Runs[0];
        Assert.Equal(6, run.Frames);
        var expected =
            from t in run.Times from x in Points(data.Grid.Axes[0]) from y in Points(data.Grid.Axes[1]) select field(t, x, y);
        Assert.Equal(expected, Samples.ReadAll(data, run), (a, b) => Math.Abs(a - b) <= tolerance);
    }
}
