using Reel.Inference;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>
/// The method <c>weak</c>: a row is the integral of the columns against a smooth window. <see cref="WeakPilot"/> makes the
/// choices, <see cref="WeakSketcher"/> integrates, and <see cref="WeakSolution"/> fits with the noise taken off.
/// </summary>
internal sealed class WeakMethod : ISummarisingMethod, IStartingValues
{
    /// <summary>The most passes over all the data, to move the centre of Taylor series.</summary>
    private const int Passes = 5;

    /// <summary>Fewer frames cannot carry the polynomials that the windows integrate.</summary>
    private const int FewestFrames = TimeWindows.Nodes;

    /// <summary>Windows that leave less than this share of the rates unexplained are as good as a simulation.</summary>
    private const double GoodResidual = 3e-4;

    public Method Name => Method.Weak;

    public IReadOnlyList<string> Settings => ["--taylor-order", "--taylor-centre", "--time-scheme", "--optimizer"];

    public bool AllowsForNoisyInputs => true;

    public Attempt<Plan> BestCase(Problem problem)
    {
        // The cost, counted in passes of the method exact: over the pilot's excerpt, and over all the data.
        const int PilotPasses = 30, FullPasses = 3;
        double cells = (PilotPasses * Math.Min(problem.Cells, Excerpt.Cells)) + (FullPasses * problem.Cells);
        return new Plan(Name, cells * Methods.Plan.SecondsPerCell, 0, "");
    }

    public Attempt<Plan> Plan(Problem problem)
    {
        DifferencePilot? differences = DifferencePilot.Of(problem).Value;
        bool noisy = problem.Noise.Any(level => level.IsNoisy);
        bool farApart = problem.Noise.Any(level => level.AreFramesFarApart);
        bool inTime = !problem.System.IsTimeless;
        if (inTime && problem.Frames < FewestFrames && !noisy && !farApart)
        {
            return new Rejection("so few frames leave windows nothing to smooth");
        }

        string finding = differences?.Finding ?? "difference quotients do not apply";
        Plan worstCase = BestCase(problem).OrThrow() with
        {
            // Windows average the errors of difference quotients, so they keep a part of them at the most.
            Error = (differences?.Solution.Worst ?? 1) / 3,
            Reason = noisy ? $"the data are noisy, and {finding}" : $"{finding}, and windows smooth out their error",
        };

        // On a few frames that lie far apart, no pilot would find better.
        if ((inTime && problem.Frames < FewestFrames) || FrameSpacing.IsPlainlyWide(problem)
            || (!noisy && differences is { Solution.Worst: > FitChecks.LargeResidual } && IsOutrun(problem, differences.Solution.Values)))
        {
            return worstCase;
        }

        return WeakPilot.Of(problem).Then<Plan>(pilot => worstCase with
        {
            Error = Math.Min(AvoidableError(problem, pilot), worstCase.Error),
            Opinion = pilot.IsTrusted ? (pilot.Values, pilot.Errors.Total) : null,
        });
    }

    public Estimate Run(Problem problem)
    {
        WeakPilot pilot = PilotWithNotes(problem);
        WeakSolution fit = pilot.IsFinal
            ? pilot.Fit
            : pilot.FullPass().Solve(pilot.CentredSplit(), pilot.Averaging.Problem, Passes).OrThrow();
        problem.Options.Best?.Offer(problem.System.Scalars, fit.Solution.Values);
        SummaryObjective objective = fit.Solution.Objective;
        Digest digest = Describe(problem, pilot, objective.Split, objective.Summary);
        return fit.Conclude(digest, problem.Diagnostics) with
        {
            Levels = [.. problem.Noise.Select((_, field) => ConfirmedNoise(problem, pilot, field))],
        };
    }

    public Digest Summarise(Problem problem, int taylorOrder)
    {
        WeakPilot pilot = PilotWithNotes(problem);
        (Split split, WeakPass pass) = (pilot.CentredSplit(taylorOrder), pilot.FullPass());
        Summary summary = pass.Sketch(split);
        return Describe(problem, pilot, split, summary) with { Noise = pass.NoiseOf(summary) };
    }

    public Estimate Conclude(Digest digest, Solution solution, Diagnostics diagnostics) =>
        new WeakSolution(solution, digest.Noise!, digest.Grid.Rank).Conclude(digest, diagnostics);

    public double[]? PilotValues(Problem problem) => WeakPilot.Of(problem).Value?.Values;

