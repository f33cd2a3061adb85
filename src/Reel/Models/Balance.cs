using static Reel.Models.Algebra;

namespace Reel.Models;

/// <summary>
/// Gives an equation without a rate, 0 = Σ φ(θ)·W(u), a left-hand side for a regression to explain. The parameters could
/// otherwise meet it by all going to zero.
/// </summary>
internal sealed class Balance(EquationSystem system)
{
    private readonly Func<Expr, Expr> hold = Assigner(system.Values, index => system.Scalars[index] is { Learned: false, Per: Per.Model });
    private readonly Dictionary<Expr, (Expr Known, Expr Learned)> done = [];

    /// <summary>
    /// The terms without a parameter go to the left. If every term has one, the equation is divided by that of the term with the
    /// highest derivative, since only ratios are determined.
    /// </summary>
    public Equation Observed(Equation equation)
    {
        if (!equation.IsConstraint)
        {
            return equation.Observed is null ? equation : equation with { Observed = hold(equation.Observed) };
        }

        Expr balance = hold(equation.Right);
        (Expr known, Expr learned) = Separate(balance);
        if (learned.IsZero)
        {
            // Nothing is learned from it, but it tests the data.
            Expr first = balance is { Op: Op.Sum, Args.Length: > 1 } ? balance.Args[0] : 0;
            return equation with { Observed = first, Right = first.IsZero ? 0 : first - (balance / balance.Weights[0]) };
        }

        if (known.Has(Uses.Data))
        {
            return equation with { Observed = known, Right = -learned };
        }

        Term lead = Split.Of(system with { Equations = [equation with { Where = null }] }).Equations[0].Terms
            .Where(term => term.Degree < 0).DefaultIfEmpty(new(1, 0, -1)).MaxBy(term => Derivatives(term.Feature));
        return equation with { Observed = lead.Feature, Right = lead.Feature - (balance / lead.Coefficient) };
    }

    private static double Derivatives(Expr e)
    {
        Dictionary<Expr, double> orders = [];
        foreach (Expr node in Expr.Nodes(e))
        {
            double ofLeaf = node.Op is Op.Array or Op.Rate ? 0 : double.NegativeInfinity;
            orders[node] = node.Args.Select(arg => orders[arg]).DefaultIfEmpty(ofLeaf).Max()
                + node.Op switch { Op.Derivative => node.Value, Op.Laplacian or Op.Flux => 2, Op.Dot => 1, _ => 0 };
        }

        return orders[e];
    }

    /// <summary>The terms without a parameter or a function, and the others.</summary>
    private (Expr Known, Expr Learned) Separate(Expr e) => done.TryGetValue(e, out var parts) ? parts : done[e] = Expand(e);

    private (Expr Known, Expr Learned) Expand(Expr e)
    {
        const Uses Unknowns = Uses.Scalars | Uses.Functions;
        int[] carriers = [.. Enumerable.Range(0, e.Args.Length).Where(i => e.Args[i].Has(Unknowns))];
        if (!e.Has(Unknowns))
        {
            return (e, 0);
        }

        if (e.Op == Op.Sum)
        {
            return (Sum(e.Weights.Zip(e.Args.Select(term => Separate(term).Known)), e.Value),
                Sum(e.Weights.Zip(e.Args.Select(term => Separate(term).Learned))));
        }

        if (carriers is not [int only] || !e.IsLinearIn(only))
        {
            return (0, e);
        }

        Expr Around(Expr part) => part.IsZero ? 0 : With(e, [.. e.Args.Select((arg, i) => i == only ? part : arg)]);
        return (Around(Separate(e.Args[only]).Known), Around(Separate(e.Args[only]).Learned));
    }
}
