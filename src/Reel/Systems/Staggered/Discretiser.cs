using MathNet.Numerics.Integration;
using Reel.Models;

namespace Reel.Systems.Staggered;

/// <summary>
/// Turns a run's expressions into the stages of a <see cref="MeshProgram"/>, on a staggered mesh: a flux is formed on
/// the faces and differenced back onto the nodes, so that it is conserved. Nothing is evaluated outside the body.
/// </summary>
internal sealed partial class Discretiser(RunModel model, MeshAxis[] mesh)
{
    /// <summary>Six points integrate a law that spans four decades, as exp(9u) does over [0, 1], to 10⁻⁴.</summary>
    private static readonly GaussLegendreRule Gauss = new(0, 1, 6);

    private readonly Dictionary<(Expr, Location), Expr> lowered = [];
    private readonly Dictionary<(Expr, Location), MeshArray> stored = [];
    private readonly Dictionary<(Expr, int), Parity> parities = [];
    private readonly Dictionary<(int, Points, Points, int, Parity), AxisOperator> derivatives = [];

    public MeshProgram Program { get; } = new(model.States, [.. mesh.Select(axis => axis.Nodes.Length)], model.Tables);

    private IEnumerable<int> Axes => Enumerable.Range(0, mesh.Length);

    /// <summary>A pointwise expression for <paramref name="e"/> at a location, over arrays that earlier stages make.</summary>
    public Expr Lower(Expr e, Location at)
    {
        if (!e.Has(Uses.Space | Uses.Instruments))
        {
            return e;
        }

        if (!lowered.TryGetValue((e, at), out Expr? result))
        {
            lowered[(e, at)] = result = e.Op switch
            {
                Op.Coordinate => Coordinate(e.Index, at),
                Op.Array when e.Index >= model.States => Tabulated(model.Tables[e.Index - model.States], at),
                Op.Average => Averaged(e, at),
                _ when IsNumber(e) => Broadcast(e, at),
                Op.Product when at != Location.Nodes && !IsStaggered(e, at) && Conducted(e, at) is { } flux => flux,
                Op.Sum or Op.Product or Op.Call => Algebra.With(e, Array.ConvertAll(e.Args, arg => Lower(arg, at))),
                Op.Dot => Algebra.Sum(Axes.Select(axis => Lower(Slope(e.Args[0], axis) * Slope(e.Args[1], axis), at))),
                _ when IsStaggered(e, at) => Staggered(e, at),
                Op.Derivative when at != Location.Nodes && at.Axis == e.Index =>
                    Differentiate(e.Args[0], e.Index, at, (int)e.Value),
                _ when at != Location.Nodes => Differentiate(e, at.Axis, at, 0),
                _ => OnNodes(e),
            };
        }

        return result;
    }

    /// <summary>Adds a stage that evaluates pointwise expressions, and gives their arrays.</summary>
    public MeshArray[] Emit(Expr[] pointwise, Location at)
    {
        MeshArray[] targets = Array.ConvertAll(pointwise, _ => new MeshArray(Shape(at)));
        Program.Stages.Add(new CellStage(Program, pointwise, targets));
        return targets;
    }

    /// <summary>The array that holds an expression at a location.</summary>
    public MeshArray Store(Expr e, Location at) => Keep(Lower(e, at), at);

    /// <summary>The term that makes the transport of a state at <paramref name="speed"/> upwind, on the nodes.</summary>
    public Expr Upwinding(int state, int axis, Expr speed)
    {
        Location faces = new(axis, Points.Faces);
        Expr roughness = Map((Program.Arrays[state], axis, mesh[axis].Upwinding()));
        return Map((Keep(Lower(speed, faces) * roughness, faces), axis, Derivative(axis, Points.Faces, Points.Nodes, 1, Parity.Odd)));
    }

