using Reel.Methods;
using Reel.Passes;
using Reel.Storage;
using Reel.Tests.Cli;

namespace Reel.Tests.Fitting;

/// <summary>Runs on different grids, and parameters per run. Each run is three decaying waves.</summary>
public sealed class UnlikeRunTests : IDisposable
{
    private static readonly Model Decay = Model.Parse("field u\nparam D = 1\nparam k = 1 per run\ndt(u) = D*dxx(u) - k*u");
    private static readonly double[] Rates = [0.2, 0.5, 0.9];

    private readonly Workshop shop = new();

    public void Dispose() => shop.Dispose();

    [Theory]
    [InlineData(Method.Exact)]
    [InlineData(Method.Sample)]
    [InlineData(Method.Reel)]
    [InlineData(Method.Rapid)]
    [InlineData(Method.Weak)]
    [InlineData(Method.Trajectory)]
    public void Every_method_finds_each_runs_own_value(Method method)
    {
        using Dataset data = Runs(Rates);
        FitResult fit = Decay.Fit(data, new() { Method = method });
        Assert.Equal(["D", "k[0]", "k[1]", "k[2]"], fit.Parameters.Select(parameter => parameter.Name));
        Assert.All(fit.Parameters.Zip([0.1, .. Rates]), pair => Assert.Equal(pair.Second, pair.First.Value, 1e-4 * pair.Second));
        Assert.Empty(fit.Warnings);
    }

