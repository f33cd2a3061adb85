namespace Reel.Models;

/// <summary>Where, and how far, the parts that will not split are expanded.</summary>
/// <param name="Order">The highest total degree in θ − centre that is kept.</param>
/// <param name="Centre">A value for each of the model's scalars; those of the learned ones count.</param>
/// <param name="Levels">
/// A value for each of <see cref="Split.Probes"/>, or none for zeros. Any values are valid; good ones shrink the
/// remainder.
/// </param>
internal sealed record Expansion(int Order, double[] Centre, double[] Levels);

/// <summary>One product φ(θ)·W(u).</summary>
/// <param name="Coefficient">φ, in the learned scalars alone.</param>
/// <param name="Feature">W, free of scalars.</param>
/// <param name="Degree">Its degree in θ − centre, or −1 if it owes nothing to a Taylor series.</param>
internal readonly record struct Term(Expr Coefficient, Expr Feature, int Degree);

/// <summary>
/// The mean of <paramref name="Value"/> over the data, weighted by the square of <paramref name="Weight"/>, is a good
/// level.
/// </summary>
internal readonly record struct TaylorLevel(Expr Weight, Expr Value);

/// <summary>An equation as rate = Σ φᵢ(θ)·Wᵢ(u). Its columns are the features, then the rate.</summary>
internal sealed record SplitEquation(Equation Equation, Term[] Terms)
{
    public int Columns => Terms.Length + 1;
}

/// <summary>A model's equations split into parameter functions and feature fields.</summary>
/// <param name="System">The model.</param>
/// <param name="Expansion">How its Taylor series were made.</param>
/// <param name="Equations">The equations, with held scalars replaced by their values.</param>
/// <param name="Expanded">The subexpressions that would not split.</param>
/// <param name="Probes">What to measure for <see cref="Expansion.Levels"/>; the same number for every expansion of a model.</param>
internal sealed record Split(EquationSystem System, Expansion Expansion, SplitEquation[] Equations, Expr[] Expanded, TaylorLevel[] Probes)
{
    /// <summary>True if φ·W is the right-hand side itself, for every θ.</summary>
    public bool IsExact => Expanded.Length == 0;

    public int[] Columns => Array.ConvertAll(Equations, equation => equation.Columns);

    /// <summary>Splits about the model's own values.</summary>
    public static Split Of(EquationSystem system, int order = 1) => Of(system, new Expansion(order, system.Values, []));

    public static Split Of(EquationSystem system, Expansion expansion) => new Splitter(system, expansion).Run();
}
