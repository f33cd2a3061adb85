using System.Globalization;
using Reel.Formats.Arrays;

namespace Reel.Formats.Tables;

/// <summary>
/// Dates and times without separators, such as 202402292350. Each cell is a number, so only the whole column shows them.
/// </summary>
internal static class DigitStamps
{
    private const string Form = "yyyyMMddHHmmss";
    private const int FirstYear = 1800, LastYear = 2199;

    /// <summary>Each of these words is part of a header that flux towers or weather services write.</summary>
    private static readonly string[] DateWords = ["date", "datum", "timestamp"];

    public static bool MayHead(string header) => Column.TimeUnitOf(header) is null
        && (Column.RoleOf(header) == Role.Time || DateWords.Any(word => header.Contains(word, StringComparison.OrdinalIgnoreCase)));

    /// <summary>The stamps, by row; none unless every number is a date, and all end at the same unit.</summary>
    public static List<(int Row, Stamp Stamp, string Text)> Read(double[] column)
    {
        List<(int Row, Stamp Stamp, string Text)> stamps = [];
        foreach (var (row, value) in column.Index().Where(cell => !double.IsNaN(cell.Item)))
        {
            string text = value.ToString("G15", CultureInfo.InvariantCulture);
            if (Parse(text) is not { } stamp || (stamps.Count > 0 && text.Length != stamps[0].Text.Length))
            {
                return [];
            }

            stamps.Add((row, stamp, text));
        }

        return stamps;
    }

    /// <summary>True for numbers that step evenly only if they are read as a clock, as 2040, 2050, 2100 do.</summary>
    public static bool LookLikeTimesOfDay(double[] points)
    {
        const int FewestPoints = 8;
        static double InSixties(double digits) =>
            (3600 * Math.Floor(digits / 10_000)) + (60 * (Math.Floor(digits / 100) % 100)) + (digits % 100);
        static bool AreEven(IEnumerable<double> times) => times.Zip(times.Skip(1), (a, b) => b - a).Distinct().Count() == 1;
        return points.Length >= FewestPoints
            && points.All(point => double.IsInteger(point) && point is >= 0 and <= 240_000 && point % 100 < 60)
            && AreEven(points.Select(InSixties))
            && !AreEven(points);
    }

    private static Stamp? Parse(string digits)
    {
        var culture = CultureInfo.InvariantCulture;
        if (digits.Length is not (8 or 10 or 12 or 14)
            || !DateTime.TryParseExact(digits, Form[..digits.Length], culture, DateTimeStyles.None, out var moment)
            || moment.Year is < FirstYear or > LastYear)
        {
            return null;
        }

        string text = moment.ToString(digits.Length == 8 ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss", culture);
        return Stamp.TryParse(text, out var stamp) ? stamp : null;
    }
}
