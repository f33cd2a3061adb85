using System.Globalization;
using System.Text.RegularExpressions;

namespace Reel.Formats.NetCdf;

/// <summary>
/// A unit of time as the CF conventions write it: "ms", or "hours since 2020-01-01 06:00 +01:00" in a calendar.
/// </summary>
/// <param name="Tick">The unit in seconds.</param>
/// <param name="Calendar">Its name, with "real" for all that count the true days.</param>
/// <param name="Origin">Seconds since a day that depends on the calendar alone; null if the unit names no date.</param>
/// <param name="Months">The origin in whole months, if the unit is months or years and the origin starts a month.</param>
internal sealed partial record TimeUnit(decimal Tick, string Calendar, decimal? Origin, decimal? Months)
{
    private const decimal Day = 86400;
    private const string Real = "real";

    public static string SecondsSince(DateTime origin) =>
        origin.ToString("'seconds since 'yyyy-MM-dd HH:mm:ss.FFFFFFF", CultureInfo.InvariantCulture);

    /// <summary>Null if the text is no unit of time, or the date or calendar is not known.</summary>
    public static TimeUnit? Parse(string unit, string? calendar)
    {
        calendar = calendar?.Trim().ToLowerInvariant() switch
        {
            null or "" or "gregorian" => "standard",
            "365_day" => "noleap",
            "366_day" => "all_leap",
            var other => other,
        };
        string family = calendar is "standard" or "proleptic_gregorian" or "julian" or "utc" or "tai" ? Real : calendar;
        var parts = Syntax().Match(unit.Trim());
        if (!parts.Success || TickOf(parts.Groups["unit"].Value, family) is not { } tick)
        {
            return null;
        }

        if (!parts.Groups["year"].Success)
        {
            return new TimeUnit(tick, family, null, null);
        }

        decimal Number(string name, int otherwise = 0) =>
            parts.Groups[name] is { Success: true } group
                ? decimal.Parse(group.Value, CultureInfo.InvariantCulture)
                : otherwise;
        var (year, month, day) = ((int)Number("year"), (int)Number("month", 1), (int)Number("day", 1));
        decimal zone = (parts.Groups["sign"].Value == "-" ? -60 : 60) * ((60 * Number("zoneHours")) + Number("zoneMinutes"));
        decimal seconds = (3600 * Number("hour")) + (60 * Number("minute")) + Number("second") - zone;
        bool monthly = tick > 7 * Day && day == 1 && seconds == 0;
        return month is >= 1 and <= 12 && DayNumber(year, month, day, calendar) is { } days
            ? new TimeUnit(tick, family, (days * Day) + seconds, monthly ? (12 * year) + month : null)
            : null;
    }

    /// <summary>A time on this clock is scale × time + offset on the other. Null if the two cannot be compared.</summary>
    public (double Scale, double Offset)? Onto(TimeUnit other)
    {
        if ((Origin is null) != (other.Origin is null) || (Origin is not null && Calendar != other.Calendar))
        {
            return null;
        }

        decimal apart = (Months - other.Months) * (Year(Calendar) / 12) ?? (Origin - other.Origin) ?? 0;
        return ((double)Tick / (double)other.Tick, (double)apart / (double)other.Tick);
    }

    /// <summary>In the real calendars, UDUNITS' year is the tropical one.</summary>
    private static decimal Year(string calendar) =>
        Day * calendar switch { "360_day" => 360, "noleap" => 365, "all_leap" => 366, _ => 365.242198781m };

    private static decimal? TickOf(string unit, string calendar) => unit.ToLowerInvariant() switch
    {
        "ps" or "picosecond" or "picoseconds" => 1e-12m,
        "ns" or "nsec" or "nanosecond" or "nanoseconds" => 1e-9m,
        "us" or "µs" or "μs" or "usec" or "microsec" or "microsecond" or "microseconds" => 1e-6m,
        "ms" or "msec" or "msecs" or "millisec" or "millisecond" or "milliseconds" => 1e-3m,
        "s" or "sec" or "secs" or "second" or "seconds" => 1,
        "min" or "mins" or "minute" or "minutes" => 60,
        "h" or "hr" or "hrs" or "hour" or "hours" => 3600,
        "d" or "day" or "days" => Day,
        "week" or "weeks" => 7 * Day,
        "month" or "months" => Year(calendar) / 12,
        "yr" or "year" or "years" => Year(calendar),
        "common_year" or "common_years" => 365 * Day,
        _ => null,
    };

    /// <summary>
    /// Years are counted from March, which puts the leap day last. The real calendars give the Julian day number.
    /// </summary>
    private static long? DayNumber(int year, int month, int day, string calendar)
    {
        long years = year + 4800 - (month < 3 ? 1 : 0), days = day + (((153 * ((month + 9) % 12)) + 2) / 5);
        long julian = days + (365 * years) + (years / 4) - 32083, gregorian = julian - (years / 100) + (years / 400) + 38;
        return calendar switch
        {
            "standard" => (year, month, day).CompareTo((1582, 10, 15)) < 0 ? julian : gregorian,
            "proleptic_gregorian" or "utc" or "tai" => gregorian,
            "julian" => julian,
            "noleap" => days + (365 * years),
            "all_leap" => days + (366 * years),
            "360_day" => (360L * year) + (30 * month) + day,
            _ => null,
        };
    }

    [GeneratedRegex(
        """
        ^(?<unit>\w+) (\s+ (since|after|from) \s+ (?<year>-?[0-9]{1,4}) (-(?<month>[0-9]{1,2}) (-(?<day>[0-9]{1,2}))?)?
          ([\sT_]+ (?<hour>[0-9]{1,2}) (:(?<minute>[0-9]{1,2}) (:(?<second>[0-9]{1,2}(\.[0-9]{0,15})?))?)?)?
          \s* (Z|UTC|GMT)? ((?<sign>[\s+-]) (?<zoneHours>[0-9]{1,2}) (:?(?<zoneMinutes>[0-9]{2}))?)? )?$
        """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.IgnoreCase | RegexOptions.ExplicitCapture)]
    private static partial Regex Syntax();
}
