using Reel.Inference;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods;

/// <summary>What the methods share that take derivatives cell by cell. They cannot tell noise from a wrong model.</summary>
internal abstract class DifferenceMethod : ISummarisingMethod
{
    /// <summary>Noise that makes up less of a rate biases no term by much.</summary>
    private const double HarmlessNoise = 3e-3;

    public abstract Method Name { get; }

    public virtual IReadOnlyList<string> Settings => ["--taylor-order", "--taylor-centre", "--time-scheme", "--optimizer"];

    public virtual bool IsRandomised => false;

    public abstract Attempt<Plan> BestCase(Problem problem);

    public virtual FrameSketcher? FrameByFrame(EquationSystem system, Job job, FitOptions options) => null;

    public Estimate Run(Problem problem)
    {
        DifferencePilot pilot = DifferencePilot.Of(problem).OrThrow();
        Solution solution = Solve(problem, pilot);
        return Conclude(pilot.Describe(solution.Objective.Split, solution.Objective.Summary), solution, problem.Diagnostics);
    }

    public Digest Summarise(Problem problem, int taylorOrder)
    {
        DifferencePilot pilot = DifferencePilot.Of(problem).OrThrow();
        Split split = pilot.FirstSplit(taylorOrder);
        return pilot.Describe(split, Sketcher(problem, pilot).Sketch(split));
    }

    public virtual Estimate Conclude(Digest digest, Solution solution, Diagnostics diagnostics)
    {
        FitChecks.CheckMisfit(digest.Split.System, solution.Residuals, "", digest.Cause ?? FitChecks.MissingTerm, diagnostics);
        if (solution.Worst is > HarmlessNoise and <= FitChecks.LargeResidual && digest.Cause == FitChecks.Noise)
        {
            diagnostics.Warn(
                "noise",
                $"noise makes up {Spelling.Percent(solution.Worst)} of a rate, which shrinks the weaker terms; "
                + $"use {OptionName.Method.Is(Method.Weak)}");
        }

        return Estimate.Of(solution, digest.Discretisation, diagnostics) with { Bias = digest.Bias };
    }

    /// <summary>A plan that reads so many <paramref name="cells"/>, and errs by what the pilot leaves unexplained.</summary>
    protected Attempt<Plan> PlanToRead(Problem problem, double cells, string reason) => DifferencePilot.Of(problem)
        .Then<Plan>(pilot => new Plan(Name, cells * Plan.SecondsPerCell, Error(problem, pilot), $"{reason}, and {pilot.Finding}"));

    /// <summary>The map for a pass whose result cannot be checked, such as a shard's.</summary>
    protected virtual ISketcher Sketcher(Problem problem, DifferencePilot pilot) =>
        FrameByFrame(problem.System, pilot.Job, problem.Options)!;

    protected virtual Solution Solve(Problem problem, DifferencePilot pilot) => pilot.Solve(Sketcher(problem, pilot)).OrThrow();

    /// <summary>The residual itself, unless it is faint noise. That averages out, and leaves a bias of its square.</summary>
    private static double Error(Problem problem, DifferencePilot pilot)
    {
        const double Faint = 1e-3;
        double residual = pilot.Solution.Worst;
        bool faintNoise = residual is > Solution.Perfect and < Faint
            && problem.Noise.Any(level => level.Jitter > Significance.Negligible * residual && !level.AreFramesFarApart);
        return faintNoise ? residual * residual / Faint : residual;
    }
}
