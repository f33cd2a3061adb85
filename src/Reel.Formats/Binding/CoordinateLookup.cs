using Reel.Formats.Arrays;
using Reel.Formats.NumPy;

namespace Reel.Formats.Binding;

/// <summary>The points along one axis. A mesh, as meshgrid makes, also tells which axis that is.</summary>
internal sealed record Coordinate(string Name, double[] Points, int[]? MeshShape = null, int MeshAxis = 0)
{
    /// <summary>The dimension of a vector, if its file names it.</summary>
    public string? Along { get; init; }
}

/// <summary>Finds an axis's coordinate: from --coord, else by the usual names, in the group nearest to the field.</summary>
internal sealed class CoordinateLookup(IReadOnlyList<DataFile> files, AxisOptions options, IEnumerable<Found> bound)
{
    private readonly HashSet<(string, string)> fields = [.. bound.Select(found => (found.Array.File, found.Array.Name))];
    private readonly DataFile[] shared = [.. files.Except(bound.Select(found => found.File))];
    private readonly Dictionary<DataFile, ILookup<string, StoredArray>> byGroup = [];
    private readonly Dictionary<DataFile, ILookup<string, StoredArray>> byBareName = [];
    private readonly Dictionary<StoredArray, Coordinate?> read = new(ReferenceEqualityComparer.Instance);
    private AxisOptions options = options;

    /// <summary>True for an array that is named as a coordinate, unless it is a temperature T.</summary>
    public static bool IsCoordinate(StoredArray array) => array.IsScale || (RoleOf(array) is not null && !(array.Leaf == "T" && array.Rank > 1));

