namespace Reel.Tests.Fitting;

/// <summary>
/// What cameras and loggers do to Burgers' equation on 128 cells and 100 frames, and what the noise model makes of it.
/// </summary>
public class SpoiledDataTests
{
    private const int Cells = 128, Frames = 100;
    private const double Noise = 0.004;

    private static readonly Model Burgers =
        Model.Parse("field u\nparam a = 0.5, nu = 0.5\nboundary periodic\ndt(u) = -a*u*dx(u) + nu*dxx(u)");
    private static readonly double[] Times = Formula.Times(Frames, 0.02);
    private static readonly double[] Clean = Formula.Values(Formula.Ring(Cells), Times, Formula.Burgers);

    [Fact]
    public void White_noise_is_measured_and_stored()
    {
        FitResult fit = Sound((t, x, u) => u + White(t, x));
        Assert.Equal(Noise, fit.Noise["u"], 0.05 * Noise);
        Assert.DoesNotContain(fit.Notes, note => note.Contains("replaced"));
        Assert.Equal(fit.NoiseModel["u"], FitResult.FromJson(fit.ToJson()).NoiseModel["u"]);
    }

    [Fact]
    public void Noise_that_grows_with_the_signal_is_seen_to()
    {
        Dictionary<string, double> noise = Sound((t, x, u) => u + (White(t, x) * (1 + u))).NoiseModel["u"];
        Assert.InRange(noise["at_high_signal"] / noise["at_low_signal"], 1.3, 2.5);
    }

    /// <summary>Neighbouring means of four draws share three.</summary>
    [Theory]
    [InlineData(1, 0, "time_correlation", "space_correlation")]
    [InlineData(0, 1, "space_correlation", "time_correlation")]
    public void Correlation_is_measured_along_its_axis(int inTime, int inSpace, string found, string absent)
    {
        FitResult fit =
            Sound((t, x, u) => u + (Enumerable.Range(0, 4).Sum(k => White(t + (k * inTime), (x + (k * inSpace)) % Cells)) / 2));
        Assert.Equal(0.75, fit.NoiseModel["u"][found], 0.08);
        Assert.Equal(0, fit.NoiseModel["u"][absent], 0.08);
        Assert.Equal(Noise, fit.Noise["u"], 0.1 * Noise);
    }

