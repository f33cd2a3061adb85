using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>A table's row whose time is blank, or a spreadsheet's error, has no place among the frames.</summary>
internal static class BlankTimes
{
    /// <summary>Warns if such a row has values. Outside tables, a coordinate that is not a number is damage, and is refused.</summary>
    public static void Report(Found found, int axis, Func<int, bool> used, Remarks remarks)
    {
        var array = found.Array;
        var dimension = array.Dimensions[axis];
        double[] points = dimension.Points!.Value;
        if (points.All(double.IsFinite))
        {
            return;
        }

        int[][] offsets = [.. array.Shape.Select(length => new int[length])];
        offsets[axis] = [.. points.Select((point, i) => double.IsFinite(point) || !used(i) ? Gathering.Skipped : i)];
        double[] counts = Gathering.Sum(array, offsets, points.Length, value => double.IsFinite(value) ? 1 : 0);
        if (Array.FindIndex(counts, count => count > 0) is >= 0 and var row)
        {
            string name = dimension.Name ?? dimension.Role!.Value.Letter();
            remarks.Warn(found.File.IsTable
                ? $"{array.File}: {Tables.RowGrids.LeftOut(counts.Count(count => count > 0), name, row)}"
                : throw new ReelException($"{array}: its coordinate '{name}' is NaN or infinite at index {row}; fill it in, or leave it out with --slice"));
        }
    }

    /// <summary>A field from a table, without the rows that have no time.</summary>
    public static Found Remove(Found found, Remarks remarks)
    {
        var array = found.Array;
        int axis = array.Dimensions.Select(dimension => dimension.Role).ToList().IndexOf(Role.Time);
        if (!found.File.IsTable || axis < 0 || array.Dimensions[axis].Points?.Value is not { } times || times.All(double.IsFinite) || !times.Any(double.IsFinite))
        {
            return found;
        }

        Report(found, axis, _ => true, remarks);
        int[] shape = [.. array.Shape];
        shape[axis] = times.Count(double.IsFinite);
        int[] Offsets(int length, int a)
        {
            int stride = (int)Box.Product(shape[(a + 1)..]), next = 0;
            return [.. Enumerable.Range(0, length).Select(i => a != axis || double.IsFinite(times[i]) ? stride * next++ : Gathering.Skipped)];
        }

        var copy = found.File.Store(array.Name, Gathering.Sum(array, [.. array.Shape.Select(Offsets)], (int)Box.Product(shape)), shape);
        var kept = array.With(axis, array.Dimensions[axis] with { Points = new(Array.FindAll(times, double.IsFinite)) });
        return found with { Array = kept with { Shape = shape, Contents = copy.Contents } };
    }
}
