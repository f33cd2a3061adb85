using Reel.Data;
using Reel.Kernels;
using Reel.Numerics;

namespace Reel.Systems.Grids;

/// <summary>Sets a simulation's inputs, as [input, cell], for a time and a state.</summary>
internal delegate void Forcing(double time, double[] state, double[] inputs);

/// <summary>
/// A model on the data's own grid, in plain arrays: the rates, with their inputs, and with the cells that follow the data.
/// </summary>
internal sealed class GridSystem : ISystem, IDisposable
{
    /// <summary>Cells that follow the data are interpolated through so many frames.</summary>
    public const int EdgePoints = 4;

    /// <summary>The power method has one start here, and inexact products, so its estimate may be low by this factor.</summary>
    private const double RadiusMargin = 1.2;

    private const int InputPoints = 2, VelocityPoints = 5;

    private readonly Rates rates;
    private readonly Forcing forcing;
    private readonly Run? run;
    private readonly FrameInterpolator[] edges = [];
    private GridJacobian? differences;
    private PowerMethod? power;

    private GridSystem(
        Dynamics dynamics, Grid grid, Boundary[] boundaries, Rates rates, Forcing forcing, Run? run, bool[] lasting, int edgePoints)
    {
        if ((long)Math.Max(dynamics.States * (1 + rates.Tangents), dynamics.System.Inputs.Length) * grid.Cells > Array.MaxLength)
        {
            throw new ReelException($"the simulation is past the limit of {Array.MaxLength} values in all its fields");
        }

        (Dynamics, Grid, Boundaries, this.rates, this.forcing) = (dynamics, grid, boundaries, rates, forcing);
        Inputs = new double[dynamics.System.Inputs.Length * grid.Cells];
        Driven = Holes.Driven(lasting, grid, boundaries, rates.Reach);
        Layout = new(dynamics.States, grid.Cells, 1)
        {
            Sheets = 1 + rates.Tangents,
            Velocities = dynamics.Velocities,
            Prescribed = Driven,
        };
        this.run = run;
        if (run is not null && Driven.Length > 0)
        {
            edges = [.. run.Sources.Take(dynamics.Fields)
                .Select(source => new FrameInterpolator(source, run.Times, grid.Cells, Driven, edgePoints))];
        }
    }

    public Dynamics Dynamics { get; }

    public Grid Grid { get; }

    public StateLayout Layout { get; }

    /// <summary>Only a grid of one axis has it as a matrix.</summary>
    public Jacobian Jacobian => rates.Jacobian ??= Grid.Rank == 1
        ? GridJacobian.OfLine(Layout, Reach.C, IsRing)
        : throw new InvalidOperationException("a grid of several axes has no Jacobian matrix");

    public Boundary[] Boundaries { get; }

    /// <summary>True for a periodic grid of one axis.</summary>
    public bool IsRing => Boundaries is [Boundary.Periodic];

    /// <summary>How far a cell's rate reads.</summary>
    public Triple Reach => rates.Reach;

    /// <summary>The length of a state without its tangents, and of each of them.</summary>
    public int PlainLength => Dynamics.States * Grid.Cells;

    public int Tangents => rates.Tangents;

    public int Threads => rates.Threads;

    /// <summary>The length of a state with its tangents.</summary>
    public int Length => (1 + Tangents) * PlainLength;

    public bool IsAutonomous => !rates.ReadsTime && edges.Length == 0 && Inputs.Length == 0;

    /// <summary>As of the last <see cref="Impose"/>.</summary>
    public double[] Inputs { get; }

    /// <summary>The cells that obey no equation.</summary>
    public int[] Driven { get; }

    public long Evaluations { get; private set; }

    /// <summary>A system without data: its edge cells keep their starting values.</summary>
    public static Attempt<GridSystem> Of(Dynamics dynamics, Grid grid, Boundary[] boundaries, Rates rates, Forcing forcing) =>
        new GridSystem(dynamics, grid, boundaries, rates, forcing, null, new bool[grid.Cells], EdgePoints).IfAnyCellMoves();

    /// <summary>A system whose inputs and edge cells come from a run, which has <paramref name="lasting"/> holes.</summary>
    public static Attempt<GridSystem> Of(
        Dynamics dynamics, Grid grid, Boundary[] boundaries, Rates rates, Run run, bool[] lasting, int edgePoints = EdgePoints) =>
        new GridSystem(dynamics, grid, boundaries, rates, Recorded(run, dynamics.Fields, grid.Cells), run, lasting, edgePoints)
            .IfAnyCellMoves();

