namespace Reel.Models;

/// <summary>Writes expressions in the model language, with no more brackets than they need.</summary>
internal sealed class Printer(EquationSystem system, int digits = 6)
{
    /// <summary>Shared subexpressions can spell out to any length, so longer text is cut.</summary>
    private const int Longest = 4000;

    private const int Additive = 0, Multiplicative = 1, Atomic = 2;

    private readonly Dictionary<Expr, (string Text, int Binding)> done = [];

    public string Print(Expr e) => Print(e, Additive);

    /// <summary>What stands before the equals sign: a rate, or for a constraint "solve p: 0".</summary>
    public string Left(Equation equation) => equation is { IsConstraint: true, Observed: null }
        ? $"solve {system.Fields[equation.Field]}: 0"
        : Print(equation.Left);

    private string Number(double value) => Spelling.Number(value, digits);

    private string Print(Expr e, int binding)
    {
        if (!done.TryGetValue(e, out (string Text, int Binding) printed))
        {
            printed = Spell(e);
            done[e] = printed = printed.Text.Length > Longest ? (printed.Text[..Longest] + " ...", Additive) : printed;
        }

        return printed.Binding < binding ? $"({printed.Text})" : printed.Text;
    }

    private (string, int) Spell(Expr e) => e.Op switch
    {
        Op.Number => (Number(e.Value), e.Value < 0 ? Additive : Atomic),
        Op.Sum => (Sum(e), e is { Value: 0, Weights: [> 0] } ? Multiplicative : Additive),
        Op.Product => (Product(1, e), Multiplicative),
        Op.Call when e.Function == Function.Pow => ($"{Print(e.Args[0], Atomic)}^{Print(e.Args[1], Atomic)}", Multiplicative),
        Op.Call when e.Function == Function.Step => ($"({Print(e.Args[0])} > 0)", Atomic),
        Op.Call when e.Function == Function.Inverse => ($"(1/{Print(e.Args[0], Atomic)})", Atomic),
        _ => (Atom(e), Atomic),
    };

    private string Atom(Expr e) => e.Op switch
    {
        Op.Scalar => system.Scalars[e.Index].Stem,
        Op.Array => system.SlotName(e.Index),
        Op.Rate => $"d{new string('t', (int)e.Value)}({system.SlotName(e.Index)})",
        Op.Coordinate => $"{"xyz"[e.Index]}",
        Op.Length => $"L{"xyz"[e.Index]}",
        Op.Normal => $"normal.{"xyz"[e.Index]}",
        Op.Uniform => "t",
        Op.Noise => e.Value == 0 ? "rand()" : "randn()",
        Op.Flux when e.Args[0].IsNumber => $"div(grad({Print(e.Args[1])}))",
        Op.Flux => $"div({Print(e.Args[0], Multiplicative)}*grad({Print(e.Args[1])}))",
        Op.Dot => $"dot(grad({Print(e.Args[0])}), grad({Print(e.Args[1])}))",
        Op.Probe => $"probe({Print(e.Args[0])}, {"xyz"[e.Index]}={Print(e.Args[1])})",
        Op.Projection => $"integral({Print(e.Args[0])}, {"xyz"[e.Index]})",
        Op.Translation => Shift(e),
        Op.Filter => $"{(e.Args[1].Equals(Waves.Mean) ? "mean" : e.Args[1].Equals(Waves.Integral) ? "integral" : "potential")}"
            + $"({Print(e.Args[0])})",
        _ => e.Op switch
        {
            Op.Integral when e.Value == 1 => "mean",
            Op.Call when e.PiecewiseCubic is { } lookup => lookup.Spline.Name + Primes(lookup),
            Op.Call when e.Function == Function.Norm => "sqrt",
            Op.Call => Spelling.Word(e.Function),
            Op.Derivative => "d" + new string("xyz"[e.Index], (int)e.Value),
            Op.Laplacian => "lap",
            Op.Draw => "random",
            _ => Spelling.Word(e.Op),
        } + $"({string.Join(", ", e.Args.Select(arg => Print(arg)))})",
    };

    /// <summary>The translations along rising axes are one call.</summary>
    private string Shift(Expr e)
    {
        Dictionary<int, Expr> shifts = [];
        for (; e.Op == Op.Translation && shifts.Keys.All(axis => axis > e.Index); e = e.Args[0])
        {
            shifts[e.Index] = e.Args[1];
        }

        IEnumerable<int> axes = Operators.PictureAxes(e).Where(axis => axis <= shifts.Keys.Max());
        return $"shift({Print(e)}, {string.Join(", ", axes.Select(axis => Print(shifts.GetValueOrDefault(axis, Expr.Zero))))})";
    }

    /// <summary>f'' for one argument, and f_12 for the derivative by the first and the second of two.</summary>
    private static string Primes(PiecewiseCubic lookup) => lookup.Derivatives switch
    {
        [int order] => new('\'', order),
        [0, 0] or [0, 0, 0] => "",
        int[] orders => "_" + string.Concat(orders.Select((order, argument) => new string((char)('1' + argument), order))),
    };

    private string Sum(Expr e)
    {
        List<(double Weight, Expr Term)> terms = [.. e.Weights.Zip(e.Args)];
        if (e.Value != 0)
        {
            // 1 - u, but u - 1.
            terms.Insert(e.Value > 0 && e.Weights[0] < 0 ? 0 : terms.Count, (e.Value, Expr.One));
        }

        return string.Concat(terms.Select((part, i) =>
            (part.Weight < 0 ? (i == 0 ? "-" : " - ") : (i == 0 ? "" : " + ")) + Product(Math.Abs(part.Weight), part.Term)));
    }

    private string Product(double weight, Expr e)
    {
        (Expr Factor, double Power)[] factors = e.Op == Op.Product ? [.. e.Args.Zip(e.Weights)] : e.IsNumber ? [] : [(e, 1)];
        List<string> above = [.. factors.Where(part => part.Power > 0).Select(part => Power(part.Factor, part.Power))];
        List<string> below = [.. factors.Where(part => part.Power < 0).Select(part => Power(part.Factor, -part.Power))];
        if (weight < 1 && factors.Length > 0 && Math.Abs((1 / weight) - Math.Round(1 / weight)) < 1e-12 && Number(weight).Length > 6)
        {
            below.Insert(0, Number(1 / weight));
        }
        else if (weight != 1)
        {
            above.Insert(0, Number(weight));
        }

        string top = above.Count == 0 ? "1" : string.Join("*", above);
        return below.Count == 0 ? top : below.Count == 1 ? $"{top}/{below[0]}" : $"{top}/({string.Join("*", below)})";
    }

    private string Power(Expr e, double power) =>
        power == 0.5 ? $"sqrt({Print(e)})" : Print(e, Atomic) + (power == 1 ? "" : $"^{Number(power)}");
}