    /// <summary>How an expression continues through a mirror across an axis.</summary>
    public Parity ParityOf(Expr e, int axis)
    {
        if (!parities.TryGetValue((e, axis), out Parity parity))
        {
            Parity[] inner = Array.ConvertAll(e.Args, arg => ParityOf(arg, axis));
            parities[(e, axis)] = parity = e.Op switch
            {
                Op.Coordinate => e.Index == axis ? Parity.None : Parity.Even,
                Op.Array when e.Index >= model.States => Parity.None,
                Op.Array => model.Roles[e.Index].Component?.Axis == axis ? Parity.Odd : Parity.Even,
                Op.Derivative when e.Index != axis => inner[0],
                Op.Derivative => e.Value % 2 == 0 ? OrEven(inner[0]) : (Parity)(-(int)inner[0]),
                Op.Translation or Op.Projection when e.Index != axis => inner[0],
                Op.Translation => Parity.None,
                Op.Laplacian or Op.Flux when IsOddVector(e.Args[^1], axis) => Parity.Odd,
                Op.Probe when e.Index == axis => Parity.Even,
                Op.Laplacian or Op.Flux or Op.Projection or Op.Blur or Op.Integral => Parity.Even,
                Op.Sum when e.Value == 0 && inner.All(each => each == Parity.Odd) => Parity.Odd,
                Op.Product when e.Weights.All(double.IsInteger) =>
                    (Parity)inner.Zip(e.Weights, (each, power) => (int)Math.Pow((int)each, Math.Abs(power))).Aggregate((a, b) => a * b),
                _ => inner.All(each => each == Parity.Even) ? Parity.Even : Parity.None,
            };
        }

        return parity;
    }

    /// <summary>No flux passes a mirror, so whatever diffuses is even there.</summary>
    private static Parity OrEven(Parity parity) => parity == Parity.None ? Parity.Even : parity;

    /// <summary>A vector's component across a mirror is zero there, and not level.</summary>
    private bool IsOddVector(Expr e, int axis) => model.IsState(e) && ParityOf(e, axis) == Parity.Odd;

    private Parity Diffusing(Expr e, int axis) => IsOddVector(e, axis) ? Parity.Odd : Parity.Even;

    private static Expr Slope(Expr e, int axis) => Algebra.Linear(Op.Derivative, e, axis, 1);

    private Expr OnNodes(Expr e)
    {
        switch (e.Op)
        {
            case Op.Array:
                return e;
            case Op.Derivative when e.Value == 1 && Expr.Nodes(e.Args[0]).Any(node => node.Op == Op.Derivative && node.Index == e.Index):
                AxisOperator difference = Derivative(e.Index, Points.Faces, Points.Nodes, 1, ParityOf(e.Args[0], e.Index));
                return Map((Store(e.Args[0], new(e.Index, Points.Faces)), e.Index, difference));
            case Op.Derivative when e.Value == 2 && Drifts(e.Args[0]):
                return OnNodes(Slope(Slope(e.Args[0], e.Index), e.Index));
            case Op.Derivative:
                return Differentiate(e.Args[0], e.Index, Location.Nodes, (int)e.Value);
            case Op.Laplacian when Drifts(e.Args[0]):
                return OnNodes(new(Op.Flux, args: [1, e.Args[0]]));
            case Op.Laplacian:
                MeshArray operand = Store(e.Args[0], Location.Nodes);
                return Map([.. Axes.Select(axis => (operand, axis, mesh[axis].Divergence(Points.Nodes, 2, Diffusing(e.Args[0], axis))))]);
            case Op.Flux when !e.Args[0].Has(Uses.Space) && !Drifts(e.Args[1]):
                return e.Args[0] * Lower(Algebra.Linear(Op.Laplacian, e.Args[1]), Location.Nodes);
            case Op.Flux:
                return Map([.. Axes.Select(axis =>
                    (Flux(e, axis), axis, mesh[axis].Divergence(Points.Faces, 1, (Parity)(-(int)Diffusing(e.Args[1], axis)))))]);
            case Op.Integral or Op.Projection:
                return (e.Op == Op.Integral ? Axes : [e.Index]).Aggregate(Lower(e.Args[0], Location.Nodes), (inner, axis) => Spread(
                    Map((Keep(inner, Location.Nodes), axis, mesh[axis].Integral(e.Value == 1, ParityOf(e.Args[0], axis)))), axis));
            case Op.Probe:
                MeshAxis line = mesh[e.Index];
                Parity parity = ParityOf(e.Args[0], e.Index);
                AxisOperator Probe(double place, bool slope) => place >= line.Span.Lower && place <= line.Span.Upper
                    ? line.Derivative(Points.Nodes, [place], slope ? 1 : 0, parity)
                    : new(1, line.Nodes.Length, (_, add) => add(0, double.NaN));
                return Instrument(Lower(e.Args[0], Location.Nodes), e.Index, 1, e.Args[1], Probe);
            case Op.Blur:
                return Lag(Axes.Aggregate(Lower(e.Args[0], Location.Nodes), (inner, axis) => Instrument(
                    inner, axis, mesh[axis].Nodes.Length, e.Args[1], (width, slope) =>
                        GaussianBlur.Along(mesh[axis], width, slope))));
            case Op.Translation:
                return Instrument(Lower(e.Args[0], Location.Nodes), e.Index, mesh[e.Index].Nodes.Length, e.Args[1], (shift, slope) =>
                    mesh[e.Index].Translation(shift, slope, ParityOf(e.Args[0], e.Index)));
            default:
                throw new InvalidOperationException($"{e.Op} cannot be put on a mesh");
        }
    }