    /// <summary>No run alone determines both A and E.</summary>
    [Theory]
    [InlineData(Method.Exact)]
    [InlineData(Method.Weak)]
    public void Runs_at_one_temperature_each_give_an_activation_energy(Method method)
    {
        double[] temperatures = [1, 1.5, 2.5];
        using Dataset data =
            Runs([.. temperatures.Select(temperature => 3 * Math.Exp(-2 / temperature))], temperatures: temperatures);
        Model model = Model.Parse("field u\ninput T\nparam D = 1, A = 1, E = 1\ndt(u) = D*dxx(u) - A*exp(-E/T)*u");
        FitResult fit = model.Fit(data, new() { Method = method });
        Assert.Equal(3, fit["A"].Value, 1e-4);
        Assert.Equal(2, fit["E"].Value, 1e-4);
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void Error_bars_under_noise_have_the_size_of_the_errors()
    {
        List<double> scores = [];
        for (int seed = 0; seed < 8; seed++)
        {
            using Dataset data = Runs(Rates, noise: 0.003, seed: seed);
            FitResult fit = Decay.Fit(data, new() { Method = Method.Weak });
            Assert.All(fit.Parameters, found => Assert.InRange(found.StandardError, 0, 0.05));
            scores.AddRange(fit.Parameters.Zip([0.1, .. Rates], (found, truth) => (found.Value - truth) / found.StandardError));
        }

        Assert.InRange(Math.Sqrt(scores.Average(score => score * score)), 0.5, 1.6);
    }

    [Fact]
    public void Runs_that_disagree_draw_a_warning_and_wide_bars()
    {
        using Dataset data = Runs(Rates);
        FitResult fit = Model.Parse(Decay.Text.Replace(" per run", "", StringComparison.Ordinal))
            .Fit(data, new() { Method = Method.Exact });
        Assert.Contains("per run", Assert.Single(fit.Warnings));
        Assert.InRange(fit["k"].StandardError, 0.005, 1);
    }

    [Fact]
    public void A_product_with_a_value_per_run_is_undetermined()
    {
        using Dataset data = Runs(Rates);
        Model model = Model.Parse("field u\nparam D = 1, g = 2\nparam k = 1 per run\ndt(u) = D*dxx(u) - g*k*u");
        Assert.Equal(["D"], model.Fit(data, new() { Method = Method.Exact }).Parameters.Where(each => each.Identifiable).Select(each => each.Name));
    }

    [Fact]
    public void One_runs_value_can_be_held_or_dropped()
    {
        using Dataset data = Runs([0.2, 0, 0.9]);
        FitResult held = Decay.Set("k[2]", 0.9).Fix("k[2]").Fit(data, new() { Method = Method.Exact });
        Assert.Equal(["D", "k[0]", "k[1]"], held.Parameters.Select(parameter => parameter.Name));
        Assert.Equal(0.2, held["k[0]"].Value, 1e-5);
        FitResult selected = Decay.Fit(data, new() { Method = Method.Exact, Select = true });
        Assert.Equal(["D", "k[0]", "k[2]"], selected.Parameters.Where(each => each.Value != 0).Select(each => each.Name));
    }

    [Fact]
    public void A_stored_fit_validates_each_run_with_its_own_grid_and_value()
    {
        using Dataset data = Runs(Rates);
        FitResult fit = FitResult.FromJson(Decay.Fit(data, new() { Method = Method.Exact }).ToJson());
        Assert.InRange(fit.Model.Validate(data).RelativeErrors["u"], 0, 1e-4);
        using Dataset last = Dataset.Open(shop["2.npz"]);
        Assert.Contains(OptionName.Set.Sets("k", "VALUE"), Assert.Throws<ReelException>(() => fit.Model.Validate(last)).Message);
        Assert.InRange(fit.Model.Set("k", 0.9).Validate(last).RelativeErrors["u"], 0, 1e-4);
        Assert.Contains("per run", Assert.Throws<ReelException>(() => fit.ToOnnx()).Message);
    }

    [Theory]
    [InlineData(Method.Exact)]
    [InlineData(Method.Weak)]
    public void Shards_of_a_sketch_hold_them_too(Method method)
    {
        Sketch Part(int index, double[] rates)
        {
            using Dataset data = Runs(rates);
            Problem problem = Problem.Bind(Decay, data, new() { Method = method }, new Shard(index, 2), default);
            return SketchFormat.Read(SketchFormat.Write(Sketch.Compress(problem, (index, 2))), $"{index}.sketch");
        }

        Sketch merged = SketchMerge.Of([Part(0, Rates), Part(1, Rates)]);
        FitResult fit = merged.Fit(merged.Model, new());
        Assert.All(fit.Parameters.Zip([0.1, .. Rates]), pair => Assert.Equal(pair.Second, pair.First.Value, 1e-4 * pair.Second));
        Assert.Contains("per run", Assert.Throws<ReelException>(() => SketchMerge.Of([Part(0, Rates), Part(1, [1, 2, 3])])).Message);
    }

    [Fact]
    public void A_job_is_known_by_the_points_of_every_run()
    {
        Axis axis = Axis.Through([0, 1, 3, 4]), other = Axis.Through([0, 2, 3, 4]);
        static JobIdentity Identity(Axis axis) => JobIdentity.Of(Decay, new(axis), [Boundary.Open], Method.Exact, new());
        Assert.Contains("grid", Identity(axis).Difference(Identity(other)));
        string Hash(Axis second) =>
            Data.DataHash.OfMiddleFrames(new(new(axis), [new("a", [0], []), new("b", [0], []) { OwnGrid = new(second) }]));
        Assert.NotEqual(Hash(other), Hash(new Axis(4, 1)));
    }

    private Dataset Runs(double[] rates, double noise = 0, int seed = 0, double[]? temperatures = null)
    {
        Axis[] axes = [new(40, 0.05), Formula.Uneven(56, 3, rough: false), new(50, 0.07, -1)];
        foreach ((int run, double k) in rates.Index())
        {
            double Waves(double t, double[] at) =>
                ((int[])[1, 2, 4]).Sum(n => Math.Exp(-((0.1 * n * n) + k) * t) * Math.Sin((n * at[0]) + run));
            ArrayData data = Formula.Data(new(axes[run]), Formula.Times(20 + (4 * run), 0.04), Waves, noise, (3 * seed) + run);
            data.Add("T", Formula.Values(data.Grid, [.. data.Times], (_, _) => temperatures?[run] ?? 1));
            shop.Save($"{run}.npz", data, "T");
        }

        return Dataset.Open([.. rates.Select((_, run) => shop[$"{run}.npz"])]);
    }
}
