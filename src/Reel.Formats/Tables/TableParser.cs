using Reel.Formats.Arrays;

namespace Reel.Formats.Tables;

/// <summary>Turns the lines of a table into its numbers.</summary>
internal sealed class TableParser
{
    private readonly DataFile file;
    private readonly TableLayout layout;
    private readonly int stride;
    private readonly List<double> values = [];
    private readonly List<Range> cells = [];
    private readonly Clock?[] clocks;

    /// <summary>For each column, the first line with a number; 0 if there is none yet.</summary>
    private readonly long[] firstNumber;

    /// <summary>For each column, its first text. That is an error only if the column also has numbers.</summary>
    private readonly InvalidDataException?[] firstText;

    private readonly NumberMarks marks;
    private readonly IReadOnlyList<string> names;
    private int fewestCells = int.MaxValue;

    /// <summary>Up to the last column that holds anything.</summary>
    private int columns;

    private TableParser(DataFile file, TableLayout layout, IReadOnlyList<string> given)
    {
        this.file = file;
        stride = layout.Numeric.Length;
        bool named = Table.Takes(given, stride);
        names = named ? given : layout.Header ?? [];
        this.layout = named
            ? layout with { Numeric = [.. layout.Numeric.Select((numeric, c) => numeric && given.ElementAtOrDefault(c) is [_, ..])] }
            : layout;
        marks = new NumberMarks(stride);
        clocks = new Clock?[stride];
        firstNumber = new long[stride];
        firstText = new InvalidDataException?[stride];
    }

    /// <param name="file">Takes the remarks.</param>
    /// <param name="lines">They are gone through twice.</param>
    /// <param name="names">What the options call the columns. Those without a name are then not parsed.</param>
    /// <param name="separator">What stands between the cells, if that is known.</param>
    public static Table Parse(DataFile file, IEnumerable<Line> lines, IReadOnlyList<string> names, char? separator = null) =>
        new TableParser(file, TableLayout.Detect(lines, separator), names).Read(lines);

    private static string Quote(ReadOnlySpan<char> text) => $"'{(text.Length > 40 ? $"{text[..40]}…" : text.ToString())}'";

    private Table Read(IEnumerable<Line> lines)
    {
        Line? words = null;
        foreach (var line in lines.Where(line => line.Number >= layout.FirstRow && !line.IsComment))
        {
            Cells.Split(line.Text, layout.Separator, cells);
            if (IsWords(line))
            {
                words ??= RepeatsHeader(line) ? null : line;
            }
            else if (words is { } between)
            {
                throw new InvalidDataException($"line {between.Number} has text in the middle of the table: {Quote(between.Text)}; "
                    + "remove it, or start it with #");
            }
            else
            {
                AddRow(line);
            }
        }

        if (words is { } footer)
        {
            file.Diagnostics.Note("table", $"the text from line {footer.Number} on was left out: {Quote(footer.Text)}");
        }

        bool[] numeric = [.. layout.Numeric.Select((numbers, c) => numbers && firstText[c] is null)];
        var table = new Table(layout.Header, numeric, columns, values);
        bool IsTime(int column) =>
            Column.RoleOf(NameOf(column)) == Role.Time && !KeyColumns.MayBeQuantity(Column.Named(column, NameOf(column)));
        foreach (string cell in marks.Settle(table, IsTime, commaIsUsual: layout.Separator == ';').Take(1))
        {
            file.Diagnostics.Note("table", $"numbers such as {cell} were read as having a separator of thousands");
        }

        FindDigitStamps(table);
        return table with { Origins = SetClocks(table), Examples = layout.Examples };
    }

    private bool RepeatsHeader(Line line) => Cells.Split(line.Text, layout.Separator).SequenceEqual(layout.Header ?? []);

    private ReadOnlySpan<char> Cell(Line line, int column) =>
        column < cells.Count ? line.Text.AsSpan(cells[column]).Trim() : [];

    /// <summary>
    /// True for a line that has text, and no number, where numbers belong;
    /// for the header again; and for "Total" or "Mean" with its numbers.
    /// </summary>
    private bool IsWords(Line line)
    {
        var label = Cell(line, 0);
        bool underNumbers = firstNumber[0] > 0 || clocks[0] is not null;
        if (underNumbers && label.Length > 2 && !label.ContainsAnyInRange('0', '9') && !TextNumber.IsAbsent(label)
            && !TextNumber.TryParse(label, out _))
        {
            return true;
        }

        bool text = false;
        for (int c = 0; c < cells.Count; c++)
        {
            var cell = Cell(line, c);
            if ((c >= stride || layout.Numeric[c]) && !TextNumber.IsAbsent(cell))
            {
                if (TextNumber.TryParse(cell, out _) || NumberMarks.TryParseGrouped(cell, out _) || Stamp.TryParse(cell, out _))
                {
                    return text && RepeatsHeader(line);
                }

                text = true;
            }
        }

        return text;
    }

