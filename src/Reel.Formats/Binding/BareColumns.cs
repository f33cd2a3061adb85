using Reel.Data;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>Two columns without a header are a coordinate and the values, if an experiment observes only one array.</summary>
internal static class BareColumns
{
    /// <summary>The columns of a table without a header that hold any number.</summary>
    public static IEnumerable<StoredArray> Filled(StoredArray table) => Enumerable.Range(0, table.Shape[1])
        .Select(column => table.Pick(1, column))
        .Where(column => column.ReadVector().Any(double.IsFinite));

    /// <summary>
    /// The files with each such table as a series in time; or as a profile in x, if the data are steady or the options give
    /// each file one time. It stays a matrix if the options, or an array of times, describe it as one.
    /// </summary>
    public static IReadOnlyList<DataFile> AsSeries(IReadOnlyList<DataFile> files, AxisOptions options, MeasurementRequest request)
    {
        StoredArray[] all = [.. files.SelectMany(file => file.Arrays)];
        int tables = all.Count(array => array.IsBareTable);
        if (tables == 0 || request.Arrays.Count(array => array.Kind != ArrayKind.Input) != 1
            || options.Axes.Length + options.Spacing.Count > 0)
        {
            return files;
        }

        int? times = options.Listed(Role.Time)?.Length;
        var role = request.Steady || times == 1 || times == tables ? Role.X : Role.Time;
        bool IsLone(StoredArray array) => FileNames.IsNameless(array) && AxisNames.RoleOf(array.Name) == role && array.Rank == 1;
        string? formula = options.Coordinates.GetValueOrDefault(role);
        bool given = formula is not null && CoordinateFormulas.OfAxis(formula, role, [0]) is null;
        if (given || all.Any(IsLone) || (role == Role.X && options.Coordinates.ContainsKey(Role.Y)))
        {
            return files;
        }

        IEnumerable<StoredArray> Read(DataFile file, StoredArray array)
        {
            if (!array.IsBareTable || array.Shape[0] < 2 || Filled(array).Take(3).ToList() is not [var first, var values])
            {
                return [array];
            }

            file.Diagnostics.Note("table", $"two columns without a header were read as {role.Letter()} and the values; "
                + $"if they are not, name them with {OptionName.Columns}");
            double[] points = formula is null ? first.ReadVector() : CoordinateFormulas.OfAxis(formula, role, first.ReadVector())!;
            var axis = Dimension.Of(role, points) with { Settled = formula is not null };
            values = values with { Dimensions = [axis], IsBareTable = false, IsQuantity = true };
            return formula is null ? [values] : [values, file.Vector(formula, points) with { IsScale = true }];
        }

        return [.. files.Select(file => file.With(file.Arrays.SelectMany(array => Read(file, array))))];
    }
}
