using Reel.Data;
using Reel.Models;
using Reel.Simulation.Experiments;
using static System.Math;

namespace Reel.Tests.Experiments;

/// <summary>Shifted, blurred and projected pictures of decaying waves, against their formulas.</summary>
public class InstrumentTests
{
    private const string Line = "domain x in [0, 1]; ", Square = "domain x in [0, 1], y in [0, 1]; ";
    private const string Cube = "domain x in [0, 1], y in [0, 1], z in [0, 2]; ";
    private const string Heat = "hidden u; dt(u) = 0.01*lap(u); ", Ring = Heat + "boundary periodic; ";

    private const string Drifting = "hidden u; param D = 0.02 in [0, inf], w = 0.03 in [0, 1], sx = 0 per frame, sy = 0 per frame; "
        + "boundary periodic; dt(u) = D*lap(u); init u = sin(2*pi*x) + cos(2*pi*y); observe p = shift(blur(u, w), sx, sy)";

    private static readonly double[] Times = [0.2, 0.5, 1], Pixels = Samples.Between(0.05, 0.95, 10);

    private static readonly Dictionary<string, (string Text, int Axes, ModelFunction Exact)> Cases = new()
    {
        ["a ring that drifts"] = (
            Line + Ring + "init u = sin(2*pi*x); observe p = shift(u, 0.37*t)", 1,
            (t, x, _, _) => Decay(t, 4) * Sin(2 * PI * (x - (0.37 * t)))),
        ["mirrors"] = (
            Line + Heat + "boundary noflux; init u = cos(3*pi*x); observe p = shift(u, -0.23)", 1,
            (t, x, _, _) => Decay(t, 9) * Cos(3 * PI * (x + 0.23))),
        ["a window on a wider body"] = (
            "domain x in [-1, 2]; " + Heat + "at left: u = 0; at right: u = 0; init u = sin(pi*x); observe p = shift(u, 0.4)", 1,
            (t, x, _, _) => Decay(t, 1) * Sin(PI * (x - 0.4))),
        ["a blur of a shift of a contrast law"] = (
            Square + Ring + "init u = sin(2*pi*(x + y)); observe p = blur(shift(u^2, 0.11, -0.3), 0.05)", 2,
            (t, x, y, _) => Decay(t, 16) * (1 - (Exp(-16 * PI * PI * 0.05 * 0.05) * Cos(4 * PI * (x + y + 0.19)))) / 2),
        ["a projection, shifted"] = (
            Cube + Heat + "boundary noflux; init u = cos(pi*x)*cos(pi*y)*(1 + cos(pi*z)); observe p = shift(integral(u, z), 0.1, 0.2)", 2,
            (t, x, y, _) => 2 * Decay(t, 2) * Cos(PI * (x - 0.1)) * Cos(PI * (y - 0.2))),
        ["a projection along the first axis"] = (
            Square + Ring + "init u = sin(2*pi*x)*sin(2*pi*y); observe p = shift(integral(u^2, x), 0.1)", 1,
            (t, y, _, _) => Decay(t, 16) * Pow(Sin(2 * PI * (y - 0.1)), 2) / 2),
        ["a volume"] = (
            Cube + Heat + "boundary noflux; init u = cos(pi*x)*cos(pi*y)*cos(pi*z/2); observe p = shift(u, 0.1, 0, -0.3)", 3,
            (t, x, y, z) => Decay(t, 2.25) * Cos(PI * (x - 0.1)) * Cos(PI * y) * Cos(PI * (z + 0.3) / 2)),
    };

    public static TheoryData<string> Names => [.. Cases.Keys];

    [Theory]
    [MemberData(nameof(Names))]
    public void A_picture_is_what_its_formula_says(string name)
    {
        (string text, int axes, ModelFunction exact) = Cases[name];
        Samples data = Samples.Of(Samples.Lattice("p", exact, Times, [.. Enumerable.Repeat(Pixels, axes)]));
        Assert.InRange(Samples.Parse(text).Validate(data).RelativeErrors["p"], 0, text.Contains(Cube) ? 1e-4 : 2e-5);
    }

    [Theory]
    [InlineData("periodic", "shift(blur(exp(g*u), w), a, b*t)")]
    [InlineData("noflux", "blur(shift(exp(g*u), a, b), w)")]
    [InlineData("noflux", "shift(integral(exp(g*u), x), a)*shift(u, w, b)")]
    public void The_slopes_by_an_instrument_s_settings_are_its_derivatives(string boundary, string picture)
    {
        string text = $"{Square}{Heat}boundary {boundary}; param g = 0.5, w = 0.07, a = 0.13, b = -0.21; "
            + $"init u = cos(2*pi*x)*cos(2*pi*y); observe p = {picture}";
        Samples data = Samples.Of(Samples.Lattice("p", (_, _, _, _) => 0, Times, [0.02, 0.4, 0.9], [0.1, 0.55, 0.97]));
        Assert.Equal(4, SensitivityTests.AssertSlopesMatchDifferences(data.BoundTo(text), [12, 12], text));
    }

