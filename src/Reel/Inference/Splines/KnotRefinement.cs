using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>The ever finer knots that a fit tries, and the way from one spline to the next.</summary>
internal static class KnotRefinement
{
    /// <summary>The level on which a likelihood tunes itself, and the first that a fit may end on.</summary>
    public const int Tuning = 1, FirstFine = 2;

    /// <summary>Where the data determine more than this share of the coefficients, the knots hold a function, and not its prior.</summary>
    public const double Saturated = 0.6;

    /// <summary>The intervals along an argument on each level, for functions of one, two and three arguments.</summary>
    private static readonly int[][] Intervals = [[2, 8, 16, 32, 64, 128, 256, 512], [1, 3, 8, 16, 24], [1, 2, 4, 6]];

    /// <summary>The last level, for each number of arguments, whose algebra is cheap enough to try on a mere suspicion.</summary>
    private static readonly int[] LastCheap = [5, 3, 2];

    /// <summary>True if the knots hold a function on the whole.</summary>
    public static bool IsSaturated(Posterior fit, int function) => fit.ByFunction[function] > Saturated * fit.Priors[function].Count;

    /// <summary>True if they hold it in some place, as at a kink.</summary>
    public static bool IsSaturatedSomewhere(Posterior fit, int function) =>
        fit.Priors[function].Peak(fit.Leverages[function]) > Saturated;

    public static bool IsCheap(ModelFunction function, int level) => level <= LastCheap[function.Arguments.Length - 1];

    /// <summary>The same functions, all on one level.</summary>
    /// <exception cref="ReelException">An argument never varies.</exception>
    public static ParameterVector OnLevel(ParameterVector from, int level, CallSamples[] visits) =>
        OnLevels(from, Array.ConvertAll(from.Functions, _ => level), visits);

    /// <summary>The same functions, each on the knots of its level, over the range that is visited.</summary>
    /// <exception cref="ReelException">An argument never varies.</exception>
    public static ParameterVector OnLevels(ParameterVector from, int[] levels, CallSamples[] visits)
    {
        Knots Axis(int function, int argument)
        {
            (ModelFunction own, CallSamples seen) = (from.Functions[function], visits[function]);
            if (!seen.Varies(argument))
            {
                // A first fit may yet set it moving, as a source that starts at 0 does.
                return levels[function] == 0 ? Knots.Constant : throw NeverVaries(own, argument, seen);
            }

            int[] byLevel = Intervals[own.Arguments.Length - 1];
            int intervals = Math.Min(byLevel[Math.Min(levels[function], byLevel.Length - 1)], seen.Resolution(argument));
            return new(seen.Range(argument).Lower, seen.Range(argument).Upper, intervals);
        }

        Spline Projected(ModelFunction function, int k) =>
            Project(function.Spline, [.. function.Arguments.Select((_, at) => Axis(k, at))]);
        return new(from.Model.With(from.Functions.Select(Projected)));
    }

    /// <summary>The nearest spline on other knots, by least squares along one argument after another.</summary>
    public static Spline Project(Spline old, Knots[] axes)
    {
        int size = axes.Aggregate(1, (count, axis) => count * axis.Count);
        Spline next = old.IsConstant
            ? old with { Axes = axes, Coefficients = [.. Enumerable.Repeat(old.Coefficients[0], size)] }
            : axes.Index().Aggregate(old, (spline, axis) => ProjectAlong(spline, axis.Index, axis.Item));
        (double lower, double upper) = (old.Bounds.Lower, old.Bounds.Upper);
        return next with { Coefficients = Array.ConvertAll(next.Coefficients, each => Math.Clamp(each, lower, upper)) };
    }

    private static Spline ProjectAlong(Spline old, int axis, Knots knots)
    {
        const int PointsPerSpline = 3;
        (Knots from, int stride) = (old.Axes[axis], old.Stride(axis));
        ((int Index, double Value)[] Old, (int Index, double Value)[] New)[] rows =
            Array.ConvertAll(knots.Points(PointsPerSpline * Math.Max(knots.Count, from.Count)), x => (from.At(x), knots.At(x)));
        double[] gram = new double[knots.Count * knots.Count], fitted = new double[old.Coefficients.Length / from.Count * knots.Count];
        foreach ((_, (int Index, double Value)[] row) in rows)
        {
            Array.ForEach(row, a => Array.ForEach(row, b => gram[(a.Index * knots.Count) + b.Index] += a.Value * b.Value));
        }

        Cholesky factors = new(gram, knots.Count);
        for (int line = 0; line < fitted.Length / knots.Count; line++)
        {
            (int outer, int inner) = Math.DivRem(line, stride);
            double[] right = new double[knots.Count];
            foreach (((int Index, double Value)[] had, (int Index, double Value)[] row) in rows)
            {
                double wanted = had.Sum(entry => entry.Value * old.Coefficients[(((outer * from.Count) + entry.Index) * stride) + inner]);
                Array.ForEach(row, entry => right[entry.Index] += entry.Value * wanted);
            }

            foreach ((int index, double value) in factors.Solve(right).Index())
            {
                fitted[(((outer * knots.Count) + index) * stride) + inner] = value;
            }
        }

        return old with { Axes = [.. old.Axes[..axis], knots, .. old.Axes[(axis + 1)..]], Coefficients = fitted };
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
}
