using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>A table's row whose time is blank, or a spreadsheet's error, has no place among the frames.</summary>
internal static class BlankTimes
{
    /// <summary>
    /// Warns if such a row has values. Outside tables, a coordinate that is not a number is damage, and is refused.
    /// </summary>
    public static void Report(Found found, int axis, Func<int, bool> used, Diagnostics diagnostics)
    {
        var array = found.Array;
        var dimension = array.Dimensions[axis];
        double[] points = dimension.Points!.Value;
        if (points.All(double.IsFinite))
        {
            return;
        }

        double[] counts = ValuesAlong(array, axis, index => !double.IsFinite(points[index]) && used(index));
        if (Array.FindIndex(counts, count => count > 0) is >= 0 and var row)
        {
            string name = dimension.Name ?? dimension.Role!.Value.Letter();
            diagnostics.Warn("dropped_rows", found.File.IsTable
                ? $"{array.File}: {Tables.RowGrids.LeftOut(counts.Count(count => count > 0), name, row)}"
                : throw new ReelException($"{array}: its coordinate '{name}' is NaN or infinite at index {row}; "
                    + $"fill it in, or leave it out with {OptionName.Slice}"));
        }
    }

    /// <summary>
    /// One run's arrays without the rows of their table that are no frames: those without a time, and those that hold only a series'
    /// value, as when a heater is logged between the readings of the sensors. The series themselves keep all their rows.
    /// </summary>
    public static Found[] Remove(Found[] found, int fields, Diagnostics diagnostics)
    {
        if (!found[0].File.IsTable || TimesOf(found[0].Array) is not { } clock)
        {
            return found;
        }

        bool OnSameRows(Found other) => TimesOf(other.Array) == clock;
        bool IsSeries(Found other, int n) => n >= fields && other.Array.Rank == 1;
        double[] times = clock.Value;
        bool[] kept = Array.ConvertAll(times, double.IsFinite);
        if (found.Where(IsSeries).Any(OnSameRows))
        {
            double[][] counts = [.. found.Take(fields).Where(OnSameRows)
                .Select(field => ValuesAlong(field.Array, TimeAxis(field.Array), _ => true))];
            kept = [.. kept.Select((timed, row) => timed && counts.Any(count => count[row] > 0))];
        }

        if (!kept.Contains(false) || !kept.Contains(true))
        {
            return found;
        }

        Report(found[0], TimeAxis(found[0].Array), _ => true, diagnostics);
        var points = new Lazy<double[]>([.. times.Where((_, row) => kept[row])]);
        return [.. found.Select((each, n) => OnSameRows(each) && !IsSeries(each, n) ? Keep(each, kept, points) : each)];
    }

    private static int TimeAxis(StoredArray array) =>
        array.Dimensions.Select(dimension => dimension.Role).ToList().IndexOf(Role.Time);

    private static Lazy<double[]>? TimesOf(StoredArray array) => array.Dimensions.ElementAtOrDefault(TimeAxis(array))?.Points;

    /// <summary>How many values an array has at each of some indices of one axis.</summary>
    private static double[] ValuesAlong(StoredArray array, int axis, Func<int, bool> counted)
    {
        int[][] offsets = [.. array.Shape.Select(length => new int[length])];
        offsets[axis] = [.. offsets[axis].Select((_, index) => counted(index) ? index : Gathering.Skipped)];
        return Gathering.Sum(array, offsets, array.Shape[axis], value => double.IsFinite(value) ? 1 : 0);
    }

    private static Found Keep(Found found, bool[] rows, Lazy<double[]> times)
    {
        var array = found.Array;
        int axis = TimeAxis(array);
        int[] shape = [.. array.Shape];
        shape[axis] = times.Value.Length;
        int[] Offsets(int length, int a)
        {
            int stride = (int)Box.Product(shape[(a + 1)..]), next = 0;
            return [.. Enumerable.Range(0, length).Select(i => a != axis || rows[i] ? stride * next++ : Gathering.Skipped)];
        }

        var copy = found.File.Store(array.Name,
            Gathering.Sum(array, [.. array.Shape.Select(Offsets)], (int)Box.Product(shape)), shape);
        return found with
        {
            Array = array.With(axis, array.Dimensions[axis] with { Points = times }) with
            {
                Shape = shape,
                Contents = copy.Contents
            }
        };
    }
}
