using System.Text.Json.Nodes;
using MathNet.Numerics;
using MathNet.Numerics.Distributions;
using MathNet.Numerics.RootFinding;
using Reel.Data;
using Reel.Jobs.Results;
using Reel.Tests.Experiments;

namespace Reel.Tests.Inference;

/// <summary>Intervals and other minima, against closed forms and against profiles by refitting those.</summary>
public sealed class IntervalTests
{
    private const string Decay = "domain x in [0, 1]; field c; param D = 1 in [0, inf], A = 3; dt(c) = D*dxx(c); "
        + "at left: c = 0; at right: c = 0; init c = A*sin(pi*x)";

    private const string Slab = "domain x in [0, 1]; field T; param D = 0.3 in [0, inf], h = 3 in [0, inf]; dt(T) = D*dxx(T); "
        + "at left: dx(T) = 0; at right: -dx(T) = h*T; init T = 1";

    private const string Uniform = "domain x in [0, 1]; field u; boundary noflux; init u = 1; ";

    [Theory]
    [InlineData(3, 0)]
    [InlineData(10, 1)]
    [InlineData(25, 2)]
    [InlineData(25, 3)]
    [InlineData(1e4, 4)]
    [InlineData(1e4, 5)]
    public void An_interval_ends_where_the_profile_by_refitting_does(double h, int seed)
    {
        const double Noise = 0.01;
        double[] times = Samples.Between(0.5, 10, 40), middle = Middle(h, times)(0.1);
        Measurement data = Samples.Noisy(new("T", middle, times, [[0]], Scattered: false), Noise, seed);
        double Profile(double held)
        {
            Func<double, double[]> predict = Middle(held, times);
            double Squares(double logarithm) => Distance.SSD(predict(Math.Exp(logarithm)), data.Values) / (Noise * Noise);
            return Squares(FindMinimum.OfScalarFunctionConstrained(Squares, -3.5, 1, 1e-7));
        }

        (double best, double least) = Generate.LogSpaced(60, 0, 6).Select(each => (each, Loss: Profile(each))).MinBy(each => each.Loss);
        double Excess(double held) => Profile(held) - least - 3.841;

        FitOptions known = new() { Deviations = new Dictionary<string, Deviation> { ["T"] = Noise } };
        FitResult fit = Samples.Parse(Slab).Fit(Samples.Of(data), known);

        Assert.Equal(1, fit["h"].Interval.Lower / Brent.FindRoot(Excess, 0.5, best, 1e-4), 0.05);
        Assert.Equal(Excess(1e6) < 0 ? 0 : 1 / Brent.FindRoot(Excess, best, 1e6, 1e-4), 1 / fit["h"].Interval.Upper, 0.005);
        Assert.Equal(Excess(1e6) < 0, double.IsInfinity(fit["h"].Interval.Upper));
        Assert.Empty(fit.Alternatives);
        Assert.DoesNotContain(fit.Diagnostics, each => each.Code == "barely_determined");
    }

    [Fact]
    public void A_mean_of_five_samples_has_the_interval_of_Student()
    {
        Measurement data = Samples.Noisy(Samples.Lattice("u", (_, _, _, _) => 2, Samples.Between(0.2, 1, 5), [0.5]), 0.1, 0);
        double mean = data.Values.Average(), error = Math.Sqrt(data.Values.Sum(value => Math.Pow(value - mean, 2)) / 4 / 5);

        ParameterEstimate found = Samples.Parse("domain x in [0, 1]; field u; boundary noflux; param A = 1; dt(u) = lap(u); init u = A")
            .Fit(Samples.Of(data))["A"];

        Assert.Equal(mean - (2.7764 * error), found.Interval.Lower, 1e-3 * error);
        Assert.Equal(mean + (2.7764 * error), found.Interval.Upper, 1e-3 * error);
    }

