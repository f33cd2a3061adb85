using System.Text.RegularExpressions;

namespace Reel.Formats.Tables;

/// <summary>
/// A column of time stamps. Only all of them together show the order of day and month, and where midnight was passed.
/// </summary>
/// <param name="name">The column's header, which may state the form: "date (dd/mm/yyyy)", "time (mm:ss)".</param>
/// <param name="say">Takes a remark, and whether it is a reason for doubt.</param>
internal sealed partial class Clock(string name, Action<string, bool> say)
{
    private const long Day = TimeSpan.TicksPerDay;

    /// <summary>Reading days as years stretches a column 365 times, and days as months only 31 times.</summary>
    private const double DaysAsYears = 100;

    private readonly List<Stamp> stamps = [];
    private readonly List<int> rows = [];
    private DateOrders orders = DateOrders.DayFirst | DateOrders.MonthFirst | DateOrders.YearFirst;
    private string first = "";

    /// <summary>The rows that have a stamp.</summary>
    public IReadOnlyList<int> Rows => rows;

    public bool HasDates => stamps[0].Orders != DateOrders.None;

    public bool HasTimes => stamps.Exists(stamp => stamp.HasTime);

    /// <summary>False if the stamps' distances are known, but not which day they are on.</summary>
    public bool KnowsTheDay { get; private set; } = true;

    public void Add(Stamp stamp, int row, ReadOnlySpan<char> text, long line)
    {
        first = stamps.Count == 0 ? text.ToString() : first;
        stamps.Add(stamp);
        rows.Add(row);
        orders &= stamp.Orders;
        if (HasDates ? orders == DateOrders.None : stamp.Orders != DateOrders.None)
        {
            throw new InvalidDataException($"line {line}: '{text}' is not written as the stamps above it are, "
                + $"such as '{first}'; "
                + "give the whole column one form, best that of 2024-02-29 23:59:59");
        }
    }

    /// <summary>The date column with the times of day from another column, as one clock under that one's name.</summary>
    public Clock At(Clock times)
    {
        var both = new Clock($"{name} {times.Name}", say) { orders = orders, first = first };
        var dates = rows.Zip(stamps).ToDictionary();
        Stamp? date = null;
        for (int i = 0, row = 0; i < times.rows.Count; i++)
        {
            // A date may be written only where it changes.
            for (; row <= times.rows[i]; row++)
            {
                date = dates.TryGetValue(row, out var own) ? own : date;
            }

            if (date is { } known)
            {
                both.stamps.Add(known.At(times.stamps[i]));
                both.rows.Add(times.rows[i]);
            }
        }

        return both.rows.Count > 0 ? both : times;
    }

    /// <summary>Each stamp in ticks of 100 ns.</summary>
    /// <param name="series">What tells apart the rows of different sensors or runs, each of which has its own midnights.</param>
    public long[] Ticks(Func<int, (double, double, double, double)> series)
    {
        long[] ticks = HasDates ? Dated() : [.. stamps.Select(stamp => stamp.Time)];
        if (!HasDates && stamps.TrueForAll(stamp => stamp.HasTwoParts) && AreMinutes(ticks))
        {
            return Array.ConvertAll(ticks, time => time / 60);
        }

        int[][] groups = [.. Enumerable.Range(0, ticks.Length).GroupBy(i => series(rows[i])).Select(group => group.ToArray())];
        if (!HasDates && ticks.All(time => time is >= 0 and <= Day))
        {
            // Samples that are each at another place are one series.
            PassMidnights(ticks, 2 * groups.Length > ticks.Length ? [[.. Enumerable.Range(0, ticks.Length)]] : groups);
        }

        if (groups.Length == 1 && Direction(ticks) == 0)
        {
            int back = Enumerable.Range(1, ticks.Length - 1).First(i => ticks[i] < ticks[i - 1]);
            say($"the clock '{name}' goes back in row {rows[back] + 1} of the numbers; "
                + "if it was reset, or left summer time, correct it", true);
        }

        return ticks;
    }

    private string Name => name;

    /// <summary>1 if the times never fall, −1 if they never rise, else 0.</summary>
    private static int Direction(long[] ticks) =>
        Steps(ticks).All(step => step >= 0) ? 1 : Steps(ticks).All(step => step <= 0) ? -1 : 0;

    private static IEnumerable<long> Steps(long[] ticks) => ticks.Zip(ticks.Skip(1), (before, after) => after - before);

    private static string Describe(DateOrders order) =>
        order switch { DateOrders.DayFirst => "day", DateOrders.MonthFirst => "month", _ => "year" } + " first";

    /// <summary>Times of day that run one way once each jump of half a day or more is taken as a midnight.</summary>
    private static long[]? Unwrapped(long[] times)
    {
        foreach (int direction in (int[])[1, -1])
        {
            long days = 0;
            long[] ticks = [.. times.Select((time, i) =>
                time + (days += i > 0 && direction * (times[i - 1] - time) >= Day / 2 ? direction * Day : 0))];
            if (Direction(ticks) == direction)
            {
                return ticks;
            }
        }

        return null;
    }

