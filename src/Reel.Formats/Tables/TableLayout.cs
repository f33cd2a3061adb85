using Reel.Formats.Arrays;

namespace Reel.Formats.Tables;

/// <summary>How a table is laid out, as judged from its first lines.</summary>
/// <param name="Separator">What stands between cells.</param>
/// <param name="Header">The columns' names; null for a bare matrix.</param>
/// <param name="Numeric">For each column, whether it holds numbers.</param>
/// <param name="FirstRow">The number of the first line of data.</param>
internal sealed record TableLayout(char Separator, string[]? Header, bool[] Numeric, long FirstRow)
{
    private const int SampleLines = 400;
    private const int SampleCharacters = 1 << 18;

    /// <summary>The earlier wins a tie.</summary>
    private static readonly char[] Separators = ['\t', ';', ',', '|', Cells.Blanks];

    /// <summary>For each column, a cell that is no number, if the first lines have one.</summary>
    public string?[] Examples { get; private init; } = [];

    public static TableLayout Detect(IEnumerable<Line> lines, char? known)
    {
        long characters = 0;
        var sample = lines.TakeWhile((line, i) => i < SampleLines && ((characters += line.Text.Length) < SampleCharacters || i < 8)).ToList();
        char separator = known ?? Separators.MaxBy(candidate => sample.TakeLast(40).Where(line => !line.IsComment)
            .Sum(line => Score(Cells.Split(line.Text, candidate))));
        separator = separator == Cells.Blanks && HeaderFitsTabsOnly(sample) ? '\t' : separator;
        var rows = sample.Select(line => new Row(line, Cells.Split(line.Text, separator))).ToList();

        // The body has the width that most numbers stand in. Titles, even with numbers in them, have other widths or are few.
        var body = rows.Where(row => row.Numbers > 0).GroupBy(row => row.Cells.Length).Reverse().MaxBy(group => group.Sum(row => row.Numbers))?.ToList()
            ?? throw NoTable();
        var late = body[(body.Count / 2)..];
        bool[] numeric = [.. body[0].Cells.Select((_, c) => 2 * late.Count(row => IsValue(row.Cells[c])) >= late.Count)];
        int width = body.Max(row => row.Width);
        int[] filled = [.. Enumerable.Range(0, width).Where(c => body.Exists(row => row.Cells[c].Length > 0))];
        if (separator == Cells.Blanks)
        {
            rows = rows.ConvertAll(row => Recut(row, body[^1]));
        }

        bool IsData(Row row) => row.Numbers > 0 && row.Cells.Length >= width && row.Width <= numeric.Length && row.Cells.Zip(numeric).All(cell => !cell.Second || IsValue(cell.First));

        int solid = rows.FindIndex(row => IsData(row) && 2 * row.Numbers > filled.Count(c => numeric[c]));
        solid = solid >= 0 ? solid : rows.FindIndex(IsData) is >= 0 and var sparse ? sparse : rows.IndexOf(late[^1]);

        // Rows of numbers in a spelling that is not read are still rows, and never titles.
        solid = rows.FindIndex(0, solid, row => row.IsFigures && row.Width >= width) is >= 0 and var odd ? odd : solid;
        int header = HasEmptyCorner(rows, solid) ? solid : FindHeader(rows[..solid], width, filled.Length, IsData);
        header = header >= 0 ? header : rows[..solid].FindLastIndex(row => !IsData(row) && NamesSome(row, width, separator));

        // What follows the header is data if it looks at all like data, so that a damaged row is reported and not passed over.
        int first = rows.FindIndex(header + 1, row => IsData(row) || (row.IsFigures && row.Width >= width)
            || (2 * row.Numbers >= row.Width && row.Numbers > 0 && (header >= 0 || row.Numbers == row.Width)));
        string[]? names = header < 0 ? null : rows[header].Cells;
        return new TableLayout(separator, names, numeric, first < 0 ? rows[solid].Line.Number + 1 : rows[first].Line.Number)
        {
            Examples = [.. numeric.Select((_, c) => late.Select(row => row.Cells[c]).FirstOrDefault(cell => !IsValue(cell)))],
        };
    }

    public static InvalidDataException NoTable() =>
        new("it holds no table of numbers; save rows of plain numbers, under one line of names if they have any");

    /// <summary>Dates and times count as numbers of seconds, and a spreadsheet's error stands where a number would.</summary>
    public static bool IsNumber(string cell) =>
        TextNumber.TryParse(cell, out _) || TextNumber.IsSpreadsheetError(cell) || NumberMarks.TryParseGrouped(cell, out _)
        || Stamp.TryParse(cell, out _);

    /// <summary>Blanks find more numbers than tabs do in "1 000", but then the header no longer fits the rows.</summary>
    private static bool HeaderFitsTabsOnly(List<Line> sample)
    {
        string last = sample.LastOrDefault(line => !line.IsComment).Text ?? "";
        bool Fits(Line line, char separator) => Cells.Split(line.Text, separator).Length == Cells.Split(last, separator).Length;
        var headers = sample.FindAll(line => line.Text.Contains('\t', StringComparison.Ordinal)
            && !Cells.Split(line.Text, Cells.Blanks).Any(IsNumber));
        return headers.Exists(line => !line.IsComment && Fits(line, '\t')) && !headers.Exists(line => Fits(line, Cells.Blanks));
    }

