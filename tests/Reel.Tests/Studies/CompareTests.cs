using System.Runtime.InteropServices;
using System.Text.Json.Nodes;
using MathNet.Numerics.LinearAlgebra;
using Reel.CApi.Jobs;
using Reel.Data;
using Reel.Tests.Cli;
using Reel.Tests.Experiments;
using Reel.Tests.Fitting;
using Reel.Tests.Points;

namespace Reel.Tests.Studies;

/// <summary>Rankings against the closed form of a linear regression's BIC, and against what chance gains.</summary>
public class CompareTests
{
    private const string One = "A*sin(pi*x)", Two = One + " + B*sin(2*pi*x)", Three = Two + " + C*sin(3*pi*x)";
    private const string Ring = "field u; boundary periodic; ";

    private static readonly double[] Times = Samples.Between(0.05, 1, 15), Places = [0.15, 0.4, 0.6, 0.8];

    private static readonly Measurement Measured = Samples.Noisy(Decay.At(Times, Places), 0.02, 1);

    private static readonly Model[] Nested =
        [Decay.Linear("A = 1, B = 1, C = 1", Three), Decay.Linear("A = 1, B = 1", Two), Decay.Linear("A = 1", One)];

    [Theory]
    [InlineData(null)]
    [InlineData(0.02)]
    public void An_experiments_criteria_are_those_of_the_regression(double? deviation)
    {
        FitOptions options = deviation is double known ? new() { Deviations = new Dictionary<string, Deviation> { ["u"] = known } } : new();
        Ranking ranking = Nested.Compare(Samples.Of(Measured), options);
        int count = Measured.Values.Length;
        double Deviance(int waves) => deviation is double sigma
            ? (count * Math.Log(2 * Math.PI * sigma * sigma)) + (Squares(waves) / (sigma * sigma))
            : count * (Math.Log(2 * Math.PI * Squares(waves) / count) + 1);
        Assert.Equal([2, 3, 1], ranking.Models.Select(model => model.Freedom));
        foreach (RankedModel model in ranking.Models)
        {
            double deviance = Deviance((int)model.Freedom), slack = 0.05 + (1e-3 * Math.Abs(deviance - Deviance(3)));
            Assert.Equal(deviance + (model.Freedom * Math.Log(count)), model.Bic, slack);
            Assert.Equal(deviance + (2 * model.Freedom), model.Aic, slack);
        }

        Assert.Equal(Math.Exp((Deviance(2) - Deviance(3) - Math.Log(count)) / 2), ranking.Models[1].Weight / ranking.Models[0].Weight,
            0.01);
        Assert.DoesNotContain(ranking.Diagnostics, each => each.Level == DiagnosticLevel.Warning);
    }

    [Fact]
    public void Only_what_the_data_determine_is_counted_and_only_common_samples()
    {
        Model product = Decay.Linear("A = 1, B = 1, g = 2", $"g*({Two})");
        Model pinned = Decay.Linear("A = 1, B = 1, C = 0", Three, "; prior C = 0 +- 1e-6");
        Model late = Model.Parse(Nested[1].Text.Replace("dxx(u)", "dxx(u) where t > 0.1"), "late");
        Ranking ranking = new[] { product, pinned, late }.Compare(Samples.Of(Measured));
        Assert.All(ranking.Models, model => Assert.Equal(2, model.Freedom, 1e-3));
        Assert.All(ranking.Models, model => Assert.Equal(1 / 3.0, model.Weight, 0.01));
        Assert.Contains(ranking.Diagnostics, each => each.Text.Contains("the 56 that all count"));
    }

