using System.Runtime.InteropServices;
using Reel.Formats.Arrays;

namespace Reel.Formats.Tables;

/// <summary>
/// Reads CSV, TSV and blank-separated tables. Coordinate columns span a grid (a long table); columns named by a position add
/// one more axis (a wide table); a table without a header is a matrix.
/// </summary>
internal sealed class TableReader(DataFile file, Table table)
{
    private string Stem => Path.GetFileNameWithoutExtension(file.Path);

    public static void Read(DataFile file, DataOptions options) => Read(file, new TableParser(file).Result, options);

    public static void Read(DataFile file, Table table, DataOptions options)
    {
        file.IsTable = true;
        var reader = new TableReader(file, table);
        if (table.Rows == 0)
        {
            throw new InvalidDataException("it holds no table of numbers");
        }

        if (table.Header is { } header)
        {
            reader.ReadColumns(header, options);
            return;
        }

        file.Lone = true;
        reader.Add(reader.Stem, RowGrid.Of(table, []), [.. Enumerable.Range(0, table.Columns).Where(c => table.Numeric[c])], Dimension.Unknown);
    }

    /// <summary>0, 1, 2, … or 1, 2, 3, … may only number things, and a step is never guessed.</summary>
    private static bool Counts(IEnumerable<double> values) => values.First() is 0 or 1 && values.Zip(values.Skip(1)).All(pair => pair.Second - pair.First == 1);

    private void ReadColumns(string[] header, DataOptions options)
    {
        int named = Array.FindLastIndex(header, name => name.Length > 0) + 1;
        if (named > table.Numeric.Length || header.Length < table.Columns)
        {
            throw new InvalidDataException($"its header names {named} columns, but its rows have {table.Columns}");
        }

        var columns = new List<Column>();
        foreach (var column in header[..Math.Max(named, table.Columns)].Select((name, c) => Column.Parse(c, name)))
        {
            var given = options.Coordinates.Where(entry => entry.Value == column.Name).Select(entry => AxisNames.RoleOf(entry.Key)).FirstOrDefault();
            if (!table.Numeric[column.Index] && column.At is not null)
            {
                throw new InvalidDataException($"column {column.Index + 1}, '{header[column.Index]}', holds text where numbers belong; save plain numbers, as in -1.5");
            }

            if (!table.Numeric[column.Index])
            {
                file.Skipped[column.Name] = column.IsCoordinate ? "text, not numbers or ISO 8601 dates" : "text";
            }
            else
            {
                columns.Add(given is not null ? column with { Role = given } : options.Variables.Values.Contains(column.Name) ? column with { Role = null } : column);
            }
        }

        var keys = Keys(columns, header);
        var grids = new RowGrids(table, keys);
        var rest = columns.Where(column => !keys.Exists(key => key.Index == column.Index) && (column.Index > 0 || header[0].Length > 0)).ToList();
        foreach (var series in rest.Where(column => column.At is not null).GroupBy(column => (column.Name, column.Role)).Where(series => series.Count() > 1))
        {
            AddSeries([.. series], grids.Of([.. series.Select(column => column.Index)]), header);
            rest.RemoveAll(series.ToHashSet().Contains);
            CheckNeighbours([.. series], rest, header);
        }

        file.Lone = rest.Count == 0 && file.Arrays is [var only] && only.Name == Stem;
        rest.ForEach(column => Add(column.At is null ? column.Name : header[column.Index], grids.Of([column.Index]), [column.Index], null));
        foreach (var (k, key) in keys.Index().Where(_ => !file.Lone))
        {
            var axes = grids.All.IsScattered ? grids.All.Dimensions[0].Coordinates : grids.All.Dimensions;
            file.Add(file.Vector(key.Name, axes[k].Points!.Value) with { IsScale = true });
        }
    }

