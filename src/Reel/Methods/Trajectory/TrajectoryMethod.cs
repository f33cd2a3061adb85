using Reel.Inference;

namespace Reel.Methods.Trajectory;

/// <summary>The method <c>trajectory</c>: it simulates from frames of the data, and matches the frames after them.</summary>
internal sealed class TrajectoryMethod : IMethod
{
    /// <summary>
    /// A fit takes about as long as so many passes over the cells for each parameter: some thirty simulations of every
    /// frame.
    /// </summary>
    private const int Evaluations = 500;

    /// <summary>About the share of the noise that its starts pass on.</summary>
    private const double StartError = 0.03;

    public Method Name => Method.Trajectory;

    public IReadOnlyList<string> Settings => [];

    public Attempt<Plan> BestCase(Problem problem)
    {
        double seconds = Evaluations * (problem.Model.Parameters.Count + 1) * problem.Cells * Methods.Plan.SecondsPerCell;
        return problem.WhyNoSimulation is Rejection obstacle ? obstacle : new Plan(Name, seconds, Solution.Rounding, "");
    }

    public Attempt<Plan> Plan(Problem problem) => BestCase(problem).Then(bestCase => Plan(problem, bestCase));

    public Estimate Run(Problem problem) => new TrajectoryFit(problem).Run();

    private static Attempt<Plan> Plan(Problem problem, Plan plan)
    {
        bool distant = problem.Noise.Any(level => level.AreFramesFarApart);
        if (problem.Forcings.Length > 0)
        {
            return new Rejection("an input jumps from frame to frame, so a simulation cannot know it in between");
        }

        if (plan.Seconds > MethodChoice.Affordable && !distant)
        {
            return new Rejection("the data are too large to simulate unasked");
        }

        if (DriftCheck.Shakes(problem))
        {
            return new Rejection(DriftCheck.OfShaking(problem));
        }

        if (DriftCheck.Drifts(problem))
        {
            return new Rejection($"the whole picture moves, which the model does not explain; use {OptionName.Register}");
        }

        string cause = distant ? "the frames are far apart" : "the data are too few, or have too many holes, for windows";
        return plan with
        {
            Error = Solution.Rounding + (StartError * problem.Noise.Max(level => level.IsWhite ? level.Share : 0)),
            Reason = DifferencePilot.Of(problem).Value is { } differences ? $"{cause}, and {differences.Finding}" : cause,
        };
    }
}
