using Reel.Models;

namespace Reel.Systems;

/// <summary>
/// The samples of one array in one run, in order of time. They come in frames: all the points of a lattice, or
/// one scattered sample each.
/// </summary>
internal sealed record SampleSet
{
    /// <summary>The number of the model's observable.</summary>
    public required int Observable { get; init; }

    public required string Name { get; init; }

    /// <summary>NaN where a sample is missing or does not count.</summary>
    public required double[] Values { get; init; }

    /// <summary>The standard deviation of each sample, if they are known.</summary>
    public double[]? Deviations { get; init; }

    /// <summary>The time of each frame.</summary>
    public required double[] Times { get; init; }

    /// <summary>For each axis of the body, the lattice's coordinates, or each scattered sample's.</summary>
    public required double[][] Positions { get; init; }

    /// <summary>The axes along which the array varies.</summary>
    public required int[] Axes { get; init; }

    public required bool Scattered { get; init; }

    /// <summary>True for each scattered sample, or each point of the lattice, that is outside the body; null if none is.</summary>
    public bool[]? Outside { get; init; }

    /// <summary>What the array measures, as an expression of the run.</summary>
    public Expr Value { get; init; } = Expr.Zero;

    /// <summary>What is read off the mesh at each sample: fields, derivatives and instruments.</summary>
    public Expr[] Readings { get; init; } = [];

    /// <summary>
    /// The prediction, pointwise. Array k is reading k, and the coordinates are the sample's own: x, y, z, then the
    /// time, then <see cref="Inputs"/>.
    /// </summary>
    public Expr Prediction { get; init; } = Expr.Zero;

    /// <summary>The inputs that the prediction holds, at each sample.</summary>
    public double[][] Inputs { get; init; } = [];

    /// <summary>Which value each sample takes of a scalar per frame or sensor, keyed by that scalar's index.</summary>
    public IReadOnlyDictionary<int, int[]> Members { get; init; } = new Dictionary<int, int[]>();

    /// <summary>The time at which each frame reads the inputs, if any differs from its own.</summary>
    private double[]? InputTimes { get; init; }

    /// <summary>Samples in a frame.</summary>
    public int Cells => Values.Length / Times.Length;

    public double Time(int sample) => Times[sample / Cells];

    /// <summary>
    /// The time at which a frame reads the inputs. A logger that repeats a time records both sides of a jump, so the first
    /// half of the samples at that time and place read just before it, and the others just after.
    /// </summary>
    public double InputTime(int frame) => (InputTimes ?? Times)[frame];

    /// <summary>A sample's coordinates, with 0 for the axes that the body lacks.</summary>
    public (double X, double Y, double Z) Place(int sample)
    {
        double Along(int axis) => axis < Positions.Length ? Position(sample, axis) : 0;
        return (Along(0), Along(1), Along(2));
    }

    /// <summary>Those of each scattered sample, or of each point of the lattice, as [axis][place].</summary>
    public double[][] Places() => Scattered
        ? Positions
        : [.. Positions.Select((_, axis) => Enumerable.Range(0, Cells).Select(sample => Position(sample, axis)).ToArray())];

    public double Position(int sample, int axis) => Positions[axis][PositionIndex(sample, axis)];

    /// <summary>Which of an axis's <see cref="Positions"/> a sample has.</summary>
    public int PositionIndex(int sample, int axis)
    {
        if (Scattered)
        {
            return sample;
        }

        for (int later = Positions.Length - 1; later > axis; later--)
        {
            sample /= Positions[later].Length;
        }

        return sample % Positions[axis].Length;
    }

    /// <summary>A coordinate of <see cref="Prediction"/>.</summary>
    public double Coordinate(int sample, int index) =>
        index < 3 ? Position(sample, index) : index == 3 ? Time(sample) : Inputs[index - 4][sample];

    /// <summary>How many samples lie at or before a time.</summary>
    public int Until(double time) => Cells * (Array.FindLastIndex(Times, each => each <= time) + 1);

    /// <summary>A table's value at each sample.</summary>
    public double[] Look(Table table)
    {
        double[] values = new double[Values.Length];
        TableView? view = Scattered ? null : new(table, Positions);
        for (int frame = 0; frame < Times.Length; frame++)
        {
            TableView own = view ?? new(table, [.. Positions.Select(places => new[] { places[frame] })]);
            own.MoveTo(InputTime(frame));
            own.Values.CopyTo(values, frame * Cells);
        }

        return values;
    }

    /// <summary>These samples as a measurement of <paramref name="value"/>, an expression of the run.</summary>
    public SampleSet Measuring(Expr value, int states, IReadOnlyList<Table> tables)
    {
        List<Expr> readings = [];
        List<Table> inputs = [];
        Dictionary<Expr, Expr> done = [];
        Expr Listed<T>(List<T> list, T item, Op op, int first)
        {
            list.Add(item);
            return new(op, first + list.Count - 1);
        }

        Expr Split(Expr e)
        {
            if (!done.TryGetValue(e, out Expr? result))
            {
                done[e] = result = e.Op switch
                {
                    Op.Uniform when e.Index == 0 => new Expr(Op.Coordinate, 3),
                    Op.Uniform => Listed(inputs, tables[e.Index - 1], Op.Coordinate, 4),
                    Op.Array when e.Index >= states => Listed(inputs, tables[e.Index - states], Op.Coordinate, 4),
                    _ when e.Op == Op.Array || e.ReadsBody => Listed(readings, e, Op.Array, 0),
                    _ => SwitchSmoothing.Guarded(Algebra.With(e, Array.ConvertAll(e.Args, Split))),
                };
            }

            return result;
        }

        Expr prediction = Split(value);
        SampleSet timed = this with { InputTimes = AroundJumps([.. tables.SelectMany(table => table.Jumps())]) };
        return timed with { Value = value, Prediction = prediction, Readings = [.. readings], Inputs = [.. inputs.Select(timed.Look)] };
    }

    private double[]? AroundJumps(HashSet<double> jumps)
    {
        double[]? times = null;
        IEnumerable<int> frames = Enumerable.Range(0, jumps.Count > 0 ? Times.Length : 0).Where(frame => jumps.Contains(Times[frame]));
        foreach (int[] repeats in frames.GroupBy(frame => (Times[frame], Place(frame * Cells))).Select(same => same.ToArray()))
        {
            for (int k = 0; k < repeats.Length && repeats.Length > 1; k++)
            {
                double time = Times[repeats[k]];
                (times ??= [.. Times])[repeats[k]] = k < repeats.Length / 2 ? Math.BitDecrement(time) : Math.BitIncrement(time);
            }
        }

        return times;
    }
}
