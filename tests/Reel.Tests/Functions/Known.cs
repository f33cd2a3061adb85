using Reel.Models;
using Reel.Tests.Fitting;

namespace Reel.Tests.Functions;

/// <summary>Models with functions whose truth is known.</summary>
internal static class Known
{
    public const string Reaction = "field u; function f(u) = 0; param D = 1; boundary periodic; dt(u) = D*dxx(u) + f(u)";

    /// <summary>Statements may be parted by semicolons.</summary>
    public static Model Parse(string text) => Model.Parse(text.Replace("; ", "\n"));

    /// <summary>41 frames of a model that has formulas for its functions, on a ring, with white noise.</summary>
    public static ArrayData Simulate(string text, double duration, double noise = 0, int seed = 0, Grid? grid = null)
    {
        const int Steps = 40;
        SimulationOptions options =
            new() { Steps = Steps, TimeStep = duration / Steps, Scheme = TimeScheme.Adaptive, SpaceOrder = 8 };
        ArrayData clean = Parse(text).Simulate(grid ?? Formula.Ring(96), options);
        return Noisy(clean, noise, seed);
    }

    public static ArrayData Noisy(ArrayData clean, double noise, int seed) => new ArrayData(clean.Grid, clean.Times)
        .Add("u", clean["u"].ToArray().Select((value, at) => value + (noise * Hashing.Normal(Hashing.Key(seed, at)))).ToArray());

    /// <summary>A spline with coefficients between 0 and 1.</summary>
    public static Spline Random(string name, int seed, params Knots[] axes) => new(name, axes,
        [.. Enumerable.Range(0, axes.Aggregate(1, (count, axis) => count * axis.Count))
            .Select(k => Hashing.Uniform(Hashing.Key(seed, k)))]);

    /// <summary>By point of the table, the error over the standard error.</summary>
    public static double[] Scores(LearnedFunction function, Func<double[], double> truth) =>
        [.. Errors(function, truth).Zip(function.StandardErrors, (error, band) => error / band)];

    /// <summary>The root mean square error is below a bound, and the band holds the truth without being far wider.</summary>
    public static void AssertLearned(LearnedFunction function, Func<double[], double> truth, double bound)
    {
        Assert.InRange(Math.Sqrt(Errors(function, truth).Average(error => error * error)), 0, bound);
        Assert.InRange(Scores(function, truth).Average(score => Math.Abs(score) < 3 ? 1 : 0), 0.9, 1);
        Assert.InRange(function.StandardErrors.Order().ElementAt(function.Values.Count / 2), 0, 2 * bound);
    }

    private static IEnumerable<double> Errors(LearnedFunction function, Func<double[], double> truth) =>
        Spline.Lattice([.. function.Points.Select(axis => axis.ToArray())])
            .Zip(function.Values, (point, value) => value - truth(point));
}
