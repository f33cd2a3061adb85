using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>Another minimum. Each array has an entry for each scalar.</summary>
internal sealed record Alternative(double[] Values, double[] Errors, Interval[] Intervals);

/// <summary>
/// Picks a fit's alternatives from where other searches have ended: the minima that lie outside its intervals, although their
/// loss is no higher than at the ends of those.
/// </summary>
internal sealed class OtherMinima(EquationSystem system, Estimate estimate, ErrorBars bars, Likelihood likelihood, Intervals intervals)
{
    private const int MostListed = 4, MostNamed = 6;

    private readonly int[] determined = [.. NormalEquations.Unknowns(estimate.Scalars).Where(i => double.IsFinite(bars.StandardError(i)))];

    /// <summary>The best first. It also warns of them.</summary>
    public Alternative[] Find(Diagnostics diagnostics)
    {
        Interval[] own = [.. estimate.Scalars.Select((_, scalar) => intervals[scalar])];
        List<Alternative> known = [new(estimate.Values, [], own)];
        bool IsNew(double[] values) => known.All(minimum => Outside(minimum, values).Length > 0);
        List<(Alternative Minimum, double Loss)> found = [];
        foreach (double[] start in likelihood.Others.Where(IsNew).Where(likelihood.Holds))
        {
            double rise = intervals.Rise + (Math.Pow(Solution.Rounding, 2) * likelihood.Signal);
            Minimum other = likelihood.Minimise(start, Math.Pow(ProfileLikelihood.Precision, 2) * rise);
            if (other.Loss <= intervals.Least.Loss + rise && IsNew(other.Values) && likelihood.Holds(other.Values))
            {
                known.Add(WithErrors(other.Values));
                found.Add((known[^1], other.Loss));
            }
        }

        Alternative[] listed = [.. found.OrderBy(each => each.Loss).Select(each => each.Minimum)
            .Where(other => !IsConvention(other, Outside(known[0], other.Values))).Take(MostListed)];
        if (listed.Length > 0)
        {
            string Spell(Alternative other) => string.Join(", ", Outside(known[0], other.Values).Take(MostNamed)
                .Select(scalar => $"{estimate.Scalars[scalar].Name} = {Spelling.Number(other.Values[scalar])}"));
            diagnostics.Warn("alternatives", "other values fit about as well, outside the intervals: "
                + $"{string.Join("; or ", listed.Select(Spell))}; rule them out with bounds or with more data");
        }

        return listed;
    }

    /// <summary>The determined scalars whose values lie outside a minimum's intervals, by more than a search's own error.</summary>
    private int[] Outside(Alternative minimum, double[] values) => Array.FindAll(determined, scalar =>
    {
        (double value, Interval interval) = (values[scalar], minimum.Intervals[scalar]);
        double beyond = Math.Abs(value - Math.Clamp(value, interval.Lower, interval.Upper));
        return beyond > Math.Max(Math.Abs(value - minimum.Values[scalar]) / 2, Tolerances.Immaterial * Math.Abs(value));
    });

    /// <summary>True if only signs and angles have <paramref name="moved"/>, and that leaves the equations as they are.</summary>
    private bool IsConvention(Alternative other, int[] moved)
    {
        double[] tolerances = [.. estimate.Values.Select((value, scalar) =>
            Math.Max(Math.Min(bars.StandardError(scalar), other.Errors[scalar]), Solution.Precise * Math.Abs(value)))];
        Expr[] waves = [.. Expr.Nodes(system.Fitted).Where(node => node is { Op: Op.Call, Function: Function.Sin or Function.Cos })];
        bool IsSignOrAngle(int scalar) => Math.Abs(other.Values[scalar] + estimate.Values[scalar]) <= tolerances[scalar]
            || Expr.Nodes(waves).Contains(Expr.Scalar(scalar));
        return moved.All(IsSignOrAngle) && SameEquations.At(system, estimate.Values, other.Values, moved, tolerances);
    }

    /// <summary>The errors of the estimate, scaled as the inverse of JᵀJ changes from there.</summary>
    private Alternative WithErrors(double[] values)
    {
        NormalEquations normal = likelihood.Objective.Linearise(values);
        double[] inverse = new Cholesky(normal.Hessian, normal.Size, tolerance: Identifiability.SimulatedNull).Inverse();
        double[] growth = [.. values.Select(_ => 1.0)];
        foreach ((int i, int scalar) in NormalEquations.Unknowns(estimate.Scalars).Index().Where(each => determined.Contains(each.Item)))
        {
            double ratio = inverse[i * (normal.Size + 1)] / likelihood.Inverse(scalar, scalar);
            growth[scalar] = ratio > 0 ? Math.Sqrt(ratio) : double.PositiveInfinity;
        }

        return new(
            values,
            [.. growth.Select((factor, scalar) => factor * bars.StandardError(scalar))],
            [.. growth.Select((factor, i) => Intervals.About(estimate.Scalars[i], values[i], factor * bars.HalfWidth(i)))]);
    }
}
