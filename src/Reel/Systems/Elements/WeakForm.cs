using Reel.Models;
using Reel.Numerics;
using static Reel.Models.Algebra;

namespace Reel.Systems.Elements;

/// <summary>The equation of one state, capacity·dy/dt = source + div(flux), in values and first derivatives of the states.</summary>
/// <param name="Field">The run's field that the state is, or that it was added for.</param>
/// <param name="Role">Whether it evolves.</param>
/// <param name="Basis">Its functions.</param>
internal sealed record WeakEquation(int Field, StateRole Role, Basis Basis)
{
    public Expr Source { get; init; } = Expr.Zero;

    /// <summary>A component for each axis; empty if there is none.</summary>
    public Expr[] Flux { get; init; } = [];

    /// <summary>It holds neither states nor variables.</summary>
    public Expr Capacity { get; init; } = Expr.One;

    /// <summary>The state that equals this one's time derivative at each point, which is then its whole equation; or −1.</summary>
    public int Velocity { get; init; } = -1;

    /// <summary>What a lumped state's equation adds to its source: an integral or a mean over the body, or a probe.</summary>
    public (Expr Instrument, Expr Integrand)? Gathered { get; init; }
}

/// <summary>
/// A run's equations, made ready to be integrated by parts. It adds a state for whatever continuous elements cannot hold: the inner
/// half of a fourth derivative, a mean, or a time derivative whose factor jumps and is not known. Their arrays follow the tables.
/// </summary>
internal sealed class WeakForm
{
    /// <summary>The order of an expression that holds no array.</summary>
    private const int Known = -100;

    private static readonly Expr Radius = new(Op.Coordinate);

    private readonly List<WeakEquation> equations;
    private readonly Dictionary<Expr, Expr> plain = [], added = [];
    private readonly Dictionary<Expr, int> orders = [];

    /// <summary>The field whose equation is being read.</summary>
    private int field;

    /// <exception cref="ReelException">Elements cannot hold one of the equations.</exception>
    public WeakForm(RunModel model)
    {
        Model = model;
        equations = [.. model.Roles.Select((role, state) => new WeakEquation(
            Array.IndexOf(model.Velocities, state) is >= 0 and int moved ? moved : state,
            role,
            role.IsLumped ? Basis.Lumped : role.IsMultiplier ? Basis.Linear : Basis.Full))];
        foreach ((int state, Expr rate) in model.Rates.Index())
        {
            field = equations[state].Field;
            if (Order(rate) is > 1 and int order && order % 2 == 1)
            {
                throw Refusal($"a derivative of order {order}");
            }

            WeakEquation own = equations[state];
            own = model.Velocities[state] >= 0 && !own.Role.IsLumped ? own with { Velocity = model.Velocities[state] } : Weaken(own, rate);
            equations[state] = own;
        }

        Conditions = [.. model.Conditions.Select(condition =>
        {
            field = equations[Expr.Nodes(condition.Balance).FirstOrDefault(model.IsState)?.Index ?? 0].Field;
            return condition with { Balance = Plain(condition.Balance) };
        })];
    }

    public RunModel Model { get; }

    /// <summary>One for each of the run's states, and then for those that were added.</summary>
    public IReadOnlyList<WeakEquation> Equations => equations;

    /// <summary>The run's conditions, in values and first derivatives of the states.</summary>
    public SideCondition[] Conditions { get; }

    public IEnumerable<int> Axes => Enumerable.Range(0, Model.Body.Rank);

    /// <summary>Those of a sum, each with its weight; or else the expression itself. None is zero.</summary>
    public static IEnumerable<Expr> Terms(Expr e) =>
        (e.Op == Op.Sum ? [e.Value, .. e.Args.Zip(e.Weights, (term, weight) => weight * term)] : (Expr[])[e]).Where(term => !term.IsZero);

    /// <summary>What a derivative is the first derivative of.</summary>
    public static Expr Inner(Expr derivative) =>
        derivative.Value == 1 ? derivative.Args[0] : Linear(Op.Derivative, derivative.Args[0], derivative.Index, (int)derivative.Value - 1);

    /// <summary>True if an expression may jump from one place to the next.</summary>
    public bool Jumps(Expr e) => Expr.Nodes(e).Any(node => IsTable(node)
        ? Model.Tables[Model.TableOf(node)].Region is not null
        : node is { Op: Op.Call, Function: Function.Step } && node.Has(Uses.Space));

    /// <summary>Those of the run, with room for the added states, which follow from the others.</summary>
    public FreeMotions FreeMotions()
    {
        IEnumerable<Expr> closed = equations.Where(_ => Model.Body.Boundaries.Contains(Boundary.NoFlux))
            .Select(equation => Sum(equation.Flux.Select((flux, axis) => flux * new Expr(Op.Normal, axis))));
        bool isFlat = Model.Body.Symmetry == Symmetry.Cartesian;
        return new(
            [.. equations.Select((_, state) => Model.Roles.ElementAtOrDefault(state))],
            Model.Rates,
            [.. Model.Conditions.Select(condition => condition.Balance), .. closed],
            axis => isFlat || axis > 0,
            _ => isFlat);
    }

