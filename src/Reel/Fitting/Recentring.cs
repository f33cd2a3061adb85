using Reel.Models;
using Reel.Sketching;

namespace Reel.Fitting;

/// <summary>
/// Sketches, solves, and moves the Taylor centre to the solution, until the remainder is negligible. A summary is exact at its
/// own centre, so each pass also tells whether the last move lowered the true loss; if not, the move is retried in a smaller box.
/// </summary>
internal static class Recentring
{
    private const double BoxFactor = 4;

    public static Solution Solve(ISketcher sketcher, Split split, Solver solver, int passes = 8)
    {
        Scalar[] scalars = split.System.Scalars;
        int[] expanded = Solver.Expanded(split);
        double[] box = [.. scalars.Select(_ => double.PositiveInfinity)];
        Solution? last = null;
        for (int pass = 1; ; pass++)
        {
            SummaryObjective? objective = Summarise(sketcher, split, last);
            bool better = objective is not null;
            objective ??= last!.Objective;
            double[] centre = objective.Split.Expansion.Centre;
            foreach (int i in expanded)
            {
                box[i] = better ? box[i] * BoxFactor : Math.Min(box[i], Math.Abs(last!.Values[i] - centre[i]) + (1e-12 * Math.Abs(centre[i]))) / BoxFactor;
            }

            Scalar[] bounds = [.. scalars.Select((scalar, i) => scalar with { Lower = Math.Max(scalar.Lower, centre[i] - box[i]), Upper = Math.Min(scalar.Upper, centre[i] + box[i]) })];
            Solution solution = last = (pass == 1 ? solver : solver with { Restarts = 0 }).Solve(objective, centre, bounds);
            bool confined = expanded.Any(i => Math.Abs(solution.Values[i] - centre[i]) > Math.Max(0.99 * box[i], 1e-9 * Math.Abs(centre[i])));
            if (split.IsExact || double.IsNaN(solution.Remainder) || (!confined && solution.Remainder <= Negligible(solution)))
            {
                return solution;
            }

            if (pass >= passes)
            {
                return solution with { Converged = solution.Converged && !confined && IsTolerable(solution) };
            }

            split = Split.Of(split.System, split.Expansion with { Centre = solution.Values });
        }
    }

    /// <summary>True if the Taylor remainder is small beside what the fit leaves unexplained anyway.</summary>
    public static bool IsTolerable(Solution solution) => solution.Remainder <= Math.Max(Solution.Rounding, 0.01 * solution.Worst);

    /// <summary>Well below what the residual, averaged over the rows, does to the parameters.</summary>
    private static double Negligible(Solution solution) => Math.Max(1e-11, 0.1 * solution.Worst / Math.Sqrt(solution.Rows));

    /// <summary>The objective about a new centre, or null if that centre is worse than the last.</summary>
    private static SummaryObjective? Summarise(ISketcher sketcher, Split split, Solution? last)
    {
        Summary summary = sketcher.Sketch(split);
        if (last is null)
        {
            return new(split, summary, split.System.Scalars);
        }

        // A centre at which the model is undefined in many cells would only seem to fit better.
        Summary total = summary.Total();
        if (!total.Values.All(double.IsFinite) || last.Objective.Equations.Sum(equation => total.Rows(0, equation)) < 0.9 * last.Rows)
        {
            return null;
        }

        SummaryObjective next = new(split, summary, split.System.Scalars) { Weights = last.Objective.Weights };
        double before = last.Objective.Loss(last.Objective.Split.Expansion.Centre);
        return next.Loss(split.Expansion.Centre) <= (before * (1 + 1e-9)) + Math.Pow(Solution.Rounding, 2) ? next : null;
    }
}
