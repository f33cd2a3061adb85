using MathNet.Numerics;
using Reel.Data;
using Reel.Simulation.Experiments;
using static System.Math;

namespace Reel.Tests.Experiments;

/// <summary>Classic experiments that equal cells, a plain Newton's method or a nearby search would get wrong.</summary>
public class HardExperimentTests
{
    [Fact]
    public void A_well_in_an_aquifer_of_five_decades_follows_Theis()
    {
        static double Drawdown(double t, double r, double y, double z) =>
            0.01 / (4 * PI * 5e-3) * SpecialFunctions.ExponentialIntegral(r * r * 2e-4 / (4 * 5e-3 * t), 1);
        FitResult fit = Fit(
            "domain x in [0.1, 10000] cylindrical; field s; param T = 1e-3 in [0, inf], S = 1e-3 in [0, inf]; S*dt(s) = T*lap(s); "
                + "at left: -2*pi*0.1*T*dx(s) = 0.01; at right: s = 0; init s = 0",
            Samples.Noisy(Samples.Lattice("s", Drawdown, Generate.LogSpaced(30, 2, 5), [10, 30, 90]), 0.003, 0));
        AssertFound(fit, ("T", 5e-3), ("S", 2e-4));
        Assert.InRange(fit.Grid.Cells, 1, 1024);
    }

    [Fact]
    public void A_current_over_four_decades_of_time_is_simulated_as_Cottrell_says()
    {
        Measurement current = Samples.Lattice("i", (t, _, _, _) => 1 / Sqrt(PI * t), Generate.LogSpaced(20, -6, -2));
        Validation found = Samples.Parse(
            "domain x in [0, 1]; hidden c; dt(c) = dxx(c); at left: c = 0; at right: c = 1; init c = 1; observe i = probe(dx(c), x=0)")
            .Validate(Samples.Of(current));
        Assert.InRange(found.RelativeErrors["i"], 0, 1e-5);
        Assert.InRange(found.Grid.Cells, 1, 1024);
    }

    [Fact]
    public void A_start_that_falls_between_the_first_meshes_nodes_is_found()
    {
        static double Spot(double t, double x, double y, double z) =>
            Exp(-Pow(x - 5.03, 2) / ((1.6 * t) + 2e-4)) / Sqrt(PI * ((1.6 * t) + 2e-4));
        FitResult fit = Fit(
            "domain x in [-5, 15]; field c; param D = 1 in [0, inf], M = 2; boundary noflux; dt(c) = D*dxx(c); "
                + "init c = M*exp(-(x - 5.03)^2/2e-4)/sqrt(2e-4*pi)",
            Samples.Noisy(Samples.Lattice("c", Spot, Samples.Between(0.1, 3, 30), [3, 4, 4.5, 6, 7]), 0.002, 0));
        AssertFound(fit, ("D", 0.4), ("M", 1));
    }

    [Fact]
    public void A_steady_state_stays_on_this_side_of_a_pole()
    {
        // In a deep slab c′²/2 = V·(c − K·ln(1 + c/K)), which gives the flux at each surface value.
        static double Flux(double c) => Sqrt(2 * 400 * (c - (0.02 * Log(1 + (c / 0.02)))));
        Model model = Samples.Parse("domain x in [0, 1]; hidden c; boundary noflux; dt(c) = dxx(c) - 400*c/(0.02 + c); "
            + "at left: c = 1; init c = 0.5; observe uptake = -probe(dx(c), x=0)");
        Samples data = Samples.Of(Samples.Lattice("uptake", (_, _, _, _) => Flux(1), []));
        Assert.InRange(model.Validate(data, new() { Steady = true }).RelativeErrors["uptake"], 0, 1e-5);
    }

