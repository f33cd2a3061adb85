using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>
/// An input is linear between its rows, which weakens the curves of a smooth one. The error bars cover the fit that
/// would come of giving that strength back.
/// </summary>
internal static class CoarseInputs
{
    /// <summary>The same simulation with its inputs' curves at full strength; null if none is weakened.</summary>
    public static Predictor? Restored(Predictor plain)
    {
        static bool IsCut(Table table) => table.Input is not null && table.CutShare() > 0;
        static RunModel Restore(RunModel run) =>
            run with { Tables = [.. run.Tables.Select(table => IsCut(table) ? table.Uncut() : table)] };
        return plain.Runs.Any(run => run.Tables.Any(IsCut))
            ? new([.. plain.Runs.Select(Restore)], plain.Resolutions) { Ranges = plain.Ranges }
            : null;
    }

    /// <summary>By place, how far that moves the values.</summary>
    public static double[] Moves(ExperimentProblem problem, Rung rung)
    {
        Trace? trace = Restored(rung.Predictor)?.Run(rung.Point, _ => true, problem.Effort, mostWork: 100 * rung.Trace.Work);
        if (trace?.Failure is not null)
        {
            WarnOfFailure(problem.Diagnostics);
        }

        if (trace is not { Failure: null })
        {
            return new double[problem.Unknowns.Count];
        }

        double[] gradient = problem.NewComparison().Linearise(trace, rung.Point, rung.Noise).Gradient;
        return rung.Factors.Solve([.. rung.Local.Gradient.Zip(gradient, (before, after) => before - after)]);
    }

    public static void WarnOfFailure(Diagnostics diagnostics) =>
        diagnostics.Warn("the error bars leave out what the inputs do between their rows; log them more often");
}
