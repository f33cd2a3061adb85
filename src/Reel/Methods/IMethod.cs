using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods;

/// <summary>What a method expects to achieve on a problem.</summary>
/// <param name="Method">The method.</param>
/// <param name="Seconds">About how long one core would take. It follows from sizes alone, so the choice never hangs on a clock.</param>
/// <param name="Error">The relative error that the method itself adds: not what noise or a wrong model would force on any.</param>
/// <param name="Reason">What the user is told if it is chosen.</param>
internal sealed record Plan(Method Method, double Seconds, double Error, string Reason)
{
    /// <summary>About how long one core takes for the columns of one cell.</summary>
    public const double SecondsPerCell = 1e-8;

    /// <summary>The value and the error of each scalar that its pilot found, if it sees no reason to doubt them.</summary>
    public (double[] Values, double[] Errors)? Opinion { get; init; }
}

/// <summary>One way from a problem to an estimate. <see cref="MethodList"/> has them all.</summary>
internal interface IMethod<in TProblem>
    where TProblem : IProblem
{
    Method Name { get; }

    /// <summary>What a message calls it.</summary>
    string Title => $"the method {Spelling.Word(Name)}";

    /// <summary>Those of <see cref="FitOptions.MethodSettings"/> that it acts on.</summary>
    IReadOnlyList<string> Settings { get; }

    /// <exception cref="ReelException">The method does not suit the problem, or the fit did not converge.</exception>
    Estimate Run(TProblem problem);
}

/// <summary>A method for the parameters of dense data. It says what it would cost and achieve, so that one can be chosen.</summary>
internal interface IMethod : IMethod<Problem>
{
    /// <summary>False if it takes inputs to be exact, so that the user must hear of one that is not.</summary>
    bool AllowsForNoisyInputs => false;

    /// <summary>
    /// The best plan that it could come to, without a pilot of its own; rejected if <c>auto</c> should pass it by.
    /// </summary>
    Attempt<Plan> BestCase(Problem problem);

    /// <summary>Its plan, for which it may run a pilot.</summary>
    Attempt<Plan> Plan(Problem problem) => BestCase(problem);
}

/// <summary>A method that reduces the data to a summary, which can be stored, merged and fitted later.</summary>
internal interface ISummarisingMethod : IMethod
{
    /// <summary>True if its summaries depend on the seed, so that only those of one seed belong together.</summary>
    bool IsRandomised => false;

    /// <summary>One pass over the problem's shard, with Taylor series of the given order unless the options name another.</summary>
    Digest Summarise(Problem problem, int taylorOrder);

    /// <summary>Error bars and warnings. Fits of files and of sketches both end here, so they say the same.</summary>
    Estimate Conclude(Digest digest, Solution solution, Diagnostics diagnostics);

    /// <summary>Its map for frames that come one at a time; null if it has none.</summary>
    FrameSketcher? FrameByFrame(EquationSystem system, Job job, FitOptions options) => null;
}

/// <summary>A summary, and all else that its fit needs to know of the data.</summary>
/// <param name="Split">The summary's columns. One that was read or merged knows their coefficients, but not their features.</param>
/// <param name="Summary">The data.</param>
/// <param name="Grid">The data's grid.</param>
/// <param name="Discretisation">How derivatives were taken.</param>
internal sealed record Digest(Split Split, Summary Summary, Grid Grid, Discretisation Discretisation)
{
    /// <summary>How far the discretisation's error moves each scalar.</summary>
    public double[]? Bias { get; init; }

    /// <summary>What noise alone would have made of the summary, where the method measures that.</summary>
    public Summary? Noise { get; init; }

    /// <summary>The likeliest cause of a large residual, with its cure; null if nothing is known.</summary>
    public string? Cause { get; init; }

    /// <summary>The share of the rows that a projection was asked to keep; null for its default.</summary>
    public double? Ratio { get; init; }
}
