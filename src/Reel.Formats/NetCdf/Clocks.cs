using Reel.Formats.Arrays;

namespace Reel.Formats.NetCdf;

/// <summary>Puts files that count time in different units, or from different dates, on the clock of the first.</summary>
internal static class Clocks
{
    public static void Align(IReadOnlyList<DataFile> files)
    {
        var times = files.SelectMany(TimesIn, (file, array) => (File: file, Array: array)).ToList();

        // Where a file has several, such as a time and a forecast's age, only namesakes are compared.
        bool oneEach = times.DistinctBy(time => time.File).Count() == times.Count;
        var revised = new Dictionary<(DataFile, string), StoredArray>();
        foreach (var group in times.GroupBy(time => oneEach ? "" : time.Array.Leaf))
        {
            var (home, lead) = group.First();

            // Runs that each count from their own start keep doing so, since an experiment begins at t = 0.
            bool runs = group.All(time => time.Array.Cells > 1) && group.DistinctBy(time => (time.Array.Unit, time.Array.Calendar)).Count() > 1
                && group.All(time => time.Array.ReadVector()[0] == 0 && time.File.Arrays.All(array => HasItsLike(home, array)));
            foreach (var (file, array) in group.Where(time => (time.Array.Unit, time.Array.Calendar) != (lead.Unit, lead.Calendar)))
            {
                if (TimeUnit.Parse(lead.Unit!, lead.Calendar) is { } target
                    && TimeUnit.Parse(array.Unit!, array.Calendar)?.Onto(target) is (var scale, var offset))
                {
                    offset = runs ? 0 : offset;
                    home.Remarks.Note(runs
                        ? $"each run counts time from its own start, in the unit of {lead.File}"
                        : $"the files count time differently; all times were converted to {lead.Unit}, as in {lead.File}");
                    var contents = Canvas.Vector(array.File, array.Shape.Length, () => [.. array.ReadVector().Select(time => (time * scale) + offset)]);
                    revised[(file, array.Name)] = array with { Contents = contents, Unit = lead.Unit, Calendar = lead.Calendar };
                }
                else if (!home.Remarks.Warnings.Any(warning => warning.Contains("one clock", StringComparison.Ordinal)))
                {
                    home.Remarks.Warn($"{array.File} counts time in {Describe(array)}, but {lead.File} in {Describe(lead)}, and the two "
                        + "cannot be put on one clock; their numbers are used as they stand, unless --coord or --spacing gives t");
                }
            }
        }

        foreach (var file in revised.Keys.Select(key => key.Item1).Distinct())
        {
            Dimension Revise(Dimension axis) => axis is { Name: { } name, Points: not null } && revised.TryGetValue((file, name), out var points)
                ? axis with { Points = new(points.ReadVector), Unit = points.Unit }
                : axis.Role == Role.Sample ? axis with { Coordinates = [.. axis.Coordinates.Select(Revise)] }
                : axis;
            file.Revise(array => revised.GetValueOrDefault((file, array.Name), array) with { Dimensions = [.. array.Dimensions.Select(Revise)] });
        }
    }

    /// <summary>A wide table's array is named after its file.</summary>
    private static bool HasItsLike(DataFile file, StoredArray array) =>
        file.Named(array.Name).Any() || (array.Rank > 1 && Binding.FileNames.IsNameless(array));

    private static string Describe(StoredArray time) => $"'{time.Unit}'" + (time.Calendar is { } calendar ? $" ({calendar})" : "");

    private static IEnumerable<StoredArray> TimesIn(DataFile file)
    {
        var axes = file.Arrays.SelectMany(array => array.Dimensions).Where(axis => axis.Role == Role.Time).Select(axis => axis.Name).ToHashSet();
        return file.Arrays.Where(array => array is { Unit: not null, Rank: <= 1 }
            && (axes.Contains(array.Name) || (array.Leaf != "T" && AxisNames.RoleOf(array.Leaf) == Role.Time)));
    }
}
