using Reel.Models;

namespace Reel.Systems;

/// <summary>What a <see cref="MeshProgram"/> is to work out for one sheet.</summary>
/// <param name="Lanes">The lanes of a sheet.</param>
/// <param name="Threads">The most threads to use.</param>
internal readonly record struct Evaluation(int Lanes, int Threads)
{
    /// <summary>True for the sheet whose first lane is the solution.</summary>
    public bool HasValues { get; init; }

    /// <summary>True to keep the partial derivatives at those values, which tangents and adjoints need.</summary>
    public bool Linearises { get; init; }

    /// <summary>Each variable's change along each lane's direction, as [variable, lane]; null for none.</summary>
    public double[]? Seeds { get; init; }

    /// <summary>True to leave out what passes through a nonlocal stage, as the sparse part of the Jacobian does.</summary>
    public bool IsLocal { get; init; }

    public bool HasTangents => !HasValues || (Seeds is not null && Lanes > 1);
}

/// <summary>One step of a <see cref="MeshProgram"/>.</summary>
internal interface IStage
{
    /// <summary>
    /// Each array that the stage writes with each that it reads for it, and the map between them if not pointwise.
    /// </summary>
    IEnumerable<(MeshArray Target, MeshArray Source, int Axis, AxisOperator? Map)> Links { get; }

    /// <summary>True if its links stay out of the sparse part of the Jacobian.</summary>
    bool IsNonlocal => false;

    void Run(in Evaluation evaluation);

    /// <summary>The transpose of its tangents: it adds to the adjoints of what it reads, and to a gradient.</summary>
    void Reverse(ReversePass adjoints, double[] gradient, int lanes, int threads);
}

/// <summary>A sum of maps along axes.</summary>
internal sealed class AxisStage(MeshArray target, (MeshArray Source, int Axis, AxisOperator Map)[] terms) : IStage
{
    public IEnumerable<(MeshArray, MeshArray, int, AxisOperator?)> Links =>
        terms.Select(term => (target, term.Source, term.Axis, (AxisOperator?)term.Map));

    public void Run(in Evaluation evaluation)
    {
        for (int k = 0; k < terms.Length; k++)
        {
            terms[k].Map.Apply(terms[k].Source, terms[k].Axis, target, add: k > 0, evaluation.Lanes, evaluation.Threads);
        }
    }

    public void Reverse(ReversePass adjoints, double[] gradient, int lanes, int threads)
    {
        foreach ((MeshArray source, int axis, AxisOperator map) in terms)
        {
            if (adjoints[source] is { } adjoint)
            {
                map.Transposed.Apply(adjoints[target]!, axis, adjoint, add: true, lanes, threads);
            }
        }
    }
}

/// <summary>A map along an axis that depends on one number, such as a probe's place, and is made anew when that changes.</summary>
internal sealed class InstrumentStage(
    MeshArray target, MeshArray source, int axis, NumberProgram numbers, Expr setting, Func<double, AxisOperator> make) : IStage
{
    private readonly int slot = numbers.Slot(setting);
    private (double Setting, AxisStage? Stage) made;

    public IEnumerable<(MeshArray, MeshArray, int, AxisOperator?)> Links => [(target, source, axis, null)];

    /// <summary>The points that each point may read. A setting that changes may come to any of the line.</summary>
    public AxisOperator Reach => setting.IsNumber ? make(setting.Value) : WholeLine();

    public void Run(in Evaluation evaluation)
    {
        double value = numbers.Values[slot];
        if (made.Stage is null || made.Setting != value)
        {
            made = (value, new(target, [(source, axis, make(value))]));
        }

        made.Stage.Run(evaluation);
    }

    public void Reverse(ReversePass adjoints, double[] gradient, int lanes, int threads) =>
        made.Stage!.Reverse(adjoints, gradient, lanes, threads);

    private AxisOperator WholeLine() => new(target.Shape[axis], source.Shape[axis], (_, add) =>
    {
        for (int point = 0; point < source.Shape[axis]; point++)
        {
            add(point, 1);
        }
    });
}
