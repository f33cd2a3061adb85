using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>The options about axes, checked and keyed by role.</summary>
internal sealed class AxisOptions
{
    private readonly Dictionary<Role, string> slices;

    public AxisOptions(DataOptions options)
    {
        Axes = [.. options.Axes.Select(name => AxisNames.Parse(name, "--axes"))];
        Coordinates = ByRole(options.Coordinates, "--coord");
        Spacing = ByRole(options.Spacing, "--spacing");
        slices = ByRole(options.Slices, "--slice");
        if (Axes.Distinct().Count() < Axes.Length)
        {
            throw new ReelException($"--axes {string.Join(',', options.Axes)} names an axis twice");
        }

        foreach (var (role, step) in Spacing)
        {
            if (!(step > 0) || !double.IsFinite(step) || Coordinates.ContainsKey(role))
            {
                throw new ReelException(Coordinates.ContainsKey(role)
                    ? $"axis {role.Letter()} has both --coord and --spacing; give one"
                    : $"--spacing: the step of {role.Letter()} must be a positive number");
            }
        }
    }

    public Role[] Axes { get; }

    public Dictionary<Role, string> Coordinates { get; }

    public Dictionary<Role, double> Spacing { get; }

    public IEnumerable<Role> Sliced => slices.Keys;

    /// <summary>The indices to use along an axis.</summary>
    public IndexRange Range(Role role, int length)
    {
        if (!slices.TryGetValue(role, out string? text))
        {
            return IndexRange.All(length);
        }

        var range = IndexRange.Parse(text, length)
            ?? throw new ReelException($"--slice {role.Letter()}={text} is not an index or start:stop:step; for example t=5:, x=::2");
        return range.Count > 0
            ? range
            : throw new ReelException($"--slice {role.Letter()}={text} leaves none of the {length} {(role == Role.Time ? "frames" : "indices")}");
    }

    private static Dictionary<Role, T> ByRole<T>(IReadOnlyDictionary<string, T> given, string option)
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
