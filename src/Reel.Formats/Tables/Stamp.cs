using System.Globalization;
using System.Text.RegularExpressions;

namespace Reel.Formats.Tables;

/// <summary>The ways to order a date's three numbers.</summary>
[Flags]
internal enum DateOrders
{
    None = 0,
    DayFirst = 1,
    MonthFirst = 2,
    YearFirst = 4,
}

/// <summary>A date, a time, or both, as one cell has it. What the cell leaves open is for its whole column to settle.</summary>
internal readonly partial record struct Stamp
{
    /// <summary>Two-digit years from this one on are of the 1900s, as in POSIX.</summary>
    private const int CenturyPivot = 69;

    /// <summary>The starts of the months' names in English, German, French, Spanish, Italian, Portuguese and Dutch.</summary>
    private static readonly string[][] Months =
    [
        ["jan", "jän", "ene", "gen"], ["feb", "fév", "fev"], ["mar", "mär", "mrz", "mrt", "maa"], ["apr", "avr", "abr"],
        ["may", "mai", "mag", "mei"], ["jun", "juin", "giu"], ["jul", "juil", "lug"], ["aug", "aoû", "aou", "ago"],
        ["sep", "set"], ["oct", "okt", "ott", "out"], ["nov"], ["dec", "dez", "déc", "dic"],
    ];

    private static readonly Dictionary<string, int> ZoneHours = new(StringComparer.OrdinalIgnoreCase)
    {
        ["Z"] = 0,
        ["UTC"] = 0,
        ["GMT"] = 0,
        ["BST"] = 1,
        ["CET"] = 1,
        ["CEST"] = 2,
        ["MEZ"] = 1,
        ["MESZ"] = 2,
        ["EET"] = 2,
        ["EEST"] = 3,
        ["EST"] = -5,
        ["EDT"] = -4,
        ["CST"] = -6,
        ["CDT"] = -5,
        ["MST"] = -7,
        ["MDT"] = -6,
        ["PST"] = -8,
        ["PDT"] = -7,
        ["JST"] = 9,
    };

    /// <summary>How the date's numbers could be ordered; none if there is no date.</summary>
    public DateOrders Orders { get; private init; }

    /// <summary>The ticks of 100 ns since midnight, or of a duration.</summary>
    public long Time { get; private init; }

    public bool HasTime { get; private init; }

    /// <summary>True for "12:30", which is read as hours and minutes, but may be minutes and seconds.</summary>
    public bool HasTwoParts { get; private init; }

    private (int First, int Second, int Third) Numbers { get; init; }

    public static bool TryParse(ReadOnlySpan<char> text, out Stamp stamp)
    {
        const int Longest = 60;
        stamp = default;
        if (text.Length is < 4 or > Longest || !text.ContainsAnyInRange('0', '9'))
        {
            return false;
        }

        string cell = Compact().Replace(text.ToString(), "$1-$2-$3 $4:$5:$6");
        cell = LetterH().Replace(BeforeTime().Replace(cell, " "), ":");
        var time = TimeOfDay().Match(cell);
        string date = (time.Success ? cell.Remove(time.Index, time.Length).Insert(time.Index, " ") : cell)
            .Trim(' ', ',', '_', '\u00A0');
        if (time.Success && !TryTime(time, dated: date.Length > 0, out stamp))
        {
            return false;
        }

        if (date.Length == 0)
        {
            return time.Success;
        }

        stamp = WithDate(stamp, date);
        return stamp.Orders != DateOrders.None;
    }

    /// <summary>The ticks up to the start of the day; null if the numbers are no date in this order.</summary>
    public long? Day(DateOrders order)
    {
        var (first, second, third) = Numbers;
        var (year, month, day) = order switch
        {
            DateOrders.DayFirst => (third, second, first),
            DateOrders.MonthFirst => (third, first, second),
            _ => (first, second, third),
        };
        year += year >= 100 ? 0 : year >= CenturyPivot ? 1900 : 2000;
        bool valid = month is >= 1 and <= 12 && day >= 1 && day <= DateTime.DaysInMonth(year, month);
        return valid ? new DateTime(year, month, day).Ticks : null;
    }

    /// <summary>This date at another cell's time of day.</summary>
    public Stamp At(Stamp time) => this with { Time = time.Time, HasTime = true };

    private static int Number(Group group) => group.Success ? int.Parse(group.ValueSpan, CultureInfo.InvariantCulture) : 0;

    private static bool TryTime(Match match, bool dated, out Stamp stamp)
    {
        stamp = default;
        var groups = match.Groups;
        var (hours, minutes, seconds) = (Number(groups["h"]), Number(groups["m"]), Number(groups["s"]));
        bool twoParts = !groups["s"].Success && !dated && !groups["half"].Success && !groups["days"].Success;
        if (!groups["s"].Success && groups["fraction"].Success)
        {
            (hours, minutes, seconds, twoParts) = (0, hours, minutes, false);
        }
        else if (minutes > 59)
        {
            return false;
        }

        if (seconds > 60 || (groups["half"].Success && hours > 12) || (dated && hours > 24))
        {
            return false;
        }

        if (groups["half"].Success)
        {
            hours = (hours % 12) + (groups["half"].Value is "p" or "P" ? 12 : 0);
        }

        int named = 0;
        if (groups["zone"].Success && !ZoneHours.TryGetValue(groups["zone"].Value, out named))
        {
            return false;
        }

        int zone = (60 * named)
            + ((groups["sign"].Value == "-" ? -1 : 1) * ((60 * Number(groups["zh"])) + Number(groups["zm"])));
        long whole = (86400L * Number(groups["days"])) + (3600L * hours) + (60 * (minutes - zone)) + seconds;
        long fraction = long.Parse(groups["fraction"].Value.PadRight(7, '0').AsSpan(0, 7), CultureInfo.InvariantCulture);
        stamp = new Stamp { Time = (whole * TimeSpan.TicksPerSecond) + fraction, HasTime = true, HasTwoParts = twoParts };
        return true;
    }

    private static Stamp WithDate(Stamp stamp, string text)
    {
        var match = Date().Match(text);
        string[] parts = [.. match.Groups["part"].Captures.Select(part => part.Value)];
        int named = Array.FindIndex(parts, part => char.IsLetter(part[0]));
        int year = Array.FindIndex(parts, part => part.Length == 4 && char.IsAsciiDigit(part[0]));
        if (!match.Success || parts.Count(part => char.IsLetter(part[0])) > 1
            || parts.Any(part => part.Length == 3 && char.IsAsciiDigit(part[0])))
        {
            return stamp;
        }

        // Numbers with nothing but blanks between them are several cells.
        if (named < 0 && text.Contains(' ', StringComparison.Ordinal) && !text.AsSpan().ContainsAny("-/.年"))
        {
            return stamp;
        }

        int[] numbers = [.. parts.Select(part => char.IsLetter(part[0])
            ? MonthOf(part)
            : int.Parse(part, CultureInfo.InvariantCulture))];
        if (numbers.Length == 2)
        {
            // A month and its year stand for its first day.
            bool month = year >= 0 && (named >= 0 || (parts[1 - year].Length == 2 && !text.AsSpan().ContainsAny('.', ',')));
            stamp = stamp with
            {
                Numbers = month
                ? (numbers[year], numbers[1 - year], 1)
                : default,
                Orders = DateOrders.YearFirst
            };
        }
        else
        {
            var orders = (named, year) switch
            {
                (_, 0) => DateOrders.YearFirst,
                (0, _) => DateOrders.MonthFirst,
                (1, 2) => DateOrders.DayFirst,
                (1, -1) => DateOrders.DayFirst | DateOrders.YearFirst,
                (-1, 2) => DateOrders.DayFirst | DateOrders.MonthFirst,
                (-1, -1) => DateOrders.DayFirst | DateOrders.MonthFirst | DateOrders.YearFirst,
                _ => DateOrders.None,
            };

            // Nobody who separates the numbers by points puts the month first.
            orders &= named < 0 && text.Contains('.', StringComparison.Ordinal) ? ~DateOrders.MonthFirst : orders;
            stamp = stamp with { Numbers = (numbers[0], numbers[1], numbers[2]), Orders = orders };
        }

        var possible = Enum.GetValues<DateOrders>().Where(order => (stamp.Orders & order) != 0 && stamp.Day(order) is not null);
        return stamp with { Orders = possible.Aggregate(DateOrders.None, (all, order) => all | order) };
    }

    private static int MonthOf(string word) =>
        1 + Array.FindIndex(Months, starts => starts.Any(start => word.StartsWith(start, StringComparison.OrdinalIgnoreCase)));

    /// <summary>
    /// ISO 8601's basic form 20240229T235959, a camera's 2024:02:29 23:59:59, and a file name's 2024-02-29_23-59-59.
    /// </summary>
    [GeneratedRegex("^([0-9]{4})[:-]?([0-9]{2})[:-]?([0-9]{2})[T _-]([0-9]{2})[:-]?([0-9]{2})[:-]?([0-9]{2})")]
    private static partial Regex Compact();

    /// <summary>What joins a year to a time in "February 29, 2024 at 23:59" and SAS's "29FEB2024:23:59:59".</summary>
    [GeneratedRegex("(?<=[^0-9:][0-9]{4})( at |:(?=[0-9]{2}:))")]
    private static partial Regex BeforeTime();

    /// <summary>The French 23h59.</summary>
    [GeneratedRegex("(?<=(^| )[0-9]{1,2})h(?=[0-9]{2}$)")]
    private static partial Regex LetterH();

    [GeneratedRegex(
        """
        ( ^(?<days>[0-9]{1,5}) (\s days? ,? \s | \.(?=[0-9]{2}:[0-9]{2}:)) | (?<=[0-9])T | (?<![0-9:.-]) )
        (?<h>[0-9]{1,5}) : (?<m>[0-9]{2}) (: (?<s>[0-9]{2}))? (([.,] | :(?=[0-9]{3})) (?<fraction>[0-9]+))?
        (\s* (?<half>[ap]) \.?\s? m \.? (?![a-z]))?
        (\s* (?<zone>Z | [a-z]{2,3}[TCZ]) (?![a-z]))?
        (\s* (?<sign>[+-]) (?<zh>[0-9]{1,2}) (:?(?<zm>[0-9]{2}))?)? (?=$|[\s,])
        """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.IgnoreCase | RegexOptions.ExplicitCapture | RegexOptions.CultureInvariant)]
    private static partial Regex TimeOfDay();

    /// <summary>Two or three numbers, of which one may be a month's name, perhaps after a weekday.</summary>
    [GeneratedRegex(
        """
        ^((mon|tue|wed|thu|fri|sat|sun) [a-z]* [.,\s]+)?
        ((?>(?<part>[0-9]{1,4}) (?![0-9]) (st|nd|rd|th)? | (?<part>[a-zäéû]{3,10})) (?>[-/年月日] | \.?,?\s*)){2,3}$
        """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.IgnoreCase | RegexOptions.ExplicitCapture | RegexOptions.CultureInvariant)]
    private static partial Regex Date();
}
