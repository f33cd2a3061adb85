using Reel.Data;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>Samples that form no grid, but lie at the same many points in every frame.</summary>
internal static class FixedPoints
{
    /// <summary>Fewer points are sensors, and no picture of a field.</summary>
    private const int Fewest = 50;

    /// <summary>
    /// The array with an axis that numbers its points, and has the coordinates along which they spread; null if they are too few, lie
    /// along one axis, or move. The rows of a long table are first sorted into frames.
    /// </summary>
    public static StoredArray? Arrange(StoredArray array)
    {
        int axis = array.SampleAxis;
        var coordinates = array.Dimensions[axis].Coordinates.ToLookup(coordinate => coordinate.Role?.IsSpace() == true);
        Dimension[] space = [.. coordinates[true].OrderBy(coordinate => coordinate.Role)], others = [.. coordinates[false]];
        double[][] positions = [.. space.Select(coordinate => coordinate.Points!.Value)];
        space = [.. space.Where((_, a) => !MeshPoints.IsFlat(positions, a))];
        if (space.Length < 2 || array.Shape[axis] < Fewest)
        {
            return null;
        }

        if (others.Length == 0)
        {
            return array.With(axis, array.Dimensions[axis] with { Coordinates = space });
        }

        int[] firsts = Coincidence.Firsts(positions), points = [.. firsts.Distinct()];
        var frames = new Nodes([.. others, Dimension.Of(Role.Sample, Array.ConvertAll(firsts, first => (double)first))]);
        Dimension AtPoints(Dimension coordinate) =>
            coordinate with { Points = new(Array.ConvertAll(points, row => coordinate.Points!.Value[row])) };
        return frames.Obstacle is not null || points.Length < Fewest || 2 * frames.Gaps > Box.Product(frames.Shape)
            ? null
            : frames.Place(array, axis).With(axis + others.Length, Dimension.OfSamples([.. space.Select(AtPoints)]));
    }

    /// <summary>The one axis of a grid whose cells are the points. Those of a plane take the first letters.</summary>
    public static GridAxis Space(StoredArray array, int leastRank, Diagnostics diagnostics)
    {
        var coordinates = array.Dimensions[array.SampleAxis].Coordinates;
        if (coordinates.Count < leastRank)
        {
            throw new ReelException(
                $"{array}: its points lie in a plane, but the model needs three axes; check the model's derivatives");
        }

        foreach (var (a, coordinate) in coordinates.Index().Where(entry => entry.Item.Role != (Role)entry.Index))
        {
            diagnostics.Note("coordinates", $"the file's {coordinate.Role!.Value.Letter()} axis is the model's {((Role)a).Letter()}");
        }

        double[][] positions = [.. coordinates.Select(coordinate => coordinate.Points!.Value)];
        if (Coincidence.Conflict(array, array.SampleAxis, Coincidence.Firsts(positions), "the first of each counts") is { } conflict)
        {
            diagnostics.Warn("coincident_nodes", conflict);
        }

        PointCloud points = MeshPoints.Cloud(positions);
        return new GridAxis(Role.Sample, IndexRange.All(points.Count), new Axis(points.Count, 1), null) { Cloud = points };
    }
}
