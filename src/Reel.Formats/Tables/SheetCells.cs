using System.Globalization;
using System.IO.Compression;
using ExcelDataReader;

namespace Reel.Formats.Tables;

/// <summary>Spells the cells of one sheet as a table would have them, with all their digits.</summary>
/// <param name="path">The workbook.</param>
/// <param name="sheet">The sheet's place in it.</param>
internal sealed class SheetCells(string path, int sheet)
{
    /// <summary>
    /// Where the library puts day 0, which a time without a date lies on: in the 1900 system before and after the
    /// 29 February that Excel counts in that year, and in the 1904 system.
    /// </summary>
    private static readonly DateTime EarlyZero = new(1899, 12, 31), LateZero = new(1899, 12, 30), MacZero = new(1904, 1, 1);

    /// <summary>The library gives this date for both day 59 and day 60.</summary>
    private static readonly DateTime Doubled = new(1900, 2, 28);

    /// <summary>A time that shows no year, and lies before this one, counts from day 0.</summary>
    private const int FirstYearOfDates = 1908;

    /// <summary>The day of each column's first date.</summary>
    private readonly Dictionary<int, DateTime> firstDays = [];
    private readonly DateTime today = DateTime.Today;
    private Dictionary<(int Row, int Column), double>? doubledDays;

    /// <summary>An error comes as null. Excel keeps times to a millisecond.</summary>
    public string Text(IExcelDataReader reader, int column) => reader.GetValue(column) switch
    {
        null => "",
        double number => number.ToString("R", CultureInfo.InvariantCulture),
        bool flag => flag ? "1" : "0",
        TimeSpan duration => Text(duration),
        DateTime moment => Text(moment, reader, column),
        DateTimeOffset moment => Text(moment.DateTime, reader, column),
        var other => Quoted(string.Create(CultureInfo.InvariantCulture, $"{other}").ReplaceLineEndings(" ").Replace('\t', ' ')),
    };

    private static string Text(TimeSpan duration)
    {
        var size = TimeSpan.FromMilliseconds((long)Math.Round(Math.Abs(duration.TotalMilliseconds)));
        return string.Create(CultureInfo.InvariantCulture,
            $"{(duration.Ticks < 0 ? "-" : "")}{(long)size.TotalHours}:{size:mm\\:ss\\.fffffff}");
    }

    private static string Quoted(string text) =>
        text.Contains('"', StringComparison.Ordinal) ? $"\"{text.Replace("\"", "\"\"", StringComparison.Ordinal)}\"" : text;

    private string Text(DateTime moment, IExcelDataReader reader, int column)
    {
        bool showsYear = reader.GetNumberFormatString(column)?.Contains('y', StringComparison.OrdinalIgnoreCase) ?? true;
        firstDays.TryAdd(column, moment.Date);
        if (!showsYear && firstDays[column] == today && moment.Date >= today)
        {
            // Strict Open XML writes a time of day without a date, and the library gives it today's.
            return Text(moment.TimeOfDay);
        }

        if (moment.Year >= (showsYear ? Doubled.Year + 1 : FirstYearOfDates))
        {
            string form = moment.TimeOfDay.Ticks == 0 ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss.FFFFFFF";
            return moment.ToString(form, CultureInfo.InvariantCulture);
        }

        return Text(moment.Date == Doubled && (doubledDays ??= ReadDoubledDays()).TryGetValue((reader.Depth, column), out double days)
            ? TimeSpan.FromDays(days)
            : moment - (moment >= MacZero ? MacZero : moment.Date > Doubled ? LateZero : EarlyZero));
    }

    /// <summary>The numbers behind days 59 and 60, from a copy of the workbook without the styles that make them dates.</summary>
    private Dictionary<(int Row, int Column), double> ReadDoubledDays()
    {
        using var copy = new MemoryStream();
        copy.Write(File.ReadAllBytes(path));
        if (copy.GetBuffer()[0] != 'P')
        {
            throw new InvalidDataException("an elapsed time reaches day 59, which this format does not tell from day 60; "
                + "save the workbook as .xlsx, or format the column as [h]:mm:ss");
        }

        using (var archive = new ZipArchive(copy, ZipArchiveMode.Update, leaveOpen: true))
        {
            archive.Entries.Where(entry => Path.GetFileNameWithoutExtension(entry.Name) == "styles")
                .ToList().ForEach(entry => entry.Delete());
        }

        using var reader = ExcelReaderFactory.CreateOpenXmlReader(copy);
        for (int skipped = 0; skipped < sheet; skipped++)
        {
            reader.NextResult();
        }

        var days = new Dictionary<(int Row, int Column), double>();
        while (reader.Read())
        {
            for (int column = 0; column < reader.FieldCount; column++)
            {
                if (reader.GetValue(column) is double number and > 58 and < 62)
                {
                    days[(reader.Depth, column)] = number;
                }
            }
        }

        return days;
    }
}
