using Reel.Inference;

namespace Reel.Methods.Weak;

/// <summary>
/// The error model of a weak fit: independent sources, which add in quadrature. Each array has an entry for each scalar.
/// <code>error² = noise² + inputs² + stencils² + time step² + averaging² + smoothing² + blur²</code>
/// </summary>
/// <param name="Values">The fitted values.</param>
/// <param name="Noise">The standard errors that the fields' noise causes.</param>
internal sealed record WeakErrors(double[] Values, double[] Noise)
{
    /// <summary>
    /// An error above this share of a value is worth a slower method.
    /// </summary>
    private const double Imprecise = 0.04;

    /// <summary>The error from the noise that smoothing has left in the inputs.</summary>
    public double[] Inputs { get; init; } = new double[Values.Length];

    /// <summary>The bias from the truncation of the stencils, and from the doubt about which ones made the data.</summary>
    public double[] Stencils { get; init; } = new double[Values.Length];

    /// <summary>The bias from interpolating between frames.</summary>
    public double[] TimeStep { get; init; } = new double[Values.Length];

    /// <summary>The bias from fitting means of frames.</summary>
    public double[] Averaging { get; init; } = new double[Values.Length];

    /// <summary>The bias from smoothed inputs, and from linearising about smoothed fields.</summary>
    public double[] Smoothing { get; init; } = new double[Values.Length];

    /// <summary>The error that a possible blur of the frames leaves.</summary>
    public double[] Blur { get; init; } = new double[Values.Length];

    /// <summary>All the sources but the fields' noise: what more frames would not shrink.</summary>
    public double[] Bias => InQuadrature(Inputs, Stencils, Averaging, TimeStep, Smoothing, Blur);

    public double[] Total => InQuadrature(Noise, Bias);

    /// <summary>True if the frames lie so far apart that interpolation moves some value by over half its error bar.</summary>
    public bool IsTimeStepFelt => TimeStep.Where((bias, i) => bias > Noise[i] / 2).Any();

    /// <summary>The errors of a fit that says nothing: it did not converge, or noise dominates some term.</summary>
    public static WeakErrors Unbounded(double[] values) => new(values, Array.ConvertAll(values, _ => double.PositiveInfinity));

    /// <summary>
    /// The largest relative error that a simulation would be free of, from 0 to 1. It shares the stencils, and allows for
    /// neither smoothing nor blur. But it needs no interpolation, and it uses the data that windows waste.
    /// </summary>
    public double AvoidableBySimulation(WindowLoss loss)
    {
        if (loss == WindowLoss.Most)
        {
            return LargestRelative(InQuadrature(Noise, TimeStep));
        }

        // A value within its error of zero has a large relative error by any method.
        bool IsNearZero(int i) => double.IsFinite(Noise[i]) && Math.Abs(Values[i]) <= Significance.Likely * Noise[i];
        double scatter = LargestRelative([.. Noise.Select((error, i) => IsNearZero(i) ? 0 : error)]);
        return loss == WindowLoss.Edges && scatter > Imprecise ? scatter : 0;
    }

    private static double[] InQuadrature(params double[][] sources) =>
        [.. sources[0].Select((_, i) => sources.Select(source => source[i]).Aggregate(double.Hypot))];

    /// <summary>The largest e/(|θ| + e), which is e/|θ| for a small error and 1 for an unbounded one.</summary>
    private double LargestRelative(double[] errors) =>
        errors.Select((error, i) => error > 0 ? 1 / (1 + (Math.Abs(Values[i]) / error)) : 0).Max();
}

/// <summary>How much of what the data could tell a simulation is lost on windows.</summary>
internal enum WindowLoss
{
    /// <summary>Too little to matter.</summary>
    None,

    /// <summary>The edges, where windows fade, and fine detail. In a small table that is a good part.</summary>
    Edges,

    /// <summary>Most of it: holes spoil the windows, or the frames lie too far apart to interpolate.</summary>
    Most,
}
