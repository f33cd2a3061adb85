using Reel.Data;
using Reel.Formats.Arrays;
using Reel.Formats.Tables;
using Reel.Models;

namespace Reel.Formats.Binding;

/// <summary>Finds the tables of a model's known functions among some files, and sets them apart from the other data.</summary>
/// <param name="options">They may name a function's values as they do an input's, and its argument as in ocp.s=SOC.</param>
/// <param name="functions">The known functions.</param>
/// <param name="names">The model's fields, inputs and observed arrays.</param>
internal sealed class TableLookup(DataOptions options, ModelFunction[] functions, string[] names)
{
    public List<FunctionRows> Tables { get; } = [];

    /// <summary>The options without what they say of the functions.</summary>
    public DataOptions OtherOptions => options with
    {
        Variables = options.Variables.Where(entry => !IsFunction(entry.Key)).ToDictionary(),
        Coordinates = options.Coordinates.Where(entry => entry.Key.Split('.') is not [var owner, _] || !IsFunction(owner)).ToDictionary(),
    };

    /// <summary>Adds to <see cref="Tables"/>, and gives the files without them. One that held nothing else of use is left out.</summary>
    public List<DataFile> Take(IReadOnlyList<DataFile> files)
    {
        List<DataFile> others = [.. files.Select(Take).OfType<DataFile>()];
        foreach (var function in functions.Where(function => !Tables.Exists(rows => rows.Function == function)))
        {
            if (options.Variables.TryGetValue(function.Name, out string? text))
            {
                throw new ReelException($"{OptionName.Var.Sets(function.Name, text)}: no file has that column for the table of {function}");
            }
        }

        // A log may be the only file, with a table in some of its columns.
        return others.Count > 0 ? others : [.. files.Select(file => file.With(file.Arrays.Where(array => !IsValues(file, array))))];
    }

    private static StoredArray? Called(IReadOnlyList<StoredArray> arrays, string name) =>
        arrays.ElementAtOrDefault(Column.Find([.. arrays.Select(array => array.Name)], name));

    private bool IsFunction(string name) => Array.Exists(functions, function => function.Name == name);

    private bool IsValues(DataFile file, StoredArray array) => functions.Any(function => Values(file, function)?.Name == array.Name);

    private Selector SelectorOf(DataFile file, string name) =>
        Selector.Parse(options.Variables.GetValueOrDefault(name, name), text => file.Named(text).Any());

    private StoredArray? Values(DataFile file, ModelFunction function)
    {
        if (!options.Variables.ContainsKey(function.Name))
        {
            return Called(file.Arrays, function.Name);
        }

        var selector = SelectorOf(file, function.Name);
        return selector.Find(file, names) is [var found, ..] ? selector.Apply(found) : null;
    }

    private DataFile? Take(DataFile file)
    {
        List<StoredArray> arguments = [];
        int before = Tables.Count;
        foreach (var function in functions)
        {
            if (Values(file, function) is { } values)
            {
                Tables.Add(values.IsBareTable ? FromColumns(function, values) : FromArrays(function, file, values, arguments));
            }
        }

        if (Tables.Count == before)
        {
            return file;
        }

        // An argument often has the name of a field, as in k(T). The column is the table's unless the file holds more data.
        var rest = file.With(file.Arrays.Where(array => !IsValues(file, array)));
        var apart = rest.With(rest.Arrays.Except(arguments));
        bool IsWanted(StoredArray array) => names.Any(name => SelectorOf(rest, name).Find(rest, names).Contains(array));
        bool holdsData = apart.Arrays.Any(array => IsWanted(array) || (array.Rank > 1 && !file.IsTable) || FileNames.IsNameless(array));
        return holdsData
            ? rest.With(rest.Arrays.Where(array => !arguments.Contains(array) || IsWanted(array) || CoordinateLookup.IsCoordinate(array)))
            : null;
    }

    /// <summary>A table without a header, which is named after the function, has the arguments and then the values.</summary>
    private static FunctionRows FromColumns(ModelFunction function, StoredArray table)
    {
        double[][] columns = [.. BareColumns.Filled(table).Select(column => column.ReadVector())];
        return columns.Length == function.Arguments.Length + 1
            ? new FunctionRows(function, table.File, columns[..^1], columns[^1])
            : throw new ReelException($"{table.File} has {Spelling.Count(columns.Length, "column")}, but the table of {function} has "
                + $"{Spelling.List([.. function.Arguments, function.Name])}; give it a header with those names");
    }

    private FunctionRows FromArrays(ModelFunction function, DataFile file, StoredArray values, List<StoredArray> used)
    {
        Measurement.CheckCount(values.Cells, values.ToString());
        StoredArray[] others = [.. file.Arrays.Where(array => array.Name != values.Name && array.Rank > 0 && !array.IsBlank)];
        List<int> axes = [.. Enumerable.Range(0, values.Shape.Length).Where(axis => values.Shape[axis] > 1)];
        double[] ArgumentAtEachValue(string argument)
        {
            var array = Argument(function, argument, others)
                ?? (others is [var only] && function.Arguments.Length == 1 && file.IsTable ? only : null);
            used.AddRange(array is null ? [] : [array]);
            if (array is not null && array.Cells == values.Cells)
            {
                return Gathering.Whole(array);
            }

            // A wide table has no arrays for its axes. Its corner names the rows' argument, and the other lies along the header.
            bool inCorner = Column.Bare(values.Dimensions.ElementAtOrDefault(0)?.Name?.Split('\\')[0] ?? "") == argument;
            bool Fits(int axis) => array is null
                ? file.IsTable && values.Dimensions[axis].Points is not null && axis == (inCorner ? 0 : 1)
                : array.Rank == 1 && array.Cells == values.Shape[axis];
            int along = axes.Where(Fits).OrderBy(axis => values.Dimensions[axis].Name != array?.Name).FirstOrDefault(-1);
            if (!axes.Remove(along) || values.Rank != function.Arguments.Length)
            {
                throw new ReelException($"{values} has no column '{argument}' of a matching length for the table of {function}"
                    + $"{ArrayLookup.Holdings(file)}; choose one with {OptionName.Coord.Sets($"{function.Name}.{argument}", "NAME")}");
            }

            double[] points = array?.ReadVector() ?? values.Dimensions[along].Points!.Value;
            long stride = Box.Product(values.Shape[(along + 1)..]);
            return [.. Enumerable.Range(0, (int)values.Cells).Select(cell => points[cell / stride % points.Length])];
        }

        return new FunctionRows(function, values.File, [.. function.Arguments.Select(ArgumentAtEachValue)], Gathering.Whole(values));
    }

    /// <summary>For k(T): the array that the options name, else T_k or k_T, else T.</summary>
    private StoredArray? Argument(ModelFunction function, string argument, StoredArray[] arrays)
    {
        string key = $"{function.Name}.{argument}";
        return options.Coordinates.TryGetValue(key, out string? given)
            ? Called(arrays, given) ?? throw new ReelException($"{OptionName.Coord.Sets(key, given)}: the table has no such column")
            : Called(arrays, $"{argument}_{function.Name}") ?? Called(arrays, $"{function.Name}_{argument}") ?? Called(arrays, argument);
    }
}