    public double[]? TrustedValues(Problem problem) =>
        problem.IfMade<Attempt<WeakPilot>>()?.Value is { IsTrusted: true } pilot ? pilot.Values : null;

    private static Digest Describe(Problem problem, WeakPilot pilot, Split split, Summary summary) =>
        new(split, summary, problem.Job.Grid, pilot.Discretisation) { Bias = pilot.Errors.Bias, Cause = pilot.Cause };

    /// <summary>True if a model with these values is too quick for the frames, and they can be simulated instead.</summary>
    private static bool IsOutrun(Problem problem, double[] values) =>
        !MethodList.Of(Method.Trajectory).Plan(problem).IsRejected && FrameSpacing.IsWideFor(problem, problem.Model.Set(values).System);

    /// <summary>The part of the windows' relative error that a simulation would be free of.</summary>
    private static double AvoidableError(Problem problem, WeakPilot pilot)
    {
        WeakSolution fit = pilot.Fit;
        if (!fit.Solution.Converged)
        {
            return 1;
        }

        if (!pilot.SuitsSimulation || fit.Solution.Worst < GoodResidual)
        {
            return 0;
        }

        WeakErrors errors = fit.IsNoiseDominated ? WeakErrors.Unbounded(pilot.Values) : pilot.Errors;
        return errors.AvoidableBySimulation(LossOnWindows(problem, pilot));
    }

    private static WindowLoss LossOnWindows(Problem problem, WeakPilot pilot)
    {
        WeakSolution fit = pilot.Fit;

        // Holes count once they double the variance, or in any number where the fit is short of signal.
        bool holed = fit.Solution.LostShare > (fit.IsNoiseDominated ? Significance.Negligible : 0.5);

        // Between collinear terms, or under flicker, another interpolation moves the values by chance.
        bool movesByChance = fit.IsDegenerate || problem.Noise.Any(level => level.Flicker > 0);
        if (holed || fit.IsSignalRough || (pilot.Errors.IsTimeStepFelt && !movesByChance)
            || (problem.Noise.Any(level => level.IsNoisy) && IsOutrun(problem, pilot.Values)))
        {
            return WindowLoss.Most;
        }

        // A simulation gains from the edges only where its own noise model holds, and no method parts collinear terms.
        bool small = problem.Cells <= WeakPilot.FewCells && !problem.Options.Select;
        bool plain = pilot.HasWhiteNoise && !pilot.Errors.Blur.Any(error => error > 0) && !fit.IsDegenerate;
        return small && plain ? WindowLoss.Edges : WindowLoss.None;
    }

    /// <summary>
    /// A field's noise model, less any persistent part that the fit has shown to be the signal's own roughness.
    /// </summary>
    private static NoiseLevel ConfirmedNoise(Problem problem, WeakPilot pilot, int field)
    {
        NoiseLevel level = pilot.Thinning.NoiseIn(problem, field);
        return !level.Persists || pilot.Settings.Treatment.Persists ? level : level with
        {
            Deviation = level.InTime,
            BySignal = default,
            Persists = false,
            TimeCorrelation = 0,
            Pattern = 0,
            IsNoisy = !pilot.Fit.IsSignalRough,
        };
    }

    /// <summary>Runs the pilot, and tells the user what it chose.</summary>
    private static WeakPilot PilotWithNotes(Problem problem)
    {
        WeakPilot pilot = WeakPilot.Of(problem).OrThrow();
        if (pilot.Thinning.Stride is > 1 and int stride)
        {
            problem.Diagnostics.Note(
                "noise", $"used one frame in {stride}, since closer ones share their noise, as neighbouring cells do");
        }

        (WindowShape shape, int rank) = (pilot.Shape, problem.Job.Grid.Rank);
        string widths = string.Join(" x ", Enumerable.Range(3 - rank, rank).Select(place => (2 * shape.Cells[place]) - 1));
        string cells = widths == "1" ? "cell" : "cells";
        string frames = pilot.Averaging.Frames > 1 ? $"means of {pilot.Averaging.Frames} frames" : "frames";
        string inTime = shape.Frames > 0 ? $" and {(2 * shape.Frames) + 1} {frames}" : "";
        problem.Diagnostics.Note("windows", $"a row is a window of up to {widths} {cells}{inTime}");
        problem.Diagnostics.Include(pilot.Diagnostics);
        return pilot;
    }
}