    /// <summary>With the normal quantile 85% would hold. Of 95%, fewer than 89% hold once in a hundred times.</summary>
    [Fact]
    public void The_intervals_of_five_samples_hold()
    {
        Measurement clean = Samples.Lattice("c", (t, _, _, _) => Math.Exp(-0.1 * Math.PI * Math.PI * t), Samples.Between(0.2, 2, 5), [0.5]);
        FitResult[] fits =
            [.. Enumerable.Range(0, 60).Select(seed => Samples.Parse(Decay).Fit(Samples.Of(Samples.Noisy(clean, 0.01, seed))))];
        (double Lower, double Upper)[] shares = [.. fits.SelectMany(fit =>
            ((string Name, double True)[])[("D", 0.1), ("A", 1)], (fit, each) =>
            (fit[each.Name].Interval.Lower / each.True, fit[each.Name].Interval.Upper / each.True))];

        Assert.InRange(shares.Count(each => each.Lower < 1 && each.Upper > 1) / 120.0, 0.89, 0.995);
        Assert.InRange(shares.Average(each => each.Upper - each.Lower), 0.05, 0.2);
        Assert.InRange(fits.Count(fit => fit.Warnings.Count > 0), 0, 3);
    }

    [Fact]
    public void An_interval_keeps_to_its_bound()
    {
        Measurement data = Samples.Noisy(Samples.Lattice("u", (_, _, _, _) => 1, Samples.Between(0.1, 1, 50), [0.5]), 0.05, 1);
        FitResult fit = Samples.Parse(Uniform + "param k = 1 in [0, inf]; dt(u) = lap(u) - k*u").Fit(Samples.Of(data));
        double Squares(double k) => Distance.SSD(Array.ConvertAll(data.Times, t => Math.Exp(-k * t)), data.Values);
        double limit = Squares(fit["k"].Value) * (1 + (Math.Pow(StudentT.InvCDF(0, 1, 49, 0.975), 2) / 49));

        Assert.True(Squares(0) < limit);
        Assert.Equal(0, fit["k"].Interval.Lower);
        Assert.Equal(1, fit["k"].Interval.Upper / Brent.FindRoot(k => Squares(k) - limit, fit["k"].Value, 1), 0.05);
    }

    [Fact]
    public void A_parameter_without_effect_stays_where_it_was_and_has_no_ends_but_its_bounds()
    {
        Measurement clean = Samples.Lattice("u", (t, _, _, _) => Math.Exp(-0.5 * t), Samples.Between(0, 1, 20), [0.15, 0.5, 0.9]);
        double error = 0.02 / Math.Sqrt(3 * clean.Times.Sum(t => Math.Pow(t * Math.Exp(-0.5 * t), 2)));
        for (int seed = 0; seed < 6; seed++)
        {
            FitResult fit = Samples.Parse(Uniform + "param D = 1 in [0, inf], k = 1; dt(u) = D*lap(u) - k*u")
                .Fit(Samples.Of(Samples.Noisy(clean, 0.02, seed)));

            Assert.Equal(new("D", 1, double.PositiveInfinity, false) { Interval = (0, double.PositiveInfinity) }, fit["D"]);
            Assert.Equal(0.5, fit["k"].Value, 4 * error);
            Assert.Equal(error, fit["k"].StandardError, 0.3 * error);
        }
    }

    [Theory]
    [InlineData("1")]
    [InlineData("0")]
    public void An_amplitude_that_is_seen_only_at_its_node_has_no_effect(string start)
    {
        Measurement clean = Samples.Lattice("u", (t, _, _, _) => Math.Exp(-0.5 * t), Samples.Between(0.1, 1, 50), [0.5]);
        FitResult fit = Samples.Parse($"domain x in [0, 1]; field u; boundary noflux; param A = {start}, k = 1; "
            + "dt(u) = 0.1*lap(u) - k*u; init u = 1 + A*cos(pi*x)").Fit(Samples.Of(Samples.Noisy(clean, 0.01, 0)));

        Assert.Equal((start, false), ($"{fit["A"].Value}", fit["A"].Identifiable));
        Assert.Equal(0.5, fit["k"].Value, 0.012);
        Assert.InRange(fit.Grid.Cells, 16, 64);
    }

