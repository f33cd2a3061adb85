using Reel.Studies;

namespace Reel;

/// <summary>Ranks rival models, and plans an experiment.</summary>
public static class ModelStudies
{
    /// <summary>Fits each model to the data, and ranks them by BIC on the same rows and under the same noise.</summary>
    /// <exception cref="ReelException">The models observe different arrays, the data do not suit them, or none can be fitted.</exception>
    public static Ranking Compare(
        this IEnumerable<Model> models, DataSource data, FitOptions? options = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(models);
        ArgumentNullException.ThrowIfNull(data);
        return ModelRanking.Of([.. models], data, options ?? new(), cancellation);
    }

    /// <summary>
    /// The error bars that a plan would give at the model's values, and the best of its times, places or runs. Of the plan, only
    /// the coordinates and the inputs count.
    /// </summary>
    /// <exception cref="ReelException">A deviation is lacking, the plan does not suit the model, or that cannot be simulated.</exception>
    public static ExperimentDesign Design(
        this Model model, DataSource plan, DesignOptions options, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(model);
        ArgumentNullException.ThrowIfNull(plan);
        ArgumentNullException.ThrowIfNull(options);
        return new Planner(PlannedExperiment.Bind(model, plan, options, cancellation), options).Plan();
    }
}
