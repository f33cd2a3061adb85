using static Reel.Models.Algebra;

namespace Reel.Models;

/// <summary>What the language's operators and functions mean for single expressions.</summary>
internal static class Operators
{
    public const string VectorAdvice = "a gradient is a vector too, and div(v), dot(v, w), norm(v) and v.x are numbers";

    private static readonly Dictionary<string, Func<Expr, Expr>> Unary = new()
    {
        ["exp"] = e => Call(Function.Exp, e),
        ["log"] = e => Call(Function.Log, e),
        ["sqrt"] = e => Power(e, 0.5),
        ["sin"] = e => Call(Function.Sin, e),
        ["cos"] = e => Call(Function.Cos, e),
        ["tan"] = e => Call(Function.Sin, e) / Call(Function.Cos, e),
        ["sinh"] = e => 0.5 * (Call(Function.Exp, e) - Call(Function.Exp, -e)),
        ["cosh"] = e => 0.5 * (Call(Function.Exp, e) + Call(Function.Exp, -e)),
        ["tanh"] = e => Call(Function.Tanh, e),
        ["atan"] = Atan,
        ["asin"] = e => Call(Function.Atan2, e, Power((1 - e) * (1 + e), 0.5)),
        ["acos"] = e => Call(Function.Atan2, Power((1 - e) * (1 + e), 0.5), e),
        ["asinh"] = e => Call(Function.Asinh, e),
        ["erf"] = e => Call(Function.Erf, e),
        ["erfc"] = e => Call(Function.Erfc, e),
        ["sign"] = e => Call(Function.Step, e) - Call(Function.Step, -e),
        ["abs"] = e => Call(Function.Abs, e),
        ["random"] = e => new Expr(Op.Draw, args: [e]),
        ["integral"] = e => new Expr(Op.Integral, args: [e]),
        ["mean"] = e => new Expr(Op.Integral, value: 1, args: [e]),
        ["not"] = e => 1 - e,
    };

    private static readonly Dictionary<string, Func<Expr, Expr, Expr>> Binary = new()
    {
        ["^"] = Power,
        ["min"] = (a, b) => Call(Function.Min, a, b),
        ["max"] = (a, b) => Call(Function.Max, a, b),
        ["atan2"] = (a, b) => Call(Function.Atan2, a, b),
        ["mod"] = (a, b) => Call(Function.Mod, a, b),
        ["blur"] = (e, width) => new Expr(Op.Blur, args: [e, width]),
        ["and"] = (a, b) => a * b,
        ["or"] = (a, b) => Call(Function.Max, a, b),
        ["<"] = (a, b) => Call(Function.Step, b - a),
        [">"] = (a, b) => Call(Function.Step, a - b),
        ["<="] = (a, b) => 1 - Call(Function.Step, a - b),
        [">="] = (a, b) => 1 - Call(Function.Step, b - a),
        ["!="] = (a, b) => Call(Function.Step, Call(Function.Abs, a - b)),
        ["=="] = (a, b) => 1 - Call(Function.Step, Call(Function.Abs, a - b)),
    };

    /// <summary>A learned or tabulated function may take these names, as any model could before they were added.</summary>
    private static readonly string[] Yielding =
        ["atan2", "asin", "acos", "asinh", "erf", "erfc", "sign", "mod", "curl", "norm", "sym", "tr", "dn", "vary"];

    public static IEnumerable<string> Names =>
        [.. Unary.Keys, "lap", "grad", "min", "max", "blur", "probe", "shift", "div", "dot", "diff", "sum",
            "index", "rand", "randn", "dt", "dtt", "dx", "dxx", "dy", "dyy", "dz", "dzz", .. Yielding];

    /// <summary>How many arguments a function takes, or null if there is none of that name.</summary>
    public static int? Arity(string name) => name switch
    {
        "rand" or "randn" => 0,
        "lap" or "grad" or "div" or "curl" or "norm" or "sym" or "tr" or "dn" or "sum" or "index" or "dt" or "dtt" or "+" or "-" => 1,
        "dot" or "diff" or "vary" => 2,
        _ => Unary.ContainsKey(name) || IsDerivative(name) ? 1 : Binary.ContainsKey(name) ? 2 : null,
    };

    public static bool IsReserved(string name) => name == "probe" || (Arity(name) is not null && !Yielding.Contains(name));

    public static Expr Apply(string name, Expr[] args, Tensors tensors, Place place) => name switch
    {
        "+" => args[0],
        "-" => -args[0],
        "grad" => tensors.Gradient(args[0], place),
        "div" => tensors.Divergence(args[0], place),
        "lap" => tensors.Laplacian(args[0], place),
        "curl" => tensors.Curl(args[0], place),
        "dot" => Tensors.Dot(args[0], args[1], place),
        "norm" => Tensors.Norm(args[0], place),
        "sym" => Tensors.Symmetric(args[0], place),
        "tr" => Tensors.Trace(args[0], place),
        "dn" => Tensors.Dot(tensors.Normal, tensors.Gradient(args[0], place), place),
        "vary" => tensors.Map(args[1], variable => Vary(Number(args[0], place), variable, tensors, place), place),
        "diff" when args[1].Has(Uses.Vector) =>
            tensors.Map(args[1], variable => PartialDerivative(Number(args[0], place), variable, place), place),
        "diff" => tensors.Map(args[0], e => PartialDerivative(e, args[1], place), place),
        "mean" or "integral" or "blur" => tensors.Map(args[0], e => Pointwise(name, [e, .. args[1..]], place), place),
        _ when IsDerivative(name) => tensors.Map(args[0], e => Derivative(name, e, place), place),
        _ => Pointwise(name, args, place),
    };

