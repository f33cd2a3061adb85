using Reel.Kernels;
using Reel.Models;

namespace Reel.Inference;

/// <summary>What a method found.</summary>
/// <param name="Scalars">The model's, of which some may have been held since.</param>
/// <param name="Values">One for each scalar.</param>
/// <param name="Blocks">The normal equations at the values, in nearly independent blocks; none if it has <see cref="Bars"/>.</param>
/// <param name="Residuals">For each field or observed array, the share of the signal that is left unexplained.</param>
/// <param name="Discretisation">What the method used.</param>
internal sealed record Estimate(
    Scalar[] Scalars, double[] Values, NormalEquations[] Blocks, double[] Residuals, Discretisation Discretisation)
{
    /// <summary>A combination of terms with a larger share of noise says nothing.</summary>
    public const double MostNoise = 0.7;

    /// <summary>The error bars, where the method has worked them out itself. Else they follow from the blocks.</summary>
    public ErrorBars? Bars { get; init; }

    /// <summary>The functions that were learned beside the scalars.</summary>
    public LearnedFunction[] Functions { get; init; } = [];

    /// <summary>What an experiment has in place of the data's grid and fields; null for any other model.</summary>
    public ExperimentFacts? Experiment { get; init; }

    /// <summary>The shifts that were undone before the fit; none unless the frames were registered.</summary>
    public FrameShift[] Drift { get; init; } = [];

    /// <summary>Rows of all equations.</summary>
    public double Rows { get; init; }

    /// <summary>Rows that touch a hole or fail <c>where</c>.</summary>
    public double Dropped { get; init; }

    /// <summary>The Taylor remainder, as a share of the rates.</summary>
    public double Remainder { get; init; }

    /// <summary>Each scalar's error that no scatter among the blocks shows. It is added to the standard error in quadrature.</summary>
    public double[]? Bias { get; init; }

    /// <summary>The covariance of the given unknowns, with the others held. By default the blocks' jackknife.</summary>
    public Func<int[], double[]>? Covariance { get; init; }

    /// <summary>What noise adds to the normal equations, and the part of that which the blocks still hold.</summary>
    public (NormalEquations Added, NormalEquations Left)? Noise { get; init; }

    /// <summary>Directions in the unknowns along which the blocks hold nothing but noise.</summary>
    public double[][] Flat { get; init; } = [];

    /// <summary>Each field's noise model, where the method has corrected the problem's.</summary>
    public NoiseLevel[]? Levels { get; init; }

    /// <summary>The fields and inputs that were found to be noisy.</summary>
    public (string Name, NoiseLevel Level)[] Noisy { get; init; } = [];

    /// <summary>The loss that was minimised, for a joint fit with other data.</summary>
    public IObjective? Objective { get; init; }

    /// <summary>Gives the loss for profiles and other minima; null if the method can afford none, and the error bars serve alone.</summary>
    public Func<Likelihood>? Likelihood { get; init; }

    /// <summary>A split of the model, if one is at hand.</summary>
    public Split? Split { get; init; }

    /// <summary>Also warns of what any summary can show: a large remainder, an equation without rows, frames that dominate.</summary>
    /// <exception cref="ReelException">The solution has not converged.</exception>
    public static Estimate Of(Solution solution, Discretisation discretisation, Diagnostics diagnostics)
    {
        SummaryObjective objective = solution.Objective;
        FitChecks.RequireConvergence(solution);
        NormalEquations[] blocks =
            [.. Enumerable.Range(0, objective.Summary.Blocks).Select(block => objective.Linearise(solution.Values, block))];
        FitChecks.CheckSummary(solution, blocks, diagnostics);
        return new(objective.Scalars, solution.Values, blocks, solution.Residuals, discretisation)
        {
            Rows = solution.Rows.Sum(),
            Dropped = objective.Equations.Sum(equation => objective.Total.Dropped(0, equation)),
            Remainder = solution.Remainder,
            Split = objective.Split,
            Objective = objective,
            Likelihood = () => Inference.Likelihood.Of(solution),
        };
    }
}

/// <summary>How an experiment was simulated, and how much noise it left.</summary>
/// <param name="Mesh">The finest mesh of its first run.</param>
/// <param name="Noise">Each observed array, with the deviation of its residuals.</param>
/// <param name="Steady">True if every time derivative was zero.</param>
internal sealed record ExperimentFacts(Grid Mesh, (string Name, double Deviation)[] Noise, bool Steady)
{
    /// <summary>The traits of each observed array's noise.</summary>
    public Dictionary<string, Dictionary<string, double>> NoiseModel { get; init; } = [];
}
