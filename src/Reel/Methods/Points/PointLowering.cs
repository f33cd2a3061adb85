using Reel.Models;
using static Reel.Models.Algebra;

namespace Reel.Methods.Points;

/// <summary>A part of a column: derivatives in time and in space, which windows take, of an expression in one point's values.</summary>
internal readonly record struct PointTerm(int Time, MultiIndex Outer, Expr Integrand);

/// <summary>
/// Rewrites expressions for scattered points. The outermost derivatives go to the windows, if there are any. The others are
/// carried by the chain rule to the <em>signals</em>, where stencils take them. The signals are the model's arrays, then two time
/// derivatives of each, and then the equations' conditions; in an integrand, array number s + signals·code is a derivative of signal s.
/// </summary>
internal sealed class PointLowering
{
    private readonly int rank;
    private readonly Func<Expr, Expr>[] slopes;

    /// <param name="system">The model.</param>
    /// <param name="rank">The number of axes.</param>
    /// <param name="hasWindows">False if a row is one point.</param>
    public PointLowering(EquationSystem system, int rank, bool hasWindows)
    {
        (Slots, Signals, this.rank, HasWindows) = (system.Slots, (3 * system.Slots) + system.Equations.Length, rank, hasWindows);
        slopes = [.. Enumerable.Range(0, rank).Select(axis => Calculus.Variation(leaf => leaf.Op switch
        {
            Op.Array => Expr.Array(leaf.Index + (Signals * MultiIndex.Along(axis, 1).Code)),
            Op.Coordinate when leaf.Index == axis => Expr.One,
            _ => Expr.Zero,
        }))];
        Pointwise = Rewriter(Uses.Neighbours | Uses.Rates, e => e.Op switch
        {
            Op.Rate => Expr.Array(e.Index + (Slots * (int)e.Value)),
            Op.Derivative => Slope(e.Args[0], MultiIndex.Along(e.Index, (int)e.Value)),
            Op.Laplacian => Sum(slopes.Select(slope => slope(slope(e.Args[0])))),
            Op.Dot => Sum(slopes.Select(slope => slope(e.Args[0]) * slope(e.Args[1]))),
            Op.Flux => Sum(slopes.Select(slope => slope(e.Args[0] * slope(e.Args[1])))),
            _ => e,
        });
    }

    public int Slots { get; }

    public int Signals { get; }

    public bool HasWindows { get; }

    /// <summary>Gives an expression in the signals and their derivatives at one point.</summary>
    public Func<Expr, Expr> Pointwise { get; }

    /// <summary>What an array of an integrand stands for.</summary>
    public (int Signal, MultiIndex Derivative) Meaning(Expr array) => (array.Index % Signals, MultiIndex.FromCode(array.Index / Signals));

    /// <summary>The derivative along x of an equation's condition. It is NaN if the stencil touches a point that fails it.</summary>
    public Expr NearCondition(int equation) => slopes[0](Expr.Array((3 * Slots) + equation));

    /// <summary>A column as a sum of terms, no two of which have the same outer derivatives.</summary>
    public PointTerm[] Lower(Expr column) =>
    [
        .. Terms(column).Select(term => HasWindows ? term : new(term.Time, default, Slope(term.Integrand, term.Outer)))
            .GroupBy(term => (term.Time, term.Outer))
            .Select(same => new PointTerm(same.Key.Time, same.Key.Outer, Sum(same.Select(term => term.Integrand))))
            .Where(term => !term.Integrand.IsZero),
    ];

    private Expr Slope(Expr e, MultiIndex derivative) => Enumerable.Range(0, rank)
        .SelectMany(axis => Enumerable.Repeat(slopes[axis], derivative[axis])).Aggregate(e, (inner, slope) => slope(inner));

    private IEnumerable<PointTerm> Terms(Expr e) => e.Op switch
    {
        Op.Rate => [new((int)e.Value, default, Expr.Array(e.Index))],
        Op.Sum => e.Args.Zip(e.Weights, (part, weight) => Times(weight, part)).SelectMany(terms => terms).Append(new(0, default, e.Value)),
        Op.Derivative => Derivative(e.Args[0], e.Index, (int)e.Value),
        Op.Laplacian => Enumerable.Range(0, rank).SelectMany(axis => Derivative(e.Args[0], axis, 2)),
        Op.Flux => Enumerable.Range(0, rank).SelectMany(axis => Derivative(e.Args[0] * Linear(Op.Derivative, e.Args[1], axis, 1), axis, 1)),
        Op.Product when LinearFactor(e) is Expr factor => Times(e / factor, factor),
        _ => [new(0, default, Pointwise(e))],
    };

    /// <summary>The one factor of a product that differs from point to point, if derivatives pass the others by.</summary>
    private static Expr? LinearFactor(Expr product) =>
        product.Args.Zip(product.Weights).Where(factor => factor.First.Has(Uses.Space)).ToArray() is [(Expr only, 1)]
        && !(product.Has(Uses.Uniforms) && product.Has(Uses.Rates)) ? only : null;

    private IEnumerable<PointTerm> Times(Expr factor, Expr e) => Terms(e).Select(term => term with { Integrand = factor * term.Integrand });

    private IEnumerable<PointTerm> Derivative(Expr e, int axis, int order) => Terms(e).Where(term => term.Integrand.Has(Uses.Space))
        .Select(term => term with { Outer = term.Outer + MultiIndex.Along(axis, order) });
}
