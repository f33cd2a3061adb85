using Reel.Models;
using static Reel.Models.Algebra;

namespace Reel.Systems.Elements;

/// <summary>
/// What the conditions on one part of the boundary do to a weak form. Integration by parts leaves each equation's outward flux there,
/// which holds outward derivatives. A condition C = 0 on one of those, dn(u), takes it out:
/// <code>
/// flux ← flux − C·(∂flux/∂dn(u)) / (∂C/∂dn(u))
/// </code>
/// An equation whose derivative is still unknown gives its rows to a condition on a value, or else has no flux.
/// </summary>
internal sealed class SideTerms
{
    private readonly WeakForm form;
    private readonly BoundaryPart part;
    private readonly Expr[] normal;

    /// <summary>For each state, the equation whose flux holds its outward derivative; −1 if none does.</summary>
    private readonly int[] partners;

    /// <exception cref="ReelException">The part has too few conditions or too many, or one that elements cannot hold.</exception>
    public SideTerms(WeakForm form, BoundaryPart part)
    {
        (this.form, this.part) = (form, part);
        normal = [.. form.Axes.Select(axis => part.Normal is { } flat ? flat[axis] : new Expr(Op.Normal, axis))];
        Fluxes = [.. form.Equations.Select(equation => Sum(equation.Flux.Zip(normal, (flux, along) => flux * along)))];
        partners = Match([.. States.Select(state => States.Where(other => Holds(Outward(Fluxes[other], state)))
            .OrderBy(other => other != state).ToArray())]);
        Func<Expr, Expr> placed = Rewriter(Uses.Normal, node => node.Op == Op.Normal ? normal[node.Index] : node);
        ILookup<bool, SideCondition> onFlux = part.Conditions.Select(number => form.Conditions[number])
            .Select(condition => condition with { Balance = placed(condition.Balance) })
            .ToLookup(condition => Expr.Nodes(condition.Balance).Any(node => form.Leaf(node)?.Axis >= 0));
        int[] eliminated = Eliminate([.. onFlux[true]], [.. onFlux[false]]);
        int[] open = [.. States.Except(eliminated).Select(state => partners[state]).Where(equation => equation >= 0)];
        Values = Replace([.. onFlux[false]], open);
        foreach (int equation in open.Except(Values.Select(value => value.Equation)))
        {
            RequireNoFlux(equation);
        }

        foreach (int equation in part.NoFlux ? States.Except(eliminated.Select(state => partners[state])) : open)
        {
            Fluxes[equation] = Expr.Zero;
        }
    }

    /// <summary>What enters each equation through the part.</summary>
    public Expr[] Fluxes { get; }

    /// <summary>The equations that give their rows on the part to conditions, each with what must be zero.</summary>
    public (int Equation, Expr Balance)[] Values { get; }

    private IEnumerable<int> States =>
        Enumerable.Range(0, form.Equations.Count).Where(state => form.Equations[state].Basis != Basis.Lumped);

    /// <summary>One choice for each, none twice, by augmenting paths; −1 where none is left. Earlier ones are preferred.</summary>
    private static int[] Distinct(int[][] choices)
    {
        int[] chosen = [.. choices.Select(_ => -1)];
        bool Place(int chooser, HashSet<int> tried)
        {
            int found = choices[chooser].OrderBy(chosen.Contains).FirstOrDefault(
                choice => tried.Add(choice) && (Array.IndexOf(chosen, choice) is var holder && (holder < 0 || Place(holder, tried))), -1);
            chosen[chooser] = found >= 0 ? found : chosen[chooser];
            return found >= 0;
        }

        for (int chooser = 0; chooser < choices.Length; chooser++)
        {
            Place(chooser, []);
        }

        return chosen;
    }

    /// <summary>The same for the <see cref="States"/>, indexed by state.</summary>
    private int[] Match(int[][] choices)
    {
        Dictionary<int, int> chosen = States.Zip(Distinct(choices)).ToDictionary();
        return [.. form.Equations.Select((_, state) => chosen.GetValueOrDefault(state, -1))];
    }

    /// <summary>True if a factor vanishes for none of the directions that the part may face.</summary>
    private bool Holds(Expr factor) => form.Axes.All(axis =>
        !Rewriter(Uses.Normal, node => node.Op != Op.Normal ? node : node.Index == axis ? 1 : 0)(factor).IsZero);

