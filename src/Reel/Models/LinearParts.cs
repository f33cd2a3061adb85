using static Reel.Models.Algebra;

namespace Reel.Models;

/// <summary>
/// Writes expressions as Σ symbol·part: operators with constant coefficients, in <see cref="Waves"/>, that act on parts which are no
/// such thing. A term that is the same in every cell is a symbol on the part 1.
/// </summary>
internal sealed class LinearParts
{
    private readonly Dictionary<Expr, (Expr Part, Expr Symbol)[]> done = [];

    /// <summary>Each part once.</summary>
    public (Expr Part, Expr Symbol)[] Of(Expr e) => done.TryGetValue(e, out var parts) ? parts : done[e] =
        [.. Expand(e).GroupBy(each => each.Part, (part, alike) => (part, Symbol: Sum(alike.Select(each => each.Symbol))))
            .Where(each => !each.Symbol.IsZero)];

    /// <summary>The operator that acts on each of some arrays; null if they enter in any other way.</summary>
    public Expr[]? Operators(Expr e, int[] slots)
    {
        (Expr Part, Expr Symbol)[] parts = Of(e);
        return parts.Any(each => each.Part.Op != Op.Array && Reads(each.Part, slots))
            ? null
            : Array.ConvertAll(slots, slot => Sum(parts.Where(each => each.Part.Equals(Expr.Array(slot))).Select(each => each.Symbol)));
    }

    public static bool Reads(Expr e, params int[] slots) =>
        Expr.Nodes(e).Any(node => node.Op is Op.Array or Op.Rate && slots.Contains(node.Index));

    private static bool IsConstant(Expr e) => !e.Has(Uses.Data | Uses.Functions);

    private static Expr Some(Expr product, Func<Expr, bool> chosen) =>
        Product(product.Args.Zip(product.Weights).Where(factor => chosen(factor.First)));

    private IEnumerable<(Expr Part, Expr Symbol)> Expand(Expr e) => e.Op switch
    {
        _ when IsConstant(e) => [(Expr.One, e)],
        Op.Sum => e.Args.SelectMany((term, i) => Times(e.Weights[i], term)).Append((Expr.One, e.Value)),
        Op.Product when e.Args.Any(IsConstant) => Times(Some(e, IsConstant), Some(e, factor => !IsConstant(factor))),
        Op.Derivative => Differentiated(Waves.Derivative(e.Index, (int)e.Value), e.Args[0]),
        Op.Laplacian => Differentiated(Waves.Laplacian, e.Args[0]),
        Op.Flux when IsConstant(e.Args[0]) => Differentiated(e.Args[0] * Waves.Flux, e.Args[1]),
        Op.Filter => Times(e.Args[1], e.Args[0]),
        _ => [(e, Expr.One)],
    };

    private IEnumerable<(Expr Part, Expr Symbol)> Times(Expr symbol, Expr e) => Of(e).Select(each => (each.Part, symbol * each.Symbol));

    private IEnumerable<(Expr Part, Expr Symbol)> Differentiated(Expr symbol, Expr e) =>
        Times(symbol, e).Where(each => each.Part.Has(Uses.Space));
}
