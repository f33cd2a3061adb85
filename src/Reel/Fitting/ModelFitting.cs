using System.Diagnostics;
using Reel.Fitting;
using Reel.Models;
using Reel.Sketching;

namespace Reel;

/// <summary>Learns a model's parameters from data.</summary>
public static class ModelFitting
{
    /// <summary>Fits the model's parameters to snapshots of its fields, starting from the model's own values.</summary>
    /// <exception cref="ReelException">The data or the options do not suit the model, or the fit did not converge.</exception>
    public static FitResult Fit(this Model model, DataSource data, FitOptions? options = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(model);
        ArgumentNullException.ThrowIfNull(data);
        return Fit(Problem.Bind(model, data, options ?? new(), Share.Whole, cancellation));
    }

    internal static FitResult Fit(Problem problem)
    {
        long start = Stopwatch.GetTimestamp();
        Model whole = problem.Model;
        if (problem.Options.Select)
        {
            // What is doubtful about the full model says nothing of the one that is kept.
            (Job job, FitOptions options) = (problem.Job, problem.Options);
            problem = new(Selection.Reduce(whole, model => Run(new(model, job with { Remarks = new() }, options)).Estimate, job.Remarks), job, options);
        }

        (Method method, Estimate estimate) = Run(problem);
        FitResult result = estimate.Conclude(whole, method, problem.Job.Grid, problem.Remarks);
        result.Elapsed = Stopwatch.GetElapsedTime(start);
        return result;
    }

    /// <summary>The method that was asked for, or else the one that suits the data.</summary>
    internal static Method Choose(Problem problem, bool summarised = false)
    {
        if (problem.Options.Method != Method.Auto)
        {
            return problem.Options.Method;
        }

        (Method method, string reason) = MethodChoice.For(problem, summarised);
        problem.Remarks.Note($"chose {Spelling.Word(method)}: {reason}");
        return method;
    }

    /// <summary>The map of a method that treats each frame by itself.</summary>
    internal static FrameSketcher Sketcher(Method method, EquationSystem system, Job job, FitOptions options) => method switch
    {
        Method.Exact => new ExactSketcher(job),
        Method.Reel or Method.Rapid => new ProjectionSketcher(system, job, options.Compression, decomposes: method == Method.Reel),
        _ => throw new ReelException($"the method {Spelling.Word(method)} cannot summarise frames one at a time"),
    };

    internal static void NoteRival(Problem problem)
    {
        if (problem.Pilot.Rival is { } rival)
        {
            problem.Remarks.Note($"the data are so simple that --space-order {rival.SpaceOrder} --time-scheme {Spelling.Word(rival.Time)} fits as well, "
                + "with other values; the error bars cover both, so if a solver with that scheme made the data, give those options");
        }
    }

    private static (Method Method, Estimate Estimate) Run(Problem problem)
    {
        Method method = Choose(problem);
        return (method, method switch
        {
            Method.Sample => FromDifferences(problem, SampleFit.Run(problem)),
            Method.Weak => WeakFit.Run(problem),
            Method.Trajectory => new TrajectoryFit(problem).Run(),
            _ => FromDifferences(problem, problem.Solve(Sketcher(method, problem.System, problem.Piloted, problem.Options))),
        });
    }

    private static Estimate FromDifferences(Problem problem, Solution solution)
    {
        Diagnostics.CheckMisfit(solution, problem.Remarks);
        if (solution.Worst is > 3e-3 and <= Diagnostics.LargeResidual && MethodChoice.IsNoise(problem, solution.Worst))
        {
            problem.Remarks.Warn($"noise makes up {Spelling.Percent(solution.Worst)} of a rate, which can bias the weaker terms beyond their error bars; use --method weak");
        }

        NoteRival(problem);
        return Estimate.Of(solution, problem.Pilot.Discretisation, problem.Remarks) with { Bias = problem.Pilot.Bias, Ratio = problem.Options.Ratio };
    }
}
