using Reel.Inference;
using Reel.Kernels;

namespace Reel.Methods.Weak;

/// <summary>A fit of the excerpt with one discretisation and one shape of window.</summary>
internal sealed record WeakTrial(Discretisation Discretisation, WindowShape Shape, WeakSolution Fit) : IStencilTrial
{
    /// <summary>By unknown, its standard error; 0 for one that the others explain.</summary>
    public double[] Errors { get; } = ErrorsOf(Fit);

    /// <summary>The residual in units of the noise, which differs from scheme to scheme.</summary>
    public double Misfit => Fit.Solution.Converged ? Math.Sqrt(Fit.Excess) : double.MaxValue;

    public double[] Values => Fit.Solution.Values;

    public double[] Rows => Fit.Solution.Rows;

    private static double[] ErrorsOf(WeakSolution fit)
    {
        int[] unknowns = NormalEquations.Unknowns(fit.Solution.Objective.Scalars);
        double[] covariance = fit.NoiseCovariance([.. Enumerable.Range(0, unknowns.Length)]);
        double beyondChance = Math.Max(1, fit.Excess / Math.Exp(3 * fit.Chance));
        double[] bias = fit.Bias;
        return [.. unknowns.Select((index, i) => double.Hypot(Math.Sqrt(covariance[(i * unknowns.Length) + i] * beyondChance), bias[index]))];
    }
}
