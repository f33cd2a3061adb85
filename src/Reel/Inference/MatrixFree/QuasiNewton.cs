using Reel.Kernels;
using Reel.Models;

namespace Reel.Inference;

/// <summary>
/// Minimises χ² + cᵀPc within the bounds by L-BFGS, which needs one gradient for each step. It starts from a
/// <see cref="LowRankCovariance"/> in place of the identity, so its first step is nearly that of Gauss and Newton.
/// </summary>
/// <param name="covariance">The first inverse of the Hessian, with the prior.</param>
/// <param name="held">The unknowns that stay as they are.</param>
internal sealed class QuasiNewton(LowRankCovariance covariance, bool[] held)
{
    private const int MostHalvings = 8;

    /// <summary>A step covers at most this share of the way to a bound, where a model often degenerates.</summary>
    private const double ToBound = 0.75;

    /// <summary>A step must gain this share of what its slope promises (Armijo).</summary>
    private const double Sufficient = 0.05;

    private readonly List<(double[] Step, double[] Change)> pairs = [];

    /// <summary>How far the loss could still fall at the last point, by its gradient.</summary>
    public double Promise { get; private set; }

    /// <param name="point">The start.</param>
    /// <param name="enough">It ends once less than this can be gained.</param>
    /// <param name="steps">It takes no more.</param>
    /// <param name="best">Hears of each better point.</param>
    public ILinearisation Minimise(ILinearisation point, double enough, int steps, BestValues? best)
    {
        (ILinearisation start, double[] gradient) = (point, Gradient(point));
        for (int count = 0; ; count++)
        {
            bool[] still = Pinned(point.Vector, gradient);
            double[] Free(double[] entries) => [.. entries.Select((entry, unknown) => still[unknown] ? 0 : entry)];
            double[] descent = Free(Solve(Free(gradient)));
            Promise = Lines.Dot(descent, gradient);
            if (!(Promise > enough) || count == steps || LineSearch(point, gradient, descent) is not { } next)
            {
                return point;
            }

            double[] after = Gradient(next), step = Dense.Subtract(next.Vector.Values, point.Vector.Values);
            double[] change = Dense.Subtract(after, gradient);
            if (Lines.Dot(step, change) > 0)
            {
                pairs.Add((step, change));
            }

            if (point != start)
            {
                point.Release();
            }

            (point, gradient) = (next, after);
            best?.Offer(point.Vector.Model.System.Scalars, point.Vector.Model.System.Values);
        }
    }

    /// <summary>Half of the gradient.</summary>
    public double[] Gradient(ILinearisation point) =>
        [.. covariance.Prior.Times(point.Vector.Values).Select((pull, unknown) => held[unknown] ? 0 : pull + point.Gradient[unknown])];

    /// <summary>The unknowns that press on a bound, and are too near it to gain anything on the way.</summary>
    private static bool[] Pinned(ParameterVector vector, double[] gradient) => [.. vector.Bounds.Select((bounds, unknown) =>
        gradient[unknown] * (vector.Values[unknown] - (gradient[unknown] > 0 ? bounds.Lower : bounds.Upper))
            < Significance.Negligible * Significance.Negligible)];

    /// <summary>
    /// The share of a step that changes no function by more than its own size. Where the data hardly hold a function, a longer
    /// one could saturate it, and no gradient would lead back.
    /// </summary>
    private static double Reach(ParameterVector vector, double[] step) => vector.Functions.Select((function, k) =>
    {
        double size = function.Spline.Coefficients.Max(Math.Abs);
        return size > 0 ? size / step.Skip(vector.First(k)).Take(function.Spline.Coefficients.Length).Max(Math.Abs) : 1;
    }).Append(1).Min();

    private double Loss(ILinearisation point) => point.Loss + covariance.Prior.Penalty(point.Vector.Values);

    /// <summary>The two loops of Nocedal.</summary>
    private double[] Solve(double[] b)
    {
        double[] shares = new double[pairs.Count];
        for (int k = pairs.Count - 1; k >= 0; k--)
        {
            shares[k] = Lines.Dot(pairs[k].Step, b) / Lines.Dot(pairs[k].Step, pairs[k].Change);
            Lines.AddScaled(b, -shares[k], pairs[k].Change);
        }

        double[] x = covariance.Solve(b);
        foreach (((double[] step, double[] change), double share) in pairs.Zip(shares))
        {
            Lines.AddScaled(x, share - (Lines.Dot(change, x) / Lines.Dot(step, change)), step);
        }

        return x;
    }

    private ILinearisation? LineSearch(ILinearisation from, double[] gradient, double[] descent)
    {
        (double[] start, Interval[] bounds) = (from.Vector.Values, from.Vector.Bounds);
        (double loss, double length) = (Loss(from), Reach(from.Vector, descent));
        for (int count = 0; count < MostHalvings; count++)
        {
            double[] values = [.. start.Select((value, k) => Math.Clamp(
                value - (length * descent[k]),
                value + (ToBound * (bounds[k].Lower - value)),
                value + (ToBound * (bounds[k].Upper - value))))];
            double promised = 2 * Lines.Dot(gradient, Dense.Subtract(start, values));
            ILinearisation? trial = promised > 0 ? from.At(from.Vector.With(values)) : null;
            double gained = trial is null ? double.NaN : loss - Loss(trial);
            if (gained > Sufficient * promised)
            {
                return trial;
            }

            trial?.Release();

            // The minimum of the parabola through what is known, but neither a tiny step nor nearly the same.
            length *= double.IsFinite(gained) ? Math.Clamp(promised / (promised - gained) / 2, 0.1, 0.5) : 0.25;
        }

        return null;
    }
}
