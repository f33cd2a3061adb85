using System.Text.RegularExpressions;
using Reel.Formats.Arrays;

namespace Reel.Formats.NetCdf;

/// <summary>An array with its text attributes.</summary>
internal sealed record CfVariable(StoredArray Array, Func<string, string?> Text);

/// <summary>What the CF conventions, and custom, say about a named dimension.</summary>
internal static partial class Conventions
{
    /// <param name="name">The dimension's name.</param>
    /// <param name="coordinate">Its coordinate variable, if it has one.</param>
    /// <param name="vectors">The other variables that run along it alone, of which one may be its coordinate.</param>
    public static Dimension Axis(string name, CfVariable? coordinate, IEnumerable<CfVariable> vectors)
    {
        var attribute = coordinate?.Text ?? (_ => null);
        var role = AxisNames.RoleOf(attribute("axis") ?? "")
            ?? (name.Length == 1 ? AxisNames.RoleOf(name) : null)
            ?? Stated(attribute)
            ?? AxisNames.RoleOf(name)
            ?? Customary(name);
        if (role == Role.Component && vectors.Any(vector => AuxiliaryRole(vector)?.IsSpace() == true))
        {
            // A logger's channels that each have a place are sensors.
            role = null;
        }

        if (coordinate is null)
        {
            var fitting = vectors.Where(vector => AuxiliaryRole(vector) is { } own && own == (role ?? own)).ToList();
            role ??= fitting.Select(AuxiliaryRole).Distinct().ToList() is [var only] ? only : null;
            coordinate = fitting is [var vector] ? vector : null;
        }

        return coordinate is null || role is Role.Run or Role.Component
            ? new Dimension(role, name.Length > 0 ? name : null)
            : Dimension.Along(role, coordinate.Array) with { Unit = Unit(coordinate.Text) };
    }

    /// <summary>An axis from its name, and any coordinate with its text attributes.</summary>
    public static Dimension Axis(string name, StoredArray? points, Func<string, string?> attribute) =>
        Axis(name, points is null ? null : new CfVariable(points, attribute), []);

    /// <summary>The array with the unit and calendar that its attributes state.</summary>
    public static StoredArray WithUnit(StoredArray array, Func<string, string?> attribute) =>
        array.Rank > 1 ? array : array with { Unit = Unit(attribute), Calendar = attribute("calendar") };

    private static string? Unit(Func<string, string?> attribute) =>
        attribute("units")?.Trim() is { } unit and not ("" or "1") ? unit : null;

    /// <summary>The names of data, such as T, height or x_wind, are no evidence of a coordinate.</summary>
    private static Role? AuxiliaryRole(CfVariable vector) =>
        AxisNames.RoleOf(vector.Text("axis") ?? "")
        ?? (Stated(vector.Text) is { } role and not Role.Z ? role : (Role?)null)
        ?? (vector.Array.Leaf != "T" && AxisNames.RoleOf(vector.Array.Leaf) is { } named and <= Role.Time ? named : null);

    private static Role? Stated(Func<string, string?> attribute)
    {
        string Lower(string name) => attribute(name)?.Trim().ToLowerInvariant() ?? "";
        return Lower("standard_name") switch
        {
            "longitude" or "grid_longitude" or "projection_x_coordinate" or "projection_x_angular_coordinate" => Role.X,
            "latitude" or "grid_latitude" or "projection_y_coordinate" or "projection_y_angular_coordinate" => Role.Y,
            "depth" or "height" or "altitude" or "air_pressure" or "model_level_number" => Role.Z,
            "time" => Role.Time,
            "realization" => Role.Run,
            _ => (Role?)null,
        }
        ?? Lower("units").Replace("degrees", "degree").Replace("_", "") switch
        {
            "degreeeast" or "degreee" => Role.X,
            "degreenorth" or "degreen" => Role.Y,
            var unit when unit.Contains(" since ", StringComparison.Ordinal) => Role.Time,
            _ => (Role?)null,
        }
        ?? AxisNames.RoleOf(Lower("cartesian_axis"))
        ?? AxisNames.RoleOf(Lower("_CoordinateAxisType").Replace("geo", ""))
        ?? (Lower("positive") is "up" or "down" ? Role.Z : null);
    }

    /// <summary>The names that weather, ocean and ice models write: xc, lon_0, west_east_stag, eta_rho, deptht.</summary>
    private static Role? Customary(string name)
    {
        (Role Role, Regex Names)[] customs =
        [
            (Role.X, XNames()), (Role.Y, YNames()), (Role.Z, ZNames()), (Role.Time, TimeNames()),
            (Role.Component, ComponentNames()),
        ];
        return customs.Where(custom => custom.Names.IsMatch(name.ToLowerInvariant())).ToList() is [var only]
            ? only.Role
            : null;
    }

    [GeneratedRegex(@"^n?i$|^xi_|(^|_)([nr]?lon(gitude)?s?|n?x([cfghmpqtuvw]|axis|dim)?|west_east|easting)\d*($|_)")]
    private static partial Regex XNames();

    [GeneratedRegex(@"^n?j$|^eta_|(^|_)([nr]?lat(itude)?s?|n?y([cfghmpqtuvw]|axis|dim)?|south_north|northing)\d*($|_)")]
    private static partial Regex YNames();

    [GeneratedRegex(@"^nk$|^s_(rho|w)$|(^|_)([inp]?lev(el)?s?|n?z([cfghlmptuvw]|axis|dim)?|bottom_top|depth[tuvw]?|height|altitude)\d*($|_)")]
    private static partial Regex ZNames();

    [GeneratedRegex(@"^nt$|(^|_)n?times?\d*($|_)")]
    private static partial Regex TimeNames();

    [GeneratedRegex("^(component|channel)$")]
    private static partial Regex ComponentNames();
}