    [Fact]
    public void Lingering_noise_is_no_evidence_for_a_term()
    {
        // Taken as white, this noise would count nineteen times too much.
        double[] times = Samples.Between(0.005, 2, 400);
        Measurement clean = Decay.At(times, [0.3]);
        double noise = 0;
        Measurement slow = clean with
        {
            Values =
            [.. clean.Values.Select((value, k) => value + (noise = (0.9 * noise) + (0.004 * Hashing.Normal(Hashing.Key(5, k)))))]
        };
        Ranking ranking = Nested.Compare(Samples.Of(slow));
        Vector<double> Whitened(IEnumerable<double> values) =>
            Vector<double>.Build.DenseOfEnumerable(values.Zip(values.Prepend(0), (now, before) => now - (0.9 * before)));
        double Squares(int waves) => Left(Whitened(slow.Values), Enumerable.Range(1, waves)
            .Select(k => Whitened(times.Select(t => Decay.Wave(k, t, 0.3))))) / (0.004 * 0.004);
        Assert.Equal([2, 3, 1], ranking.Models.Select(model => model.Freedom));
        Assert.Equal(Squares(3) - Squares(2) + Math.Log(400), ranking.Models[1].Bic - ranking.Models[0].Bic, 1.0);
    }

    [Fact]
    public void The_noise_of_a_measured_start_is_no_evidence_for_a_term()
    {
        // Every later frame inherits the error of the first one's amplitude, which a loss can mimic.
        Model[] models =
            [.. ((string[])["", " - k*u; param k = 0"]).Select(loss => Samples.Parse($"{Ring}param D = 0.2; dt(u) = D*dxx(u){loss}"))];
        static double Waves(double t, double[] at) => (Math.Exp(-0.1 * t) * Math.Sin(at[0])) + (Math.Exp(-0.4 * t) * Math.Sin(2 * at[0]));
        Ranking ranking =
            models.Compare(Formula.Data(Formula.Ring(16), Formula.Times(60, 0.03), Waves, 0.02, 3), new() { Method = Method.Experiment });
        ParameterEstimate rate = ranking.Models.Single(model => model.Freedom == 2).Fit["k"];
        double gain = ranking.Models.Sum(model => (model.Freedom == 1 ? 1 : -1) * model.Score.Deviance);
        Assert.InRange(gain / Math.Pow(rate.Value / rate.StandardError, 2), 1 / 3.0, 3);
    }

    [Fact]
    public void An_experiment_keeps_the_terms_that_lower_its_criterion()
    {
        Model full = Samples.Parse(Decay.Free.Replace("B = 0.5", "B = 0.1, C = 0.1, k = 0.3").Replace("D*dxx(u)",
            "D*dxx(u) - k*u") + " + C*sin(3*pi*x)");
        FitResult selected =
            full.Fit(Samples.Of(Measured), new() { Select = true }), direct = Samples.Parse(Decay.Free).Fit(Samples.Of(Measured));
        Assert.Equal((0, 0), (selected["C"].Value, selected["k"].Value));
        Assert.All(direct.Parameters, each => Assert.Equal(each.Value, selected[each.Name].Value, 0.1 * each.StandardError));
        Assert.Equal(1, selected["D"].StandardError / direct["D"].StandardError, 0.02);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(0.005)]
    public void Dense_data_favour_the_true_terms(double noise)
    {
        Ranking ranking = Dense(
            noise,
            0,
            "param nu = 1; dt(u) = nu*dxx(u)",
            "param nu = 1, a = 1, b = 0, c = 0; dt(u) = nu*dxx(u) - a*u*dx(u) + b*u + c*u^2",
            "param nu = 1, a = 1; dt(u) = nu*dxx(u) - a*u*dx(u)",
            "param nu = 1; function f(u) = 0; dt(u) = nu*dxx(u) - f(u)*dx(u)");
        Assert.Equal(("2", "0"), (ranking.Models[0].Name, ranking.Models[^1].Name));
        RankedModel flexible = ranking.Models.Single(model => model.Name == "3");
        Assert.Equal(1 + flexible.Fit.Functions["f"].Freedom, flexible.Freedom, 0.3);
        Assert.Equal(1, ranking.Models.Sum(model => model.Weight), 1e-12);
    }

