using Reel.Inference;
using Reel.Simulation;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>The method <c>trajectory</c> for a model with functions: it fits the frames as an experiment's samples.</summary>
internal sealed class SimulatedFramesMethod : IMethod<Problem>
{
    /// <summary>A search takes about so many simulations. Unless it was asked for, it gets half of the longest time for all.</summary>
    private const int Simulations = 400;

    public Method Name => Method.Trajectory;

    public IReadOnlyList<string> Settings => [];

    /// <summary>
    /// Searches from the model's own values and from those of the windows, the likelier first, until a fit draws no warning.
    /// If each does, the one that leaves least unexplained stands.
    /// </summary>
    public Estimate Run(Problem problem)
    {
        List<Attempt<Outcome>> attempts =
            Multistart.Run(Starts(problem), From, done => done[^1].Value?.Diagnostics.Warnings.Count == 0);
        Outcome best = attempts.MinBy(attempt => attempt.Value?.Estimate.Residuals.Sum() ?? double.PositiveInfinity)?.OrThrow()
            ?? throw new ReelException(
                Failure.NoResult, $"it blows up or would take minutes; {OptionName.Method.Is(Method.Trajectory)} tries it anyway");
        problem.Diagnostics.Include(best.Diagnostics);
        return best.Estimate with
        {
            Experiment = null,
            Discretisation = best.Estimate.Discretisation with { Boundaries = problem.Job.Discretisation.Boundaries },
        };
    }

    private static IEnumerable<ExperimentProblem> Starts(Problem problem)
    {
        FitOptions options = new()
        {
            Boundaries = Boundaries.Of(problem.Job.Discretisation.Boundaries),
            SpaceOrder = problem.Options.SpaceOrder == 2 ? 2 : null,
            Threads = problem.Job.Threads,
            Seed = problem.Options.Seed,
            Status = problem.Options.Status,
            Best = problem.Options.Best,
        };
        RecordedData data = new(problem.System, problem.Job.Data);
        bool asked = problem.Options.Method == Method.Trajectory;
        double mostSeconds = asked ? double.PositiveInfinity : Budget.MostSeconds / 2;
        ExperimentProblem Bind(Model start)
        {
            ExperimentProblem bound = ExperimentProblem.Bind(start.AsExperiment(), data, options, problem.Job.Cancellation);
            bound.MostSeconds = mostSeconds;
            return bound;
        }

        return ((Model?[])[problem.Model, problem.IfMade<WindowVerdict>()?.Model]).OfType<Model>().Select(Bind)
            .Select(start => (Start: start, Misfit: MisfitAt(start, Math.Min(Budget.MostSeconds, mostSeconds / Simulations))))
            .Where(each => asked || double.IsFinite(each.Misfit))
            .OrderBy(each => each.Misfit)
            .Select(each => each.Start);
    }

    /// <summary>The misfit of the model's own values, on the coarsest mesh that bears them in time; infinite if none does.</summary>
    private static double MisfitAt(ExperimentProblem start, double seconds)
    {
        ParameterVector vector = new(start.Model);
        (Predictor first, Trace trace) = MeshRefinement.FirstSolvable(
            new SplineSimulator(start).At(vector, start.First.Resolutions),
            each => each.Run(vector.VariableValues, _ => false, start.Parallelism, mostWork: Budget.Work(seconds)));
        return trace.Failure is null
            ? new Residuals(start, start.Errors(first.Predictions(trace), start.Measured), 0, 0).Misfits.Sum()
            : double.PositiveInfinity;
    }

    private static Attempt<Outcome> From(ExperimentProblem start)
    {
        try
        {
            return new Outcome(new ExperimentMethod().Run(start), start.Diagnostics);
        }
        catch (ReelException error) when (error.Failure == Failure.NoResult)
        {
            return new Rejection(error.Message, error.Failure);
        }
    }

    private sealed record Outcome(Estimate Estimate, Diagnostics Diagnostics);
}
