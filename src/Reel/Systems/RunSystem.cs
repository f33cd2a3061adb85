using Reel.Models;
using Reel.Numerics;

namespace Reel.Systems;

/// <summary>How a set's readings come off a mesh.</summary>
/// <param name="Program">It works out the sources from the state.</param>
/// <param name="Sources">For each reading, an array with the shape of a state.</param>
/// <param name="Maps">From a source to the lattice or the scattered samples, as [reading][axis of that shape].</param>
internal sealed record Sampling(MeshProgram Program, MeshArray[] Sources, AxisOperator[][] Maps);

/// <summary>
/// A run of an experiment on one mesh, as M·dy/dt = f(t, y). A discretisation writes f as a <see cref="MeshProgram"/>, and its
/// tangents and adjoints follow from that. A sheet of y holds the states one after another. Not thread-safe.
/// </summary>
internal abstract class RunSystem : ISystem
{
    private Jacobian? jacobian;
    private PowerMethod? power;
    private ReversePass? toVariables, toStates;
    private double[]? scratch;

    /// <summary>The roles and the velocities are those of the run's states, and then of any that the discretisation adds.</summary>
    protected RunSystem(RunModel model, MeshProgram program, StateRole[] roles, int[] velocities)
    {
        (Model, Program, Points) = (model, program, program.Arrays[0].Count);
        Layout = new(roles.Length, Points, model.LaneCount) { Velocities = velocities, Roles = roles };
        Mass = Layout.RowsWhere(role => !role.IsSolved);
    }

    public RunModel Model { get; }

    public StateLayout Layout { get; private set; }

    /// <summary>Nodes of the mesh.</summary>
    public int Points { get; }

    /// <summary>The length of a sheet.</summary>
    public int Size => Mass.Length;

    /// <summary>The diagonal of M.</summary>
    public double[] Mass { get; }

    /// <summary>The rates and the conditions, smoothed.</summary>
    public Expr[] Drivers { get; protected init; } = [];

    /// <summary>True if f is linear in y, but for a constant.</summary>
    public bool IsAffine { get; protected init; }

    /// <summary>Each variable's change along each lane's direction, as [sheet][variable, lane].</summary>
    public double[][] Seeds { get; private set; } = [];

    public int Sheets => Layout.Sheets;

    /// <summary>The evaluation of the solution alone, with its partial derivatives.</summary>
    public Evaluation Linearising => new(Layout.LaneCount, Threads) { HasValues = true, Linearises = true };

    public int Threads { get; set; } = 1;

    /// <summary>The rows evaluated since <see cref="Prepare"/>. Four lanes count as one, however they lie.</summary>
    public long Work { get; protected set; }

    /// <summary>The nodes along each axis.</summary>
    public abstract (int Count, bool IsRing)[] Lattice { get; }

    /// <summary>How much longer than the fastest mode's time that of the largest cells is.</summary>
    public abstract double Stretch { get; }

    /// <summary>The Jacobian of an affine system, if that has been assembled elsewhere.</summary>
    public Jacobian? Assembled { get; set; }

    public Jacobian Jacobian => Assembled ?? (jacobian ??= NewJacobian());

    protected MeshProgram Program { get; }

    /// <summary>The arrays in which the program leaves f, one for each state.</summary>
    protected MeshArray[] Rates { get; init; } = [];

    /// <summary>Conditions, with the rows of f that they replace. Of two on one row, the later holds.</summary>
    protected (MeshArray Values, int[] Rows)[] Sides { get; init; } = [];

    /// <summary>The <see cref="Work"/> of one evaluation.</summary>
    protected virtual long Cost => Size;

    public void Prepare(double[] values, double[][] seeds, int directions)
    {
        (Seeds, Work, power, Layout) = (seeds, 0, null, Layout.Holding(1 + directions));
        Program.Prepare(values, Model.Coefficients);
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
        Program.MoveTo(time);
        for (int sheet = 0; sheet < sheets; sheet++)
        {
            Run(state, rates, sheet, Evaluation(sheet));
            Work += sheet % Layout.SheetsPerQuad == 0 ? Cost : 0;
        }
    }

    public bool Linearise(double time, double[] state, double[] rates)
    {
        KeepPartials(time, state, rates);
        return Assembled is not null || Update(state);
    }

    public Action<double[], double[]> Differential(double time, double[] state)
    {
        KeepPartials(time, state);
        return Differentiate;
    }

    public double SpectralRadius(double time, double[] state) =>
        (power ??= new(Layout, Program.Arrays[0].Shape)).Radius(Differential(time, state));

    /// <summary>Evaluates the solution's rates, and keeps the partial derivatives there.</summary>
    public void KeepPartials(double time, double[] state, double[]? rates = null)
    {
        Program.MoveTo(time);
        Run(state, rates ?? (scratch ??= new double[Layout.SheetLength]), 0, Linearising);
        Work += Cost;
    }

