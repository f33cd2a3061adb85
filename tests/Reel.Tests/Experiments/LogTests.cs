using MathNet.Numerics;
using Reel.Data;
using static Reel.Tests.Experiments.Samples;

namespace Reel.Tests.Experiments;

/// <summary>Switched inputs, early samples and bodies without end, against closed forms.</summary>
public class LogTests
{
    /// <summary>A capacitor behind a resistor: V = k·∫I + R·I.</summary>
    private const string Cell = "domain x in [0, 1]; hidden q; param k = 1, R = 1; dt(q) = k*I; init q = 0; input I";

    private static readonly double[] Seconds = Between(0, 40, 41);

    private static readonly double[] Pulse = [.. Seconds.Select(t => t is > 10 and <= 20 ? 1.0 : 0)];

    [Theory]
    [InlineData(" held", 10, 20, "mean(q) + R*I")]
    [InlineData(" averaged", 11, 21, "mean(q) + R*I")]
    [InlineData(" averaged", 11, 21, "mean(q + R*I)")]
    public void A_switched_input_jumps_where_its_kind_says(string kind, int firstOn, int firstOff, string voltage)
    {
        double[] current = [.. Seconds.Select(t => t >= firstOn && t < firstOff ? 1.0 : 0)];
        FitResult fit = Parse($"{Cell}{kind}; observe V = {voltage}").Fit(Log(Seconds, current));
        AssertCell(fit);
        Assert.Empty(fit.Warnings);
    }

    [Theory]
    [InlineData("mean(q) + R*I")]
    [InlineData("mean(q + R*I)")]
    public void The_samples_at_a_repeated_time_see_both_sides_of_its_jump(string voltage)
    {
        double[] times = [.. Seconds.Concat([10.0, 20]).Order()];
        double[] current = [.. times.Select((_, row) => row > 10 && row < 22 ? 1.0 : 0)];
        FitResult fit = Parse($"{Cell}; observe V = {voltage}").Fit(Log(times, current));
        AssertCell(fit);
        Assert.Empty(fit.Warnings);
    }

    [Theory]
    [InlineData(1e-3, true)]
    [InlineData(3, false)]
    public void A_jump_between_rows_is_warned_of_where_the_samples_can_tell(double noise, bool warns)
    {
        FitResult fit = Parse($"{Cell}; observe V = mean(q) + R*I").Fit(Log(Seconds, Pulse, noise));
        Assert.Equal(warns, fit.Warnings.Any(text => text.Contains("'input I held'") && text.Contains("'input I averaged'")));
    }

    /// <summary>Moving the jump by half a row adds k·I/2 to the charge, which an unknown resistance takes up exactly.</summary>
    [Theory]
    [InlineData("mean(q) + R*I", true)]
    [InlineData("mean(q) + 3*I + R*t", false)]
    public void A_true_ramp_is_warned_of_only_if_the_samples_cannot_confirm_it(string observed, bool warns)
    {
        double Charge(int row) => Pulse[..row].Sum() + (Pulse[row] / 2);
        Measurement voltage = new("V", [.. Pulse.Select((now, row) => (0.5 * Charge(row)) + (3 * now))], Seconds, [], false);
        FitResult fit = Parse($"{Cell}; observe V = {observed}").Fit(Of(Noisy(voltage, 1e-4, 1), new("I", Pulse, Seconds, [], false)));
        Assert.Equal(warns, fit.Warnings.Any(text => text.Contains("jumps")));
    }

    [Fact]
    public void A_smooth_input_is_not_taken_for_a_switched_one() =>
        Assert.DoesNotContain(
            Parse($"{Cell}; observe V = mean(q) + R*I").Fit(Log(Seconds, [.. Seconds.Select(t => Math.Sin(t / 2))])).Warnings,
            text => text.Contains("jumps"));

    [Fact]
    public void A_schedule_keeps_its_first_value_before_it_begins_and_its_last_after_it_ends()
    {
        Measurement voltage = Noisy(Lattice("V", (t, _, _, _) => (0.5 * Math.Min(t, 20)) + (t < 20 ? 3 : 0), Seconds), 1e-4, 1);
        FitResult fit = Parse($"{Cell} held; observe V = mean(q) + R*I").Fit(Of(voltage, new("I", [1, 0], [10, 20], [], false)));
        AssertCell(fit);
        Assert.Contains("begins at t = 10", Assert.Single(fit.Warnings));
    }

    [Fact]
    public void Samples_from_before_the_start_measure_the_starting_state()
    {
        // Only the early samples tell the start from the rate.
        Measurement decay = Noisy(Lattice("V", (t, _, _, _) => 2 * Math.Exp(-0.5 * Math.Max(t, 0)), [-3, -2, -1, 2]), 1e-4, 1);
        FitResult fit = Parse("domain x in [0, 1]; hidden q; param a = 1, k = 1; dt(q) = -k*q; init q = a; "
            + "observe V = mean(q)").Fit(Of(decay));
        Assert.Equal(4, fit.Rows);
        Assert.Equal(2, fit["a"].Value, 1e-3);
        Assert.Equal(0.5, fit["k"].Value, 1e-3);
    }

