using MathNet.Numerics;
using Reel.Data;
using Reel.Simulation.Experiments;
using Reel.Systems.Staggered;
using static System.Math;

namespace Reel.Tests.Experiments;

/// <summary>The solver against exact solutions, in each geometry and with each kind of side.</summary>
public class ClosedFormTests
{
    private const string Rod = "domain x in [0, 1]; field u; ", Heat = Rod + "dt(u) = dxx(u); ";
    private const string Plate = "domain x in [0, 1], y in [0, 1]; field u; dt(u) = lap(u); ";

    /// <summary>The first zero of Bessel's J₀.</summary>
    private const double Zero = 2.404825557695773;

    private static readonly double[] Times = [0.02, 0.05, 0.11, 0.2], Places = [0, 0.13, 0.5, 0.71, 0.96, 1];

    private static readonly Dictionary<string, Case> Cases = new()
    {
        ["values"] = new(
            Heat + "at left: u = 0; at right: u = 1; init u = x + sin(pi*x)",
            (t, x, _, _) => x + (Exp(-PI * PI * t) * Sin(PI * x))),
        ["a value that swings"] = new(
            Heat + "at left: u = cos(18*t); at right: u = exp(-3)*cos(18*t - 3); init u = exp(-3*x)*cos(3*x)",
            (t, x, _, _) => Exp(-3 * x) * Cos((18 * t) - (3 * x))),
        ["fluxes"] = new(
            Heat + "at left: dx(u) = 0; at right: dx(u) = 1; init u = x^2/2 + cos(pi*x)",
            (t, x, _, _) => t + (x * x / 2) + (Exp(-PI * PI * t) * Cos(PI * x))),
        ["Robin, and a mirror"] = new(
            Heat + "boundary noflux; at right: dx(u) = -4*tan(4)*u; init u = cos(4*x)",
            (t, x, _, _) => Exp(-16 * t) * Cos(4 * x)),
        ["nonlinear sides of Fisher's wave"] = new(
            Rod + "dt(u) = dxx(u) + 54*u*(1 - u); at left: dx(u) = -6*u*(1 - sqrt(u)); "
                + "at right: u = (1 + exp(3 - 45*t))^-2; init u = (1 + exp(3*x))^-2",
            (t, x, _, _) => Pow(1 + Exp((3 * x) - (45 * t)), -2)),
        ["a stirred bath"] = new(
            Heat + "at left: dx(u) = 0; at right: dt(u) = 2/tan(2)*dx(u); init u = cos(2*x)",
            (t, x, _, _) => Exp(-4 * t) * Cos(2 * x)),
        ["a ring"] = new(
            Rod + "boundary periodic; dt(u) = 0.1*dxx(u) - 2*dx(u); init u = sin(2*pi*x)",
            (t, x, _, _) => Exp(-0.4 * PI * PI * t) * Sin(2 * PI * (x - (2 * t))),
            Order: 6),
        ["an inflow"] = new(
            Rod + "dt(u) = -3*dx(u); at left: u = sin(-12*t); init u = sin(4*x)",
            (t, x, _, _) => Sin(4 * (x - (3 * t)))),
        ["a string"] = new(
            Rod + "dtt(u) = 9*dxx(u); at left: u = 0; at right: u = 0; init u = 0; init dt(u) = 3*pi*sin(pi*x)",
            (t, x, _, _) => Sin(3 * PI * t) * Sin(PI * x)),
        ["fourth order"] = new(
            Rod + "dt(u) = -0.1*dxxxx(u); at left: u = 0; at left: dxx(u) = 0; at right: u = 0; at right: dxx(u) = 0; "
                + "init u = sin(pi*x)",
            (t, x, _, _) => Exp(-0.1 * Pow(PI, 4) * t) * Sin(PI * x)),
        ["a ball"] = new(
            "domain x in [0, 1] spherical; field u; dt(u) = lap(u); at right: u = 0; init u = sin(pi*x)/(pi*x)",
            (t, x, _, _) => Exp(-PI * PI * t) * Trig.Sinc(x)),
        ["a cylinder"] = new(
            "domain x in [0, 1] cylindrical; field u; dt(u) = div(u*grad(log(u))); "
                + "at right: dx(u) = -u/(2*t + 0.2); init u = exp(-x^2/0.4)",
            (t, x, _, _) => 0.1 / (t + 0.1) * Exp(-x * x / (4 * (t + 0.1)))),
        ["a steady disc"] = new(
            $"domain x in [0, 1] cylindrical; field u; dt(u) = lap(u) - {Zero}^2*u; at right: u = 1",
            (_, x, _, _) => SpecialFunctions.BesselI0(Zero * x) / SpecialFunctions.BesselI0(Zero),
            Steady: true),
        ["a steady pipe"] = new(
            "domain x in [1, 4] cylindrical; field u; dt(u) = lap(u); at left: -dx(u) = 1; at right: u = 0",
            (_, x, _, _) => Log(4 / x),
            Steady: true),
        ["a steady shell whose conductivity varies"] = new(
            "domain x in [1, 2] spherical; field u; dt(u) = div(exp(u)*grad(u)); at left: u = log(2); at right: u = 0",
            (_, x, _, _) => Log(2 / x),
            Steady: true),
        ["a cylinder with a height"] = new(
            "domain x in [0, 1], y in [0, 1] cylindrical; field u; dt(u) = lap(u); at right: dx(u) = -u/(2*t + 0.4); "
                + "at bottom: u = 0; at top: u = 0; init u = exp(-x^2/0.8)*sin(pi*y)",
            (t, x, y, _) => 0.2 / (t + 0.2) * Exp((-x * x / (4 * (t + 0.2))) - (PI * PI * t)) * Sin(PI * y)),
        ["a plate"] = new(
            Plate + "at left: u = 0; at right: dx(u) = 2/tan(2)*u; at bottom: dy(u) = 0; "
                + "at top: u = exp(-13*t)*sin(2*x)*cos(3); init u = sin(2*x)*cos(3*y)",
            (t, x, y, _) => Exp(-13 * t) * Sin(2 * x) * Cos(3 * y)),
        ["a steady plate"] = new(
            Plate + "at left: u = 0; at right: u = 0; at bottom: u = 0; at top: u = sin(pi*x)",
            (_, x, y, _) => Sin(PI * x) * Sinh(PI * y) / Sinh(PI),
            Steady: true),
        ["a box of mirrors and rings"] = new(
            "domain x in [0, 1], y in [0, 1], z in [0, 1]; field u; boundary x=noflux, y=periodic, z=noflux; "
                + "dt(u) = 0.1*lap(u); init u = cos(pi*x)*sin(2*pi*y)*cos(pi*z)",
            (t, x, y, z) => Exp(-0.6 * PI * PI * t) * Cos(PI * x) * Sin(2 * PI * y) * Cos(PI * z),
            Order: 6),
        ["a box with walls"] = new(
            "domain x in [0, 1], y in [0, 1], z in [0, 1]; field u; boundary noflux; dt(u) = 0.2*lap(u); "
                + "at back: u = 0; at front: u = 0; init u = cos(pi*x)*cos(pi*y)*sin(pi*z)",
            (t, x, y, z) => Exp(-0.6 * PI * PI * t) * Cos(PI * x) * Cos(PI * y) * Sin(PI * z)),
    };

