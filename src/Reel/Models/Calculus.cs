using static Reel.Models.Algebra;

namespace Reel.Models;

/// <summary>Symbolic differentiation.</summary>
internal static class Calculus
{
    /// <summary>Below this a base counts as zero in d(u^m)/dm = u^m·log u, which then gives its limit, 0.</summary>
    private const double TinyBase = 1e-300;

    public static Expr Differentiate(Expr e, Expr variable) => Differentiator(variable)(e);

    /// <summary>
    /// A function that gives ∂e/∂variable, where the variable is any node. Space operators commute with the
    /// derivative, which is right for a variable that is the same in every cell; a shifted array is another variable.
    /// </summary>
    public static Func<Expr, Expr> Differentiator(Expr variable)
    {
        Dictionary<Expr, Expr> done = new() { [variable] = Expr.One };
        return Slope;

        Expr Slope(Expr e)
        {
            if (!done.TryGetValue(e, out Expr? slope))
            {
                bool apart = (e.Uses & variable.Uses) != variable.Uses || (e.Op == Op.Shift && variable.Has(Uses.Space));
                done[e] = slope = apart ? Expr.Zero : ChainRule(e, Array.ConvertAll(e.Args, Slope));
            }

            return slope;
        }
    }

    /// <summary>∂e/∂variable at one point, with every derivative and instrument in e taken as a variable of its own.</summary>
    public static Expr LocalSlope(Expr e, Expr variable)
    {
        Dictionary<Expr, Expr> slopes = [];
        foreach (Expr node in Expr.Nodes(e))
        {
            slopes[node] = node.Equals(variable) ? Expr.One
                : node.ReadsBody ? Expr.Zero
                : ChainRule(node, Array.ConvertAll(node.Args, arg => slopes[arg]));
        }

        return slopes[e];
    }

    /// <summary>
    /// A function that gives an expression's change, to first order, when each leaf changes as <paramref name="leaves"/>
    /// says.
    /// </summary>
    public static Func<Expr, Expr> Variation(Func<Expr, Expr> leaves)
    {
        Dictionary<Expr, Expr> done = [];
        return Change;

        Expr Change(Expr e)
        {
            if (!done.TryGetValue(e, out Expr? change))
            {
                done[e] = change = e.Args.Length == 0 ? leaves(e) : ChainRule(e, Array.ConvertAll(e.Args, Change));
            }

            return change;
        }
    }

    /// <summary>An expression that is linear in rates of one order, with their fields in their place.</summary>
    public static Expr Antiderivative(Expr e) => Rewriter(Uses.Rates, node => node.Op == Op.Rate ? Expr.Array(node.Index) : node)(e);

    /// <summary>The partial derivative of a function call by one of its arguments.</summary>
    public static Expr Partial(Expr call, int argument)
    {
        (Expr a, Expr b) = (call.Args[0], call.Args[^1]);
        return call.Function switch
        {
            Function.Exp => call,
            Function.Log => 1 / a,
            Function.Sin => Call(Function.Cos, a),
            Function.Cos => -Call(Function.Sin, a),
            Function.Tanh => 1 - (call * call),
            Function.Atan => 1 / (1 + (a * a)),
            Function.Abs => (2 * Call(Function.Step, a)) - 1,
            Function.Min => argument == 0 ? Call(Function.Step, b - a) : 1 - Call(Function.Step, b - a),
            Function.Max => argument == 0 ? Call(Function.Step, a - b) : 1 - Call(Function.Step, a - b),
            Function.Pow => argument == 0 ? b * Power(a, b - 1) : call * Call(Function.Log, Call(Function.Max, a, TinyBase)),
            Function.Atan2 => (argument == 0 ? b : -a) * Call(Function.Inverse, (a * a) + (b * b)),
            Function.Asinh => 1 / Power(1 + (a * a), 0.5),
            Function.Erf => 2 / Math.Sqrt(Math.PI) * Call(Function.Exp, -a * a),
            Function.Erfc => -2 / Math.Sqrt(Math.PI) * Call(Function.Exp, -a * a),
            Function.Mod => argument == 0 ? 1 : (call - a) / b,
            Function.Norm => 0.5 * Call(Function.Inverse, call),
            Function.Inverse => -call * call,
            Function.Guard when argument == 0 => Call(Function.Guard, 1, b),
            Function.Spline when call.PiecewiseCubic is { Basis: null } own && own.Derivatives[argument] < Knots.Order - 1 =>
                Call(own.Slope(argument), call.Args),
            _ => Expr.Zero,
        };
    }

    private static Expr ChainRule(Expr e, Expr[] slopes) =>
        Sum(Enumerable.Range(0, slopes.Length).Where(i => !slopes[i].IsZero).Select(i => e.Op switch
        {
            Op.Sum => e.Weights[i] * slopes[i],
            Op.Product => e.Weights[i] * Product([(e, 1), (e.Args[i], -1), (slopes[i], 1)]),
            Op.Call => Partial(e, i) * slopes[i],
            Op.Draw => Expr.Zero,
            _ => With(e, [.. e.Args.Select((arg, k) => k == i ? slopes[i] : arg)]),
        }));
}
