using Reel.Inference;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Projections;

/// <summary>
/// The paper's methods: <c>reel</c>, which decomposes and then projects, and <c>rapid</c>, which only projects.
/// </summary>
internal sealed class ProjectionMethod(Method name) : DifferenceMethod
{
    public override Method Name => name;

    public override IReadOnlyList<string> Settings => Decomposes
        ? ["--ratio", "--projection", "--beta", "--keep", "--lambda", "--mask", "--domain", .. base.Settings]
        : ["--ratio", "--projection", "--time-scheme", "--optimizer"];

    public override bool IsRandomised => true;

    private bool Decomposes => name == Method.Reel;

    public override Attempt<Plan> BestCase(Problem problem) =>
        new Rejection("a projection computes every cell's columns as exact does, and keeps less of them");

    public override FrameSketcher FrameByFrame(EquationSystem system, Job job, FitOptions options) =>
        new ProjectionSketcher(system, job, options.Compression, Decomposes);

    public override Estimate Conclude(Digest digest, Solution solution, Diagnostics diagnostics)
    {
        Estimate estimate = base.Conclude(digest, solution, diagnostics);
        double kept = digest.Ratio ?? ProjectionSketcher.DefaultRatio;
        return estimate with { Covariance = free => Jackknife.Covariance(estimate.Blocks, free, kept) };
    }
}
