using System.Text.RegularExpressions;
using Reel.Formats.Arrays;

namespace Reel.Formats.Tables;

/// <summary>What a header says about a column: that it is a coordinate, a quantity, or a quantity at one position or time.</summary>
/// <param name="Index">Its place in the table.</param>
/// <param name="Name">The quantity; empty if the header gives only a position.</param>
/// <param name="Role">The axis that it is the coordinate of, or along which it lies at <paramref name="At"/>.</param>
/// <param name="At">Its position or time, in a wide table.</param>
internal sealed partial record Column(int Index, string Name, Role? Role = null, double? At = null)
{
    private static readonly string[] Units =
        ["s", "ms", "us", "µs", "ns", "sec", "seconds", "min", "h", "hr", "hours", "d", "days", "m", "km", "cm", "mm", "um", "µm", "μm", "nm", "px"];

    public bool IsCoordinate => Role is not null && At is null;

    /// <summary>As for any name, and also "time_s", "x mm", and ParaView's "Points:0".</summary>
    public static Role? RoleOf(string header) =>
        AxisNames.RoleOf(header)
        ?? (header.LastIndexOfAny(['_', ' ']) is > 0 and var cut && Units.Contains(header[(cut + 1)..], StringComparer.OrdinalIgnoreCase) ? AxisNames.RoleOf(header[..cut])
            : header is [.. var stem, ':' or '_', >= '0' and <= '2'] && stem == "Points" ? (Role)(header[^1] - '0')
            : null);

    public static Column Parse(int index, string header)
    {
        header = header.Trim('\'');

        // A corner such as "t\x" names the rows, then the columns.
        if (RoleOf(header.Split('\\')[0]) is { } role)
        {
            return new Column(index, header, role);
        }

        var match = header.Length <= 200 ? Positioned().Match(header) : Match.Empty;
        var along = AxisNames.RoleOf(match.Groups["axis"].Value);
        string unit = match.Groups["unit"].Value;
        return match.Success && TextNumber.TryParse(match.Groups["at"].Value, out double at) && (along is not null || !match.Groups["axis"].Success)
            && (unit.Length == 0 || Units.Contains(unit, StringComparer.OrdinalIgnoreCase))
            ? new Column(index, match.Groups["name"].Value.Trim(' ', '_', '@', '(', '[', ','), along, at)
            : new Column(index, header.Length > 0 ? header : $"column{index + 1}");
    }

    /// <summary>"0.5", "0.5 mm", "x=0.5", "x_0.5", "u(x=0.5)" and "u @ t=0.5".</summary>
    [GeneratedRegex(@"^(?:(?<name>.*?[ _@(\[,])??(?<axis>[A-Za-z]+) *= *|(?<axis>[A-Za-z]+)_?)?(?<at>[-+\u2212]?[0-9.,]+(?:[eEdD][-+\u2212]?[0-9]+)?) *(?<unit>\p{L}*)[)\]]?$")]
    private static partial Regex Positioned();
}