    /// <summary>
    /// Between blanks, a header may have blanks within its names, and one name for a date and the time after it.
    /// </summary>
    private static Row Recut(Row row, Row data)
    {
        if (row.Cells.Length == data.Cells.Length || row.Numbers == row.Width)
        {
            return row;
        }

        bool Starts(int c) => Stamp.TryParse(data.Cells[c], out var date) && !date.HasTime
            && Stamp.TryParse(data.Cells[c + 1], out var time) && time.HasTime;
        int dated = Enumerable.Range(0, data.Cells.Length - 1).FirstOrDefault(Starts, -1);
        string[] WithDate(string[] names) => dated >= 0 && names.Length == data.Cells.Length - 1
            ? [.. names[..dated], "date of " + names[dated], .. names[dated..]]
            : names;
        string[][] ways = [row.Cells, Cells.SplitAtGaps(row.Line.Text), Cells.SplitKeepingUnits(row.Line.Text)];
        return ways.Select(WithDate).FirstOrDefault(way => way.Length == data.Cells.Length && way.Length > 1) is { } cells
            ? new Row(row.Line, cells)
            : row;
    }

    private static bool IsValue(string cell) => TextNumber.IsAbsent(cell) || IsNumber(cell);

    /// <summary>The share of a line's cells that are numbers. A separator that leaves one cell counts for less than one that finds several.</summary>
    private static double Score(string[] cells) =>
        (cells.Length > 1 ? 1.0 : 0.01) * cells.Count(IsNumber) / Math.Max(1, cells.Count(cell => !TextNumber.IsAbsent(cell)));

    /// <summary>A spreadsheet's way: coordinates along the top and down the side, and nothing where they meet.</summary>
    private static bool HasEmptyCorner(List<Row> rows, int at)
    {
        static bool Monotonic(IEnumerable<string> cells)
        {
            double[] values = [.. cells.Select(cell => TextNumber.TryParse(cell, out double value) ? value : double.NaN)];
            return values.Zip(values.Skip(1)).All(pair => pair.First < pair.Second) || values.Zip(values.Skip(1)).All(pair => pair.First > pair.Second);
        }

        string[] side = [.. rows.Skip(at + 1).Where(row => row.Numbers > 0).Select(row => row.Cells[0])];
        return rows[at] is { Cells: ["", ..], Width: > 2 } top && at + 2 < rows.Count && Monotonic(top.Cells[1..top.Width])
            && (Monotonic(side) || side.All(cell => Stamp.TryParse(cell, out _)));
    }

    /// <summary>
    /// Of the last two lines that name about every column, the one with more axes or more different names; the other
    /// may hold units.
    /// </summary>
    private static int FindHeader(List<Row> above, int width, int filled, Func<Row, bool> isData)
    {
        bool Names(Row row) => !isData(row) && row.Numbers < row.Width
            && row.Cells.Count(cell => cell.Length > 0) >= Math.Max(filled - 1, Math.Min(filled, 2))
            && (row.Line.IsComment ? row.Width == width : row.Width >= width);
        int Axes(Row row) => row.Cells.Count(cell => Column.RoleOf(cell) is not null
            || cell.StartsWith("date", StringComparison.OrdinalIgnoreCase));
        int Variety(Row row) =>
            row.Cells.Where(cell => !TextNumber.IsAbsent(cell) && cell[0] is not ('(' or '[')).Distinct().Count();
        var candidates = above.Where(Names).TakeLast(2).Where(row => Axes(row) > 0 || !row.Line.IsComment || row.Cells.Any(cell => cell.Contains('='))).ToList();
        return candidates.Count == 0
            ? -1
            : above.IndexOf(candidates.OrderBy(Axes).ThenBy(Variety).ThenBy(row => row.Numbers == 0).Last());
    }

    /// <summary>True for a header that leaves some columns without a name: it names most of them, or an axis and something else.</summary>
    private static bool NamesSome(Row row, int width, char separator)
    {
        int names = row.Cells.Count(cell => cell.Length > 0);
        bool namesAxis = row.Cells.Any(cell => Column.RoleOf(cell) is not (null or Role.Run));
        bool namesMost = 2 * names > width && row.Cells.Length >= width;
        return !row.Line.IsComment && names > 1
            && (row.Numbers == 0 ? namesMost || (namesAxis && separator != Cells.Blanks) : namesMost && namesAxis);
    }

    private sealed class Row(Line line, string[] cells)
    {
        public Line Line => line;

        public string[] Cells => cells;

        public int Numbers { get; } = line.IsComment ? 0 : cells.Count(IsNumber);

        /// <summary>True if it has some numbers, and its other cells have digits but no letters.</summary>
        public bool IsFigures => Numbers > 0 && Numbers < Width
            && cells[..Width].All(cell => IsNumber(cell) || (cell.Any(char.IsDigit) && !cell.Any(char.IsLetter)));

        /// <summary>Up to the last cell that is not empty.</summary>
        public int Width { get; } = Array.FindLastIndex(cells, cell => cell.Length > 0) + 1;
    }
}
