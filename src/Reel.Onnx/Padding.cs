namespace Reel.Onnx;

/// <summary>Continues an array past the ends of an axis, as the tile kernel does, for a size that is known only at run time.</summary>
/// <param name="graph">Where the nodes go.</param>
/// <param name="shape">The grid's shape, as an int64 vector.</param>
/// <param name="boundaries">One for each axis.</param>
internal sealed class Padding(GraphBuilder graph, string shape, Boundary[] boundaries)
{
    /// <summary>The whole numbers from −<paramref name="below"/> to the axis's last cell plus <paramref name="above"/>.</summary>
    public string Cells(int axis, int below = 0, int above = 0) =>
        graph.Node("Range", graph.Whole(-below), graph.Node("Add", Count(axis), graph.Whole(above)), graph.Whole(1));

    public string Pad(string array, int axis, int below, int above) => below + above == 0 ? array : boundaries[axis] switch
    {
        Boundary.Periodic => graph.Along(axis, "Gather", array, graph.Node("Mod", Cells(axis, below, above), Count(axis))),
        Boundary.NoFlux => graph.Along(axis, "Gather", array, Mirrored(Cells(axis, below, above), Count(axis))),
        Boundary.Fixed => graph.Along(axis, "Concat", [.. Reflected(array, axis, 0, below, below), array, .. Reflected(array, axis, -1, -2, above)]),
        _ => graph.Node("Pad", array, graph.Wholes([.. OnAxis(axis, below), .. OnAxis(axis, above)]), graph.Number(double.NaN)),
    };

    private string Count(int axis) => graph.Node("Gather", shape, graph.Whole(axis));

    private IEnumerable<long> OnAxis(int axis, long cells) => boundaries.Select((_, other) => other == axis ? cells : 0);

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
            graph.Node("Mul", graph.Along(axis, "Gather", array, graph.Wholes(edge)), graph.Number(2)),
            graph.Along(axis, "Gather", array, graph.Wholes(Enumerable.Range(0, count).Select(k => (long)first - k)))),
    ];
}
