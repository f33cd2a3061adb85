using Reel.Methods;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Tests.Fitting;

/// <summary>Noise, holes and distant frames, on the Cole-Hopf solution of Burgers' equation.</summary>
public class MeasuredTests
{
    private const double Nu = 0.2;

    private static readonly Model Burgers = Model.Parse("field u\nparam a = 0.5, nu = 0.5\nboundary periodic\ndt(u) = -a*u*dx(u) + nu*dxx(u)");
    private static readonly Grid Ring = new(new Axis(128, 2 * Math.PI / 128));

    private static double[] Even(int frames, double step) => [.. Enumerable.Range(0, frames).Select(frame => frame * step)];

    /// <summary>u = −2ν·w′/w, for a w that solves the heat equation. Its spread is about 0.25.</summary>
    private static ArrayData Data(double[] times, double noise = 0, int seed = 0, Action<double[]>? spoil = null)
    {
        double Exact(double t, double x)
        {
            (double first, double second) = (0.6 * Math.Exp(-Nu * t), 0.3 * Math.Exp(-9 * Nu * t));
            return 2 * Nu * ((first * Math.Sin(x)) + (3 * second * Math.Sin((3 * x) + 1))) / (1 + (first * Math.Cos(x)) + (second * Math.Cos((3 * x) + 1)));
        }

        double[] u = [.. times.SelectMany(t => Enumerable.Range(0, Ring.Cells).Select(cell => Exact(t, cell * Ring.Axes[0].Spacing)))
            .Select((value, at) => value + (noise * Hashing.Normal(Hashing.Key(seed, at))))];
        spoil?.Invoke(u);
        return new ArrayData(Ring, times).Add("u", u);
    }

    private static double Error(FitResult fit) => Math.Max(Math.Abs(fit["a"].Value - 1), Math.Abs((fit["nu"].Value / Nu) - 1));

