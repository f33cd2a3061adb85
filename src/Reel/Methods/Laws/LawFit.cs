using Reel.Data;
using Reel.Inference;
using Reel.Methods.Experiments;
using Reel.Models;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Laws;

/// <summary>Fits a model that learns functions: dense data through windows, and anything else by simulation.</summary>
internal static class LawFit
{
    /// <summary>
    /// With fewer frames than this, the integrals over time lean on the first and the last, and their error cannot be
    /// judged.
    /// </summary>
    private const int FewFrames = 8;

    /// <summary>Unless it is asked for, no simulation is made of more values than this.</summary>
    private const double MostSimulated = 1 << 18;

    /// <summary>
    /// A fit takes some hundreds of simulations. One may take so many seconds, or the fewer unless it was asked for.
    /// </summary>
    private const double MostSeconds = 100, PoliteSeconds = 0.05;

    /// <summary>
    /// Integrals over time are too rough if their error moves the values by so many bands, and by this share of the
    /// signal.
    /// </summary>
    private const double RoughInTime = 1, RoughShare = 2e-3;

    /// <summary>
    /// A degree of freedom spans about a bump's deviation. Noise of this share of that biases the bump by about 1%.
    /// </summary>
    private const double Blurring = 0.37;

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
        problem = problem.Job.Data.HasOneGrid ? Repairs.Apply(problem.Regular(), problem.Remarks) : problem;
        Recording data = problem.Job.Data;
        Problem surveyed = data.HasOneGrid ? problem : new(
            problem.Model, problem.Job with { Data = data.Only(data.RunsByGrid().First()) }, problem.Options);
        CheckInputs(surveyed);
        Method method = problem.Options.Method;
        bool maySimulate = method == Method.Trajectory || (method == Method.Auto && problem.Cells <= MostSimulated
            && surveyed.Forcings.Length == 0
                && problem.System.Equations.All(equation => equation.Where is null && equation.Order == 1));
        WindowEvidence evidence = new(problem, surveyed.Noise);
        LawSearch search = new(evidence, problem.Model);
        try
        {
            search.Run();
        }
        catch (ReelException error) when (maySimulate
            && (method == Method.Trajectory || error.Failure == Failure.NoResult || problem.Frames < FewFrames))
        {
            return Simulate(problem, "windows give no fit");
        }

        bool fewFrames = problem.Frames < FewFrames / 2
            || (problem.Frames < FewFrames && search.Fit.Variance > search.Fit.Data.NoiseVariance);
        string? reason = method == Method.Trajectory ? ""
            : fewFrames ? "there are few frames"
            : IsRoughInTime(search.Fit) ? "the frames are far apart"
            : IsBlurred(search) ? "the noise blurs the arguments"
            : null;
        if (maySimulate && reason is not null)
        {
            try
            {
                return Simulate(problem, reason, search.Vector.Model);
            }
            catch (ReelException error) when (method == Method.Auto)
            {
                problem.Remarks.Warn(
                    $"{reason}, so windows may be further off than the bands, and no simulation was made: {error.Message}");
            }
        }

        if (IsBlurred(search))
        {
            problem.Remarks.Warn(
                "the noise of the arguments is nearly as wide as the functions' features, which come out flatter than "
                + "their bands allow; average the data with --bin, or use --method trajectory");
        }

        return new(search, evidence, problem.Remarks);
    }

    /// <summary>
    /// True if noise moves an argument across much of a feature, so that no series in the noise's size can undo it.
    /// </summary>
    private static bool IsBlurred(LawSearch search) => search.Vector.Laws.Index().Any(law =>
    {
        // A straight line has two degrees of freedom, and no blur changes it.
        Knots[] axes = law.Item.Spline.Axes;
        double features = Math.Pow(Math.Max(0, search.Fit.Freedoms[law.Index]), 1.0 / axes.Length) - 2;
        return axes.Zip(search.Visits[law.Index].Noise).Any(axis => features * axis.Second > Blurring * axis.First.Range.Length);
    });

    private static bool IsRoughInTime(Posterior fit)
    {
        double shift = fit.Shift(WindowPass.TimeBias(fit));
        return shift > RoughInTime && shift * shift * fit.Scale * fit.Freedom > RoughShare * RoughShare * fit.Data.Normal.Signal;
    }

    /// <summary>Starts from the model's own values, or from the <paramref name="guesses"/> that simulate the data better.</summary>
    private static LawEstimate Simulate(Problem problem, string reason, params Model[] guesses)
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
        long mostWork = (long)((problem.Options.Method == Method.Auto ? PoliteSeconds : MostSeconds) * Ladder.WorkPerSecond);
        (ExperimentProblem experiment, double loss) = guesses.Prepend(problem.Model)
            .Select(start => ExperimentProblem.Bind(start.AsExperiment(), data, options, problem.Job.Cancellation))
            .Select(each => (each, Loss: SimulationEvidence.LossAtStart(each, mostWork)))
            .MinBy(each => double.IsNaN(each.Loss) ? double.PositiveInfinity : each.Loss);
        if (problem.Options.Method == Method.Auto && !double.IsFinite(loss))
        {
            throw new ReelException(Failure.NoResult, "it blows up or would take minutes; --method trajectory tries it anyway");
        }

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

    /// <summary>The noise of the fields is allowed for, but not that of an input.</summary>
    private static void CheckInputs(Problem problem)
    {
        EquationSystem system = problem.System;
        IEnumerable<Expr> sensitive = Expr.Nodes(system.Fitted)
            .Where(node => node.Lookup is not null || node.Op is Op.Derivative or Op.Laplacian or Op.Flux or Op.Dot)
            .SelectMany(node => node.Op == Op.Flux ? node.Args[1..] : node.Args);
        IEnumerable<int> inputs =
            Expr.Nodes(sensitive).Where(node => node.Op == Op.Array).Select(node => node.Index - system.Fields.Length);
        foreach (int input in inputs.Where(input => input >= 0 && problem.InputNoise[input].IsNoisy))
        {
            problem.Remarks.Warn($"the input {system.Inputs[input]} looks noisy; if that is an error of its measurement, "
                + "it flattens the functions beyond their bands, so smooth it");
        }
    }

    private static void CheckOptions(Problem problem)
    {
        FitOptions options = problem.Options;
        Law law = problem.System.Laws.First(each => each.Learned);
        if (options.Method is Method.Reel or Method.Rapid or Method.Sample)
        {
            throw law.Place.Error(
                $"the method {Spelling.Word(options.Method)} cannot learn the function {law}; use weak, exact or trajectory");
        }

        if (options.Select)
        {
            throw law.Place.Error($"--select does not apply with the function {law}; "
                + "a term whose parameter lies within two error bars of 0 can be dropped with --set and --fix");
        }

        IEnumerable<string> given = options.MethodSettings().Except(new FitOptions().MethodSettings()).Select(each => each.Key);
        if (given.Except(["--time-scheme"]).ToArray() is { Length: > 0 } unused)
        {
            problem.Remarks.Note(
                $"{Spelling.List(unused)} {(unused.Length == 1 ? "is" : "are")} unused when a function is learned");
        }
    }
}
