using System.Xml.Linq;
using Reel.Formats.Arrays;
using static Reel.Formats.Xdmf.XdmfDocuments;

namespace Reel.Formats.Xdmf;

/// <summary>
/// Where a grid's nodes, or the centres of its cells, lie. XDMF lists sizes with the slowest axis first: z, y, x.
/// </summary>
internal sealed class XdmfMesh
{
    private XdmfMesh(int[] shape, double[][]? lines, double[][]? positions) =>
        (Shape, Lines, Listed) = (shape, lines, positions);

    /// <summary>The points along each index, the slowest first. An unstructured mesh has one index.</summary>
    public int[] Shape { get; }

    /// <summary>For a grid whose lines run along the axes, the coordinates along each index; else null.</summary>
    public double[][]? Lines { get; }

    public int Count => MeshPoints.CheckCount(Box.Product(Shape));

    private double[][]? Listed { get; }

    public static XdmfMesh Read(XElement topology, XElement geometry, bool cells, DataItems items)
    {
        string kind = Keyword(topology, "TopologyType", "Type") ?? "";
        string layout = Keyword(geometry, "GeometryType", "Type") ?? "xyz";
        bool structured = kind.EndsWith("mesh", StringComparison.Ordinal);
        int[] shape = structured ? DataItems.Lengths(Attribute(topology, "Dimensions", "NumberOfElements") ?? "") : [];
        if (structured && (shape.Length is < 1 or > 3 || shape.Any(length => length is 0 or > Limits.AxisLength)))
        {
            throw Wrong("its Topology must give the nodes along 1 to 3 axes");
        }

        int[] between = [.. shape.Select(length => Math.Max(1, length - 1))];
        if (structured && layout is ['o', ..] or ['v', ..])
        {
            double[][] lines = layout[0] == 'v'
                ? Rectilinear(shape, items.In(geometry))
                : Uniform(shape, items.In(geometry), kind.Contains("corect"));
            return cells
                ? new XdmfMesh(between, [.. lines.Select(line => Midpoints(line, 1, line.Length))], null)
                : new XdmfMesh(shape, lines, null);
        }

        double[][] nodes = Positions(layout, items.In(geometry));
        if (structured && Box.Product(shape) != nodes[0].Length)
        {
            throw Wrong("its Topology and its Geometry differ in the number of nodes");
        }

        double[][] points = !cells ? nodes
            : structured ? [.. nodes.Select(axis => CellCentres(axis, shape))]
            : XdmfTopology.Read(topology, nodes[0].Length, items).Centroids(nodes);
        return new XdmfMesh(!structured ? [points[0].Length] : cells ? between : shape, null, points);
    }

    /// <summary>The x, y and z of every point.</summary>
    public double[][] Positions() => Listed ??
    [
        .. Enumerable.Range(0, Shape.Length).Reverse().Select(axis =>
        {
            long stride = Box.Product(Shape[(axis + 1)..]);
            return Enumerable.Range(0, Count).Select(n => Lines![axis][n / stride % Shape[axis]]).ToArray();
        }),
    ];

    public bool SameAs(XdmfMesh other) => Shape.SequenceEqual(other.Shape) && (Lines is null) == (other.Lines is null)
        && (Lines ?? Listed!).Zip(other.Lines ?? other.Listed!).All(axis => axis.First.SequenceEqual(axis.Second));

    /// <summary>XYZ and XY interlace the coordinates; X_Y_Z and X_Y have an item for each.</summary>
    public static double[][] Positions(string layout, List<DataItem> items)
    {
        if (layout is "xyz" or "xy" or "x" && items is [var all] && all.Cells.Cells > 0)
        {
            var table = all.As(MeshPoints.CheckCount(all.Cells.Cells / layout.Length), layout.Length);
            return [.. Enumerable.Range(0, layout.Length).Select(axis => table.ReadLine(0, [0, axis]))];
        }

        bool apart = layout is "x_y_z" or "x_y" && items.Count == layout.Split('_').Length;
        return apart && items.All(item => item.Cells.Cells == items[0].Cells.Cells && item.Cells.Cells > 0)
            ? [.. items.Select(item => item.ReadAll())]
            : throw Wrong($"its Geometry of type '{layout}' is unknown, or does not suit its Topology or its DataItems");
    }

    private static InvalidDataException Wrong(string what) => new($"{what}; correct the XML");

    /// <summary>
    /// As ParaView does, this takes a CoRectMesh's origin and steps in the order of its sizes,
    /// and any other's as x, y, z.
    /// </summary>
    private static double[][] Uniform(int[] shape, List<DataItem> items, bool slowestFirst)
    {
        double[] numbers = items.Sum(item => item.Cells.Cells) is 4 or 6 ? [.. items.SelectMany(item => item.ReadAll())] : [];
        int half = numbers.Length / 2 >= shape.Length
            ? numbers.Length / 2
            : throw Wrong("its Geometry must give an origin and a step for each axis");
        return [.. shape.Select((length, axis) =>
        {
            int at = slowestFirst ? axis : shape.Length - 1 - axis;
            return Enumerable.Range(0, length).Select(i => numbers[at] + (i * numbers[half + at])).ToArray();
        })];
    }

    private static double[][] Rectilinear(int[] shape, List<DataItem> items)
    {
        // A plane may leave out its z.
        var lines = items.Take(shape.Length).Reverse().ToList();
        int flat = lines.Count == shape.Length - 1 && shape[0] == 1 ? 1 : 0;
        return lines.Select(line => line.Cells.Cells).SequenceEqual(shape.Skip(flat).Select(length => (long)length))
            ? [.. Enumerable.Repeat(new double[1], flat), .. lines.Select(line => line.ReadAll())]
            : throw Wrong(
                $"its Topology's sizes, {string.Join(' ', shape)}, must be the lengths of its z, y and x, in that order");
    }

    private static double[] CellCentres(double[] values, int[] shape)
    {
        for (int axis = 0; axis < shape.Length; axis++)
        {
            values = Midpoints(values, (int)Box.Product(shape[(axis + 1)..]), shape[axis]);
        }

        return values;
    }

    /// <summary>The means of neighbours along an axis of some length, whose points lie a stride apart.</summary>
    private static double[] Midpoints(double[] values, int stride, int length) => length == 1
        ? values
        : [.. Enumerable.Range(0, values.Length)
            .Where(n => n / stride % length < length - 1)
            .Select(n => (values[n] + values[n + stride]) / 2)];
}