    /// <summary>One array of a state.</summary>
    public Span<double> Part(double[] state, int index) => state.AsSpan(index * Grid.Cells, Grid.Cells);

    /// <summary>Brings the driven cells and the inputs to a time.</summary>
    public void Impose(double time, double[] state)
    {
        for (int field = 0; field < edges.Length; field++)
        {
            edges[field].Write(time, Part(state, field));
        }

        forcing(time, state, Inputs);
    }

    /// <summary>The state's time derivative, which is zero in the driven cells.</summary>
    public void Evaluate(double time, double[] state, double[] rates, int sheets)
    {
        Impose(time, state);
        this.rates.Evaluate(time, state, Inputs, rates, withTangents: sheets > 1);
        Layout.ClearPrescribed(rates.AsSpan(0, sheets * PlainLength));
        Evaluations++;
    }

    public bool Linearise(double time, double[] state, double[] rates)
    {
        Evaluate(time, state, rates, 1);
        return Jacobian.Update(DifferencesAt(time, state).Columns);
    }

    public Action<double[], double[]> Differential(double time, double[] state) => DifferencesAt(time, state).Scaled();

    public double SpectralRadius(double time, double[] state)
    {
        power ??= new(Layout, [.. Grid.Axes.Select(axis => axis.Count)]);
        return RadiusMargin * power.Radius(Differential(time, state));
    }

    /// <summary>Makes the fields of a start meet their constraints.</summary>
    public void Settle(double[] state) => rates.Settle(state);

    /// <summary>The state at one of the run's frames, with holes filled in; null if a field is lost altogether.</summary>
    public double[]? StateAt(int frame, double[]? room = null)
    {
        double[] state = room ?? new double[Length];
        Array.Clear(state);
        for (int field = 0; field < Dynamics.Fields; field++)
        {
            run!.Sources[field].Read(frame, 0, Part(state, field));
            if (Holes.Fill(Part(state, field), Grid) == Grid.Cells)
            {
                return null;
            }
        }

        Settle(state);
        foreach ((int index, int field) in Dynamics.SecondOrder.Index())
        {
            new FrameInterpolator(run!.Sources[field], run.Times, Grid.Cells, null, VelocityPoints)
                .Write(run.Times[frame], Part(state, Dynamics.Fields + index), derivative: 1);
        }

        return state;
    }

    /// <summary>Sets the velocities of the first frame's state so that a leapfrog step lands on the second frame.</summary>
    public void AimAtSecondFrame(double[] state)
    {
        if (Dynamics.SecondOrder.Length == 0 || StateAt(1) is not double[] next)
        {
            return;
        }

        (double[] slope, double step) = (new double[Length], run!.Times[1] - run.Times[0]);
        Evaluate(run.Times[0], state, slope, 1);
        foreach ((int index, int field) in Dynamics.SecondOrder.Index())
        {
            for (int at = field * Grid.Cells, velocity = (Dynamics.Fields
                + index) * Grid.Cells; at < (field + 1) * Grid.Cells; at++, velocity++)
            {
                state[velocity] = ((next[at] - state[at]) / step) - (step / 2 * slope[velocity]);
            }
        }
    }

    public void Dispose() => rates.Dispose();

    private GridJacobian DifferencesAt(double time, double[] state)
    {
        (differences ??= new(this)).MoveTo(time, state);
        return differences;
    }

    private Attempt<GridSystem> IfAnyCellMoves() => Driven.Length < Grid.Cells
        ? this
        : new Rejection("no cell can be simulated: every stencil leaves the grid or touches a hole; "
            + $"lower {OptionName.SpaceOrder}, or give {OptionName.Boundary}");

    private static Forcing Recorded(Run run, int fields, int cells)
    {
        FrameInterpolator[] tracks =
            [.. run.Sources.Skip(fields).Select(source => new FrameInterpolator(source, run.Times, cells, null, InputPoints))];
        double last = double.NaN;
        return (time, _, inputs) =>
        {
            for (int input = 0; input < tracks.Length; input++)
            {
                if (double.IsNaN(last) || (time != last && !run.Sources[fields + input].Steady))
                {
                    tracks[input].Write(time, inputs.AsSpan(input * cells, cells));
                }
            }

            last = time;
        };
    }
}