    private MeshArray Flux(Expr flux, int axis)
    {
        Location faces = new(axis, Points.Faces);
        if (Conducted(flux.Args[0] * Slope(flux.Args[1], axis), faces) is { } conducted)
        {
            return Keep(conducted, faces);
        }

        AxisOperator difference = Derivative(axis, Points.Nodes, Points.Faces, 1, Diffusing(flux.Args[1], axis));
        Expr slope = Map((Store(flux.Args[1], Location.Nodes), axis, difference));
        return Keep(Lower(flux.Args[0], faces) * slope, faces);
    }

    /// <summary>
    /// A flux k(x)·D(u)·dx(u) from the differences of Kirchhoff's potential Φ = ∫D du between neighbouring nodes, each times the
    /// mean of k there. Those stay smooth where u has a front, or jumps at a barrier. Null unless D is steep or k is thin.
    /// </summary>
    private Expr? Conducted(Expr flux, Location at)
    {
        if (!(model.Steep || flux.Has(Uses.Coordinates)) || Conduction.Of(flux, at.Axis, model) is not { } parts
            || (parts.Layers.IsNumber && (parts.Law.IsNumber || !model.Steep)))
        {
            return null;
        }

        (MeshAxis line, Location faces) = (mesh[at.Axis], new(at.Axis, Points.Faces));
        Expr Beside(bool above) => Map((Store(parts.Potential, Location.Nodes), at.Axis, line.Neighbour(above)));
        (Expr below, Expr law) = (Beside(above: false), Lower(parts.Law, faces));
        Expr rise = Beside(above: true) - below;
        Expr At(double share) =>
            Algebra.Substitution(leaf => leaf.Equals(Lower(parts.Potential, faces)) ? below + (share * rise) : leaf)(law);
        Expr mean = law.IsNumber ? law : Algebra.Sum(Gauss.Abscissas.Zip(Gauss.Weights, (share, weight) => weight * At(share)));
        MeshArray differences = Keep(Lower(parts.Layers, faces) * mean * rise, faces);
        return Lower(parts.Rest, at) * Map((differences, at.Axis, line.SlopeFromDifferences(at.Points)));
    }

    /// <summary>
    /// A thin coefficient's means. Layers conduct in series along the line between two nodes, and a thin sheet that conducts
    /// better than its surroundings adds what it carries through the face.
    /// </summary>
    private Expr Averaged(Expr average, Location at)
    {
        (Expr known, Averaging kind) = (average.Args[0], (Averaging)average.Value);
        Window WindowOf(int axis, bool spread) => (spread ? at.Along(axis) : (Points?)null) switch
        {
            Points.Nodes => Window.Hats(mesh[axis], axis, side => (average.Index & (1 << side.Number)) != 0, kind == Averaging.Source),
            Points.Faces => Window.Gaps(mesh[axis], axis),
            _ => new(axis, mesh[axis].Coordinates(at.Along(axis))),
        };
        Expr Mean(Expr e, Func<int, bool> spread) => CellMeans.AddTo(Program, e, [.. Axes.Select(axis => WindowOf(axis, spread(axis)))]);
        int[] varying = KnownFunction.AxesOf(known);
        if (kind != Averaging.Conductance || at.Points != Points.Faces || !varying.Contains(at.Axis))
        {
            return Mean(known, _ => true);
        }

        Expr series = 1 / Mean(1 / known, axis => axis == at.Axis);
        return varying.Length == 1
            ? series
            : series + Algebra.Call(Function.Max, Mean(known, axis => axis != at.Axis) - Mean(known, _ => false), 0);
    }

