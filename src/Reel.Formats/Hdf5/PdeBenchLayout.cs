using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>PDEBench's two layouts: arrays [run, t, x, …] beside "x-coordinate", or a group a run with "data" [t, x, …, component] and "grid/x".</summary>
internal static class PdeBenchLayout
{
    public static void Apply(DataFile file)
    {
        var byName = file.Arrays.DistinctBy(array => array.Name).ToDictionary(array => array.Name);
        Dimension[] Axes(Func<string, string> name) =>
        [
            .. ((Role[])[Role.Time, Role.X, Role.Y, Role.Z])
                .Select(role => (Role: role, Points: byName.GetValueOrDefault(name(role.Letter()))))
                .TakeWhile(axis => axis.Points is { Shape.Length: 1 })
                .Select(axis => Dimension.Along(axis.Role, axis.Points!)),
        ];

        var shared = Axes(letter => letter + "-coordinate");
        file.Revise(array => array.Dimensions.Any(dimension => dimension.Role is not null) ? array
            : array.Leaf == "data" && Axes(letter => $"{array.Group}grid/{letter}") is { Length: > 1 } own ? Fitted(array, own, runs: false)
            : shared.Length > 1 ? Fitted(array, shared, runs: true)
            : array);
    }

    private static StoredArray Fitted(StoredArray array, Dimension[] axes, bool runs)
    {
        int time = runs ? 1 : 0, extra = array.Shape.Length - time - axes.Length;
        if (extra is not (0 or 1) || axes.Skip(1).Where((axis, a) => axis.Points!.Value.Length != array.Shape[time + 1 + a]).Any())
        {
            return array;
        }

        // The published files hold one time more than they have frames.
        double[] times = axes[0].Points!.Value;
        int frames = array.Shape[time];
        return times.Length != frames && !(runs && times.Length == frames + 1) ? array : array with
        {
            Dimensions =
            [
                .. Enumerable.Repeat(new Dimension(Role.Run), time),
                axes[0] with { Points = new(times[..frames]) },
                .. axes[1..],
                .. Enumerable.Repeat(new Dimension(Role.Component), extra),
            ],
        };
    }
}