    /// <summary>Neighbouring frames share two of three draws, and frames that lie three apart share none.</summary>
    [Fact]
    public void Noise_that_is_correlated_in_both_is_measured_on_fewer_frames()
    {
        FitResult fit = Sound((t, x, u) => u + Smooth(t, x));
        Assert.Contains(fit.Notes, note => note.StartsWith("used one frame in 3", StringComparison.Ordinal));
        Assert.Equal(Noise, fit.Noise["u"], 0.15 * Noise);
        Assert.Equal(2.0 / 3, fit.NoiseModel["u"]["time_correlation"], 0.1);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public void A_missing_term_does_not_pass_for_such_noise(double noise)
    {
        double[] values = [.. Clean.Select((u, at) => u + (noise * Smooth(at / Cells, at % Cells)))];
        Model heat = Model.Parse("field u\nparam nu = 0.5\nboundary periodic\ndt(u) = nu*dxx(u)");
        FitResult fit = heat.Fit(new ArrayData(Formula.Ring(Cells), Times).Add("u", values));
        Assert.NotEmpty(fit.Warnings);
        Assert.DoesNotContain(fit.Notes, note => note.Contains("one frame in"));
    }

    [Fact]
    public void Rounding_is_found() => Assert.Equal(0.01, Sound((_, _, u) => Math.Round(u, 2)).NoiseModel["u"]["rounding"], 1e-9);

    [Fact]
    public void A_fixed_pattern_is_found() =>
        Assert.Equal(2 * Noise, Sound((t, x, u) => u + White(t, x) + (2 * White(-1, x))).NoiseModel["u"]["fixed_pattern"], 0.6 * Noise);

    /// <summary>On a short ring a pattern has few waves, so what it adds to the loss may lie far below its expectation.</summary>
    [Fact]
    public void A_fixed_pattern_is_not_taken_for_signal_by_chance() => Assert.All(Enumerable.Range(2, 12), draw =>
    {
        double[] values = [.. Clean.Select((u, at) => u + White(at / Cells, at % Cells) + (3 * White(-draw, at % Cells)))];
        FitResult fit = Burgers.Fit(new ArrayData(Formula.Ring(Cells), Times).Add("u", values));
        Assert.InRange(fit.NoiseModel["u"]["fixed_pattern"], 2 * Noise, 4 * Noise);
    });

    [Fact]
    public void Flicker_is_found() =>
        Assert.Equal(10 * Noise, Sound((t, x, u) => (u * (1 + (10 * White(t, -1)))) + White(t, x)).NoiseModel["u"]["flicker"], 4 * Noise);

    [Fact]
    public void Outliers_are_replaced_and_counted() =>
        Assert.Contains(
            "replaced 25 outliers of u from their neighbours", Sound((t, x, u) => t % 4 == 0 && x == t ? 3 : u + White(t, x)).Notes);

    /// <summary>Each hides the other from a look along the line.</summary>
    [Fact]
    public void Outliers_side_by_side_are_replaced_too() => Assert.Contains(
        "replaced 13 outliers of u from their neighbours",
        Sound((t, x, u) => (t % 20 == 10 && x - t is 0 or 1) || (t % 30 == 15 && x == 5) ? 3 : u + White(t, x)).Notes);

    /// <summary>The second is stuck at a value that it truly has for a while.</summary>
    [Fact]
    public void Stuck_cells_are_replaced_and_counted() => Assert.Contains(
        "replaced 2 stuck cells of u from their neighbours",
        Sound((t, x, u) => x == 17 ? 1 : x == 3 ? Clean[(50 * Cells) + 3] : u + White(t, x)).Notes);

    [Theory]
    [InlineData("floor", -0.3)]
    [InlineData("ceiling", 0.3)]
    public void A_signal_beyond_the_range_is_left_out(string kind, double limit)
    {
        FitResult fit = Sound((t, x, u) => limit < 0 ? Math.Max(limit, u + White(t, x)) : Math.Min(limit, u + White(t, x)));
        Assert.Equal(limit, fit.NoiseModel["u"][kind]);
        Assert.Contains(fit.Diagnostics, each => each.Code == "clipping" && each.Text.Contains(kind));
    }

    /// <summary>Half of the cells about a spreading spot are clipped, so leaving them out would leave no window.</summary>
    [Fact]
    public void Noise_that_is_cut_off_at_zero_is_restored()
    {
        static double Spot(double t, double[] at) => Math.Exp(-Math.Pow(at[0] - Math.PI, 2) / (0.04 * (t + 1))) / Math.Sqrt(t + 1);
        double[] values = [.. Formula.Values(Formula.Ring(Cells), Times, Spot, noise: 0.03).Select(u => Math.Max(u, 0))];
        Model leaking = Model.Parse("field u\nparam D = 0.1, source = 1\nboundary periodic\ndt(u) = D*dxx(u) + source");
        FitResult fit = leaking.Fit(new ArrayData(Formula.Ring(Cells), Times).Add("u", values), new() { Method = Method.Weak });
        Assert.Empty(fit.Warnings);
        Assert.Equal(0, fit.NoiseModel["u"]["floor"]);
        Assert.Equal(0.03, fit.Noise["u"], 0.003);
        Assert.Equal(0.01, fit["D"].Value, Math.Min(3 * fit["D"].StandardError, 5e-4));
    }

    [Theory]
    [InlineData(Method.Weak, Noise)]
    [InlineData(Method.Exact, 1e-6)]
    [InlineData(Method.Trajectory, Noise)]
    public void Fields_that_hold_only_noise_take_nothing_from_the_others(Method method, double noise)
    {
        Model family =
            Model.Parse("field u[4]\nparam a = 0.5, nu = 0.5\nboundary periodic\ndt(u) = -a*u*dx(u) + nu*dxx(u) - 5*nu*u + u");
        ArrayData data = new(Formula.Ring(Cells), Times[..30]);
        for (int field = 0; field < 4; field++)
        {
            Func<double, double[], double> signal = field == 0 ? Formula.Burgers : (_, _) => 0;
            data.Add($"u{field}", Formula.Values(Formula.Ring(Cells), Times[..30], signal, noise, field));
        }

        FitResult fit = family.Fit(data, new() { Method = method });
        Assert.Equal(0.2, fit["nu"].Value, 0.004);
        Assert.Equal(1, fit["a"].Value, 0.05);
    }

    [Fact]
    public void Blur_is_allowed_for()
    {
        // Binomial weights of variance 4, in cells.
        double[] weights = [1, 16, 120, 560, 1820, 4368, 8008, 11440, 12870, 11440, 8008, 4368, 1820, 560, 120, 16, 1];
        double Blurred(int t, int x) =>
            weights.Select((weight, k) => weight * Clean[(t * Cells) + ((x + k + Cells - 8) % Cells)]).Sum() / 65536;
        Assert.Contains(Sound((t, x, _) => Blurred(t, x) + (White(t, x) / 10)).Notes, note => note.Contains("blurred over about 2"));
    }

    [Fact]
    public void Clean_data_are_not_touched()
    {
        FitResult fit = Sound((_, _, u) => u);
        Assert.Empty(fit.Noise);
        Assert.Equal(0.2, fit["nu"].Value, 1e-6);
    }

    private static double White(int frame, int cell) => Noise * Hashing.Normal(Hashing.Key(frame, cell));

    /// <summary>Noise of the same size, from three frames, and from five cells with binomial weights.</summary>
    private static double Smooth(int frame, int cell)
    {
        double[] weights = [1, 4, 6, 4, 1];
        double Across(int t) => weights.Select((weight, k) => weight * White(t, (cell + k) % Cells)).Sum();
        return Enumerable.Range(frame, 3).Sum(Across) / Math.Sqrt(3 * weights.Sum(weight => weight * weight));
    }

    /// <summary>The default fit, which must be right within its error bars, precise, and free of warnings.</summary>
    private static FitResult Sound(Func<int, int, double, double> spoil)
    {
        double[] values = [.. Clean.Select((u, at) => spoil(at / Cells, at % Cells, u))];
        FitResult fit = Burgers.Fit(new ArrayData(Formula.Ring(Cells), Times).Add("u", values));
        Assert.Empty(fit.Warnings);
        Assert.All(fit.Parameters.Zip((double[])[1, 0.2]), pair =>
        {
            Assert.Equal(pair.Second, pair.First.Value, Math.Max(3.5 * pair.First.StandardError, 1e-6));
            Assert.InRange(pair.First.StandardError / pair.Second, 0, 0.06);
        });
        return fit;
    }
}
