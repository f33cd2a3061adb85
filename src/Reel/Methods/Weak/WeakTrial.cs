using Reel.Inference;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Methods.Weak;

/// <summary>All that is settled about the weak form before a pass.</summary>
internal sealed record WeakForm(Discretisation Discretisation, WindowShape Shape, Treatment Treatment);

/// <summary>A fit of the excerpt in one form.</summary>
internal sealed record WeakTrial(WeakForm Form, WeakSolution Fit) : IStencilTrial
{
    /// <summary>By scalar, its standard error; 0 for one that is held, or that the others explain.</summary>
    public double[] Errors { get; } = ErrorsOf(Fit, Fit.Solution.Values);

    public bool Converged => Fit.Solution.Converged;

    /// <summary>Under noise it is in units of the noise, which differs from scheme to scheme.</summary>
    public double Misfit => !Converged ? double.MaxValue : IsNoisy ? Math.Sqrt(Fit.Excess) : Fit.Solution.Misfit;

    public bool IsNoisy => Form.Treatment.Noise.Any(level => level.IsNoisy);

    public double[] Values => Fit.Solution.Values;

    public double[] Rows => Fit.Solution.Rows;

    public Split Split => Fit.Solution.Objective.Split;

    /// <summary>By scalar, how far another trial's value lies from this one's; zeros if there is no such trial.</summary>
    public double[] Gaps(WeakTrial? other, double share = 1) =>
        other is { Converged: true } ? [.. Values.Zip(other.Values, (a, b) => share * Math.Abs(a - b))] : new double[Values.Length];

    /// <summary>
    /// True if the Taylor remainder is small beside what the residual, averaged over the rows, does to the values.
    /// </summary>
    public bool IsCentred() =>
        Fit.Solution.Remainder <= Math.Max(Solution.Rounding, Fit.Solution.Worst * Math.Min(0.01, 0.3 / Math.Sqrt(Rows.Sum())));

    /// <summary>True if some gap is so many times that value's standard error.</summary>
    public bool Matter(double[] gaps, double errors) => gaps.Where((gap, i) => Errors[i] > 0 && gap > errors * Errors[i]).Any();

    /// <summary>The standard errors that it would have if other values were the true ones.</summary>
    public double[] ErrorsAt(double[] values) => ErrorsOf(Fit, values);

    private static double[] ErrorsOf(WeakSolution fit, double[] values)
    {
        int[] unknowns = NormalEquations.Unknowns(fit.Solution.Objective.Scalars);
        double[] covariance = fit.NoiseCovariance([.. Enumerable.Range(0, unknowns.Length)], values);
        double beyondChance = Math.Max(1, fit.Excess / Math.Exp(3 * fit.Chance));
        double[] errors = fit.Bias;
        foreach ((int i, int index) in unknowns.Index())
        {
            errors[index] =
                double.Hypot(Math.Sqrt(Math.Max(0, covariance[(i * unknowns.Length) + i]) * beyondChance), errors[index]);
        }

        return errors;
    }
}
