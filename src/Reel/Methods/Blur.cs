using Reel.Models;

namespace Reel.Methods;

/// <summary>
/// Blurred fields obey a linear equation as sharp ones do, but not a nonlinear one. To first order, a blur of variance 2s
/// adds s times <see cref="NonlinearParts.BlurEffect"/> to it. So s is fitted as a nuisance, and kept if it is significant.
/// </summary>
internal static class Blur
{
    /// <summary>A blur is kept at so many standard errors, which sharp data reach once in 160 fits.</summary>
    public const double Significant = 2.5;

    /// <summary>Widths in cells. A narrower blur is lost in the stencils' error, and a wider one is not small.</summary>
    public const double Narrowest = 0.2, Widest = 3;

    /// <summary>True if some equation is not linear in the fields.</summary>
    public static bool Changes(EquationSystem system) => !new NonlinearParts(system.Fields.Length).AreAbsentFrom(system);

    /// <summary>What a blur with the variance of one cell adds to a right-hand side.</summary>
    public static Expr Effect(EquationSystem system, Expr right, Grid grid) =>
        Math.Pow(grid.Axes.Max(axis => axis.Spacing), 2) / 2 * new NonlinearParts(system.Fields.Length).BlurEffect(right);

    public static string Note(double width) =>
        $"the frames look blurred over about {Spelling.Number(width, 2)} cells, which the fit allows for";
}