    [Fact]
    public void An_amplitude_in_other_units_is_not_taken_for_rounding()
    {
        Measurement clean = Samples.Lattice("u", (t, _, _, _) => 1e18 * (1 + (3 * t)), Samples.Between(0.1, 1, 50), [0.5]);
        FitResult fit = Samples.Parse("domain x in [0, 1]; field u; boundary noflux; param q = 1; dt(u) = lap(u) + q; init u = 1e18")
            .Fit(Samples.Of(Samples.Noisy(clean, 1e16, 0)));

        Assert.Equal(3, fit["q"].Value / 1e18, 0.01);
    }

    [Fact]
    public void Stored_fits_open_with_intervals()
    {
        string old = File.ReadAllText(StoredFiles.Path("fit-2.json"));
        ParameterEstimate made = FitResult.FromJson(old)["D"];
        Assert.Equal(made.Value + (1.96 * made.StandardError), made.Interval.Upper, 1e-3 * made.StandardError);

        string text = File.ReadAllText(StoredFiles.Path("fit-2-intervals.json"));
        FitResult fit = FitResult.FromJson(text);
        Assert.Equal(double.PositiveInfinity, fit["h"].Interval.Upper);
        Assert.Equal(1 - fit["p"].Value, Assert.Single(fit.Alternatives).Single(each => each.Name == "p").Value, 0.01);
        Assert.True(JsonNode.DeepEquals(JsonNode.Parse(text), JsonNode.Parse(fit.ToJson())));
        Assert.Contains("damaged", Assert.Throws<ReelException>(() =>
            FitResult.FromJson(text.Replace("\"interval\": [", "\"interval\": [], \"rest\": ["))).Message);
    }

    [Theory]
    [InlineData(0.10213, 0.0021, 0.0982, 0.1071, "0.0982 to 0.1071")]
    [InlineData(40, 60, 12.34, double.PositiveInfinity, "12.3 or more")]
    [InlineData(1, double.PositiveInfinity, double.NegativeInfinity, double.PositiveInfinity, "any value")]
    public void A_table_gives_an_interval_by_its_ends(double value, double error, double lower, double upper, string expected) =>
        Assert.Equal(expected, FitTable.WithInterval(new("a", value, error, true) { Interval = (lower, upper) })[^1]);

    [Theory]
    [InlineData("k1 = 0.2 in [0, inf], k2 = 2 in [0, inf]", 0.5, 2)]
    [InlineData("k1 = 5 in [0, inf], k2 = 1 in [0, inf]", 2, 0.5)]
    public void The_rates_of_a_chain_can_change_places(string rates, double first, double second)
    {
        double[] times = Samples.Between(0.1, 8, 60);
        Measurement clean = Samples.Lattice("seen", (t, _, _, _) => 4 / 3.0 * (Math.Exp(-0.5 * t) - Math.Exp(-2 * t)), times);
        FitResult fit = Samples.Parse($"domain x in [0, 1]; hidden a, b; param {rates}, A = 1; boundary noflux; init a = A; init b = 0; "
            + "dt(a) = 0.1*dxx(a) - k1*a; dt(b) = 0.1*dxx(b) + k1*a - k2*b; observe seen = mean(b)")
            .Fit(Samples.Of(Samples.Noisy(clean, 0.005, 0)));

        IReadOnlyList<ParameterEstimate> twin = Assert.Single(fit.Alternatives);
        Assert.Equal(1, fit["k1"].Value / first, 0.03);
        Assert.Equal(1, twin[0].Value / second, 0.03);
        Assert.Equal(1, twin[0].StandardError / fit["k2"].StandardError, 0.02);
        Assert.Equal("alternatives", Assert.Single(fit.Diagnostics, each => each.Level == DiagnosticLevel.Warning).Code);
        Assert.Equal(twin, Assert.Single(FitResult.FromJson(fit.ToJson()).Alternatives));
    }