    /// <summary>The slope of an expression by a state's outward derivative. That of k·dn(u) is k itself, so that it can cancel.</summary>
    private Expr Outward(Expr e, int state)
    {
        Expr[] slopes = [.. form.Axes.Select(axis => Calculus.LocalSlope(e, form.Of(state, axis)))];
        Expr factor = Calculus.Differentiate(slopes[0], new(Op.Normal, 0));
        bool isotropic = !factor.IsZero && form.Axes.All(axis => form.Axes.All(other =>
            Calculus.Differentiate(slopes[axis], new(Op.Normal, other)).Equals(axis == other ? factor : Expr.Zero)));
        return isotropic && !factor.Has(Uses.Normal) ? factor : Sum(slopes.Zip(normal, (slope, along) => slope * along));
    }

    private int[] Valued(SideCondition condition) =>
        [.. States.Where(state => Holds(Calculus.LocalSlope(condition.Balance, form.Of(state))))];

    private string Name(int state) => form.Model.StateNames[form.Equations[state].Field];

    /// <summary>Gaussian elimination of outward derivatives. It gives the states whose derivatives are gone.</summary>
    private int[] Eliminate(SideCondition[] conditions, SideCondition[] onValues)
    {
        int[] held = [.. onValues.SelectMany(Valued)];
        int[][] choices = Array.ConvertAll(conditions, condition => States
            .Where(state => partners[state] >= 0 && Holds(Outward(condition.Balance, state))).OrderBy(held.Contains).ToArray());
        (int[] states, Expr[] balances) = (Distinct(choices), Array.ConvertAll(conditions, condition => condition.Balance));
        foreach ((int number, int state) in states.Index())
        {
            if (state < 0)
            {
                throw choices[number].Length > 0 ? TooMany(conditions[number], choices[number][0]) : conditions[number].Place.Error(
                    $"this condition does not set what flows through {part.Name}; state a value, or the outward derivative "
                    + "dn(...) of a field that diffuses");
            }

            (Expr balance, Expr pivot) = (balances[number], Outward(balances[number], state));
            Expr Without(Expr e) => e - (Outward(e, state) / pivot * balance);
            balances = Array.ConvertAll(balances, Without);
            Array.ConvertAll(Fluxes, Without).CopyTo(Fluxes, 0);
        }

        return states;
    }

    /// <summary>A value takes an open equation of its field. A field that does not diffuse, as at an inlet, gives its own.</summary>
    private (int, Expr)[] Replace(SideCondition[] conditions, int[] open)
    {
        int[] Choices(int[] states) =>
        [
            .. open.Where(equation => states.Any(state => equation == partners[state] || Name(equation) == Name(state)))
                .OrderBy(equation => !states.Contains(equation)),
            .. states.Where(state => partners[state] < 0 && !partners.Contains(state)),
        ];
        int[][] valued = Array.ConvertAll(conditions, Valued);
        int[] equations = Distinct(Array.ConvertAll(valued, Choices));
        if (Array.IndexOf(equations, -1) is >= 0 and int spare)
        {
            throw valued[spare].Length > 0 ? TooMany(conditions[spare], valued[spare][0]) : conditions[spare].Place.Error(
                conditions[spare].Balance.Has(Uses.Normal)
                    ? $"{part.Name} is curved, and there a condition on a value cannot hold the normal; state each component"
                    : $"the condition at {part.Name} mentions no field");
        }

        return [.. equations.Zip(conditions, (equation, condition) => (equation, condition.Balance))];
    }

    private ReelException TooMany(SideCondition condition, int state) => condition.Place.Error(
        $"the side {part.Name} has too many conditions for {Name(state)}{part.Near}; where two overlap, give each its part with 'where'");

    private void RequireNoFlux(int equation)
    {
        (string name, Place place) = (Name(equation), form.Model.Places[form.Equations[equation].Field]);
        bool flows = form.Equations[equation].Role.Component is not null && form.Equations.Any(each => each.Basis == Basis.Linear);
        if (!part.NoFlux || flows)
        {
            string count = Values.Any(value => Name(value.Equation) == name) ? "too few conditions" : "no condition";
            throw place.Error($"the side {part.Name} has {count} for {name}{part.Near}; write 'at {part.Name}: {name} = ...'"
                + (flows ? " or a traction, since 'boundary noflux' does not say what a flow does at such a wall"
                    : $", 'at {part.Name}: dn({name}) = ...' or 'boundary noflux'"));
        }
    }
}
