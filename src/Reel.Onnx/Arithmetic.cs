using Reel.Models;

namespace Reel.Onnx;

/// <summary>Sums, products and functions, as standard operators that ONNX Runtime has in the graph's precision.</summary>
internal sealed class Arithmetic(GraphBuilder graph)
{
    private const int LargestWholePower = 64;

    private double Negligible => graph.Precision == OnnxPrecision.Float64 ? Algebra.Negligible : 1e-30;

    /// <summary>The value of a number, sum, product or call, given those of its arguments.</summary>
    public string Apply(Expr e, string[] args) => e.Op switch
    {
        Op.Number => graph.Number(e.Value),
        Op.Sum => Sum([.. args.Zip(e.Weights, Scaled), .. e.Value == 0 ? [] : (string[])[graph.Number(e.Value)]]),
        Op.Product => Product([.. args.Zip(e.Weights)]),
        Op.Call when e.PiecewiseCubic is not null => new SplineNodes(graph, this).Call(e.PiecewiseCubic, args),
        Op.Call => Call(e.Function, args[0], args[^1]),
        _ => throw new InvalidOperationException($"{e.Op} must be replaced before exporting"),
    };

    /// <summary>
    /// ONNX Runtime's optimiser drops a factor that rounds to 1 in float32, as a learned 0.99999999 does.
    /// Halving and doubling are exact, and hide it.
    /// </summary>
    public string Scaled(string value, double weight) => weight == 1 ? value
        : (float)weight == 1 ? Scaled(Scaled(value, weight / 2), 2)
        : graph.Node("Mul", value, graph.Number(weight));

    /// <summary>Sum, not Add, from which the optimiser would drop a term that rounds to 0 in float32.</summary>
    public string Sum(params string[] terms) => terms is [string only] ? only : graph.Node("Sum", terms);

    private string Multiply(string a, string b) => graph.Node("Mul", a, b);

    private string Divide(string a, string b) => graph.Node("Div", a, b);

    private string Abs(string a) => graph.Node("Abs", a);

    private string Product((string Value, double Power)[] factors)
    {
        string[] above = [.. factors.Where(factor => factor.Power > 0).Select(factor => Power(factor.Value, factor.Power))];
        IEnumerable<string> below = factors.Where(factor => factor.Power < 0).Select(factor => Power(factor.Value, -factor.Power));
        return below.Aggregate(above.Length == 0 ? graph.Number(1) : above.Aggregate(Multiply), (a, b) => graph.Node("Div", a, b));
    }

    private string Power(string value, double power) => power switch
    {
        1 => value,
        0.5 => graph.Node("Sqrt", value),
        _ when !double.IsInteger(power) || power > LargestWholePower => graph.Node("Pow", value, graph.Number(power)),
        _ when double.IsOddInteger(power) => Multiply(Power(value, power - 1), value),
        _ => Power(Multiply(value, value), power / 2),
    };

    private string Call(Function function, string a, string b) => function switch
    {
        Function.Atan when graph.Precision == OnnxPrecision.Float64 => Atan(a),
        Function.Cos when graph.Precision == OnnxPrecision.Float64 => Cos(a),
        Function.Min or Function.Max or Function.Pow => graph.Node($"{function}", a, b),
        Function.Atan2 => Atan2(a, b),
        Function.Asinh => Asinh(a),
        Function.Erf or Function.Erfc => Error(function, a),
        Function.Mod => graph.Node("Sub", a, Multiply(b, graph.Node("Floor", Divide(a, b)))),
        Function.Norm => graph.Node("Sqrt", Abs(a)),
        Function.Inverse => IfAtMost(Abs(a), Negligible, graph.Number(0), Divide(graph.Number(1), a)),
        Function.Step => IfPositive(a, graph.Number(1), IfAtMost(a, 0, graph.Number(0), a)),
        Function.Guard => IfPositive(b, a, graph.Number(double.NaN)),
        _ => graph.Node($"{function}", a),
    };

    private string IfPositive(string value, string then, string otherwise) =>
        graph.Node("Where", graph.Node("Greater", value, graph.Number(0)), then, otherwise);

    private string IfAtMost(string value, double limit, string then, string otherwise) =>
        graph.Node("Where", graph.Node("LessOrEqual", value, graph.Number(limit)), then, otherwise);