    [Fact]
    public void A_value_that_starts_ten_decades_off_is_found()
    {
        Measurement slow = Samples.Lattice(
            "u", (t, x, _, _) => Exp(-2e-10 * PI * PI * t) * Sin(PI * x), Samples.Between(5e7, 1e9, 20), [0.2, 0.5, 0.7]);
        FitResult fit = Fit(
            "domain x in [0, 1]; field u; param D; dt(u) = D*dxx(u); at left: u = 0; at right: u = 0; init u = sin(pi*x)",
            Samples.Noisy(slow, 0.005, 0));
        AssertFound(fit, ("D", 2e-10));
    }

    [Fact]
    public void Sides_that_follow_hourly_readings_do_not_weaken_the_daily_wave()
    {
        // Straight lines between the readings put D 0.7% too high.
        double depth = Sqrt(2 * 5e-7 * 86400 / (2 * PI));
        Measurement soil = Samples.Lattice(
            "T", (t, x, _, _) => Exp(-x / depth) * Cos((2 * PI * t / 86400) - (x / depth)),
            Samples.Between(0, 72 * 3600, 73),
            Samples.Between(0, 0.3, 13));
        FitResult fit = Fit("field T; param D = 1e-6 in [0, inf]; dt(T) = D*dxx(T); observe T = T", Samples.Noisy(soil, 1e-4, 0));
        Assert.Equal(1, fit["D"].Value / 5e-7, 5e-4);
    }

    [Fact]
    public void A_solution_that_grows_without_end_is_given_up_soon()
    {
        BoundExperiment bound = Samples.Of(Samples.Lattice("u", (_, _, _, _) => 0, [1], [0.5])).BoundTo(
            "domain x in [0, 1]; field u; boundary noflux; dt(u) = dxx(u) + 1000*u; init u = 1 + x");
        SolveOutcome outcome = MeshRefinement.First(bound.Runs, cautious: false).Run([], _ => false, new(1, default)).Outcomes[0];
        Assert.Contains("blows up", outcome.Failure);
        Assert.InRange(outcome.Steps, 1, 1000);
    }

    [Theory]
    [InlineData(20.3)]
    [InlineData(0.02)]
    public void A_flash_that_is_far_shorter_than_the_run_is_not_missed(double time)
    {
        Model model =
            Samples.Parse($"domain x in [0, 1]; hidden u; dt(u) = dxx(u); at left: -dx(u) = exp(-((t - {time})/0.002)^2); "
            + "at right: dx(u) = 0; init u = 0; observe heat = integral(u)");
        Samples data = Samples.Of(Samples.Lattice("heat", (_, _, _, _) => 0.002 * Sqrt(PI), [50, 100]));
        Assert.InRange(model.Validate(data).RelativeErrors["heat"], 0, 1e-3);
    }

    [Fact]
    public void A_bath_may_start_with_another_value_than_the_body()
    {
        // A bath of twice the slab's volume ends with two thirds of what it had.
        Model model = Samples.Parse("domain x in [0, 1]; hidden c; dt(c) = dxx(c); at left: dx(c) = 0; at right: 2*dt(c) = -dx(c); "
            + "init c = x >= 1; observe bath = probe(c, x=1)");
        Assert.InRange(
            model.Validate(Samples.Of(Samples.Lattice("bath", (_, _, _, _) => 2 / 3.0, [5, 10]))).RelativeErrors["bath"], 0, 1e-3);
    }

    [Fact]
    public void A_value_whose_slopes_are_only_rounding_has_no_effect()
    {
        // Each sensor may stand a little off its place, but that of the middle one does not show.
        Measurement read =
            Samples.Lattice("u", (t, x, _, _) => Exp(-2 * t) * Sin(PI * x), Samples.Between(0.1, 2, 20), [0.2, 0.5, 0.7]);
        FitResult fit = Fit(
            "domain x in [0, 1]; field u; param D = 1 in [0, inf]; param off = 0 per sensor; dt(u) = D*dxx(u); "
                + "at left: u = 0; at right: u = 0; init u = sin(pi*x); observe u = u + off*dx(u)",
            Samples.Noisy(read, 0.01, 0));
        Assert.Equal(["off[1] has no effect on these data"], fit.Warnings);
        Assert.InRange(fit.Grid.Cells, 1, 128);
    }

