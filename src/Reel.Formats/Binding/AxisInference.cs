using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>Decides which axis of an array is which. Axes of length 1 get no role.</summary>
internal sealed class AxisInference(AxisOptions options, CoordinateLookup coordinates, int leastRank)
{
    private static readonly Role[] Space = [Role.X, Role.Y, Role.Z];

    /// <summary>False if an axis is time only where the file or an option says so.</summary>
    public bool ExpectsTime { get; init; } = true;

    /// <summary>True if the array is a whole run, with a time axis and a space axis, and not one frame or one position.</summary>
    public bool IsRun(Found found)
    {
        var array = found.Array;
        if (array.Rank < 2)
        {
            return false;
        }

        return TryRoles(found)?.Contains(Role.Time) == true;
    }

    /// <summary>The roles of an array's axes; null if neither --axes nor the coordinates fit it.</summary>
    public Role?[]? TryRoles(Found found) => options.Axes.Length > 0 ? FromOption(found.Array) : Infer(found);

    /// <summary>The roles of the first field's axes.</summary>
    public Role?[] Lead(Found found, bool mustFitOption = true)
    {
        var array = found.Array;
        if (options.Axes.Length > 0 && (mustFitOption || (array.Rank > 1 && FromOption(array) is not null)))
        {
            return FromOption(array) ?? throw new ReelException($"{array} has {array.Rank} axes, "
                + $"but {OptionName.Axes} names {options.Axes.Length}"
                + (array.Rank > options.Axes.Length ? "; pick a component with "
                + $"{OptionName.Var.Sets("NAME", $"{array.Name}[...,0]")}, or call an axis 'run'" : ""));
        }

        return Infer(found) ?? throw Mismatch(found);
    }

    /// <summary>The roles of another array's axes, which must be some or all of the first field's.</summary>
    public static Role?[] Follow(StoredArray array, StoredArray lead, Role?[] leadRoles) =>
        TryFollow(array, lead, leadRoles)
        ?? throw new ReelException($"{array} does not match the shape of '{lead.Name}' {lead.ShapeText}, "
            + $"whose axes are {Describe(leadRoles)}; "
            + $"give it that shape, or choose another array with {OptionName.Var}");

    public static Role?[]? TryFollow(StoredArray array, StoredArray lead, Role?[] leadRoles)
    {
        CheckComponents(array);
        int[] own = LongAxes(array), theirs = LongAxes(lead);
        bool Fits(int[] choice) => choice.Select((other, a) => array.Shape[own[a]] == lead.Shape[other]
            && (array.Dimensions[own[a]].Role is not { } role || (lead.Dimensions[other].Role ?? leadRoles[other]) == role)).All(fits => fits);
        int[] Without(params Role[] roles) => [.. theirs.Where(axis => !roles.Contains(leadRoles[axis]!.Value))];

        int[][] usual = [theirs, Without(Role.Run), Without(Role.Time), Without(Role.Run, Role.Time)];
        var choice = usual.FirstOrDefault(axes => axes.Length == own.Length && Fits(axes))
            ?? (Arrangements(theirs, own.Length).Where(Fits).ToList() is [var only] ? only : null);
        return choice is null ? null : Spread(array, [.. choice.Select(axis => leadRoles[axis]!.Value)]);
    }

    public static string Describe(IEnumerable<Role?> roles) => string.Join(',', roles.OfType<Role>().Select(role => role.Letter()));

    private static string Spell(Role[] roles) => OptionName.Axes.Is(string.Join(',', roles.Select(role => role.Letter())));

    private static int[] LongAxes(StoredArray array) => [.. Enumerable.Range(0, array.Shape.Length).Where(axis => array.Shape[axis] > 1)];

    private static Role?[] Spread(StoredArray array, Role[] roles)
    {
        int next = 0;
        return [.. array.Shape.Select(length => length > 1 ? roles[next++] : (Role?)null)];
    }

