using Reel.Data;
using Reel.Simulation.Experiments;
using Reel.Systems;
using Reel.Tests.Experiments;

namespace Reel.Tests.Elements;

/// <summary>Manufactured solutions on curved bodies. The root of ∫(u − U)² falls as h³ on quadratic elements.</summary>
public class ConvergenceTests
{
    private const string Disc = "domain x in [-1, 1], y in [-1, 1] where x^2 + y^2 < 1; ";

    private const string Ring = "domain x in [-1, 1], y in [-1, 1] where x^2 + y^2 < 1 and x^2 + y^2 > 0.2; ";

    private const string Scalar = "hidden u; observe error = integral((u - U)^2); ";

    private const string Vector = "hidden v vector; observe error = integral(dot(v - V, v - V)); ";

    private const string Wave = "let U = sin(2*x + 0.3)*exp(y); ";

    [Theory]
    [InlineData(2.7, Disc + Wave + Scalar + "solve u: lap(u) = -3*U; at edge: u = U")]
    [InlineData(2.7, Ring + Wave + Scalar + "let k(w) = 2 + x + w^2/9; solve u: div(k(u)*grad(u)) + dx(u*y) = div(k(U)*grad(U)) + y*dx(U); "
        + "at edge where x^2 + y^2 < 0.5: u = U; at edge where x^2 + y^2 > 0.5: dn(u) + u^3 = dn(U) + U^3")]
    [InlineData(2.7, Disc + Wave + Scalar + "solve u: (2 + x)*dxx(u) + dxy(u) + 3*dyy(u) - u = (2 + x)*dxx(U) + dxy(U) + 2*U; "
        + "at edge: dn(u) = dn(U)")]
    [InlineData(2.7, Disc + "let U = sin(2*x)*exp(y); " + Scalar + "solve u: lap(u) = -3*U; at edge: dn(u) = dn(U)")]
    [InlineData(2.7, Disc + Wave + Scalar + "solve u: lap(u) + mean(u)*x + probe(u, x=0, y=0) = -3*U + mean(U)*x + sin(0.3); "
        + "at edge: u = U")]
    [InlineData(2.7, Disc + Wave + Scalar + "solve u: lap(lap(u)) = 9*U; at edge: u = U; at edge: lap(u) = -3*U")]
    [InlineData(1.9, Disc + Wave + Scalar + "solve u: lap(lap(u)) = 9*U; at edge: u = U; at edge: dn(u) = dn(U)")]
    [InlineData(2.7, "domain x in [0, 1], y in [-1, 1] cylindrical where x^2 + y^2 < 1; let U = cos(x^2 + y); " + Scalar
        + "solve u: lap(u) = -(4*x^2 + 1)*U - 4*sin(x^2 + y); at edge: dn(u) + u = dn(U) + U")]
    [InlineData(2.7, "domain x in [0, 1], y in [0, 1] where x^2 + y^2 > 0.2; " + Wave + Scalar + "solve u: lap(u) = -3*U; at edge: u = U; "
        + "at left: dx(u) = dx(U); at right: u = U; at bottom: dn(u) = -U; at top: dy(u) = u")]
    [InlineData(2.7, Ring + "let V = [sin(x + y), x*exp(y)]; " + Vector + "let s(w) = 2*sym(grad(w)) + 3*div(w)*I; "
        + "solve v: div(s(v)) = div(s(V)); "
        + "at edge where x^2 + y^2 < 0.5: v = V; at edge where x^2 + y^2 > 0.5: dot(normal, s(v)) = dot(normal, s(V))")]
    [InlineData(2.7, Disc + "let V = curl(sin(x + 2*y)); " + Vector + "hidden p; "
        + "solve v: lap(v) - grad(p) - dot(v, grad(v)) = lap(V) - grad(x*y); "
        + "solve p: div(v) = 0; at edge: v = V")]
    [InlineData(2.7, Ring + "let V = curl(sin(x + 2*y)); " + Vector + "hidden p; "
        + "solve v: lap(v) - grad(p) = lap(V) - grad(x*y); solve p: div(v) = 0; "
        + "at edge where x^2 + y^2 < 0.5: v = V; at edge where x^2 + y^2 > 0.5: dn(v) - p*normal = dn(V) - x*y*normal")]
    [InlineData(2.4, "domain x in [-1, 1], y in [-1, 1], z in [-1, 1] where x^2 + y^2 + z^2 < 1; let U = sin(x + z)*exp(y); " + Scalar
        + "solve u: lap(u) = -U; at edge: dn(u) + u = dn(U) + U")]
    [InlineData(2.4, "domain x in [-1, 1], y in [-1, 1], z in [-1, 1] where x^2 + y^2 + z^2 < 1; let k = 1 + 4*(x + y < 0.1); "
        + "let U = sin(x + y - 0.1)/k; " + Scalar + "solve u: div(k*grad(u)) = -2*k*U; at edge: u = U")]
    public void A_steady_state_converges_at_its_order(double order, string text) => AssertOrder(order, text, []);