    public static TheoryData<string> Names => [.. Cases.Keys];

    [Theory]
    [MemberData(nameof(Names))]
    public void The_error_falls_with_the_order_of_the_stencils(string name)
    {
        (string text, ModelFunction exact, int order, bool steady) = Cases[name];
        var axes = Samples.Parse(text).System.Experiment!.Domain!.Axes;
        double[][] places = [.. axes.Select(span => Places.Select(share => double.Lerp(span.Lower, span.Upper, share)).ToArray())];
        Measurement truth = Samples.Lattice("u", exact, steady ? [] : Times, places);
        BoundExperiment bound = Samples.Of(truth).BoundTo(text);

        int cells = axes.Length == 1 ? 24 : axes.Length == 2 ? 16 : 8;
        double tolerance = axes.Length == 1 ? 1e-10 : 1e-7;
        (double coarse, double fine) = (Error(bound, cells, tolerance), Error(bound, 2 * cells, tolerance));
        Assert.InRange(fine, 0, axes.Length < 3 ? 2e-5 : 1e-4);
        Assert.InRange(Log2(coarse / fine), order - 0.5, order + 2.5);
    }

    [Theory]
    [InlineData("values", 0)]
    [InlineData("Robin, and a mirror", 1)]
    [InlineData("nonlinear sides of Fisher's wave", 0.3)]
    [InlineData("a ball", 0)]
    public void Graded_cells_keep_the_order(string name, double centre)
    {
        BoundExperiment bound = Samples.Of(Samples.Lattice("u", Cases[name].Exact, Times, Places)).BoundTo(Cases[name].Text);
        (double coarse, double fine) = (Error(bound, 32, 1e-10, new(centre, 0.05)), Error(bound, 128, 1e-10, new(centre, 0.05)));
        Assert.InRange(fine, 0, 2e-5);
        Assert.InRange(Log2(coarse / fine) / 2, 3.5, 6.5);
    }

    [Fact]
    public void The_error_of_the_steps_follows_their_tolerance()
    {
        const string Logistic = Rod + "boundary noflux; dt(u) = dxx(u) + 40*u*(1 - u); init u = 0.05";
        Measurement truth = Samples.Lattice("u", (t, _, _, _) => 1 / (1 + (19 * Exp(-40 * t))), Times, Places);
        BoundExperiment bound = Samples.Of(truth).BoundTo(Logistic);
        Assert.All([1e-3, 1e-5, 1e-7, 1e-9], tolerance => Assert.InRange(Error(bound, 8, tolerance), 0, 3 * tolerance));
    }

