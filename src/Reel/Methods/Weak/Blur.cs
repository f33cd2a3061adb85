using Reel.Models;

namespace Reel.Methods.Weak;

/// <summary>
/// Blurred fields obey a linear equation as sharp ones do, but not a nonlinear one. To first order, a blur of variance 2s
/// adds s times <see cref="Linearisation.BlurEffect"/> to it. So s is fitted as a nuisance, and kept if it is significant.
/// </summary>
internal static class Blur
{
    /// <summary>
    /// Sharp data pass the first of these numbers of standard errors once in 15 fits, and the second once in 160.
    /// </summary>
    public const double Suspected = 1.5, Significant = 2.5;

    /// <summary>In cells. A narrower blur is lost in the stencils' error, and a wider one is not small.</summary>
    public const double Narrowest = 0.2, Widest = 3;

    /// <summary>True if some equation is not linear in the fields.</summary>
    public static bool Changes(EquationSystem system) =>
        !system.Equations.All(equation => new Linearisation(system.Fields.Length).IsLinear(equation.Right));

    /// <summary>What a blur with the variance of one cell adds to a right-hand side.</summary>
    public static Expr Effect(EquationSystem system, Expr right, Grid grid) =>
        Math.Pow(grid.Axes.Max(axis => axis.Spacing), 2) / 2 * new Linearisation(system.Fields.Length).BlurEffect(right);

    public static string Note(double width) =>
        $"the frames look blurred over about {Spelling.Number(width, 2)} cells, which the fit allows for";

    /// <summary>The trial with the blur allowed for, if there is one; and by scalar, the error that this leaves.</summary>
    public static (WeakTrial Trial, double[] Bias) AllowFor(WeakTrials trials, WeakTrial sharp, Diagnostics diagnostics)
    {
        EquationSystem system = sharp.Split.System;
        if (!sharp.IsNoisy || sharp.Fit.IsSwamped || !Changes(system))
        {
            return (sharp, sharp.Gaps(null));
        }

        // The nuisance is the blur's variance in cells.
        Equation[] Blurred(Expr variance) => Array.ConvertAll(system.Equations, equation =>
            equation with { Right = equation.Right + (variance * Effect(system, equation.Right, trials.Problem.Job.Grid)) });
        Scalar nuisance = new("blur", 0, double.NegativeInfinity, double.PositiveInfinity, Learned: true);
        EquationSystem extended =
            system with { Scalars = [.. system.Scalars, nuisance], Equations = Blurred(Expr.Scalar(system.Scalars.Length)) };
        if (trials.OnePass(extended, sharp).Value is not { Converged: true, Fit.IsSwamped: false } free
            || Math.Sqrt(free.Values[^1]) is not (> Narrowest and < Widest and double width)
            || !(free.Values[^1] > Suspected * free.Errors[^1]))
        {
            return (sharp, sharp.Gaps(null));
        }

        if (free.Values[^1] < Significant * free.Errors[^1]
            || trials.OnePass(system with { Equations = Blurred(free.Values[^1]) }, sharp).Value is not { Converged: true } held)
        {
            return (sharp, sharp.Gaps(free, 0.7));
        }

        diagnostics.Note(Note(width));
        held = trials.Recentred(held);

        // The second order is to the first as the first is to the values that are well determined.
        double[] shifts = held.Gaps(sharp);
        double firstOrder =
            shifts.Select((shift, i) => shift > 0 ? shift / (Math.Abs(held.Values[i]) + (10 * held.Errors[i])) : 0).Max();
        double FromWidth(int i) => Math.Sqrt(Math.Max(0, Math.Pow(free.Errors[i], 2) - Math.Pow(held.Errors[i], 2)));
        return (held, [.. shifts.Select((shift, i) => double.Hypot(FromWidth(i), firstOrder * shift))]);
    }
}