    /// <summary>Adds λᵀ·∂f/∂θ at the kept partial derivatives to a gradient, for each lane of one sheet of adjoints.</summary>
    /// <param name="adjoints">λ.</param>
    /// <param name="sheet">Which sheet.</param>
    /// <param name="gradient">As [variable, lane]. It is whole after <see cref="Flush"/>. Empty if none is wanted.</param>
    /// <param name="pulls">True to replace λ by (∂f/∂y)ᵀ·λ too.</param>
    public void Reverse(double[] adjoints, int sheet, double[] gradient, bool pulls)
    {
        (int lanes, int offset) = (Layout.LaneCount, Layout.Start(0, sheet));
        ReversePass pass = pulls ? toStates ??= new(Program, Layout.States, lanes) : toVariables ??= new(Program, 0, lanes);
        pass.Begin(adjoints, offset);
        for (int k = 0; k < Rates.Length; k++)
        {
            Span<double> own = pass.Values(Rates[k]);
            Layout.Part(adjoints, k, sheet)[..own.Length].CopyTo(own);
        }

        // A row belongs to the last side that wrote it. A side's array may be a state itself, so λ is read from a copy.
        Span<double> given = adjoints.AsSpan(offset, Layout.SheetLength);
        Span<double> left = Sides.Length == 0 ? [] : (scratch ??= new double[given.Length]);
        given[..left.Length].CopyTo(left);
        given[..(pulls ? given.Length : 0)].Clear();
        for (int side = Sides.Length - 1; side >= 0; side--)
        {
            Span<double> own = pass.Values(Sides[side].Values);
            foreach ((int k, int row) in Sides[side].Rows.Index())
            {
                if (!own.IsEmpty)
                {
                    LaneSums.Add(own, k, lanes, LaneSums.Get(left, row, lanes));
                }

                LaneSums.Set(left, row, lanes, default);
                if (pass.Values(Rates[row / Points]) is { IsEmpty: false } replaced)
                {
                    LaneSums.Set(replaced, row % Points, lanes, default);
                }
            }
        }

        pass.Run(gradient, Threads);
    }

    /// <inheritdoc cref="MeshProgram.Flush"/>
    public void Flush(double[] gradient) => Program.Flush(gradient, Layout.LaneCount);

    /// <summary>A program that writes the start of each state, and the arrays that it writes.</summary>
    public abstract (MeshProgram Program, MeshArray[] Values) Starts();

    public abstract Sampling Sample(SampleSet set);

    /// <summary>Measures of what the mesh fails to show of a state, over its scales. They are all zero for an empty one.</summary>
    public abstract double[][] Roughness(double[] state, double[] scales);

    protected abstract Jacobian NewJacobian();

    /// <summary>Brings the <see cref="Jacobian"/> to the state that was last linearised at. False if it is not finite.</summary>
    protected virtual bool Update(double[] state) => Jacobian.Update(DifferentiateLocally);

    /// <summary>The same as a <see cref="Differential"/>, without what passes through a nonlocal stage.</summary>
    protected void DifferentiateLocally(double[] directions, double[] result) => Differentiate(directions, result, isLocal: true);

    /// <inheritdoc cref="JacobianProduct"/>
    protected void Multiply(double[] sheet, double[] result, bool transposed)
    {
        if (transposed)
        {
            sheet.CopyTo(result, 0);
            Reverse(result, 0, [], pulls: true);
        }
        else
        {
            Differentiate(sheet, result);
        }
    }

    private void Differentiate(double[] directions, double[] result) => Differentiate(directions, result, isLocal: false);

    /// <summary>∂f/∂y at the kept partial derivatives, times each lane of one sheet.</summary>
    private void Differentiate(double[] directions, double[] result, bool isLocal)
    {
        Run(directions, result, 0, new(Layout.LaneCount, Threads) { IsLocal = isLocal });
        Work += Cost / Layout.SheetsPerQuad;
    }

    private void Run(double[] state, double[] result, int sheet, in Evaluation evaluation)
    {
        (int lanes, int offset) = (evaluation.Lanes, Layout.Start(0, sheet));
        for (int k = 0; k < Rates.Length; k++)
        {
            Rates[k].Point(result, Layout.Start(k, sheet));
        }

        Program.Run(state, offset, evaluation);
        foreach ((MeshArray values, int[] rows) in Sides)
        {
            Span<double> own = values.Values(lanes), written = result.AsSpan(offset);
            for (int k = 0; k < rows.Length; k++)
            {
                LaneSums.Set(written, rows[k], lanes, LaneSums.Get(own, k, lanes));
            }
        }
    }
}
