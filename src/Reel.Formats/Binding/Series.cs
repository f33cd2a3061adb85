using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>Joins a name's several arrays: first those of each file, then the files. Whole runs stay apart; anything less is stacked.</summary>
internal sealed class Series(Func<List<Found>, bool> areRuns, CoordinateLookup coordinates)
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
        if (!HaveSamePoints(array.Dimensions[axis], other.Dimensions[otherAxis]))
        {
            throw new ReelException($"{array} is not at the same times or on the same grid as {other}: their coordinates differ along axis {axis}; "
                + "interpolate one onto the other's, or fit them apart");
        }
    }

    /// <summary>True if the arrays have one shape, and the same points along each axis that is longer than 1.</summary>
    public static bool CanStack(List<Found> members, CoordinateLookup coordinates)
    {
        var first = members[0];
        bool SameAxes(Found member) => member.Array.Shape.SequenceEqual(first.Array.Shape)
            && member.Array.Dimensions.Zip(first.Array.Dimensions).All(pair => HaveSamePoints(pair.First, pair.Second));

        // Archives keep their coordinates beside the array.
        bool SameVectors(Found member, Role role) =>
            coordinates.Find(member, role)?.Points is not { } own || coordinates.Find(first, role)?.Points is not { } theirs
            || !first.Array.Shape.Contains(theirs.Length)
                || HaveSamePoints(Dimension.Of(role, own), Dimension.Of(role, theirs));
        return members.TrueForAll(SameAxes)
            && members.Where(member => member.File != first.File)
                .All(member => AxisNames.Coordinates.All(role => SameVectors(member, role)));
    }

    private static bool HaveSamePoints(Dimension own, Dimension theirs)
    {
        if (own.Role == Role.Sample && theirs.Role == Role.Sample)
        {
            bool Same(Dimension a, Dimension b) =>
                a.Points == b.Points || a.Points!.Value.AsSpan().SequenceEqual(b.Points!.Value);
            return own.Coordinates.Count == theirs.Coordinates.Count
                && own.Coordinates.Zip(theirs.Coordinates, Same).All(same => same);
        }

        if (own.Points is null || theirs.Points is null || own.Points == theirs.Points || own.Points.Value.Length < 2)
        {
            return true;
        }

        // Rounding moves no point by a twentieth of a step.
        double slack = 0.05 * Math.Abs(Rounding.Step(own.Points.Value));
        return !own.Points.Value.Zip(theirs.Points.Value).Any(pair => Math.Abs(pair.First - pair.Second) > slack);
    }

    private List<Found> Join(List<Found> members, bool lead, ref bool? apart)
    {
        if (members.Count <= 1)
        {
            return members;
        }

        if (lead)
        {
            apart ??= (members[0].File != members[^1].File && members.Exists(member => member.File.IsRun)) || areRuns(members);
        }

        return apart == true ? members : [Stack(members)];
    }

    private Found Stack(List<Found> members)
    {
        double?[] times = [.. members.Select(member => member.Array.Rank > 0 && IsSeriesInTime(member.Array) ? null : coordinates.TimeOf(member))];
        bool timed = times.All(time => time is not null) && times.Distinct().Count() > 1;

        // Words give no order, so the frames' own times do. Numbered frames whose times go back are reported instead.
        if (timed && members.DistinctBy(member => NaturalOrder.Pattern($"{member.Array.File}:{member.Array.Name}"))
            .Skip(1).Any())
        {
            members = [.. members.Zip(times).OrderBy(pair => pair.Second).Select(pair => pair.First)];
            Array.Sort(times);
        }

        var along = timed ? new Dimension(Role.Time) { Points = new([.. times.Select(time => time!.Value)]) } : Dimension.Unknown;
        var (first, last) = (members[0], members[^1]);
        return first with
        {
            Array = Stack([.. members.Select(member => member.Array)], along),
            Members = [.. members.Select(member => first.Array.Name == last.Array.Name ? member.Array.File : member.Array.Name)],
            Label = first.Label == last.Label ? $"{first.Label} of {members.Count} files" : $"{first.Label} … {last.Label}",
        };
    }

    private static bool IsSeriesInTime(StoredArray array) =>
        array.Dimensions.Where((_, axis) => array.Shape[axis] > 1)
        .Any(dimension => dimension.Coordinates.Prepend(dimension)
        .Any(each => each.Role == Role.Time && (each == dimension || Nodes.Distinct(each.Points!.Value).Length > 1)));

    /// <summary>Arrays of one shape and grid, along a new first axis.</summary>
    public static StoredArray Stack(IReadOnlyList<StoredArray> members, Dimension along)
    {
        var first = members[0];
        foreach (var member in members)
        {
            if (!member.Shape.SequenceEqual(first.Shape) || member.IsComplex != first.IsComplex)
            {
                throw new ReelException($"{member} cannot be stacked with {first}: their shapes or types differ; "
                    + $"leave one out, or narrow the pattern of {OptionName.Var}");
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
            Conflict = members[^1].Conflict,
        };
    }
}
