using static Reel.Models.Algebra;

namespace Reel.Models;

/// <summary>
/// A linear operator with constant coefficients multiplies each Fourier mode by its <i>symbol</i>: an expression in scalars and in
/// the leaves that this class makes. In a symbol 1/0 counts as 0, so a mode that an equation leaves free is left out.
/// </summary>
internal static class Waves
{
    /// <summary>Values of a <see cref="Sample"/> that differ by less than this share are equal.</summary>
    public const double Rounding = 1e-10;

    /// <summary>The axis of a leaf that belongs to no single one.</summary>
    private const int AllAxes = -1;

    /// <summary>A wave vector with no symmetry.</summary>
    private static readonly double[] Generic = [0.83, 1.37, 0.59];

    /// <summary>1 for the uniform mode, and 0 for every other.</summary>
    public static Expr Mean { get; } = new(Op.Wave, AllAxes);

    /// <summary>The <see cref="Mean"/> times the body's volume.</summary>
    public static Expr Integral { get; } = new(Op.Wave, AllAxes, -1);

    public static Expr Laplacian { get; } = new(Op.Wave, AllAxes, 2);

    /// <summary>div(grad(·)), whose stencil is not the <see cref="Laplacian"/>'s.</summary>
    public static Expr Flux { get; } = new(Op.Wave, AllAxes, -2);

    public static Expr Derivative(int axis, int order) => new(Op.Wave, axis, order);

    /// <summary>True for a mean or an integral, which needs neither a transform nor the edges.</summary>
    public static bool IsTotal(Expr symbol) => symbol.Equals(Mean) || symbol.Equals(Integral);

    /// <summary>The operator with a <paramref name="symbol"/> applied to a <paramref name="source"/>, with constants pulled out.</summary>
    public static Expr Filter(Expr source, Expr symbol)
    {
        if (source.IsZero || !symbol.Has(Uses.Coordinates) || (symbol.Equals(Mean) && !source.Has(Uses.Space)))
        {
            return symbol.Equals(Mean) ? source : symbol * source;
        }

        var factors = Factors(symbol).ToLookup(factor => factor.Factor.Has(Uses.Coordinates));
        (double weight, Expr core) = Factor(source);
        return weight * Product(factors[false]) * new Expr(Op.Filter, args: [core, Product(factors[true])]);
    }

    /// <summary>A symbol of derivatives for the uniform mode.</summary>
    public static Expr AtZero(Expr symbol) =>
        Rewriter(Uses.Coordinates, node => node.Op != Op.Wave ? node : node.Equals(Mean) ? 1 : node.Equals(Integral) ? node : 0)(symbol);

    /// <summary>
    /// A symbol's value for the mode exp(k·x) with some real k, which is <paramref name="mirrored"/> along one axis or none. The learned
    /// scalars have arbitrary values, so that what follows from it holds throughout a fit.
    /// </summary>
    public static double Sample(Expr symbol, EquationSystem system, int rank, int? mirrored = null)
    {
        double[] values = [.. system.Scalars.Select((scalar, i) => scalar.Learned ? Hashing.Uniform((ulong)i) : scalar.Value)];
        double Leaf(Expr leaf) => IsTotal(leaf) ? 0
            : leaf.Index == AllAxes ? Generic[..rank].Sum(k => k * k)
            : Math.Pow(leaf.Index == mirrored ? -Generic[leaf.Index] : Generic[leaf.Index], leaf.Value);
        return Substitution(leaf => leaf.Op == Op.Wave ? Leaf(leaf) : leaf)(Assigner(values)(symbol)).Value;
    }
}
