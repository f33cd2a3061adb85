using static Reel.Models.Algebra;

namespace Reel.Models;

/// <summary>What the language's operators and functions mean for single expressions.</summary>
internal static class Operators
{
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
        ["atan"] = e => Call(Function.Atan, e),
        ["abs"] = e => Call(Function.Abs, e),
        ["lap"] = e => Linear(Op.Laplacian, e),
        ["grad"] = e => Linear(Op.Gradient, e),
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

    public static IEnumerable<string> Names =>
        [.. Unary.Keys, "min", "max", "blur", "probe", "shift", "div", "dot", "diff", "sum",
            "index", "rand", "randn", "dt", "dtt", "dx", "dxx", "dy", "dyy", "dz", "dzz"];

    /// <summary>How many arguments a function takes, or null if there is none of that name.</summary>
    public static int? Arity(string name) =>
        Unary.ContainsKey(name) || IsDerivative(name) || name is "div" or "sum" or "index" or "dt" or "dtt" or "+" or "-" ? 1
        : Binary.ContainsKey(name) || name is "dot" or "diff" ? 2
        : name is "rand" or "randn" ? 0
        : null;

    public static Expr Apply(string name, Expr[] args, Place place) => name switch
    {
        "+" => args[0],
        "-" => -args[0],
        "div" => Sum(Gradients(args[0], place).Select(part => Bilinear(Op.Flux, part.Factor, part.Potential))),
        "dot" => Sum(
            from a in Gradients(args[0], place)
            from b in Gradients(args[1], place)
            select a.Factor * b.Factor * Bilinear(Op.Dot, a.Potential, b.Potential)),
        _ when args.Any(arg => arg.Has(Uses.Vector)) => throw MisplacedVector(place),
        "diff" => PartialDerivative(args[0], args[1], place),
        _ when IsDerivative(name) => Derivative(name, args[0], place),
        _ => args.Length == 1 ? Unary[name](args[0]) : Binary[name](args[0], args[1]),
    };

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
                return vectors == 0 || vectors == operands.Length
                    ? Sum(operands.Select((term, i) => (Sign(i), term)))
                    : throw place.Error("a gradient is a vector, and cannot be added to a scalar");
            case "*" or "/":
                return vectors > 1 || operands.Where((factor, i) => Sign(i) < 0 && factor.Has(Uses.Vector)).Any()
                    ? throw MisplacedVector(place)
                    : Product(operands.Select((factor, i) => (factor, Sign(i))));
            case "and" or "or":
                return operands.Aggregate((a, b) => Checked(Apply(operators[0], [a, b], place), place));
            default:
                // 0 < u < 1 means both comparisons.
                return Product(operators.Select((name, i) => (Apply(name, operands[i..(i + 2)], place), 1.0)));
        }
    }

    public static Expr Checked(Expr e, Place place)
    {
        Limits.Check(e.Depth, 2 * Limits.Nesting, "nested operations", place);
        return e;
    }

    public static ReelException MisplacedVector(Place place) =>
        place.Error("a gradient is a vector; use it as in div(m*grad(u)) or dot(grad(u), grad(v))");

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
                + "write their variation out");
        }

        Expr slope = Calculus.Differentiate(e, variable);
        Limits.Check(Expr.Nodes(slope).Count, Limits.Nodes / 10, "subexpressions in a derivative", place);
        return slope;
    }

    /// <summary>A vector as Σ factor·grad(potential).</summary>
    private static List<(Expr Factor, Expr Potential)> Gradients(Expr vector, Place place)
    {
        if (!vector.Has(Uses.Vector))
        {
            return vector.IsZero ? [] : throw place.Error("div and dot need a vector, such as m*grad(u)");
        }

        Expr[] gradients = [.. Expr.Nodes(vector).Where(node => node.Op == Op.Gradient)];
        Limits.Check(gradients.Length, Limits.Nesting, "gradients in one vector", place);
        return [.. gradients.Select(gradient => (Calculus.Differentiate(vector, gradient), gradient.Args[0]))];
    }
}
