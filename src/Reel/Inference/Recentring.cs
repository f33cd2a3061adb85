using Reel.Models;
using Reel.Passes;

namespace Reel.Inference;

/// <summary>
/// Sketches, solves, and moves the Taylor centre to the solution, until the remainder is negligible. A summary is exact
/// at its own centre, so each pass also tells whether the last move lowered the true loss; if not, the move is retried
/// in a smaller trust region.
/// </summary>
internal static class Recentring
{
    /// <summary>The trust region grows or shrinks by this factor.</summary>
    private const double RegionFactor = 4;

    /// <summary>
    /// Makes up to so many <paramref name="passes"/>. It also stops once a move gains less than the loss of
    /// <paramref name="rowsPerGain"/> rows.
    /// </summary>
    public static Attempt<Solution> Solve(
        ISketcher sketcher, Split split, Solver solver, int passes = 8, double rowsPerGain = 0) =>
        SummaryObjective.Of(split, sketcher).Then<Solution>(first => Iterate(sketcher, first, solver, passes, rowsPerGain));

    /// <summary>The scalars, with those that Taylor series are in pinned to their centre.</summary>
    public static Scalar[] Pinned(SummaryObjective objective) => [.. objective.Scalars.Select((scalar, i) =>
        Solver.Expanded(objective.Split).Contains(i) ? Confine(scalar, objective.Split.Expansion.Centre[i], 0) : scalar)];

    /// <summary>True if the Taylor remainder is small beside what the fit leaves unexplained anyway.</summary>
    public static bool IsTolerable(Solution solution) => solution.Remainder <= Math.Max(Solution.Rounding, 0.01 * solution.Worst);

    private static Solution Iterate(
        ISketcher sketcher, SummaryObjective objective, Solver solver, int passes, double rowsPerGain)
    {
        int[] expanded = Solver.Expanded(objective.Split);
        double[] radius = [.. objective.Scalars.Select(_ => double.PositiveInfinity)];
        solver = solver with { PostponesRestarts = true };
        for (int pass = 1; ; pass++)
        {
            Split split = objective.Split;
            double[] centre = split.Expansion.Centre;
            Scalar[] bounds = [.. objective.Scalars.Select((scalar, i) => Confine(scalar, centre[i], radius[i]))];
            Solution solution = solver.Solve(objective, centre, bounds);
            solver = Solver.IsLimitedBySeries(solution) ? solver : solver with { Restarts = 0 };
            double Move(int i) => Math.Abs(solution.Values[i] - centre[i]);
            bool confined = expanded.Any(i => Move(i) > Math.Max(0.99 * radius[i], 1e-9 * Math.Abs(centre[i])));
            if (split.IsExact || double.IsNaN(solution.Remainder) || (!confined && IsNegligible(solution)))
            {
                return solution;
            }

            // A weak term can drift along a flat valley for ever, though every point of it fits as well.
            double least = objective.Loss(solution.Values);
            if (pass > 1 && objective.Loss(centre) - least < rowsPerGain * least / solution.Rows.Sum())
            {
                return solver.Solve(objective, centre, Pinned(objective));
            }

            if (pass >= passes)
            {
                return solution with { Converged = solution.Converged && !confined && IsTolerable(solution) };
            }

            SummaryObjective? better = AboutSolution(sketcher, solution);
            foreach (int i in expanded)
            {
                double moved = Math.Min(radius[i], Move(i) + (1e-12 * Math.Abs(centre[i])));
                radius[i] = better is null ? moved / RegionFactor : radius[i] * RegionFactor;
            }

            objective = better ?? objective;
        }
    }

    private static Scalar Confine(Scalar scalar, double centre, double radius) =>
        scalar with { Lower = Math.Max(scalar.Lower, centre - radius), Upper = Math.Min(scalar.Upper, centre + radius) };

    /// <summary>True if the remainder is negligible beside the standard errors.</summary>
    private static bool IsNegligible(Solution solution) =>
        solution.Remainder <= Math.Max(1e-11, Significance.Negligible * solution.ErrorScale);

    /// <summary>The objective about a solution's values, or null if that centre is worse than its own.</summary>
    private static SummaryObjective? AboutSolution(ISketcher sketcher, Solution last)
    {
        Split before = last.Objective.Split;
        Split split = Split.Of(before.System, before.Expansion with { Centre = last.Values });
        SummaryObjective? next = SummaryObjective.Of(split, sketcher).Value;
        if (next is null || !last.KeepsRows(next.Total.RowsByEquation()))
        {
            return null;
        }

        next.Weights = last.Objective.Weights;
        double allowed = (last.Objective.Loss(before.Expansion.Centre) * (1 + 1e-9)) + Math.Pow(Solution.Rounding, 2);
        return next.Loss(last.Values) <= allowed ? next : null;
    }
}