    [Fact]
    public void On_dense_data_two_idle_terms_gain_what_two_degrees_of_freedom_do()
    {
        const int Draws = 8;
        double Gain(int seed) => Dense(
            0.005, seed, "param nu = 1, a = 1; dt(u) = nu*dxx(u) - a*u*dx(u)",
                "param nu = 1, a = 1, b = 0, c = 0; dt(u) = nu*dxx(u) - a*u*dx(u) + b*u + c*u^2")
            .Models.Sum(model => (model.Name == "0" ? 1 : -1) * model.Score.Deviance);

        // χ² of 16 degrees of freedom leaves this range twice in a thousand times.
        Assert.InRange(Enumerable.Range(0, Draws).Sum(Gain), 3.94, 39.3);
    }

    [Fact]
    public void An_error_of_the_steps_hides_no_small_term_and_makes_none()
    {
        // The integrals over time get the waves' speeds slightly wrong. A third derivative could mend that, and a loss cannot.
        static double Waves(double t, double[] at) =>
            ((int[])[1, 3]).Sum(k => Math.Exp(-0.002 * ((k * k) + 1) * t) * Math.Sin(k * (at[0] - t)));
        const string Drift = Ring + "param D = 0.003, c = 1; dt(u) = D*dxx(u) - c*dx(u)";
        string[] terms = ["", " - k*u; param k = 0", " - k*u + e*dx(dxx(u)); param k = 0, e = 0"];
        Ranking ranking = terms.Select(more => Samples.Parse(Drift + more))
            .Compare(Formula.Data(Formula.Ring(64), Formula.Times(40, 0.3), Waves));
        Assert.Equal(["model[1]", "model[2]", "model[0]"], ranking.Models.Select(model => model.Name));
    }

    [Fact]
    public void Distant_frames_are_compared_by_simulation()
    {
        // The short wave turns by more than half a period in a step. On windows, a third derivative would make up for that.
        static double Waves(double t, double[] at) => ((int[])[1, 3]).Sum(k => Math.Exp(-0.03 * k * k * t) * Math.Sin(k * (at[0] - t)));
        const string Drift = Ring + "param D = 0.03, c = 0.95; dt(u) = D*dxx(u) - c*dx(u)";
        Model[] models = [Samples.Parse(Drift + " + e*dx(dxx(u)); param e = 0"), Samples.Parse(Drift)];
        Ranking ranking = models.Compare(Formula.Data(Formula.Ring(32), Formula.Times(5, 1.2), Waves, 0.005));
        Assert.Equal((2, Method.Experiment), (ranking.Models[0].Freedom, ranking.Models[0].Fit.Method));
    }

    [Fact]
    public void Steady_data_and_scattered_points_are_ranked_too()
    {
        static void AssertRanked(string[] texts, DataSource data, FitOptions options) => Assert.Equal(
            ["1", "2", "0"],
            texts.Select((text, number) => Model.Parse($"field u; {text}".Replace("; ", "\n"), $"{number}")).Compare(data, options)
                .Models.Select(model => model.Name));
        AssertRanked(
            ["param q = 1; dt(u) = dxx(u) - q", "param k = 1; dt(u) = dxx(u) - k*u", "param k = 1, b = 0; dt(u) = dxx(u) - k*u + b*u^2"],
            Formula.Data(new(new Axis(400, 0.005)), [0], (_, at) => Math.Cosh(2 * (at[0] - 0.6)), 1e-4),
            new() { Steady = true });
        AssertRanked(
            ["param D = 1; dt(u) = D*dxx(u)", "param D = 1, k = 1; dt(u) = D*dxx(u) - k*u",
                "param D = 1, k = 1, c = 0; dt(u) = D*dxx(u) - k*u + c*dx(u)"],
            new Scatter(Scatter.Jittered(1, 400, 20), Scatter.Steps(30, 0.1))
                .With("u", (t, at) => (Math.Exp(-0.3 * t) * Math.Sin(at[0])) + (Math.Exp(-0.6 * t) * Math.Cos(2 * at[0])), 0.01),
            new());
    }

