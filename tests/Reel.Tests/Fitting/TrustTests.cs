using Reel.Tests.Cli;

namespace Reel.Tests.Fitting;

/// <summary>Ordinary data on which a fit could be sure and wrong.</summary>
public class TrustTests
{
    private static readonly Model Heat = Model.Parse("field u\nparam D\ndt(u) = D*dxx(u)");

    public static IEnumerable<object[]> MethodsAndSeeds =>
        from method in Enum.GetValues<Method>().Except([Method.Experiment]) from seed in Enumerable.Range(0, 3) select new object[] { method, seed };

    /// <summary>With x, t and u in random units from 1e-9 to 1e9, and from the default start.</summary>
    [Theory]
    [MemberData(nameof(MethodsAndSeeds))]
    public void Units_rescale_the_values_and_change_nothing_else(Method method, int seed)
    {
        Model model = Model.Parse("field u\nparam a, nu\nboundary periodic\ndt(u) = -a*u*dx(u) + nu*dxx(u)");
        double noise = method is Method.Auto or Method.Weak or Method.Trajectory ? 0.003 : 1e-7;
        double[] times = method == Method.Trajectory ? Formula.Times(6, 0.3) : Formula.Times(40, 0.03);
        double[] values = Formula.Values(Formula.Ring(64), times, Formula.Burgers, noise, seed);
        FitResult In(double x, double t, double u) => model.Fit(
            new ArrayData(new(new Axis(64, x * Math.PI / 32)), [.. times.Select(time => t * time)])
                .Add("u", Array.ConvertAll(values, value => u * value)),
            new() { Method = method });

        double[] units =
            [.. Enumerable.Range(0, 3).Select(k => Math.Pow(10, (18 * Hashing.Uniform(Hashing.Key(seed, k, (int)method))) - 9))];
        (FitResult plain, FitResult scaled) = (In(1, 1, 1), In(units[0], units[1], units[2]));
        Assert.Equal((plain.Method, plain.SpaceOrder, plain.Warnings.Count), (scaled.Method, scaled.SpaceOrder, scaled.Warnings.Count));
        foreach ((string name, double factor) in ((string, double)[])[("a", units[0] / units[1] / units[2]), ("nu", units[0] * units[0] / units[1])])
        {
            Assert.Equal(plain[name].Value, scaled[name].Value / factor, 0.05 * plain[name].StandardError);
            Assert.Equal(plain[name].StandardError, scaled[name].StandardError / factor, 0.05 * plain[name].StandardError);
        }
    }

    [Theory]
    [InlineData(30, 24, 0.01)]
    [InlineData(90, 40, 0.03)]
    public void Heat_on_a_small_table_is_not_shrunk(int cells, int frames, double noise)
    {
        ParameterEstimate[] found = [.. Enumerable.Range(0, 20).Select(seed => Heat.Fit(Rod(cells, frames, noise, seed))["D"])];
        Assert.Equal(0.07, found.Average(d => d.Value), 0.07 * noise);
        Assert.InRange(found.Average(d => d.StandardError), 0, 2 * 0.07 * noise);
        Assert.InRange(Math.Sqrt(found.Average(d => Math.Pow((d.Value - 0.07) / d.StandardError, 2))), 0.5, 1.5);
    }

    /// <summary>One wave decays at the rate 4D + k, whatever D is.</summary>
    [Fact]
    public void Noise_does_not_tell_apart_what_the_signal_cannot()
    {
        ArrayData data =
            Formula.Data(Formula.Ring(64), Formula.Times(60, 0.05), (t, at) => Math.Exp(-0.5 * t) * Math.Sin(2 * at[0]), 0.01);
        FitResult fit = Model.Parse("field u\nparam D, k\nboundary periodic\ndt(u) = D*dxx(u) - k*u").Fit(data);
        Assert.All(fit.Parameters, parameter => Assert.False(parameter.Identifiable));
        Assert.Equal(0.5, (4 * fit["D"].Value) + fit["k"].Value, 0.01);
    }

    [Theory]
    [InlineData(Method.Weak, 60, 0.02)]
    [InlineData(Method.Trajectory, 5, 0.4)]
    public void A_term_that_is_zero_is_determined(Method method, int frames, double step)
    {
        Model model = Model.Parse("field u\nparam a, nu, k\nboundary periodic\ndt(u) = -a*u*dx(u) + nu*dxx(u) + k*u");
        ParameterEstimate k = model.Fit(Formula.Data(Formula.Ring(128), Formula.Times(frames, step), Formula.Burgers), new() { Method = method })["k"];
        Assert.True(k.Identifiable);
        Assert.Equal(0, k.Value, 1e-5);
    }

    /// <summary>Each side has one wave and one drift of its own, and they meet with equal values and fluxes at x = 0.</summary>
    [Fact]
    public void A_materials_edge_between_cells_biases_nothing()
    {
        static double Layers(double t, double[] at)
        {
            double root = Math.Sqrt(at[0] < 0 ? 0.8 : 0.2);
            return ((int[])[1, 2])
                .Sum(n => Math.Exp(-n * n * t) * (Math.Cos(n * at[0] / root) + (Math.Sin(n * at[0] / root) / root)));
        }

        Model model = Model.Parse("field u\nparam A, B\ndt(u) = div((A*(x < 0) + B*(x >= 0))*grad(u))");
        FitResult fit = model.Fit(Formula.Data(new(new Axis(80, 0.04, -1.59)), Formula.Times(60, 0.01), Layers));
        Assert.Equal(0.8, fit["A"].Value, 1e-3);
        Assert.Equal(0.2, fit["B"].Value, 1e-3);
        Assert.Contains(fit.Notes, note => note.Contains("does not resolve"));
    }

