using Reel.Models;

namespace Reel.Systems.Staggered;

/// <summary>A flux of the form rest·layers·law·dx(potential).</summary>
/// <param name="Potential">What flows down its slope.</param>
/// <param name="Law">The factors that hold the potential, if that is a state: a diffusivity D(u). Else 1.</param>
/// <param name="Layers">The known factors that are averaged.</param>
/// <param name="Rest">The others.</param>
internal sealed record Conduction(Expr Potential, Expr Law, Expr Layers, Expr Rest)
{
    /// <summary>Null if the flux has another form.</summary>
    public static Conduction? Of(Expr flux, int axis, RunModel run)
    {
        (Expr Factor, double Power)[] factors = Algebra.Factors(flux);
        if (Array.FindAll(factors, part => part.Factor is { Op: Op.Derivative, Value: 1 } && part.Factor.Index == axis)
            is not [({ Args: [Expr potential] } slope, 1)])
        {
            return null;
        }

        bool IsLaw(Expr e) => run.IsState(potential) && !e.Has(Uses.Neighbours | Uses.Instruments) && Expr.Nodes(e).Contains(potential);
        Expr law = Algebra.Product(factors.Where(part => IsLaw(part.Factor)));
        Expr layers = Algebra.Product(factors.Where(part => part.Factor is { Op: Op.Average, Value: (int)Averaging.Conductance }));
        return new(potential, law, layers, flux / (slope * law * layers));
    }

    /// <summary>Those in a run's equations.</summary>
    public static IEnumerable<Conduction> In(RunModel run) => Expr.Nodes(run.Rates).SelectMany(node => node.Op switch
    {
        Op.Flux => [Of(node.Args[0] * Algebra.Linear(Op.Derivative, node.Args[1], 0, 1), 0, run)],
        Op.Derivative => (node.Args[0].Op == Op.Sum ? node.Args[0].Args : node.Args).Select(term => Of(term, node.Index, run)),
        _ => [],
    }).OfType<Conduction>();
}
