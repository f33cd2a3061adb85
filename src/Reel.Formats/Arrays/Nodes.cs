using System.Numerics.Tensors;
using System.Runtime.InteropServices;

namespace Reel.Formats.Arrays;

/// <summary>
/// Points that are listed one by one, as a table's rows or a mesh's nodes are, and the grid that they form, if any.
/// </summary>
internal sealed class Nodes
{
    /// <summary>Points that fill less than this share of their grid are scattered.</summary>
    private const double LeastFilled = 0.25;

    /// <summary>
    /// So are many points of which less than this share have a neighbour on every side, as the centres of regular triangles are.
    /// No stencil would find room among them.
    /// </summary>
    private const double LeastSurrounded = 0.35;

    private const int Many = 100;

    /// <summary>So many of the first nodes mostly show that a large mesh is no grid.</summary>
    private const int Glance = 4096;

    /// <summary>Values this close, as a share of the largest, are one: 0.3 and 0.30000000000000004.</summary>
    private const double DoubleRounding = 1e-13;

    /// <summary>The same for positions that a mesher kept in single precision, or printed with seven digits.</summary>
    private const double SingleRounding = 1e-6;

    private readonly IReadOnlyList<Dimension> coordinates;
    private readonly double[][] columns;
    private readonly bool mayCoincide;

    /// <summary>A mesh's nodes, by x, y and z. Those that coincide are averaged.</summary>
    public Nodes(double[][] positions)
        : this([.. positions.Select((points, axis) => Dimension.Of((Role)axis, points))], mayCoincide: true)
    {
    }

    /// <param name="coordinates">Each with one point for each node.</param>
    /// <param name="mayCoincide">False if two nodes at one place are two samples, which no grid holds.</param>
    public Nodes(IReadOnlyList<Dimension> coordinates, bool mayCoincide = false)
    {
        this.coordinates = coordinates;
        this.mayCoincide = mayCoincide;
        columns = [.. coordinates.Select(coordinate => coordinate.Points!.Value)];
        Axes = [Dimension.OfSamples(coordinates)];
        Shape = [Count];
        Obstacle = Count == 0 ? "has no points" : FindBlank() ?? FindGrid();
    }

    /// <summary>Why the nodes form no grid, worded to follow an array's name; null if they form one.</summary>
    public string? Obstacle { get; }

    /// <summary>True if the obstacle is that they lie between the points of any grid.</summary>
    public bool AreScattered { get; private set; }

    /// <summary>The grid's axes, or else the one axis of the samples.</summary>
    public Dimension[] Axes { get; private set; }

    public int[] Shape { get; private set; }

    /// <summary>Each node's cell in the grid; null if there is no grid.</summary>
    public int[]? Places { get; private set; }

    /// <summary>The cells of the grid that have no node.</summary>
    public long Gaps { get; private set; }

    private int Count => columns[0].Length;

    /// <summary>In order, with values that differ only by rounding taken as one.</summary>
    public static double[] Distinct(IEnumerable<double> column, double leastSlack = 0)
    {
        double[] sorted = [.. column.Where(double.IsFinite).ToHashSet()];
        Array.Sort(sorted);
        double largest = sorted.Length == 0 ? 0 : Math.Max(Math.Abs(sorted[0]), Math.Abs(sorted[^1]));
        double slack = Math.Max(leastSlack, DoubleRounding * largest);
        return [.. sorted.Where((value, i) => i == 0 || value - sorted[i - 1] > slack)];
    }

    /// <summary>The place of a value among what <see cref="Distinct"/> made of its column.</summary>
    public static int IndexOf(double[] distinct, double value) =>
        Array.BinarySearch(distinct, value) is var found && found >= 0 ? found : ~found - 1;

