using MathNet.Numerics;
using Reel.Data;
using Reel.Simulation.Experiments;
using static System.Math;

namespace Reel.Tests.Experiments;

/// <summary>Diffusivities that span decades, and bodies that are far longer than what happens in them.</summary>
public class SteepLawTests
{
    /// <summary>Kirchhoff's potential e^(9u) is a straight line, which its differences give on any mesh.</summary>
    [Theory]
    [InlineData("div(exp(9*u)*grad(u))", "u = 1")]
    [InlineData("dx(exp(9*u)*dx(u))", "u = 1")]
    [InlineData("div(exp(9*u)*grad(u))", "-9*exp(9*u)*dx(u) = exp(9) - 1")]
    public void A_steady_front_is_right_on_the_first_mesh(string rate, string left)
    {
        Measurement truth = Samples.Lattice("u", (_, x, _, _) => Log(double.Lerp(Exp(9), 1, x)) / 9, [], [1 / 32.0, 15 / 32.0, 31 / 32.0]);
        BoundExperiment bound = Samples.Of(truth).BoundTo($"domain x in [0, 1]; field u; dt(u) = {rate}; at left: {left}; at right: u = 0");
        (Predictor level, Trace trace) = First(bound);
        Assert.Equal(16, level.Resolutions[0].Count);
        Assert.Equal(truth.Values, level.Predictions(trace)[0], (a, b) => Abs(a - b) < 1e-3);
    }

    [Theory]
    [InlineData("domain x in [-4, 4]; boundary periodic", 128)]
    [InlineData("domain x in [0, 4]; boundary noflux", 64)]
    public void Barenblatt_s_front_is_followed_on_a_coarse_mesh(string body, int cells)
    {
        // u_t = (u⁵u_x)_x spreads as t^(1/7), here from t = 1.
        static double Exact(double t, double x, double y, double z) =>
            Pow(1 + t, -1 / 7.0) * Pow(Max(0, 1 - (5 / 14.0 * x * x * Pow(1 + t, -2 / 7.0))), 0.2);
        Measurement truth = Samples.Lattice("u", Exact, [4, 30], Samples.Between(0, 1.6, 5));
        BoundExperiment bound =
            Samples.Of(truth).BoundTo($"{body}; field u; dt(u) = div(u^5*grad(u)); init u = max(1 - 5/14*x^2, 0)^0.2");
        Predictor level = new(bound.Runs, [new([cells], 1e-4) { Steep = true }]);
        Assert.Equal(truth.Values, level.Predictions(level.Run([], _ => false, new(1, default)))[0], (a, b) => Abs(a - b) < 3e-3);
    }

    /// <summary>Steps that are held only to the range of u gave slopes of up to 10²⁹ here, and so error bars of nothing.</summary>
    [Theory]
    [InlineData(7600, 1.396)]
    [InlineData(9100, 1.431)]
    public void The_slopes_of_a_wetting_front_are_those_of_its_differences(double e, double t)
    {
        BoundExperiment bound = Samples.Of(Samples.Lattice("u", (_, _, _, _) => 0, [1], [0.0019])).BoundTo(
            "domain x in [0, 0.004]; field u; param E, T; dt(u) = div(4.66e-4/(1 + E*max(1 - u, 1e-7)^T)*grad(u)); "
            + "at left: u = 1; at right: dx(u) = 0; init u = 0");
        Predictor level = new(bound.Runs, [new([64], 2e-4) { Steep = true }]);
        double[][] Read(double factor) => level.Run([e * factor, t], _ => true, new(1, default)).Readings[0][0].Columns[0];
        Assert.Equal(1, e * Read(1)[1][0] / ((Read(1.002)[0][0] - Read(0.998)[0][0]) / 0.004), 0.02);
    }

    [Theory]
    [InlineData("1 + u", false)]
    [InlineData("u^2", false)]
    [InlineData("exp(3*u)", false)]
    [InlineData("exp(-9*u)", true)]
    [InlineData("1/(1 + 1e4*(1 - u)^2)", true)]
    public void Only_a_law_that_spans_decades_pays_for_its_integral(string law, bool steep)
    {
        BoundExperiment bound = Samples.Of(Samples.Lattice("u", (_, _, _, _) => 0, [0.01], [0.5])).BoundTo(
            $"domain x in [0, 1]; field u; boundary noflux; dt(u) = div(({law})*grad(u)); init u = x");
        Assert.Equal(steep, First(bound).Level.Resolutions[0].Steep);
    }

    [Theory]
    [InlineData(1e3)]
    [InlineData(1e5)]
    [InlineData(1e8)]
    public void One_sensor_at_the_end_of_a_very_long_bar_gives_its_diffusivity(double length)
    {
        Measurement read =
            Samples.Lattice("u", (t, x, _, _) => SpecialFunctions.Erfc(x / Sqrt(0.4 * t)), Samples.Between(0.1, 10, 50), [1]);
        FitResult fit = Samples.Parse($"domain x in [0, {length}]; field u; param D = 0.3 in [0, inf]; dt(u) = D*dxx(u); "
            + "at left: u = 1; at right: dx(u) = 0; init u = 0").Fit(Samples.Of(Samples.Noisy(read, 0.005, 0)), new() { Threads = 1 });
        Assert.Empty(fit.Warnings);
        Assert.Equal(0.1, fit["D"].Value, 4 * fit["D"].StandardError);
        Assert.InRange(fit["D"].StandardError, 0, 5e-4);
        Assert.InRange(fit.Grid.Cells, 1, 1024);
    }

    private static (Predictor Level, Trace Trace) First(BoundExperiment bound) => MeshRefinement.FirstSolvable(
        MeshRefinement.First(bound.Runs, cautious: false), level => level.Run([], _ => false, new(1, default)));
}
