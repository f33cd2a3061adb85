using Reel.Models;
using Reel.Numerics;
using Reel.Systems.Staggered;

namespace Reel.Simulation.Experiments;

/// <summary>
/// What a solve read at one set's samples, as [reading][column][sample]. Column 0 is the value, and the rest are tangents.
/// </summary>
internal sealed record Readings(double[][][] Columns)
{
    public static Readings For(SampleSet set, int directions) =>
        new([.. set.Readings.Select(_ => Enumerable.Range(0, directions + 1).Select(_ => new double[set.Values.Length]).ToArray())]);
}

/// <summary>Reads one set's samples off the mesh, frame by frame.</summary>
internal sealed class Recorder
{
    private readonly SampleSet set;
    private readonly StaggeredSystem system;
    private readonly MeshProgram program;
    private readonly MeshArray[] sources;

    /// <summary>The interpolation from the nodes to the lattice or the scattered samples, as [reading][axis].</summary>
    private readonly AxisOperator[][] maps;
    private readonly MeshArray[] partial;
    private readonly int[] counts;

    public Recorder(SampleSet set, StaggeredSystem system)
    {
        (this.set, this.system) = (set, system);
        Discretiser discretiser = new(system.Model, system.Mesh);
        Expr[] readings = Array.ConvertAll(set.Readings, system.Smoother(across: -1).Apply);
        (program, sources) =
            (discretiser.Program, Array.ConvertAll(readings, reading => discretiser.Store(reading, Location.Nodes)));
        Dictionary<(int, Parity), AxisOperator> made = [];
        AxisOperator Map(int axis, Parity parity) => made.TryGetValue((axis, parity), out AxisOperator? map)
            ? map
            : made[(axis, parity)] = system.Mesh[axis].Derivative(Points.Nodes, set.Positions[axis], 0, parity);
        maps = [.. readings.Select(reading => system.Mesh.Select((_, axis) => Map(axis, discretiser.ParityOf(reading, axis))).ToArray())];
        counts = program.Arrays[0].Shape;
        partial = set.Scattered ? [] : [.. counts.Select((_, axis) =>
            new MeshArray([.. counts.Select((count, other) => other <= axis ? set.Positions[other].Length : count)]))];
    }

    /// <summary>
    /// False if samples can be read from the terms of the state, which for one point is far less work than their sum.
    /// </summary>
    public bool NeedsState => !set.Scattered || program.Stages.Count > 0;

    public void Prepare(double[] values) => program.Prepare(values);

    /// <summary>Reads a frame from the whole state.</summary>
    public void Record(int frame, double[] state, Readings readings, int[] columns)
    {
        program.MoveTo(set.InputTime(frame));
        for (int sheet = 0; sheet < system.Sheets; sheet++)
        {
            program.Run(state, sheet * system.Size, system.Seeds[sheet], sheet == 0, system.Threads);
            for (int reading = 0; reading < sources.Length; reading++)
            {
                MeshArray source = sources[reading];
                for (int axis = 0; axis < partial.Length; source = partial[axis++])
                {
                    maps[reading][axis].Apply(source, axis, partial[axis], add: false, system.Threads);
                }

                ReadOnlySpan<Quad> found = set.Scattered ? [Gather(maps[reading], frame, 0, source.Span)] : source.Span;
                Store(found, frame * found.Length, sheet, readings.Columns[reading], columns);
            }
        }
    }

    /// <summary>Reads a scattered sample of plain fields from the state Σ weights·terms.</summary>
    public void Record(int frame, double[] weights, double[][] terms, Readings readings, int[] columns)
    {
        for (int sheet = 0; sheet < system.Sheets; sheet++)
        {
            for (int reading = 0; reading < sources.Length; reading++)
            {
                int offset = (sheet * system.Size) + (set.Readings[reading].Index * system.Points);
                Quad sum = default;
                for (int term = 0; term < terms.Length; term++)
                {
                    sum = Lanes.Fma(weights[term], Gather(
                        maps[reading], frame, 0, terms[term].AsQuads().Slice(offset, system.Points)), sum);
                }

                Store([sum], frame, sheet, readings.Columns[reading], columns);
            }
        }
    }

    /// <inheritdoc cref="ReversePass(MeshProgram, int, IReadOnlyDictionary{string, int})"/>
    public ReversePass Reverse(IReadOnlyDictionary<string, int> firsts) => new(program, system.Model.States, firsts);

    /// <summary>
    /// Differentiates a reading at four samples from <paramref name="first"/>, one in each lane, at the state that was last
    /// read. It writes the derivatives by the state, and adds those by the unknowns to a gradient.
    /// </summary>
    public void Differentiate(ReversePass pass, int reading, int first, double[] byState, Quad[] gradient)
    {
        pass.Clear();
        for (int sample = first; sample < Math.Min(first + Lanes.Count, set.Values.Length); sample++)
        {
            if (pass[sources[reading]] is { } adjoint)
            {
                Scatter(maps[reading], sample, 0, Lanes.Unit(sample - first), adjoint.Span);
            }
        }

        pass.Run(gradient);
        for (int state = 0; state < system.Model.States; state++)
        {
            pass[program.Arrays[state]]!.Span.CopyTo(byState.AsQuads()[(state * system.Points)..]);
        }
    }

    /// <summary><paramref name="columns"/> gives each lane's column, or −1.</summary>
    private static void Store(ReadOnlySpan<Quad> found, int first, int sheet, double[][] target, int[] columns)
    {
        ReadOnlySpan<double> lanes = System.Runtime.InteropServices.MemoryMarshal.Cast<Quad, double>(found);
        for (int lane = 0; lane < Lanes.Count; lane++)
        {
            int column = columns[(sheet * Lanes.Count) + lane];
            Span<double> own = column < 0 ? [] : target[column].AsSpan(first, found.Length);
            for (int k = 0; k < own.Length; k++)
            {
                own[k] = lanes[(k * Lanes.Count) + lane];
            }
        }
    }

    /// <summary>The transpose of the interpolation to one sample.</summary>
    private void Scatter(AxisOperator[] along, int sample, int axis, Quad weight, Span<Quad> block)
    {
        if (axis == counts.Length)
        {
            block[0] += weight;
            return;
        }

        int row = set.PositionIndex(sample, axis), inner = block.Length / counts[axis];
        ReadOnlySpan<int> nodes = along[axis].Columns(row);
        ReadOnlySpan<double> weights = along[axis].Weights(row);
        for (int k = 0; k < nodes.Length; k++)
        {
            Scatter(along, sample, axis + 1, weights[k] * weight, block.Slice(nodes[k] * inner, inner));
        }
    }

    private Quad Gather(AxisOperator[] along, int sample, int axis, ReadOnlySpan<Quad> block)
    {
        ReadOnlySpan<int> nodes = along[axis].Columns(sample);
        ReadOnlySpan<double> weights = along[axis].Weights(sample);
        int inner = block.Length / counts[axis];
        Quad sum = default;
        for (int k = 0; k < nodes.Length; k++)
        {
            Quad value = axis == counts.Length - 1
                ? block[nodes[k]]
                : Gather(along, sample, axis + 1, block.Slice(nodes[k] * inner, inner));
            sum = Lanes.Fma(weights[k], value, sum);
        }

        return sum;
    }
}
