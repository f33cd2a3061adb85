using Reel.Models;

namespace Reel.Inference;

/// <summary>
/// A <see cref="Quantity"/> as a function of the scalars, with its slopes by the variables: each scalar under its number, and after
/// those the coefficients of the learned functions, as in <see cref="ParameterVector.Variable"/>. Any thread may use it.
/// </summary>
internal sealed class QuantityTape
{
    private readonly Tape tape;

    /// <summary>Each call of a learned function, with the variable of its first coefficient.</summary>
    private readonly List<(Expr Call, int First)> calls = [];
    private readonly int outputs, scalars;

    /// <param name="value">The quantity's expression.</param>
    /// <param name="system">Its model, which gives the functions' values.</param>
    /// <param name="held">The scalars, if more are held than the model says.</param>
    public QuantityTape(Expr value, EquationSystem system, Scalar[]? held = null)
    {
        (Scalar[] all, Dictionary<string, int> firsts) = (held ?? system.Scalars, []);
        int next = scalars = all.Length;
        foreach (ModelFunction function in system.Functions.Where(function => function.Learned))
        {
            firsts[function.Name] = next;
            next += function.Spline.Coefficients.Length;
        }

        // A further scalar of 0 is added to each call, to have the slope by the call's value.
        Expr Raised(Expr call)
        {
            if (!firsts.TryGetValue(call.PiecewiseCubic!.Spline.Name, out int first))
            {
                return call;
            }

            calls.Add((call, first));
            return call + Expr.Scalar(scalars + calls.Count - 1);
        }

        Expr[] roots = [ModelFunction.CallRewriter(Raised)(value), .. calls.SelectMany(each => each.Call.Args)];
        Scalars = [.. Expr.Nodes(value).Where(node => node.Op == Op.Scalar && all[node.Index].Learned).Select(node => node.Index).Order()];
        (tape, outputs) = (new(roots, [.. Scalars, .. Enumerable.Range(scalars, calls.Count)]), roots.Length);
        Least = IsNeverNegative(value, all) ? 0 : double.NegativeInfinity;
    }

    /// <summary>The learned scalars that it holds.</summary>
    public int[] Scalars { get; }

    /// <summary>True if it calls a learned function.</summary>
    public bool HasFunctions => calls.Count > 0;

    public bool IsConstant => Scalars.Length == 0 && !HasFunctions;

    /// <summary>0 if its form and the bounds keep it from being negative; else −∞.</summary>
    public double Least { get; }

    public double Evaluate(double[] values) => Linearise(values).Value;

    /// <summary>The value, and the slopes in rising order of their variables.</summary>
    public (double Value, (int Index, double Value)[] Slopes) Linearise(double[] values)
    {
        (Tape own, double[] results) = (tape.Copy(), new double[outputs]);
        double[] slopes = new double[outputs * (Scalars.Length + calls.Count)];
        own.Evaluate([.. values.AsSpan(0, scalars), .. new double[calls.Count]], results);
        own.Differentiate(slopes);
        SortedDictionary<int, double> byVariable = new(Scalars.Zip(slopes).ToDictionary());
        int argument = 1;
        foreach ((int number, (Expr call, int first)) in calls.Index())
        {
            foreach ((int index, double weight) in call.PiecewiseCubic!.Spline.At(results[argument..(argument += call.Args.Length)]))
            {
                byVariable[first + index] = byVariable.GetValueOrDefault(first + index) + (weight * slopes[Scalars.Length + number]);
            }
        }

        return (results[0], [.. byVariable.Select(entry => (entry.Key, entry.Value))]);
    }

    private static bool IsNeverNegative(Expr value, Scalar[] scalars)
    {
        Dictionary<Expr, bool> known = [];
        foreach (Expr node in Expr.Nodes(value))
        {
            known[node] = node.Op switch
            {
                Op.Scalar => (scalars[node.Index].Learned ? scalars[node.Index].Lower : scalars[node.Index].Value) >= 0,
                Op.Product => node.Args.Zip(node.Weights).All(factor => known[factor.First] || !double.IsOddInteger(factor.Second)),
                Op.Call => node.Function is Function.Exp or Function.Abs or Function.Norm || node.PiecewiseCubic?.Spline.Bounds.Lower >= 0
                    || (node.Function == Function.Pow && known[node.Args[0]]),
                _ => node.Value >= 0 && node.Args.Zip(node.Weights).All(term => known[term.First] && term.Second > 0),
            };
        }

        return known[value];
    }
}