    private void AddRow(Line line)
    {
        Table.CheckSize((long)values.Count + stride);
        int row = values.Count / stride, width = cells.Count;
        while (width > 0 && Cell(line, width - 1).IsEmpty)
        {
            width--;
        }

        columns = Math.Max(columns, width);
        fewestCells = Math.Min(fewestCells, cells.Count);
        if (width > stride || fewestCells < columns)
        {
            throw new InvalidDataException($"line {line.Number} has {Spelling.Count(cells.Count, "cell")}, unlike the other lines; "
                + "is the file cut short, or a separator misplaced, as between thousands? Correct the line, or remove it");
        }

        for (int c = 0; c < stride; c++)
        {
            values.Add(layout.Numeric[c] ? Parse(line, row, c) : double.NaN);
        }
    }

    /// <summary>A stamp's value is filled in once its whole column is known.</summary>
    private double Parse(Line line, int row, int column)
    {
        var cell = Cell(line, column);
        bool plain = TextNumber.TryParse(cell, out double value);
        if (plain || NumberMarks.TryParseGrouped(cell, out value))
        {
            marks.Add(cell, grouped: !plain, row, column, line.Number);
            firstNumber[column] = firstNumber[column] == 0 && !double.IsNaN(value) ? line.Number : firstNumber[column];
        }
        else if (TextNumber.IsAbsent(cell))
        {
            return double.NaN;
        }
        else if (Stamp.TryParse(cell, out var stamp))
        {
            (clocks[column] ??= new Clock(NameOf(column), Say)).Add(stamp, row, cell, line.Number);
            value = double.NaN;
        }
        else
        {
            firstText[column] ??= NotANumber(line, column);
            value = double.NaN;
        }

        if (firstText[column] is { } text && (firstNumber[column] > 0 || clocks[column] is not null))
        {
            throw text;
        }

        return firstNumber[column] == 0 || clocks[column] is null
            ? value
            : throw new InvalidDataException($"column {column + 1} has both dates and plain numbers, as in lines "
                + $"{(firstNumber[column] == line.Number ? layout.FirstRow : firstNumber[column])} and {line.Number}; "
                + "give all its cells one form");
    }

    private string NameOf(int column) =>
        names.ElementAtOrDefault(column) is [_, ..] name ? name : $"column {column + 1}";

    private void Say(string remark, bool doubt) =>
        file.Diagnostics.Add(doubt
            ? new("clock", DiagnosticLevel.Warning, $"{file.Path}: {remark}")
            : new("clock", DiagnosticLevel.Note, remark));

    private InvalidDataException NotANumber(Line line, int column)
    {
        string cell = line.Text[cells[column]];
        string problem = clocks[column] is not null ? "date or time; write it as the others are"
            : "number; correct it, or leave the cell empty";
        return new($"line {line.Number}, column {column + 1}: {Quote(cell)} is not a {problem}");
    }

    private void FindDigitStamps(Table table)
    {
        foreach (int c in Enumerable.Range(0, columns).Where(c => firstNumber[c] > 0 && DigitStamps.MayHead(NameOf(c))))
        {
            var stamps = DigitStamps.Read(table.Column(c));
            if (stamps.Count > 0)
            {
                var clock = clocks[c] = new Clock(NameOf(c), Say);
                stamps.ForEach(cell => clock.Add(cell.Stamp, cell.Row, cell.Text, firstNumber[c]));
                file.Diagnostics.Note("clock", $"the numbers of '{NameOf(c)}', such as {stamps[0].Text}, were read as dates");
            }
        }
    }

    /// <summary>Writes the stamps as seconds since the first, and gives the moment of that for each of their columns.</summary>
    private Dictionary<int, DateTime?> SetClocks(Table table)
    {
        int[] stamped = [.. Enumerable.Range(0, stride).Where(c => clocks[c] is not null)];
        if (stamped.Where(c => clocks[c] is { HasDates: true, HasTimes: false }).ToList() is [var date]
            && stamped.Where(c => !clocks[c]!.HasDates).OrderBy(c => Math.Abs(c - date)).ToList() is [var time, ..])
        {
            clocks[date] = clocks[time] = clocks[date]!.At(clocks[time]!);
            file.Diagnostics.Note("clock", $"the columns '{NameOf(date)}' and '{NameOf(time)}' were joined into one clock");
        }

        int[] keys = [.. Enumerable.Range(0, columns).Where(c => Column.RoleOf(NameOf(c)) is not (null or Role.Time)).Take(4)];
        double Key(int row, int k) => k < keys.Length ? table[row, keys[k]] : 0;
        var zeros = new Dictionary<bool, long>();
        var origins = new Dictionary<int, DateTime?>();
        foreach (int c in stamped)
        {
            var clock = clocks[c]!;
            long[] ticks = clock.Ticks(row => (Key(row, 0), Key(row, 1), Key(row, 2), Key(row, 3)));
            long zero = zeros[clock.HasDates] = zeros.GetValueOrDefault(clock.HasDates, ticks.Min());
            foreach (var (row, tick) in clock.Rows.Zip(ticks))
            {
                values[(row * stride) + c] = (double)(tick - zero) / TimeSpan.TicksPerSecond;
            }

            // Times of day have no date, so they all get the same.
            long moment = clock.HasDates ? zero : DateTime.UnixEpoch.Ticks + zero;
            origins[c] = clock.KnowsTheDay && moment >= 0 && moment <= DateTime.MaxValue.Ticks ? new DateTime(moment) : null;
            file.Diagnostics.Note("clock", "time stamps are read as seconds since the first");
        }

        return origins;
    }
}
