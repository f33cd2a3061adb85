using Reel.Models;
using Reel.Numerics;

namespace Reel.Systems.Staggered;

/// <summary>
/// A run on one mesh, as M·dy/dt = f(t, y). M is diagonal: 1 where a state evolves, and 0 where a side's condition
/// holds instead. A sheet of y holds the states one after another. Not thread-safe.
/// </summary>
internal sealed class StaggeredSystem : ISystem
{
    /// <summary>
    /// A switch at a learned time is spread over the duration, divided by this and by the cells along the longest axis.
    /// </summary>
    private const double InstantsPerCell = 16;

    private readonly MeshProgram program;
    private readonly MeshArray[] rates;
    private readonly (MeshArray Values, int[] Rows)[] sides;
    private Jacobian? jacobian;
    private PowerMethod? power;
    private ReversePass? toVariables, toStates;
    private double[]? scratch;

    public StaggeredSystem(RunModel model, MeshAxis[] mesh)
    {
        (Model, Mesh) = (model, mesh);
        Discretiser discretiser = new(model, mesh);
        program = discretiser.Program;
        Points = program.Arrays[0].Count;
        Mass = new double[model.States * Points];
        Array.Fill(Mass, 1);
        Layout = new(model.States, Points, model.LaneCount) { Velocities = model.Velocities };
        SwitchSmoothing inside = Smoother(across: -1);
        Expr[] smooth = Array.ConvertAll(model.Rates, inside.Apply);
        rates = discretiser.Emit([.. smooth.Select(
            (rate, state) => discretiser.Lower(rate, Location.Nodes) + Upwinding(discretiser, state))], Location.Nodes);

        // Where walls meet, the later row holds, and a condition on a value comes after one on a flux.
        SideRow[] rows = [.. model.Rows.OrderBy(row => -row.Depth).ThenBy(row => !row.Value.Has(Uses.Neighbours))];
        Expr[] conditions = [.. rows.Select(row => Smoother(row.Side.Axis).Apply(row.Value))];
        sides = [.. rows.Select((row, k) => (discretiser.Store(conditions[k], Location.On(row.Side)), Replace(row)))];
        Drivers = [.. smooth, .. conditions];
        IsAffine = Linearisation.IsAffine(Drivers, model.IsState);
    }

    public RunModel Model { get; }

    public MeshAxis[] Mesh { get; }

    public StateLayout Layout { get; private set; }

    /// <summary>Nodes of the mesh.</summary>
    public int Points { get; }

    /// <summary>The length of a sheet.</summary>
    public int Size => Mass.Length;

    /// <summary>The diagonal of M.</summary>
    public double[] Mass { get; }

    /// <summary>The rates and the conditions, smoothed.</summary>
    public Expr[] Drivers { get; }

    /// <summary>True if f is linear in y, but for a constant.</summary>
    public bool IsAffine { get; }

    /// <summary>Each variable's change along each lane's direction, as [sheet][variable, lane].</summary>
    public double[][] Seeds { get; private set; } = [];

    public int Sheets => Layout.Sheets;

    /// <summary>The evaluation of the solution alone, with its partial derivatives.</summary>
    public Evaluation Linearising => new(Layout.LaneCount, Threads) { HasValues = true, Linearises = true };

    public int Threads { get; set; } = 1;

    /// <summary>The rows evaluated since <see cref="Prepare"/>. Four lanes count as one, however they lie.</summary>
    public long Work { get; private set; }

    /// <summary>The nodes along each axis.</summary>
    public (int Count, bool IsRing)[] Lattice => [.. Mesh.Select(axis => (axis.Nodes.Length, axis.IsRing))];

    /// <summary>The Jacobian of an affine system, if that has been assembled elsewhere.</summary>
    public Jacobian? Assembled { get; set; }

    public Jacobian Jacobian =>
        Assembled ?? (jacobian ??= new(Layout, Mass, JacobianPattern.Trace(program, rates, sides, Size), BandLu.Order(Lattice)));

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

    public void Prepare(double[] values, double[][] seeds, int directions)
    {
        (Seeds, Work, power, Layout) = (seeds, 0, null, Layout.Holding(1 + directions));
        program.Prepare(values, Model.Coefficients);
    }

    /// <summary>What is to be worked out for one of the sheets that it is prepared for.</summary>
    public Evaluation Evaluation(int sheet) => new(Layout.LaneCount, Threads)
    {
        HasValues = sheet == 0,
        Linearises = sheet == 0 && Layout.Solutions > 1,
        Seeds = Layout.Solutions > 1 ? Seeds[sheet] : null,
    };

