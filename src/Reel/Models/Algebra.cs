namespace Reel.Models;

/// <summary>Builds expressions in canonical form: numbers folded, sums and products flat, like terms merged.</summary>
internal static class Algebra
{
    /// <summary>Below this <see cref="Function.Inverse"/> gives 0, so that the powers of it in higher slopes stay finite.</summary>
    public const double Negligible = 1e-75;

    public static Expr Sum(IEnumerable<Expr> terms) => Sum(terms.Select(term => (1.0, term)));

    public static Expr Sum(IEnumerable<(double Weight, Expr Term)> terms, double constant = 0)
    {
        Tally tally = new();
        foreach ((double weight, Expr term) in terms)
        {
            if (term.Op is Op.Number or Op.Sum)
            {
                constant += weight * term.Value;
                for (int i = 0; i < term.Args.Length; i++)
                {
                    tally.Add(term.Args[i], weight * term.Weights[i]);
                }
            }
            else
            {
                tally.Add(term, weight);
            }
        }

        (Expr[] args, double[] weights) = tally.Result();
        return args.Length == 0 ? constant
            : args.Length == 1 && weights[0] == 1 && constant == 0 ? args[0]
            : new Expr(Op.Sum, value: constant, args: args, weights: weights);
    }

    public static Expr Product(IEnumerable<(Expr Factor, double Power)> factors)
    {
        Tally tally = new();
        double scale = 1;
        foreach ((Expr whole, double power) in factors)
        {
            // Only whole powers may enter a product: (u^2)^0.5 is not u.
            (double weight, Expr factor) = whole.IsNumber || double.IsInteger(power) ? Factor(whole) : (1, whole);
            scale *= power == 1 ? weight : Math.Pow(weight, power);
            if (factor.Op == Op.Product && double.IsInteger(power))
            {
                for (int i = 0; i < factor.Args.Length; i++)
                {
                    tally.Add(factor.Args[i], power * factor.Weights[i]);
                }
            }
            else if (!factor.IsNumber)
            {
                tally.Add(factor, power);
            }
        }

        (Expr[] args, double[] powers) = tally.Result();
        if (args.Where((arg, i) => IsSquaredNorm(arg, powers[i])).Any())
        {
            return scale * Product(args.Zip(powers, (arg, power) => IsSquaredNorm(arg, power) ? (arg.Args[0], power / 2) : (arg, power)));
        }

        Expr product = args.Length == 0 ? Expr.One
            : args.Length == 1 && powers[0] == 1 ? args[0]
            : new Expr(Op.Product, args: args, weights: powers);
        return scale == 1 ? product : Sum([(scale, product)]);
    }

    /// <summary>Writes <paramref name="e"/> as a number times the rest.</summary>
    public static (double Weight, Expr Core) Factor(Expr e) =>
        e.IsNumber ? (e.Value, Expr.One) : e is { Op: Op.Sum, Value: 0, Args.Length: 1 } ? (e.Weights[0], e.Args[0]) : (1, e);

    /// <summary>What <see cref="Product"/> would make <paramref name="e"/> from.</summary>
    public static (Expr Factor, double Power)[] Factors(Expr e)
    {
        (double weight, Expr core) = Factor(e);
        return [(weight, 1), .. core.Op == Op.Product ? core.Args.Zip(core.Weights) : [(core, 1)]];
    }

    public static Expr Power(Expr e, Expr power) => power.IsNumber ? Product([(e, power.Value)]) : Call(Function.Pow, e, power);

    public static Expr Call(Function function, params Expr[] args) =>
        args.All(arg => arg.IsNumber) ? Apply(function, args[0].Value, args[^1].Value)
        : function == Function.Pow && args[1].IsNumber ? Power(args[0], args[1])
        : new Expr(Op.Call, (int)function, args: args);

    /// <summary>A call of a spline. It is never folded, so that a fit can find it.</summary>
    public static Expr Call(PiecewiseCubic lookup, params Expr[] args) => new(Op.Call, (int)Function.Spline, args: args, lookup: lookup);

    /// <summary>The value of a call, given those of its first and its last argument.</summary>
    public static double Apply(Expr call, params ReadOnlySpan<double> args) =>
        call.PiecewiseCubic?.Evaluate(args) ?? Apply(call.Function, args[0], args[^1]);

    /// <summary>A function of numbers. One of a single argument ignores <paramref name="b"/>.</summary>
    public static double Apply(Function function, double a, double b) => function switch
    {
        Function.Exp => Math.Exp(a),
        Function.Log => Math.Log(a),
        Function.Sin => Math.Sin(a),
        Function.Cos => Math.Cos(a),
        Function.Tanh => Math.Tanh(a),
        Function.Atan => Math.Atan(a),
        Function.Abs => Math.Abs(a),
        Function.Min => Math.Min(a, b),
        Function.Max => Math.Max(a, b),
        Function.Pow => Math.Pow(a, b),
        Function.Step => a > 0 ? 1 : a <= 0 ? 0 : double.NaN,
        Function.Atan2 => Math.Atan2(a + 0.0, b + 0.0),
        Function.Asinh => Math.Asinh(a),
        Function.Erf => ErrorFunction.Erf(a),
        Function.Erfc => ErrorFunction.Erfc(a),
        Function.Mod => a - (b * Math.Floor(a / b)),
        Function.Norm => Math.Sqrt(Math.Abs(a)),
        Function.Inverse => Math.Abs(a) < Negligible ? 0 : 1 / a,
        _ => b > 0 ? a : double.NaN,
    };

