using Reel.Models;

namespace Reel.Tests.Functions;

/// <summary>Splines against the recursion of Cox and de Boor, and the statement that declares them.</summary>
public sealed class SplineTests
{
    public static TheoryData<int> Intervals => [1, 2, 3, 7];

    [Theory]
    [MemberData(nameof(Intervals))]
    public void Curves_surfaces_and_single_splines_follow_the_recursion(int intervals)
    {
        (Knots first, Knots second) = (new(-1, 2, intervals), new(3, 3.5, 4));
        double[] a = [.. Enumerable.Range(0, 37).Select(k => -2 + (5 * Hashing.Uniform(Hashing.Key(1, k)))), -1, 2];
        double[] b = [.. a.Select((_, k) => 2.8 + Hashing.Uniform(Hashing.Key(2, k)))];
        (Spline curve, Spline surface) = (Known.Random("f", 3, first), Known.Random("g", 4, first, second));
        void Check(PiecewiseCubic lookup, Func<int, double> expected)
        {
            double[] found = new double[a.Length];
            lookup.Evaluate(a, b, found);
            Assert.All(found.Index(), each => Assert.Equal(expected(each.Index), each.Item, 1e-7));
        }

        Check(new(curve), at => curve.Coefficients.Select((weight, k) => weight * Basis(first, k, a[at])).Sum());
        Check(new(surface), at => surface.Coefficients
            .Select((weight, k) => weight * Basis(first, k / second.Count, a[at]) * Basis(second, k % second.Count, b[at])).Sum());
        Assert.All(Enumerable.Range(0, first.Count), k => Check(PiecewiseCubic.OfBasis(first, k, 0), at => Basis(first, k, a[at])));
    }

    [Theory]
    [MemberData(nameof(Intervals))]
    public void A_function_of_three_arguments_follows_the_recursion(int intervals)
    {
        Spline volume = Known.Random("h", 5, new(-1, 2, 2), new(0, 1, intervals), new(3, 3.5, 4));
        for (int k = 0; k < 20; k++)
        {
            double[] point = [.. volume.Axes.Select((axis, along) =>
                double.Lerp(axis.Lower, axis.Upper, (1.4 * Hashing.Uniform(Hashing.Key(along, k))) - 0.2))];
            double expected = volume.Coefficients.Select((weight, index) =>
                volume.Indices(index).Select((own, along) => Basis(volume.Axes[along], own, point[along])).Aggregate(weight, (a, b) => a * b)).Sum();
            Assert.Equal(expected, new PiecewiseCubic(volume).Evaluate(point), 1e-7);
            Assert.Equal(expected, volume.At(point).Sum(entry => entry.Value * volume.Coefficients[entry.Index]), 1e-7);
        }
    }

    [Fact]
    public void Slopes_are_those_of_the_values()
    {
        const double Step = 1e-6;
        PiecewiseCubic surface = new(Known.Random("g", 5, new(0, 1, 5), new(-2, 2, 3)));
        foreach ((double a, double b) in ((double, double)[])[(0.31, 0.4), (-0.2, 1.1), (1.4, -3)])
        {
            Assert.Equal((surface.Evaluate(a + Step, b) - surface.Evaluate(a - Step, b)) / (2 * Step), surface.Slope(0).Evaluate(a, b), 1e-7);
            Assert.Equal((surface.Evaluate(a, b + Step) - surface.Evaluate(a, b - Step)) / (2 * Step), surface.Slope(1).Evaluate(a, b), 1e-7);
        }
    }

    [Fact]
    public void A_hole_stays_one_and_bounds_hold_beyond_the_range()
    {
        Knots knots = new(0, 1, 1);
        PiecewiseCubic line = new(new("f", [knots], [0, 1, 2, 3]) { Bounds = new(0, 5) });
        Assert.Equal([0, 1.5, 5, double.NaN], ((double[])[-9, 0.5, 9, double.NaN]).Select(x => Math.Round(line.Evaluate(x, x), 12)));
        double[] holes = [.. Enumerable.Repeat(double.NaN, 19)];
        PiecewiseCubic.OfBasis(knots, 2, 0).Evaluate(holes, holes, holes);
        Assert.All(holes, value => Assert.True(double.IsNaN(value)));
    }

    [Theory]
    [InlineData("function f(u); dt(u) = f(u, x)", "f(u) takes 1 argument, not 2")]
    [InlineData("function f(x, y); dt(u) = f(x)", "f(x, y) takes 2 arguments, not 1")]
    [InlineData("function f(x, y, z, t); dt(u) = f(x, y, z, t)", "up to 3 different arguments")]
    [InlineData("function f; dt(u) = f", "names its arguments")]
    [InlineData("function f(u); dt(u) = f", "call it, as in f(u)")]
    [InlineData("function f(u); let unused = f(u); dt(u) = u", "f(u) is never called")]
    [InlineData("function f(u) = 2 in [0, 1]; dt(u) = f(u)", "outside its bounds")]
    [InlineData("function exp(u); dt(u) = exp(u)", "function of the language")]
    [InlineData("function f(u) per run; dt(u) = f(u)", "all runs share a function")]
    [InlineData("function f(u); dt(u) = f(u) where f(u) > 0", "'where'")]
    public void A_bad_statement_is_refused(string text, string cause) =>
        Assert.Contains(cause, Assert.Throws<ReelException>(() => Known.Parse($"field u; {text}")).Message);

    [Fact]
    public void The_word_is_not_reserved() =>
        Assert.Equal(["function"], Known.Parse("field u; param function = 2; dt(u) = function*u").Parameters);

    /// <summary>A cubic B-spline, continued by its tangent.</summary>
    private static double Basis(Knots knots, int index, double x)
    {
        static double Of(int degree, double z) => degree == 0 ? (z is >= 0 and < 1 ? 1 : 0)
            : ((z * Of(degree - 1, z)) + ((degree + 1 - z) * Of(degree - 1, z - 1))) / degree;
        double place = (x - knots.Lower) * knots.Scale, inside = Math.Clamp(place, 0, knots.Intervals);
        double own = inside - index + 3;
        return Of(3, own) + ((place - inside) * (Of(2, own) - Of(2, own - 1)));
    }
}
