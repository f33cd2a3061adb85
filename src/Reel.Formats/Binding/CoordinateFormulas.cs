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
            Role? RoleOf(int column) => table.Origins.ContainsKey(column) ? Role.Time
                : KeyColumns.MayBeQuantity(Column.Named(column, header[column])) ? null
                : Column.RoleOf(header[column]);
            if (header.Contains(text) || Resolve(text, numeric, column => header[column], RoleOf) is not var (formula, sources))
            {
                continue;
            }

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
                if (Resolve(text, near, array => array.Name, array => AxisOf(file, array)) is var (formula, sources))
                {
                    Add(file, text, role, formula, sources);
                }
            }
        }
    }

    /// <summary>The points of an axis that has no array, after an expression of that axis alone; null for any other text.</summary>
    public static double[]? OfAxis(string text, Role role, double[] points) =>
        ColumnFormula.Parse(text) is { Names: [var name] } formula && name == role.Letter() ? formula.Evaluate([points]) : null;

    /// <summary>
    /// The expression and the column behind each of its names; null if it is none, or a column is lacking. An axis's
    /// letter also stands for that axis's column, whatever it is called.
    /// </summary>
    private static (ColumnFormula Formula, T[] Sources)? Resolve<T>(
        string text, T[] columns, Func<T, string> nameOf, Func<T, Role?> roleOf)
    {
        int Find(string name)
        {
            int called = Column.Find(Array.ConvertAll(columns, column => nameOf(column)), name);
            return called >= 0 ? called : Array.FindIndex(columns, column => roleOf(column)?.Letter() == name);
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
        bool isOwnAxis = sources is [var only] && role is not null && AxisOf(file, only) == role;
        file.Add(result);
        if (isOwnAxis)
        {
            // So that inputs with a clock of their own, and scattered samples, move with it.
            file.ReplaceCoordinates(new() { [longest.Name] = longest with { Contents = result.Contents, Unit = null } });
        }
    }

    /// <summary>The axis that an array is the coordinate of, as its file says or else its name.</summary>
    private static Role? AxisOf(DataFile file, StoredArray array) => array.IsQuantity || array.Leaf == "T" ? null
        : file.Arrays.SelectMany(other => other.Dimensions).SelectMany(axis => axis.Coordinates.Prepend(axis))
            .FirstOrDefault(axis => axis.Name == array.Name)?.Role ?? AxisNames.RoleOf(array.Leaf);
}