    /// <summary>The state and the axis of a value or a first derivative of a state; null for any other node.</summary>
    public (int State, int Axis)? Leaf(Expr e) => e switch
    {
        { Op: Op.Array } when e.Index < Model.States => (e.Index, Quadrature.Value),
        { Op: Op.Array } when e.Index >= Model.States + Model.Tables.Length => (e.Index - Model.Tables.Length, Quadrature.Value),
        { Op: Op.Derivative, Value: 1, Args: [{ Op: Op.Array } array] } when Leaf(array) is var (state, _) => (state, e.Index),
        _ => null,
    };

    /// <summary>The reverse of <see cref="Leaf"/>.</summary>
    public Expr Of(int state, int axis = Quadrature.Value)
    {
        Expr array = Expr.Array(state < Model.States ? state : state + Model.Tables.Length);
        return axis == Quadrature.Value ? array : Linear(Op.Derivative, array, axis, 1);
    }

    /// <summary>True if an expression may jump, or holds a table, which may be a mask.</summary>
    public bool IsRough(Expr e) => Jumps(e) || Expr.Nodes(e).Any(IsTable);

    /// <summary>True if an expression is the same all through every solve.</summary>
    public bool IsFixed(Expr e) => !e.Has(Uses.Scalars | Uses.Functions | Uses.Uniforms | Uses.Neighbours | Uses.Instruments)
        && Expr.Nodes(e).All(node => node.Op != Op.Array || (IsTable(node) && Model.Tables[Model.TableOf(node)].Times.Length < 2));

    /// <summary>A smooth formula with its derivatives worked out; null for any other expression.</summary>
    public Expr? WorkedOut(Expr e) => e.Has(Uses.Arrays | Uses.Instruments) || Jumps(e) ? null : Plain(e);

    public bool IsTable(Expr e) => e.Op == Op.Array && Leaf(e) is null;

    private ReelException Refusal(string what) =>
        Model.Places[field].Error($"the equation of {Model.StateNames[field]} has {what}, which a body that is not a box cannot hold");

    private bool IsLumped(Expr e) => Leaf(e) is var (state, _) && equations[state].Basis == Basis.Lumped;

    /// <summary>The highest derivative of any array; negative if it holds none.</summary>
    private int Order(Expr e)
    {
        if (!orders.TryGetValue(e, out int order))
        {
            orders[e] = order = e.Op switch
            {
                Op.Array => IsLumped(e) ? Known : 0,
                Op.Integral or Op.Probe => Known,
                Op.Derivative => Order(e.Args[0]) + (int)e.Value,
                Op.Laplacian => Order(e.Args[0]) + 2,
                Op.Flux => Math.Max(Order(e.Args[0]) + 1, Order(e.Args[1]) + 2),
                _ => e.Args.Select(Order).Append(Known).Max() + (e.Op == Op.Dot ? 1 : 0),
            };
        }

        return order;
    }

    /// <summary>With a·div(G) = div(aG) − grad(a)·G. An a that jumps has no gradient, so the equation is divided by it.</summary>
    private WeakEquation Weaken(WeakEquation equation, Expr rate)
    {
        if (equation.Role.IsLumped)
        {
            return equation with { Source = Plain(rate) };
        }

        (List<Expr> sources, List<(Expr Factor, Expr[] Flux)> parts) = ([], []);
        Split(rate, Expr.One, sources, parts);
        Expr rough = parts.Select(part => Product(Factors(part.Factor).Where(each => IsRough(each.Factor))))
            .FirstOrDefault(factor => !factor.IsNumber) ?? Expr.One;
        (sources, parts) = (sources.ConvertAll(source => source / rough), parts.ConvertAll(part => (part.Factor / rough, part.Flux)));
        if (parts.Exists(part => Jumps(part.Factor)))
        {
            throw Refusal("second derivatives with different factors that jump; write them as div(k*grad(u))");
        }

        sources.AddRange(parts.SelectMany(part => Axes.Select(axis => -Gradient(part.Factor, axis) * part.Flux[axis])));
        equation = equation with
        {
            Source = Sum(sources),
            Flux = parts.Count == 0 ? [] : [.. Axes.Select(axis => Sum(parts.Select(part => part.Factor * part.Flux[axis])))],
        };
        return equation.Role.IsSolved ? equation
            : IsFixed(rough) ? equation with { Capacity = 1 / rough }
            : Model.Velocities[field] >= 0 ? throw Refusal("a dtt whose factor jumps and is learned")
            : WithVelocity(equation, 1 / rough);
    }

    /// <summary>M must be constant. So c·dy/dt = f becomes dy/dt = w with 0 = f − c·w.</summary>
    private WeakEquation WithVelocity(WeakEquation equation, Expr capacity)
    {
        equations.Add(equation with { Role = new() { IsSolved = true }, Source = equation.Source - (capacity * Of(equations.Count)) });
        return new(equation.Field, equation.Role, equation.Basis) { Velocity = equations.Count - 1 };
    }

