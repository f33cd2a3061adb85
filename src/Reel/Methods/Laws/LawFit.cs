using Reel.Inference;
using Reel.Methods.Experiments;
using Reel.Models;

namespace Reel.Methods.Laws;

/// <summary>Fits a model that learns functions: dense data through windows, and anything else by simulation.</summary>
internal static class LawFit
{
    /// <summary>With fewer frames than this, no scheme in time can be checked against a lower one.</summary>
    private const int FewFrames = 6;

    /// <summary>Unless it is asked for, no simulation is made of more values than this.</summary>
    private const double MostSimulated = 1 << 18;

    /// <summary>Integrals over time are too rough if their error moves the values by so many bands, and by this share of the signal.</summary>
    private const double RoughInTime = 1, RoughShare = 2e-3;

    /// <exception cref="ReelException">The data do not suit the model, or the search did not converge.</exception>
    public static LawEstimate Run(ExperimentProblem problem)
    {
        SimulationEvidence evidence = new(problem);
        LawSearch search = new(evidence, problem.Bound.Model);
        search.Run();
        return new(search, evidence, problem.Remarks);
    }

    /// <inheritdoc cref="Run(ExperimentProblem)"/>
    public static LawEstimate Run(Problem problem)
    {
        CheckOptions(problem);
        Method method = problem.Options.Method;
        bool maySimulate = method == Method.Trajectory || (method == Method.Auto && problem.Cells <= MostSimulated
            && problem.Forcings.Length == 0 && problem.System.Equations.All(equation => equation.Where is null && equation.Order == 1));
        WindowEvidence evidence = new(problem);
        LawSearch search = new(evidence, problem.Model);
        try
        {
            search.Run();
        }
        catch (ReelException error) when (maySimulate && (method == Method.Trajectory || error.Failure == Failure.NoResult || problem.Frames < FewFrames))
        {
            return Simulate(problem, problem.Model, "windows give no fit");
        }

        string? reason = method == Method.Trajectory ? ""
            : problem.Frames < FewFrames ? "there are few frames"
            : IsRoughInTime(search.Fit) ? "the frames are far apart"
            : null;
        if (maySimulate && reason is not null)
        {
            try
            {
                return Simulate(problem, search.Vector.Model, reason);
            }
            catch (ReelException error) when (method == Method.Auto)
            {
                problem.Remarks.Warn($"{reason}, so windows may be further off than the bands, and a simulation failed: {error.Message}");
            }
        }

        return new(search, evidence, problem.Remarks);
    }

    private static bool IsRoughInTime(Posterior fit)
    {
        double shift = fit.Shift(WindowEvidence.TimeBias(fit));
        return shift > RoughInTime && shift * shift * fit.Scale * fit.Freedom > RoughShare * RoughShare * fit.Data.Normal.Signal;
    }

    private static LawEstimate Simulate(Problem problem, Model start, string reason)
    {
        FitOptions options = new()
        {
            Boundaries = Boundaries.Of(problem.Job.Discretisation.Boundaries),
            Threads = problem.Job.Threads,
            Seed = problem.Options.Seed,
            Status = problem.Options.Status,
        };
        RecordedData data = new(problem.System, problem.Job.Data);
        ExperimentProblem experiment = ExperimentProblem.Bind(start.AsExperiment(), data, options, problem.Job.Cancellation);
        LawEstimate found = Run(experiment);
        if (problem.Options.Method == Method.Auto)
        {
            problem.Remarks.Note($"chose trajectory: {reason}");
        }

        problem.Remarks.Include(experiment.Remarks);
        found.Model = problem.Model.Set(found.Model.System.Values).With(found.Model.System.Laws.Select(law => law.Spline));
        found.Circumstances = found.Circumstances with
        {
            Method = Method.Trajectory,
            Grid = problem.Job.Grid,
            Discretisation = found.Circumstances.Discretisation with { Boundaries = problem.Job.Discretisation.Boundaries },
            Noise = [],
        };
        return found;
    }

    private static void CheckOptions(Problem problem)
    {
        FitOptions options = problem.Options;
        Law law = problem.System.Laws.First(each => each.Learned);
        if (options.Method is Method.Reel or Method.Rapid or Method.Sample)
        {
            throw law.Place.Error($"the method {Spelling.Word(options.Method)} cannot learn the function {law}; use weak, exact or trajectory");
        }

        if (options.Select)
        {
            throw law.Place.Error($"--select does not apply with the function {law}; "
                + "a term whose parameter lies within two error bars of 0 can be dropped with --set and --fix");
        }

        IEnumerable<string> given = options.MethodSettings().Except(new FitOptions().MethodSettings()).Select(each => each.Key);
        if (given.Except(["--time-scheme"]).ToArray() is { Length: > 0 } unused)
        {
            problem.Remarks.Note($"{Spelling.List(unused)} {(unused.Length == 1 ? "is" : "are")} unused when a function is learned");
        }
    }
}
