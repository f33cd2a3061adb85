using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Systems;

namespace Reel.Onnx;

/// <summary>
/// A graph's inputs, and the nodes from a state to its time derivative. Arrays are padded once, each subexpression is
/// computed on the grid grown by the margin that its readers need, and a neighbour is a slice.
/// </summary>
internal sealed class RateNodes
{
    private readonly Dictionary<Expr, (int Below, int Above)[]> margins = [];
    private readonly Dictionary<Expr, string> values = [];
    private readonly (int Below, int Above)[] none;
    private readonly Grid grid;
    private readonly Expr[] rates;
    private readonly List<Expr> nodes;
    private readonly int[] learned;
    private readonly string[] inputs;
    private readonly string shape;

    /// <exception cref="ReelException">The equations do not give their time derivatives explicitly, or a name is needed twice.</exception>
    public RateNodes(Model model, Grid grid, Discretisation discretisation, OnnxOptions options)
    {
        grid.RefuseUneven("an ONNX graph");
        model.RefusePerRun("an ONNX graph");
        (this.grid, none) = (grid, new (int, int)[grid.Rank]);
        Dynamics = new(model.System);
        learned = options.Theta ? [.. model.Parameters.Select(model.System.ScalarIndex)] : [];
        Func<Expr, Expr> assign = Algebra.Assigner(model.System.Values, scalar => !learned.Contains(scalar));
        IEnumerable<Expr> derivatives = Dynamics.Derivatives().Select(assign).Select(ExponentialDifferences.Rewriter());
        rates = [.. derivatives.Select(new Stencils(grid, discretisation.SpaceOrder).Lower)];
        nodes = Expr.Nodes(rates);
        if (nodes.Count > Limits.Nodes)
        {
            throw new ReelException($"cannot export: the model is past the limit of {Limits.Nodes} operations a cell");
        }

        Reach = FindMargins();
        Graph = new(Spelling.Word(options.Graph), options.Precision);
        Arithmetic = new(Graph);
        Sizes = [.. options.Batch ? ["batch"] : (string[])[], .. Grid.AxisNames.Take(grid.Rank).Select(axis => $"n{axis}")];
        string[] arrays = [.. Ports.Inputs(Dynamics).Select(name => Graph.Input(name, Sizes))];
        inputs = arrays[Dynamics.Fields..model.System.Slots];
        State = [.. arrays[..Dynamics.Fields], .. arrays[model.System.Slots..]];
        Time = nodes.Any(node => node.Op == Op.Uniform) ? Graph.Input(Ports.Time) : null;
        if (options.Theta)
        {
            Graph.Input(Ports.Theta, learned.Length > 0 ? Metadata.Theta(model)
                : throw new ReelException($"{model.Name} has no parameters for {OptionName.Theta} to hold"));
        }

        shape = Graph.Node("Shape", arrays[0]);
        Padding = new(Graph, shape, discretisation.Boundaries, options.Batch ? 1 : 0);
    }

    public GraphBuilder Graph { get; }

    public Arithmetic Arithmetic { get; }

    public Padding Padding { get; }

    public Dynamics Dynamics { get; }

    /// <summary>The names of an array's sizes.</summary>
    public string[] Sizes { get; }

    /// <summary>By axis, how far the rates read.</summary>
    public int[] Reach { get; }

    /// <summary>The graph's inputs that hold the state: the fields, then their velocities.</summary>
    public string[] State { get; }

    /// <summary>The graph's input of time; null if the model does not use it.</summary>
    public string? Time { get; }

    /// <summary>By field, the left side of its equation, at the graph's inputs.</summary>
    public string[] HighestDerivatives()
    {
        string[] derivatives = Derivatives(State, Time);
        return [.. Ports.HighestStates(Dynamics).Select(state => derivatives[state])];
    }

    /// <summary>The time derivative of each array of a state.</summary>
    public string[] Derivatives(string[] state, string? time)
    {
        string[] arrays = Ports.BySlot(Dynamics, state, inputs);
        foreach (Expr node in nodes.Where(node => node.Op != Op.Shift))
        {
            values[node] = node.Op switch
            {
                Op.Array => Padded(arrays[node.Index], margins[node]),
                Op.Coordinate => Padded(Coordinate(node.Index), margins[node]),
                Op.Uniform => time!,
                Op.Scalar => Graph.Node("Gather", Ports.Theta, Graph.Whole(Array.IndexOf(learned, node.Index))),
                _ => Arithmetic.Apply(node, [.. node.Args.Select(arg => Read(arg, margins[node]))]),
            };
        }

        return [.. rates.Select(Whole)];
    }

    /// <summary>What a node reads of its arguments, to give its value over <paramref name="margin"/>.</summary>
    private static (int Below, int Above)[] Window(Expr node, (int Below, int Above)[] margin) =>
        node.Op == Op.Shift ? [.. margin.Zip(node.Weights, (side, cells) => (side.Below - (int)cells, side.Above + (int)cells))] : margin;

    /// <returns>By axis, the widest.</returns>
    private int[] FindMargins()
    {
        nodes.ForEach(node => margins[node] = new (int, int)[grid.Rank]);
        foreach (Expr node in Enumerable.Reverse(nodes))
        {
            foreach (Expr arg in node.Args)
            {
                margins[arg] = [.. margins[arg].Zip(Window(node, margins[node]), (a, b) => (Math.Max(a.Below, b.Below), Math.Max(a.Above, b.Above)))];
            }
        }

        (int Below, int Above)[][] spatial = [none, .. nodes.Where(node => node.Has(Uses.Space)).Select(node => margins[node])];
        return [.. none.Select((_, axis) => spatial.Max(margin => Math.Max(margin[axis].Below, margin[axis].Above)))];
    }

    private string Read(Expr node, (int Below, int Above)[] window)
    {
        if (node.Op == Op.Shift)
        {
            return Read(node.Args[0], Window(node, window));
        }

        (int Below, int Above)[] held = margins[node];
        return !node.Has(Uses.Space) || held.SequenceEqual(window) ? values[node] : Graph.Node(
            "Slice",
            values[node],
            Graph.Wholes(held.Zip(window, (has, wanted) => (long)has.Below - wanted.Below)),
            Graph.Wholes(held.Zip(window, (has, wanted) => has.Above == wanted.Above ? long.MaxValue : wanted.Above - has.Above)),
            Padding.SpaceAxes);
    }

    private string Whole(Expr rate) => rate.Has(Uses.Space) ? Read(rate, none) : Graph.Node("Expand", values[rate], shape);

    private string Padded(string array, (int Below, int Above)[] margin) =>
        Enumerable.Range(0, grid.Rank).Aggregate(array, (inner, axis) => Padding.Pad(inner, axis, margin[axis].Below, margin[axis].Above));

    private string Coordinate(int axis)
    {
        string offsets = Arithmetic.Scaled(Graph.ToReal(Padding.Cells(axis)), grid.Axes[axis].Spacing);
        return Graph.Node("Expand", Padding.Along(axis, Arithmetic.Sum(Graph.Number(grid.Axes[axis].Origin), offsets)), shape);
    }
}
