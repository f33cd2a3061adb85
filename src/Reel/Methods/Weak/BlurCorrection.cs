using Reel.Models;

namespace Reel.Methods.Weak;

/// <summary>Fits the variance of a <see cref="Blur"/> as a nuisance parameter, and keeps it if it is significant.</summary>
internal static class BlurCorrection
{
    /// <summary>The trial with the blur allowed for, if there is one; and by scalar, the error that this leaves.</summary>
    public static (WeakTrial Trial, double[] Bias) AllowFor(WeakTrials trials, WeakTrial sharp, Diagnostics diagnostics)
    {
        EquationSystem system = sharp.Split.System;
        if (!sharp.IsNoisy || sharp.Fit.IsSwamped || !Blur.Changes(system))
        {
            return (sharp, sharp.Gaps(null));
        }

        // The nuisance is the blur's variance in cells.
        Equation[] Blurred(Expr variance) => Array.ConvertAll(system.Equations, equation =>
            equation with { Right = equation.Right + (variance * Blur.Effect(system, equation.Right, trials.Problem.Job.Grid)) });
        Scalar nuisance = new("blur", 0, double.NegativeInfinity, double.PositiveInfinity, Learned: true);
        EquationSystem extended =
            system with { Scalars = [.. system.Scalars, nuisance], Equations = Blurred(Expr.Scalar(system.Scalars.Length)) };
        if (trials.OnePass(extended, sharp).Value is not { Converged: true, Fit.IsSwamped: false } free
            || Math.Sqrt(free.Values[^1]) is not (> Blur.Narrowest and < Blur.Widest and double width)
            || !(free.Values[^1] > Blur.Suspected * free.Errors[^1]))
        {
            return (sharp, sharp.Gaps(null));
        }

        if (free.Values[^1] < Blur.Significant * free.Errors[^1]
            || trials.OnePass(system with { Equations = Blurred(free.Values[^1]) }, sharp).Value is not { Converged: true } held)
        {
            return (sharp, sharp.Gaps(free, 0.7));
        }

        diagnostics.Note("blur", Blur.Note(width));
        held = trials.Recentred(held);

        // The second order is to the first as the first is to the values that are well determined.
        double[] shifts = held.Gaps(sharp);
        double firstOrder =
            shifts.Select((shift, i) => shift > 0 ? shift / (Math.Abs(held.Values[i]) + (10 * held.Errors[i])) : 0).Max();
        double FromWidth(int i) => Math.Sqrt(Math.Max(0, Math.Pow(free.Errors[i], 2) - Math.Pow(held.Errors[i], 2)));
        return (held, [.. shifts.Select((shift, i) => double.Hypot(FromWidth(i), firstOrder * shift))]);
    }
}
