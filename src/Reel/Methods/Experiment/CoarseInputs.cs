using Reel.Simulation;
using Reel.Simulation.Experiments;
using Reel.Systems;

namespace Reel.Methods.Experiments;

/// <summary>
/// An input is linear between its rows, which weakens the curves of a smooth one. The error bars cover the fit that
/// would come of giving that strength back.
/// </summary>
internal static class CoarseInputs
{
    /// <summary>How a simulation's predictions change with its inputs' curves at full strength; null if none is weakened.</summary>
    public static double[][]? Change(ExperimentProblem problem, Predictor plain, Trace trace)
    {
        static bool IsCut(Table table) => table.Input is not null && table.CutShare() > 0;
        if (!plain.Runs.Any(run => run.Tables.Any(IsCut)))
        {
            return null;
        }

        // The same tangents give the same steps, so that the solver's own error cancels.
        HashSet<int> carried = [.. trace.Directions.SelectMany(own => own)];
        Predictor restored = plain.WithTables(table => IsCut(table) ? table.Uncut() : table);
        Trace other = restored.Run(trace.Values, carried.Contains, problem.Parallelism, mostWork: Budget.WorkNear(trace.Work));
        if (other.Failure is not null)
        {
            problem.Diagnostics.Warn("input_rows", "the error bars leave out what the inputs do between their rows; log them more often");
            return null;
        }

        return problem.Errors(restored.Predictions(other), plain.Predictions(trace));
    }
}