    /// <summary>u = w/g, where w diffuses and g is a gain that was measured with noise.</summary>
    [Theory]
    [InlineData(Method.Weak)]
    [InlineData(Method.Exact)]
    public void A_noisy_input_is_smoothed_or_named(Method method)
    {
        FitResult fit = FitWithNoisyGain(method, seed: 1);
        Assert.Equal(0.01, fit.Noise["g"], 0.003);
        Assert.Equal(method == Method.Exact, fit.Warnings.Any(warning => warning.Contains("the input g")));
        Assert.True(method == Method.Exact || Math.Abs(fit["D"].Value - 0.3) < Math.Min(0.006, 4 * fit["D"].StandardError), $"{fit}");
    }

    /// <summary>The gain's noise is the same in every frame, so no residual shows what it does to D.</summary>
    [Fact]
    public void The_error_bars_cover_the_noise_that_is_left_in_a_smoothed_input()
    {
        ParameterEstimate[] found = [.. Enumerable.Range(2, 16).Select(seed => FitWithNoisyGain(Method.Weak, seed)["D"])];
        Assert.InRange(Math.Sqrt(found.Average(d => Math.Pow((d.Value - 0.3) / d.StandardError, 2))), 0.4, 1.6);
        Assert.InRange(found.Average(d => d.StandardError), 0, 0.02 * 0.3);
    }

    [Fact]
    public void Many_close_frames_are_averaged_around_their_holes()
    {
        (Grid ring, double[] times) = (Formula.Ring(512), Formula.Times(1200, 0.001));
        double[] u =
            [.. Formula.Values(ring, times, Formula.Burgers, 0.005).Select((value, at) => at % 37 == 0 ? double.NaN : value)];
        FitResult fit = Model.Parse("field u\nparam a, nu\nboundary periodic\ndt(u) = -a*u*dx(u) + nu*dxx(u)")
            .Fit(new ArrayData(ring, times).Add("u", u));
        Assert.Contains(fit.Notes, note => note.Contains("means of"));
        Assert.Equal(0, fit.DroppedRows);
        Assert.InRange(fit["a"].StandardError, Math.Abs(fit["a"].Value - 1) / 3, 0.01);
        Assert.InRange(fit["nu"].StandardError, Math.Abs(fit["nu"].Value - 0.2) / 3, 0.002);
    }

    [Theory]
    [InlineData("k = 0.1 in [0, inf]", false)]
    [InlineData("k = 0.3 in [0.2, inf]", true)]
    public void A_bound_is_warned_of_only_if_the_data_lie_beyond_it(string k, bool beyond)
    {
        Model model = Model.Parse($"field u\nparam D, {k}\ndt(u) = D*dxx(u) - k*u");
        FitResult[] fits = [.. Enumerable.Range(0, 6).Select(seed => model.Fit(Rod(60, 40, 0.002, seed)))];
        Assert.Contains(fits, fit => fit["k"].Value is 0 or 0.2);
        Assert.All(fits, fit => Assert.Equal(beyond, fit.Warnings.Any(warning => warning.Contains("lower bound"))));
    }

    [Fact]
    public void The_spikes_of_a_random_source_are_no_noise()
    {
        using Workshop shop = new();
        Assert.Equal(0, shop.Reel("simulate nanovoid --size 64x64 --steps 400 --dt 0.005 -o run").Status);
        Assert.Equal(0, shop.Reel("fit nanovoid run --method weak --set kappa_i=1 -o fit.json").Status);
        Assert.Equal(0.8, FitResult.FromJson(File.ReadAllText(shop["fit.json"]))["kappa_i"].Value, 1e-6);
    }

    private static FitResult FitWithNoisyGain(Method method, int seed)
    {
        (Grid ring, double[] times) = (Formula.Ring(200), Formula.Times(60, 0.03));
        static double Gain(double[] at) => 1 + (0.3 * Math.Cos(at[0]));
        static double Waves(double t, double[] at) =>
            2 + (Math.Exp(-0.3 * t) * Math.Sin(at[0])) + (Math.Exp(-2.7 * t) * Math.Cos(3 * at[0]));
        ArrayData data = Formula.Data(ring, times, (t, at) => Waves(t, at) / Gain(at), 1e-3)
            .Add("g", Formula.Values(ring, [0], (_, at) => Gain(at), 0.01, seed));
        return Model.Parse("field u\ninput g\nparam D\nboundary periodic\ndt(u) = D*dxx(g*u)/g").Fit(data, new() { Method = method });
    }

    private static ArrayData Rod(int cells, int frames, double noise, int seed) => Formula.Data(
        new(new Axis(cells, 1.0 / (cells - 1))),
        Formula.Times(frames, 1.5 / frames),
        (t, at) => ((int[])[1, 3]).Sum(n => Math.Exp(-0.07 * Math.Pow(n * Math.PI, 2) * t) * Math.Sin(n * Math.PI * at[0]) / n),
        noise,
        seed);
}
