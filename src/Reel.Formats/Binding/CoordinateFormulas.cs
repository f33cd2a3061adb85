using Reel.Formats.Arrays;
using Reel.Formats.Tables;
using Reel.Models;

namespace Reel.Formats.Binding;

/// <summary>
/// Works out the coordinates that the options give as expressions of columns. The result becomes an array whose name is the
/// expression, so that it is then found as any named coordinate is.
/// </summary>
internal static class CoordinateFormulas
{
    /// <summary>
    /// A table with a further column for each expression that may make a new axis. One that only shifts or scales the
    /// column of its own axis waits for <see cref="Apply"/>, since several files must first be put on one clock.
    /// </summary>
    public static Table WithColumns(Table table, DataOptions options)
    {
        foreach (var (key, text) in options.Coordinates.Where(entry => !entry.Key.Contains('.', StringComparison.Ordinal)))
        {
            string[] header = table.Header!;
            int[] numeric = [.. Enumerable.Range(0, Math.Min(header.Length, table.Columns)).Where(column => table.Numeric[column])];
            if (header.Contains(text) || Resolve(text, numeric, column => header[column]) is not var (formula, sources))
            {
                continue;
            }

            Role? RoleOf(int column) => table.Origins.ContainsKey(column) ? Role.Time
                : KeyColumns.MayBeQuantity(Column.Named(column, header[column])) ? null
                : Column.RoleOf(header[column]);
            var role = AxisNames.RoleOf(key);
            if (sources is not [var only] || !numeric.Where(column => RoleOf(column) == role).SequenceEqual([only]))
            {
                table = table.With(text, formula.Evaluate([.. sources.Select(table.Column)]));
            }
        }

        return table;
    }

    /// <summary>Adds the result to each file that has the arrays for it, and moves the axes that were made from those.</summary>
    public static void Apply(IReadOnlyList<DataFile> files, DataOptions options)
    {
        foreach (var (key, text) in options.Coordinates)
        {
            var role = AxisNames.RoleOf(key);
            foreach (var file in files.Where(file => !file.Arrays.Any(array => array.Name == text)))
            {
                StoredArray[] near = [.. file.Arrays.Where(array => array.Rank <= 1 || file.IsTable)];
                if (Resolve(text, near, array => array.Name) is var (formula, sources))
                {
                    Add(file, text, role, formula, sources);
                }
            }
        }
    }

    /// <summary>The expression and the column behind each of its names; null if it is none, or a column is lacking.</summary>
    private static (ColumnFormula Formula, T[] Sources)? Resolve<T>(string text, T[] columns, Func<T, string> nameOf)
    {
        int Find(string name)
        {
            Predicate<string>[] tests =
            [
                header => header == name,
                header => Column.Bare(header) == name || header.EndsWith($"/{name}", StringComparison.Ordinal),
                header => Column.Bare(header).Equals(name, StringComparison.OrdinalIgnoreCase),
                header => name == "t" && Column.RoleOf(header) == Role.Time,
            ];
            return tests.Select(test => Array.FindIndex(columns, column => test(nameOf(column)))).FirstOrDefault(at => at >= 0, -1);
        }

        return ColumnFormula.Parse(text) is { } formula && Array.ConvertAll(formula.Names, Find) is var found && !found.Contains(-1)
            ? (formula, Array.ConvertAll(found, at => columns[at]))
            : null;
    }

    private static void Add(DataFile file, string text, Role? role, ColumnFormula formula, StoredArray[] sources)
    {
        var longest = sources.MaxBy(array => array.Cells)!;
        if (Array.Find(sources, array => array.Cells != 1 && array.Cells != longest.Cells) is { } other)
        {
            throw new ReelException($"{other} and '{longest.Name}' {longest.ShapeText} differ in length, so '{text}' cannot join them");
        }

        double[] points = formula.Evaluate([.. sources.Select(Gathering.Whole)]);
        var result = file.Store(text, points, longest.Shape) with { IsScale = true, Dimensions = longest.Dimensions };
        bool isOwnAxis = sources is [var only] && role is not null && CoordinateLookup.IsCoordinate(only) && only.Leaf != "T"
            && (Column.RoleOf(only.Leaf) == role || file.Arrays.SelectMany(Axes).Any(axis => axis.Role == role && axis.Name == only.Name));
        file.Add(result);
        if (isOwnAxis)
        {
            // So that inputs with a clock of their own, and scattered samples, move with it.
            file.ReplaceCoordinates(new() { [longest.Name] = longest with { Contents = result.Contents, Unit = null } });
        }
    }

    private static IEnumerable<Dimension> Axes(StoredArray array) => array.Dimensions.SelectMany(axis => axis.Coordinates.Prepend(axis));
}
