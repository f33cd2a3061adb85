using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>The layout of The Well: fields [run, t, x, …, components] in the groups t0_fields to t2_fields, with coordinates in "dimensions".</summary>
internal static class WellLayout
{
    public static void Apply(DataFile file, Hdf5Object root)
    {
        if (!file.Arrays.Any(IsField) || Link.Resolve(root, "dimensions")?.Texts("spatial_dims") is not { Length: >= 1 and <= 3 } names)
        {
            return;
        }

        if (root.Text("grid_type") is { } kind and not "cartesian")
        {
            file.Diagnostics.Warn("file_contents", $"{file.Path}: its grid is {kind}, "
                + $"but derivatives are taken along {string.Join(", ", names)} as if they were straight");
        }

        string[] periodic = [.. Periodic(root)];
        bool lettered = names.All(name => name is "x" or "y" or "z");
        var time = Axis(file, Role.Time, "time");
        Dimension[] space = [.. names.Select((name, a) => Axis(file, lettered ? AxisNames.RoleOf(name)!.Value : (Role)a, name) with
        {
            Boundary = periodic.Contains(name) ? Boundary.Periodic : null,
        })];
        file.Revise(array =>
        {
            if (!IsField(array) || Link.Resolve(root, array.Name) is not { } source)
            {
                return array;
            }

            int Varies(string attribute) => source.Numbers(attribute) is [0] ? 0 : 1;
            Dimension[] axes =
            [
                .. Enumerable.Repeat(new Dimension(Role.Run), Varies("sample_varying")),
                .. Enumerable.Repeat(time, Varies("time_varying")),
                .. space,
                .. Enumerable.Repeat(new Dimension(Role.Component), array.Name[1] - '0'),
            ];
            return axes.Length == array.Shape.Length ? array with { Dimensions = axes } : array;
        });
    }

    private static bool IsField(StoredArray array) => array.Group is "t0_fields/" or "t1_fields/" or "t2_fields/";

    private static IEnumerable<string> Periodic(Hdf5Object root) => Link.Resolve(root, "boundary_conditions") is not { } group ? [] : Link.In(group)
        .Select(link => link.Open(group))
        .Where(condition => "periodic".Equals(condition?.Text("bc_type"), StringComparison.OrdinalIgnoreCase))
        .SelectMany(condition => condition!.Texts("associated_dims"));

    /// <summary>A coordinate with a row for each run is left to the search by name, which accepts it if the rows agree.</summary>
    private static Dimension Axis(DataFile file, Role role, string name) =>
        file.Named("dimensions/" + name).FirstOrDefault() is { Rank: <= 1 } points ? Dimension.Along(role, points) : new Dimension(role);
}
