using Reel.Models;
using Reel.Systems;

namespace Reel.Sensitivity;

/// <summary>
/// The rates of a state and of its tangents, which are its derivatives by some scalars. The tangents take the slots after
/// the velocities. What depends on scalars alone is a uniform, so one program serves all values.
/// </summary>
internal sealed class TangentModel
{
    /// <summary>The slope of a root is infinite at zero, where the tangent is zero; their product should be zero too.</summary>
    private const double LeastBase = 1e-100;

    private readonly List<Expr> uniforms = [];
    private readonly Dictionary<Expr, Expr> hoisted = [];

    /// <param name="dynamics">The equations.</param>
    /// <param name="unknowns">Numbers of the model's scalars.</param>
    /// <param name="perturbation">For an unknown that is a change about 0 and not in the equations, puts it into them; else null.</param>
    public TangentModel(Dynamics dynamics, IReadOnlyList<int> unknowns, Func<int, Func<Expr, Expr>?>? perturbation = null)
    {
        (Dynamics, Tangents) = (dynamics, unknowns.Count);
        Scalar[] scalars = dynamics.System.Scalars;
        Func<Expr, Expr> hold = Algebra.Assigner(dynamics.System.Values, index => !scalars[index].Learned);
        Expr[] rates = [.. dynamics.Derivatives().Select(hold)];
        Expr[] tangents =
            [.. unknowns.SelectMany((unknown, tangent) => TangentRates(rates, unknown, tangent, perturbation?.Invoke(unknown)))];
        Outputs = [.. rates.Concat(tangents.Select(Algebra.Rewriter(Uses.Arrays, AwayFromZero))).Select(Hoist)];
        ReadsTime = rates.Any(rate => rate.Has(Uses.Uniforms));
    }

    public Dynamics Dynamics { get; }

    public int Tangents { get; }

    /// <summary>The state's rates, and then each tangent's.</summary>
    public Expr[] Outputs { get; }

    public bool ReadsTime { get; }

    /// <summary>The slot of the first tangent's first array.</summary>
    public int FirstSlot => Dynamics.System.Slots + Dynamics.SecondOrder.Length;

    /// <summary>The uniforms for some values of the scalars. The first is left for the time.</summary>
    public double[] Uniforms(IReadOnlyList<double> values) =>
        [0, .. uniforms.Select(Algebra.Assigner(values)).Select(e => e.Value)];

    private static Expr AwayFromZero(Expr e)
    {
        static Expr Positive(Expr root) => Algebra.Call(Function.Max, root, LeastBase);
        static bool IsSteep(double power) => power < 0 && !double.IsInteger(power);
        return e switch
        {
            { Op: Op.Call, Function: Function.Pow } => Algebra.Power(Positive(e.Args[0]), e.Args[1]),
            { Op: Op.Product } => Algebra.With(e, [.. e.Args.Select((arg, i) => IsSteep(e.Weights[i]) ? Positive(arg) : arg)]),
            _ => e,
        };
    }

    private IEnumerable<Expr> TangentRates(Expr[] rates, int unknown, int tangent, Func<Expr, Expr>? perturb)
    {
        (int first, int slots) = (FirstSlot + (tangent * Dynamics.States), Dynamics.System.Slots);
        Func<Expr, Expr> vary = Calculus.Variation(leaf => leaf.Op switch
        {
            Op.Scalar when leaf.Index == unknown => Expr.One,
            Op.Array when leaf.Index < Dynamics.Fields => Expr.Array(first + leaf.Index),
            Op.Array when leaf.Index >= slots => Expr.Array(first + Dynamics.Fields + leaf.Index - slots),
            _ => Expr.Zero,
        });
        IEnumerable<Expr> varied = perturb is null
            ? rates.Select(vary)
            : rates.Select(perturb).Select(vary).Select(Algebra.Assigner(Dynamics.System.Values, index => index == unknown));
        return varied.Select(new Collector(FirstSlot).Collect);
    }

    private Expr Hoist(Expr e)
    {
        if (!e.Has(Uses.Scalars))
        {
            return e;
        }

        if (hoisted.TryGetValue(e, out Expr? known))
        {
            return known;
        }

        if (e.Uses == Uses.Scalars)
        {
            uniforms.Add(e);
            return hoisted[e] = Expr.Uniform(uniforms.Count);
        }

        if (e.Op != Op.Product)
        {
            return hoisted[e] = Algebra.With(e, Array.ConvertAll(e.Args, Hoist));
        }

        var factors = e.Args.Zip(e.Weights).ToLookup(factor => factor.First.Uses == Uses.Scalars);
        Expr varying = Algebra.Product(factors[false].Select(factor => (Hoist(factor.First), factor.Second)));
        return hoisted[e] = Hoist(Algebra.Product(factors[true])) * varying;
    }

    /// <summary>
    /// Writes an expression that is linear in a tangent as Σ coefficient·array, with each array once. The coefficients
    /// are the same for every tangent, so a program computes them once, and a tangent costs a few products.
    /// </summary>
    private sealed class Collector(int firstSlot)
    {
        private readonly Dictionary<Expr, (Expr Part, Expr Coefficient)[]> done = [];

        public Expr Collect(Expr e) => Algebra.Sum(Terms(e).Select(term => term.Coefficient * term.Part));

        /// <summary>What is free of the tangent is the coefficient of 1.</summary>
        private (Expr Part, Expr Coefficient)[] Terms(Expr e) => done.TryGetValue(e, out var terms) ? terms : done[e] = Expand(e);

        private bool HasTangent(Expr e) => Terms(e).Any(term => !term.Part.IsNumber);

        private (Expr Part, Expr Coefficient)[] Expand(Expr e)
        {
            if (e.Op == Op.Array && e.Index >= firstSlot)
            {
                return [(e, Expr.One)];
            }

            int carrier = Array.FindIndex(e.Args, HasTangent);
            if (carrier < 0)
            {
                return [(Expr.One, e)];
            }

            if (e.Op == Op.Sum)
            {
                return [.. e.Args
                    .SelectMany((arg, i) => Terms(arg).Select(term => (term.Part, Coefficient: e.Weights[i] * term.Coefficient)))
                    .Append((Part: Expr.One, Coefficient: e.Value))
                    .GroupBy(term => term.Part, (part, alike) => (part, Algebra.Sum(alike.Select(term => term.Coefficient))))];
            }

            if (e.Op == Op.Product)
            {
                Expr others = Algebra.Product(e.Args.Zip(e.Weights).Where((_, i) => i != carrier));
                return [.. Terms(e.Args[carrier]).Select(term => (term.Part, others * term.Coefficient))];
            }

            return [(Algebra.With(e, Array.ConvertAll(e.Args, Collect)), Expr.One)];
        }
    }
}
