using Reel.Models;
using static Reel.Models.Algebra;

namespace Reel.Systems.Staggered;

/// <summary>What stands for a known coefficient that is thinner than a cell.</summary>
internal enum Averaging
{
    /// <summary>Its mean: for a start, a sink or a capacity.</summary>
    Plain,

    /// <summary>Its mean, for a term that holds no state.</summary>
    Source,

    /// <summary>The harmonic mean along the flux, and the plain one across it.</summary>
    Conductance,

    /// <summary>No mean would do, since it stands inside a nonlinear function of a state.</summary>
    None,
}

/// <summary>
/// Finds a run's known coefficients, and puts an <see cref="Op.Average"/> around the thin ones. Sums are taken term by term,
/// and products axis by axis, so that a spot on two or three axes needs only integrals along one.
/// </summary>
/// <param name="isThin">Is asked of each coefficient.</param>
internal sealed class CoefficientAveraging(Func<Expr, Averaging, bool> isThin)
{
    private readonly Dictionary<(Expr, Context), Expr> done = [];

    public RunModel Apply(RunModel run)
    {
        Context Of(int state)
        {
            int field = run.Velocities.Contains(state) ? Array.IndexOf(run.Velocities, state) : state;
            IEnumerable<SideRow> holding = run.Rows.Where(row => row.Field == field && !row.IsRate && !row.Value.Has(Uses.Neighbours));
            return new(holding.Aggregate(0, (mask, row) => mask | (1 << row.Side.Number)), Averaging.Plain, Across: -1);
        }

        return run with
        {
            Rates = [.. run.Rates.Select((rate, state) => Visit(rate, Of(state) with { Kind = Averaging.Source }))],
            Starts = [.. run.Starts.Select((start, state) => Visit(start, Of(state)))],
            Rows = [.. run.Rows.Select(row => row with { Value = Visit(row.Value, Of(row.Field) with { Across = row.Side.Axis }) })],
            Samples = [.. run.Samples.Select(set => set with { Readings = [.. set.Readings.Select(each => Visit(each, Of(-1)))] })],
        };
    }

    private static bool IsCoefficient((Expr Factor, double Power) part) =>
        part.Factor.Has(Uses.Coordinates) && KnownFunction.IsKnown(part.Factor);

    private static bool IsSecondDerivative(Expr e) =>
        e.Op is Op.Laplacian or Op.Flux || (e.Op == Op.Derivative && (e.Value > 1 || e.Args[0].Has(Uses.Neighbours)));

    /// <summary>An exponent as a sum, with a common factor such as 1/w² multiplied in.</summary>
    private static IEnumerable<Expr> Terms(Expr e) =>
        e.Op == Op.Sum ? e.Args.Zip(e.Weights, (term, weight) => Terms(term).Select(part => weight * part)).SelectMany(parts => parts)
            .Append(e.Value)
        : e.Op == Op.Product && CellProgram.Separate(e) is (Expr uniform, { Op: Op.Sum } sum) ? Terms(sum).Select(part => uniform * part)
        : [e];

    /// <summary>A product as factors that share no axis.</summary>
    private static List<Expr> ByAxes(Expr product)
    {
        static IEnumerable<Expr> Split(Expr factor, double power) => factor is { Op: Op.Call, Function: Function.Exp }
            && KnownFunction.AxesOf(factor).Length > 1
            ? Terms(power * factor.Args[0]).GroupBy(term => KnownFunction.AxesOf(term).Sum(axis => 1 << axis))
                .Select(terms => Call(Function.Exp, Sum(terms)))
            : [Product([(factor, power)])];
        List<Expr> groups = [];
        foreach (Expr factor in Factors(product).SelectMany(part => Split(part.Factor, part.Power)))
        {
            List<Expr> met = groups.FindAll(group => KnownFunction.AxesOf(group).Intersect(KnownFunction.AxesOf(factor)).Any());
            groups = [.. groups.Except(met), met.Aggregate(factor, (a, b) => a * b)];
        }

        return groups;
    }

    private Expr Visit(Expr e, Context context)
    {
        if (!e.Has(Uses.Coordinates))
        {
            return e;
        }

        if (!done.TryGetValue((e, context), out Expr? result))
        {
            Context inner = context with { Kind = Averaging.Plain, Across = e is { Op: Op.Derivative, Value: 1 } ? e.Index : -1 };
            Expr Sampled(Expr arg) => Visit(arg, context with { Kind = Averaging.None });
            done[(e, context)] = result = e.Op switch
            {
                _ when context.Kind == Averaging.None && KnownFunction.IsKnown(e) => Averaged(e, context),
                _ when context.Kind == Averaging.None => With(e, Array.ConvertAll(e.Args, Sampled)),
                Op.Sum => With(e, Array.ConvertAll(e.Args, term => Visit(term, context))),
                Op.Flux => With(e, [Term(e.Args[0], context with { Kind = Averaging.Conductance }), Sampled(e.Args[1])]),
                Op.Dot or Op.Probe => Sampled(e),
                _ when e.ReadsBody => With(e, Array.ConvertAll(e.Args, arg => Visit(arg, inner))),
                _ => e.Op == Op.Product || KnownFunction.IsKnown(e) ? Term(e, context) : Sampled(e),
            };
        }

        return result;
    }

    /// <summary>A product of a known coefficient and other factors.</summary>
    private Expr Term(Expr e, Context context)
    {
        (Expr Factor, double Power)[] factors = Factors(e), others = [.. factors.Where(part => !IsCoefficient(part))];
        Expr known = Product(factors.Where(IsCoefficient));
        bool conducts = context.Kind == Averaging.Conductance
            || others.Any(part => part is ({ Op: Op.Derivative, Value: 1 }, 1) && part.Factor.Index == context.Across);
        Context Beside(Expr? own) => others.Any(part => part.Factor.Has(Uses.Arrays) && !part.Factor.Equals(own))
            ? context with { Kind = Averaging.Plain }
            : context;

        // The factor of a second derivative is one over a capacity, and it is capacities that add.
        Expr before = !conducts && Expr.Nodes(others.Select(part => part.Factor)).Any(IsSecondDerivative) ? 1 / known : known;
        Expr after = conducts ? Averaged(known, context with { Kind = Averaging.Conductance }) : Separated(before, Beside(null));
        (Expr Factor, double Power)[] visited = [.. others.Select(part => (
            Visit(part.Factor, part.Power == 1 && !conducts ? Beside(part.Factor) : context with { Kind = Averaging.None }), part.Power))];
        return after.Equals(before) && visited.SequenceEqual(others) ? e : Product([(after, before.Equals(known) ? 1 : -1), .. visited]);
    }

    private Expr Separated(Expr known, Context context)
    {
        Expr[] groups = [.. ByAxes(known)];
        Expr[] means = Array.ConvertAll(groups, group => group.Op == Op.Sum ? Visit(group, context) : Averaged(group, context));
        return means.SequenceEqual(groups) ? known : Product(means.Select(mean => (mean, 1.0)));
    }

    private Expr Averaged(Expr known, Context context) => known.Has(Uses.Coordinates) && isThin(known, context.Kind)
        && context.Kind != Averaging.None
        ? new Expr(Op.Average, context.Held, (int)context.Kind, [known])
        : known;

    /// <summary>Where an expression stands.</summary>
    /// <param name="Held">A bit for each side that holds the equation's state.</param>
    /// <param name="Kind">What a coefficient is there.</param>
    /// <param name="Across">The axis along which a factor dx(u) makes a flux; −1 for none.</param>
    private readonly record struct Context(int Held, Averaging Kind, int Across);
}