    [Fact]
    public void The_order_of_the_fields_does_not_matter()
    {
        (Grid grid, double[] times) = (Formula.Ring(32), Formula.Times(24, 0.05));
        ArrayData data = Formula.Data(grid, times, (t, at) => Math.Exp(-0.2 * t) * Math.Sin(at[0]), 0.01)
            .Add("v", Formula.Values(grid, times, (t, at) => Math.Exp(-2 * t) * Math.Cos(2 * at[0]), 0.03, 1));
        Model Ordered(string fields) =>
            Samples.Parse($"field {fields}; boundary periodic; param a = 1, b = 1; dt(u) = a*dxx(u); dt(v) = b*dxx(v)");
        Assert.All(new[] { Ordered("u, v"), Ordered("v, u") }.Compare(data).Models, model => Assert.Equal(0.5, model.Weight, 0.03));
    }

    [Theory]
    [InlineData("field u, v; param a = 1; dt(u) = a*dxx(u); dt(v) = u", "observes u and v")]
    [InlineData("hidden w; domain x in [0, 1]; param a = 1; dt(w) = a*dxx(w); init w = 1; observe all = mean(w)", "observes all")]
    [InlineData(Ring + "param a = 1; dtt(u) = a*dxx(u)", "different orders in time")]
    [InlineData("field u; boundary noflux; param a = 1; dt(u) = a*dxx(u)", "different boundaries")]
    public void Models_without_common_rows_are_refused(string rival, string message)
    {
        Model[] models = [Samples.Parse(Ring + "param a = 1; dt(u) = a*dxx(u)"), Samples.Parse(rival)];
        Assert.Contains(message, Assert.Throws<ReelException>(() => models.Compare(Burgers(0, 0))).Message);
    }

    [Fact]
    public void A_job_names_its_models_and_changes_those_that_have_the_name()
    {
        using Workshop shop = new();
        File.WriteAllLines(shop["u.csv"], (from t in Times from x in Places select (t, x))
            .Zip(Measured.Values, (at, value) => FormattableString.Invariant($"{at.t},{at.x},{value}")).Prepend("t,x,u"));
        using HostJob job =
            new("compare", Nested[2].Text, [new(shop["u.csv"])], $"\"model={Nested[1].Text}\" name=one name=two set=B=0.5 fix=B");
        JsonNode best = JsonNode.Parse(Marshal.PtrToStringUTF8(job.Result().Json)!)!["models"]![0]!;
        Assert.Equal(("two", 1), ((string)best["model"]!, (double)best["freedom"]!));
        Assert.Equal((double)best["parameters"]!["A"]!["value"]!, FitResult.FromJson(best["fit"]!.ToJsonString())["A"].Value);
    }

    private static ArrayData Burgers(double noise, int seed) =>
        Formula.Data(Formula.Ring(64), Formula.Times(30, 0.04), Formula.Burgers, noise, seed);

    /// <summary>The models are called by their numbers.</summary>
    private static Ranking Dense(double noise, int seed, params string[] texts) =>
        texts.Select((text, number) =>
            Model.Parse((Ring + text).Replace("; ", "\n"), $"{number}")).Compare(Burgers(noise, seed), new() { Method = Method.Weak });

    private static double Squares(int waves) => Left(
        Vector<double>.Build.Dense(Measured.Values),
        Enumerable.Range(1, waves)
            .Select(k => Vector<double>.Build.DenseOfEnumerable(from t in Times from x in Places select Decay.Wave(k, t, x))));

    /// <summary>The sum of the squares that a regression leaves.</summary>
    private static double Left(Vector<double> values, IEnumerable<Vector<double>> columns)
    {
        Matrix<double> matrix = Matrix<double>.Build.DenseOfColumnVectors(columns);
        return Math.Pow((values - (matrix * matrix.Solve(values))).L2Norm(), 2);
    }
}