    /// <exception cref="ReelException">It is a vector or a tensor.</exception>
    public static Expr Number(Expr e, Place place) => e.Has(Uses.Vector) ? throw MisplacedVector(place) : e;

    /// <summary>All axes but those that an expression has been projected or probed along.</summary>
    public static int[] PictureAxes(Expr picture) =>
        picture.Has(Uses.Arrays | Uses.Rates) ? Observable.AxesOf(picture, rank: 3, inputs: null) : [0, 1, 2];

    /// <summary>A picture, moved along the first of its <see cref="PictureAxes"/>.</summary>
    public static Expr Shift(Expr picture, Expr[] shifts, Place place)
    {
        int[] axes = PictureAxes(picture);
        if (shifts.Length == 0 || shifts.Length > axes.Length)
        {
            throw place.Error("shift takes a picture and a length for each of its axes, as in shift(c, sx, sy)");
        }

        return shifts.Zip(axes).Where(each => !each.First.IsZero)
            .Aggregate(picture, (inner, each) => new Expr(Op.Translation, each.Second, args: [inner, each.First]));
    }

    public static Expr Projection(Expr e, Expr axis, Place place) => axis.Op == Op.Coordinate
        ? new Expr(Op.Projection, axis.Index, args: [e])
        : throw place.Error("the second argument of integral is the axis to project along: x, y or z");

    /// <summary>Operands joined by operators of one precedence.</summary>
    public static Expr Chain(string[] operators, Expr[] operands, Place place)
    {
        int vectors = operands.Count(operand => operand.Has(Uses.Vector));
        double Sign(int i) => i > 0 && operators[i - 1] is "-" or "/" ? -1 : 1;
        switch (operators[0])
        {
            case "+" or "-":
                Tensors.CommonOrder(operands, "added", place);
                return Sum(operands.Select((term, i) => (Sign(i), term)));
            case "*" or "/":
                return vectors > 1 || operands.Where((factor, i) => Sign(i) < 0 && factor.Has(Uses.Vector)).Any()
                    ? throw MisplacedVector(place)
                    : Product(operands.Select((factor, i) => (factor, Sign(i))));
            case "and" or "or":
                return operands.Aggregate((a, b) => Checked(Pointwise(operators[0], [a, b], place), place));
            default:
                // 0 < u < 1 means both comparisons.
                return Product(operators.Select((name, i) => (Pointwise(name, operands[i..(i + 2)], place), 1.0)));
        }
    }

    public static Expr Checked(Expr e, Place place)
    {
        Limits.Check(e.Depth, 2 * Limits.Nesting, "nested operations", place);
        return e;
    }

    public static ReelException MisplacedVector(Place place) =>
        place.Error($"a vector or a tensor stands where a number belongs; {VectorAdvice}");

    private static Expr Pointwise(string name, Expr[] args, Place place) =>
        args.Length == 1 ? Unary[name](Number(args[0], place)) : Binary[name](Number(args[0], place), Number(args[1], place));

    private static bool IsDerivative(string name) => name.Length > 1 && name[0] == 'd' && name[1..].All("xyz".Contains);

    private static Expr Derivative(string name, Expr e, Place place)
    {
        Limits.Check(name.Length - 1, Limits.DerivativeOrder, "derivatives in one operator", place);
        for (int axis = 0; axis < 3; axis++)
        {
            int order = name.AsSpan().Count("xyz"[axis]);
            e = order == 0 ? e : Linear(Op.Derivative, e, axis, order);
        }

        return e;
    }

    private static Expr PartialDerivative(Expr e, Expr variable, Place place)
    {
        if (variable.Op is not (Op.Array or Op.Scalar or Op.Coordinate or Op.Uniform))
        {
            throw place.Error("the second argument of diff must be a field, an input, a parameter or a coordinate");
        }

        if (e.Has(Uses.Instruments))
        {
            throw place.Error("diff needs a local expression, without mean, integral, probe, blur or shift");
        }

        IEnumerable<Expr> operators = Expr.Nodes(e).Where(node => node.Op is Op.Derivative or Op.Laplacian or Op.Flux or Op.Dot);
        if (variable.Has(Uses.Space) && Expr.Nodes(operators).Contains(variable))
        {
            throw place.Error("diff needs a local expression, but this one has space derivatives of the variable; "
                + "vary(f, u) is the variational derivative");
        }

        Expr slope = Calculus.Differentiate(e, variable);
        Limits.Check(Expr.Nodes(slope).Count, Limits.Nodes / 10, "subexpressions in a derivative", place);
        return slope;
    }

    private static Expr Vary(Expr density, Expr variable, Tensors tensors, Place place)
    {
        if (variable.Op != Op.Array)
        {
            throw place.Error("the second argument of vary must be a field or an input");
        }

        Expr slope = new Variation(variable, tensors, place).Of(density);
        Limits.Check(Expr.Nodes(slope).Count, Limits.Nodes / 10, "subexpressions in a derivative", place);
        return slope;
    }

    /// <summary>Where the data are flat, a quotient of slopes is 0/0. Its angle is then 0, as that of atan2 is.</summary>
    private static Expr Atan(Expr e)
    {
        ILookup<bool, (Expr Factor, double Power)> below = Factors(e).ToLookup(part => part.Power < 0 && part.Factor.Has(Uses.Neighbours));
        if (!below.Contains(true))
        {
            return Call(Function.Atan, e);
        }

        Expr run = Product(below[true].Select(part => (part.Factor, -part.Power)));
        return Call(Function.Atan2, Product(below[false]) * (1 - (2 * Call(Function.Step, -run))), Call(Function.Abs, run));
    }
}
