using Reel.Simulation.Experiments;
using Reel.Systems;

namespace Reel.Tests.Experiments;

/// <summary>The tangents of a sweep against central differences, on seeded random experiments.</summary>
public class SensitivityTests
{
    private static readonly string[] Reactions =
        ["a*u*(1 - u)", "-a*u*v/(1 + u^2)", "sin(a*v + x)", "-u*exp(-a/(1 + v^2))", "a*tanh(v - u)", "-(1 + u^2)^a"];

    private static readonly string[] Transports =
        ["D*lap(u)", "div(D*(1 + b*u^2)*grad(u))", "D*lap(u + b*v)", "div(D*exp(b*x)*grad(u))", "D*lap(u) - b*u*dx(u)"];

    private static readonly string[] Sides =
        ["u = h", "D*dx(u) = h*(0.5 - u)", "dx(u) = -h*u^4", "dx(u) = h*v*cos(3*t)", "u = 0.5 + h*sin(a*t)", "dx(u) = 0"];

    private static readonly string[] Starts = ["s*cos(x)", "0.5 + 0.3*tanh((x - s)/0.4)", "exp(-(x/s)^2)"];

    private static readonly string[] Instruments =
        ["u", "g*u*v", "blur(u, 0.2*g)", "u/mean(1 + v^2)", "probe(u, x=g)*v", "g*dx(u)", "integral(u*v) + u^2", "dt(v)"];

    public static TheoryData<int> Seeds => [.. Enumerable.Range(0, 24)];

    [Theory]
    [MemberData(nameof(Seeds))]
    public void Tangents_are_the_derivatives_of_the_predictions(int seed)
    {
        (string text, int rank, bool steady) = RandomExperiment(seed);
        double[][] places = [.. Enumerable.Repeat<double[]>([0.1, 0.55, 0.9], rank)];
        BoundExperiment bound = Samples.Of(Samples.Lattice("w", (_, _, _, _) => 0, steady ? [] : [0.1, 0.3], places)).BoundTo(text);
        int compared = AssertSlopesMatchDifferences(bound, [.. places.Select(_ => rank == 1 ? 16 : 8)], text);
        Assert.InRange(compared, 3, bound.Model.System.Values.Length);
    }

    /// <summary>Compares each tangent on a mesh of so many cells with a central difference, and returns their number.</summary>
    internal static int AssertSlopesMatchDifferences(BoundExperiment bound, int[] cells, string text)
    {
        Predictor predictor = new(bound.Runs, [new(cells, 1e-9)]);
        double[] values = bound.Model.System.Values;

        Trace trace = predictor.Run(values, _ => true, new(1, default));
        Assert.True(trace.Failure is null, $"{trace.Failure}: {text}");
        SampleSet set = bound.Sets.Single();
        Prediction prediction = new(set, bound.Runs[0].Tables);
        prediction.Prepare(values, trace.Readings[0][0], trace.Directions[0]);
        prediction.Load(0, set.Values.Length);

        const double Nudge = 1e-4;
        foreach ((int column, int scalar) in prediction.Scalars.Index())
        {
            double[] Nudged(double by) => predictor.Predictions(predictor.Run(
                [.. values.Select((value, index) => index == scalar ? value + by : value)], _ => false, new(1, default)))[0];
            double[] expected = [.. Nudged(Nudge).Zip(Nudged(-Nudge), (above, below) => (above - below) / (2 * Nudge))];
            double[] slopes = new double[expected.Length];
            prediction.Slope(column, slopes);
            double error = slopes.Zip(expected, (a, b) => Math.Abs(a - b)).Max() / Math.Max(1, expected.Max(Math.Abs));
            Assert.True(error < 1e-5, $"the slope by {bound.Scalars[scalar].Name} is {error} off: {text}");
        }

        return prediction.Scalars.Length;
    }

    private static (string Text, int Rank, bool Steady) RandomExperiment(int seed)
    {
        Random random = new(seed);
        string Pick(params string[] choices) => choices[random.Next(choices.Length)];
        (int rank, bool steady) = (seed % 6 == 5 ? 2 : 1, seed % 4 == 3);
        string domain = rank == 1 ? Pick("", " cylindrical", " spherical") : Pick(", y in [0, 1]", ", y in [0, 1] cylindrical");
        string side = Pick(steady ? Sides[..3] : Sides);
        string text = $"domain x in [0, 1]{domain}; hidden u, v; boundary noflux; "
            + "param D = 0.4, a = 0.8, b = 0.3, h = 0.7, s = 0.6, g = 0.45; "
            + $"dt(u) = {Pick(Transports)} + {Pick(Reactions)} + 1 - 2*u; dt(v) = 0.1*lap(v) + b*u - v; "
            + (side == Sides[^1] ? "" : $"at right: {side}; ")
            + $"init u = {Pick(Starts)}{(rank == 1 ? "" : " + 0.1*cos(pi*y)")}; init v = s*x^2; observe w = {Pick(Instruments)} + u";
        return (text, rank, steady);
    }
}
