using MathNet.Numerics.LinearAlgebra;
using Reel.Inference;
using Reel.Models;
using Reel.Tests.Experiments;
using Reel.Tests.Fitting;

namespace Reel.Tests.Functions;

/// <summary>Bands from few data, from awkward functions and from data without noise, against formulas.</summary>
public sealed class BandTests
{
    private const string History = "domain x in [0, 1]; field u; function q(t) = 0; boundary noflux; dt(u) = q(t) - u; init u = 0";

    [Theory]
    [InlineData(6, 0.01)]
    [InlineData(6, 0.2)]
    [InlineData(15, 0.05)]
    public void A_band_from_few_samples_holds_as_often_as_it_claims(int samples, double noise)
    {
        ParameterVector vector = SplineOn(16);
        double[] places = Samples.Between(0, 1, samples), points = Samples.Between(0, 1, 31);
        List<(double Error, double Band)> found = [];
        for (int seed = 0; seed < 60; seed++)
        {
            double Truth(double x) => Math.Sin((5 * x) + seed);
            double[] values = [.. places.Select((x, k) => Truth(x) + (noise * Hashing.Normal(Hashing.Key(seed, k))))];
            Posterior fit = new SmoothnessSearch(vector).Choose(Sum(vector, places, values), vector.Values, [], _ => false);
            double allowance = Significance.Quantile(fit.Covariance.Freedom(0));
            found.AddRange(points.Select(x =>
                (Dense.Dot(Row(vector, x), fit.Values) - Truth(x), allowance * fit.Covariance.Error(vector.At(0, [x])))));
        }

        Assert.InRange(found.Average(each => Math.Abs(each.Error) < each.Band ? 1 : 0), 0.92, 1);

        // Yet it says something: its half-width is below the function's root mean square.
        Assert.InRange(found.Average(each => each.Band), 0, Math.Sqrt(0.5));
    }

    /// <summary>Here the likelihood and the prior come from the eigenvalues of the smoother S, which maps samples to fits.</summary>
    [Fact]
    public void The_average_is_that_of_a_quadrature_in_the_space_of_the_samples()
    {
        const int Count = 9;
        ParameterVector vector = SplineOn(8);
        double[] places = Samples.Between(0, 1, Count), at = Row(vector, 0.3);
        double[] values = [.. places.Select((x, k) => Math.Sin(4 * x) + (0.1 * Hashing.Normal(Hashing.Key(3, k))))];
        LinearisedData data = Sum(vector, places, values);
        RoughnessPrior prior = new RoughnessPrior(vector.Functions[0].Spline, 0).Anchored(data.Normal, 1);
        Posterior averaged = SmoothnessAverage.Over(new(data, vector.Values, [prior], [], 1));

        double[] entries = new double[vector.Count * vector.Count];
        prior.AddTo(entries, vector.Count, 1);
        Matrix<double> penalty = CreateMatrix.Dense(vector.Count, vector.Count, entries);
        Matrix<double> basis = CreateMatrix.DenseOfRowArrays(places.Select(x => Row(vector, x)));
        (Vector<double> y, Vector<double> w) = (CreateVector.Dense(values), CreateVector.Dense(at));
        (double total, double moment, double centre) = (0, 0, Dense.Dot(at, averaged.Values));
        for (double shift = -12; shift < 16; shift += 0.1)
        {
            // I − S has the eigenvalues 1/(1 + signal/noise) on the contrasts, and 0 on the straight lines.
            Matrix<double> inverse = (basis.TransposeThisAndMultiply(basis) + (Math.Exp(shift) * penalty)).Inverse();
            Matrix<double> rest = CreateMatrix.DenseIdentity<double>(Count) - (basis * inverse * basis.Transpose());
            double[] shares = [.. rest.Evd(Symmetricity.Symmetric).EigenValues.Select(each => each.Real).Order().Skip(2)];
            double variance = y * rest * y / shares.Length;
            double weight = shares.Sum(s => s * (1 - s)) * Math.Exp((shares.Sum(Math.Log) - (shares.Length * Math.Log(variance))) / 2);
            double value = w * inverse * basis.TransposeThisAndMultiply(y);
            (total, moment) = (total + weight, moment + (weight * ((variance * (w * inverse * w)) + Math.Pow(value - centre, 2))));
        }

        double band = Math.Sqrt((averaged.Scale * Dense.Quadratic(averaged.Inverse, at)) + Dense.Quadratic(averaged.SmoothnessDoubt!, at));
        Assert.Equal(1, band / Math.Sqrt(moment / total), 0.01);
        Assert.Equal(Count - 2, averaged.Covariance.Freedom(0));
    }