    /// <summary>Every ordered choice of some items, in dictionary order.</summary>
    private static IEnumerable<int[]> Arrangements(int[] items, int count) => count == 0
        ? [[]]
        : items.SelectMany(first => Arrangements([.. items.Where(item => item != first)], count - 1), (first, rest) => (int[])[first, .. rest]);

    private static void CheckComponents(StoredArray array)
    {
        if (LongAxes(array).Count(axis => array.Dimensions[axis].Role == Role.Component) is > 0 and var count)
        {
            string name = FileNames.IsNameless(array) ? NaturalOrder.Pattern(array.Name) : array.Name;
            throw new ReelException($"{array} has several components; "
                + $"pick one with {OptionName.Var.Sets("NAME", $"{name}[{string.Join(',', new int[count])}]")}");
        }
    }

    private static bool Agrees(Coordinate? coordinate, Role role, Role[] roles, int[] shape)
    {
        int at = Array.IndexOf(roles, role);
        if (coordinate is null || at < 0)
        {
            return true;
        }

        int[] space = [.. Enumerable.Range(0, roles.Length).Where(axis => roles[axis].IsSpace())];
        return coordinate.Points.Length == shape[at] && coordinate.MeshShape switch
        {
            { } mesh when mesh.SequenceEqual(shape) => coordinate.MeshAxis == at,
            { } mesh when role.IsSpace() && mesh.SequenceEqual(space.Select(axis => shape[axis])) => space[coordinate.MeshAxis] == at,
            _ => true,
        };
    }

    /// <summary>--axes may leave out axes of length 1, and the axis along which frames were stacked.</summary>
    private Role?[]? FromOption(StoredArray array)
    {
        bool implied = array.Dimensions is [{ Stacked: true }, ..] && !options.Axes.Contains(Role.Time) && options.Axes.Length < array.Rank;
        Role[] axes = implied ? [Role.Time, .. options.Axes] : options.Axes;
        return axes.Length == array.Rank ? Spread(array, axes)
            : axes.Length == array.Shape.Length ? [.. axes.Select((role, axis) => array.Shape[axis] > 1 ? role : (Role?)null)]
            : null;
    }

    /// <summary>Tries every arrangement of roles against the file's own names and the coordinates' lengths.</summary>
    public Role?[]? Infer(Found found)
    {
        var array = found.Array;
        CheckComponents(array);
        int[] axes = LongAxes(array), shape = [.. axes.Select(axis => array.Shape[axis])];
        Role?[] named = [.. axes.Select(axis => array.Dimensions[axis].Role)];
        named = [.. named.Select((role, a) => Array.IndexOf(named, role) == a ? role : null)];
        Role?[] taken = [.. named, .. array.Dimensions.SelectMany(dimension => dimension.Coordinates)
            .Select(each => each.Role)];
        var known = Known(found, taken, shape);
        foreach (var free in FreeRoles(taken, known, shape))
        {
            var fitting = Arrangements([.. free.Select(role => (int)role)], free.Length)
                .Select(order => new Queue<int>(order))
                .Select(order => named.Select(role => role ?? (Role)order.Dequeue()).ToArray())
                .Where(roles => known.All(entry => Agrees(entry.Value, entry.Key, roles, shape)))
                .ToList();
            if (fitting.Count > 0)
            {
                bool hasCoordinates = known.Values.Any(coordinate => coordinate is not null)
                    || axes.Any(axis => array.Dimensions[axis] is { Role: null, Points: not null });
                var chosen = Choose(array, fitting, hasCoordinates);
                CheckNamedSpace(array, axes,
                    [.. fitting.Where(roles => Array.IndexOf(roles, Role.Time) == Array.IndexOf(chosen, Role.Time))]);
                return Spread(array, chosen);
            }
        }

        return null;
    }

    /// <summary>The unnamed roles that have a coordinate, or (as null) only a step.</summary>
    private Dictionary<Role, Coordinate?> Known(Found found, Role?[] named, int[] shape)
    {
        var known = new Dictionary<Role, Coordinate?>();
        foreach (var role in Space.Append(Role.Time).Where(role => !named.Contains(role) && named.Contains(null)))
        {
            var coordinate = coordinates.Find(found, role);
            bool fits = coordinate is not null && shape.Contains(coordinate.Points.Length);
            if (options.Spacing.ContainsKey(role))
            {
                known[role] = fits ? coordinate : null;
            }
            else if (coordinate is not null)
            {
                known[role] = coordinate;
            }
        }

        return known;
    }

