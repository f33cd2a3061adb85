using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Differences;

/// <summary>The method <c>exact</c>: the Gram matrix of every row.</summary>
internal sealed class ExactMethod : DifferenceMethod
{
    public override Method Name => Method.Exact;

    public override Attempt<Plan> BestCase(Problem problem) => PlanToRead(problem, problem.Cells, "the data are small");

    public override FrameSketcher FrameByFrame(EquationSystem system, Job job, FitOptions options) => new ExactSketcher(job);
}
