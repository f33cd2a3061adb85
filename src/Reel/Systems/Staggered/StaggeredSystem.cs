using Reel.Models;
using Reel.Numerics;

namespace Reel.Systems.Staggered;

/// <summary>A run on a staggered mesh. M is diagonal: 1 where a state evolves, and 0 where a side's condition holds instead.</summary>
internal sealed class StaggeredSystem : RunSystem
{
    /// <summary>
    /// A switch at a learned time is spread over the duration, divided by this and by the cells along the longest axis.
    /// </summary>
    private const double InstantsPerCell = 16;

    public StaggeredSystem(RunModel model, MeshAxis[] mesh)
        : this(model, mesh, new(model, mesh))
    {
    }

    private StaggeredSystem(RunModel model, MeshAxis[] mesh, Discretiser discretiser)
        : base(model, discretiser.Program)
    {
        Mesh = mesh;
        SwitchSmoothing inside = Smoother(across: -1);
        Expr[] smooth = Array.ConvertAll(model.Rates, inside.Apply);
        Rates = discretiser.Emit([.. smooth.Select(
            (rate, state) => discretiser.Lower(rate, Location.Nodes) + Upwinding(discretiser, state))], Location.Nodes);

        // Where walls meet, the later row holds, and a condition on a value comes after one on a flux.
        SideRow[] rows = [.. model.Rows.OrderBy(row => -row.Depth).ThenBy(row => !row.Value.Has(Uses.Neighbours))];
        Expr[] conditions = [.. rows.Select(row => Smoother(row.Side.Axis).Apply(row.Value))];
        Sides = [.. rows.Select((row, k) => (discretiser.Store(conditions[k], Location.On(row.Side)), Replace(row)))];
        Drivers = [.. smooth, .. conditions];
        IsAffine = Linearisation.IsAffine(Drivers, model.IsState);
    }

    public MeshAxis[] Mesh { get; }

    public override (int Count, bool IsRing)[] Lattice => [.. Mesh.Select(axis => (axis.Nodes.Length, axis.IsRing))];

    public override double Stretch => Mesh.Max(axis => axis.Stretch);

    /// <summary>Smooths steps over this mesh's cells, but not across a side's axis.</summary>
    public SwitchSmoothing Smoother(int across) => new(
        Model.States,
        [.. Mesh.Select((axis, number) => number == across ? Expr.Zero : axis.StepAlong(new(Op.Coordinate, number)))],
        (Model.EndTime - Model.StartTime) / (InstantsPerCell * Mesh.Max(axis => axis.Cells)));

    /// <summary>Smooths a start. A wall that evolves by itself, as a bath does, has no cell, and takes the value on it.</summary>
    public Expr SmoothStart(Expr start)
    {
        Expr smooth = Smoother(across: -1).Apply(start);
        foreach (Side side in Model.Rows.Where(row => row.IsRate).Select(row => row.Side).Distinct())
        {
            (Expr x, Interval span) = (new(Op.Coordinate, side.Axis), Mesh[side.Axis].Span);
            Expr inside = Algebra.Call(Function.Step, side.Upper ? span.Upper - x : x - span.Lower);
            smooth = (inside * smooth) + ((1 - inside) * Smoother(side.Axis).Apply(start));
        }

        return smooth;
    }

    public override (MeshProgram Program, MeshArray[] Values) Starts()
    {
        Discretiser discretiser = new(Model, Mesh);
        Expr[] starts = [.. Model.Starts.Select(each => discretiser.Lower(SmoothStart(each), Location.Nodes))];
        return (discretiser.Program, discretiser.Emit(starts, Location.Nodes));
    }

    public override Sampling Sample(SampleSet set)
    {
        Discretiser discretiser = new(Model, Mesh);
        Expr[] readings = Array.ConvertAll(set.Readings, Smoother(across: -1).Apply);
        MeshArray[] sources = Array.ConvertAll(readings, reading => discretiser.Store(reading, Location.Nodes));
        Dictionary<(int, Parity), AxisOperator> made = [];
        AxisOperator Map(int axis, Parity parity) => made.TryGetValue((axis, parity), out AxisOperator? map)
            ? map
            : made[(axis, parity)] = Mesh[axis].Derivative(Staggered.Points.Nodes, set.Positions[axis], 0, parity);
        AxisOperator[] Maps(Expr reading) => [.. Mesh.Select((_, axis) => Map(axis, discretiser.ParityOf(reading, axis)))];
        return new(discretiser.Program, sources, Array.ConvertAll(readings, Maps));
    }

