using Reel.Models;
using static Reel.Models.Algebra;

namespace Reel.Methods;

/// <summary>Rewrites the parts of an expression that are nonlinear in the fields, by their first-order change.</summary>
/// <param name="fields">The number of fields, which take the first slots.</param>
internal sealed class NonlinearParts(int fields)
{
    /// <summary>A variable that no model has.</summary>
    private static readonly Expr Step = Expr.Uniform(-1);

    /// <summary>
    /// g(ū) + g′(ū)·(u − ū), where ū is <paramref name="about"/> each field. If ū has little noise, the noise of u enters
    /// linearly, so it neither shifts the mean nor leaves a logarithm's domain. The error of ū enters only as its square.
    /// </summary>
    public Expr About(Expr e, Func<int, Expr> about) => OverNonlinearParts(
        e, linear => linear, part => At(part, about) + Slope(part, about, field => Expr.Array(field) - about(field)));

    /// <summary>
    /// lap(g(u)) − g′(u)·lap(u). Where u has been blurred with a variance of 2s along each axis, the blurred g is
    /// g(u) plus s times this, to first order. For a function of u alone it is g″(u)·|∇u|².
    /// </summary>
    public Expr BlurEffect(Expr e) => OverNonlinearParts(e, _ => Expr.Zero, part =>
        Linear(Op.Laplacian, part) - Slope(part, field => Expr.Array(field), field => Linear(Op.Laplacian, Expr.Array(field))));

    /// <summary>The expression with other arrays in place of the fields.</summary>
    public Expr At(Expr e, Func<int, Expr> arrays) => Along(e, arrays, _ => Expr.Zero);

    /// <summary>True if every equation is linear in the fields.</summary>
    public bool AreAbsentFrom(EquationSystem system) => system.Equations.All(equation => IsLinear(equation.Misfit));

    private bool IsLinear(Expr e)
    {
        bool linear = true;
        OverNonlinearParts(e, part => part, part =>
        {
            linear = false;
            return part;
        });
        return linear;
    }

    private bool ReadsFields(Expr e) =>
        Expr.Nodes(e).Any(node => node.Op == Op.Rate || (node.Op == Op.Array && node.Index < fields));

    /// <summary>Goes down through sums, derivatives and factors that read no field.</summary>
    private Expr OverNonlinearParts(Expr e, Func<Expr, Expr> ifLinear, Func<Expr, Expr> otherwise)
    {
        Expr Inner(Expr part) => OverNonlinearParts(part, ifLinear, otherwise);
        if (e.Op is Op.Array or Op.Rate || !ReadsFields(e))
        {
            return ifLinear(e);
        }

        int[] reading = [.. Enumerable.Range(0, e.Args.Length).Where(i => ReadsFields(e.Args[i]))];
        bool linearInOne = reading is [int only] && e.IsLinearIn(only);
        if (e.Op == Op.Sum)
        {
            return ifLinear(e.Value) + Sum(e.Args.Select((arg, i) => e.Weights[i] * Inner(arg)));
        }

        return linearInOne ? With(e, [.. e.Args.Select((arg, i) => i == reading[0] ? Inner(arg) : arg)]) : otherwise(e);
    }

    /// <summary>The expression with each field replaced by from + move.</summary>
    private Expr Along(Expr e, Func<int, Expr> from, Func<int, Expr> move) =>
        Rewriter(Uses.Arrays, node => node.Op == Op.Array && node.Index < fields ? from(node.Index) + move(node.Index) : node)(e);

    /// <summary>The directional derivative: d/ds of e(at + s·direction) at s = 0.</summary>
    private Expr Slope(Expr e, Func<int, Expr> at, Func<int, Expr> direction)
    {
        Expr slope = Calculus.Differentiate(Along(e, at, field => Step * direction(field)), Step);
        return Rewriter(Uses.Uniforms, node => node.Equals(Step) ? Expr.Zero : node)(slope);
    }
}
