using MathNet.Numerics.Distributions;
using Reel.Inference;
using Reel.Models;
using Reel.Numerics;
using Reel.Tests.Functions;

namespace Reel.Tests.Inference;

/// <summary>The covariance, identifiability and the posterior, against the formulas of linear regression.</summary>
public class UncertaintyTests
{
    private static readonly double[] Points = [.. Enumerable.Range(0, 200).Select(k => k / 199.0)];

    [Fact]
    public void A_straight_line_has_the_textbook_errors()
    {
        double[] samples = Noisy(x => 1 + (2 * x), 0.1, 0);
        NormalEquations normal = Sum(samples, x => [1, x]);
        Posterior first = new(new(normal) { IsIndependent = true }, [0, 0], [], [], 1), fit = first.With([], first.BestScale);
        (double intercept, double slope) = MathNet.Numerics.Fit.Line(Points, samples);
        double variance = Points.Zip(samples, (x, y) => Math.Pow(y - intercept - (slope * x), 2)).Sum() / (Points.Length - 2);
        double spread = Points.Sum(x => (x - 0.5) * (x - 0.5));
        Assert.Equal(slope, fit.Values[1], 1e-12);
        Assert.Equal(Math.Sqrt(variance / spread), fit.Covariance.Error([(1, 1)]), 1e-12);
        Assert.Equal(Math.Sqrt(variance / Points.Length), fit.Covariance.Error([(0, 1), (1, 0.5)]), 1e-12);

        ErrorBars bars = new(3, [0, 2], fit.Covariance, [true, true]);
        Assert.Equal(-0.5 / Math.Sqrt(Points.Average(x => x * x)), bars.Correlation(0, 2), 1e-12);
        Assert.Equal(0, bars.StandardError(1));
    }

    [Fact]
    public void The_sandwich_of_a_mean_is_the_standard_error_of_its_groups_and_biases_add_in_quadrature()
    {
        double[] means = [1, 4, 2, 9];
        Covariance plain = Covariance.Of([0.25], 1), grouped = plain with { Groups = [.. means.Select(mean => new[] { mean / 4 })] };
        Assert.Equal(MathNet.Numerics.Statistics.ArrayStatistics.StandardDeviation(means) / 2, grouped.Error([(0, 1)]), 1e-14);
        Assert.Equal(0.5, (grouped with { Margin = 20 }).Error([(0, 1)]));
        Assert.Equal(1.3, plain.WithBiases([-1.2]).Error([(0, 1)]), 1e-14);
    }

    [Theory]
    [InlineData(10)]
    [InlineData(60)]
    public void The_ratio_that_chance_allows_is_the_quantile_of_chi_squared(double freedom) => Assert.Equal(
        1, Tolerances.VarianceRatio(freedom, 3) * freedom / ChiSquared.InvCDF(freedom, Normal.CDF(0, 1, 3)), 0.01);

    [Fact]
    public void A_product_and_an_idle_parameter_are_named()
    {
        // y = a·b·x + c, at a = 2 and b = 3; d does nothing.
        Scalar[] scalars = [.. "abcd".Select(name => new Scalar($"{name}", 1, double.NegativeInfinity, double.PositiveInfinity, true))];
        ProfileMatrix hessian = ProfileMatrix.Of(Sum(Points, x => [3 * x, 2 * x, 1, 0]).Hessian, 4);
        Cholesky factors = new(hessian, tolerance: Identifiability.SimulatedNull);
        Identifiability found = new([0, 1, 2, 3], scalars, [2, 3, 1, 1], hessian, factors, signal: 1);
        Assert.Equal([false, false, true, false], found.Determined);
        Assert.Equal(
            ["d has no effect on these data", "the data cannot determine a and b, only a*b; hold a with Model.Fix"], found.Findings);
    }

    [Fact]
    public void The_prior_leaves_a_straight_line_alone_at_the_cost_of_two_degrees_of_freedom()
    {
        ParameterVector vector = SplineOn(16);
        NormalEquations normal = Sum([.. Points.Select(x => 1 + (2 * x))], x => Row(vector, x));
        RoughnessPrior prior = new RoughnessPrior(vector.Functions[0].Spline, 0).Anchored(normal, 1);
        Posterior fit = new(new(normal) { IsIndependent = true }, vector.Values, [prior], [], scale: 1e8);
        Assert.All(Points, x => Assert.Equal(1 + (2 * x), Dense.Dot(Row(vector, x), fit.Values), 1e-6));
        Assert.Equal(2, fit.DegreesOfFreedom, 1e-2);
    }

    [Fact]
    public void With_its_smoothness_chosen_a_band_is_the_posterior_deviation_and_holds_the_truth()
    {
        static double Truth(double x) => Math.Sin(6 * x);
        ParameterVector vector = SplineOn(32);
        double[] scores = [.. Enumerable.Range(0, 20).SelectMany(seed =>
        {
            LinearisedData data = new(Sum(Noisy(Truth, 0.1, seed), x => Row(vector, x))) { IsIndependent = true };
            Posterior fit = new SmoothnessSearch(vector).Choose(data, vector.Values, [], _ => false);
            double Band(double x) => fit.Covariance.Error(vector.At(0, [x]));
            double added = Math.Max(0, Dense.Quadratic(fit.SmoothnessDoubt!, Row(vector, 0.5)));
            Assert.Equal(1, Band(0.5) / Math.Sqrt((fit.Scale * Dense.Quadratic(fit.Inverse, Row(vector, 0.5))) + added), 1e-9);
            Assert.InRange(Band(0.5), 0, 0.025);
            return Points.Select(x => (Dense.Dot(Row(vector, x), fit.Values) - Truth(x)) / Band(x)).ToArray();
        })];

        // About 140 independent errors give their root mean square to 6%, and a band that covers smoothing is a little wide.
        Assert.InRange(Math.Sqrt(scores.Average(score => score * score)), 0.75, 1.2);
    }

    private static ParameterVector SplineOn(int intervals) =>
        new(Known.Parse("field u; function f(u); dt(u) = f(u)").With([new("f", [new(0, 1, intervals)], new double[intervals + 3])]));

    private static double[] Row(ParameterVector vector, double x)
    {
        double[] row = new double[vector.Count];
        Array.ForEach(vector.At(0, [x]), entry => row[entry.Index] += entry.Value);
        return row;
    }

    private static double[] Noisy(Func<double, double> truth, double deviation, int seed) =>
        [.. Points.Select((x, k) => truth(x) + (deviation * Hashing.Normal(Hashing.Key(seed, k))))];

    /// <summary>The normal equations of a linear model, at values of 0.</summary>
    private static NormalEquations Sum(double[] samples, Func<double, double[]> row)
    {
        NormalEquations normal = new(row(0).Length) { Rows = samples.Length, Signal = Dense.Dot(samples, samples) };
        foreach ((double x, double y) in Points.Zip(samples))
        {
            normal.Add(-y, row(x));
        }

        return normal;
    }
}
