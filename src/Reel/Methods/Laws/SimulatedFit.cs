using Reel.Methods.Experiments;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Laws;

/// <summary>A fit of dense data by simulation, as if they were an experiment's.</summary>
internal sealed class SimulatedFit(Problem problem, LawEstimate estimate, Diagnostics diagnostics)
{
    /// <summary>
    /// A fit takes some hundreds of simulations. One may take so many seconds, or the fewer unless it was asked for.
    /// </summary>
    private const double MostSeconds = 100, PoliteSeconds = 0.05;

    /// <summary>Unless it was asked for, a search is given up after so many seconds of one core.</summary>
    private const double PoliteSecondsInAll = 20;

    public bool IsSound => diagnostics.Warnings.Count == 0;

    private double Unexplained => estimate.Circumstances.Residuals.Values.Sum();

    /// <summary>
    /// Searches from the model's own values and from the <paramref name="guesses"/>, the likeliest first, until a fit is
    /// sound. If none is, the one that leaves least unexplained.
    /// </summary>
    public static Attempt<SimulatedFit> Of(Problem problem, params Model[] guesses)
    {
        List<Attempt<SimulatedFit>> attempts = [];
        foreach (ExperimentProblem start in Starts(problem, guesses))
        {
            attempts.Add(From(problem, start));
            if (attempts[^1].Value is { IsSound: true })
            {
                return attempts[^1];
            }
        }

        return attempts.MinBy(attempt => attempt.Value?.Unexplained ?? double.PositiveInfinity)
            ?? new Rejection("it blows up or would take minutes; --method trajectory tries it anyway", Failure.NoResult);
    }

    /// <summary>The result in the problem's own terms, with a note of the <paramref name="reason"/> for simulating.</summary>
    public LawEstimate Conclude(string reason)
    {
        if (problem.Options.Method == Method.Auto)
        {
            problem.Diagnostics.Note($"chose trajectory: {reason}");
        }

        problem.Diagnostics.Include(diagnostics);
        estimate.Model = problem.Model.Set(estimate.Model.System.Values).With(estimate.Model.System.Functions.Select(function => function.Spline));
        estimate.Circumstances = estimate.Circumstances with
        {
            Method = Method.Trajectory,
            Grid = problem.Job.Grid,
            Discretisation = estimate.Circumstances.Discretisation with { Boundaries = problem.Job.Discretisation.Boundaries },
            Noise = [],
        };
        return estimate;
    }

    private static IEnumerable<ExperimentProblem> Starts(Problem problem, Model[] guesses)
    {
        FitOptions options = new()
        {
            Boundaries = Boundaries.Of(problem.Job.Discretisation.Boundaries),
            SpaceOrder = problem.Options.SpaceOrder == 2 ? 2 : null,
            Threads = problem.Job.Threads,
            Seed = problem.Options.Seed,
            Status = problem.Options.Status,
        };
        RecordedData data = new(problem.System, problem.Job.Data);
        bool unasked = problem.Options.Method == Method.Auto;
        long mostWork = (long)((unasked ? PoliteSeconds : MostSeconds) * MeshRefinement.WorkPerSecond);
        return guesses.Prepend(problem.Model)
            .Select(start => ExperimentProblem.Bind(start.AsExperiment(), data, options, problem.Job.Cancellation))
            .Select(each => (Start: each, Loss: SimulationEvidence.LossAtStart(each, mostWork)))
            .Where(each => !unasked || double.IsFinite(each.Loss))
            .OrderBy(each => double.IsNaN(each.Loss) ? double.PositiveInfinity : each.Loss)
            .Select(each => each.Start);
    }

    private static Attempt<SimulatedFit> From(Problem problem, ExperimentProblem start)
    {
        double mostSeconds = problem.Options.Method == Method.Auto ? PoliteSecondsInAll : double.PositiveInfinity;
        try
        {
            return new SimulatedFit(problem, LawFit.Run(start, mostSeconds), start.Diagnostics);
        }
        catch (ReelException error) when (error.Failure == Failure.NoResult)
        {
            return new Rejection(error.Message, error.Failure);
        }
    }
}
