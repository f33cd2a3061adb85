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
    private static readonly Dictionary<string, double> Seconds = new(StringComparer.OrdinalIgnoreCase)
    {
        ["ns"] = 1e-9,
        ["us"] = 1e-6,
        ["µs"] = 1e-6,
        ["ms"] = 1e-3,
        ["s"] = 1,
        ["sec"] = 1,
        ["seconds"] = 1,
        ["min"] = 60,
        ["minutes"] = 60,
        ["h"] = 3600,
        ["hr"] = 3600,
        ["hours"] = 3600,
        ["d"] = 86400,
        ["days"] = 86400,
    };

    private static readonly Dictionary<string, double> Metres = new(StringComparer.OrdinalIgnoreCase)
    {
        ["nm"] = 1e-9,
        ["um"] = 1e-6,
        ["µm"] = 1e-6,
        ["mm"] = 1e-3,
        ["cm"] = 1e-2,
        ["m"] = 1,
        ["km"] = 1e3,
        ["px"] = double.NaN,
    };

    public bool IsCoordinate => Role is not null && At is null;

    /// <summary>The unit after <see cref="At"/>; empty if there is none.</summary>
    public string Unit { get; private init; } = "";

    /// <summary>As for any name, and also "time_s", "x mm", and ParaView's "Points:0".</summary>
    public static Role? RoleOf(string header) =>
        AxisNames.RoleOf(Bare(header))
        ?? (header is [.. var stem, ':' or '_', >= '0' and <= '2'] && stem == "Points" ? (Role)(header[^1] - '0') : null);

    /// <summary>A header without its unit.</summary>
    public static string Bare(string header) =>
        header.LastIndexOfAny(['_', ' ']) is > 0 and var cut && IsUnit(header[(cut + 1)..]) && AxisNames.RoleOf(header) is null
            ? header[..cut]
            : AxisNames.WithoutUnit(header);

    /// <summary>
    /// The place of the header that a name means, with any unit after it or any group before; −1 if there is none.
    /// Letter case counts only in a single letter, since T is no t.
    /// </summary>
    public static int Find(string[] headers, string name)
    {
        Predicate<string>[] tests =
        [
            header => header == name,
            header => Bare(header) == name || header.EndsWith($"/{name}", StringComparison.Ordinal),
            header => name.Length > 1 && Bare(header).Equals(name, StringComparison.OrdinalIgnoreCase),
        ];
        return tests.Select(test => Array.FindIndex(headers, test)).FirstOrDefault(at => at >= 0, -1);
    }

    /// <summary>The unit of time that a header states, as "time (min)" and "t_h" do.</summary>
    public static string? TimeUnitOf(string header) =>
        header.Trim()[Math.Min(header.Trim().Length, Bare(header).Length)..].Trim(' ', '_', '/', '(', ')', '[',
            ']') is var unit && Seconds.ContainsKey(unit)
            ? unit
            : null;

    public static Column Parse(int index, string header)
    {
        header = header.Trim('\'');

        // A corner such as "t\x" names the rows, then the columns. "T (K) @ t=1" is no time, though it starts like one.
        var placed = Placed(index, header);
        if ((placed is null || !header.Contains('=', StringComparison.Ordinal)) && RoleOf(header.Split('\\')[0]) is { } role)
        {
            return new Column(index, header, role);
        }

        return placed ?? Named(index, header);
    }

    /// <summary>A quantity of its own.</summary>
    public static Column Named(int index, string header) => new(index, header.Length > 0 ? header : $"column{index + 1}");

    /// <summary>The position in the unit of another column, as 1 h is 60 beside 30 min.</summary>
    public double In(Column other)
    {
        if (Unit.Length == 0 || other.Unit.Length == 0 || Unit.Equals(other.Unit, StringComparison.OrdinalIgnoreCase))
        {
            return At!.Value;
        }

        var units = Seconds.ContainsKey(Unit) ? Seconds : Metres;
        double factor = units[Unit] / units.GetValueOrDefault(other.Unit, double.NaN);
        return double.IsFinite(factor)
            ? At!.Value * factor
            : throw new InvalidDataException($"columns {other.Index + 1} and {Index + 1} are headed in {other.Unit} and in {Unit}; give all one unit");
    }

    private static bool IsUnit(string word) => Seconds.ContainsKey(word) || Metres.ContainsKey(word);

    private static Column? Placed(int index, string header)
    {
        var match = header.Length <= 200 ? Positioned().Match(header) : Match.Empty;
        var along = AxisNames.RoleOf(match.Groups["axis"].Value);
        string unit = match.Groups["unit"].Value;
        if (!match.Success || !TextNumber.TryParse(match.Groups["at"].Value, out double at)
            || (along is null && match.Groups["axis"].Success))
        {
            return null;
        }

        // T5cm is a temperature at a depth, not a time.
        bool unitFits = unit.Length == 0
            || (along is null ? IsUnit(unit) : (along == Arrays.Role.Time ? Seconds : Metres).ContainsKey(unit));
        return unitFits ? new Column(index, match.Groups["name"].Value.Trim(' ', '_', '@', '(', '[', ','), along,
            at)
        { Unit = unit } : null;
    }

    /// <summary>"0.5", "0.5 mm", "x=0.5", "x_0.5", "u(x=0.5)" and "u @ t=0.5".</summary>
    [GeneratedRegex(@"^(?:(?<name>.*?[ _@(\[,])??(?<axis>[A-Za-z]+) *= *|(?<axis>[A-Za-z]+)_?)?(?<at>[-+\u2212]?[0-9.,０-９．]+(?:[eEdD][-+\u2212]?[0-9]+)?) *(?<unit>\p{L}*)[)\]]?$")]
    private static partial Regex Positioned();
}