    private Expr Differentiate(Expr e, int axis, Location at, int order) => Between(e, axis, Points.Nodes, at, order);

    private AxisOperator Derivative(int axis, Points from, Points to, int order, Parity parity)
    {
        if (!derivatives.TryGetValue((axis, from, to, order, parity), out AxisOperator? map))
        {
            derivatives[(axis, from, to, order, parity)] =
                map = mesh[axis].Derivative(from, mesh[axis].Coordinates(to), order, parity);
        }

        return map;
    }

    /// <summary>
    /// A map M(s) of a setting that may hold parameters, as M(s₀) + (s − s₀)·M′(s₀) with s₀ frozen at s. That has
    /// the same value, and gives the tangent its term for the setting.
    /// </summary>
    private Expr Instrument(Expr pointwise, int axis, int rows, Expr setting, Func<double, bool, AxisOperator> make)
    {
        MeshArray source = Keep(pointwise, Location.Nodes);
        Expr Part(bool slope)
        {
            Expr target = Program.AddArray(source.Resized(axis, rows));
            Program.Stages.Add(new InstrumentStage(
                Program.Arrays[target.Index], source, axis, Program.Numbers, setting, value => make(value, slope)));
            return rows == 1 ? Spread(target, axis) : target;
        }

        return setting.Has(Uses.Scalars | Uses.Functions)
            ? Part(false) + ((setting - Program.Numbers.Freeze(setting)) * Part(true))
            : Part(false);
    }

    /// <summary>An array with one point along an axis, repeated on all the nodes.</summary>
    private Expr Spread(Expr array, int axis) =>
        Map((Program.Arrays[array.Index], axis, new(mesh[axis].Nodes.Length, 1, (_, add) => add(0, 1))));

    private Expr Map(params (MeshArray Source, int Axis, AxisOperator Map)[] terms)
    {
        Expr target = Program.AddArray(terms[0].Source.Resized(terms[0].Axis, terms[0].Map.Rows));
        Program.Stages.Add(new AxisStage(Program.Arrays[target.Index], terms));
        return target;
    }

    private MeshArray Keep(Expr pointwise, Location at)
    {
        if (pointwise.Op == Op.Array)
        {
            return Program.Arrays[pointwise.Index];
        }

        if (!stored.TryGetValue((pointwise, at), out MeshArray? array))
        {
            stored[(pointwise, at)] = array = Emit([pointwise], at)[0];
        }

        return array;
    }

    private double[][] Lattice(Location at) => [.. Axes.Select(axis => mesh[axis].Coordinates(at.Along(axis)))];

    private int[] Shape(Location at) => Array.ConvertAll(Lattice(at), places => places.Length);

    private Expr Coordinate(int axis, Location at)
    {
        double[] places = Lattice(at)[axis];
        if (mesh[axis].Curvature > 0 && places[0] == 0 && model.Roles.Any(role => role.Component is not null))
        {
            // A radial component is zero at the centre, where its hoop term v/x must be a number.
            places = [MeshAxis.Coincident * mesh[axis].StepAt(0), .. places[1..]];
        }

        MeshArray layout = new(Shape(at));
        int inner = layout.Around(axis).Inner;
        return places.Length == 1
            ? places[0]
            : Program.AddKnown([.. Enumerable.Range(0, layout.Count).Select(point => places[point / inner % places.Length])]);
    }

    private Expr Tabulated(Table table, Location at)
    {
        TableView view = new(table, Lattice(at));
        return Program.AddKnown(view.Values, table.Times.Length > 1 ? view.MoveTo : null);
    }
}
