using Reel.Formats.Arrays;

namespace Reel.Formats.Tables;

/// <summary>Turns the lines of a table into its numbers.</summary>
internal sealed class TableParser
{
    private readonly List<double> values = [];
    private readonly List<Range> cells = [];
    private readonly int stride;
    private readonly DataFile file;

    // The first cell with each decimal mark, and whether any comma cannot be one between thousands.
    private string? point;
    private string? comma;
    private bool commaIsDecimal;
    private long? firstStamp;
    private int fewestCells = int.MaxValue;

    public TableParser(DataFile file)
    {
        this.file = file;
        Layout = TableLayout.Detect(Lines.Of(file.Path));
        stride = Layout.Numeric.Length;
        Line? words = null;
        foreach (var line in Lines.Of(file.Path).Where(line => line.Number >= Layout.FirstRow && !line.IsComment))
        {
            if (!AddRow(line))
            {
                words ??= Cells.Split(line.Text, Layout.Separator).SequenceEqual(Layout.Header ?? []) ? null : line;
            }
            else if (words is { } between)
            {
                throw new InvalidDataException($"line {between.Number} has text in the middle of the table: {Quote(between.Text)}; remove it, or start it with #");
            }
        }

        if (words is { } footer)
        {
            file.Remarks.Note($"the text from line {footer.Number} on was left out: {Quote(footer.Text)}");
        }

        CheckDecimalMarks();
    }

    private TableLayout Layout { get; }

    /// <summary>Up to the last column that holds anything.</summary>
    private int Columns { get; set; }

    public Table Result => new(Layout.Header, Layout.Numeric, Columns, values);

    private static string Quote(ReadOnlySpan<char> text) => $"'{(text.Length > 40 ? $"{text[..40]}…" : text.ToString())}'";

    /// <summary>False for a line of words without any number.</summary>
    private bool AddRow(Line line)
    {
        Cells.Split(line.Text, Layout.Separator, cells);
        int start = values.Count, numbers = 0, wrong = -1, width = 0;
        if (start > Limits.TableCells - stride)
        {
            throw new InvalidDataException($"the table is past the limit of {Limits.TableCells} cells; save it as .npy or HDF5");
        }

        for (int c = 0; c < Math.Max(stride, cells.Count); c++)
        {
            var cell = c < cells.Count ? line.Text.AsSpan(cells[c]).Trim() : [];
            double value = double.NaN;
            width = cell.IsEmpty ? width : c + 1;
            if (c >= stride || Layout.Numeric[c])
            {
                bool number = TryParse(cell, line.Number, out value);
                numbers += number ? 1 : 0;
                wrong = wrong >= 0 || number || TextNumber.IsAbsent(cell) ? wrong : c;
            }

            values.Add(value);
        }

        bool words = wrong >= 0 && (numbers == 0 || Cells.Split(line.Text, Layout.Separator).SequenceEqual(Layout.Header ?? []));
        values.RemoveRange(start + (words ? 0 : stride), values.Count - start - (words ? 0 : stride));
        if (words)
        {
            return false;
        }

        (Columns, fewestCells) = (Math.Max(Columns, width), Math.Min(fewestCells, cells.Count));
        return width > stride || fewestCells < Columns
            ? throw new InvalidDataException($"line {line.Number} has {cells.Count} cells, unlike the other lines; is the file cut short, or a separator misplaced?")
            : wrong < 0 ? true : throw NotANumber(line, wrong);
    }

    private InvalidDataException NotANumber(Line line, int column)
    {
        string cell = line.Text[cells[column]];
        bool grouped = cell.Count(c => c is ',' or '.' or ' ' or '\'') > 1 && !cell.Any(char.IsLetter);
        return new($"line {line.Number}, column {column + 1}: {Quote(cell)} is not a number; "
            + (grouped ? "save it without thousands separators" : "correct it, or leave the cell empty"));
    }

    private bool TryParse(ReadOnlySpan<char> cell, long line, out double value)
    {
        if (!TextNumber.TryParse(cell, out value))
        {
            bool stamp = Clock.TryParse(cell, out long ticks);
            if (stamp && firstStamp is null)
            {
                firstStamp = ticks;
                file.Remarks.Note("time stamps are read as seconds since the first");
            }

            value = stamp ? (double)(ticks - firstStamp!.Value) / TimeSpan.TicksPerSecond : double.NaN;
            return stamp;
        }

        int mark = cell.IndexOfAny('.', ',');
        if (mark >= 0 && cell[mark] == '.')
        {
            point ??= $"{Quote(cell)} in line {line}";
        }
        else if (mark >= 0)
        {
            comma ??= $"{Quote(cell)} in line {line}";
            commaIsDecimal |= cell.Length - mark != 4 || cell[..mark].TrimStart("+-\u2212") is { Length: 0 or > 3 } or ['0', ..];
        }

        return true;
    }

    private void CheckDecimalMarks()
    {
        if (comma is not null && point is not null)
        {
            throw new InvalidDataException($"it mixes decimal marks: {point} and {comma}; save it with one, and without thousands separators");
        }

        if (comma is not null && !commaIsDecimal && Layout.Separator != ';')
        {
            throw new InvalidDataException($"the comma of {comma} could mark decimals or thousands; save it with decimal points and no thousands separators");
        }
    }
}
