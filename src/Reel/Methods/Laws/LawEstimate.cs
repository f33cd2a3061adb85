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

    public LawEstimate(LawSearch search, IEvidence evidence, Diagnostics diagnostics)
    {
        (this.search, vector, fit) = (search, search.Vector, search.Fit);
        Model = vector.Model;
        Circumstances = evidence.Conclude(vector, fit, diagnostics);
        diagnostics.Include(search.Freedoms.Diagnostics);
        FitChecks.CheckBounds(Model.System.Scalars, Model.System.Values, diagnostics);
        Functions = [.. vector.Functions.Select((_, function) => Tabulate(function, diagnostics))];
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

    private LearnedFunction Tabulate(int number, Diagnostics diagnostics)
    {
        UnknownFunction function = vector.Functions[number];
        double[][] axes = [.. function.Spline.Axes.Select(axis =>
            axis.Points(Math.Max(TablePoints[function.Arguments.Length - 1], (2 * axis.Intervals) + 1)))];
        double[][] points = Spline.Lattice(axes);
        double[] bands = Array.ConvertAll(points, point =>
            IsDetermined(function.Name) ? fit.Error(vector.At(number, point)) : double.PositiveInfinity);

        (Lookup now, Lookup before) = (new(function.Spline), new((search.Unsettled ?? vector).Functions[number].Spline));
        double[] moves = Array.ConvertAll(points, point =>
            NextMove * (now.Evaluate(point[0], point[^1]) - before.Evaluate(point[0], point[^1])));
        double[] shares = search.Visits[number].Histogram(axes);
        LearnedFunction learned = new(function, axes, [.. bands.Zip(moves, double.Hypot)], shares, fit.Freedoms[number]);

        string knots = string.Join("x", function.Spline.Axes.Select(axis => axis.Intervals));
        diagnostics.Note($"{function} is a spline on {knots} intervals, smoothed{(search.IsLocal ? " by locally varying weights" : "")} "
            + $"to {Spelling.Number(learned.Freedom, 3)} degrees of freedom");
        int[] supported = learned.Supported();
        double size = supported.Max(k => Math.Abs(learned.Values[k]));
        CheckSharpness(function, supported.Where(k => Math.Abs(moves[k]) > 2 * bands[k]).Select(k =>
            Math.Abs(moves[k])).DefaultIfEmpty().Max() / size, diagnostics);

        // A function whose band holds 0 may just be absent from the data.
        bool vanishes = supported.All(k => Math.Abs(learned.Values[k]) < 3 * bands[k]);
        if (learned.Identifiable && vanishes)
        {
            diagnostics.Note($"{function} is nowhere clearly different from 0");
        }
        else if (learned.Identifiable && shares.Where((_, k) => bands[k] > size).Sum() > 0.5)
        {
            diagnostics.Warn($"the data barely determine {function}: over most of them, its band exceeds its largest value");
        }

        double pressed = shares.Where((_, k) =>
            learned.Values[k] <= function.Spline.Bounds.Lower || learned.Values[k] >= function.Spline.Bounds.Upper).Sum();
        if (pressed > 0.5)
        {
            diagnostics.Warn($"{function} lies on a bound for {Spelling.Percent(pressed)} of the data; check its sign, or widen the bounds");
        }

        return learned;
    }

    private static void CheckSharpness(UnknownFunction function, double moved, Diagnostics diagnostics)
    {
        // Smaller moves, as a share of the function's size, only widen the band.
        const double Noticeable = 0.05;
        if (moved > Noticeable)
        {
            diagnostics.Warn($"{function} may be off by {Spelling.Percent(moved)} in places, even on the finest knots that could be afforded, and its band "
                + "allows for that only roughly: it has a jump or a narrow feature, or it stands in for a missing term");
        }
    }
}