    [Fact]
    public void Each_frame_s_shift_is_found_with_the_lens()
    {
        Samples film = Samples.Of(Samples.Noisy(Drifted(Pixels), 1e-3, 0));
        FitResult fit = Samples.Parse($"{Square}{Drifting}").Fit(film, new() { Threads = 1 });
        (string, double)[] truth =
        [
            ("D", 0.01), ("w", 0.05),
            .. Times.Select((t, k) => ($"sx[{k}]", DriftX(t))), .. Times.Select((t, k) => ($"sy[{k}]", DriftY(t))),
        ];
        Assert.Empty(fit.Warnings);
        Assert.All(truth, each => Assert.Equal(each.Item2, fit[each.Item1].Value, 4 * fit[each.Item1].StandardError));
        Assert.All(truth, each => Assert.InRange(fit[each.Item1].StandardError, 0, 2e-4));

        // A frame's shift may be held.
        FitResult held = fit.Model.Fix("sx[1]").Fit(film, new() { Threads = 1 });
        Assert.Equal(fit["sx[2]"].Value, held["sx[2]"].Value, fit["sx[2]"].StandardError);

        // A simulation on a grid of its own has each frame's shift too.
        (Forecast forecast, _) = new ExperimentSimulation(new(), new(), default)
            .Simulate(fit.Model, Samples.Of(Drifted(Pixels)), new([new(5, 0.2, 0.1), new(5, 0.2, 0.1)]));
        Assert.Equal(Drifted(Samples.Between(0.1, 0.9, 5)).Values, forecast.Predictions[0], (a, b) => Abs(a - b) < 2e-3);
    }

    [Theory]
    [InlineData(Square, "shift(u, 1.5, 0)", "the shift of 1.5 along x is larger than the picture")]
    [InlineData(Square, "shift(u, 0, 2*t)", "the shift of 2 along y is larger than the picture")]
    [InlineData("domain x in [0, 9], y in [0, 9]; param s = 3 per frame; ", "shift(u, s, 0)", "larger than the picture p, which is 1 long")]
    [InlineData(Square, "integral(u, z)", "needs the axis z")]
    [InlineData("", "integral(u, z)", "needs the axis z")]
    [InlineData(Square, "shift(u, 0.1, 0.1, 0.1)", "needs the axis z")]
    [InlineData(Square, "integral(u, 2)", "the axis to project along")]
    [InlineData(Square, "shift(u)", "a length for each of its axes")]
    [InlineData(Square, "shift(u, x, 0)", "a shift may hold numbers")]
    [InlineData(Square + "param s = 0 per sensor; ", "shift(u, s, 0)", "per sensor")]
    [InlineData("domain x in [0, 1], y in [0, 1] cylindrical; ", "shift(u, 0.1, 0)", "x is a radius")]
    public void An_unfit_instrument_is_refused(string domain, string picture, string cause)
    {
        Samples data = Samples.Of(Samples.Lattice("p", (_, _, _, _) => 0, Times, Pixels, Pixels));
        string text = $"{domain}{Heat}boundary noflux; init u = x; observe p = {picture}";
        Assert.Contains(cause, Assert.Throws<ReelException>(() => Samples.Parse(text).Validate(data)).Message);
    }

    [Theory]
    [InlineData("shift(blur(u, 2), 0.5, t)")]
    [InlineData("shift(integral(u, y), 0, 0.5)")]
    [InlineData("shift(shift(u, 0, 1), 2)")]
    public void An_instrument_is_printed_as_it_was_typed(string picture)
    {
        EquationSystem system = Samples.Parse($"{Cube}{Ring}init u = 0; observe p = {picture}").System;
        Assert.Equal(picture, new Printer(system).Print(system.Experiment!.Observables[0].Value));
    }

    [Fact]
    public void A_model_s_own_shift_wins()
    {
        Model model = Samples.Parse($"{Line}{Ring}function shift(u) = 1; init u = 0; observe p = shift(u)");
        Assert.Equal(Function.Spline, model.System.Experiment!.Observables[0].Value.Function);
        Assert.Equal(["shift"], Samples.Parse("field u; param shift; dt(u) = shift*u").Parameters);
    }

    [Fact]
    public void The_first_shift_is_an_origin_only_where_the_start_is_learned_and_no_other_is_held()
    {
        Model model = Samples.Parse($"{Line}{Ring}function g(x) = 0; param s = 0.1 per frame; init u = g(x); observe p = shift(u, s)")
            .Expand(_ => 3);
        Assert.Equal([(0, false), (0.1, true), (0.1, true)], model.System.Scalars.Select(scalar => (scalar.Value, scalar.Learned)));
        Assert.Equal(["s[0]", "s[1]", "s[2]"], model.Parameters);
        Assert.All([model.Fix("g"), model.Fix("s[2]")], other => Assert.True(other.System.Scalars[0].Learned));
    }

    private static double DriftX(double t) => 0.1 * Sin(9 * t);

    private static double DriftY(double t) => -0.15 * t * t;

    private static Measurement Drifted(double[] pixels) => Samples.Lattice(
        "p", (t, x, y, _) => Decay(t + (0.05 * 0.05 / 0.02), 4) * (Sin(2 * PI * (x - DriftX(t))) + Cos(2 * PI * (y - DriftY(t)))),
        Times, pixels, pixels);

    /// <summary>What is left of a wave whose squared wavenumber is so many π².</summary>
    private static double Decay(double t, double squared) => Exp(-0.01 * squared * PI * PI * t);
}
