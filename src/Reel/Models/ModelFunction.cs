namespace Reel.Models;

/// <summary>A function of the model: unknown, as <c>function</c> declares it, or known from a table.</summary>
/// <param name="Spline">Its values: the starting constant, until a fit has learned it.</param>
/// <param name="Arguments">What the statement calls its arguments.</param>
/// <param name="Learned">False if it is held.</param>
/// <param name="HasValues">True once a fit or the user has given it values; a start is only a guess.</param>
/// <param name="Place">The statement.</param>
internal sealed record ModelFunction(Spline Spline, string[] Arguments, bool Learned, bool HasValues, Place Place)
{
    public string Name => Spline.Name;

    /// <summary>True for a known function, as in <c>input ocp(s)</c>. It is never learned.</summary>
    public bool IsTable { get; init; }

    /// <summary>A function that rebuilds each call of an unknown function, from the inside out.</summary>
    public static Func<Expr, Expr> CallRewriter(Func<Expr, Expr> rule) =>
        Algebra.Rewriter(Uses.Functions, node => node.PiecewiseCubic is null ? node : rule(node));

    /// <summary>The distinct calls of this function in some expressions.</summary>
    public IEnumerable<Expr> Calls(IEnumerable<Expr> roots) =>
        Expr.Nodes(roots.Where(root => root.Has(Uses.Functions))).Where(node => node.PiecewiseCubic?.Spline.Name == Name);

    /// <summary>What to say of a call with so many arguments.</summary>
    public string Miscount(int given) =>
        $"{this} takes {Arguments.Length} argument{(Arguments.Length == 1 ? "" : "s")}, not {given}";

    public override string ToString() => $"{Name}({string.Join(", ", Arguments)})";
}
