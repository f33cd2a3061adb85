using Reel.Inference;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Methods.Weak;

/// <summary>All that is settled about the weak form before a pass.</summary>
internal sealed record WeakSettings(Discretisation Discretisation, WindowShape Shape, Treatment Treatment);

/// <summary>A fit of the pilot's excerpt with one choice of settings.</summary>
internal sealed record WeakTrial(WeakSettings Settings, WeakSolution Fit) : IStencilTrial
{
    /// <summary>The standard error of each scalar; 0 for one that is held, or that the others explain.</summary>
    public double[] Errors { get; } = Fit.StandardErrors(Fit.Solution.Values);

    public Discretisation Scheme => Settings.Discretisation;

    public bool Converged => Fit.Solution.Converged;

    /// <summary>True if it leaves little more than the noise, so that no other minimum could be better.</summary>
    public bool FitsWell => Converged && Fit.WorstUnexplained < WeakTrials.SmallResidual;

    /// <summary>
    /// The residual that ranks trials. Under noise it is in units of the noise, which differs among schemes.
    /// </summary>
    public double Misfit => !Converged ? double.MaxValue : IsNoisy ? Math.Sqrt(Fit.LossOverNoise) : Fit.Solution.Misfit;

    public bool IsNoisy => Settings.Treatment.Noise.Any(level => level.IsNoisy);

    public double[] Values => Fit.Solution.Values;

    public double[] Rows => Fit.Solution.Rows;

    public Split Split => Fit.Solution.Objective.Split;

    /// <summary>True if the Taylor remainder adds a negligible share to the variance of the values.</summary>
    public bool IsCentred => Recentring.IsTolerable(Fit.Solution)
        && Fit.Solution.Remainder <= Math.Max(Solution.Rounding, Math.Sqrt(Significance.Negligible) * Fit.Solution.ErrorScale);

    /// <summary>A zero for each scalar.</summary>
    public double[] NoShifts => new double[Values.Length];

    /// <summary>How far each of another trial's values lies from this one's; zeros if that trial failed.</summary>
    public double[] ShiftsTo(WeakTrial? other) =>
        other is { Converged: true } ? Fit.Redundancy.Distances(Values, other.Values) : NoShifts;

    /// <summary>The root mean square error of each value, if the other trial is as likely to be right as this one.</summary>
    public double[] ErrorsIfAsLikely(WeakTrial other) => Array.ConvertAll(ShiftsTo(other), shift => shift / Math.Sqrt(2));

    /// <summary>True if some value's shift is above so many of its standard <paramref name="errors"/>.</summary>
    public bool AnyExceeds(double[] shifts, double errors) =>
        shifts.Where((shift, i) => Errors[i] > 0 && shift > errors * Errors[i]).Any();
}
