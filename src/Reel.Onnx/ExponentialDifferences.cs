using Reel.Models;

namespace Reel.Onnx;

/// <summary>
/// Rewrites differences of exponentials, as in sinh x, eˣ − 1 and the Butler–Volmer law, so that they keep their digits
/// where the exponents are close: eᵃ − eᵇ = (eᵃ + eᵇ)·tanh((a − b)/2). In float32, e^(10⁻⁸) is 1.
/// </summary>
internal static class ExponentialDifferences
{
    /// <summary>A function that rewrites expressions. It remembers shared nodes between calls.</summary>
    public static Func<Expr, Expr> Rewriter() =>
        Algebra.Rewriter(Uses.Data | Uses.Scalars, node => node.Op == Op.Sum ? Rewrite(node) : node);

    private static Expr Rewrite(Expr sum)
    {
        List<(double Weight, Expr Term)> terms = [.. sum.Weights.Zip(sum.Args), (sum.Value, Expr.One)];
        for (int i = 0; i < terms.Count; i++)
        {
            (double weight, Expr first) = terms[i];
            if (Exponent(first) is not Expr a)
            {
                continue;
            }

            int opposite = terms.FindIndex(i + 1, other => other.Weight == -weight && Exponent(other.Term) is not null);
            if (opposite >= 0)
            {
                Expr second = terms[opposite].Term;
                terms[i] = (weight, (first + second) * Algebra.Call(Function.Tanh, 0.5 * (a - Exponent(second)!)));
                terms.RemoveAt(opposite);
            }
        }

        return terms.Count > sum.Args.Length ? sum : Algebra.Sum(terms);
    }

    /// <summary>The a of a term eᵃ, where 1 is e⁰; null for any other term.</summary>
    private static Expr? Exponent(Expr term) =>
        term is { Op: Op.Call, Function: Function.Exp } ? term.Args[0] : term.Equals(Expr.One) ? Expr.Zero : null;
}