    public Coordinate? Find(Found field, Role role)
    {
        if (options.Coordinates.TryGetValue(role, out string? text))
        {
            return Given(field, role, text);
        }

        // A coordinate that cannot be read has no stand-in of a less plain name.
        var unreadable = field.File.Skipped
            .Where(entry => !entry.Value.StartsWith("text", StringComparison.Ordinal)
                && field.Array.Name.StartsWith(GroupOf(entry.Key), StringComparison.Ordinal))
            .Select(entry => (entry.Key, entry.Value, Leaf: entry.Key[GroupOf(entry.Key).Length..]))
            .Where(entry => entry.Leaf != "T" && AxisNames.RoleOf(entry.Leaf) == role && !options.Spacing.ContainsKey(role));
        foreach (var (name, what, leaf) in unreadable)
        {
            if (Near(field, role).FirstOrDefault() is { } other && AxisNames.Plainness(leaf) < AxisNames.Plainness(other.Leaf))
            {
                throw new ReelException($"{field.File.Path}: '{name}' holds {what}; "
                    + $"if '{other.Name}' serves as well, give {OptionName.Coord.Sets(role.Letter(), other.Name)}");
            }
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

    /// <summary>Another vector that could have been an axis's coordinate, and that has other points.</summary>
    public string? Rival(Found field, Role role, Coordinate chosen) =>
        options.Coordinates.ContainsKey(role) ? null : Near(field, role)
        .Where(array => array.Rank == 1 && array.Cells == chosen.Points.Length && array.Leaf != "T")
        .FirstOrDefault(array => Read(array)?.Points.AsSpan().SequenceEqual(chosen.Points) == false)?.Name;

    /// <summary>The same lookup under other options.</summary>
    public CoordinateLookup With(AxisOptions other)
    {
        var copy = (CoordinateLookup)MemberwiseClone();
        copy.options = other;
        return copy;
    }

    /// <summary>A coordinate that belongs to one array alone: from --coord power.t=…, or named power_t or t_power.</summary>
    public Coordinate? Own(Found field, string name, Role role)
    {
        if (options.OwnCoordinate(name, role) is { } text)
        {
            return Given(field, role, text);
        }

        // In a file of derivatives, u_t and u_x have the shape of u, and are no coordinates; so a suffix needs a vector that rises.
        // Case counts, since T_out is a temperature.
        string[] axes = role == Role.Time ? ["t", "time"] : [role.Letter()];
        string group = field.File.IsTable ? "" : field.Array.Group;
        string[] owners = [name, field.File.IsTable ? AxisNames.WithoutUnit(field.Array.Name) : field.Array.Leaf];
        IEnumerable<StoredArray> Called(Func<string, string, string> spell) => owners
            .SelectMany(owner => axes.Select(axis => group + spell(owner, axis)))
            .SelectMany(whole => field.File.IsTable
                ? Columns(field.File)[whole]
                : field.File.Named(whole).Where(array => array.Name == whole))
            .Where(array => array.Cells > 1 && !fields.Contains((array.File, array.Name)));
        bool Rises(StoredArray array) =>
            array.Rank == 1 && array.ReadVector().Where(double.IsFinite).ToList() is var points
                && points.Order().SequenceEqual(points);

        var own = Called((owner, axis) => $"{axis}_{owner}")
            .Concat(Called((owner, axis) => $"{owner}_{axis}").Where(Rises)).FirstOrDefault();
        if (own is { Rank: > 1 } && field.File.IsTable)
        {
            throw new ReelException($"{own.File}: '{name}' has its own column '{own.Name}' in a table with several coordinates; "
                + "save the two columns as a file of their own");
        }

        return own is { Rank: 1 } ? Read(own) : null;
    }

    /// <summary>The time of an array that holds one frame, if its file states it.</summary>
    public double? TimeOf(Found frame) => PointOf(frame, Role.Time);

    /// <summary>The one point along an axis at which all of an array lies, if its file states it.</summary>
    public double? PointOf(Found found, Role role) =>
        (role == Role.Time ? found.Array.Time : null)
        ?? found.Array.Dimensions.SelectMany(dimension => dimension.Coordinates.Prepend(dimension))
            .FirstOrDefault(each => each.Role == role)?.Points?.Value[0]
        ?? Near(found, role).FirstOrDefault(array => array.Cells == 1)?.ReadVector()[0];

    private static Role? RoleOf(StoredArray array) =>
        !array.IsQuantity && AxisNames.RoleOf(array.Leaf) is { } role and not Role.Run ? role : null;

    private static string GroupOf(string name) => name[..(name.LastIndexOf('/') + 1)];

    private static string Parent(string group) => group[..(group.AsSpan(0, group.Length - 1).LastIndexOf('/') + 1)];

    /// <summary>An array serves its own group and, as "grid/x" does, the one above; but "run2/t" serves no other run.</summary>
    private static IEnumerable<string> GroupsServed(StoredArray array) =>
        array.Group.Length == 0 || array.Group[Parent(array.Group).Length..].Any(char.IsAsciiDigit) ? [array.Group] : [array.Group, Parent(array.Group)];

    /// <summary>A vector, or a mesh that varies along one axis only; null for any other array.</summary>
    private static Coordinate? Parse(StoredArray array)
    {
        if (array.Rank <= 1)
        {
            return new Coordinate(array.Name, array.ReadVector())
            {
                Along = array.Dimensions is [var along]
                ? along.Name
                : null
            };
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

    private ILookup<string, StoredArray> Columns(DataFile file) => byBareName.TryGetValue(file, out var known)
        ? known
        : byBareName[file] = file.Arrays.ToLookup(array => AxisNames.WithoutUnit(array.Name));

    private Coordinate? Read(StoredArray array) =>
        read.TryGetValue(array, out var known) ? known : read[array] = array.Cells == 0 ? null : Parse(array);

    private IEnumerable<StoredArray> Near(Found field, Role role)
    {
        IEnumerable<StoredArray> In(DataFile file, string group) => Groups(file)[group]
            .Where(array => RoleOf(array) == role && !fields.Contains((array.File, array.Name)))
            .OrderBy(array => array.Group != group)
            .ThenBy(array => AxisNames.Plainness(array.Leaf));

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
        string option = OptionName.Coord.Sets(role.Letter(), text);
        Coordinate From(StoredArray array) =>
            Read(array) ?? throw new ReelException($"{option}: {array} is neither a vector nor a mesh along one axis; "
            + $"pick a line of it, as in '{array.Name}[:,0]'");

        var selector = Selector.Parse(text, name => field.File.Named(name).Any());
        foreach (var file in files.Prepend(field.File))
        {
            if (selector.Find(file, []).MaxBy(array => array.Name.AsSpan().CommonPrefixLength(field.Array.Group)) is { } array)
            {
                return From(selector.Apply(array));
            }
        }

        if (selector.FindUnreadable(field.File, []) is { } unreadable)
        {
            throw new ReelException($"{option}: '{unreadable}' of {field.File.Path} holds {field.File.Skipped[unreadable]}; save it as plain numbers");
        }

        if (text.EndsWith(".npy", StringComparison.OrdinalIgnoreCase))
        {
            using var file = new DataFile(text, "NumPy").Fill(NumPyReader.ReadNpy);
            return From(file.Arrays is [var array] ? array : throw new ReelException($"{text}: it holds {file.Skipped.Values.First()}"));
        }

        return new Coordinate($"{OptionName.Coord}", AxisOptions.Numbers(text) ?? throw new ReelException(
            $"{option}: not an array of {field.File.Path}, an expression of its columns, a .npy file or a list of numbers"
            + ArrayLookup.Holdings(field.File)));
    }
}
