using Reel.Models;

namespace Reel.Systems;

/// <summary>
/// Runs a <see cref="MeshProgram"/> backwards, where it was last linearised. Given a weight for each value that it wrote, it finds
/// the derivatives of the weighted sum, the adjoints, by the states and by the variables; for one such sum in each lane.
/// </summary>
internal sealed class ReversePass
{
    private readonly MeshProgram program;
    private readonly int states, lanes;

    /// <summary>Only the arrays that depend on something wanted have an adjoint.</summary>
    private readonly Dictionary<MeshArray, MeshArray> adjoints = [];
    private readonly MeshArray[] inner;

    /// <param name="program">What is reversed.</param>
    /// <param name="states">The number of states, if their adjoints are wanted, or else 0.</param>
    /// <param name="lanes">Those of a sheet.</param>
    public ReversePass(MeshProgram program, int states, int lanes)
    {
        (this.program, this.states, this.lanes) = (program, states, lanes);
        void Want(MeshArray array) => adjoints.TryAdd(array, new(array.Shape));
        program.Arrays[..states].ForEach(Want);
        foreach (IStage stage in program.Stages)
        {
            stage.Links.Where(link => adjoints.ContainsKey(link.Source)).ToList().ForEach(link => Want(link.Target));
            if (stage is CellStage cells)
            {
                cells.Results.Where(each => each.Value.Has(Uses.Scalars | Uses.Functions)).ToList().ForEach(each => Want(each.Target));
            }
        }

        inner = [.. adjoints.ExceptBy(program.Arrays[..states], each => each.Key).Select(each => each.Value)];
    }

    /// <summary>True to stop at nonlocal stages.</summary>
    public bool IsLocal { get; init; }

    /// <summary>An array's adjoint; null if it has none.</summary>
    public MeshArray? this[MeshArray array] => adjoints.GetValueOrDefault(array);

    /// <summary>The values of an array's adjoint; empty if it has none.</summary>
    public Span<double> Values(MeshArray array) => this[array] is { } adjoint ? adjoint.Values(lanes) : [];

    /// <summary>Clears the adjoints. Those of the states will be added to the sheet that starts at <paramref name="offset"/>.</summary>
    public void Begin(double[] byState, int offset)
    {
        for (int k = 0; k < states; k++)
        {
            adjoints[program.Arrays[k]].Point(byState, offset + (k * program.Arrays[k].Count * lanes));
        }

        foreach (MeshArray adjoint in inner)
        {
            adjoint.Values(lanes).Clear();
        }
    }

    /// <summary>
    /// Carries the weights that have been put in the adjoints back to the states, and adds to a gradient, which lies as
    /// [variable, lane]. That is whole only after <see cref="MeshProgram.Flush"/>.
    /// </summary>
    public void Run(double[] gradient, int threads)
    {
        for (int k = program.Stages.Count - 1; k >= 0; k--)
        {
            program.Stages[k].Reverse(this, gradient, lanes, threads);
        }
    }
}
