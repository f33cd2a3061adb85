namespace Reel.Formats.Arrays;

/// <summary>The places at which a mesh holds values, as a vector of positions for each space axis.</summary>
internal static class MeshPoints
{
    public static int CheckCount(long count) => count <= Limits.AxisLength
        ? (int)count
        : throw new InvalidDataException(
            $"its mesh has {count} nodes or cells, past the limit of {Limits.AxisLength}; resample it to an image");

    /// <summary>The mean of each element's nodes.</summary>
    /// <param name="positions">Those of the nodes.</param>
    /// <param name="corners">The nodes of each element, as [element, corner].</param>
    /// <param name="first">The number by which <paramref name="corners"/> calls the first node.</param>
    public static double[][] Centres(double[][] positions, StoredArray corners, long first)
    {
        int count = CheckCount(corners.Shape[0]);
        using var view = corners.Contents.Open(Box.Whole(corners.Shape));
        double[][] centres = [.. positions.Select(_ => new double[count])];
        var nodes = new double[CheckCount(corners.Shape[1])];
        for (int element = 0; element < count; element++)
        {
            view.ReadLine([element, 0], 1, nodes);
            foreach (double node in nodes)
            {
                int index = node - first is >= 0 and var at && at < positions[0].Length
                    ? (int)at
                    : throw new InvalidDataException("an element names a node that the mesh lacks; write the file again");
                for (int axis = 0; axis < positions.Length; axis++)
                {
                    centres[axis][element] += positions[axis][index] / nodes.Length;
                }
            }
        }

        return centres;
    }

    /// <summary>The points of several parts, one part after another.</summary>
    public static double[][] Join(IReadOnlyList<double[][]> parts)
    {
        CheckCount(parts.Sum(part => (long)part[0].Length));
        return parts.All(part => part.Length == parts[0].Length)
            ? [.. parts[0].Select((_, axis) => parts.SelectMany(part => part[axis]).ToArray())]
            : throw new InvalidDataException("the parts of its mesh differ in their number of axes; save them as one");
    }
}
