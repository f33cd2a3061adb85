using Reel.Models;
using static Reel.Models.Algebra;

namespace Reel.Methods.Weak;

/// <summary>
/// Noise shifts the mean of a nonlinear feature: u³ becomes u³ + 3σ²u. This rewrites features so that their mean is the
/// clean value: exactly for polynomials under normal noise, and to order σ² for the rest.
/// </summary>
/// <param name="system">The model. After its slots come those of <see cref="WeakSources"/>, with random signs.</param>
/// <param name="deviations">σ of each field. Inputs count as exact.</param>
/// <param name="isWhite">False if neighbours share their noise. Features that mix cells are then left as they are.</param>
internal sealed class NoiseBias(EquationSystem system, double[] deviations, bool isWhite)
{
    private const int HighestDegree = 16;

    /// <summary>The feature whose mean under noise is the clean value of <paramref name="e"/>.</summary>
    public Expr Remove(Expr e)
    {
        if (e.Op == Op.Array || Fields(e).Length == 0)
        {
            return e;
        }

        if (e.Op is Op.Sum or Op.Derivative or Op.Laplacian or Op.Filter)
        {
            return With(e, Array.ConvertAll(e.Args, Remove));
        }

        if (e.Op == Op.Product && Independent(e) is (Expr first, Expr rest))
        {
            return Remove(first) * Remove(rest);
        }

        if (e.Op is Op.Flux or Op.Dot && !Fields(e.Args[0]).Intersect(Fields(e.Args[1])).Any())
        {
            return With(e, Array.ConvertAll(e.Args, Remove));
        }

        // Moving each cell by ±σ adds the bias once more. Where cells meet, random signs keep their moves independent.
        if (e.Has(Uses.Neighbours))
        {
            return isWhite ? e - MeanShift(e, field => Expr.Array(WeakSources.Signs(system.Slots, field))) : e;
        }

        return Fields(e).Aggregate(e, (sum, field) =>
            IsPolynomial(e) ? Hermite(sum, field) : sum - MeanShift(e, other => other == field ? 1 : 0));
    }

    private static bool IsPolynomial(Expr e) => Expr.Nodes(e).All(node => !node.Has(Uses.Arrays) || node.Op is Op.Array or Op.Sum
        || (node.Op == Op.Product && node.Weights.All(power => double.IsInteger(power) && power is > 0 and <= HighestDegree)));

    /// <summary>The noisy fields that it reads.</summary>
    private int[] Fields(Expr e) => [.. Expr.Nodes(e)
        .Where(node => node.Op == Op.Array && node.Index < deviations.Length && deviations[node.Index] > 0)
        .Select(node => node.Index)];

    /// <summary>Σ (−σ²/2)ᵏ/k! · ∂²ᵏe, which undoes the mean over normal noise.</summary>
    private Expr Hermite(Expr e, int field)
    {
        Func<Expr, Expr> slope = Calculus.Differentiator(Expr.Array(field));
        Expr term = e;
        for (int k = 1; k <= 3 && !term.IsZero; k++)
        {
            e += term = -deviations[field] * deviations[field] / (2 * k) * slope(slope(term));
        }

        return e;
    }

    /// <summary>(e(u + σs) + e(u − σs))/2 − e(u): what noise adds to the mean, to order σ².</summary>
    private Expr MeanShift(Expr e, Func<int, Expr> sign)
    {
        Expr Moved(double direction) => Rewriter(Uses.Arrays, node =>
            node.Op == Op.Array && node.Index < deviations.Length
                ? node + (direction * deviations[node.Index] * sign(node.Index))
                : node)(e);
        return (0.5 * (Moved(1) + Moved(-1))) - e;
    }

    /// <summary>
    /// A product as two factors that share no noisy value, as u and dx(u) do not; null if it has none such.
    /// </summary>
    private (Expr, Expr)? Independent(Expr product)
    {
        for (int i = 0; i < product.Args.Length && product.Args.Length > 1; i++)
        {
            Expr factor = Product([(product.Args[i], product.Weights[i])]);
            Expr rest = Product(product.Args.Zip(product.Weights).Where((_, other) => other != i));
            if (!Fields(factor).Intersect(Fields(rest)).Any() || (!rest.Has(Uses.Neighbours) && SkipsOwnCell(factor)))
            {
                return (factor, rest);
            }
        }

        return null;
    }

    /// <summary>True if it reads no noise of its own cell, as a centred derivative of odd order does not.</summary>
    private bool SkipsOwnCell(Expr e) => Fields(e).Length == 0 || e.Op switch
    {
        Op.Derivative => e.Value % 2 == 1 && !e.Args[0].Has(Uses.Neighbours),
        Op.Sum or Op.Product => e.Args.All(SkipsOwnCell),
        _ => false,
    };
}
