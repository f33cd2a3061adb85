using Reel.Formats.Arrays;

namespace Reel.Formats.Vtk;

/// <summary>The points of a VTK grid along its three index axes, and the arrays that lie on them or on the cells between them.</summary>
internal sealed class Lattice
{
    /// <summary>The array whose bits mark points or cells as copies, hidden and so on.</summary>
    public const string GhostFlags = "vtkGhostType";

    /// <summary>The array that is zero where resampling found no data.</summary>
    private const string ValidPoints = "vtkValidPointMask";

    /// <summary>From vtkDataSetAttributes. VTK also hides a cell that a finer grid replaces.</summary>
    private const int HiddenPoint = 2, RefinedCell = 8, HiddenCell = 32;

    private readonly List<Mask> masks = [];
    private readonly Dimension[] points;
    private readonly Dimension[] centres;

    private Lattice(int[] counts, Role[] roles, Func<int, double[]> line)
    {
        Counts = counts;
        points = [.. roles.Select((role, a) => new Dimension(role) { Points = new(() => line(a)) })];
        centres = [.. points.Select(axis => axis with { Points = new(() => Midpoints(axis.Points!.Value)) })];
    }

    /// <summary>The points along each index axis.</summary>
    public int[] Counts { get; }

    private string? Unusable { get; init; }

    private static Role[] InOrder => [Role.X, Role.Y, Role.Z];

    public static int[] CheckedCounts(IEnumerable<double> counts) => StoredArray.CheckedShape(
        [.. counts.Select(count => count is >= 1 and <= Limits.AxisLength && double.IsInteger(count) ? (long)count : throw new InvalidDataException("its grid is empty, or impossibly large"))]);

    /// <summary>Image data: point i lies at origin + direction · (spacing × (first + i)).</summary>
    public static Lattice Uniform(DataFile file, int[] counts, double[] first, double[] origin, double[] spacing, double[]? direction = null)
    {
        double[][] steps = [.. Enumerable.Range(0, 3).Select(a => Enumerable.Range(0, 3).Select(w => direction?[(3 * w) + a] ?? (a == w ? 1 : 0)).ToArray())];
        var roles = Roles(counts, steps);
        if (roles is null)
        {
            file.Diagnostics.Note("coordinates", "the image is rotated: x, y and z are its own axes, counted from its origin");
        }

        return new Lattice(counts, roles ?? InOrder, a =>
        {
            var (start, step) = roles is null ? (0, spacing[a]) : (origin[(int)roles[a]], spacing[a] * steps[a][(int)roles[a]]);
            return [.. Enumerable.Range(0, counts[a]).Select(i => start + ((first[a] + i) * step))];
        });
    }

    public static Lattice Rectilinear(string path, int[] counts, Contents[] lines) =>
        new(counts, InOrder, a => new StoredArray(path, "coordinates", [counts[a]], "", lines[a]).ReadVector());

    /// <summary>A grid that lists every point, as [i, j, k, 3]. It is usable if its lines run along the axes.</summary>
    public static Lattice Structured(int[] counts, Contents positions)
    {
        using var view = positions.Open(Box.Whole([.. counts, 3]));
        double[] Line(int axis, int[] through)
        {
            var values = new double[axis == 3 ? 3 : counts[axis]];
            view.ReadLine(through, axis, values);
            return values;
        }

        double[] corner = Line(3, [0, 0, 0, 0]);
        double[][] edges = [.. Enumerable.Range(0, 3).Select(a => Line(3, [.. counts.Select((n, b) => b == a ? n - 1 : 0), 0]).Zip(corner, (p, q) => p - q).ToArray())];
        var roles = Roles(counts, edges);
        double[][] lines = [.. (roles ?? InOrder).Select((role, a) => Line(a, [0, 0, 0, (int)role]))];
        double[] steps = [.. lines.Select(line => line.Length > 1 ? Math.Abs(line[^1] - line[0]) / (line.Length - 1) : double.NaN)];
        double Slack(int a) => 1e-3 * (counts[a] > 1 ? steps[a] : steps.Where(double.IsFinite).DefaultIfEmpty(0).Min());
        bool straight = roles is not null && Box.Whole(counts).Split([counts[0], 1, 1]).All(row => Enumerable.Range(0, 3).All(a =>
            Line(0, [.. row.Start, (int)roles[a]]).Select((at, i) => at - lines[a][a == 0 ? i : row.Start[a]]).All(off => Math.Abs(off) <= Slack(a))));
        return new Lattice(counts, roles ?? InOrder, a => lines[a])
        {
            Unusable = straight ? null : "lies on a curved or slanted grid; resample it to an image",
        };
    }

