using Reel.Models;

namespace Reel.Inference;

/// <summary>
/// Tells whether two sets of values state the same model, as c and −c do in c², or two phases a full turn apart. It compares the
/// model's expressions at random values of the fields and coordinates, with an arbitrary function in place of each operator.
/// </summary>
internal static class SameEquations
{
    private const int Draws = 8;

    /// <summary>True if the second values of the <paramref name="moved"/> scalars change no more than their tolerances do.</summary>
    public static bool At(EquationSystem system, double[] first, double[] second, int[] moved, double[] tolerances)
    {
        double[] Sample(Func<int, double> value) =>
            [.. from draw in Enumerable.Range(0, Draws) from e in system.Fitted select Evaluate(e, value, draw, [])];
        double[] own = Sample(scalar => first[scalar]);
        double[] Change(Func<int, double> value) => [.. Sample(value).Zip(own, (now, before) => Math.Abs(now - before))];
        double[][] allowed = [.. moved.Select(nudged => Change(scalar => first[scalar] + (scalar == nudged ? tolerances[scalar] : 0)))];
        double[] changes = Change(scalar => moved.Contains(scalar) ? second[scalar] : first[scalar]);
        bool IsLarger(double change, int k) => change > allowed.Sum(each => each[k]);
        return allowed.All(each => each.Any(change => change > 0)) && !changes.Where(IsLarger).Any();
    }

    private static double Evaluate(Expr e, Func<int, double> value, int draw, Dictionary<Expr, double> known)
    {
        if (known.TryGetValue(e, out double result))
        {
            return result;
        }

        double[] args = Array.ConvertAll(e.Args, arg => Evaluate(arg, value, draw, known));
        double random = 0.5 + Hashing.Uniform(Hashing.Key(draw, (int)e.Op, e.Index));
        return known[e] = e switch
        {
            { Op: Op.Scalar } => value(e.Index),
            { Op: Op.Number or Op.Sum } => e.Value + args.Zip(e.Weights, (arg, weight) => weight * arg).Sum(),
            { Op: Op.Product } => args.Zip(e.Weights, Math.Pow).Aggregate((a, b) => a * b),
            { Op: Op.Call, Function: Function.Sin or Function.Cos or Function.Tanh or Function.Atan or Function.Abs }
                or { Op: Op.Call, Function: Function.Asinh or Function.Erf or Function.Erfc } => Algebra.Apply(e, args[0], 0),

            // Unlike an exponential or a step, this shows every change of its arguments.
            _ => random + args.Select((arg, k) => Math.Asinh(arg) / (k + 1)).Sum(),
        };
    }
}
