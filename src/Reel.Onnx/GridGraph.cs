using System.Numerics.Tensors;
using Reel.Data;
using Reel.Models;
using Reel.Systems;
using Reel.Systems.Grids;

namespace Reel.Onnx;

/// <summary>
/// A rates or step graph on one grid, and the right-hand side that it gives a simulation. It borrows the session.
/// </summary>
internal sealed class GridGraph : Rates
{
    /// <summary>Spacings this close differ only by the rounding of stored coordinates.</summary>
    private const double Same = 1e-6;

    private readonly Session session;
    private readonly OnnxOptions options;
    private readonly Dynamics dynamics;
    private readonly Grid grid;
    private readonly Port[] theta;

    /// <summary><paramref name="model"/> gives θ to a graph that takes it.</summary>
    /// <exception cref="ReelException">The graph was made for another kind of grid.</exception>
    public GridGraph(Session session, Metadata metadata, Model model, Grid grid)
    {
        (this.session, this.grid, options, dynamics) = (session, grid, metadata.Options, new(model.System));
        (InputNames, OutputNames) = (Ports.Inputs(dynamics), Ports.Outputs(dynamics, options.Graph));
        if (Misfit(model, metadata.Stencils!, grid) is string fault)
        {
            throw new ReelException($"{model.Name}: {fault}");
        }

        // The graph's own default serves, unless the values have been changed.
        theta = model == metadata.Model ? [] : [new(Ports.Theta, Metadata.Theta(model), [model.Parameters.Count])];
        Reach = Triple.ByAxis(grid.Rank, axis => metadata.Stencils!.Reach[axis]);
    }

    public override Triple Reach { get; }

    public string[] InputNames { get; }

    public string[] OutputNames { get; }

    /// <summary>A step graph gives the mean rate over its step.</summary>
    public override void Evaluate(double time, double[] state, double[] inputs, double[] rates, bool withTangents)
    {
        if (options.TimeStep is double step)
        {
            Step(time, state, inputs, rates);
            Span<double> change = rates.AsSpan(0, dynamics.States * grid.Cells);
            TensorPrimitives.Subtract(change, state.AsSpan(0, change.Length), change);
            TensorPrimitives.Divide(change, step, change);
            return;
        }

        Memory<double>[] states = Parts(state)[..dynamics.States], derivatives = Parts(rates);
        Run(time, Ports.BySlot(dynamics, states, Parts(inputs)), [.. Ports.HighestStates(dynamics).Select(index => derivatives[index])]);
        foreach ((int index, int field) in dynamics.SecondOrder.Index())
        {
            states[dynamics.Fields + index].CopyTo(derivatives[field]);
        }
    }

    /// <summary>Runs a step graph. Each array is [state or input, cell].</summary>
    public void Step(double time, double[] state, double[] inputs, double[] next) =>
        Run(time, Ports.BySlot(dynamics, Parts(state), Parts(inputs)), Parts(next));

    /// <summary>Runs the graph on arrays in the order of its inputs and outputs. Their length gives the size of a batch.</summary>
    public void Run(double time, Memory<double>[] inputs, Memory<double>[] outputs)
    {
        long[] shape =
            [.. options.Batch ? [inputs[0].Length / grid.Cells] : (long[])[], .. grid.Axes.Select(axis => (long)axis.Count)];
        Port[] Arrays(string[] names, Memory<double>[] arrays) =>
            [.. names.Zip(arrays, (name, values) => new Port(name, values, shape))];
        Port[] clock = session.Reads(Ports.Time) ? [new(Ports.Time, new[] { time }, [])] : [];
        session.Run([.. Arrays(InputNames, inputs), .. clock, .. theta], Arrays(OutputNames, outputs));
    }

    public override void Dispose()
    {
    }

    private static string? Misfit(Model model, Stencilled made, Grid grid)
    {
        const string Cure = "use the fit.json, which suits any grid";
        if (grid.Rank != made.Grid.Rank)
        {
            return $"the graph is for {made.Grid.Rank}-D grids, not {grid.Rank}-D ones; {Cure}";
        }

        List<Expr> nodes = Expr.Nodes(model.System.Equations.Select(equation => equation.Right));
        return Enumerable.Range(0, grid.Rank).Select(a =>
        {
            (Axis own, Axis given, char letter) = (made.Grid.Axes[a], grid.Axes[a], Grid.AxisNames[a]);
            bool placed = nodes.Any(node => node.Op == Op.Coordinate && node.Index == a);
            return (placed || made.Reach[a] > 0) && Math.Abs((given.Spacing / own.Spacing) - 1) > Same
                ? $"the graph is for a step of {Spelling.Number(own.Spacing, 9)} along {letter}, "
                    + $"not {Spelling.Number(given.Spacing, 9)}; export it with {OptionName.Spacing}, or {Cure}"
                : placed && Math.Abs(given.Origin - own.Origin) > Same * own.Spacing * own.Count
                ? $"the graph has {letter} start at {Spelling.Number(own.Origin, 9)}, not {Spelling.Number(given.Origin, 9)}; {Cure}"
                : made.Discretisation.Boundaries[a] == Boundary.Fixed && given.Count <= made.Reach[a]
                ? $"the graph needs more than {made.Reach[a]} cells between the fixed edges of {letter}; {Cure}"
                : null;
        }).FirstOrDefault(fault => fault is not null);
    }

    private Memory<double>[] Parts(double[] arrays) =>
        [.. Enumerable.Range(0, arrays.Length / grid.Cells).Select(index => arrays.AsMemory(index * grid.Cells, grid.Cells))];
}
