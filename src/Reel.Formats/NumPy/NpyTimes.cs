using System.Globalization;
using System.Runtime.InteropServices;
using System.Text.RegularExpressions;
using Reel.Formats.Arrays;
using Reel.Formats.NetCdf;

namespace Reel.Formats.NumPy;

/// <summary>NumPy's datetime64 and timedelta64, which count units such as the 15 minutes of <c>M8[15m]</c> from 1970.</summary>
internal static partial class NpyTimes
{
    /// <summary>The seconds in each unit. A duration's month and year are the mean ones of the calendar, as in NumPy.</summary>
    private static readonly Dictionary<string, decimal> Seconds = new()
    {
        ["Y"] = 31_556_952,
        ["M"] = 2_629_746,
        ["W"] = 604_800,
        ["D"] = 86_400,
        ["h"] = 3600,
        ["m"] = 60,
        ["s"] = 1,
        ["ms"] = 1e-3m,
        ["us"] = 1e-6m,
        ["ns"] = 1e-9m,
        ["ps"] = 1e-12m,
    };

    /// <summary>True for a vector of dates or durations.</summary>
    public static bool Matches(NpyHeader header) => header.Shape.Count(length => length > 1) <= 1 && Code().IsMatch(header.Descr);

    /// <summary>The header with the integers that lie behind the times.</summary>
    public static NpyHeader AsIntegers(NpyHeader header) => header with { Descr = "<i8" };

    /// <summary>The times in seconds. Dates count from the earliest, as those of a table do.</summary>
    public static StoredArray InSeconds(DataFile file, StoredArray integers, string descr)
    {
        var code = Code().Match(descr).Groups;
        (string unit, bool dates) = (code["unit"].Value, code["kind"].Value == "M");
        int multiple = code["multiple"].Success ? int.Parse(code["multiple"].Value, CultureInfo.InvariantCulture) : 1;
        DateTime Month(long count) => DateTime.UnixEpoch.AddMonths(checked((int)count * multiple * (unit == "Y" ? 12 : 1)));
        decimal Since1970(long count) => dates && unit is "Y" or "M"
            ? (Month(count) - DateTime.UnixEpoch).Days * Seconds["D"]
            : count * Seconds[unit] * multiple;

        // Nanoseconds since 1970 have more digits than a double.
        using var view = integers.Contents.Open(Box.Whole(integers.Shape));
        long[] counts = [.. MemoryMarshal.Cast<byte, long>(view.Bytes.Span(view.Offset, 8 * integers.Cells))];
        decimal?[] times = [.. counts.Select(count => count == long.MinValue ? (decimal?)null : Since1970(count))];
        decimal zero = dates ? times.Min() ?? 0 : 0;
        double[] seconds = [.. times.Select(time => (double?)(time - zero) ?? double.NaN)];
        return file.Store(integers.Name, seconds, integers.Shape) with
        {
            Unit = dates ? TimeUnit.SecondsSince(DateTime.UnixEpoch.AddTicks((long)(zero * TimeSpan.TicksPerSecond))) : "s",
        };
    }

    [GeneratedRegex(@"^<(?<kind>[Mm])8\[(?<multiple>[0-9]{1,6})?(?<unit>[YMWDhms]|[munp]s)\]$")]
    private static partial Regex Code();
}
