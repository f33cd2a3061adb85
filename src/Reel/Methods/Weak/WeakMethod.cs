using Reel.Inference;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>The method <c>weak</c>: a row is the integral of the columns against a smooth window.</summary>
internal sealed class WeakMethod : ISummarisingMethod, IStartingValues
{
    private const int Passes = 5;

    /// <summary>Fewer frames cannot carry the polynomials that the windows integrate.</summary>
    private const int FewestFrames = 8;

    /// <summary>Windows that leave less than this of the rates are as good as a simulation.</summary>
    private const double Smooth = 3e-4;

    /// <summary>Error bars above this share of a value are worth a slower method.</summary>
    private const double Imprecise = 0.04;

    public Method Name => Method.Weak;

    public IReadOnlyList<string> Settings => ["--taylor-order", "--taylor-centre", "--time-scheme", "--optimizer"];

    public bool AllowsForNoisyInputs => true;

    public Attempt<Plan> BestCase(Problem problem)
    {
        const double PilotPasses = 30, PassCost = 3;
        double cells = (PilotPasses * Math.Min(problem.Cells, Excerpt.Cells)) + (PassCost * problem.Cells);
        return new Plan(Name, cells * Methods.Plan.SecondsPerCell, 0, "");
    }

    public Attempt<Plan> Plan(Problem problem)
    {
        DifferencePilot? differences = DifferencePilot.Of(problem).Value;
        bool noisy = problem.Noise.Any(level => level.IsNoisy);
        if (problem.Frames < FewestFrames && !noisy && !problem.Noise.Any(level => level.IsSharplyBent))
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
        if (problem.Frames < (problem.Noise.Any(level => level.IsSharplyBent) ? 2 : 1) * FewestFrames)
        {
            return worstCase;
        }

        return WeakPilot.Of(problem).Then<Plan>(pilot => worstCase with
        {
            Error = Math.Min(AvoidableError(problem, pilot), worstCase.Error),
            Opinion = pilot.IsSound ? (pilot.Values, [.. pilot.Errors.Zip(pilot.Bias, double.Hypot)]) : null,
        });
    }

    public Estimate Run(Problem problem)
    {
        WeakPilot pilot = Explained(problem);
        WeakSolution fit = pilot.IsFinal
            ? pilot.Fit
            : pilot.Pass().Solve(pilot.Expanded(), pilot.Averaging.Problem, Passes).OrThrow();
        problem.Options.Best?.Offer(problem.System.Scalars, fit.Solution.Values);
        SummaryObjective objective = fit.Solution.Objective;
        return fit.Conclude(Describe(problem, pilot, objective.Split, objective.Summary), problem.Diagnostics) with { Levels = Levels(problem, pilot) };
    }

    public Digest Summarise(Problem problem, int taylorOrder)
    {
        WeakPilot pilot = Explained(problem);
        (Split split, WeakPass pass) = (pilot.Expanded(taylorOrder), pilot.Pass());
        Summary summary = pass.Sketch(split);
        return Describe(problem, pilot, split, summary) with { Noise = pass.NoiseOf(summary) };
    }

    public Estimate Conclude(Digest digest, Solution solution, Diagnostics diagnostics) =>
        new WeakSolution(solution, digest.Noise!, digest.Grid.Rank).Conclude(digest, diagnostics);

    public double[]? PilotValues(Problem problem) => WeakPilot.Of(problem).Value?.Values;

    public double[]? TrustedValues(Problem problem) =>
        problem.IfMade<Attempt<WeakPilot>>()?.Value is { IsSound: true } pilot ? pilot.Values : null;

    private static Digest Describe(Problem problem, WeakPilot pilot, Split split, Summary summary) =>
        new(split, summary, problem.Job.Grid, pilot.Discretisation) { Bias = pilot.Bias, Cause = pilot.Cause };

    /// <summary>The part of the windows' relative error that a simulation would be free of.</summary>
    private static double AvoidableError(Problem problem, WeakPilot pilot)
    {
        WeakSolution fit = pilot.Fit;
        double Relative(double[] errors) =>
            errors.Select((error, i) => error > 0 ? error / (Math.Abs(pilot.Values[i]) + error) : 0).Max();
        if (!fit.Solution.Converged)
        {
            return 1;
        }

        // Data that a one-sided difference fits best are a solver's own steps, which a simulation would not take.
        if (pilot.Discretisation.Time < TimeDifference.Central || fit.Solution.Worst < Smooth)
        {
            return 0;
        }

        // Nor can a simulation leave out unresolved cells, or allow for noise that lasts; and frames that can be averaged are close.
        if (pilot.Form.Treatment.Roughest is not null || pilot.Thinning.Stride > 1 || pilot.Averaging.Frames > 1)
        {
            return 0;
        }

        bool holed = fit.Solution.LostShare > (fit.IsSwamped ? 0.1 : 0.5);
        bool telling = !fit.IsDegenerate && !problem.Noise.Any(level => level.Flicker > 0);
        bool distant = fit.IsSignalRough || (telling && pilot.TimeBias.Where((bias, i) => bias > pilot.Errors[i] / 2).Any());
        if (holed || distant)
        {
            return fit.IsSwamped ? 1 : Relative([.. pilot.Errors.Zip(pilot.TimeBias, double.Hypot)]);
        }

        // Windows fade towards the edges and leave out fine detail, so on small tables a simulation gets more from the data.
        double scatter =
            fit.IsSwamped ? 1 : Relative([.. pilot.Errors.Select((error, i) => error < Math.Abs(pilot.Values[i]) / 2 ? error : 0)]);
        bool small = problem.Cells <= WeakPilot.FewCells && !problem.Options.Select;
        return small && scatter > Imprecise && !fit.IsDegenerate && pilot.HasWhiteNoise && !pilot.IsBlurred ? scatter : 0;
    }

    /// <summary>The noise model, less any lingering that the fit has shown to be the signal's own roughness.</summary>
    private static NoiseLevel[] Levels(Problem problem, WeakPilot pilot) => [.. problem.Noise
        .Select((_, field) => pilot.Thinning.NoiseIn(problem, field))
        .Select(level => level.Lingers && !pilot.Form.Treatment.Lingers
            ? level with { Deviation = level.InTime, BySignal = default, Lingers = false, TimeCorrelation = 0, Pattern = 0, IsNoisy = !pilot.Fit.IsSignalRough }
            : level)];

    /// <summary>Runs the pilot, and notes what it found.</summary>
    private static WeakPilot Explained(Problem problem)
    {
        WeakPilot pilot = WeakPilot.Of(problem).OrThrow();
        (WindowShape shape, int rank) = (pilot.Shape, problem.Job.Grid.Rank);
        string cells = string.Join(" x ", Enumerable.Range(3 - rank, rank).Select(place => (2 * shape.Cells[place]) - 1));
        string frames = pilot.Averaging.Frames > 1 ? $"means of {pilot.Averaging.Frames} frames" : "frames";
        if (pilot.Thinning.Stride is > 1 and int stride)
        {
            problem.Diagnostics.Note("noise", $"used one frame in {stride}, since closer ones share their noise, as neighbouring cells do");
        }

        problem.Diagnostics.Note("windows", $"a row is a window of up to {cells} {(cells == "1" ? "cell" : "cells")} and {(2 * shape.Frames) + 1} {frames}");
        problem.Diagnostics.Include(pilot.Diagnostics);
        return pilot;
    }
}
