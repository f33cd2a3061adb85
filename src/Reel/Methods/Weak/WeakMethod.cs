using Reel.Inference;
using Reel.Kernels;
using Reel.Methods.Differences;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>The method <c>weak</c>: a row is the integral of the columns against a smooth window.</summary>
internal sealed class WeakMethod : ISummarisingMethod
{
    private const int Passes = 5;

    /// <summary>Fewer frames cannot carry the polynomials that the windows integrate.</summary>
    private const int FewestFrames = 8;

    /// <summary>Windows that leave less than this of the rates are as good as a simulation.</summary>
    private const double Smooth = 3e-4;

    public Method Name => Method.Weak;

    public IReadOnlyList<string> Settings => ["--taylor-order", "--taylor-centre", "--time-scheme", "--optimizer"];

    public Attempt<Plan> BestCase(Problem problem)
    {
        const double PilotPasses = 30, PassCost = 3;
        double cells = (PilotPasses * Math.Min(problem.Cells, Excerpt.Cells)) + (PassCost * problem.Cells);
        return new Plan(Name, cells * Methods.Plan.SecondsPerCell, 0, "");
    }

    public Attempt<Plan> Plan(Problem problem)
    {
        DifferencePilot? differences = DifferencePilot.Of(problem).Value;
        double left = differences?.Solution.Worst ?? 1;
        bool noisy = problem.Noise.Any(level => level.IsWhite) || DifferenceMethod.IsNoise(DifferenceMethod.Jitter(problem), left);
        if (problem.Frames < FewestFrames && !noisy && !problem.Noise.Any(level => level.IsSharplyBent))
        {
            return new Rejection("so few frames leave windows nothing to smooth");
        }

        string finding = differences?.Finding ?? "difference quotients do not apply";
        return WeakPilot.Of(problem).Then<Plan>(pilot => BestCase(problem).OrThrow() with
        {
            // Windows average the errors of difference quotients, so they keep a part of them at the most.
            Error = Math.Min(AvoidableError(problem, pilot), left / 3),
            Reason = noisy ? $"the data are noisy, and {finding}" : $"{finding}, and windows smooth out their error",
        });
    }

    public Estimate Run(Problem problem)
    {
        WeakPilot pilot = Explained(problem);
        WeakSolution fit = pilot.IsWhole && pilot.Fit.Solution.Converged
            ? pilot.Fit
            : pilot.Pass(problem.Job).Solve(pilot.Expanded(), problem, Passes).OrThrow();
        return fit.Conclude(pilot.Discretisation, pilot.Bias, problem.Remarks);
    }

    public Digest Summarise(Problem problem, int taylorOrder)
    {
        WeakPilot pilot = Explained(problem);
        (Split split, WeakPass pass) = (pilot.Expanded(taylorOrder), pilot.Pass(problem.Job));
        Summary summary = pass.Sketch(split);
        return new(split, summary, problem.Job.Grid, pilot.Discretisation) { Bias = pilot.Bias, Noise = pass.NoiseOf(summary) };
    }

    public Estimate Conclude(Digest digest, Solution solution, Remarks remarks) =>
        new WeakSolution(solution, digest.Noise!, digest.Grid.Rank).Conclude(digest.Discretisation, digest.Bias, remarks);

    /// <summary>The windows' error bars, if they are wide for a reason that a simulation would be free of; else 0.</summary>
    private static double AvoidableError(Problem problem, WeakPilot pilot)
    {
        // Windows over sound data pass on about this share of the noise's level.
        const double UsualShare = 0.2;

        // Distant frames make the windows rough in time, as noise does. A wrong model leaves many times more than that.
        const double WrongModel = 10;
        (WeakSolution fit, NoiseLevel[] levels) = (pilot.Fit, problem.Noise);
        bool white = levels.Any(level => level.IsWhite);
        bool vague = fit.Solution.Worst > Smooth && pilot.Uncertainty > (white ? UsualShare * levels.Max(level => level.Share) : Smooth);
        bool holed = fit.Solution.LostShare > (fit.IsSwamped ? 0.1 : 0.5);
        bool roughButRight = !white && (fit.Excess < WrongModel || fit.Solution.Worst < Diagnostics.LargeResidual);
        bool distant = pilot.Discretisation.Time != TimeDifference.Forward && (roughButRight || levels.Any(level => level.IsSharplyBent));
        if (problem.Frames < FewestFrames)
        {
            return 1;
        }

        return vague && (holed || distant) ? pilot.Uncertainty : 0;
    }

    /// <summary>Runs the pilot, and notes what it found.</summary>
    private static WeakPilot Explained(Problem problem)
    {
        WeakPilot pilot = WeakPilot.Of(problem).OrThrow();
        (WindowShape shape, int rank) = (pilot.Shape, problem.Job.Grid.Rank);
        string cells = string.Join(" x ", Enumerable.Range(3 - rank, rank).Select(place => (2 * shape.Cells[place]) - 1));
        problem.Remarks.Note($"a row is a window of up to {cells} cells and {(2 * shape.Frames) + 1} frames");
        foreach ((string field, NoiseLevel level) in problem.System.Fields.Zip(problem.Noise).Where(pair => pair.Second.IsWhite))
        {
            problem.Remarks.Note($"{field} has noise of about {Spelling.Number(level.Deviation, 2)}, "
                + $"which is {Spelling.Percent(level.Share)} of its spread");
        }

        if (pilot.Rival is Discretisation rival)
        {
            problem.Remarks.Warn($"the grid barely resolves the fields: --space-order {rival.SpaceOrder} fits as well within "
                + "the noise, with other values; the error bars cover both, so if a solver made the data, give its "
                + "--space-order and --time-scheme");
        }

        return pilot;
    }
}
