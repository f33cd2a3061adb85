using System.Globalization;
using Reel.Formats.Arrays;

namespace Reel.Formats.Tables;

/// <summary>The grid that a table's coordinate columns span, and each row's cell in it.</summary>
internal sealed class RowGrid
{
    /// <summary>Rows that fill less than this share of their grid are scattered points.</summary>
    private const double LeastFilled = 0.25;

    private RowGrid(int[] shape, Dimension[] dimensions, int[]? places) => (Shape, Dimensions, Places) = (shape, dimensions, places);

    public int[] Shape { get; }

    public Dimension[] Dimensions { get; }

    /// <summary>Null if the rows stay as they are.</summary>
    public int[]? Places { get; }

    /// <summary>Why the rows form no grid, if they do not.</summary>
    public string? Unusable { get; private init; }

    public static RowGrid Of(Table table, IReadOnlyList<Column> keys)
    {
        double[][] columns = [.. keys.Select(key => Enumerable.Range(0, table.Rows).Select(row => table[row, key.Index]).ToArray())];
        Dimension Axis(int k, double[] points) => new(keys[k].Role, keys[k].Name) { Points = new(points) };
        RowGrid Refused(string why) => new([table.Rows], [Dimension.Unknown], null) { Unusable = why };

        // A lone time column stays in its order, so that a clock that was reset is reported and not shuffled in.
        if (keys is [] or [{ Role: Role.Time or null }])
        {
            return new RowGrid([table.Rows], [keys.Count == 0 ? Dimension.Unknown : Axis(0, columns[0])], null);
        }

        if (Array.FindIndex(columns, column => !column.All(double.IsFinite)) is >= 0 and var gap)
        {
            return Refused($"has no value for '{keys[gap].Name}' in row {1 + Array.FindIndex(columns[gap], value => !double.IsFinite(value))} of its numbers; fill it in, or remove the row");
        }

        double[][] points = [.. columns.Select(Distinct)];
        if (points.Aggregate(LeastFilled, (cells, axis) => cells * axis.Length) > table.Rows)
        {
            return Refused($"is not on a grid: {string.Join(", ", keys.Select((key, k) => $"'{key.Name}' has {points[k].Length} values"))}; interpolate it onto one");
        }

        int[] shape = [.. points.Select(axis => axis.Length)], places = new int[table.Rows];
        var taken = new bool[Box.Product(shape)];
        for (int row = 0; row < places.Length; row++)
        {
            for (int k = 0; k < keys.Count; k++)
            {
                int found = Array.BinarySearch(points[k], columns[k][row]);
                places[row] = (places[row] * shape[k]) + (found >= 0 ? found : ~found - 1);
            }

            if (taken[places[row]])
            {
                string where = string.Join(", ", keys.Select((key, k) => $"{key.Name} = {columns[k][row].ToString(CultureInfo.InvariantCulture)}"));
                return Refused($"has several rows for {where}; remove the repeated ones, or name a further coordinate column, as in --coord y=NAME");
            }

            taken[places[row]] = true;
        }

        return new RowGrid(shape, [.. points.Select((axis, k) => Axis(k, axis))], places);
    }

    /// <summary>In order, with values that differ only by rounding, as 0.3 and 0.30000000000000004 do, taken as one.</summary>
    public static double[] Distinct(IEnumerable<double> column)
    {
        double[] sorted = [.. column.ToHashSet().Order()];
        double slack = 1e-13 * Math.Max(Math.Abs(sorted[0]), Math.Abs(sorted[^1]));
        return [.. sorted.Where((value, i) => i == 0 || value - sorted[i - 1] > slack)];
    }
}
