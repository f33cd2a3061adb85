using Reel.Models;
using static Reel.Systems.Elements.Quadrature;

namespace Reel.Systems.Elements;

/// <summary>
/// Turns expressions into the stages of a <see cref="MeshProgram"/> on elements: sparse maps take the states to the points of a
/// quadrature, the arithmetic is done there, and other maps bring it back.
/// </summary>
internal sealed class ElementProgram(WeakForm form, ElementSpace space)
{
    /// <summary>A table's slope is a difference over this share of the spacing.</summary>
    private const double Nudge = 0.01;

    private readonly Dictionary<(Expr, Quadrature), Expr> lowered = [];
    private readonly Dictionary<Expr, MeshArray> stored = [];

    public MeshProgram Program { get; } = new(form.Equations.Count, [space.Points], form.Model.Tables);

    /// <summary>The state, and the axis of the derivative, that each array of values at some points was taken from.</summary>
    public Dictionary<MeshArray, (int State, int Axis)> Operands { get; } = [];

    /// <summary>The values at some points of an expression that <see cref="WeakForm.IsFixed"/>.</summary>
    public static double[] Evaluate(WeakForm form, ElementSpace space, Expr known, Quadrature at)
    {
        ElementProgram own = new(form, space);
        MeshArray values = own.Keep(own.Lower(known, at), at);
        own.Program.Prepare([], form.Model.Coefficients);
        own.Program.Stages.ForEach(stage => stage.Run(new(1, 1) { HasValues = true }));
        return values.Values(1).ToArray();
    }

    /// <summary>A pointwise expression for <paramref name="e"/> at some points, over arrays that earlier stages make.</summary>
    public Expr Lower(Expr e, Quadrature at)
    {
        if (!e.Has(Uses.Space | Uses.Instruments) || lowered.TryGetValue((e, at), out Expr? _))
        {
            return lowered.GetValueOrDefault((e, at), e);
        }

        return lowered[(e, at)] = e.Op switch
        {
            _ when form.Leaf(e) is var (state, axis) => Interpolated(state, axis, at),
            Op.Coordinate => Program.AddKnown(at.Places[e.Index]),
            Op.Normal => Program.AddKnown(at.Normals[e.Index]),
            Op.Array => Tabulated(e, at, at.Places),
            Op.Sum or Op.Product or Op.Call => Algebra.With(e, Array.ConvertAll(e.Args, arg => Lower(arg, at))),
            _ when form.WorkedOut(e) is { } formula => Lower(formula, at),
            Op.Derivative when e.Value == 1 && form.IsTable(e.Args[0]) => TableSlope(e.Args[0], e.Index, at),
            Op.Derivative => Map(Store(WeakForm.Inner(e)), Derivative(Basis.Full, e.Index, at)),
            Op.Dot => Lower(Algebra.Sum(form.Axes.Select(axis => Slope(e.Args[0], axis) * Slope(e.Args[1], axis))), at),
            Op.Laplacian or Op.Flux => Lower(Divergence(e.Op == Op.Flux ? e.Args[0] : 1, e.Args[^1]), at),
            Op.Integral => Total(e.Args[0] / (e.Value == 1 ? space.Volume.Weights.Sum() : 1), space.Volume, at),
            Op.Probe when Probe.Of(e, space.Rank) is { IsPoint: true } probe => Probed(probe, at),
            Op.Blur => Map(Blurred(e), at.Trial(Basis.Full, Value)),
            _ => throw new InvalidOperationException($"{e.Op} cannot be put on elements"),
        };
    }

    /// <summary>Adds a stage that evaluates pointwise expressions at some points.</summary>
    public CellStage Emit(Expr[] pointwise, Quadrature at)
    {
        CellStage stage = new(Program, pointwise, Array.ConvertAll(pointwise, _ => new MeshArray([at.Count])));
        Program.Stages.Add(stage);
        return stage;
    }

    /// <summary>The array that holds an expression at all the nodes. A derivative is the mean over the elements that meet there.</summary>
    public MeshArray Store(Expr e) => stored.GetValueOrDefault(e) ?? (stored[e] = Keep(Lower(e, space.Nodes), space.Nodes));

    /// <summary>The array that holds a pointwise expression.</summary>
    public MeshArray Keep(Expr pointwise, Quadrature at) =>
        pointwise.Op == Op.Array ? Program.Arrays[pointwise.Index] : Emit([pointwise], at).Results[0].Target;

    public Expr Map(MeshArray source, AxisOperator map) => Map([(source, map)]);

    /// <summary>A sum of maps, as a pointwise expression.</summary>
    public Expr Map((MeshArray Source, AxisOperator Map)[] terms) =>
        Add(terms[0].Map.Rows, target => new AxisStage(target, [.. terms.Select(term => (term.Source, 0, term.Map))]));

    /// <summary>Adds a stage with the array that it writes, and gives that as a pointwise expression.</summary>
    public Expr Add(int count, Func<MeshArray, IStage> stage)
    {
        Expr target = Program.AddArray([count]);
        Program.Stages.Add(stage(Program.Arrays[target.Index]));
        return target;
    }

    private static Expr Slope(Expr e, int axis) => Algebra.Linear(Op.Derivative, e, axis, 1);

