using Reel.Simulation;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>A mask gives its outline only to half a pixel. The error bars cover the fit that would come of moving it.</summary>
internal static class MaskOutlines
{
    /// <summary>How a simulation's predictions change with the outline moved by its deviation; null if there is no mask.</summary>
    public static double[][]? Change(ExperimentProblem problem, Predictor plain, Trace trace)
    {
        if (ElementRefinement.Widened(plain) is not { } widened)
        {
            return null;
        }

        Trace other = widened.Run(trace.Values, _ => false, problem.Parallelism, mostWork: Budget.WorkNear(trace.Work));
        if (other.Failure is not null)
        {
            problem.Diagnostics.Warn("mesh", "the error bars leave out that the mask gives its outline only to half a pixel");
            return null;
        }

        return problem.Errors(widened.Predictions(other), plain.Predictions(trace));
    }
}