    /// <summary>The sets of roles that the unnamed axes may take, the likelier first.</summary>
    private IEnumerable<Role[]> FreeRoles(Role?[] named, Dictionary<Role, Coordinate?> known, int[] shape)
    {
        bool Evident(Role role) => named.Contains(role) || (known.TryGetValue(role, out var points) && (points is null || shape.Contains(points.Points.Length)));
        int count = named.Count(role => role is null), highest = Array.FindLastIndex(Space, Evident);
        Role[] wanted = [.. Space.Where(role => !named.Contains(role) && (Evident(role) || ((int)role > highest && (int)role < leastRank)))];
        Role[] space = [.. wanted.Union(Space.Where(role => !named.Contains(role)))];
        bool oneTime = known.GetValueOrDefault(Role.Time) is { Points.Length: 1 };
        bool timeFree = !named.Contains(Role.Time) && !oneTime && (ExpectsTime || Evident(Role.Time));
        bool timeLikely = timeFree && count > wanted.Length;
        if (!timeLikely && count <= space.Length)
        {
            yield return [.. space[..count].Order()];
        }

        if ((timeLikely || (timeFree && count > 0 && known.GetValueOrDefault(Role.Time) is not null)) && count - 1 <= space.Length)
        {
            yield return [Role.Time, .. space[..(count - 1)].Order()];
        }
    }

    /// <summary>Among arrangements that all fit, x comes before y before z; but the time axis is never a guess.</summary>
    private static Role[] Choose(StoredArray array, List<Role[]> fitting, bool hasCoordinates)
    {
        var choices = fitting.DistinctBy(roles => Array.IndexOf(roles, Role.Time)).ToList();
        bool customary = array.Dimensions is [{ Stacked: true }, ..] || (array.TimeUsuallyFirst && array.Rank > 2);
        if (choices.Count == 1 || !hasCoordinates || (customary && choices[0][0] == Role.Time))
        {
            return choices[0];
        }

        string ways = string.Join(" or ", choices.Select(Spell));
        throw new ReelException($"{array}: the time axis is ambiguous, as the coordinates' lengths do not single it out; give {ways}");
    }

    /// <summary>
    /// Files that name their dimensions often put y first, so their order is no guide. Names such as dim_0 say nothing.
    /// </summary>
    private static void CheckNamedSpace(StoredArray array, int[] axes, List<Role[]> fitting)
    {
        string?[] open = [.. axes.Where((_, a) => fitting.Exists(roles => roles[a] != fitting[0][a]))
            .Select(axis => array.Dimensions[axis].Name)];
        if (open.Length > 1 && open.All(name => name is [_, ..] && !name.Contains("dim_", StringComparison.Ordinal)))
        {
            throw new ReelException($"{array}: the dimensions {Spelling.List(open.Select(name => $"'{name}'"))} do not say which is x; "
                + $"give {Spell(fitting[0])} or {Spell(fitting[^1])}");
        }
    }

    private ReelException Mismatch(Found found)
    {
        var array = found.Array;
        var lengths = Space.Prepend(Role.Time).Select(role => coordinates.Find(found, role)).OfType<Coordinate>().ToList();
        return new ReelException(array.Rank > 4 || lengths.Count == 0
            ? $"{array} has more axes than t, x, y and z; pick a component with "
                + $"{OptionName.Var.Sets("NAME", $"{array.Name}[...,0]")}, or name the axes, as in {OptionName.Axes.Is("run,t,x,y")}"
            : $"{array}: the shape does not match the coordinates' lengths ({string.Join(", ", lengths.Select(c => $"'{c.Name}' has {c.Points.Length}"))}); "
                + $"give {OptionName.Axes} with {OptionName.Coord} or {OptionName.Spacing}");
    }
}