    /// <summary>The array with its axis of nodes replaced by the grid's axes, or else marked as samples.</summary>
    public StoredArray Place(StoredArray array, int nodeAxis)
    {
        if (array.Shape[nodeAxis] != Count)
        {
            throw new InvalidDataException($"'{array.Name}' has {array.Shape[nodeAxis]} values for {Count} points");
        }

        return array with
        {
            Shape = [.. array.Shape[..nodeAxis], .. Shape, .. array.Shape[(nodeAxis + 1)..]],
            Dimensions = [.. array.Dimensions.Take(nodeAxis), .. Axes, .. array.Dimensions.Skip(nodeAxis + 1)],
            Contents = Places is null ? array.Contents : new PlacedContents(array, nodeAxis, Places, Shape),
            Caution = Gaps == 0 ? null : $"{array.File}: {Gaps} of the grid's {Box.Product(Shape)} points have no value",
            Conflict = Places is not null && Count + Gaps > Box.Product(Shape)
                ? () => Coincidence.Conflict(array, nodeAxis, Places, "they were averaged")
                : null,
        };
    }

    private string NameOf(int k) => coordinates[k].Name ?? coordinates[k].Role?.Letter() ?? "";

    private string? FindBlank()
    {
        for (int k = 0; k < columns.Length; k++)
        {
            if (Array.FindIndex(columns[k], value => !double.IsFinite(value)) is >= 0 and var row)
            {
                return $"has no value for '{NameOf(k)}' in row {row + 1} of its numbers; fill it in, or remove the row";
            }
        }

        return null;
    }

    private string? FindGrid()
    {
        double Slack(int k) => InSpace(k)
            ? SingleRounding * columns.Where((_, a) => InSpace(a))
                .Max(column => Math.Abs(TensorPrimitives.MaxMagnitude<double>(column)))
            : 0;
        double[][] some = Count > 2 * Glance ? [.. columns.Select((column, k) => Distinct(column[..Glance], Slack(k)))] : [];
        if (LeastFilled * Cells(some) > Count)
        {
            return Scattered(some, "at least ");
        }

        double[][] points = AxisPoints();
        if (LeastFilled * Cells(points) > Count)
        {
            return Scattered(points);
        }

        int[] shape = [.. points.Select(axis => axis.Length)];
        var places = new int[Count];
        var taken = new bool[Box.Product(shape)];
        int repeated = -1;
        for (int node = 0; node < Count; node++)
        {
            for (int k = 0; k < columns.Length; k++)
            {
                places[node] = (places[node] * shape[k]) + IndexOf(points[k], columns[k][node]);
            }

            repeated = repeated < 0 && taken[places[node]] ? node : repeated;
            taken[places[node]] = true;
        }

        if (taken.Contains(false) && IsRagged(places, shape))
        {
            return Scattered(points);
        }

        if (repeated >= 0 && !mayCoincide)
        {
            var where = columns.Select((column, k) => $"{NameOf(k)} = {Spelling.Number(column[repeated], 15)}");
            return $"has several rows for {string.Join(", ", where)}; remove the repeated ones, "
                + $"or name a further coordinate column, as in {OptionName.Coord.Sets("y", "NAME")}";
        }

        Axes = [.. coordinates.Select((coordinate, k) => coordinate with { Points = new(points[k]) })];
        Shape = shape;
        Places = places;
        Gaps = taken.AsSpan().Count(false);
        return null;
    }

    private string Scattered(double[][] points, string bound = "")
    {
        AreScattered = true;
        var counts = points.Select((axis, k) => $"'{NameOf(k)}' has {bound}{Spelling.Count(axis.Length, "value")}");
        return $"is not on a grid: {string.Join(", ", counts)}; interpolate it onto one";
    }

    /// <summary>Judges the places in space that have a node at any time.</summary>
    private bool IsRagged(int[] places, int[] shape)
    {
        (int Stride, int Length)[] Along(bool space) => [.. Enumerable.Range(0, shape.Length)
            .Where(k => InSpace(k) == space && shape[k] > 1).Select(k => ((int)Box.Product(shape[(k + 1)..]), shape[k]))];
        var (space, others) = (Along(true), Along(false));
        HashSet<int> filled = [.. places.Select(place => place - others.Sum(axis => place / axis.Stride % axis.Length * axis.Stride))];
        bool IsSurrounded(int place) => space.All(axis => place / axis.Stride % axis.Length is var at
            && (at == 0 || filled.Contains(place - axis.Stride)) && (at == axis.Length - 1 || filled.Contains(place + axis.Stride)));
        return space.Length > 1 && filled.Count >= Many && filled.Count(IsSurrounded) < LeastSurrounded * filled.Count;
    }