    public void Evaluate(double time, double[] state, double[] rates, int sheets)
    {
        program.MoveTo(time);
        for (int sheet = 0; sheet < sheets; sheet++)
        {
            Run(state, rates, sheet, Evaluation(sheet));
            Work += sheet % Layout.SheetsPerQuad == 0 ? Size : 0;
        }
    }

    public bool Linearise(double time, double[] state, double[] rates)
    {
        KeepPartials(time, state, rates);
        return Assembled is not null || Jacobian.Update(Differentiate);
    }

    public Action<double[], double[]> Differential(double time, double[] state)
    {
        KeepPartials(time, state);
        return Differentiate;
    }

    public double SpectralRadius(double time, double[] state) =>
        (power ??= new(Layout, program.Arrays[0].Shape)).Radius(Differential(time, state));

    /// <summary>Evaluates the solution's rates, and keeps the partial derivatives there.</summary>
    public void KeepPartials(double time, double[] state, double[]? rates = null)
    {
        program.MoveTo(time);
        Run(state, rates ?? (scratch ??= new double[Layout.SheetLength]), 0, Linearising);
        Work += Size;
    }

    /// <summary>Adds λᵀ·∂f/∂θ at the kept partial derivatives to a gradient, for each lane of one sheet of adjoints.</summary>
    /// <param name="adjoints">λ.</param>
    /// <param name="sheet">Which sheet.</param>
    /// <param name="gradient">As [variable, lane]. It is whole after <see cref="Flush"/>.</param>
    /// <param name="pulls">True to replace λ by (∂f/∂y)ᵀ·λ too.</param>
    public void Reverse(double[] adjoints, int sheet, double[] gradient, bool pulls)
    {
        (int lanes, int offset) = (Layout.LaneCount, Layout.Start(0, sheet));
        ReversePass pass = pulls ? toStates ??= new(program, Model.States, lanes) : toVariables ??= new(program, 0, lanes);
        pass.Begin(adjoints, offset);
        for (int k = 0; k < rates.Length; k++)
        {
            Span<double> own = pass.Values(rates[k]);
            Layout.Part(adjoints, k, sheet)[..own.Length].CopyTo(own);
        }

        // A row belongs to the last side that wrote it. A side's array may be a state itself, so λ is read from a copy.
        Span<double> given = adjoints.AsSpan(offset, Layout.SheetLength);
        Span<double> left = sides.Length == 0 ? [] : (scratch ??= new double[given.Length]);
        given[..left.Length].CopyTo(left);
        given[..(pulls ? given.Length : 0)].Clear();
        for (int side = sides.Length - 1; side >= 0; side--)
        {
            Span<double> own = pass.Values(sides[side].Values);
            foreach ((int k, int row) in sides[side].Rows.Index())
            {
                if (!own.IsEmpty)
                {
                    LaneSums.Add(own, k, lanes, LaneSums.Get(left, row, lanes));
                }

                LaneSums.Set(left, row, lanes, default);
                if (pass.Values(rates[row / Points]) is { IsEmpty: false } replaced)
                {
                    LaneSums.Set(replaced, row % Points, lanes, default);
                }
            }
        }

        pass.Run(gradient, Threads);
    }

    /// <inheritdoc cref="MeshProgram.Flush"/>
    public void Flush(double[] gradient) => program.Flush(gradient, Layout.LaneCount);

    /// <summary>∂f/∂y at the kept partial derivatives, times each lane of one sheet.</summary>
    private void Differentiate(double[] directions, double[] result)
    {
        Run(directions, result, 0, new(Layout.LaneCount, Threads));
        Work += Size / Layout.SheetsPerQuad;
    }

    private void Run(double[] state, double[] result, int sheet, in Evaluation evaluation)
    {
        (int lanes, int offset) = (evaluation.Lanes, Layout.Start(0, sheet));
        for (int k = 0; k < rates.Length; k++)
        {
            rates[k].Point(result, Layout.Start(k, sheet));
        }

        program.Run(state, offset, evaluation);
        foreach ((MeshArray values, int[] rows) in sides)
        {
            Span<double> own = values.Values(lanes), written = result.AsSpan(offset);
            for (int k = 0; k < rows.Length; k++)
            {
                LaneSums.Set(written, rows[k], lanes, LaneSums.Get(own, k, lanes));
            }
        }
    }

    /// <summary>The places in a sheet whose equations a row replaces. A field of second order gives up its velocity's.</summary>
    private int[] Replace(SideRow row)
    {
        int state = Model.Velocities[row.Field] is >= 0 and int velocity ? velocity : row.Field;
        int count = Mesh[row.Side.Axis].Nodes.Length;
        int layer = row.Side.Upper ? count - 1 - row.Depth : row.Depth;
        (int outer, int inner) = program.Arrays[0].Around(row.Side.Axis);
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
