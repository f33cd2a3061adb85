using Reel.Formats.Arrays;

namespace Reel.Formats.NetCdf;

/// <summary>What the CF conventions, and custom, say about a named dimension.</summary>
internal static class Conventions
{
    /// <param name="name">The dimension's name.</param>
    /// <param name="points">Its coordinate variable, if it has one.</param>
    /// <param name="attribute">That variable's text attributes.</param>
    public static Dimension Axis(string name, StoredArray? points, Func<string, string?> attribute)
    {
        string? unit = attribute("units");
        var role = AxisNames.RoleOf(attribute("axis") ?? "")
            ?? AxisNames.RoleOf(name)
            ?? (unit?.Contains(" since ", StringComparison.Ordinal) == true ? Role.Time : name.ToLowerInvariant() switch
            {
                ['n', var letter] => AxisNames.RoleOf($"{letter}"),
                "depth" or "height" or "level" or "lev" or "altitude" => Role.Z,
                "component" or "channel" => Role.Component,
                _ => null,
            });
        return points is null || role is Role.Run or Role.Component ? new Dimension(role) : Dimension.Along(role, points) with { Unit = unit is "" or "1" ? null : unit };
    }
}