    /// <summary>A derivative, Laplacian or gradient, with numbers pulled out.</summary>
    public static Expr Linear(Op op, Expr e, int axis = 0, int order = 0)
    {
        if (!e.Has(Uses.Space) && op != Op.Gradient)
        {
            return Expr.Zero;
        }

        (double weight, Expr rest) = Factor(e);
        return weight * new Expr(op, axis, order, [rest]);
    }

    /// <summary>A flux or a product of gradients, with numbers pulled out.</summary>
    public static Expr Bilinear(Op op, Expr a, Expr b)
    {
        if (!b.Has(Uses.Space) || (op == Op.Dot && !a.Has(Uses.Space)))
        {
            return Expr.Zero;
        }

        ((double p, Expr left), (double q, Expr right)) = (Factor(a), Factor(b));
        return p * q * new Expr(op, args: [left, right]);
    }

    /// <summary><paramref name="e"/> in the cell <paramref name="cells"/> further along an axis.</summary>
    public static Expr Shift(Expr e, int axis, int cells)
    {
        double[] offset = new double[3];
        offset[axis] = cells;
        return Shift(e, offset);
    }

    public static Expr Shift(Expr e, double[] offset)
    {
        if (e.Op == Op.Shift)
        {
            (offset, e) = ([offset[0] + e.Weights[0], offset[1] + e.Weights[1], offset[2] + e.Weights[2]], e.Args[0]);
        }

        return e.Has(Uses.Space) && offset.Any(cells => cells != 0) ? new Expr(Op.Shift, args: [e], weights: offset) : e;
    }

    /// <summary>The same kind of node over other arguments.</summary>
    public static Expr With(Expr e, Expr[] args) => args.SequenceEqual(e.Args) ? e : e.Op switch
    {
        Op.Sum => Sum(e.Weights.Zip(args), e.Value),
        Op.Product => Product(args.Zip(e.Weights)),
        Op.Call => e.PiecewiseCubic is null ? Call(e.Function, args) : Call(e.PiecewiseCubic, args),
        Op.Derivative or Op.Laplacian or Op.Gradient => Linear(e.Op, args[0], e.Index, (int)e.Value),
        Op.Flux or Op.Dot => Bilinear(e.Op, args[0], args[1]),
        Op.Shift => Shift(args[0], e.Weights),
        Op.Filter => Waves.Filter(args[0], args[1]),
        _ => new Expr(e.Op, e.Index, e.Value, args, e.Weights),
    };

    /// <summary>
    /// A function that rebuilds expressions from the leaves up, passing each node that has any of
    /// <paramref name="touching"/> through <paramref name="rule"/>. It remembers shared nodes between calls.
    /// </summary>
    public static Func<Expr, Expr> Rewriter(Uses touching, Func<Expr, Expr> rule)
    {
        Dictionary<Expr, Expr> done = [];
        return Rewrite;

        Expr Rewrite(Expr e)
        {
            if (!e.Has(touching))
            {
                return e;
            }

            if (!done.TryGetValue(e, out Expr? result))
            {
                done[e] = result = rule(With(e, Array.ConvertAll(e.Args, Rewrite)));
            }

            return result;
        }
    }

    /// <summary>
    /// A function that replaces each leaf by what <paramref name="rule"/> gives, and leaves the replacements as they are.
    /// </summary>
    public static Func<Expr, Expr> Substitution(Func<Expr, Expr> rule)
    {
        Dictionary<Expr, Expr> done = [];
        return Substitute;

        Expr Substitute(Expr e)
        {
            if (!done.TryGetValue(e, out Expr? result))
            {
                done[e] = result = e.Args.Length == 0 ? rule(e) : With(e, Array.ConvertAll(e.Args, Substitute));
            }

            return result;
        }
    }

    /// <summary>A function that puts numbers in place of the scalars, or of those that are <paramref name="held"/>.</summary>
    public static Func<Expr, Expr> Assigner(IReadOnlyList<double> values, Func<int, bool>? held = null) =>
        Rewriter(Uses.Scalars, e => e.Op == Op.Scalar && (held is null || held(e.Index)) ? values[e.Index] : e);

    private static bool IsSquaredNorm(Expr e, double power) => e is { Op: Op.Call, Function: Function.Norm } && double.IsEvenInteger(power);

    /// <summary>Weights by expression, in order of first appearance.</summary>
    private readonly struct Tally()
    {
        private const int ShortList = 12;

        private readonly List<Expr> keys = [];
        private readonly List<double> weights = [];
        private readonly Dictionary<Expr, int> places = [];

        public void Add(Expr key, double weight)
        {
            for (int i = places.Count; keys.Count > ShortList && i < keys.Count; i++)
            {
                places[keys[i]] = i;
            }

            int place = keys.Count > ShortList ? places.GetValueOrDefault(key, -1) : keys.IndexOf(key);
            if (place < 0)
            {
                keys.Add(key);
                weights.Add(weight);
            }
            else
            {
                weights[place] += weight;
            }
        }

        public (Expr[] Keys, double[] Weights) Result()
        {
            List<double> all = weights;
            return all.Contains(0)
                ? ([.. keys.Where((_, i) => all[i] != 0)], [.. all.Where(weight => weight != 0)])
                : ([.. keys], [.. all]);
        }
    }
}
