using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>The ever finer knots that a fit tries, and the way from one spline to the next.</summary>
internal static class KnotRefinement
{
    /// <summary>The level on which a likelihood tunes itself, and the first that a fit may end on.</summary>
    public const int Tuning = 1, FirstFine = 2;

    /// <summary>The intervals along an argument on each level, for functions of one argument and of two.</summary>
    private static readonly int[][] Intervals = [[2, 8, 16, 32, 64, 128], [1, 3, 8, 16, 24, 24]];

    /// <summary>A surface on more intervals than this is dear, and gets them only if it has used up those it has.</summary>
    private const int CheapSurface = 16;

    /// <summary>A function that uses more than this share of its coefficients is held by its knots, and not by its prior.</summary>
    private const double Saturated = 0.6;

    public static int Levels => Intervals[0].Length;

    public static bool IsSaturated(Posterior fit, int function) => fit.ByFunction[function] > Saturated * fit.Priors[function].Count;

    /// <summary>The same functions on a level's knots, over the range that is visited.</summary>
    /// <exception cref="ReelException">An argument never varies.</exception>
    public static ParameterVector OnLevel(ParameterVector from, int level, CallSamples[] visits, Posterior? fit)
    {
        Knots Axis(int function, int argument)
        {
            (ModelFunction own, CallSamples seen) = (from.Functions[function], visits[function]);
            if (!seen.Varies(argument))
            {
                // A first fit may yet set it moving, as a source that starts at 0 does.
                return level == 0 ? Knots.Constant : throw NeverVaries(own, argument, seen);
            }

            int intervals = Intervals[own.Arguments.Length - 1][level];
            bool dear = own.Arguments.Length > 1 && intervals > CheapSurface && !IsSaturated(fit!, function);
            intervals = dear ? own.Spline.Axes[argument].Intervals : Math.Min(intervals, seen.Resolution(argument));
            return new(seen.Range(argument).Lower, seen.Range(argument).Upper, intervals);
        }

        Spline Projected(ModelFunction function, int k) =>
            Project(function.Spline, [.. function.Arguments.Select((_, at) => Axis(k, at))]);
        return new(from.Model.With(from.Functions.Select(Projected)));
    }

    private static ReelException NeverVaries(ModelFunction function, int argument, CallSamples seen)
    {
        string cure = function.Arguments.Length == 1 ? $"declare 'param {function.Name}' instead" : "leave that argument out";
        double middle = (seen.Range(argument).Lower + seen.Range(argument).Upper) / 2;
        string fact = seen.Count == 0 ? "is never a finite number"
            : $"never varies{(seen.Noise[argument] > 0 ? " beyond its noise" : "")}: it stays at {Spelling.Number(middle, 4)}";
        return function.Place.Error(
            $"the argument {function.Arguments[argument]} of {function} {fact}; {cure}, or give data in which it varies");
    }

    /// <summary>The nearest spline on other knots, by least squares.</summary>
    private static Spline Project(Spline old, Knots[] axes)
    {
        const int PointsPerSpline = 3;
        int size = axes.Aggregate(1, (count, axis) => count * axis.Count);
        Spline next = old with { Axes = axes, Coefficients = [.. Enumerable.Repeat(old.Coefficients[0], size)] };
        if (old.IsConstant)
        {
            return next;
        }

        (double[] gram, double[] right, PiecewiseCubic values) = (new double[size * size], new double[size], new(old));
        foreach (double[] point in Spline.Lattice([.. axes.Select(axis => axis.Points(PointsPerSpline * axis.Count))]))
        {
            ((int Index, double Value)[] row, double wanted) = (next.At(point), values.Evaluate(point[0], point[^1]));
            foreach ((int i, double weight) in row)
            {
                right[i] += weight * wanted;
                Array.ForEach(row, other => gram[(i * size) + other.Index] += weight * other.Value);
            }
        }

        double[] fitted = new Cholesky(gram, size).Solve(right);
        return next with { Coefficients = Array.ConvertAll(fitted, each => Math.Clamp(each, old.Bounds.Lower, old.Bounds.Upper)) };
    }
}
