using System.Numerics.Tensors;
using Reel.Models;
using Reel.Systems.Staggered;

namespace Reel.Simulation.Experiments;

/// <summary>
/// Turns a solve's readings into one set's predictions and their derivatives, a chunk of samples at a time. Not
/// thread-safe.
/// </summary>
internal sealed class Prediction
{
    public const int Chunk = CellProgram.Chunk;

    private readonly SampleSet set;
    private readonly NumberProgram numbers;
    private readonly CellProgram program;
    private readonly double[] rows;

    /// <summary>The scalars that the prediction holds itself: first those with one value, then those per frame or sensor.</summary>
    private readonly int[] own, local;
    private double[] values = [];
    private Readings readings = null!;
    private int[] directions = [];

    public Prediction(SampleSet set, IReadOnlyList<Table> tables)
    {
        (this.set, numbers, local) = (set, new(tables), [.. set.Members.Keys.Order()]);
        own = [.. Expr.Nodes(set.Prediction).Where(node => node.Op == Op.Scalar).Select(node => node.Index).Except(local)];

        // A scalar per frame or sensor differs from sample to sample, so it becomes an array after the readings.
        Expr[] arrays = [.. Enumerable.Range(0, set.Readings.Length + local.Length).Select(slot => Expr.Array(slot))];
        Expr value = Algebra.Substitution(leaf =>
            leaf.Op == Op.Scalar && Array.IndexOf(local, leaf.Index) is >= 0 and int k
                ? arrays[set.Readings.Length + k]
                : leaf)(set.Prediction);
        program = new([value, .. arrays.Concat(own.Select(Expr.Scalar)).Select(leaf => Calculus.Differentiate(value, leaf))], numbers);
        rows = program.NewScratch();
    }

    /// <summary>
    /// The scalars that <see cref="Slope"/> knows: those of the solve, then the others that the prediction holds.
    /// </summary>
    public int[] Scalars { get; private set; } = [];

    /// <summary>The first of the scalars of each parameter per frame or sensor.</summary>
    public IReadOnlyList<int> Locals => local;

    /// <summary>The samples that are loaded.</summary>
    public (int Start, int Length) Loaded { get; private set; }

    public ReadOnlySpan<double> Values => Output(0);

    public void Prepare(double[] scalars, Readings found, int[] carried)
    {
        (values, readings, directions, Scalars) = (scalars, found, carried, [.. carried.Union(own)]);
        numbers.Prepare(scalars);
    }

    public void Load(int start, int length)
    {
        Loaded = (start, length);
        foreach ((int input, Expr leaf) in program.Inputs.Index())
        {
            Span<double> row = rows.AsSpan(input * Chunk, length);
            if (leaf.Op == Op.Array && leaf.Index < set.Readings.Length)
            {
                readings.Columns[leaf.Index][0].AsSpan(start, length).CopyTo(row);
                continue;
            }

            int scalar = leaf.Op == Op.Array ? local[leaf.Index - set.Readings.Length] : -1;
            int[]? members = scalar < 0 ? null : set.Members[scalar];
            for (int k = 0; k < length; k++)
            {
                row[k] = members is null ? set.Coordinate(start + k, leaf.Index) : values[scalar + members[start + k]];
            }
        }

        program.Run(rows, length);
    }

    /// <summary>The derivatives by one of <see cref="Scalars"/>.</summary>
    public void Slope(int column, Span<double> slopes)
    {
        slopes.Clear();
        if (Array.IndexOf(own, Scalars[column]) is >= 0 and int k)
        {
            Output(1 + set.Readings.Length + local.Length + k).CopyTo(slopes);
        }

        for (int reading = 0; reading < set.Readings.Length && column < directions.Length; reading++)
        {
            ReadOnlySpan<double> tangents = readings.Columns[reading][1 + column].AsSpan(Loaded.Start, Loaded.Length);
            TensorPrimitives.MultiplyAdd(Output(1 + reading), tangents, slopes, slopes);
        }
    }

    /// <summary>The derivatives by each sample's own value of one of <see cref="Locals"/>.</summary>
    public ReadOnlySpan<double> LocalSlope(int number) => Output(1 + set.Readings.Length + number);

    /// <summary>The predictions for all samples.</summary>
    public double[] All(double[] scalars, Readings found)
    {
        Prepare(scalars, found, []);
        double[] all = new double[set.Values.Length];
        for (int start = 0; start < all.Length; start += Chunk)
        {
            Load(start, Math.Min(Chunk, all.Length - start));
            Values.CopyTo(all.AsSpan(start));
        }

        return all;
    }

    private ReadOnlySpan<double> Output(int number) => rows.AsSpan(program.Outputs[number] * Chunk, Loaded.Length);
}