    [Fact]
    public void An_input_that_is_logged_too_seldom_draws_a_note()
    {
        double[] hours = Samples.Between(0, 48, 49);
        IEnumerable<string> Notes(ModelFunction power) => Samples
            .Parse("domain x in [0, 1]; field u; input q; boundary noflux; dt(u) = dxx(u) + q; init u = 0")
            .Validate(Samples.Of(Samples.Lattice("u", (_, _, _, _) => 1, [48], [0.5]), Samples.Lattice("q", power, hours))).Notes;
        Assert.Contains(Notes((t, _, _, _) => 1 + Sin(2 * PI * t / 24)), note => note.Contains("'q' weaken its curves by about 0.5"));
        Assert.Empty(Notes((t, _, _, _) => t % 24 < 12 ? 1 : 0));
    }

    /// <summary>With q = sin(wt), this is u = a·(sin(wt) − w·cos(wt) + w·exp(−t))/(1 + w²). Some rows may be blank.</summary>
    [Theory]
    [InlineData("param a = 1", 1)]
    [InlineData("param a = 1", 4)]
    [InlineData("param a = 1; function k(u) = 1", 1)]
    public void The_bars_cover_what_straight_lines_cut_off_an_input(string unknowns, int rowsAnHour)
    {
        const double W = 2 * PI / 24;
        Measurement read = Samples.Lattice(
            "u", (t, _, _, _) => 2 * (Sin(W * t) - (W * Cos(W * t)) + (W * Exp(-t))) / (1 + (W * W)), Samples.Between(1, 48, 48), [0.5]);
        Measurement log = Samples.Lattice(
            "q", (t, _, _, _) => Abs(t - Round(t)) < 0.01 ? Sin(W * t) : double.NaN, Samples.Between(0, 48, (48 * rowsAnHour) + 1));
        string loss = unknowns.Contains("function") ? "k(u)*u" : "u";
        FitResult fit = Samples
            .Parse($"domain x in [0, 1]; field u; input q; {unknowns}; boundary noflux; dt(u) = dxx(u) - {loss} + a*q; init u = 0")
            .Fit(Samples.Of(Samples.Noisy(read, 1e-3, 0), log), new() { Threads = 1 });
        Assert.Equal(2, fit["a"].Value, 2.5 * fit["a"].StandardError);
        Assert.InRange(fit["a"].StandardError / 2, 0, 0.02);
    }

    [Fact]
    public void A_glitch_is_named_and_spoils_nothing()
    {
        Measurement read = Samples.Noisy(
            Samples.Lattice("u", (t, x, _, _) => Exp(-2 * t) * Sin(PI * x), Samples.Between(0.1, 2, 20), [0.2, 0.5]), 0.01, 0);
        read.Values[9] = 85;
        FitResult fit = Fit(
            "domain x in [0, 1]; field u; param D = 1 in [0, inf]; dt(u) = D*dxx(u); at left: u = 0; at right: u = 0; init u = sin(pi*x)",
            read);
        Assert.Contains(fit.Notes, note => note.Contains("1 of its 40 samples, the worst being 85 at x = 0.5, t = 0.5"));
        AssertFound(fit, ("D", 2 / (PI * PI)));
    }

    private static FitResult Fit(string text, Measurement data) => Samples.Parse(text).Fit(Samples.Of(data), new() { Threads = 1 });

    /// <summary>Within four error bars, which are under 2%.</summary>
    private static void AssertFound(FitResult fit, params (string Name, double Value)[] truth)
    {
        Assert.Empty(fit.Warnings);
        Assert.All(truth, each => Assert.Equal(each.Value, fit[each.Name].Value, 4 * fit[each.Name].StandardError));
        Assert.All(truth, each => Assert.InRange(fit[each.Name].StandardError / each.Value, 0, 0.02));
    }
}