    [Fact]
    public void Windows_give_six_digits_on_clean_data_at_uneven_times()
    {
        FitResult fit = Burgers.Fit(Data([.. Even(100, 0.01).Select((t, frame) => t + (0.004 * Hashing.Uniform((ulong)frame)))]), new() { Method = Method.Weak });
        Assert.InRange(Error(fit), 0, 1e-6);
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void Auto_takes_windows_where_noise_ruins_difference_quotients()
    {
        ArrayData data = Data(Even(100, 0.01), 0.01);
        (FitResult auto, FitResult exact) = (Burgers.Fit(data), Burgers.Fit(data, new() { Method = Method.Exact }));
        Assert.Equal(Method.Weak, auto.Method);
        Assert.InRange(Error(auto), 0, 0.03);
        Assert.Empty(auto.Warnings);
        Assert.InRange(Error(exact), 0.5, double.MaxValue);
        Assert.NotEmpty(exact.Warnings);
    }

    /// <summary>Of 120 intervals, fewer than 103 hold the truth once in 20,000 runs. The second check catches bars that are twice too wide.</summary>
    [Fact]
    public void Intervals_hold_the_truth_and_are_not_too_wide()
    {
        ParameterEstimate[] found = [.. Enumerable.Range(0, 120).Select(seed => Burgers.Fit(Data(Even(100, 0.01), 0.005, seed))["nu"])];
        double[] scores = [.. found.Select(nu => (nu.Value - Nu) / nu.StandardError)];
        Assert.InRange(found.Max(nu => nu.StandardError), 0, 0.02 * Nu);
        Assert.InRange(scores.Count(score => Math.Abs(score) < 1.96), 103, 120);
        Assert.InRange(Math.Sqrt(scores.Average(score => score * score)), 0.6, 1.3);
    }

    [Fact]
    public void Noise_does_not_bias_a_cubic_term()
    {
        // u′ = −u³ in each cell. Uncorrected, noise of 0.2 would add 3σ²u and so cost over 10%.
        (Grid line, double[] times) = (new(new Axis(2048, 1)), Even(200, 0.01));
        double[] u = [.. times.SelectMany(t => Enumerable.Range(0, line.Cells).Select(cell => 1 / Math.Sqrt((2 * t) + Math.Pow(1 + (0.3 * Math.Sin(0.01 * cell)), -2))))
            .Select((value, at) => value + (0.2 * Hashing.Normal((ulong)at)))];
        Assert.Equal(1, Model.Parse("field u\nparam k = 2\ndt(u) = -k*u^3").Fit(new ArrayData(line, times).Add("u", u))["k"].Value, 0.015);
    }

    [Theory]
    [InlineData(Method.Weak, 100, 0.01)]
    [InlineData(Method.Trajectory, 6, 0.4)]
    public void Holes_and_lost_frames_are_left_out_and_counted(Method method, int frames, double step)
    {
        FitResult fit = Burgers.Fit(
            Data(Even(frames, step), spoil: u =>
            {
                u[(2 * Ring.Cells) + 40] = double.NaN;
                Array.Fill(u, double.NaN, frames / 2 * Ring.Cells, Ring.Cells);
            }),
            new() { Method = method });
        Assert.InRange(Error(fit), 0, 1e-3);
        Assert.InRange(fit.DroppedRows, 1, fit.Rows);
    }

    [Fact]
    public void Distant_frames_are_simulated()
    {
        FitResult fit = Burgers.Fit(Data(Even(4, 1)));
        Assert.Equal(Method.Trajectory, fit.Method);
        Assert.InRange(Error(fit), 0, 1e-4);
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void Two_close_frames_give_no_false_precision()
    {
        ArrayData data = Data([1, 1.01]);
        ParameterEstimate nu = Burgers.Fit(data, new() { Method = Method.Exact })["nu"];
        Assert.InRange(nu.StandardError, Math.Abs(nu.Value - Nu) / 2, 0.02 * Nu);
        Assert.InRange(Error(Burgers.Fit(data)), 0, 1e-5);
    }

    [Fact]
    public void Noisy_data_with_dense_holes_are_simulated()
    {
        FitResult fit = Burgers.Fit(Data(Even(100, 0.01), 0.01, spoil: u => Enumerable.Range(0, 1000).ToList().ForEach(i => u[(int)(u.Length * Hashing.Uniform((ulong)i))] = double.NaN)));
        Assert.Equal(Method.Trajectory, fit.Method);
        Assert.InRange(Error(fit), 0, 0.05);
    }

    [Fact]
    public void A_stored_weak_sketch_of_version_1_keeps_its_noise()
    {
        Sketch sketch = SketchFormat.Read(File.ReadAllBytes(StoredFiles.Path("weak-1.sketch")), "weak-1.sketch");
        ParameterEstimate d = sketch.Fit(sketch.Model, new())["D"];
        Assert.NotNull(sketch.Digest.Noise);
        Assert.InRange(d.StandardError, 1e-4, 1e-2);
        Assert.Equal(0.3, d.Value, 3 * d.StandardError);
    }

    [Theory]
    [InlineData(5, 0.5)]
    [InlineData(60, 0.05)]
    public void A_trajectorys_error_bars_cover_the_noise_in_its_start(int frames, double step)
    {
        FitOptions options = new() { Method = Method.Trajectory };
        ParameterEstimate[] found =
            [.. Enumerable.Range(0, 8).SelectMany(seed => Burgers.Fit(Data(Even(frames, step), 0.05, seed), options).Parameters)];
        static double Truth(ParameterEstimate each) => each.Name == "a" ? 1 : Nu;
        double[] scores = [.. found.Select(each => (each.Value - Truth(each)) / each.StandardError)];
        Assert.InRange(found.Average(each => each.StandardError / Truth(each)), 0, 0.2);
        Assert.InRange(Math.Sqrt(scores.Average(score => score * score)), 0.4, 1.7);
    }

    [Theory]
    [InlineData(Method.Weak, 100, 0.01)]
    [InlineData(Method.Trajectory, 4, 0.5)]
    public void A_missing_term_is_noticed_under_noise(Method method, int frames, double step)
    {
        FitResult fit = Burgers.Set("a", 0).Fix("a").Fit(Data(Even(frames, step), 0.002), new() { Method = method });
        Assert.Contains(fit.Warnings, warning => warning.Contains("unexplained beyond the noise"));
    }

    [Fact]
    public void A_stiff_model_is_learned_from_distant_frames()
    {
        Model model = Model.Parse("field c\nparam M = 0.8 in [0, inf], kappa = 1.2 in [0, inf]\nboundary periodic\ninit c = 0.3*sin(14*pi*x/Lx) + 0.2*cos(6*pi*x/Lx)\ndt(c) = M*lap(c^3 - c - kappa*lap(c))");
        ArrayData data = model.Simulate(new(new Axis(128, 0.5)), new() { Steps = 12_000, Every = 4000, TimeStep = 0.001, Scheme = TimeScheme.RungeKutta4 });
        FitResult fit = model.Set("M", 2).Set("kappa", 0.6).Fit(data);
        Assert.Equal((Method.Trajectory, 2), (fit.Method, fit.SpaceOrder));
        Assert.Equal(0.8, fit["M"].Value, 1e-4);
        Assert.Equal(1.2, fit["kappa"].Value, 1e-4);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(0.002)]
    [InlineData(0.02)]
    public void Selection_keeps_the_true_terms(double noise)
    {
        Model library = Model.Parse("field u\nparam a, nu, b, c, e, f, g\nboundary periodic\ndt(u) = -a*u*dx(u) + nu*dxx(u) + b*u + c*u^2 + e*dx(u) + f*dxxx(u) + g*dxx(u^2)");
        FitResult fit = library.Fit(Data(Even(100, 0.01), noise), new() { Select = true });
        Assert.Equal(["a", "nu"], fit.Parameters.Where(parameter => parameter.Value != 0).Select(parameter => parameter.Name));
        Assert.InRange(Error(fit), 0, 1e-6 + (3 * noise));
        Assert.Equal(fit.Parameters, FitResult.FromJson(fit.ToJson()).Parameters);
    }

    [Fact]
    public void Weak_sketches_merge_to_the_direct_fit()
    {
        ArrayData data = Data(Even(100, 0.01), 0.01);
        Sketch Shard(int index) => SketchFormat.Read(SketchFormat.Write(Sketch.Compress(Problem.Bind(Burgers, data, new(), new Shard(index, 2), default), (index, 2))), $"{index}");
        (ParameterEstimate merged, ParameterEstimate direct) = (SketchMerge.Of([Shard(1), Shard(0)]).Fit(Burgers, new())["nu"], Burgers.Fit(data)["nu"]);
        Assert.Equal(direct.Value, merged.Value, 1e-9);
        Assert.Equal(1, merged.StandardError / direct.StandardError, 0.05);
    }

    [Fact]
    public void Windows_find_a_solvers_scheme_in_three_dimensions_at_any_thread_count()
    {
        EulerRun run = new(Model.Parse("field u\nparam D = 0.3, k = 1.5\ndt(u) = D*lap(u) + k*u*(1 - u)"), new(new(16, 0.5), new(18, 0.5), new(20, 0.5)), 24, 0.02);
        run.Arrays[0] = [.. run.Arrays[0].Select((value, at) => value + (1e-3 * Hashing.Normal((ulong)at)))];
        FitResult[] fits = [.. ((int[])[1, 5]).Select(threads => run.Fit(new() { Threads = threads }, ("D", 1), ("k", 0.1)))];
        Assert.Equal((Method.Weak, 2), (fits[0].Method, fits[0].SpaceOrder));
        Assert.All(fits[0].Parameters, each =>
        {
            double truth = run.Model.Values[each.Name];
            Assert.InRange(each.StandardError, Math.Abs(each.Value - truth) / 4, 0.005 * truth);
        });
        Assert.Equal(fits[0].Parameters, fits[1].Parameters);
    }
}