    [Theory]
    [InlineData("[0, inf]", "at left: u = 1; at right: u = 0; init u = 0", 1, 1)]
    [InlineData("[-inf, 0]", "at right: u = 1; boundary noflux; init u = 0", 1, -1)]
    [InlineData("[-inf, inf]", "boundary noflux; init u = x < 0", 0.5, 1)]
    public void A_body_without_end_diffuses_as_the_error_function(string extent, string sides, double height, int side)
    {
        double[] places = [.. ((double[])[0.5, 1, 3]).Select(x => side * x).Order()];
        Measurement u =
            Lattice("u", (t, x, _, _) => height * SpecialFunctions.Erfc(side * x / Math.Sqrt(8 * t)), Between(0.1, 50, 20), places);
        AssertFits($"domain x in {extent}; field u; param D = 0.01 in [0, inf]; dt(u) = D*dxx(u); {sides}", u, 1e-3, 2);
    }

    /// <summary>Cottrell's current is measured on the surface, so only the equation has a length: some tens of micrometres.</summary>
    [Fact]
    public void A_body_without_end_needs_no_sensor_inside() => AssertFits(
        "domain x in [0, inf]; hidden c; param D = 1e-9 in [0, inf]; dt(c) = D*dxx(c); at left: c = 0; at right: c = 1; init c = 1; "
            + "observe flux = 1e5*probe(D*dx(c), x=0)",
        Lattice("flux", (t, _, _, _) => 1e5 * Math.Sqrt(2e-10 / (Math.PI * t)), Between(0.5, 10, 20)), 1e-3, 2e-10);

    /// <summary>Ogata and Banks's column, with a speed of 1.</summary>
    [Fact]
    public void A_front_travels_down_a_column_without_end()
    {
        static double Front(double t, double x, double y, double z) =>
            (SpecialFunctions.Erfc((x - t) / Math.Sqrt(0.4 * t))
                + (Math.Exp(10 * x) * SpecialFunctions.Erfc((x + t) / Math.Sqrt(0.4 * t)))) / 2;
        AssertFits(
            "domain x in [0, inf]; field c; param D = 0.3 in [0, inf]; dt(c) = D*dxx(c) - dx(c); at left: c = 1; at right: "
                + "c = 0; init c = 0",
            Lattice("c", Front, Between(0.2, 6, 30), [1, 3]), 1e-3, 0.1);
    }

    /// <summary>It falls off as 1/x, so a side that stayed where the first mesh has it would show.</summary>
    [Fact]
    public void A_steady_field_around_a_sphere_reaches_to_infinity() => AssertFits(
        "domain x in [1, inf] spherical; field h; param D = 1 in [0, inf]; dt(h) = lap(h); at left: D*dx(h) = -1; at right: h = 0",
        Lattice("h", (_, x, _, _) => 1 / (2 * x), [], Between(1, 2, 20)), 1e-4, 2);

    /// <summary>The logarithm of a plane's steady state has no limit, so no side is ever far enough.</summary>
    [Fact]
    public void A_result_that_rests_on_the_far_side_is_warned_of()
    {
        Model well = Parse("domain x in [1, inf] cylindrical; field h; dt(h) = lap(h); at left: dx(h) = 1; at right: h = 0");
        Samples data = Of(Lattice("h", (_, x, _, _) => Math.Log(x / 1000), [], [2, 5, 9]));
        Assert.Contains("still changes", Assert.Single(well.Validate(data, new() { Steady = true }).Warnings));
    }

    private static Samples Log(double[] times, double[] current, double noise = 1e-4)
    {
        Measurement voltage =
            new("V", [.. times.Zip(current, (t, now) => (0.5 * Math.Clamp(t - 10, 0, 10)) + (3 * now))], times, [], false);
        return Of(Noisy(voltage, noise, 1), new("I", current, times, [], false));
    }

    private static void AssertCell(FitResult fit)
    {
        Assert.Equal(0.5, fit["k"].Value, 1e-4);
        Assert.Equal(3, fit["R"].Value, 1e-3);
    }

    private static void AssertFits(string text, Measurement clean, double noise, double truth)
    {
        FitResult fit = Parse(text).Fit(Of(Noisy(clean, noise, 2)), new() { Steady = clean.Times.Length == 0 });
        Assert.Empty(fit.Warnings);
        Assert.InRange(fit["D"].StandardError, 0, 0.01 * truth);
        Assert.Equal(truth, fit["D"].Value, 3 * fit["D"].StandardError);
    }
}
