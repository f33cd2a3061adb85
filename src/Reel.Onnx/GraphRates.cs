using Reel.Data;
using Reel.Models;
using Reel.Simulation;

namespace Reel.Onnx;

/// <summary>A rates graph as the right-hand side of a simulation on one grid. It borrows the session.</summary>
internal sealed class GraphRates : Rates
{
    /// <summary>Spacings this close differ only by the rounding of stored coordinates.</summary>
    private const double Same = 1e-6;

    private readonly Session session;
    private readonly Dynamics dynamics;
    private readonly int cells;
    private readonly long[] shape;
    private readonly string[] inputNames, outputNames;
    private readonly int[] states;

    /// <exception cref="ReelException">The graph was made for another kind of grid.</exception>
    public GraphRates(Session session, Model model, Stencilled made, Grid grid)
    {
        (this.session, dynamics, cells, shape) = (session, new(model.System), grid.Cells, [.. grid.Axes.Select(axis => (long)axis.Count)]);
        (inputNames, outputNames, states) = (RatesGraph.Inputs(dynamics), RatesGraph.Outputs(model.System), RatesGraph.States(dynamics));
        if (Misfit(model, made, grid) is string fault)
        {
            throw new ReelException($"{model.Name}: {fault}");
        }

        Reach = Triple.ByAxis(grid.Rank, axis => made.Reach[axis]);
    }

    public override Triple Reach { get; }

    public override void Evaluate(double time, double[] state, double[] inputs, double[] rates)
    {
        Memory<double> Slot(int slot) => slot < dynamics.Fields ? Part(state, slot)
            : slot < dynamics.System.Slots ? Part(inputs, slot - dynamics.Fields)
            : Part(state, slot - dynamics.System.Inputs.Length);
        Run(time, [.. inputNames.Select((_, slot) => Slot(slot))], [.. states.Select(index => Part(rates, index))]);
        foreach ((int index, int field) in dynamics.SecondOrder.Index())
        {
            Part(state, dynamics.Fields + index).CopyTo(Part(rates, field));
        }
    }

    /// <summary>Runs the graph on arrays in the order of its inputs and outputs.</summary>
    public void Run(double time, Memory<double>[] inputs, Memory<double>[] outputs) => session.Run(
        [.. Ports(inputNames, inputs), .. session.Reads(RatesGraph.Time) ? [new(RatesGraph.Time, new[] { time }, [])] : (Port[])[]],
        [.. Ports(outputNames, outputs)]);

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
                ? $"the graph is for a step of {Spelling.Number(own.Spacing, 9)} along {letter}, not {Spelling.Number(given.Spacing, 9)}; export it with --spacing, or {Cure}"
                : placed && Math.Abs(given.Origin - own.Origin) > Same * own.Spacing * own.Count
                ? $"the graph has {letter} start at {Spelling.Number(own.Origin, 9)}, not {Spelling.Number(given.Origin, 9)}; {Cure}"
                : made.Discretisation.Boundaries[a] == Boundary.Fixed && given.Count <= made.Reach[a]
                ? $"the graph needs more than {made.Reach[a]} cells between the fixed edges of {letter}; {Cure}"
                : null;
        }).FirstOrDefault(fault => fault is not null);
    }

    private Memory<double> Part(double[] arrays, int index) => arrays.AsMemory(index * cells, cells);

    private IEnumerable<Port> Ports(string[] names, Memory<double>[] arrays) => names.Zip(arrays, (name, values) => new Port(name, values, shape));
}
