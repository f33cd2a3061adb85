using Reel.Data;
using Reel.Inference;
using Reel.Methods.Experiments;
using Reel.Simulation.Experiments;
using static System.Math;

namespace Reel.Tests.Experiments;

/// <summary>Fits to closed forms with seeded noise.</summary>
public class ExperimentFitTests
{
    private const string Slab = "domain x in [0, 1]; hidden u; param D = 1 in [0, inf], A = 1; dt(u) = D*dxx(u); "
        + "at left: u = 0; at right: u = 0; init u = A*sin(pi*x); ";

    private const string Seen = Slab + "observe T = u";

    private static readonly double[] Times = Samples.Between(0.05, 1, 20), Sensors = [0.15, 0.4, 0.8];

    private static readonly Measurement Clean = Samples.Lattice("T", Cooling, Times, Sensors);

    [Fact]
    public void Data_without_noise_give_the_values_exactly()
    {
        FitResult fit = Samples.Parse(Seen).Fit(Samples.Of(Clean));
        Assert.Equal(Method.Experiment, fit.Method);
        Assert.Equal(0.2, fit["D"].Value, 1e-7);
        Assert.Equal(3, fit["A"].Value, 1e-6);
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void Errors_in_units_of_their_bars_are_standard_normal()
    {
        // The mean of 60 squares leaves [0.5, 1.7] about once in 1,000 times.
        FitResult[] fits = [.. Enumerable.Range(0, 60).Select(seed => Fit(Seen, Samples.Noisy(Clean, 0.02, seed)))];
        Assert.InRange(fits.Average(fit => Pow(Off(fit, "D", 0.2), 2)), 0.5, 1.7);
        Assert.InRange(fits.Average(fit => Pow(Off(fit, "A", 3), 2)), 0.5, 1.7);
        Assert.InRange(fits.Average(fit => fit.Noise["T"]), 0.019, 0.021);
        Assert.InRange(fits.Count(fit => fit.Warnings.Count > 0), 0, 1);
    }

    [Fact]
    public void Known_deviations_give_the_least_possible_error()
    {
        double[] deviations = [.. Clean.Values.Select((_, sample) => sample % 3 == 0 ? 0.001 : 0.05)];
        double[] slopes = Samples.Lattice("", (t, x, _, _) => PI * PI * t * Cooling(t, x, 0, 0), Times, Sensors).Values;
        double least = 1 / Sqrt(slopes.Zip(deviations, (slope, deviation) => Pow(slope / deviation, 2)).Sum());
        FitOptions options = new() { Deviations = new Dictionary<string, Deviation> { ["T"] = "errors" } };
        Model model = Samples.Parse(Seen.Replace(", A = 1", "; const A = 3"));
        Assert.Equal(1, model.Fit(Samples.Of(Clean with { Deviations = deviations }), options)["D"].StandardError / least, 0.02);
    }

    [Theory]
    [InlineData(0.002, 1)]
    [InlineData(20, 1)]
    [InlineData(1, -500)]
    [InlineData(1, 0)]
    public void A_start_that_is_far_off_leads_to_the_same_values(double diffusivity, double amplitude)
    {
        Samples data = Samples.Of(Samples.Noisy(Clean, 0.02, 0));
        FitResult far = Samples.Parse(Seen).Set("D", diffusivity).Set("A", amplitude).Fit(data);
        Assert.InRange(Off(far, "D", Samples.Parse(Seen).Fit(data)["D"].Value), -0.2, 0.2);
    }

    [Fact]
    public void A_start_that_is_ill_posed_is_left_behind() => Assert.InRange(
        Off(Fit(Seen.Replace("D = 1 in [0, inf], A = 1", "D = -0.5; const A = 3"), Samples.Noisy(Clean, 0.02, 0)), "D", 0.2), -4, 4);

    [Fact]
    public void A_wave_is_found_from_a_start_that_is_many_periods_off()
    {
        Measurement wave =
            Samples.Lattice("u", (t, x, _, _) => Cos(7 * PI * t) * Sin(PI * x), Samples.Between(0.02, 2, 100), Sensors);
        FitResult fit = Fit(
            "domain x in [0, 1]; field u; param c = 3 in [0, inf]; dtt(u) = c^2*dxx(u); at left: u = 0; at right: u = 0; "
                + "init u = sin(pi*x)",
            Samples.Noisy(wave, 0.05, 0));
        Assert.InRange(Off(fit, "c", 7), -4, 4);
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void A_trial_that_blows_up_is_a_rejected_step()
    {
        // The solution is 1/(1 − k·t), so any k past 1 blows up before the last sample, and the first full step goes there.
        Measurement rising = Samples.Lattice("u", (t, _, _, _) => 1 / (1 - (0.97 * t)), Times, Sensors);
        FitResult fit = Fit(
            "domain x in [0, 1]; field u; param k = 0.3; boundary noflux; dt(u) = dxx(u) + k*u^2; init u = 1",
            Samples.Noisy(rising, 0.05, 0));
        Assert.InRange(Off(fit, "k", 0.97), -4, 4);
    }

    [Fact]
    public void Units_change_nothing()
    {
        Measurement noisy = Samples.Noisy(Clean, 0.02, 0);
        Measurement scaled = new(
            "T", [.. noisy.Values.Select(u => u * 1e20)], [.. Times.Select(t => t * 1e5)], [[.. Sensors.Select(x => x * 1e-6)]], false);
        FitResult plain = Fit(Seen, noisy);
        FitResult odd =
            Fit(Seen.Replace("[0, 1]", "[0, 1e-6]").Replace("D = 1 ", "D = 1e-17 ").Replace("pi*x", "pi*x/1e-6"), scaled);
        Assert.InRange(Off(plain, "D", odd["D"].Value * 1e17), -0.05, 0.05);
        Assert.Equal(1, odd["A"].StandardError / 1e20 / plain["A"].StandardError, 0.01);
    }

    [Fact]
    public void Each_run_frame_and_sensor_may_have_a_value_of_its_own()
    {
        Measurement[] Run(double amplitude, int seed) => [Samples.Noisy(
            Samples.Lattice("T", (t, x, _, _) => (amplitude * Cooling(t, x, 0, 0)) + (10 * x), Times, Sensors), 0.01, seed)];
        FitResult runs = Samples.Parse(Slab.Replace(", A = 1", "; param A = 1 per run")
                + "param offset = 0 per sensor; observe T = u + offset")
            .Fit(new Samples(Run(1, 0), Run(-2, 1)));
        Assert.All(
            [("D", 0.2), ("A[0]", 3), ("A[1]", -6), ("offset[0]", 1.5), ("offset[1]", 4), ("offset[2]", 8.0)],
            truth => Assert.InRange(Off(runs, truth.Item1, truth.Item2), -4, 4));

        Measurement flickering = Samples.Lattice("T", (t, x, _, _) => Cooling(t, x, 0, 0) + Sin(40 * t), Times, Sensors);
        FitResult frames = Fit(Slab + "param dark = 0 per frame; observe T = u + dark", Samples.Noisy(flickering, 0.01, 0));
        Assert.All(Times.Index(), frame => Assert.InRange(Off(frames, $"dark[{frame.Index}]", Sin(40 * frame.Item)), -4.5, 4.5));
    }

    [Fact]
    public void Scattered_samples_in_any_order_give_what_their_lattice_gives()
    {
        Measurement lattice = Samples.Noisy(Clean, 0.02, 0);
        int[] order = [.. Enumerable.Range(0, lattice.Values.Length).OrderBy(sample => Hashing.Mix((ulong)sample))];
        Measurement scattered = new(
            "T", [.. order.Select(k => lattice.Values[k])], [.. order.Select(k => Times[k / 3])],
            [[.. order.Select(k => Sensors[k % 3])]], true);
        Assert.InRange(Off(Fit(Seen, scattered), "D", Fit(Seen, lattice)["D"].Value), -0.01, 0.01);
    }

    [Fact]
    public void A_product_that_the_data_cannot_part_is_named()
    {
        FitResult fit = Fit(Slab + "param gain = 2; observe T = gain*u", Samples.Noisy(Clean, 0.02, 0));
        Assert.Equal(["D"], fit.Parameters.Where(each => each.Identifiable).Select(each => each.Name));
        Assert.Contains(fit.Warnings, warning => warning.Contains("A*gain"));
        Assert.InRange(Off(fit, "D", 0.2), -4, 4);
    }

    [Fact]
    public void A_wrong_model_and_a_deviation_that_is_too_small_draw_warnings()
    {
        Measurement other = Samples.Lattice("T", (t, x, _, _) => Cooling(t, x, 0, 0) + (0.2 * t), Times, Sensors);
        Assert.Contains(Fit(Seen, Samples.Noisy(other, 0.02, 0)).Warnings, warning => warning.Contains("leaves a pattern"));

        FitOptions options = new() { Deviations = new Dictionary<string, Deviation> { ["T"] = 0.002 } };
        FitResult stated = Samples.Parse(Seen).Fit(Samples.Of(Samples.Noisy(Clean, 0.02, 0)), options);
        Assert.Contains(stated.Warnings, warning => warning.Contains("the deviation that FitOptions.Deviations states"));
        Assert.InRange(Off(stated, "D", 0.2), -4, 4);
    }

    [Theory]
    [InlineData("")]
    [InlineData(" + g(t); function g(t) = 0")]
    public void Glitches_and_a_deviation_that_is_too_small_are_told_with_or_without_a_function(string drift)
    {
        Measurement read = Samples.Noisy(Samples.Lattice("T", Cooling, Samples.Between(0.05, 1, 100), Sensors), 0.02, 0);
        Model model = Samples.Parse(Seen + drift);
        IEnumerable<string> Codes(FitOptions options) =>
            model.Fit(Samples.Of(read), options).Diagnostics.Where(each => each.Level == DiagnosticLevel.Warning).Select(each => each.Code);
        Assert.Empty(Codes(new() { Deviations = new Dictionary<string, Deviation> { ["T"] = 0.02 } }));
        Assert.Equal(["noise"], Codes(new() { Deviations = new Dictionary<string, Deviation> { ["T"] = 0.015 } }));
        read.Values[100] += 2;
        Assert.Contains(model.Fit(Samples.Of(read)).Diagnostics, each => each.Code == "glitches");
    }

    [Theory]
    [InlineData("")]
    [InlineData(" + g(t); function g(t) = 0")]
    public void The_best_values_so_far_are_kept(string drift)
    {
        BestValues best = new();
        Samples.Parse(Seen + drift).Fit(Samples.Of(Samples.Noisy(Clean, 0.002, 0)), new() { Best = best });
        Assert.Equal(0.2, best.Latest.Single(each => each.Name == "D").Value, 0.005);
    }

    [Fact]
    public void A_model_that_misses_a_few_samples_by_far_draws_a_warning()
    {
        Measurement few = Samples.Lattice("T", Cooling, [0.1, 0.2], Sensors);
        FitResult fit = Fit(Slab.Replace("A = 1", "A = 1 in [0, 5]") + "observe T = u - 40", few);
        Assert.Contains(fit.Warnings, warning => warning.Contains("times its spread"));
    }

    [Fact]
    public void A_loss_does_not_depend_on_what_was_asked_before()
    {
        var problem = ExperimentProblem.Bind(Samples.Parse(Seen), Samples.Of(Samples.Noisy(Clean, 0.02, 0)), new(), default);
        ProjectedObjective fresh = new(problem, problem.First, [0.02]), used = new(problem, problem.First, [0.02]);
        Assert.NotNull(used.Descend([1, 1], 1e-12, 40, far: true));
        Assert.All([[0.2, 3], [0.2001, 3], [50.0, 1]], (double[] values) => Assert.Equal(fresh.Loss(values), used.Loss(values)));
        Assert.True(double.IsFinite(used.Loss([50, 1])));
    }

    [Fact]
    public void Any_number_of_threads_gives_the_same_bits()
    {
        Samples runs = new([.. Enumerable.Range(0, 20).Select(seed => new[] { Samples.Noisy(Clean, 0.02, seed) })]);
        Model slabs = Samples.Parse(Seen.Replace(", A = 1", "; param A = 1 per run"));
        Assert.Equal(slabs.Fit(runs, new() { Threads = 1 }).Parameters, slabs.Fit(runs, new() { Threads = 3 }).Parameters);
    }

    [Theory]
    [InlineData("")]
    [InlineData("; at left: u = 1")]
    public void A_mesh_that_is_divided_among_threads_gives_the_same_bits(string wall)
    {
        BoundExperiment bound = Samples.Of(Samples.Lattice("u", Cooling, [1e-3], Sensors, Sensors)).BoundTo(
            "domain x in [0, 1], y in [0, 1]; field u; param D = 0.01; boundary noflux; dt(u) = D*lap(u) - u^2; "
            + $"init u = 1 + x^2*cos(pi*y){wall}");
        double[][] Read(int threads) => new Predictor(bound.Runs, [new([96, 96], 1e-3)])
            .Run(bound.Model.System.Values, _ => true, new(threads, default)).Readings[0][0].Columns[0];
        Assert.Equal(Read(1), Read(3));
    }

    [Fact]
    public void The_search_tells_its_iteration_and_loss_and_stops_when_asked()
    {
        using CancellationTokenSource stop = new();
        Listener listener = new(status =>
        {
            if (status.Stage.Contains("iteration 2, loss "))
            {
                stop.Cancel();
            }
        });
        Assert.ThrowsAny<OperationCanceledException>(() =>
            Samples.Parse(Seen).Fit(Samples.Of(Clean), new() { Status = listener }, stop.Token));
    }

    /// <summary>A shared amplitude is solved for, and ties all the runs' values together.</summary>
    [Fact]
    public void The_search_among_many_runs_handles_numbers_in_proportion_to_the_runs()
    {
        static double Diffusivity(int run) => 0.1 + (0.02 * (run % 10));
        int LongestEntry(int runs)
        {
            Samples data = new([.. Enumerable.Range(0, runs).Select(run => (Measurement[])[Samples.Noisy(
                Samples.Lattice("T", (t, x, y, z) => Cooling(t * Diffusivity(run) / 0.2, x, y, z), Times, Sensors), 0.02, run)])]);
            Model model = Samples.Parse(Seen.Replace("D = 1 in [0, inf], A", "D = 0.3 in [0, inf] per run; param A"));
            ExperimentProblem problem = ExperimentProblem.Bind(model, data, new() { Threads = 1 }, default);
            Tally tally = new();
            problem.Journal = tally;
            FitResult fit = ModelFitting.Fit(problem);
            Assert.InRange(Off(fit, "A", 3), -4, 4);
            Assert.All(Enumerable.Range(0, runs), run => Assert.InRange(Off(fit, $"D[{run}]", Diffusivity(run)), -4, 4));
            return tally.Longest;
        }

        Assert.InRange(LongestEntry(60), 60, 3 * LongestEntry(20));
    }

    private static double Cooling(double t, double x, double y, double z) => 3 * Exp(-0.2 * PI * PI * t) * Sin(PI * x);

    private static FitResult Fit(string text, Measurement data) => Samples.Parse(text).Fit(Samples.Of(data), new() { Threads = 1 });

    /// <summary>In error bars, which must be under a tenth of the value, or under 0.02 for one near 0.</summary>
    private static double Off(FitResult fit, string name, double truth)
    {
        Assert.InRange(fit[name].StandardError, 0, Max(0.1 * Abs(truth), 0.02));
        return (fit[name].Value - truth) / fit[name].StandardError;
    }

    /// <summary>Remembers only the length of its longest entry.</summary>
    private sealed class Tally : IJournal
    {
        public int Longest { get; private set; }

        public double[] Recall(ulong key, Func<double[]> compute)
        {
            double[] numbers = compute();
            Longest = Math.Max(Longest, numbers.Length);
            return numbers;
        }
    }

    private sealed class Listener(Action<FitStatus> hear) : IProgress<FitStatus>
    {
        public void Report(FitStatus value) => hear(value);
    }
}
