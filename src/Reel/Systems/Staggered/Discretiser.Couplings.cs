using Reel.Models;

namespace Reel.Systems.Staggered;

/// <summary>States on the faces, which <see cref="Staggering"/> puts there, and the terms of an equation that are not local.</summary>
internal sealed partial class Discretiser
{
    private readonly Dictionary<Expr, (bool State, bool OnFaces)> holdings = [];
    private readonly Dictionary<Expr, NumberStage> numbers = [];

    /// <summary>True for the program of f, whose Jacobian must stay sparse.</summary>
    public bool HasJacobian { get; init; }

    private int[] Lumped => field ??= [.. Enumerable.Range(0, model.States).Where(state => model.Roles[state].IsLumped)];

    /// <summary>Where a state lives.</summary>
    public Location Home(int state) => model.Staggering.FaceAxis(state) is >= 0 and int axis ? new(axis, Points.Faces) : Location.Nodes;

    /// <summary>A pointwise expression for <paramref name="e"/> at a state's own points, in the order in which y holds them.</summary>
    public Expr LowerFor(int state, Expr e) =>
        Home(state) == Location.Nodes ? Lower(e, Location.Nodes) : Packed(state, Store(e, Home(state)));

    /// <summary>The same on a side.</summary>
    public MeshArray StoreFor(int state, Expr e, Side side)
    {
        MeshArray values = Store(e, Home(state).Onto(side));
        return Home(state) == Location.Nodes || Home(state).Axis == side.Axis ? values : Program.Arrays[Packed(state, values).Index];
    }

    /// <summary>One row of weights along an axis, applied to a state as y holds it.</summary>
    public MeshArray Combination(int state, int axis, AxisOperator row) => Program.Arrays[Map((Program.Arrays[state], axis, row)).Index];

    /// <summary>The equation of a lumped state that does not evolve: its own in the first point, and elsewhere that of a copy.</summary>
    public Expr WithCopies(int state, Expr equation)
    {
        double[] first = new double[Program.Arrays[state].Count];
        first[0] = 1;
        Expr isFirst = Program.AddKnown(first);
        return (isFirst * equation) + ((1 - isFirst) * (Lower(Expr.Array(state), Location.Nodes) - Expr.Array(state)));
    }

    private Expr Packed(int state, MeshArray onFaces) => Map((onFaces, Home(state).Axis, mesh[Home(state).Axis].Packing()));

    private (bool State, bool OnFaces) Holdings(Expr e)
    {
        if (!holdings.TryGetValue(e, out (bool State, bool OnFaces) held))
        {
            holdings[e] = held = model.IsState(e)
                ? (true, Home(e.Index) != Location.Nodes)
                : (e.Args.Any(arg => Holdings(arg).State), e.Args.Any(arg => Holdings(arg).OnFaces));
        }

        return held;
    }

    /// <summary>
    /// In a double layer, diffusion and drift are each far larger than their sum. Unless both are fluxes on the same faces, the
    /// difference of their errors leaks through a closed wall.
    /// </summary>
    private bool Drifts(Expr e) => model.IsState(e) && model.Drifting.Contains(e.Index);

    private bool IsStaggered(Expr e, Location at) => model.Staggering.Pairs.Length > 0 && (at.IsCompound || Holdings(e).OnFaces);

    /// <summary>True for what depends on the state, and is one number for the whole body.</summary>
    private bool IsNumber(Expr e) => HasJacobian && (model.IsState(e)
        ? model.Roles[e.Index].IsLumped
        : e.Op is Op.Integral or Op.Probe or Op.Projection && Holdings(e).State
            && Observable.AxesOf(e, mesh.Length, null, Lumped).Length == 0);

    private Expr Broadcast(Expr e, Location at)
    {
        if (!numbers.TryGetValue(e, out NumberStage? number))
        {
            MeshArray source = Keep(OnNodes(e), Location.Nodes);
            Program.Stages.Add(numbers[e] = number = new(source, e.Op == Op.Array ? e.Index * source.Count : -1));
        }

        Expr target = Program.AddArray(Shape(at));
        number.Targets.Add(Program.Arrays[target.Index]);
        return target;
    }

    private Expr Lag(Expr blurred)
    {
        if (!HasJacobian)
        {
            return blurred;
        }

        (MeshArray source, Expr target) = (Keep(blurred, Location.Nodes), Program.AddArray(Shape(Location.Nodes)));
        Program.Stages.Add(new LaggedStage(source, Program.Arrays[target.Index]));
        return target;
    }

    /// <summary>A state or an operator, where a state on the faces is involved.</summary>
    private Expr Staggered(Expr e, Location at)
    {
        Expr Radial(Expr flux) => mesh[0].Curvature == 0 ? 0 : mesh[0].Curvature * flux / new Expr(Op.Coordinate, 0);
        switch (e.Op)
        {
            case Op.Derivative:
                return Difference(e.Args[0], e.Index, (int)e.Value, at);
            case Op.Laplacian:
                IEnumerable<Expr> seconds = Axes.Select(axis => Algebra.Linear(Op.Derivative, e.Args[0], axis, 2));
                return Lower(Algebra.Sum(seconds) + Radial(Slope(e.Args[0], 0)), at);
            case Op.Flux when !e.Args[0].Has(Uses.Space):
                return e.Args[0] * Lower(Algebra.Linear(Op.Laplacian, e.Args[1]), at);
            case Op.Flux:
                Expr[] fluxes = [.. Axes.Select(axis => e.Args[0] * Slope(e.Args[1], axis))];
                return Lower(Algebra.Sum(fluxes.Select(Slope)) + Radial(fluxes[0]), at);
        }

        Location home = e.Op == Op.Array ? Home(e.Index) : Location.Nodes;
        if (at == home)
        {
            return home == Location.Nodes ? OnNodes(e) : Map((Program.Arrays[e.Index], home.Axis, mesh[home.Axis].Unpacking()));
        }

        int moved = Axes.First(axis => at.Along(axis) != home.Along(axis));
        return Between(e, moved, home.Along(moved), at, 0);
    }

    /// <summary>A state is differenced from where it lives. A flux is formed between the points, so that the stencil is compact.</summary>
    private Expr Difference(Expr e, int axis, int order, Location at)
    {
        Points from = model.IsState(e) ? Home(e.Index).Along(axis) : (at.Along(axis), order % 2) switch
        {
            (Points.Nodes, 1) or (Points.Faces, 0) => Points.Faces,
            _ => Points.Nodes,
        };
        return Between(e, axis, from, at, order);
    }

    private Expr Between(Expr e, int axis, Points from, Location at, int order)
    {
        Parity parity = order > 0 && order % 2 == 0 ? OrEven(ParityOf(e, axis)) : ParityOf(e, axis);
        return Map((Store(e, at.With(axis, from)), axis, Derivative(axis, from, at.Along(axis), order, parity)));
    }
}
