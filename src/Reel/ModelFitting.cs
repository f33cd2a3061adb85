using System.Diagnostics;
using Reel.Inference;
using Reel.Methods;
using Reel.Methods.Experiments;
using Reel.Passes;

namespace Reel;

/// <summary>Learns a model's parameters from data.</summary>
public static class ModelFitting
{
    /// <summary>
    /// Fits the model's parameters to snapshots of its fields, or to what an experiment observes, starting from the model's
    /// own values.
    /// </summary>
    /// <exception cref="ReelException">The data or the options do not suit the model, or the fit did not converge.</exception>
    public static FitResult Fit(this Model model, DataSource data, FitOptions? options = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(model);
        ArgumentNullException.ThrowIfNull(data);
        return model.IsExperiment
            ? Fit(ExperimentProblem.Bind(model, data, options ?? new(), cancellation))
            : Fit(Problem.Bind(model, data, options ?? new(), Shard.Whole, cancellation));
    }

    internal static FitResult Fit(IProblem problem)
    {
        long began = Stopwatch.GetTimestamp();
        (Method method, Grid grid, Estimate estimate) = MethodList.Fit(problem);
        if (problem.Model.HasTables)
        {
            problem.CheckTableRanges(problem.Model.Set(estimate.Values).With(estimate.Functions.Select(function => function.Spline)));
        }

        return FitResult.Of(problem.Model, method, grid, estimate, problem.Diagnostics, began);
    }
}