    [Fact]
    public void A_stiff_exchange_takes_no_more_steps_than_a_slow_one()
    {
        // With a fast exchange the two fields are equal, and share the diffusion of one.
        Measurement truth = Samples.Lattice("u", (t, x, _, _) => Exp(-PI * PI * t / 2) * Cos(PI * x), Times, Places);
        BoundExperiment Exchanging(double rate) => Samples.Of(truth).BoundTo(
            Rod + $"hidden v; boundary noflux; dt(u) = dxx(u) - {rate}*(u - v); dt(v) = {rate}*(u - v); "
            + "init u = cos(pi*x); init v = cos(pi*x)");
        int Steps(double rate) => Solve(Exchanging(rate), 32, 1e-6).Trace.Outcomes[0].Steps;
        Assert.InRange(Error(Exchanging(1e9), 32, 1e-6), 0, 1e-6);
        Assert.InRange(Steps(1e9), 1, Steps(10) + 5);
    }

    [Fact]
    public void Layers_conduct_in_series()
    {
        const string Wall = Rod + "dt(u) = div((1 + 9*(x > 0.37))*grad(u)); at left: -dx(u) = 1; at right: u = 0";
        Measurement truth = Samples.Lattice("u", (_, x, _, _) => x > 0.37 ? (1 - x) / 10 : 0.433 - x, [], Places);
        Assert.InRange(Error(Samples.Of(truth).BoundTo(Wall), 32, 1e-9), 0, 1e-7);
    }

    [Theory]
    [InlineData("", 0, 1)]
    [InlineData(" cylindrical", 1, PI)]
    [InlineData(" spherical", 2, 4 * PI / 3)]
    public void Instruments_follow_the_geometry(string geometry, int curvature, double volume)
    {
        // Far from its side, a blur of deviation s is diffusion for the time s²/2.
        double Bell(double t, double x) => Pow(0.005 / (t + 0.005), (curvature + 1) / 2.0) * Exp(-x * x / (4 * (t + 0.005)));
        double mass = Pow(4 * PI * 0.005, (curvature + 1) / 2.0) / (curvature == 0 ? 2 : 1);
        double[] times = [0.001, 0.004];
        Samples data = Samples.Of(
            Samples.Lattice("total", (_, _, _, _) => mass, times),
            Samples.Lattice("average", (_, _, _, _) => mass / volume, times),
            Samples.Lattice("slope", (t, _, _, _) => -0.1 / (2 * (t + 0.005)) * Bell(t, 0.1), times),
            Samples.Lattice("image", (t, x, _, _) => Bell(t + 0.005, x), times, [0, 0.1, 0.25]));
        Validation found = Samples.Parse(
            $"domain x in [0, 1]{geometry}; hidden u; boundary noflux; dt(u) = lap(u); init u = exp(-x^2/0.02); "
            + "observe total = integral(u); observe average = mean(u); observe slope = probe(dx(u), x=0.1); "
            + "observe image = blur(u, 0.1)").Validate(data);
        Assert.Equal(4, found.RelativeErrors.Count);
        Assert.All(found.RelativeErrors.Values, error => Assert.InRange(error, 0, 1e-5));
    }

    [Fact]
    public void A_ball_that_starts_against_its_side_releases_as_Crank_says()
    {
        static double Left(double t) => 6 / (PI * PI) * Enumerable.Range(1, 500).Sum(n => Exp(-n * n * PI * PI * t) / (n * n));
        Samples data = Samples.Of(Samples.Lattice("left", (t, _, _, _) => Left(t), [0.001, 0.01, 0.1, 0.3]));
        Model model = Samples.Parse(
            "domain x in [0, 1] spherical; hidden u; dt(u) = lap(u); at right: u = 0; init u = 1; observe left = mean(u)");
        Assert.InRange(model.Validate(data).RelativeErrors["left"], 0, 1e-5);
    }

    private static (Predictor Predictor, Trace Trace) Solve(BoundExperiment bound, int cells, double tolerance, Focus? focus = null)
    {
        Predictor predictor = new(bound.Runs, [new([.. bound.Runs[0].Body.Axes.Select(_ => cells)], tolerance) { Foci = [focus] }]);
        Trace trace = predictor.Run(bound.Model.System.Values, _ => false, new(1, default));
        Assert.Null(trace.Failure);
        return (predictor, trace);
    }

    /// <summary>The largest, over the samples.</summary>
    private static double Error(BoundExperiment bound, int cells, double tolerance, Focus? focus = null)
    {
        (Predictor predictor, Trace trace) = Solve(bound, cells, tolerance, focus);
        return predictor.Predictions(trace)[0].Zip(bound.Sets.First().Values, (found, exact) => Abs(found - exact)).Max();
    }

    private sealed record Case(string Text, ModelFunction Exact, int Order = 4, bool Steady = false);
}