    /// <summary>The angle within a quadrant, reflected into the point's own.</summary>
    private string Atan2(string y, string x)
    {
        string angle = IfAtMost(Sum(Abs(y), Abs(x)), 0, graph.Number(0), Call(Function.Atan, Divide(Abs(y), Abs(x)), y));
        angle = IfPositive(Scaled(x, -1), Sum(graph.Number(Math.PI), Scaled(angle, -1)), angle);
        return IfPositive(Scaled(y, -1), Scaled(angle, -1), angle);
    }

    /// <summary>
    /// ONNX Runtime has Asinh in float32 only. This is log(1 + s) with s = |x| + x²/(1 + √(1 + x²)), and for small s the rounding
    /// of 1 + s is divided out.
    /// </summary>
    private string Asinh(string x)
    {
        if (graph.Precision != OnnxPrecision.Float64)
        {
            return graph.Node("Asinh", x);
        }

        string one = graph.Number(1), square = Multiply(x, x);
        string s = Sum(Abs(x), Divide(square, Sum(one, graph.Node("Sqrt", Sum(one, square))))), whole = Sum(one, s);
        string size = IfAtMost(whole, 1, s, Multiply(graph.Node("Log", whole), Divide(s, graph.Node("Sub", whole, one))));
        return IfPositive(x, size, Scaled(size, -1));
    }

    /// <summary>ONNX has no Erfc, nor ONNX Runtime a float64 Erf, so these are the sums of <see cref="ErrorFunction"/>.</summary>
    private string Error(Function function, string x)
    {
        string size = Call(Function.Min, Abs(x), graph.Number(ErrorFunction.Largest)), square = Multiply(size, size);
        string twice = Scaled(square, 2), one = graph.Number(1);
        string series = Enumerable.Range(1, ErrorFunction.SeriesTerms).Reverse()
            .Aggregate(one, (sum, n) => Sum(one, Scaled(Multiply(sum, square), 2.0 / ((2 * n) + 1))));
        string fraction = Enumerable.Range(1, ErrorFunction.FractionTerms).Reverse().Aggregate(
            Sum(twice, graph.Number((4 * ErrorFunction.FractionTerms) + 1)),
            (below, n) => Sum(twice, graph.Number((4 * n) - 3), Divide(graph.Number(-2 * n * ((2 * n) - 1)), below)));
        string scale = Scaled(Multiply(size, graph.Node("Exp", Scaled(square, -1))), 2 / Math.Sqrt(Math.PI));
        (string near, string tail) = (Multiply(scale, series), Divide(scale, fraction));
        string From(double whole, string part) => Sum(graph.Number(whole), Scaled(part, -1));
        string right = function == Function.Erf
            ? IfAtMost(size, ErrorFunction.Seam, near, From(1, tail))
            : IfAtMost(size, ErrorFunction.Seam, From(1, near), tail);
        return IfPositive(Scaled(x, -1), From(function == Function.Erf ? 0 : 2, right), right);
    }

    /// <summary>
    /// ONNX Runtime 1.26 has Cos in float32 only, so this is 1 − 2·sin²(x/2). Halving is exact, as adding π/2 to a large
    /// argument would not be.
    /// </summary>
    private string Cos(string x)
    {
        string sine = graph.Node("Sin", Scaled(x, 0.5));
        return Sum(graph.Number(1), Scaled(Multiply(sine, sine), -2));
    }

    /// <summary>
    /// ONNX Runtime has Atan in float32 only. Three uses of atan x = 2·atan(x/(1 + √(1 + x²))) bring
    /// the argument under tan(π/16), where twelve terms of the series reach rounding.
    /// </summary>
    private string Atan(string x)
    {
        const int Halvings = 3, Terms = 12;
        const double Flat = 1e100;
        string one = graph.Number(1);
        x = Call(Function.Max, Call(Function.Min, x, graph.Number(Flat)), graph.Number(-Flat));
        for (int i = 0; i < Halvings; i++)
        {
            x = graph.Node("Div", x, Sum(one, graph.Node("Sqrt", Sum(one, Multiply(x, x)))));
        }

        string Coefficient(int k) => graph.Number((1 << Halvings) * (k % 2 == 0 ? 1.0 : -1.0) / ((2 * k) + 1));
        string Horner(string rest, int k) => Sum(Multiply(rest, Multiply(x, x)), Coefficient(k));
        return Multiply(x, Enumerable.Range(0, Terms - 1).Reverse().Aggregate(Coefficient(Terms - 1), Horner));
    }
}
