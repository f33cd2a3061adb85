using Reel.Formats.Arrays;

namespace Reel.Formats.NetCdf;

/// <summary>Puts files that count time in different units, or from different dates, on the clock of the first.</summary>
internal static class Clocks
{
    /// <param name="files">The files.</param>
    /// <param name="oneRun">True if files that look like separate runs are the sensors of one.</param>
    public static void Align(IReadOnlyList<DataFile> files, bool oneRun)
    {
        var times = files.SelectMany(TimesIn, (file, array) => new Time(file, array)).ToList();

        // Where a file has several, such as a time and a forecast's age, only namesakes are compared.
        bool oneEach = times.DistinctBy(time => time.File).Count() == times.Count;
        var converted = times.GroupBy(time => oneEach ? "" : time.Array.Leaf).SelectMany(group => Convert([.. group], oneRun));
        foreach (var file in converted.ToLookup(time => time.File, time => time.Array))
        {
            file.Key.ReplaceCoordinates(file.DistinctBy(array => array.Name).ToDictionary(array => array.Name));
        }
    }

    /// <summary>Those of the times that are not on the first one's clock, put on it.</summary>
    private static IEnumerable<Time> Convert(List<Time> times, bool oneRun)
    {
        var (home, lead) = times[0];
        var others = times.Where(time => (time.Array.Unit, time.Array.Calendar) != (lead.Unit, lead.Calendar)).ToList();
        var target = TimeUnit.Parse(lead.Unit!, lead.Calendar);
        bool runs = !oneRun && others.Count > 0 && times.All(time => StartsItsOwnRun(time, home)), warned = false;
        foreach (var (file, array) in others)
        {
            if (target is not null && TimeUnit.Parse(array.Unit!, array.Calendar)?.Onto(target) is (var scale, var offset))
            {
                home.Diagnostics.Note("clock", runs
                    ? $"each run counts time from its own start, in the unit of {lead.File}"
                    : $"the files count time differently; all times were converted to {lead.Unit}, as in {lead.File}");
                double[] Values() => [.. array.ReadVector().Select(time => (time * scale) + (runs ? 0 : offset))];
                var contents = Canvas.Vector(array.File, array.Shape.Length, Values);
                yield return new Time(file, array with { Contents = contents, Unit = lead.Unit, Calendar = lead.Calendar });
            }
            else if (!warned)
            {
                warned = true;
                home.Diagnostics.Warn("clock", $"{array.File} counts time in {Describe(array)}, but {lead.File} in {Describe(lead)}, "
                    + "and the two cannot be put on one clock; their numbers are used as they stand, "
                    + $"unless {OptionName.Coord} or {OptionName.Spacing} gives t");
            }
        }
    }

    /// <summary>Runs that each count from their own start keep doing so, since an experiment begins at t = 0.</summary>
    private static bool StartsItsOwnRun(Time time, DataFile first) =>
        time.Array.Cells > 1 && time.Array.ReadVector()[0] == 0 && time.File.Arrays.All(array => HasItsLike(first, array));

    /// <summary>A wide table's array is named after its file.</summary>
    private static bool HasItsLike(DataFile file, StoredArray array) =>
        file.Named(array.Name).Any() || (array.Rank > 1 && Binding.FileNames.IsNameless(array));

    private static string Describe(StoredArray time) =>
        $"'{time.Unit}'" + (time.Calendar is { } calendar ? $" ({calendar})" : "");

    private static IEnumerable<StoredArray> TimesIn(DataFile file)
    {
        var axes = file.Arrays.SelectMany(array => array.Dimensions)
            .Where(axis => axis.Role == Role.Time)
            .Select(axis => axis.Name)
            .ToHashSet();
        return file.Arrays.Where(array => array is { Unit: not null, Rank: <= 1 }
            && (axes.Contains(array.Name) || (array.Leaf != "T" && AxisNames.RoleOf(array.Leaf) == Role.Time)));
    }

    private sealed record Time(DataFile File, StoredArray Array);
}