    /// <summary>On the axis of a body that turns, dx(u)/x is dxx(u).</summary>
    private Expr Divergence(Expr conductance, Expr potential)
    {
        Expr[] flux = [.. form.Axes.Select(axis => conductance * Slope(potential, axis))];
        Expr x = new(Op.Coordinate), off = Algebra.Call(Function.Step, x - (Nudge * space.Spacing));
        return Algebra.Sum(flux.Select(Slope)) + (space.IsRadial ? (off * flux[0] / (x + 1 - off)) + ((1 - off) * Slope(flux[0], 0)) : 0);
    }

    private AxisOperator Derivative(Basis basis, int axis, Quadrature at) =>
        at.Nodes is not null && axis != Value ? space.Recovery(axis) : at.Trial(basis, axis);

    private Expr Interpolated(int state, int axis, Quadrature at)
    {
        Expr values = at == space.Nodes && axis == Value
            ? Expr.Array(state)
            : Map(Program.Arrays[state], Derivative(form.Equations[state].Basis, axis, at));
        Operands[Program.Arrays[values.Index]] = (state, axis);
        return values;
    }

    private Expr Tabulated(Expr leaf, Quadrature at, double[][] places)
    {
        Table table = form.Model.Tables[form.Model.TableOf(leaf)];
        if (table.Region is { } name && space.Region(name) is var inside)
        {
            return Program.AddKnown([.. Enumerable.Range(0, at.Count).Select(point => inside[at.Elements[point / at.PerGroup]] ? 1.0 : 0)]);
        }

        TableView view = new(table, places, scattered: true);
        return Program.AddKnown(view.Values, table.Times.Length > 1 ? view.MoveTo : null);
    }

    private Expr TableSlope(Expr leaf, int axis, Quadrature at)
    {
        double step = Nudge * space.Spacing;
        Expr Beside(double shift) =>
            Tabulated(leaf, at, [.. at.Places.Select((along, k) => k == axis ? [.. along.Select(x => x + shift)] : along)]);
        return (Beside(step) - Beside(-step)) / (2 * step);
    }

    /// <summary>The weighted sum over some points, repeated at others.</summary>
    private Expr Total(Expr e, Quadrature over, Quadrature at) =>
        Spread(Map(Keep(Lower(e, over), over), over.Test(Basis.Lumped, Value)), at);

    private Expr Spread(Expr first, Quadrature at) => Map(Program.Arrays[first.Index], at.Trial(Basis.Lumped, Value));

    /// <summary>A probe whose place s may hold parameters is u(s₀) + (s − s₀)·grad(u), with s₀ frozen at s.</summary>
    private Expr Probed(Probe probe, Quadrature at)
    {
        Expr[] place = probe.Place!;
        if (probe.IsFixed)
        {
            return Total(probe.Value, space.AtPlaces([.. place.Select(coordinate => new[] { coordinate.Value })]), at);
        }

        MeshArray source = Store(probe.Value);
        AxisOperator Reading(double[] point, int axis) => form.Model.Body.Geometry!.Reaches(point)
            ? space.AtPlaces([.. point.Select(coordinate => new[] { coordinate })]).Trial(Basis.Full, axis)
            : new(1, space.Points, (_, add) => add(0, double.NaN));
        Expr Part(int axis) => Map(
            Keep(Add(1, target => new MovingMap(target, source, Program.Numbers, place, point => Reading(point, axis))), at),
            new(at.Count, 1, (_, add) => add(0, 1)));
        return Part(Value) + Algebra.Sum(form.Axes.Where(axis => place[axis].Has(Uses.Scalars | Uses.Functions))
            .Select(axis => (place[axis] - Program.Numbers.Freeze(place[axis])) * Part(axis)));
    }

    /// <summary>The width gets its tangent as a probe's place does.</summary>
    private MeshArray Blurred(Expr blur)
    {
        (MeshArray source, Expr width) = (Keep(Lower(blur.Args[0], space.Volume), space.Volume), blur.Args[1]);
        Expr Part(bool slope) => Add(space.Points, target =>
            new MovingMap(target, source, Program.Numbers, [width], setting => BodyBlur.Of(space, setting[0], slope)));
        bool learned = width.Has(Uses.Scalars | Uses.Functions);
        return Keep(Part(false) + (learned ? (width - Program.Numbers.Freeze(width)) * Part(true) : 0), space.Nodes);
    }

    /// <summary>A map that depends on some numbers, and is made anew when they change.</summary>
    private sealed class MovingMap(
        MeshArray target, MeshArray source, NumberProgram numbers, Expr[] settings, Func<double[], AxisOperator> make)
        : IStage
    {
        private readonly int[] slots = Array.ConvertAll(settings, numbers.Slot);
        private (double[] Settings, AxisStage? Stage) made = ([], null);

        public IEnumerable<(MeshArray, MeshArray, int, AxisOperator?)> Links => [(target, source, 0, null)];

        public void Run(in Evaluation evaluation)
        {
            double[] now = Array.ConvertAll(slots, slot => numbers.Values[slot]);
            made = made.Settings.SequenceEqual(now) ? made : (now, new(target, [(source, 0, make(now))]));
            made.Stage!.Run(evaluation);
        }

        public void Reverse(ReversePass adjoints, double[] gradient, int lanes, int threads) =>
            made.Stage!.Reverse(adjoints, gradient, lanes, threads);
    }
}
