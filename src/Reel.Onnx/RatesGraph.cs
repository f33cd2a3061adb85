using Reel.Kernels;
using Reel.Models;
using Reel.Simulation;

namespace Reel.Onnx;

/// <summary>
/// The graph from fields to their time derivatives. Arrays are padded once, each subexpression is computed on
/// the grid grown by the margin that its readers need, and a neighbour is a slice.
/// </summary>
internal sealed class RatesGraph
{
    public const string Time = "t";

    private readonly GraphBuilder graph = new("rates");
    private readonly Dictionary<Expr, (int Below, int Above)[]> margins = [];
    private readonly Dictionary<Expr, string> values = [];
    private readonly (int Below, int Above)[] none;
    private readonly Arithmetic arithmetic;
    private readonly Padding padding;
    private readonly Grid grid;
    private readonly string[] arrays;
    private readonly string shape;

    private RatesGraph(string[] arrays, Grid grid, Boundary[] boundaries)
    {
        (this.grid, none, arithmetic) = (grid, new (int, int)[grid.Rank], new(graph));
        this.arrays = [.. arrays.Select(name => graph.Input(name, Sizes))];
        shape = graph.Node("Shape", arrays[0]);
        padding = new(graph, shape, boundaries);
    }

    private string[] Sizes => [.. Grid.AxisNames.Take(grid.Rank).Select(axis => $"n{axis}")];

    /// <summary>The names of the array inputs, by slot: fields, inputs, then the velocities of fields of second order.</summary>
    public static string[] Inputs(Dynamics dynamics) =>
        [.. dynamics.System.Fields, .. dynamics.System.Inputs, .. dynamics.SecondOrder.Select(field => $"dt_{dynamics.System.Fields[field]}")];

    /// <summary>By field, the name of its highest time derivative.</summary>
    public static string[] Outputs(EquationSystem system) =>
        [.. system.Equations.Select(equation => $"d{new string('t', equation.Order)}_{system.Fields[equation.Field]}")];

    /// <summary>By field, the state whose time derivative its output is.</summary>
    public static int[] States(Dynamics dynamics) =>
        [.. Enumerable.Range(0, dynamics.Fields).Select(field => Array.IndexOf(dynamics.SecondOrder, field) is int index and >= 0 ? dynamics.Fields + index : field)];

    /// <exception cref="ReelException">The equations do not give their time derivatives explicitly, or a name is needed twice.</exception>
    public static byte[] Write(Model model, Grid grid, Discretisation discretisation)
    {
        Dynamics dynamics = new(model.System);
        Expr[] derivatives = dynamics.Derivatives();
        Expr[] rates = [.. States(dynamics).Select(state => derivatives[state]).Select(Algebra.Assigner(model.System.Values)).Select(new Stencils(grid, discretisation.SpaceOrder).Lower)];
        RatesGraph writer = new(Inputs(dynamics), grid, discretisation.Boundaries);
        int[] reach = writer.Compute(rates);
        foreach ((string name, Expr rate) in Outputs(model.System).Zip(rates))
        {
            writer.graph.Output(name, writer.Whole(rate), writer.Sizes);
        }

        return writer.graph.Finish(
            "Time derivatives from fields, for a grid of any size with the spacing in the metadata.", Metadata.OfRates(model, grid, discretisation, reach));
    }

    /// <returns>By axis, how far the rates read.</returns>
    private int[] Compute(Expr[] rates)
    {
        List<Expr> nodes = Expr.Nodes(rates);
        if (nodes.Count > Limits.Nodes)
        {
            throw new ReelException($"cannot export: the model is past the limit of {Limits.Nodes} operations a cell");
        }

        nodes.ForEach(node => margins[node] = new (int, int)[grid.Rank]);
        foreach (Expr node in Enumerable.Reverse(nodes))
        {
            foreach (Expr arg in node.Args)
            {
                margins[arg] = [.. margins[arg].Zip(Window(node, margins[node]), (a, b) => (Math.Max(a.Below, b.Below), Math.Max(a.Above, b.Above)))];
            }
        }

        foreach (Expr node in nodes.Where(node => node.Op != Op.Shift))
        {
            values[node] = node.Op switch
            {
                Op.Array => Padded(arrays[node.Index], margins[node]),
                Op.Coordinate => Padded(Coordinate(node.Index), margins[node]),
                Op.Uniform => graph.Input(Time),
                _ => arithmetic.Apply(node, [.. node.Args.Select(arg => Read(arg, margins[node]))]),
            };
        }

        return [.. none.Select((_, axis) => nodes.Where(node => node.Has(Uses.Space)).Select(node => Math.Max(margins[node][axis].Below, margins[node][axis].Above)).DefaultIfEmpty().Max())];
    }

    /// <summary>What a node reads of its arguments, to give its value over <paramref name="margin"/>.</summary>
    private static (int Below, int Above)[] Window(Expr node, (int Below, int Above)[] margin) =>
        node.Op == Op.Shift ? [.. margin.Zip(node.Weights, (side, cells) => (side.Below - (int)cells, side.Above + (int)cells))] : margin;

    private string Read(Expr node, (int Below, int Above)[] window)
    {
        if (node.Op == Op.Shift)
        {
            return Read(node.Args[0], Window(node, window));
        }

        (int Below, int Above)[] held = margins[node];
        return !node.Has(Uses.Space) || held.SequenceEqual(window) ? values[node] : graph.Node(
            "Slice",
            values[node],
            graph.Wholes(held.Zip(window, (has, wanted) => (long)has.Below - wanted.Below)),
            graph.Wholes(held.Zip(window, (has, wanted) => has.Above == wanted.Above ? long.MaxValue : wanted.Above - has.Above)));
    }

    private string Whole(Expr rate) => rate.Has(Uses.Space) ? Read(rate, none) : graph.Node("Expand", values[rate], shape);

    private string Padded(string array, (int Below, int Above)[] margin) =>
        Enumerable.Range(0, grid.Rank).Aggregate(array, (inner, axis) => padding.Pad(inner, axis, margin[axis].Below, margin[axis].Above));

    private string Coordinate(int axis)
    {
        string line = arithmetic.Sum(graph.Number(grid.Axes[axis].Origin), arithmetic.Scaled(graph.ToFloat64(padding.Cells(axis)), grid.Axes[axis].Spacing));
        return graph.Node("Expand", graph.Node("Reshape", line, graph.Wholes(none.Select((_, other) => other == axis ? -1L : 1))), shape);
    }
}
