using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>Joins a name's several arrays: first those of each file, then the files. Whole runs stay apart; anything less is stacked.</summary>
internal sealed class Series(AxisInference inference, CoordinateLookup coordinates)
{
    private bool? apartInFile;
    private bool? apartAcrossFiles;

    /// <summary>The first call, for the first field, decides for the later ones.</summary>
    public List<Found> Join(List<Found> found, bool lead)
    {
        var parts = found.GroupBy(member => member.File).SelectMany(file => Join([.. file], lead, ref apartInFile)).ToList();
        return apartInFile == true ? parts : Join(parts, lead, ref apartAcrossFiles);
    }

    /// <summary>Refuses two axes whose own coordinates differ.</summary>
    public static void CheckSamePoints(StoredArray array, int axis, StoredArray other, int otherAxis)
    {
        if (array.Dimensions[axis].Points is not { } own || other.Dimensions[otherAxis].Points is not { } theirs || own == theirs || own.Value.Length < 2)
        {
            return;
        }

        double slack = 0.05 * Math.Abs(Rounding.Step(own.Value));
        if (own.Value.Zip(theirs.Value).Any(pair => Math.Abs(pair.First - pair.Second) > slack))
        {
            throw new ReelException($"{array} is not at the same times or on the same grid as {other}: their coordinates differ along axis {axis}");
        }
    }

    private List<Found> Join(List<Found> members, bool lead, ref bool? apart)
    {
        if (members.Count == 1)
        {
            return members;
        }

        if (lead)
        {
            apart ??= inference.IsRun(members[0]);
        }

        return apart == true ? members : [Stack(members)];
    }

    private Found Stack(List<Found> members)
    {
        double?[] times = [.. members.Select(member => member.Array.Rank > 0 && IsSeriesInTime(member.Array) ? null : coordinates.TimeOf(member))];
        bool timed = times.All(time => time is not null) && times.Distinct().Count() > 1;
        var along = timed ? new Dimension(Role.Time) { Points = new([.. times.Select(time => time!.Value)]) } : Dimension.Unknown;
        var (first, last) = (members[0], members[^1]);
        return first with
        {
            Array = Stack([.. members.Select(member => member.Array)], along),
            Members = [.. members.Select(member => first.Array.Name == last.Array.Name ? member.Array.File : member.Array.Name)],
            Label = first.Label == last.Label ? $"{first.Label} of {members.Count} files" : $"{first.Label} … {last.Label}",
        };
    }

    private static bool IsSeriesInTime(StoredArray array) => array.Dimensions.Where((_, axis) => array.Shape[axis] > 1).Any(dimension => dimension.Role == Role.Time);

    /// <summary>Arrays of one shape and grid, along a new first axis.</summary>
    public static StoredArray Stack(IReadOnlyList<StoredArray> members, Dimension along)
    {
        var first = members[0];
        foreach (var member in members)
        {
            if (!member.Shape.SequenceEqual(first.Shape) || member.IsComplex != first.IsComplex)
            {
                throw new ReelException($"{member} cannot be stacked with {first}: their shapes or types differ");
            }

            for (int axis = 0; axis < first.Shape.Length; axis++)
            {
                CheckSamePoints(member, axis, first, axis);
            }
        }

        return first with
        {
            Shape = [members.Count, .. first.Shape],
            Dimensions = [along with { Stacked = true }, .. first.Dimensions],
            Contents = new StackedContents([.. members.Select(member => member.Contents)], first.Shape),
            Time = null,
        };
    }
}
