using System.Globalization;

namespace Reel.Formats.Tables;

/// <summary>Reads the time stamps of data loggers. Only forms that cannot be misread are taken: ISO 8601, and h:mm:ss.</summary>
internal static class Clock
{
    private static readonly string[] Dates = ["yyyy-MM-dd HH:mm:ss.FFFFFFFK", "yyyy-MM-ddTHH:mm:ss.FFFFFFFK", "yyyy-MM-dd HH:mmK", "yyyy-MM-ddTHH:mmK", "yyyy-MM-dd"];
    private static readonly string[] Times = [@"h\:mm\:ss", @"h\:mm\:ss\.FFFFFFF"];

    /// <summary>The stamp in ticks of 100 ns.</summary>
    public static bool TryParse(ReadOnlySpan<char> text, out long ticks)
    {
        var invariant = CultureInfo.InvariantCulture;
        ticks = text is [_, _, _, _, '-', ..] && DateTimeOffset.TryParseExact(text, Dates, invariant, DateTimeStyles.AssumeUniversal, out var date) ? date.UtcTicks
            : text.Contains(':') && TimeSpan.TryParseExact(text, Times, invariant, out var time) ? time.Ticks
            : -1;
        return ticks >= 0;
    }
}