    [Fact]
    public void A_source_may_lie_on_either_side_of_a_sensor()
    {
        // The first 30 modes of a Gaussian of deviation 0.08 about 0.3, in the middle of a rod.
        static double Middle(double t) => Enumerable.Range(1, 30).Select(n => n * Math.PI).Sum(k => 2 * Math.Sqrt(2 * Math.PI) * 0.08
            * Math.Exp(-(k * k * 0.0032)) * Math.Sin(0.3 * k) * Math.Sin(0.5 * k) * Math.Exp(-0.05 * k * k * t));
        Measurement clean = Samples.Lattice("u", (t, _, _, _) => Middle(t), Samples.Between(0.05, 3, 60), [0.5]);
        FitResult fit = Samples.Parse("domain x in [0, 1]; field u; param D = 0.1 in [0, inf], p = 0.2; dt(u) = D*dxx(u); "
            + "at left: u = 0; at right: u = 0; init u = exp(-((x - p)/0.08)^2/2)").Fit(Samples.Of(Samples.Noisy(clean, 0.003, 0)));

        Assert.Equal(0.3, fit["p"].Value, 0.01);
        Assert.Equal(0.7, Assert.Single(fit.Alternatives)[1].Value, 0.01);
    }

    [Theory]
    [InlineData("param k = 1; dt(u) = lap(u) - k^2*u")]
    [InlineData("param k = 0.5, p = 1; dt(u) = lap(u) - k*(1 + sin(6*t + p))*u")]
    public void A_sign_or_a_turn_that_changes_no_equation_is_no_alternative(string equation)
    {
        double swing = equation.Contains("sin") ? 1 : 0;
        double Exact(double t) => Math.Exp(-0.5 * (t + (swing * (Math.Cos(1.2) - Math.Cos((6 * t) + 1.2)) / 6)));
        Measurement clean = Samples.Lattice("u", (t, _, _, _) => Exact(t), Samples.Between(0.1, 3, 30), [0.5]);
        Assert.Empty(Samples.Parse(Uniform + equation).Fit(Samples.Of(Samples.Noisy(clean, 0.003, 0))).Warnings);
    }

    [Fact]
    public void A_dense_fit_has_its_twin_too()
    {
        Fitting.EulerRun run = new(Samples.Parse("field u; dt(u) = 0.7*dxx(u) - 0.1*u"), Fitting.EulerRun.Line(200), 20, 0.01, 1);
        FitResult Fit(string equation) => Samples.Parse($"field u; param a = 0.6, b = 0.1; dt(u) = {equation}").Fit(run.Data);

        FitResult fit = Fit("(a + b)*dxx(u) - a*b*u");

        Assert.Equal(0.7, fit["a"].Value + Assert.Single(fit.Alternatives)[0].Value, 1e-6);
        Assert.Equal(0.3, Math.Abs(fit["a"].Value - fit["b"].Value), 1e-6);
        Assert.Empty(Fit("a^2*dxx(u) - b*u").Warnings);
    }

    /// <summary>The middle of a slab whose side has the Biot number h, at some times, as a function of the diffusivity.</summary>
    private static Func<double, double[]> Middle(double h, double[] times)
    {
        double[] roots = [.. Enumerable.Range(0, 14).Select(n =>
            Brent.FindRoot(z => (z * Math.Sin(z)) - (h * Math.Cos(z)), n * Math.PI, (n + 0.501) * Math.PI, 1e-7 * (1 + (h * 1e-3))))];
        double[] weights = Array.ConvertAll(roots, z => 4 * Math.Sin(z) / ((2 * z) + Math.Sin(2 * z)));
        return d => Array.ConvertAll(times, t => roots.Zip(weights, (z, weight) => weight * Math.Exp(-d * t * z * z)).Sum());
    }
}
