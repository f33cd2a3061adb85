using Reel.Formats.Arrays;

namespace Reel.Formats.Tables;

/// <summary>The numbers of a table, row after row. Cells that are empty, and columns of text, hold NaN.</summary>
/// <param name="Header">The columns' names; null for a bare matrix.</param>
/// <param name="Numeric">For each cell of a row, whether it holds a number.</param>
/// <param name="Columns">Up to the last column that holds anything.</param>
/// <param name="Values">The cells.</param>
internal sealed record Table(string[]? Header, bool[] Numeric, int Columns, List<double> Values)
{
    /// <summary>The columns of time stamps, each with the moment that its seconds count from, if that is known.</summary>
    public IReadOnlyDictionary<int, DateTime?> Origins { get; init; } = new Dictionary<int, DateTime?>();

    /// <summary>For a column of text, one of its cells, if that is known.</summary>
    public IReadOnlyList<string?> Examples { get; init; } = [];

    public int Rows => Values.Count / Numeric.Length;

    public double this[int row, int column] => Values[(row * Numeric.Length) + column];

    /// <summary>A table of vectors that lie in memory.</summary>
    public static Table OfColumns(StoredArray[] columns)
    {
        if (columns.Length == 0 || columns.Any(column => column.Shape.Length != 1 || column.Cells != columns[0].Cells))
        {
            throw new InvalidDataException("a table needs columns of numbers, all of one length");
        }

        CheckSize(columns[0].Cells * columns.Length);
        var values = new List<double>(new double[columns[0].Cells * columns.Length]);
        foreach (var (c, column) in columns.Index())
        {
            foreach (var (row, value) in column.ReadVector().Index())
            {
                values[(row * columns.Length) + c] = value;
            }
        }

        return new Table([.. columns.Select(column => column.Name)], [.. columns.Select(_ => true)], columns.Length, values);
    }

    /// <summary>True if there are names, and a table of so many columns has one for each.</summary>
    public static bool Takes(IReadOnlyList<string> names, int columns) =>
        names.Count > 0 && names.Skip(columns).All(name => name.Length == 0);

    public static void CheckSize(long cells)
    {
        if (cells > Limits.TableCells)
        {
            throw new InvalidDataException($"the table is past the limit of {Limits.TableCells} cells; save it as .npy or HDF5");
        }
    }

    /// <summary>This table with a further column at the end. It must have a header.</summary>
    public Table With(string name, double[] column) => this with
    {
        Header = [.. Enumerable.Range(0, Numeric.Length).Select(c => Header!.ElementAtOrDefault(c) ?? ""), name],
        Numeric = [.. Numeric, true],
        Columns = Numeric.Length + 1,
        Values = [.. Values.Chunk(Numeric.Length).SelectMany((cells, row) => cells.Append(column[row]))],
    };

    /// <summary>This table under other names. A column with an empty name, or past the last, is left out.</summary>
    public Table Named(IReadOnlyList<string> names)
    {
        string[] header = [.. Numeric.Select((_, c) => names.ElementAtOrDefault(c) ?? "")];
        return this with { Header = header, Numeric = [.. Numeric.Zip(header, (numeric, name) => numeric && name.Length > 0)] };
    }

    public bool IsBlank(int column) => Enumerable.Range(0, Rows).All(row => double.IsNaN(this[row, column]));

    public double[] Column(int column) => [.. Enumerable.Range(0, Rows).Select(row => this[row, column])];
}
