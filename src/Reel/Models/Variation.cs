using static Reel.Models.Algebra;

namespace Reel.Models;

/// <summary>
/// The variational derivative δ/δu of ∫f. Each operator in f moves, by its adjoint, onto what multiplies it. Nothing is multiplied
/// out, so the result is in divergence form. The terms on the boundary are left to the model's sides.
/// </summary>
internal sealed class Variation(Expr variable, Tensors tensors, Place place)
{
    private int steps;

    public Expr Of(Expr density) => Of(density, Expr.One);

    /// <summary>div(m·grad(u)), as m·lap(u) if m is uniform.</summary>
    private static Expr Flux(Expr m, Expr u) => m.Has(Uses.Space) ? Bilinear(Op.Flux, m, u) : m * Linear(Op.Laplacian, u);

    /// <summary>δ/δu of ∫ weight·e, with the weight held.</summary>
    private Expr Of(Expr e, Expr weight)
    {
        Limits.Check(++steps, Limits.Statements, "operators in an energy", place);
        List<Expr> terms = [weight * Calculus.LocalSlope(e, variable)];
        foreach (Expr node in Expr.Nodes(e).Where(node => node.ReadsBody && Holds(node)))
        {
            Expr factor = weight * Calculus.LocalSlope(e, node);
            terms.Add(factor.IsZero ? factor : Through(node, factor));
        }

        return Sum(terms);
    }

    private bool Holds(Expr e) => Expr.Nodes(e).Contains(variable);

    private Expr Through(Expr node, Expr weight)
    {
        (Expr a, Expr b) = (node.Args[0], node.Args[^1]);
        return node.Op switch
        {
            Op.Derivative => Of(a, Enumerable.Range(0, (int)node.Value).Aggregate(weight, (w, _) => -Divergence(w, node.Index))),
            Op.Laplacian => Of(a, Outside(weight, rest => Linear(Op.Laplacian, rest))),
            Op.Dot => Of(a, -Flux(weight, b)) + Of(b, -Flux(weight, a)),
            Op.Flux => Of(a, -Bilinear(Op.Dot, weight, b)) + Of(b, Flux(a, weight)),
            Op.Integral when node.Value == 1 && !weight.Has(Uses.Space) => Of(a, weight),
            Op.Integral or Op.Projection or Op.Blur => Of(a, With(node, [weight, .. node.Args[1..]])),
            _ => throw place.Error("vary cannot take a probe or a shift of its variable"),
        };
    }

    /// <summary>dx(k·dx(u)) becomes k·dxx(u) if k is uniform, which has the narrower stencil.</summary>
    private Expr Divergence(Expr flux, int axis) => Outside(flux, rest => rest.Op == Op.Derivative && rest.Index == axis
        ? Linear(Op.Derivative, rest.Args[0], axis, (int)rest.Value + 1) + tensors.Spreading(rest, axis)
        : tensors.Divergence(rest, axis));

    /// <summary>Applies a linear operator, with the uniform factors kept outside it.</summary>
    private static Expr Outside(Expr e, Func<Expr, Expr> linear)
    {
        ILookup<bool, (Expr Factor, double Power)> varying = Factors(e).ToLookup(part => part.Factor.Has(Uses.Space));
        return Product(varying[false]) * linear(Product(varying[true]));
    }
}