    /// <summary>For each axis and node, the square of the solution's fourth difference, which tells where more cells are needed.</summary>
    public override double[][] Roughness(double[] state, double[] scales)
    {
        double[][] roughness = Array.ConvertAll(Mesh, axis => new double[axis.Nodes.Length]);
        for (int axis = roughness.Length - 1, inner = 1; axis >= 0 && state.Length > 0; inner *= roughness[axis--].Length)
        {
            int count = roughness[axis].Length;
            double[] sums = new double[count];
            for (int line = 0; line < Size; line += count * inner)
            {
                // The outermost nodes may be walls, which are spaced differently.
                double size = scales[line / Points];
                for (int at = line + (3 * inner); at < line + ((count - 3) * inner); at++)
                {
                    double outer = state[at - (2 * inner)] + state[at + (2 * inner)];
                    double difference = (outer - (4 * (state[at - inner] + state[at + inner])) + (6 * state[at])) / size;
                    sums[(at - line) / inner] += difference * difference;
                }
            }

            for (int node = 0; node < count; node++)
            {
                roughness[axis][node] = sums[Math.Clamp(node, 3, count - 4)] / Size;
            }
        }

        return roughness;
    }

    protected override Jacobian NewJacobian() =>
        new(Layout, Mass, JacobianPattern.Trace(Program, Rates, Sides, Size), BandLu.Order(Lattice));

    /// <summary>The places in a sheet whose equations a row replaces. A field of second order gives up its velocity's.</summary>
    private int[] Replace(SideRow row)
    {
        int state = Model.Velocities[row.Field] is >= 0 and int velocity ? velocity : row.Field;
        int count = Mesh[row.Side.Axis].Nodes.Length;
        int layer = row.Side.Upper ? count - 1 - row.Depth : row.Depth;
        (int outer, int inner) = Program.Arrays[0].Around(row.Side.Axis);
        int[] places = [.. Enumerable.Range(0, outer * inner)
            .Select(k => (state * Points) + (((k / inner * count) + layer) * inner) + (k % inner))];
        Array.ForEach(places, place => Mass[place] = row.IsRate ? 1 : 0);
        return places;
    }

    /// <summary>Central differences of pure transport leave ripples of one cell undamped, so those are made upwind.</summary>
    private Expr Upwinding(Discretiser discretiser, int state)
    {
        int fields = Model.Orders[0].Length;
        Expr Speed(int axis) => Algebra.Sum(Enumerable.Range(0, fields).Where(other => Model.Orders[axis][other] == 1).Select(other =>
            other == state
                ? Algebra.Call(Function.Abs, Transport(state, state, axis))
                : Algebra.Power(Algebra.Call(Function.Abs, Transport(state, other, axis) * Transport(other, state, axis)), 0.5)));
        return Algebra.Sum(Enumerable.Range(0, Mesh.Length)
            .Where(axis => state < fields && Model.Orders[axis][state] == 1 && !Speed(axis).IsZero)
            .Select(axis => discretiser.Upwinding(state, axis, Smoother(across: -1).Apply(Speed(axis)))));
    }

    /// <summary>The factor of one field's slope along an axis in another's rate.</summary>
    private Expr Transport(int equation, int field, int axis)
    {
        Expr rate = Model.Rates[equation];
        Func<Expr, Expr> byField = Calculus.Differentiator(Expr.Array(field));
        Expr Slope(Expr e) => Algebra.Linear(Op.Derivative, e, axis, 1);
        Expr Inner(Expr node) => node.Op switch
        {
            Op.Derivative when node.Index == axis && node.Value == 1 => byField(node.Args[0]),
            Op.Flux => byField(node.Args[0]) * Slope(node.Args[1]),
            Op.Dot => (byField(node.Args[0]) * Slope(node.Args[1])) + (byField(node.Args[1]) * Slope(node.Args[0])),
            _ => Expr.Zero,
        };
        return Algebra.Sum(Expr.Nodes(rate).Where(node => node.ReadsBody).Select(node => Calculus.Differentiate(rate, node) * Inner(node)));
    }
}
