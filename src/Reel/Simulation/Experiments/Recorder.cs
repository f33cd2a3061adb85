using System.Runtime.Intrinsics;
using Reel.Numerics;
using Reel.Systems;

namespace Reel.Simulation.Experiments;

/// <summary>
/// What a solve read at one set's samples, as [reading][column][sample]. Column 0 is the value, and the rest are tangents.
/// </summary>
internal sealed record Readings(double[][][] Columns)
{
    public static Readings For(SampleSet set, int directions) =>
        new([.. set.Readings.Select(_ => Enumerable.Range(0, directions + 1).Select(_ => new double[set.Values.Length]).ToArray())]);
}

/// <summary>The weight of a reading at a sample, in one of several weighted sums.</summary>
internal delegate double ReadingWeight(int sum, int set, int reading, int sample);

/// <summary>Reads one set's samples off the mesh, frame by frame.</summary>
internal sealed class Recorder
{
    private readonly SampleSet set;
    private readonly RunSystem system;
    private readonly MeshProgram program;
    private readonly MeshArray[] sources;

    /// <summary>The interpolation from the nodes to the lattice or the scattered samples, as [reading][axis].</summary>
    private readonly AxisOperator[][] maps;
    private readonly MeshArray[] partial;
    private readonly int[] counts, frameScalars;
    private readonly int number, lanes;
    private double[] values = [];

    /// <summary>A sheet of tangents that are all zero.</summary>
    private double[]? still;
    private ReversePass? reverse;

    /// <param name="number">The set's number in its run.</param>
    /// <param name="system">The run on its mesh.</param>
    public Recorder(int number, RunSystem system)
    {
        (this.number, set, this.system, lanes) = (number, system.Model.Samples[number], system, system.Layout.LaneCount);
        frameScalars = RunModel.FrameScalars(set);
        (program, sources, maps) = system.Sample(set);
        counts = program.Arrays[0].Shape;
        partial = set.Scattered || maps.Length == 0 ? [] : [.. counts.Select((_, axis) =>
            new MeshArray([.. counts.Select((count, other) => other <= axis ? maps[0][other].Rows : count)]))];
    }

    /// <summary>
    /// False if samples can be read from the terms of the state, which for one point is far less work than their sum.
    /// </summary>
    public bool NeedsState => !set.Scattered || program.Stages.Count > 0;

    public void Prepare(double[] scalars)
    {
        values = frameScalars.Length > 0 ? [.. scalars] : scalars;
        program.Prepare(values, system.Model.Coefficients);
    }

    /// <summary>True if two frames are read from the same arrays.</summary>
    public bool AreAlike(int frame, int other) => set.Times[frame] == set.Times[other] && set.InputTime(frame) == set.InputTime(other);

    /// <summary>Reads frames that are alike from the whole state. <paramref name="columns"/> gives each lane's column, or −1.</summary>
    public void Record(int first, int end, double[] state, SolveRequest request, int[] columns)
    {
        MoveTo(first);
        for (int sheet = 0; sheet < system.Sheets; sheet++)
        {
            Evaluation evaluation = system.Evaluation(sheet);
            evaluation = sheet == 0 && request.MemberColumns.Count > 0 ? evaluation with { Linearises = true } : evaluation;
            Exchange(evaluation.Seeds, first, lanes);
            program.Run(state, system.Layout.Start(0, sheet), evaluation);
            Exchange(evaluation.Seeds, first, lanes);
            Interpolate(first, end, request.Readings[number], columns.AsSpan(sheet * lanes, lanes));
        }

        foreach (int scalar in frameScalars)
        {
            if (request.MemberColumns.TryGetValue(Member(scalar, first), out int column))
            {
                double[] seeds = new double[values.Length * lanes];
                seeds[scalar * lanes] = 1;
                program.Run(still ??= new double[system.Layout.SheetLength], 0, new(lanes, system.Threads) { Seeds = seeds });
                Interpolate(first, end, request.Readings[number], [column]);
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
                Quad sum = default;
                for (int term = 0; term < terms.Length; term++)
                {
                    Span<double> field = system.Layout.Part(terms[term], program.Arrays.IndexOf(sources[reading]), sheet);
                    sum = Lanes.Fma(weights[term], Gather(maps[reading], frame, 0, field), sum);
                }

                Store(sum, frame, readings.Columns[reading], columns.AsSpan(sheet * lanes, lanes));
            }
        }
    }

    /// <summary>The transpose of reading frames from the whole state. It adds to its adjoints, and to each sheet's gradient.</summary>
    public void Reverse(int first, int end, double[] state, ReadingWeight weight, double[] adjoints, double[][] gradients)
    {
        reverse ??= new(program, system.Layout.States, lanes);
        bool linearised = false;
        foreach ((int sheet, double[] gradient) in gradients.Index().Where(each => HasWeight(weight, each.Index, first, end)))
        {
            if (!linearised)
            {
                MoveTo(first);
                program.Run(state, 0, system.Linearising);
                linearised = true;
            }

            reverse.Begin(adjoints, system.Layout.Start(0, sheet));
            for (int reading = 0; reading < sources.Length; reading++)
            {
                for (int frame = first; frame < end && reverse[sources[reading]] is { } adjoint; frame++)
                {
                    Spread(weight, sheet, reading, frame, adjoint);
                }
            }

            Exchange(gradient, first, lanes);
            reverse.Run(gradient, system.Threads);
            Exchange(gradient, first, lanes);
            program.Flush(gradient, lanes);
        }
    }

