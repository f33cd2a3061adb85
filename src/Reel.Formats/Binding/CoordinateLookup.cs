using System.Globalization;
using Reel.Formats.Arrays;
using Reel.Formats.NumPy;

namespace Reel.Formats.Binding;

/// <summary>The points along one axis. A mesh, as meshgrid makes, also tells which axis that is.</summary>
internal sealed record Coordinate(string Name, double[] Points, int[]? MeshShape = null, int MeshAxis = 0);

/// <summary>Finds an axis's coordinate: from --coord, else by the usual names, in the group nearest to the field.</summary>
internal sealed class CoordinateLookup(IReadOnlyList<DataFile> files, AxisOptions options, IEnumerable<Found> bound)
{
    private readonly HashSet<(string, string)> fields = [.. bound.Select(found => (found.Array.File, found.Array.Name))];
    private readonly DataFile[] shared = [.. files.Except(bound.Select(found => found.File))];
    private readonly Dictionary<DataFile, ILookup<string, StoredArray>> byGroup = [];
    private readonly Dictionary<StoredArray, Coordinate?> read = new(ReferenceEqualityComparer.Instance);

    /// <summary>True for an array that is named as a coordinate, unless it is a temperature T.</summary>
    public static bool IsCoordinate(StoredArray array) => array.IsScale || (RoleOf(array) is not null && !(array.Leaf == "T" && array.Rank > 1));

    public Coordinate? Find(Found field, Role role)
    {
        if (options.Coordinates.TryGetValue(role, out string? text))
        {
            return Given(field, role, text);
        }

        // Of several, the first whose length occurs in the field.
        Coordinate? first = null;
        foreach (var array in Near(field, role).Where(array => array.Cells > 1).OrderBy(array => array.Rank > 1))
        {
            if ((array.Rank == 1 || first is null) && Read(array) is { } coordinate)
            {
                first ??= coordinate;
                if (field.Array.Shape.Contains(coordinate.Points.Length))
                {
                    return coordinate;
                }
            }
        }

        return first;
    }

    /// <summary>The time of an array that holds one frame, if its file states it.</summary>
    public double? TimeOf(Found frame) =>
        frame.Array.Time
        ?? frame.Array.Dimensions.FirstOrDefault(dimension => dimension.Role == Role.Time)?.Points?.Value[0]
        ?? Near(frame, Role.Time).FirstOrDefault(array => array.Cells == 1)?.ReadVector()[0];

    private static Role? RoleOf(StoredArray array) => AxisNames.RoleOf(array.Leaf) is { } role and not Role.Run ? role : null;

    private static string Parent(string group) => group[..(group.AsSpan(0, group.Length - 1).LastIndexOf('/') + 1)];

    /// <summary>An array serves its own group and, as "grid/x" does, the one above; but "run2/t" serves no other run.</summary>
    private static IEnumerable<string> GroupsServed(StoredArray array) =>
        array.Group.Length == 0 || array.Group[Parent(array.Group).Length..].Any(char.IsAsciiDigit) ? [array.Group] : [array.Group, Parent(array.Group)];

    /// <summary>A vector, or a mesh that varies along one axis only; null for any other array.</summary>
    private static Coordinate? Parse(StoredArray array)
    {
        if (array.Rank <= 1)
        {
            return new Coordinate(array.Name, array.ReadVector());
        }

        using var kept = array.Contents.Grain is null ? array.Contents.Open(Box.Whole(array.Shape)) : null;
        int[] near = new int[array.Shape.Length], far = [.. array.Shape.Select(length => length - 1)];
        int[] axes = [.. Enumerable.Range(0, near.Length).Where(axis => array.Shape[axis] > 1)];
        double[][] lines = [.. axes.Select(axis => array.ReadLine(axis, near))];
        int[] varying = [.. Enumerable.Range(0, axes.Length).Where(a => lines[a].Any(point => point != lines[a][0]))];
        return varying is [var only] && lines[only].SequenceEqual(array.ReadLine(axes[only], far))
            ? new Coordinate(array.Name, lines[only], [.. axes.Select(axis => array.Shape[axis])], only)
            : null;
    }

    private Coordinate? Read(StoredArray array) =>
        read.TryGetValue(array, out var known) ? known : read[array] = array.Cells == 0 ? null : Parse(array);

    private IEnumerable<StoredArray> Near(Found field, Role role)
    {
        var usual = AxisNames.UsualFor(role).ToList();
        IEnumerable<StoredArray> In(DataFile file, string group) => Groups(file)[group]
            .Where(array => RoleOf(array) == role && !fields.Contains((array.File, array.Name)))
            .OrderBy(array => array.Group != group)
            .ThenBy(array => (uint)usual.IndexOf(array.Leaf))
            .ThenBy(array => array.Leaf == "T");

        var near = Enumerable.Empty<StoredArray>();
        for (string group = field.Array.Group; group.Length > 0; group = Parent(group))
        {
            near = near.Concat(In(field.File, group));
        }

        return near.Concat(In(field.File, "")).Concat(shared.SelectMany(file => In(file, "")));
    }

    private ILookup<string, StoredArray> Groups(DataFile file) => byGroup.TryGetValue(file, out var known)
        ? known
        : byGroup[file] = file.Arrays
            .Where(array => RoleOf(array) is not null)
            .SelectMany(GroupsServed, (array, group) => (array, group))
            .ToLookup(entry => entry.group, entry => entry.array);

    private Coordinate Given(Found field, Role role, string text)
    {
        string option = $"--coord {role.Letter()}={text}";
        Coordinate From(StoredArray array) => Read(array) ?? throw new ReelException($"{option}: {array} is neither a vector nor a mesh along one axis");

        var selector = Selector.Parse(text, name => field.File.Named(name).Any());
        foreach (var file in files.Prepend(field.File))
        {
            if (selector.Find(file, []).MaxBy(array => array.Name.AsSpan().CommonPrefixLength(field.Array.Group)) is { } array)
            {
                return From(selector.Apply(array));
            }
        }

        if (text.EndsWith(".npy", StringComparison.OrdinalIgnoreCase))
        {
            using var file = new DataFile(text, "NumPy").Fill(NumPyReader.ReadNpy);
            return From(file.Arrays is [var array] ? array : throw new ReelException($"{text}: it holds {file.Skipped.Values.First()}"));
        }

        return new Coordinate("--coord", [.. text.Split([',', ' '], StringSplitOptions.RemoveEmptyEntries).Select(word =>
            double.TryParse(word, NumberStyles.Float, CultureInfo.InvariantCulture, out double point)
                ? point
                : throw new ReelException($"{option}: not an array of {field.File.Path}, a .npy file or a list of numbers"))]);
    }
}
