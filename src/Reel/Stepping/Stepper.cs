using Reel.Numerics;
using Reel.Systems;

namespace Reel.Stepping;

/// <summary>One attempt at a step.</summary>
/// <param name="Time">Where it starts.</param>
/// <param name="Length">Its length.</param>
/// <param name="Tolerance">The error that it may make, as a share of the scales.</param>
internal readonly record struct TimeStep(double Time, double Length, double Tolerance)
{
    /// <summary>The system's spectral radius, if the stepper needs it.</summary>
    public double Radius { get; init; }

    /// <summary>True if samples will be read inside the step.</summary>
    public bool Interpolated { get; init; }

    /// <summary>How far inside the step its ends are evaluated, since the system may jump there.</summary>
    public double Margin { get; init; }

    /// <summary>True if it starts at a kink, where a stepper forgets the past.</summary>
    public bool FollowsKink { get; init; }

    /// <summary>True if it has been taken before, and cannot be shortened now.</summary>
    public bool IsRepeat { get; init; }

    /// <summary>The linear part that an exponential step was taken with.</summary>
    public MeanStencil[]? Linear { get; init; }

    /// <summary>The time at a share of the step.</summary>
    public double At(double share) =>
        Time + Math.Clamp(share * Length, Math.Min(Margin, 0.1 * Length), Math.Max(Length - Margin, 0.9 * Length));
}

/// <summary>
/// A one-step method with an error estimate. It advances a state and all its tangents together, and the solution alone sets
/// the steps. A <see cref="StepController"/> chooses their lengths.
/// </summary>
internal abstract class Stepper(ISystem system, ErrorScale scale)
{
    /// <summary>The power of the step's length with which the error estimate grows.</summary>
    public abstract int Order { get; }

    /// <summary>True if its steps depend on <see cref="TimeStep.Radius"/>.</summary>
    public virtual bool UsesRadius => false;

    /// <summary>True if a new length is dear, so that the way to a stop is best divided evenly.</summary>
    public virtual bool PrefersEqualSteps => false;

    protected ISystem System => system;

    protected StateLayout Layout { get; } = system.Layout;

    protected ErrorScale Scale => scale;

    /// <summary>The length to take in place of <paramref name="wanted"/>, for stability or to save work.</summary>
    public virtual double Adjust(double wanted, double radius) => wanted;

    /// <summary>About how many evaluations of the rates take as long as a step of that length.</summary>
    public abstract double Cost(double length, double radius);

    /// <summary>Asked before a stepper is chosen: false if it cannot take the stiffness out of the system at that state.</summary>
    public virtual bool Suits(double time, double[] state, double radius) => true;

    /// <summary>Forgets the past: the state has been changed, or the system has a kink here.</summary>
    public abstract void Restart();

    /// <summary>Works out a step, and gives its error over its tolerance; NaN if it broke down.</summary>
    public abstract double Try(double[] state, in TimeStep step);

    /// <summary>Moves the state to the end of the last step that was tried.</summary>
    public abstract void Accept(double[] state);

    /// <summary>The last step that was tried, with all that it takes to repeat it.</summary>
    public virtual TimeStep ToRepeat(in TimeStep step) => step with { IsRepeat = true };

    /// <summary>True if states inside the next step, of that length, can be had with a known error.</summary>
    public virtual bool CanInterpolate(double length) => false;

    /// <summary>
    /// The state at a share of the last step that was tried, as Σ weights·terms. It gives the terms, and writes the
    /// weights. Without <see cref="CanInterpolate"/>, only the step's end may be asked for.
    /// </summary>
    public abstract double[][] Interpolate(double share, double[] weights);

    protected void Evaluate(double time, double[] state, double[] rates) => system.Evaluate(time, state, rates, Layout.Sheets);

    /// <summary>result = Σ weights·terms, over all sheets.</summary>
    protected void Combine(double[] result, double[] weights, double[][] terms, int count) =>
        Vectors.Combine(result, weights, terms, count, Layout.Length, system.Threads);

    /// <summary>result = Σ weights·terms, over the first sheet.</summary>
    protected void CombineFirstSheet(double[] result, double[] weights, double[][] terms, int count) =>
        Vectors.Combine(result, weights, terms, count, Layout.SheetLength, system.Threads);
}
