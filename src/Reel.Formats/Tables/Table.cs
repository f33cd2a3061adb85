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

    public static void CheckSize(long cells)
    {
        if (cells > Limits.TableCells)
        {
            throw new InvalidDataException($"the table is past the limit of {Limits.TableCells} cells; save it as .npy or HDF5");
        }
    }

    public double[] Column(int column) => [.. Enumerable.Range(0, Rows).Select(row => this[row, column])];
}
