using Reel.Data;
using Reel.Inference;
using Reel.Methods.Experiments;
using Reel.Models;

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
    /// Integrals over time are too rough if their error moves the values by so many bands, and by this share of the
    /// signal.
    /// </summary>
    private const double RoughInTime = 1, RoughShare = 2e-3;

    /// <summary>
    /// A degree of freedom spans about a bump's deviation. Noise of this share of that biases the bump by about 1%.
    /// </summary>
    private const double Blurring = 0.37;

    /// <exception cref="ReelException">The data do not suit the model, or the search did not converge.</exception>
    public static LawEstimate Run(ExperimentProblem problem, double mostSeconds = double.PositiveInfinity)
    {
        SimulationEvidence evidence = new(problem) { MostSecondsInAll = mostSeconds };
        LawSearch search = new(evidence, problem.Bound.Model);
        search.Run();
        return new(search, evidence, problem.Diagnostics);
    }

    /// <inheritdoc cref="Run(ExperimentProblem, double)"/>
    public static LawEstimate Run(Problem problem)
    {
        CheckOptions(problem);
        problem = problem.Job.Data.HasOneGrid ? Repairs.Apply(problem.Regular(), problem.Diagnostics) : problem;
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
            return SimulatedFit.Of(problem).OrThrow().Conclude("windows give no fit");
        }

        bool fewFrames = problem.Frames < FewFrames / 2
            || (problem.Frames < FewFrames && search.Fit.Variance > search.Fit.Data.NoiseVariance);
        bool bent = problem.Frames < 2 * FewFrames && surveyed.Noise.Any(level => level.IsSharplyBent);
        string? reason = method == Method.Trajectory ? ""
            : fewFrames ? "there are few frames"
            : bent || IsRoughInTime(search.Fit) ? "the frames are far apart"
            : IsBlurred(search) ? "the noise blurs the arguments"
            : null;
        Diagnostics ofWindows = new();
        LawEstimate windows = new(search, evidence, ofWindows);
        if (maySimulate && reason is not null)
        {
            Attempt<SimulatedFit> simulated = SimulatedFit.Of(problem, search.Vector.Model);
            bool isWorse = simulated.Value is { IsSound: false } && ofWindows.Warnings.Count == 0;
            if (method == Method.Trajectory || (simulated.Value is not null && !isWorse))
            {
                return simulated.OrThrow().Conclude(reason);
            }

            string outcome = simulated.IsRejected ? $"no simulation was made: {simulated.Rejection.Reason}" : "a simulation did no better";
            ofWindows.Warn($"{reason}, so windows may be further off than the bands, and {outcome}");
        }
        else if (bent)
        {
            ofWindows.Warn("the frames are few and far apart, so windows may be further off than the bands; use --method trajectory");
        }

        if (IsBlurred(search))
        {
            ofWindows.Warn(
                "the noise of the arguments is nearly as wide as the functions' features, which come out flatter than "
                + "their bands allow; average the data with --bin, or use --method trajectory");
        }

        problem.Diagnostics.Include(ofWindows);
        return windows;
    }

    /// <summary>
    /// True if noise moves an argument across much of a feature, so that no series in the noise's size can undo it.
    /// </summary>
    private static bool IsBlurred(LawSearch search) => search.Vector.Functions.Index().Any(function =>
    {
        // A straight line has two degrees of freedom, and no blur changes it.
        Knots[] axes = function.Item.Spline.Axes;
        double features = Math.Pow(Math.Max(0, search.Fit.Freedoms[function.Index]), 1.0 / axes.Length) - 2;
        return axes.Zip(search.Visits[function.Index].Noise).Any(axis => features * axis.Second > Blurring * axis.First.Range.Length);
    });

    private static bool IsRoughInTime(Posterior fit)
    {
        double shift = fit.Shift(WindowPass.TimeBias(fit));
        return shift > RoughInTime && shift * shift * fit.Scale * fit.Freedom > RoughShare * RoughShare * fit.Data.Normal.Signal;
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
            problem.Diagnostics.Warn($"the input {system.Inputs[input]} looks noisy; if that is an error of its measurement, "
                + "it flattens the functions beyond their bands, so smooth it");
        }
    }

    private static void CheckOptions(Problem problem)
    {
        FitOptions options = problem.Options;
        UnknownFunction function = problem.System.Functions.First(each => each.Learned);
        if (options.Method is Method.Reel or Method.Rapid or Method.Sample)
        {
            throw function.Place.Error(
                $"the method {Spelling.Word(options.Method)} cannot learn the function {function}; use weak, exact or trajectory");
        }

        if (options.Select)
        {
            throw function.Place.Error($"--select does not apply with the function {function}; "
                + "a term whose parameter lies within two error bars of 0 can be dropped with --set and --fix");
        }

        IEnumerable<string> given = options.MethodSettings().Except(new FitOptions().MethodSettings()).Select(each => each.Key);
        if (given.Except(["--time-scheme"]).ToArray() is { Length: > 0 } unused)
        {
            problem.Diagnostics.Note(
                $"{Spelling.List(unused)} {(unused.Length == 1 ? "is" : "are")} unused when a function is learned");
        }
    }
}
