namespace Reel.Onnx;

/// <summary>Continues an array past the ends of an axis, as the tile kernel does, for a size that is known only at run time.</summary>
/// <param name="graph">Where the nodes go.</param>
/// <param name="shape">An array's shape, as an int64 vector.</param>
/// <param name="boundaries">One for each axis.</param>
/// <param name="leading">How many axes stand before the grid's: 1 for a batch.</param>
internal sealed class Padding(GraphBuilder graph, string shape, Boundary[] boundaries, int leading)
{
    /// <summary>The places of the grid's axes among an array's, as an int64 vector.</summary>
    public string SpaceAxes => graph.Wholes(boundaries.Select((_, axis) => (long)leading + axis));

    /// <summary>The whole numbers from −<paramref name="below"/> to the axis's last cell plus <paramref name="above"/>.</summary>
    public string Cells(int axis, int below = 0, int above = 0) =>
        graph.Node("Range", graph.Whole(-below), graph.Node("Add", Count(axis), graph.Whole(above)), graph.Whole(1));

    public string Pad(string array, int axis, int below, int above) => below + above == 0 ? array : boundaries[axis] switch
    {
        Boundary.Periodic =>
            graph.Along(leading + axis, "Gather", array, graph.Node("Mod", Cells(axis, below, above), Count(axis))),
        Boundary.NoFlux => graph.Along(leading + axis, "Gather", array, Mirrored(Cells(axis, below, above), Count(axis))),
        Boundary.Fixed => graph.Along(leading + axis, "Concat", [.. Reflected(array, axis, 0, below, below), array, .. Reflected(array, axis, -1, -2, above)]),
        _ => graph.Node("Pad", array, graph.Wholes([.. OnAxis(axis, below), .. OnAxis(axis, above)]), graph.Number(double.NaN)),
    };

    /// <summary>A vector, turned to lie along an axis, so that it broadcasts over the others.</summary>
    public string Along(int axis, string line) =>
        graph.Node("Reshape", line, graph.Wholes(boundaries.Select((_, other) => other == axis ? -1L : 1)));

    /// <summary>True in the cells that obey the equations, for stencils of this reach; null if all do.</summary>
    public string? Interior(int[] reach)
    {
        string? interior = null;
        foreach ((int axis, Boundary kind) in boundaries.Index())
        {
            int band = kind switch { Boundary.Open => reach[axis], Boundary.Fixed => 1, _ => 0 };
            if (band > 0)
            {
                string pastStart = graph.Node("GreaterOrEqual", Cells(axis), graph.Whole(band));
                string beforeEnd = graph.Node("Less", Cells(axis), graph.Node("Sub", Count(axis), graph.Whole(band)));
                string inside = Along(axis, graph.Node("And", pastStart, beforeEnd));
                interior = interior is null ? inside : graph.Node("And", interior, inside);
            }
        }

        return interior;
    }

    private string Count(int axis) => graph.Node("Gather", shape, graph.Whole(leading + axis));

    private IEnumerable<long> OnAxis(int axis, long cells) =>
        Enumerable.Range(-leading, leading + boundaries.Length).Select(other => other == axis ? cells : 0);

    /// <summary>min(i, 2n − 1 − i), with i taken modulo 2n.</summary>
    private string Mirrored(string cells, string count)
    {
        string period = graph.Node("Add", count, count), folded = graph.Node("Mod", cells, period);
        return graph.Node("Min", folded, graph.Node("Sub", graph.Node("Sub", period, graph.Whole(1)), folded));
    }

    /// <summary>2·u(edge) − u(i) for <paramref name="count"/> cells i, downwards from <paramref name="first"/>. Negative cells count from the end.</summary>
    private string[] Reflected(string array, int axis, int edge, int first, int count) => count == 0 ? [] :
    [
        graph.Node(
            "Sub",
            graph.Node("Mul", graph.Along(leading + axis, "Gather", array, graph.Wholes(edge)), graph.Number(2)),
            graph.Along(leading + axis, "Gather", array, graph.Wholes(Enumerable.Range(0, count).Select(k => (long)first - k)))),
    ];
}