    /// <summary>The transpose of reading a sample from the terms. It adds to so many sheets of their adjoints.</summary>
    public void Reverse(int frame, double[] weights, double[][] adjoints, ReadingWeight weight, int sheets)
    {
        for (int sheet = 0; sheet < sheets; sheet++)
        {
            for (int reading = 0; reading < sources.Length; reading++)
            {
                Quad own = Weights(weight, sheet, reading, frame);
                for (int term = 0; term < adjoints.Length && own != Quad.Zero; term++)
                {
                    Span<double> field = system.Layout.Part(adjoints[term], program.Arrays.IndexOf(sources[reading]), sheet);
                    Scatter(maps[reading], frame, 0, weights[term] * own, field);
                }
            }
        }
    }

    private static void Store(Quad found, int sample, double[][] target, ReadOnlySpan<int> columns)
    {
        for (int lane = 0; lane < columns.Length; lane++)
        {
            if (columns[lane] >= 0)
            {
                target[columns[lane]][sample] = found[lane];
            }
        }
    }

    private void MoveTo(int frame)
    {
        if (frameScalars.Length > 0)
        {
            double[] own = [.. values];
            Exchange(own, frame, 1);
            program.Prepare(own, system.Model.Coefficients);
        }

        program.MoveTo(set.InputTime(frame));
    }

    /// <summary>The readings hold a scalar per frame as its first member, so a frame's own member changes places with that.</summary>
    private void Exchange(double[]? byVariable, int frame, int width)
    {
        foreach (int scalar in byVariable is null ? [] : frameScalars)
        {
            int member = Member(scalar, frame);
            Quad first = LaneSums.Get(byVariable, scalar, width);
            LaneSums.Set(byVariable, scalar, width, LaneSums.Get(byVariable, member, width));
            LaneSums.Set(byVariable, member, width, first);
        }
    }

    private int Member(int scalar, int frame) => scalar + set.Members[scalar][frame * set.Cells];

    /// <summary>Takes the sheet that the program last ran to the samples of some frames.</summary>
    private void Interpolate(int first, int end, Readings readings, ReadOnlySpan<int> columns)
    {
        for (int reading = 0; reading < sources.Length; reading++)
        {
            (MeshArray source, double[][] target) = (sources[reading], readings.Columns[reading]);
            for (int axis = 0; axis < partial.Length; source = partial[axis++])
            {
                maps[reading][axis].Apply(source, axis, partial[axis], add: false, lanes, system.Threads);
            }

            for (int frame = first; frame < end; frame++)
            {
                if (set.Scattered)
                {
                    Store(Gather(maps[reading], frame, 0, source.Values(lanes)), frame, target, columns);
                    continue;
                }

                for (int lane = 0; lane < columns.Length; lane++)
                {
                    Span<double> own = columns[lane] < 0 ? [] : target[columns[lane]].AsSpan(frame * set.Cells, set.Cells);
                    LaneSums.CopyLane(source.Values(lanes), lane, lanes, own);
                }
            }
        }
    }

    private Quad Weights(ReadingWeight weight, int sheet, int reading, int sample)
    {
        double Of(int lane) => weight((sheet * lanes) + lane, number, reading, sample);
        return lanes == 1 ? Vector256.CreateScalar(Of(0)) : Vector256.Create(Of(0), Of(1), Of(2), Of(3));
    }

    private bool HasWeight(ReadingWeight weight, int sheet, int first, int end) => Enumerable.Range(0, sources.Length).Any(reading =>
        Enumerable.Range(first * set.Cells, (end - first) * set.Cells).Any(sample => Weights(weight, sheet, reading, sample) != Quad.Zero));

    /// <summary>The transpose of the interpolation to a frame's samples.</summary>
    private void Spread(ReadingWeight weight, int sheet, int reading, int frame, MeshArray adjoint)
    {
        if (set.Scattered)
        {
            Scatter(maps[reading], frame, 0, Weights(weight, sheet, reading, frame), adjoint.Values(lanes));
            return;
        }

        Span<double> lattice = partial[^1].Values(lanes);
        for (int cell = 0, cells = set.Cells; cell < cells; cell++)
        {
            LaneSums.Set(lattice, cell, lanes, Weights(weight, sheet, reading, (frame * cells) + cell));
        }

        for (int axis = partial.Length - 1; axis >= 0; axis--)
        {
            MeshArray target = axis == 0 ? adjoint : partial[axis - 1];
            maps[reading][axis].Transposed.Apply(partial[axis], axis, target, add: axis == 0, lanes, system.Threads);
        }
    }

    /// <summary>The transpose of <see cref="Gather"/>.</summary>
    private void Scatter(AxisOperator[] along, int sample, int axis, Quad weight, Span<double> block)
    {
        if (axis == counts.Length)
        {
            LaneSums.Add(block, 0, lanes, weight);
            return;
        }

        ReadOnlySpan<int> nodes = along[axis].Columns(sample);
        ReadOnlySpan<double> weights = along[axis].Weights(sample);
        for (int k = 0, inner = block.Length / counts[axis]; k < nodes.Length && weight != Quad.Zero; k++)
        {
            Scatter(along, sample, axis + 1, weights[k] * weight, block.Slice(nodes[k] * inner, inner));
        }
    }

    private Quad Gather(AxisOperator[] along, int sample, int axis, ReadOnlySpan<double> block)
    {
        ReadOnlySpan<int> nodes = along[axis].Columns(sample);
        ReadOnlySpan<double> weights = along[axis].Weights(sample);
        int inner = block.Length / counts[axis];
        Quad sum = default;
        for (int k = 0; k < nodes.Length; k++)
        {
            Quad value = axis == counts.Length - 1
                ? LaneSums.Get(block, nodes[k], lanes)
                : Gather(along, sample, axis + 1, block.Slice(nodes[k] * inner, inner));
            sum = Lanes.Fma(weights[k], value, sum);
        }

        return sum;
    }
}
