using Reel.Inference;
using Reel.Models;

namespace Reel.Methods.Weak;

/// <summary>Fits the variance of a <see cref="Blur"/> as a nuisance parameter, and keeps it if it is significant.</summary>
internal static class BlurCorrection
{
    /// <summary>
    /// The trial with the blur allowed for, if there is one; and the error that this leaves in each scalar.
    /// </summary>
    public static (WeakTrial Trial, double[] Errors) Apply(WeakTrials trials, WeakTrial sharp, Diagnostics diagnostics)
    {
        EquationSystem system = sharp.Split.System;
        if (!sharp.IsNoisy || sharp.Fit.IsNoiseDominated || !Blur.Changes(system))
        {
            return (sharp, sharp.NoShifts);
        }

        // The nuisance is the blur's variance in cells, and comes last among the scalars.
        Equation[] Blurred(Expr variance) => Array.ConvertAll(system.Equations, equation =>
            equation with { Right = equation.Right + (variance * Blur.Effect(system, equation.Misfit, trials.Problem.Job.Grid)) });
        Scalar nuisance = new("blur", 0, double.NegativeInfinity, double.PositiveInfinity, Learned: true);
        EquationSystem extended =
            system with { Scalars = [.. system.Scalars, nuisance], Equations = Blurred(Expr.Scalar(system.Scalars.Length)) };
        if (trials.Refit(extended, sharp).Value is not { Converged: true, Fit.IsNoiseDominated: false } free)
        {
            return (sharp, sharp.NoShifts);
        }

        // A blur is suspected if Akaike's criterion would keep it: it lowers χ² by over 2.
        (double variance, double score) = (free.Values[^1], free.Values[^1] / free.Errors[^1]);
        if (!(Math.Sqrt(variance) is > Blur.Narrowest and < Blur.Widest && score * score > 2))
        {
            return (sharp, sharp.NoShifts);
        }

        if (score < Blur.Significant
            || trials.Refit(system with { Equations = Blurred(variance) }, sharp).Value is not { Converged: true } held)
        {
            return (sharp, sharp.ErrorsIfAsLikely(free));
        }

        diagnostics.Note("blur", Blur.Note(Math.Sqrt(variance)));
        held = trials.Recentred(held);
        return (held, ErrorsLeft(sharp, free, held));
    }

    /// <summary>The error from the blur's uncertain width, and from its second order, which the model leaves out.</summary>
    private static double[] ErrorsLeft(WeakTrial sharp, WeakTrial free, WeakTrial held)
    {
        // The second order is to the first as the first is to the values that are well determined.
        double[] shifts = held.ShiftsTo(sharp);
        double Size(int i) => Math.Abs(held.Values[i]) + (held.Errors[i] / Significance.Negligible);
        double firstOrder = shifts.Select((shift, i) => shift > 0 ? shift / Size(i) : 0).Max();
        double FromWidth(int i) => Math.Sqrt(Math.Max(0, Math.Pow(free.Errors[i], 2) - Math.Pow(held.Errors[i], 2)));
        return [.. shifts.Select((shift, i) => double.Hypot(FromWidth(i), firstOrder * shift))];
    }
}