    /// <summary>True if it has a term that is to be integrated by parts.</summary>
    private bool Diverges(Expr e) => e.Op switch
    {
        Op.Sum or Op.Product => e.Has(Uses.Neighbours) && e.Args.Any(Diverges),
        Op.Laplacian or Op.Flux => Order(e) > 0 || Jumps(e),
        Op.Derivative => Order(e) > 1 || IsRough(e),
        _ => false,
    };

    /// <summary>Writes factor·e as sources and factors of divergences.</summary>
    private void Split(Expr e, Expr factor, List<Expr> sources, List<(Expr, Expr[])> parts)
    {
        if (e.Op == Op.Sum)
        {
            sources.Add(factor * e.Value);
            foreach ((Expr term, double weight) in e.Args.Zip(e.Weights))
            {
                Split(term, weight * factor, sources, parts);
            }
        }
        else if (e.Op == Op.Product && Factors(e).Where(each => Diverges(each.Factor)).ToArray() is [(Expr only, 1)])
        {
            Split(only, factor * Plain(e / only), sources, parts);
        }
        else if (e.Op != Op.Product && Diverges(e))
        {
            Expr[] flux = FluxOf(e);
            parts.Add((factor, flux));

            // Round an axis, dx(g) is the divergence of g less g/x.
            sources.Add(e.Op == Op.Derivative && Model.Body.Symmetry != default ? -factor * flux[0] / Radius : 0);
        }
        else
        {
            sources.Add(factor * Plain(e));
        }
    }

    private Expr[] FluxOf(Expr e) => [.. Axes.Select(axis => e.Op switch
    {
        Op.Laplacian => Gradient(e.Args[0], axis),
        Op.Flux => Plain(e.Args[0]) * Gradient(e.Args[1], axis),
        _ => axis == e.Index ? Plain(Inner(e)) : Expr.Zero,
    })];

    /// <summary>An expression in values and first derivatives.</summary>
    private Expr Plain(Expr e)
    {
        if (!e.Has(Uses.Neighbours | Uses.Instruments) || plain.TryGetValue(e, out Expr? _))
        {
            return plain.GetValueOrDefault(e, e);
        }

        return plain[e] = e.Op switch
        {
            Op.Sum when Terms(e).ToLookup(term => Order(term) == 2 && !term.Has(Uses.Normal)) is var second =>
                Flat(Sum(second[true])) + Sum(second[false].Select(term => Factor(term).Weight * Plain(Factor(term).Core))),
            Op.Product or Op.Call => With(e, Array.ConvertAll(e.Args, Plain)),
            Op.Dot => Sum(Axes.Select(axis => Gradient(e.Args[0], axis) * Gradient(e.Args[1], axis))),
            Op.Derivative => Order(e) == 2 ? Added(e) : Gradient(Inner(e), e.Index),
            Op.Laplacian or Op.Flux => Order(e) > 1 ? Added(e) : Divergence(FluxOf(e)),
            Op.Integral => Gathered(e, e.Args[0]),
            Op.Probe when Probe.Of(e, Model.Body.Rank) is { IsPoint: true, IsFixed: true } probe => Gathered(e, probe.Value),
            _ => throw Refusal(e.Op == Op.Probe ? "a probe that is not at one fixed point" : "a blur or a projection"),
        };
    }

    private Expr Divergence(Expr[] flux) => Sum(flux.Select(Gradient)) + (Model.Body.Symmetry != default ? flux[0] / Radius : 0);

    private Expr Gradient(Expr e, int axis) => Calculus.Variation(leaf => leaf.Op switch
    {
        Op.Coordinate => leaf.Index == axis ? 1 : 0,
        Op.Array when !IsLumped(leaf) => Linear(Op.Derivative, leaf, axis, 1),
        _ => 0,
    })(Flat(e));

    /// <summary>An expression in values alone. Its terms that have derivatives, or that jump, become one more state.</summary>
    private Expr Flat(Expr e)
    {
        ILookup<bool, Expr> deep = Terms(e).ToLookup(term => Order(term) > 0 || Jumps(term));
        (Expr uniform, Expr core) = CellProgram.Separate(Sum(deep[true]));
        return Sum(deep[false].Select(Plain)) + (uniform * (core.IsNumber ? core : Added(core)));
    }

    private Expr Added(Expr e) => Add(e, Basis.Full, equation => Weaken(equation, e));

    private Expr Gathered(Expr instrument, Expr integrand) =>
        Add(instrument, Basis.Lumped, equation => equation with { Gathered = (instrument, Plain(integrand)) });

    /// <summary>The state w with 0 = e − w.</summary>
    private Expr Add(Expr e, Basis basis, Func<WeakEquation, WeakEquation> define)
    {
        if (added.TryAdd(e, Of(equations.Count)))
        {
            int state = equations.Count;
            equations.Add(new(field, new() { IsSolved = true, IsLumped = basis == Basis.Lumped }, basis));
            WeakEquation equation = define(equations[state]);
            equations[state] = equation with { Source = equation.Source - added[e] };
        }

        return added[e];
    }
}