    [Fact]
    public void Six_sensors_give_a_conductivity_within_its_band()
    {
        Model model = Known.Parse(
            "domain x in [0, 1]; field u; function k(x) in [0, inf]; dt(u) = div(k(x)*grad(u)); at left: u = 0; at right: k(x)*dx(u) = 1");
        var clean = Samples.Lattice("u", (_, x, _, _) => x + (0.1 * (1 - Math.Cos(5 * x))), [0], Samples.Between(1 / 6.0, 1, 6));
        foreach (int seed in Enumerable.Range(0, 3))
        {
            FitResult fit = model.Fit(Samples.Of(Samples.Noisy(clean, 0.003, seed)), new() { Steady = true });
            Known.AssertLearned(fit.Functions["k"], at => 1 / (1 + (0.5 * Math.Sin(5 * at[0]))), 0.15);
            Assert.Empty(fit.Warnings);
        }
    }

    /// <summary>The first knots explain none of it, and the first smoothness takes it for noise.</summary>
    [Fact]
    public void A_history_of_many_cycles_is_found()
    {
        const double Rate = 9;
        static double Solution(double t) => (Math.Sin(Rate * t) - (Rate * (Math.Cos(Rate * t) - Math.Exp(-t)))) / (1 + (Rate * Rate));
        var clean = Samples.Lattice("u", (t, _, _, _) => Solution(t), Samples.Between(0.05, 10, 200), [0.5]);
        FitResult fit = Known.Parse(History).Fit(Samples.Of(Samples.Noisy(clean, 0.002, 0)));
        Known.AssertLearned(fit.Functions["q"], at => Math.Sin(Rate * at[0]), 0.06);
        Assert.Empty(fit.Warnings);
    }

    /// <summary>A front crosses the middle values in a few cells, where the discretisation's error could pass for detail.</summary>
    [Fact]
    public void Data_without_noise_give_a_parabola_no_dent()
    {
        // The travelling wave of Ablowitz and Zeppetella.
        static double Front(double t, double[] x) => Math.Pow(1 + Math.Exp((x[0] - 20 - (5 * t / Math.Sqrt(6))) / Math.Sqrt(6)), -2);
        ArrayData data = Formula.Data(new Grid(new Axis(100, 1)), Formula.Times(60, 0.5), Front, 0);
        FitResult fit = Known.Parse("field u; function f(u) = 0; dt(u) = dxx(u) + f(u)").Fit(data);
        Known.AssertLearned(fit.Functions["f"], at => at[0] * (1 - at[0]), 1e-4);
    }

    [Fact]
    public void A_function_of_three_arguments_is_learned()
    {
        Grid square = new(new Axis(12, 1 / 11.0), new Axis(12, 1 / 11.0));
        ArrayData data = Formula.Data(square, Formula.Times(24, 1 / 23.0), (t, at) => (t * at[0]) + (t * t * at[1] * at[1]), 0.001);
        FitResult fit = Known.Parse("field u; function s(x, y, t) = 0; dt(u) = s(x, y, t)").Fit(data, new() { Method = Method.Weak });
        Known.AssertLearned(fit.Functions["s"], at => at[0] + (2 * at[2] * at[1] * at[1]), 0.02);
    }

    [Fact]
    public void Finer_knots_keep_a_spline_of_three_arguments_as_it_is()
    {
        Spline coarse = Known.Random("f", 1, new(0, 1, 1), new(-1, 2, 3), new(2, 3, 2));
        Spline fine = KnotRefinement.Project(coarse, [new(0, 1, 4), new(-1, 2, 6), new(2, 3, 2)]);
        (PiecewiseCubic before, PiecewiseCubic after) = (new(coarse), new(fine));
        Assert.All(Spline.Lattice([.. coarse.Axes.Select(axis => axis.Points(6))]), at =>
            Assert.Equal(before.Evaluate(at), after.Evaluate(at), 1e-11));
    }

    private static ParameterVector SplineOn(int intervals) =>
        new(Known.Parse("field u; function f(u); dt(u) = f(u)").With([new("f", [new(0, 1, intervals)], new double[intervals + 3])]));

    private static double[] Row(ParameterVector vector, double x)
    {
        double[] row = new double[vector.Count];
        Array.ForEach(vector.At(0, [x]), entry => row[entry.Index] += entry.Value);
        return row;
    }

    /// <summary>Samples of the function itself, about coefficients of 0.</summary>
    private static LinearisedData Sum(ParameterVector vector, double[] places, double[] values)
    {
        NormalEquations normal = new(vector.Count) { Rows = places.Length, Signal = Dense.Dot(values, values) };
        foreach ((double x, double value) in places.Zip(values))
        {
            normal.Add(-value, Row(vector, x));
        }

        return new(normal) { IsIndependent = true };
    }
}