    /// <summary>VTK stores a point's components together, then x fastest. Here the components come last.</summary>
    public static View View(Bytes bytes, long offset, int[] shape, NumberType type)
    {
        var view = Arrays.View.Dense(bytes, offset, shape.Length > 3 ? [shape[3], .. shape[..3]] : shape, type, firstFastest: true);
        return shape.Length > 3 ? view with { Strides = [.. view.Strides[1..], view.Strides[0]] } : view;
    }

    public static int[] ShapeOf(int[] counts, bool cells, long components) => StoredArray.CheckedShape(
        [.. counts.Select(count => (long)(cells ? Math.Max(1, count - 1) : count)), .. components == 1 ? [] : (long[])[components]]);

    /// <summary>Cell data that share a name with point data are called cells/NAME.</summary>
    public void Add(DataFile file, string name, bool cells, int[] shape, NumberType type, Contents contents)
    {
        if (name == GhostFlags && shape.Length == 3)
        {
            int bits = cells ? HiddenCell | RefinedCell : HiddenPoint;
            masks.Add(new Mask(contents, shape, cells, flags => flags > 0 && ((int)flags & bits) != 0));
            file.Skipped[name] = "flags, not numbers";
            return;
        }

        if (name == ValidPoints && shape.Length == 3 && !cells)
        {
            Blank(contents);
        }

        string own = file.Arrays.Any(other => other.Name == name) ? $"{(cells ? "cells" : "points")}/{name}" : name;
        file.Add(new StoredArray(file.Path, own, shape, type.ToString(), contents)
        {
            Dimensions = [.. cells ? centres : points, .. shape.Skip(3).Select(_ => new Dimension(Role.Component))],
            Unusable = Unusable,
        });
    }

    /// <summary>Hides the points at which an array is zero.</summary>
    public void Blank(Contents visible) => masks.Add(new Mask(visible, Counts, OnCells: false, flag => flag == 0));

    /// <summary>The array with NaN at what is hidden. A hidden point hides the cells around it too.</summary>
    public StoredArray Masked(StoredArray array)
    {
        bool cells = ReferenceEquals(array.Dimensions[0], centres[0]);
        var applying = masks.Where(mask => cells || !mask.OnCells).ToList();
        return applying.Count == 0 || array.Name == ValidPoints
            ? array
            : array with { Contents = Mask.Apply(array, applying) };
    }

    /// <summary>True for the field data in which writers put a frame's time.</summary>
    public static bool IsTime(string? name) => name is not (null or "T") && AxisNames.RoleOf(name) == Role.Time;

    private static double[] Midpoints(double[] line) => line.Length == 1 ? line : [.. line.Zip(line.Skip(1), (a, b) => (a + b) / 2)];

    /// <summary>The space axis along which each index runs; null if one runs along none. Indices of length 1 take those left.</summary>
    private static Role[]? Roles(int[] counts, double[][] directions)
    {
        int[][] along = [.. directions.Select((vector, a) =>
            Enumerable.Range(0, 3).Where(w => counts[a] > 1 && Math.Abs(vector[w]) > 1e-6 * vector.Max(Math.Abs)).ToArray())];
        var left = new Queue<int>(Enumerable.Range(0, 3).Except(along.SelectMany(axes => axes)));
        return along.Where((axes, a) => counts[a] > 1 && axes.Length != 1).Any() || left.Count != counts.Count(count => count == 1)
            ? null
            : [.. along.Select(axes => (Role)(axes.Length > 0 ? axes[0] : left.Dequeue()))];
    }
}
