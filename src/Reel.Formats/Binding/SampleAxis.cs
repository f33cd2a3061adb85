using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>Finds an axis that several coordinates share: samples at t, x and y, or sensors at x and y.</summary>
internal sealed class SampleAxis(AxisOptions options, CoordinateLookup coordinates, int leastRank)
{
    /// <summary>The array with such an axis marked, if it has one.</summary>
    /// <param name="found">The array.</param>
    /// <param name="members">How many arrays have its name. A --coord with as many points belongs to those, not to its values.</param>
    public Found Mark(Found found, int members = 1)
    {
        var array = found.Array;
        if (array.SampleAxis >= 0)
        {
            return found;
        }

        var vectors = AxisNames.Coordinates
            .Where(role => !array.Dimensions.Any(dimension => dimension.Role == role) && !options.Spacing.ContainsKey(role))
            .Select(role => (Role: role, Vector: coordinates.Find(found, role)))
            .Where(entry => entry.Vector is { MeshShape: null, Points.Length: > 1 })
            .Where(entry => entry.Vector!.Points.Length != members || !options.Coordinates.ContainsKey(entry.Role))
            .ToLookup(entry => entry.Vector!.Points.Length, entry => (entry.Role, Vector: entry.Vector!));
        foreach (var sameLength in vectors)
        {
            if ((OnUnnamedAxis(array, [.. sameLength]) ?? OnNamedAxis(array, [.. sameLength])) is var (axis, shared))
            {
                var samples = Dimension.OfSamples([.. shared.OrderBy(each => each.Role!.Value.Position())]);
                return found with { Array = array.With(axis, samples with { Stacked = array.Dimensions[axis].Stacked }) };
            }
        }

        return found;
    }

    private static Dimension Of((Role Role, Coordinate Vector) entry) =>
        Dimension.Of(entry.Role, entry.Vector.Points) with { Name = entry.Vector.Name };

    private static bool IsMonotonic(double[] points) =>
        points.Zip(points.Skip(1), (a, b) => b.CompareTo(a)).Distinct().ToList() is [not 0];

    /// <summary>More vectors have some length than the array has unnamed axes of that length.</summary>
    private (int Axis, List<Dimension> Shared)? OnUnnamedAxis(StoredArray array, List<(Role Role, Coordinate Vector)> vectors)
    {
        // A lone axis called "sample" numbers samples, not runs.
        bool Unnamed(int axis) =>
            array.Dimensions[axis].Role is null || (array.Dimensions[axis].Role == Role.Run && array.Rank == 1);
        int length = vectors[0].Vector.Points.Length;
        int[] axes = [.. Enumerable.Range(0, array.Shape.Length).Where(axis => array.Shape[axis] == length && Unnamed(axis))];
        if (axes.Length == 0 || vectors.Count <= axes.Length)
        {
            return null;
        }

        if (array.Rank == 1)
        {
            return (axes[0], [.. vectors.Select(Of)]);
        }

        // Beside a line of sensors in x, a vector called y may belong to another array.
        var space = vectors.FindAll(entry => entry.Role.IsSpace());
        bool needed = space.Skip(1).Any(entry => (int)entry.Role < leastRank || options.Coordinates.ContainsKey(entry.Role));
        if (space.Count < 2 || (!needed && IsMonotonic(space[0].Vector.Points)))
        {
            return null;
        }

        bool oneIsTime = axes.Length == 2 && space.Count < vectors.Count;
        return axes.Length == 1 ? (axes[0], [.. space.Select(Of)])
            : oneIsTime ? (SensorAxis(array, axes), [.. space.Select(Of)])
            : null;
    }

    /// <summary>With as many sensors as times, only --axes or the stacking tells them apart.</summary>
    private int SensorAxis(StoredArray array, int[] axes)
    {
        if (options.Axes.Length == array.Shape.Length)
        {
            return options.Axes[axes[0]] == Role.Time ? axes[1] : axes[0];
        }

        return array.Dimensions[axes[0]].Stacked
            ? axes[0]
            : throw new ReelException($"{array} has as many sensors as times; "
                + $"give {OptionName.Axes.Is("t,x")} or {OptionName.Axes.Is("x,t")}");
    }

    /// <summary>
    /// A vector that an option, or the file's dimensions, put beside the coordinate that an axis has already.
    /// </summary>
    private (int Axis, List<Dimension> Shared)? OnNamedAxis(StoredArray array, List<(Role Role, Coordinate Vector)> vectors)
    {
        int length = vectors[0].Vector.Points.Length;
        int[] axes = [.. Enumerable.Range(0, array.Shape.Length).Where(axis => array.Shape[axis] == length)];
        if (axes is not [var only] || array.Dimensions[only] is not { Role: <= Role.Time, Points: not null } own)
        {
            return null;
        }

        bool Beside((Role Role, Coordinate Vector) entry) => entry.Vector.Along is { } along
            ? along == own.Name
            : options.Coordinates.ContainsKey(entry.Role) && (own.Role != Role.Time || array.Rank == 1);
        return vectors.Exists(Beside) ? (only, [own, .. vectors.Where(Beside).Select(Of)]) : null;
    }
}