    private void PassMidnights(long[] ticks, int[][] groups)
    {
        long[] before = [.. ticks];
        long[]?[] unwrapped = [.. groups.Select(group => Unwrapped(Array.ConvertAll(group, i => ticks[i])))];
        if (unwrapped.All(times => times is not null))
        {
            // Each series starts within half a day of the first, if any passes midnight at all.
            bool passed = unwrapped.Any(times => times!.Any(time => time is < 0 or > Day));
            foreach (var (group, times) in groups.Zip(unwrapped))
            {
                long shift = passed ? Day * (long)Math.Round((double)(unwrapped[0]![0] - times![0]) / Day) : 0;
                Array.ForEach([.. group.Index()], entry => ticks[entry.Item] = times![entry.Index] + shift);
            }
        }
        else
        {
            // Rows in no order pass midnight if more than half a day elsewhere has none of them.
            long[] sorted = [.. ticks.Order()];
            long start = sorted.Zip(sorted.Skip(1)).FirstOrDefault(pair => pair.Second - pair.First > Day / 2).Second;
            Array.ConvertAll(ticks, time => time < start ? time + Day : time).CopyTo(ticks, 0);
        }

        if (!before.SequenceEqual(ticks))
        {
            say($"the clock '{name}' passes midnight, and the days were counted on", false);
        }
    }

    /// <summary>Whether "12:30" means minutes and seconds.</summary>
    private bool AreMinutes(long[] asHours)
    {
        if (TwoParts().Match(name) is { Success: true } stated)
        {
            return stated.Groups["minutes"].Success;
        }

        const string Cure = "state which in its header, as in 'time (hh:mm)' or 'time (mm:ss)'";
        if (asHours.Max() > Day)
        {
            throw new InvalidDataException($"'{first}' in column '{name}' could be hours and minutes, "
                + $"or minutes and seconds; {Cure}");
        }

        // A stopwatch starts in its first minute, and does not go from 23 to 0.
        bool stopwatch = asHours[0] < TimeSpan.TicksPerHour && Direction(asHours) > 0;
        string reading = $"'{first}' in column '{name}' was read as hours and minutes, not minutes and seconds";
        say(stopwatch ? $"{reading}; {Cure}" : reading, stopwatch);
        return false;
    }

    private long[] Dated()
    {
        var stated = Form().Match(name).Value.ToLowerInvariant() switch
        {
            "" => DateOrders.None,
            ['d' or 't', ..] => DateOrders.DayFirst,
            ['m', ..] => DateOrders.MonthFirst,
            _ => DateOrders.YearFirst,
        };
        var possible = (orders & stated) != 0 ? stated : orders;
        (DateOrders Order, long[] Ticks)[] readings =
        [
            .. Enum.GetValues<DateOrders>().Where(order => (possible & order) != 0)
                .Select(order => (order, stamps.Select(stamp => stamp.Day(order)!.Value + stamp.Time).ToArray())),
        ];
        static long Span((DateOrders, long[] Ticks) reading) => reading.Ticks.Max() - reading.Ticks.Min();
        readings = [.. readings.Where(each => Direction(each.Ticks) != 0
            || readings.All(other => Direction(other.Ticks) == 0)).OrderBy(Span)];

        var best = readings[0];
        var rivals = readings.Where(other => !Steps(other.Ticks).SequenceEqual(Steps(best.Ticks))).ToList();
        KnowsTheDay = Span(best) > 0
            || readings.All(other => other.Ticks[0] == best.Ticks[0] || other.Order == DateOrders.YearFirst);
        if (rivals.Count == 0)
        {
            return best.Ticks;
        }

        if (rivals.TrueForAll(other => other.Order == DateOrders.YearFirst
            && Span(other) > DaysAsYears * (Span(best) / Day * Day)))
        {
            say($"the dates of '{name}', such as '{first}', were read with the {Describe(best.Order)}", false);
            return best.Ticks;
        }

        string doubt = $"the dates of '{name}', such as '{first}', "
            + $"are ambiguous in day and month: they fit {Describe(best.Order)} and {Describe(rivals[0].Order)}";
        const string Cure = "state the order in the header, as in 'time (dd/mm/yyyy)', or write them as 2024-02-29";
        bool withoutBreak = Steps([.. best.Ticks.Order()]).Max() < Day;
        if (!withoutBreak && !rivals.TrueForAll(other => Span(other) > DaysAsYears * Span(best)))
        {
            throw new InvalidDataException($"{doubt}; {Cure}");
        }

        say($"{doubt}. They were read with the {Describe(best.Order)}, as the other way has gaps of months; "
            + $"to be sure, {Cure}", true);
        return best.Ticks;
    }

    [GeneratedRegex(@"(?<![a-z])(?:[dt]{1,2}[-/. ]m{1,3}|m{1,3}[-/. ]d{1,2}|[yj]{2,4}[-/. ]m{1,3})(?![a-z])", RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex Form();

    [GeneratedRegex("(?<![a-z:])(?:h{1,2}:m|(?<minutes>m(?:m|in)?:s))", RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex TwoParts();
}
