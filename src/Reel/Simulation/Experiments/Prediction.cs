using System.Numerics.Tensors;
using Reel.Models;
using Reel.Numerics;
using Reel.Systems;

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

    /// <summary>The calls of learned functions that it holds itself, each with its first variable and its first output.</summary>
    private readonly (PiecewiseCubic Function, int First, int Output)[] calls;
    private readonly SplineBasis?[] bases;
    private double[] values = [];
    private Readings readings = null!;
    private int[] directions = [];

    /// <param name="set">The samples.</param>
    /// <param name="tables">The run's.</param>
    /// <param name="coefficients">The run's, if products are to cover the functions that the prediction calls.</param>
    public Prediction(SampleSet set, IReadOnlyList<Table> tables, IReadOnlyDictionary<string, int>? coefficients = null)
    {
        (this.set, numbers, local) = (set, new(tables), [.. set.Members.Keys.Order()]);
        own = [.. Expr.Nodes(set.Prediction).Where(node => node.Op == Op.Scalar).Select(node => node.Index).Except(local)];

        // A scalar per frame or sensor differs from sample to sample, so it becomes an array after the readings.
        Expr[] arrays = [.. Enumerable.Range(0, set.Readings.Length + local.Length).Select(slot => Expr.Array(slot))];
        Expr value = Algebra.Substitution(leaf =>
            leaf.Op == Op.Scalar && Array.IndexOf(local, leaf.Index) is >= 0 and int k
                ? arrays[set.Readings.Length + k]
                : leaf)(set.Prediction);
        List<Expr> outputs = [value, .. arrays.Concat(own.Select(Expr.Scalar)).Select(leaf => Calculus.Differentiate(value, leaf))];
        List<(PiecewiseCubic, int, int)> found = [];
        foreach (Expr call in Expr.Nodes(value).Where(node => node.PiecewiseCubic is not null))
        {
            if (coefficients?.TryGetValue(call.PiecewiseCubic!.Spline.Name, out int first) == true)
            {
                found.Add((call.PiecewiseCubic, first, outputs.Count));
                outputs.AddRange([Calculus.Differentiate(value, call), .. call.Args]);
            }
        }

        (program, calls, bases) = (new(outputs, numbers), [.. found], new SplineBasis?[found.Count]);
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
            OwnSlope(k).CopyTo(slopes);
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

    /// <summary>
    /// Adds the loaded predictions' changes along a direction of all variables. The readings' own changes are a column of
    /// <paramref name="tangents"/>.
    /// </summary>
    public void AddChanges(double[] direction, Readings tangents, int column, Span<double> changes)
    {
        for (int reading = 0; reading < set.Readings.Length; reading++)
        {
            LaneSums.AddProducts(changes, 1, Output(1 + reading), tangents.Columns[reading][column].AsSpan(Loaded.Start), 1);
        }

        for (int k = 0; k < local.Length; k++)
        {
            ReadOnlySpan<int> members = set.Members[local[k]].AsSpan(Loaded.Start);
            for (int sample = 0; sample < changes.Length; sample++)
            {
                changes[sample] += LocalSlope(k)[sample] * direction[local[k] + members[sample]];
            }
        }

        for (int k = 0; k < own.Length; k++)
        {
            LaneSums.AddProducts(changes, direction[own[k]], [], OwnSlope(k), 1);
        }

        Span<double> change = stackalloc double[changes.Length];
        for (int k = 0; k < calls.Length; k++)
        {
            Basis(k).Multiply(direction.AsSpan(calls[k].First), change, 1);
            LaneSums.AddProducts(changes, 1, Output(calls[k].Output), change, 1);
        }
    }

    /// <summary>
    /// The transpose of <see cref="AddChanges"/>. It adds to a gradient, and writes the readings' weights to a column. A sample
    /// without weight counts for nothing, even if its prediction is undefined.
    /// </summary>
    public void AddTransposed(ReadOnlySpan<double> weights, double[] gradient, Readings byReading, int column)
    {
        Span<double> products = stackalloc double[weights.Length];
        for (int reading = 0; reading < set.Readings.Length; reading++)
        {
            Weigh(weights, Output(1 + reading), byReading.Columns[reading][column].AsSpan(Loaded.Start));
        }

        for (int k = 0; k < local.Length; k++)
        {
            ReadOnlySpan<int> members = set.Members[local[k]].AsSpan(Loaded.Start);
            Weigh(weights, LocalSlope(k), products);
            for (int sample = 0; sample < products.Length; sample++)
            {
                gradient[local[k] + members[sample]] += products[sample];
            }
        }

        for (int k = 0; k < own.Length; k++)
        {
            Weigh(weights, OwnSlope(k), products);
            gradient[own[k]] += LaneSums.Total(products, [], 1)[0];
        }

        for (int k = 0; k < calls.Length; k++)
        {
            Weigh(weights, Output(calls[k].Output), products);
            Basis(k).AddTransposed(products, gradient.AsSpan(calls[k].First), 1);
        }
    }

    private static void Weigh(ReadOnlySpan<double> weights, ReadOnlySpan<double> slopes, Span<double> products)
    {
        for (int k = 0; k < weights.Length; k++)
        {
            products[k] = weights[k] == 0 ? 0 : weights[k] * slopes[k];
        }
    }

    /// <summary>A call's B-splines at the loaded samples.</summary>
    private SplineBasis Basis(int call)
    {
        (PiecewiseCubic function, _, int output) = calls[call];
        SplineBasis basis = bases[call] ??= new(function, Chunk);
        CellFactor[] arguments = [.. function.Spline.Axes.Select((_, axis) => new CellFactor(0, Output(output + 1 + axis).ToArray()))];
        basis.Locate(arguments, [1], Loaded.Length);
        return basis;
    }

    private ReadOnlySpan<double> OwnSlope(int number) => Output(1 + set.Readings.Length + local.Length + number);

    private ReadOnlySpan<double> Output(int number) => rows.AsSpan(program.Outputs[number] * Chunk, Loaded.Length);
}
