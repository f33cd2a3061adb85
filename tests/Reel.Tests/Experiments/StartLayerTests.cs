using MathNet.Numerics;
using Reel.Data;
using Reel.Simulation.Experiments;
using static System.Math;

namespace Reel.Tests.Experiments;

/// <summary>Starts that are far thinner than any cell, against the spreading of a plane source.</summary>
public class StartLayerTests
{
    private const int MostCells = 4096;

    private const string Heat = "field u; param D = 1 in [0, inf]; dt(u) = D*dxx(u); ";
    private const string Rod = Heat + "domain x in [0, 1]; ", Insulated = "at left: dx(u) = 0; at right: dx(u) = 0; ";

    private static readonly double[] Times = [0.001, 0.004, 0.01], Places = Samples.Between(0, 0.3, 16);

    [Theory]
    [InlineData(Rod + Insulated + "init u = exp(-x/1e-5)", 1e-5, 0)]
    [InlineData(Rod + Insulated + "init u = exp(-x/1e-8)", 1e-8, 0)]
    [InlineData(Rod + Insulated + "init u = exp((x - 1)/1e-6)/1e-6", 1, 1)]
    [InlineData(Rod + "boundary noflux; init u = exp(-x/1e-8)", 1e-8, 0)]
    [InlineData(Rod + "boundary noflux; init u = x/1e-7*exp(-x/1e-7)", 1e-7, 0)]
    [InlineData(Heat + "domain x in [0, inf]; at left: dx(u) = 0; at right: u = 0; init u = exp(-x/1e-8)", 1e-8, 0)]
    public void A_thin_layer_spreads_as_a_plane_source(string text, double amount, double side)
    {
        double[] places = [.. Places.Select(x => Abs(side - x)).Order()];
        Measurement truth = Samples.Lattice("u", (t, x, _, _) => amount * Spread(t, x - side), Times, places);
        Forecast forecast = Predict(text, truth);
        Assert.InRange(forecast.Predictor.Resolutions[0].Count, 1, MostCells);
        Assert.Equal(truth.Values, forecast.Predictions[0], (a, b) => Abs(a - b) < 1e-4 * truth.Values.Max());
    }

    /// <summary>A side that is held leaves a dipole, and a ball's centre a point source.</summary>
    [Theory]
    [InlineData(Rod + "at left: u = 0; at right: u = 0", false)]
    [InlineData(Heat + "domain x in [0, 1] spherical; at right: u = 0", true)]
    public void A_thin_layer_keeps_the_moment_that_its_side_leaves(string text, bool ball)
    {
        double Exact(double t, double x, double y, double z) => ball ? 1e-24 / t * Spread(t, x) : 1e-16 * x / (2 * t) * Spread(t, x);
        Measurement truth = Samples.Lattice("u", Exact, Times, Places);
        Forecast forecast = Predict(text.Replace("dxx", "lap") + "; init u = exp(-x/1e-8)", truth);
        Assert.InRange(forecast.Predictor.Resolutions[0].Count, 1, MostCells);
        Assert.Equal(truth.Values, forecast.Predictions[0], (a, b) => Abs(a - b) < 1e-3 * truth.Values.Max());
    }

    [Fact]
    public void A_layer_that_is_lost_beside_the_rest_costs_no_cells()
    {
        Measurement truth = Samples.Lattice("u", (t, x, _, _) => SpecialFunctions.Erfc(x / Sqrt(4 * t)), Times, Places);
        const string Held = Rod + "at left: u = 1; at right: u = 0; init u = ";
        Forecast forecast = Predict(Held + "exp(-x/1e-8)", truth);
        Assert.Equal(Predict(Held + "0", truth).Predictor.Resolutions[0].Count, forecast.Predictor.Resolutions[0].Count);
        Assert.Equal(truth.Values, forecast.Predictions[0], (a, b) => Abs(a - b) < 1e-4);
    }

    [Fact]
    public void A_layer_on_a_slope_ends_as_their_mean()
    {
        Measurement truth = Samples.Lattice("u", (_, _, _, _) => 1.5, [0.01, 5], Places);
        Forecast forecast = Predict(Rod + Insulated + "init u = x + 1e8*exp(-x/1e-8)", truth);
        Assert.All(forecast.Predictions[0][Places.Length..], u => Assert.Equal(1.5, u, 1e-4));
    }

    [Fact]
    public void A_fit_finds_the_diffusivity_that_spreads_a_thin_layer()
    {
        Measurement data = Samples.Noisy(Samples.Lattice("u", (t, x, _, _) => 1e-8 * Spread(0.5 * t, x), Times, Places), 1e-9, 0);
        FitResult fit = Samples.Parse(Rod + Insulated + "init u = exp(-x/1e-8)").Fit(Samples.Of(data));
        Assert.InRange(fit["D"].StandardError, 0, 0.005);
        Assert.Equal(0.5, fit["D"].Value, 4 * fit["D"].StandardError);
        Assert.Empty(fit.Warnings);
    }

    [Theory]
    [InlineData("sin(pi*x)")]
    [InlineData("sqrt(x)")]
    [InlineData("1/sqrt(x)")]
    [InlineData("exp(-x/0.02)")]
    [InlineData("cos(x)^2 + sin(x)^2")]
    public void Slopes_and_singularities_are_no_layers(string start)
    {
        Samples anywhere = Samples.Of(Samples.Lattice("u", (_, _, _, _) => 0, Times, Places));
        BoundExperiment bound = anywhere.BoundTo($"{Rod}{Insulated}init u = {start}");
        Assert.Empty(StartLayer.MissedBy(bound.Runs[0], new([16], 1e-3), bound.Model.System.Values));
    }

    private static double Spread(double t, double x) => Exp(-x * x / (4 * t)) / Sqrt(PI * t);

    private static Forecast Predict(string text, Measurement at)
    {
        BoundExperiment bound = Samples.Of(at).BoundTo(text);
        Diagnostics diagnostics = new();
        Forecast forecast = Forecast.Of(bound.Runs, bound.Model.System.Values, compared: false, new(1, default), diagnostics);
        Assert.Empty(diagnostics.Warnings);
        return forecast;
    }
}
