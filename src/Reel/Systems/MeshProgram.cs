using Reel.Models;

namespace Reel.Systems;

/// <summary>
/// Expressions of the state, as a list of stages on a mesh; a discretisation writes it. In its pointwise
/// expressions an <see cref="Op.Array"/> is one of <see cref="Arrays"/>, and an <see cref="Op.Coordinate"/> is any
/// known array, which has no tangent. It holds its own scratch memory, so each thread needs its own.
/// </summary>
internal sealed class MeshProgram
{
    private readonly List<double[]> known = [];
    private readonly List<(Expr Leaf, Action<double> Update)> timed = [];
    private readonly Dictionary<Expr, bool> varying = [];
    private readonly int states;

    public MeshProgram(int states, int[] shape, IReadOnlyList<Table> tables)
    {
        (this.states, Numbers) = (states, new(tables));
        Arrays = [.. Enumerable.Range(0, states).Select(_ => new MeshArray(shape))];
    }

    public NumberProgram Numbers { get; }

    /// <summary>The states come first.</summary>
    public List<MeshArray> Arrays { get; }

    public List<IStage> Stages { get; } = [];

    /// <summary>A leaf for a known array, which <paramref name="update"/> brings to each time if it changes.</summary>
    public Expr AddKnown(double[] values, Action<double>? update = null)
    {
        Expr leaf = new(Op.Coordinate, known.Count);
        known.Add(values);
        if (update is not null)
        {
            timed.Add((leaf, update));
            varying[leaf] = true;
        }

        return leaf;
    }

    public Expr AddArray(int[] shape)
    {
        Arrays.Add(new(shape));
        return Expr.Array(Arrays.Count - 1);
    }

    public double[] Known(Expr leaf) => known[leaf.Index];

    /// <summary>True if a pointwise expression may change during a solve.</summary>
    public bool Varies(Expr e)
    {
        if (!varying.TryGetValue(e, out bool varies))
        {
            varying[e] = varies = e.Has(Uses.Arrays | Uses.Uniforms) || e.Args.Any(Varies);
        }

        return varies;
    }

    /// <summary>Takes the scalars' values for a solve, and the run's <see cref="RunModel.Coefficients"/>.</summary>
    public void Prepare(double[] values, IReadOnlyDictionary<string, int> coefficients)
    {
        Numbers.Prepare(values);
        foreach (CellStage stage in Stages.OfType<CellStage>())
        {
            stage.Prepare(coefficients);
        }
    }

    /// <summary>Completes a gradient that reverse passes have added to.</summary>
    public void Flush(double[] gradient, int lanes)
    {
        foreach (CellStage stage in Stages.OfType<CellStage>())
        {
            stage.Flush(gradient, lanes, end: true);
        }
    }

    /// <summary>Sets the time, for sheet 0 to be run.</summary>
    public void MoveTo(double time)
    {
        Numbers.MoveTo(time);
        foreach ((_, Action<double> update) in timed)
        {
            update(time);
        }
    }

    /// <summary>Runs the sheet that starts at <paramref name="offset"/>.</summary>
    public void Run(double[] state, int offset, in Evaluation evaluation)
    {
        for (int k = 0; k < states; k++)
        {
            Arrays[k].Point(state, offset + (k * Arrays[k].Count * evaluation.Lanes));
        }

        foreach (IStage stage in Stages)
        {
            stage.Run(evaluation);
        }
    }
}
