using Reel.Inference;
using Reel.Models;

namespace Reel.Methods.Laws;

/// <summary>The functions and parameters that a search ended on, with their errors.</summary>
internal sealed class LawEstimate
{
    /// <summary>By number of arguments, the fewest points along each in a function's table.</summary>
    private static readonly int[] TablePoints = [101, 49];

    /// <summary>
    /// If the last knots still gained, the next would move a function by about this share of their move, as at a kink.
    /// </summary>
    private const double NextMove = 0.5;

    private readonly LawSearch search;
    private readonly ParameterVector vector;
    private readonly Posterior fit;

    public LawEstimate(LawSearch search, IEvidence evidence, Remarks remarks)
    {
        (this.search, vector, fit) = (search, search.Vector, search.Fit);
        Model = vector.Model;
        Circumstances = evidence.Conclude(vector, fit, remarks);
        remarks.Include(search.Freedoms.Remarks);
        Diagnostics.CheckBounds(Model.System.Scalars, Model.System.Values, remarks);
        Functions = [.. vector.Laws.Select((_, law) => Tabulate(law, remarks))];
        Errors = [.. vector.Scalars.Select((scalar, place) => IsDetermined(Model.System.Scalars[scalar].Name)
            ? double.Hypot(fit.Error([(place, 1)]), NextMove * (vector.Values[place] - (search.Unsettled ?? vector).Values[place]))
            : double.PositiveInfinity)];
        double[][] responses = [.. Errors.Select((_, place) => fit.Response([(place, 1)]))];
        double Covariance(int i, int j) =>
            double.IsFinite(Errors[i] + Errors[j]) ? fit.Covariance([(i, 1)], responses[i], responses[j]) : double.NaN;
        double[] variances = [.. Errors.Select((_, place) => Covariance(place, place))];
        Correlations = [.. variances.SelectMany((first, i) => variances.Select((second, j) =>
            Math.Clamp(Covariance(i, j) / Math.Sqrt(first * second), -1, 1)))];
    }

    /// <summary>With the learned values.</summary>
    public Model Model { get; set; }

    public Circumstances Circumstances { get; set; }

    public LearnedFunction[] Functions { get; }

    /// <summary>By learned scalar; infinite if it is not determined.</summary>
    public double[] Errors { get; }

    public double[] Correlations { get; }

    private bool IsDetermined(string name) => !search.Freedoms.Undetermined.Contains(name);

    private LearnedFunction Tabulate(int number, Remarks remarks)
    {
        Law law = vector.Laws[number];
        double[][] axes = [.. law.Spline.Axes.Select(axis =>
            axis.Points(Math.Max(TablePoints[law.Arguments.Length - 1], (2 * axis.Intervals) + 1)))];
        double[][] points = Spline.Lattice(axes);
        double[] bands = Array.ConvertAll(points, point =>
            IsDetermined(law.Name) ? fit.Error(vector.At(number, point)) : double.PositiveInfinity);

        (Lookup now, Lookup before) = (new(law.Spline), new((search.Unsettled ?? vector).Laws[number].Spline));
        double[] moves = Array.ConvertAll(points, point =>
            NextMove * (now.Evaluate(point[0], point[^1]) - before.Evaluate(point[0], point[^1])));
        double[] shares = search.Visits[number].Histogram(axes);
        LearnedFunction function = new(law, axes, [.. bands.Zip(moves, double.Hypot)], shares, fit.Freedoms[number]);

        string knots = string.Join("x", law.Spline.Axes.Select(axis => axis.Intervals));
        remarks.Note($"{law} is a spline on {knots} intervals, smoothed{(search.IsLocal ? " by locally varying weights" : "")} "
            + $"to {Spelling.Number(function.Freedom, 3)} degrees of freedom");
        int[] supported = function.Supported();
        double size = supported.Max(k => Math.Abs(function.Values[k]));
        CheckSharpness(law, supported.Where(k => Math.Abs(moves[k]) > 2 * bands[k]).Select(k =>
            Math.Abs(moves[k])).DefaultIfEmpty().Max() / size, remarks);

        // A function whose band holds 0 may just be absent from the data.
        bool vanishes = supported.All(k => Math.Abs(function.Values[k]) < 3 * bands[k]);
        if (function.Identifiable && vanishes)
        {
            remarks.Note($"{law} is nowhere clearly different from 0");
        }
        else if (function.Identifiable && shares.Where((_, k) => bands[k] > size).Sum() > 0.5)
        {
            remarks.Warn($"the data barely determine {law}: over most of them, its band exceeds its largest value");
        }

        double pressed = shares.Where((_, k) =>
            function.Values[k] <= law.Spline.Bounds.Lower || function.Values[k] >= law.Spline.Bounds.Upper).Sum();
        if (pressed > 0.5)
        {
            remarks.Warn($"{law} lies on a bound for {Spelling.Percent(pressed)} of the data; check its sign, or widen the bounds");
        }

        return function;
    }

    private static void CheckSharpness(Law law, double moved, Remarks remarks)
    {
        // Smaller moves, as a share of the function's size, only widen the band.
        const double Noticeable = 0.05;
        if (moved > Noticeable)
        {
            remarks.Warn($"{law} may be off by {Spelling.Percent(moved)} in places, even on the finest knots that could be afforded, and its band "
                + "allows for that only roughly: it has a jump or a narrow feature, or it stands in for a missing term");
        }
    }
}
