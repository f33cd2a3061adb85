using System.Globalization;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>The options about axes, checked and keyed by role.</summary>
internal sealed class AxisOptions
{
    private readonly DataOptions options;
    private readonly Dictionary<Role, string> slices;

    public AxisOptions(DataOptions options)
    {
        Axes = [.. options.Axes.Select(name => AxisNames.Parse(name, OptionName.Axes))];
        this.options = options;
        Coordinates = ByRole(options.Coordinates.Where(entry => !entry.Key.Contains('.', StringComparison.Ordinal)), OptionName.Coord);
        Bins = ByRole(options.Bins, OptionName.Bin);
        Spacing = ByRole(options.Spacing, OptionName.Spacing);
        slices = ByRole(options.Slices, OptionName.Slice);
        if (Axes.Distinct().Count() < Axes.Length)
        {
            throw new ReelException($"{OptionName.Axes.Is(string.Join(',', options.Axes))} names an axis twice; give each once");
        }

        foreach (var (role, width) in Bins.Where(entry => entry.Value < 1 || entry.Key == Role.Run))
        {
            throw new ReelException($"{OptionName.Bin.Sets(role.Letter(), $"{width}")}: give t, x, y or z a positive whole number, "
                + $"as in {OptionName.Bin.Is("x=2,y=2")}");
        }

        foreach (var (role, step) in Spacing)
        {
            if (!(step > 0) || !double.IsFinite(step) || Coordinates.ContainsKey(role))
            {
                throw new ReelException(Coordinates.ContainsKey(role)
                    ? $"axis {role.Letter()} has both {OptionName.Coord} and {OptionName.Spacing}; give one"
                    : $"{OptionName.Spacing}: the step of {role.Letter()} must be a positive number");
            }
        }
    }

    public Role[] Axes { get; }

    public Dictionary<Role, string> Coordinates { get; }

    public Dictionary<Role, double> Spacing { get; }

    public Dictionary<Role, int> Bins { get; }

    public IEnumerable<Role> Sliced => slices.Keys;

    /// <summary>The numbers of a list such as "0,12,24"; null for any other text.</summary>
    public static double[]? Numbers(string text)
    {
        double?[] numbers = [.. text.Split([',', ' '], StringSplitOptions.RemoveEmptyEntries).Select(word =>
            double.TryParse(word, NumberStyles.Float, CultureInfo.InvariantCulture, out double number) ? number : (double?)null)];
        return numbers.Contains(null) ? null : [.. numbers.OfType<double>()];
    }

    /// <summary>The points of an axis, if --coord lists them.</summary>
    public double[]? Listed(Role role) => Coordinates.TryGetValue(role, out string? text) ? Numbers(text) : null;

    /// <summary>What --coord gives for the axis of one name alone, as in power.t=clock.</summary>
    public string? OwnCoordinate(string name, Role role) => options.Coordinates
        .Where(entry => entry.Key.Split('.') is [var owner, var axis] && owner == name
            && AxisNames.Parse(axis, OptionName.Coord) == role)
        .Select(entry => entry.Value)
        .FirstOrDefault();

    /// <summary>These options without --axes, and without what they say of the points of some axes.</summary>
    public AxisOptions Without(IEnumerable<Role> roles)
    {
        bool Kept(string axis) => AxisNames.RoleOf(axis) is not { } role || !roles.Contains(role);
        return new AxisOptions(options with
        {
            Axes = [],
            Coordinates = options.Coordinates.Where(entry => Kept(entry.Key)).ToDictionary(),
            Spacing = options.Spacing.Where(entry => Kept(entry.Key)).ToDictionary(),
        });
    }

    /// <summary>Refuses a coordinate for a name that the model lacks.</summary>
    public void CheckNames(IReadOnlyList<string> names)
    {
        foreach (string key in options.Coordinates.Keys.Where(key => key.Split('.') is [var name, _, .. var more]
            && (more.Length > 0 || !names.Contains(name))))
        {
            throw new ReelException($"{OptionName.Coord} {key}: give an axis, or one of {Spelling.List(names)} and its axis, "
                + $"as in {names[^1]}.t");
        }
    }

    /// <summary>Refuses slices and bins of axes other than <paramref name="roles"/>.</summary>
    public void CheckAxesExist(IReadOnlyCollection<Role> roles, StoredArray array)
    {
        foreach (var role in slices.Keys.Concat(Bins.Keys).Where(role => role != Role.Run && !roles.Contains(role)))
        {
            throw new ReelException($"{(slices.ContainsKey(role) ? OptionName.Slice : OptionName.Bin)} {role.Letter()}: "
                + $"{array} has no such axis; "
                + $"its axes are {string.Join(',', roles.Distinct().Select(each => each.Letter()))}");
        }
    }

    public bool TakesOneIndex(Role role) =>
        slices.TryGetValue(role, out string? text) && !text.Contains(':', StringComparison.Ordinal);

    /// <summary>How many of an axis's <paramref name="length"/> points are averaged into one.</summary>
    public int BinWidth(Role role, int length) => Bins.GetValueOrDefault(role, 1) is var width && width <= Math.Max(1, length)
        ? width
        : throw new ReelException($"{OptionName.Bin.Sets(role.Letter(), $"{width}")} is more than the "
            + $"{Spelling.Count(length, "point")} of that axis; "
            + "give a smaller number");

    /// <summary>The indices to use along an axis.</summary>
    public IndexRange Range(Role role, int length)
    {
        if (!slices.TryGetValue(role, out string? text))
        {
            return IndexRange.All(length);
        }

        var range = IndexRange.Parse(text, length)
            ?? throw new ReelException($"{OptionName.Slice.Sets(role.Letter(), text)} is not an index or start:stop:step; "
                + "for example t=5:, x=::2");
        return range.Count > 0
            ? range
            : throw new ReelException($"{OptionName.Slice.Sets(role.Letter(), text)} leaves none of the {length} "
                + $"{(role == Role.Time ? "frames" : "indices")}; it counts indices from 0, not coordinates");
    }

    private static Dictionary<Role, T> ByRole<T>(IEnumerable<KeyValuePair<string, T>> given, OptionName option)
    {
        var byRole = new Dictionary<Role, T>();
        foreach (var (name, value) in given)
        {
            if (!byRole.TryAdd(AxisNames.Parse(name, option), value))
            {
                throw new ReelException($"{option} gives axis {name} twice");
            }
        }

        return byRole;
    }
}
