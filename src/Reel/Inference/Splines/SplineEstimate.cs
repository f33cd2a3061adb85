using Reel.Kernels;
using Reel.Models;

namespace Reel.Inference;

/// <summary>Turns the end of a search into an estimate, and warns of what is doubtful about its functions.</summary>
/// <param name="found">Where it has ended.</param>
/// <param name="covariance">That of its last fit, with whatever the method adds.</param>
/// <param name="diagnostics">Hears the notes and the warnings.</param>
internal sealed class SplineEstimate(SplineSolution found, Covariance covariance, Diagnostics diagnostics)
{
    /// <summary>The fewest points in a function's table along each of one, two and three arguments.</summary>
    private static readonly int[] TablePoints = [101, 49, 17];

    private readonly ParameterVector vector = found.Vector, coarser = found.Unsettled ?? found.Vector;

    /// <param name="residuals">For each field or observed array, the share that is left unexplained.</param>
    /// <param name="discretisation">What the method used.</param>
    public Estimate Conclude(double[] residuals, Discretisation discretisation)
    {
        (Scalar[] scalars, double[] values) = (vector.Model.System.Scalars, vector.Model.System.Values);
        diagnostics.Include(found.Diagnostics);
        FitChecks.CheckBounds(scalars, values, diagnostics);
        static Spline On(Spline old, Knots[] axes) => old.Axes.SequenceEqual(axes) ? old : KnotRefinement.Project(old, axes);
        IEnumerable<Spline> splines = coarser.Functions.Zip(vector.Functions, (old, now) => On(old.Spline, now.Spline.Axes));
        double[] before = [.. coarser.Values.Take(vector.Scalars.Length), .. splines.SelectMany(spline => spline.Coefficients)];
        Covariance all = covariance.WithBiases([.. vector.Values.Zip(before, NextMove)]);
        return new(scalars, values, [], residuals, discretisation)
        {
            Bars = new(scalars.Length, vector.Scalars, all, [.. vector.Names.Select(IsDetermined)]) { Open = found.Open },
            Functions = [.. vector.Functions.Select(Tabulate)],
        };
    }

    /// <summary>If the last knots still gained, the next would move a value half as far again: a kink converges at first order.</summary>
    private static double NextMove(double now, double before) => (now - before) / 2;

    private bool IsDetermined(string name) => !found.Undetermined.Contains(name);

    private LearnedFunction Tabulate(ModelFunction function, int number)
    {
        double[][] axes = [.. function.Spline.Axes.Select(axis =>
            axis.Points(Math.Max(TablePoints[function.Arguments.Length - 1], (2 * axis.Intervals) + 1)))];
        double[][] points = Spline.Lattice(axes);
        double[] bands = new double[points.Length];

        // A function has no interval but ±1.96 bands, so those carry Student's allowance for a noise that few samples gave.
        double allowance = Significance.Quantile(covariance.Freedom(vector.First(number))) / Significance.Quantile();
        WorkerPool.For(points.Length, found.Threads, (_, k) => bands[k] =
            IsDetermined(function.Name) ? allowance * covariance.Error(vector.At(number, points[k])) : double.PositiveInfinity);
        (PiecewiseCubic now, PiecewiseCubic before) = (new(function.Spline), new(coarser.Functions[number].Spline));
        double[] moves = Array.ConvertAll(points, at => NextMove(now.Evaluate(at), before.Evaluate(at)));
        LearnedFunction learned = new(
            function, axes, [.. bands.Zip(moves, double.Hypot)], found.CallSamples[number].Histogram(axes),
            found.FreedomByFunction[number]);

        string knots = string.Join("x", function.Spline.Axes.Select(axis => axis.Intervals));
        string how = found.IsLocal ? " by locally varying weights" : "";
        diagnostics.Note("spline", $"{function} is a spline on {knots} intervals, smoothed{how} "
            + $"to {Spelling.Number(learned.Freedom, 3)} degrees of freedom");
        Check(function, learned, bands, moves);
        return learned;
    }

    private void Check(ModelFunction function, LearnedFunction learned, double[] bands, double[] moves)
    {
        // Smaller moves, as a share of the function's size, only widen the band.
        const double Noticeable = 0.05;
        int[] supported = learned.Supported();
        double size = supported.Max(k => Math.Abs(learned.Values[k]));
        double moved = supported.Max(k => Math.Abs(moves[k]) > Significance.Likely * bands[k] ? Math.Abs(moves[k]) : 0) / size;
        if (moved > Noticeable)
        {
            diagnostics.Warn("spline", $"{function} may be off by {Spelling.Percent(moved)} in places, even on the finest knots that "
                + "could be afforded, and its band allows for that only roughly: it has a jump or a narrow feature, or it stands in "
                + "for a missing term");
        }

        // A function whose band holds 0 may just be absent from the data.
        double Share(Func<int, bool> where) => learned.Shares.Where((_, k) => where(k)).Sum();
        if (learned.Identifiable && supported.All(k => Math.Abs(learned.Values[k]) < Significance.Clear * bands[k]))
        {
            diagnostics.Note("spline", $"{function} is nowhere clearly different from 0");
        }
        else if (learned.Identifiable && Share(k => bands[k] > size) > 0.5)
        {
            diagnostics.Warn(
                "barely_determined", $"the data barely determine {function}: over most of them, its band exceeds its largest value");
        }

        double pressed = Share(k => learned.Values[k] <= function.Spline.Bounds.Lower || learned.Values[k] >= function.Spline.Bounds.Upper);
        if (pressed > 0.5)
        {
            diagnostics.Warn(
                "on_bound", $"{function} lies on a bound for {Spelling.Percent(pressed)} of the data; check its sign, or widen the bounds");
        }
    }
}