    private bool InSpace(int k) => coordinates[k].Role?.IsSpace() == true;

    private static double Cells(double[][] points) => points.Aggregate(1.0, (cells, axis) => cells * axis.Length);

    /// <summary>
    /// The coarser rounding counts only if it closes every gap, since it could merge a graded mesh's finest cells.
    /// </summary>
    private double[][] AxisPoints()
    {
        double[][] fine = [.. columns.Select(column => Distinct(column))];
        if (Cells(fine) <= Count)
        {
            return fine;
        }

        double size = fine.Select((axis, k) => InSpace(k) ? Math.Max(Math.Abs(axis[0]), Math.Abs(axis[^1])) : 0).Max();
        double[][] coarse = [.. fine.Select((axis, k) => InSpace(k) ? Distinct(axis, SingleRounding * size) : axis)];
        return Cells(coarse) == Count || (mayCoincide && Cells(coarse) < Count) ? coarse : fine;
    }

    /// <summary>An array whose nodes are copied to their cells as it is read, whole frames at a time.</summary>
    private sealed class PlacedContents(StoredArray array, int nodeAxis, int[] places, int[] grid) : Contents
    {
        public override int[] Grain { get; } =
            [.. Others(array)[..nodeAxis], .. grid, .. Others(array)[(nodeAxis + 1)..]];

        public override View Open(Box box)
        {
            int after = nodeAxis + grid.Length;
            var stored = new Box(
                [.. box.Start[..nodeAxis], 0, .. box.Start[after..]],
                [.. box.Count[..nodeAxis], places.Length, .. box.Count[after..]]);
            var whole = new Box(
                [.. box.Start[..nodeAxis], .. new int[grid.Length], .. box.Start[after..]],
                [.. box.Count[..nodeAxis], .. grid, .. box.Count[after..]]);
            using var source = array.Contents.Open(stored);
            long size = 8 * whole.Cells;
            return Bytes.Allocate(source.Imaginary is null ? size : 2 * size, Bytes.Transient).Into(bytes =>
            {
                var real = Copy(source, stored, bytes, 0);
                var imaginary = source.Imaginary is { } other ? Copy(other, stored, bytes, size) : null;
                return (real with { Imaginary = imaginary }).At(whole.Start);
            });
        }

        /// <summary>The grain of the other axes: a mapped array can be read one index at a time.</summary>
        private static int[] Others(StoredArray array) =>
            array.Contents.Grain ?? (array.Contents.Mapped ? [.. array.Shape.Select(_ => 1)] : array.Shape);

        /// <summary>Lays the frames one after another, so that the grid's axes are the fastest.</summary>
        private View Copy(View source, Box stored, Bytes bytes, long offset)
        {
            int cells = (int)Box.Product(grid);
            int[] others = [.. stored.Count[..nodeAxis], .. stored.Count[(nodeAxis + 1)..]];
            var view = View.Dense(bytes, offset, [.. others, .. grid], NumberType.Double);
            var values = new double[places.Length];
            var counts = new int[cells];
            Array.ForEach(places, place => counts[place]++);
            foreach (var line in stored.Split([.. stored.Count.Select((count, axis) => axis == nodeAxis ? count : 1)]))
            {
                source.ReadLine(line.Start, nodeAxis, values);
                var frame = MemoryMarshal.Cast<byte, double>(bytes.Span(offset, 8L * cells));
                for (int cell = 0; cell < cells; cell++)
                {
                    frame[cell] = counts[cell] == 0 ? double.NaN : 0;
                }

                for (int node = 0; node < places.Length; node++)
                {
                    frame[places[node]] += values[node] / counts[places[node]];
                }

                offset += 8L * cells;
            }

            long[] strides = view.Strides;
            return view with
            {
                Strides =
                [.. strides[..nodeAxis], .. strides[others.Length..], .. strides[nodeAxis..others.Length]]
            };
        }
    }
}
