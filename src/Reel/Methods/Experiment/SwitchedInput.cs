using Reel.Inference;
using Reel.Models;
using Reel.Simulation;
using Reel.Simulation.Experiments;
using Reel.Systems;

namespace Reel.Methods.Experiments;

/// <summary>
/// An input that jumps between two rows does not say when, and the ramp that is drawn there is a guess. That matters if the
/// input, held or averaged instead, would move the values and would explain the data as well.
/// </summary>
internal static class SwitchedInput
{
    /// <summary>A jump covers this share of the input's range, and beside it the input moves by under this share of the jump.</summary>
    private const double Large = 0.25;

    /// <summary>Warns of each series that jumps between its rows, where that matters.</summary>
    public static void Check(ExperimentProblem problem, ExperimentSolution found)
    {
        IEnumerable<(string Name, Interval Gap)> switches =
            from run in found.Predictor.Runs
            from table in run.Tables
            where table is { Input: not null, Cells: 1, Between: Interpolation.Linear }
            from gap in Jumps(table)
            where gap.Upper > run.StartTime && gap.Lower < run.EndTime
            select (table.Input!, gap);
        foreach ((string name, Interval gap) in switches.DistinctBy(each => each.Name))
        {
            if (IsRival(problem, found, name, Interpolation.Averaged) || IsRival(problem, found, name, Interpolation.Held))
            {
                problem.Diagnostics.Warn("input_rows", $"the input '{name}' jumps between its rows, as from t = "
                    + $"{Spelling.Number(gap.Lower, 6)} to {Spelling.Number(gap.Upper, 6)}, and is drawn as a ramp there; "
                    + $"write 'input {name} held' if a row's value lasts until the next, or 'input {name} averaged' if it is the mean "
                    + "since the row before");
            }
        }
    }

    /// <summary>True if a fit with the input read another way would end over an error bar away, and no clearly worse.</summary>
    private static bool IsRival(ExperimentProblem problem, ExperimentSolution found, string name, Interpolation between)
    {
        (Predictor plain, Trace trace, Residuals residuals) = (found.Predictor, found.Trace, found.Residuals);
        Predictor stepped = plain.WithTables(table => table.Input == name ? table.Stepped(between) : table);
        Trace other = stepped.Run(trace.Values, _ => false, problem.Parallelism, mostWork: Budget.WorkNear(trace.Work));
        if (other.Failure is not null)
        {
            return true;
        }

        // One Gauss–Newton step takes back as much of χ² as the square of its length in error bars.
        double[][] change = problem.Errors(stepped.Predictions(other), plain.Predictions(trace));
        double[] score = found.Score(change);
        double moved = Dense.Dot(score, found.Solve(score));
        double[][] errors = [.. residuals.Errors.Zip(change, (own, added) => own.Zip(added, (a, b) => a + b).ToArray())];
        double rise = problem.Loss(errors, residuals.Noise) - moved - problem.Loss(residuals.Errors, residuals.Noise);
        return moved > 1 && rise < Significance.Clear * Significance.Clear;
    }

    /// <summary>The gaps across which a series is switched: between its only two levels, or with a rest on either side.</summary>
    private static IEnumerable<Interval> Jumps(Table series)
    {
        (double[] values, double[] times) = (series.Values, series.Times);
        double range = values.Max() - values.Min();
        bool twoLevels = values.Length > 3 && values.Distinct().Count() == 2;
        double Step(int row) => row >= 0 && row + 1 < values.Length ? values[row + 1] - values[row] : 0;
        bool Rests(int row, int side)
        {
            // A pulse of a single row goes straight back.
            double next = Step(row + side) / Step(row), after = Step(row + (2 * side)) / Step(row);
            return Math.Abs(next) < Large || (next < 0 && Math.Abs(after) < Large && Math.Abs(Step(row - side) / Step(row)) < Large);
        }

        return Enumerable.Range(0, values.Length > 2 ? values.Length - 1 : 0)
            .Where(row => times[row] < times[row + 1] && Math.Abs(Step(row)) > Large * range)
            .Where(row => twoLevels || (Rests(row, -1) && Rests(row, 1)))
            .Select(row => new Interval(times[row], times[row + 1]));
    }
}