    /// <summary>The coordinate columns, as run, t, x, y, z. A name such as T or y may also be a quantity.</summary>
    private List<Column> Keys(List<Column> columns, string[] header)
    {
        double[] Values(Column column) => table.Column(column.Index);

        var keys = columns.Where(column => column.IsCoordinate).OrderBy(IsTemperature).DistinctBy(column => column.Role).OrderBy(column => column.Index).ToList();

        // A column called "sample" with another value in each row only numbers them.
        keys.RemoveAll(key => key.Role == Role.Run && table.Rows > 1 && Nodes.Distinct(Values(key)).Length == table.Rows && keys.Count > 1);
        if (keys.Count == columns.Count && keys.Count > 0)
        {
            keys.Remove(keys.Find(IsTemperature) ?? keys[^1]);
        }

        if (keys.Find(IsTemperature) is { } doubtful && keys.Count > 1
            && (RowGrid.Of(table, keys).IsScattered || (!RowGrid.Of(table, [.. keys.Except([doubtful])]).IsScattered && Values(doubtful).Distinct().Skip(1).Any())))
        {
            keys.Remove(doubtful);
        }

        // The first column of a wide table is the rows' coordinate, whatever its name, unless it only numbers them.
        if (keys.Count == 0 && columns is [{ Index: 0, At: null } side, { At: not null }, ..] && (header[0].Length > 0 || !Counts(Values(side))))
        {
            return [side];
        }

        return [.. keys.OrderBy(key => key.Role!.Value.Position())];
    }

    private static bool IsTemperature(Column column) => AxisNames.WithoutUnit(column.Name) == "T";

    /// <summary>A position that is misspelt at either end of the header would shorten the axis unseen.</summary>
    private void CheckNeighbours(Column[] series, List<Column> others, string[] header)
    {
        foreach (var other in others.Where(other => other.At is null && (other.Index == series[0].Index - 1 || other.Index == series[^1].Index + 1)))
        {
            string name = header[other.Index];
            if (TextNumber.IsAbsent(name) || TextNumber.TryParse(name, out _) || name.StartsWith('#') || name.Any(char.IsDigit))
            {
                if (name.Length > 0 || Enumerable.Range(0, table.Rows).Any(row => !double.IsNaN(table[row, other.Index])))
                {
                    file.Remarks.Warn($"{file.Path}: column {other.Index + 1} is headed '{name}', which is no position, so it is not read with the columns beside it");
                }
            }
            else
            {
                file.Remarks.Note($"column '{name}' is a quantity of its own, apart from the positions beside it");
            }
        }
    }

    private void AddSeries(Column[] series, RowGrid grid, string[] header)
    {
        double[] points = [.. series.Select(column => column.At!.Value)];
        bool numbered = Counts(points) && !header[series[0].Index].Contains('=') && !char.IsLetter(header[series[0].Index][^1]);
        var role = series[0].Role ?? (header[0].Split('\\', '/') is [_, var top] ? AxisNames.RoleOf(top) : null);
        var along = new Dimension(role, "the header") { Points = numbered ? null : new(points) };
        Add(series[0].Name.Length > 0 ? series[0].Name : Stem, grid, [.. series.Select(column => column.Index)], along);
    }

    /// <summary>Copies columns to their places on the grid; with <paramref name="along"/>, side by side along a last axis.</summary>
    private void Add(string name, RowGrid grid, int[] columns, Dimension? along)
    {
        if (file.Named(name).Any(other => other.Name == name))
        {
            throw new InvalidDataException($"two columns are called '{name}'; rename one");
        }

        int[] shape = along is null ? grid.Shape : [.. grid.Shape, columns.Length];
        var bytes = file.Hold(Bytes.Allocate(8 * Box.Product(shape)));
        Span<double> Row(long place) => MemoryMarshal.Cast<byte, double>(bytes.Span(8 * place * columns.Length, 8L * columns.Length));
        for (long place = 0, count = Box.Product(grid.Shape); grid.Gaps > 0 && place < count; place++)
        {
            Row(place).Fill(double.NaN);
        }

        for (int row = 0; row < table.Rows; row++)
        {
            int place = grid.Places?[row] ?? row;
            var cells = place < 0 ? [] : Row(place);
            for (int c = 0; c < cells.Length; c++)
            {
                cells[c] = table[row, columns[c]];
            }
        }

        file.Add(Stored(name, shape, bytes) with
        {
            Dimensions = along is null ? grid.Dimensions : [.. grid.Dimensions, along],
            Caution = grid.Gaps == 0 ? null
                : $"{file.Path}: {grid.Gaps} of the grid's {Box.Product(grid.Shape)} points have no row, and count as missing; is the file cut short?",
        });
    }

    private StoredArray Stored(string name, int[] shape, Bytes bytes) =>
        new(file.Path, name, shape, "float64", WholeContents.Held(file.Path, View.Dense(bytes, 0, shape, NumberType.Double)));
}