    [Theory]
    [InlineData(2.7, Disc + "let U = sin(2*x + t)*exp(y - 3*t); " + Scalar + "dt(u) = lap(u) + dx(u)/2; at edge: u = U; init u = U")]
    [InlineData(2.5, Disc + "let U = cos(x + y - 2*t); " + Scalar + "dtt(u) = 2*lap(u); "
        + "at edge: dn(u) = dn(U); init u = U; init dt(u) = 2*sin(x + y)")]
    [InlineData(2.5, Disc + "let U = cos(x + y - 2*t); " + Scalar + "dtt(u) = 2*lap(u); "
        + "at edge: u = U; init u = U; init dt(u) = 2*sin(x + y)")]
    [InlineData(2.7, Disc + "let U = cos(x + y)*exp(-4*t); " + Scalar + "dt(u) = -lap(lap(u)); at edge: dn(u) = dn(U); "
        + "at edge: dn(lap(u)) = -2*dn(U); init u = U")]
    [InlineData(2.7, Disc + "let U = cos(x + y)*exp(-2*t); " + Scalar + "dt(u) = lap(u); at edge: dt(u) + dn(u) = dn(U) - 2*U; init u = U")]
    [InlineData(2.7, Disc + "let U = cos(x + y)*exp(-2*t) + t; " + Scalar + "hidden s lumped; dt(s) = 1 + mean(u - U); init s = 0; "
        + "dt(u) = lap(u) + 1 + s - t; at edge: u = U + s - t; init u = U")]
    [InlineData(2.7, Disc + "let V = curl(sin(x)*sin(y + 0.3))*exp(-2*t); " + Vector + "hidden p; solve p: div(v) = 0; "
        + "dt(v) = lap(v) - grad(p) - dot(v, grad(v)); at edge: v = V; init v = V")]
    public void A_run_in_time_converges_at_its_order(double order, string text) => AssertOrder(order, text, [0.3]);

    /// <summary>The coarsest mesh has a single ring of elements between the circles, so the order shows from the next on.</summary>
    [Fact]
    public void Two_materials_meet_along_a_curve_at_no_loss_of_order()
    {
        const string Layers = "let s = x^2 + y^2 - 0.3; let k = 1 + 4*(s < 0); let U = sin(s)/k; "
            + "solve u: div(k*grad(u)) = 4*cos(s) - 4*(s + 0.3)*sin(s); at edge: u = U";
        Assert.InRange(Order(Disc + Scalar + Layers, [], level: 1), 2.7, 4.2);
    }

    /// <summary>U = √r·cos(φ/2) is singular where the side that holds it ends. Equal cells would give the order 1.</summary>
    [Fact]
    public void The_end_of_a_contact_keeps_a_high_order()
    {
        const string Contact = "domain x in [-1, 1], y in [0, 1]; let U = sqrt((sqrt((x - 0.1)^2 + y^2) + x - 0.1)/2); "
            + "solve u: lap(u) = 0; at bottom where x < 0.1: u = 0; at left: u = U; at right: u = U; at top: u = U; boundary noflux; ";
        Assert.InRange(Order(Contact + Scalar, []), 2.5, 8);
    }

    /// <summary>Nothing holds the ball, so its six rigid motions have mean zero. A uniform strain is exact on any mesh.</summary>
    [Fact]
    public void A_free_ball_neither_shifts_nor_turns()
    {
        BoundExperiment bound = Samples.Of(new Measurement("error", [0], [], [], Scattered: false)).BoundTo(
            "domain x in [-1, 1], y in [-1, 1], z in [-1, 1] where x^2 + y^2 + z^2 < 1; let V = [x + y, x, -z]; " + Vector
            + "let s(w) = 2*sym(grad(w)) + div(w)*I; solve v: div(s(v)) = 0; at edge: dot(normal, s(v)) = dot(normal, s(V))");
        Predictor coarsest = MeshRefinement.First(bound.Runs, cautious: false);
        Assert.InRange(coarsest.Predictions(coarsest.Run([], _ => false, new(1, default)))[0][0], 0, 1e-6);
    }

    [Fact]
    public void Linear_elements_are_of_second_order() =>
        Assert.InRange(Order(Disc + Wave + Scalar + "solve u: lap(u) = -3*U; at edge: u = U", [], cautious: true), 1.7, 2.3);

    private static void AssertOrder(double least, string text, double[] times) => Assert.InRange(Order(text, times), least, 4.2);

    /// <summary>From a level and the next, and the numbers of their elements.</summary>
    private static double Order(string text, double[] times, bool cautious = false, int level = 0)
    {
        BoundExperiment bound = Samples.Of(new Measurement("error", [0], times, [], Scattered: false)).BoundTo(text);
        double Error(Resolution mesh)
        {
            Predictor predictor = new(bound.Runs, [mesh]);
            Trace trace = predictor.Run(bound.Model.System.Values, _ => false, new(1, default));
            Assert.Null(trace.Failure);
            return Math.Sqrt(predictor.Predictions(trace)[0][0]);
        }

        Resolution At(int number) => new([], 1e-5) { Elements = bound.Runs[0].Body.Geometry!.At(number, cautious ? 1 : 2) };
        (Resolution coarse, Resolution fine) = (At(level), At(level + 1));
        double first = Error(coarse);
        Assert.InRange(first, 1e-7, 0.1);
        double growth = (double)fine.Elements!.Mesh.Count / coarse.Elements!.Mesh.Count;
        return coarse.Elements.Rank * Math.Log(first / Error(fine)) / Math.Log(growth);
    }
}
