using System.Numerics.Tensors;
using Reel.Data;

namespace Reel.Formats.Arrays;

/// <summary>The places at which a mesh holds values, as a vector of positions for each space axis.</summary>
internal static class MeshPoints
{
    /// <summary>Points are in a plane if they spread across it by less than this share of their extent.</summary>
    private const double Flatness = 1e-7;

    public static int CheckCount(long count) => count <= Limits.AxisLength
        ? (int)count
        : throw new InvalidDataException(
            $"its mesh has {count} nodes or cells, past the limit of {Limits.AxisLength}; use a coarser one, or a part of it");

    public static bool IsFlat(double[][] positions, int axis)
    {
        static double Extent(double[] along) =>
            along.Length == 0 ? 0 : TensorPrimitives.Max<double>(along) - TensorPrimitives.Min<double>(along);
        return Extent(positions[axis]) <= Flatness * positions.Max(Extent);
    }

    public static PointCloud Cloud(double[][] positions)
    {
        var coordinates = new double[positions.Length * positions[0].Length];
        for (int i = 0; i < coordinates.Length; i++)
        {
            coordinates[i] = positions[i % positions.Length][i / positions.Length];
        }

        return new(positions.Length, coordinates);
    }

    /// <summary>The numbers of nodes or groups that a vector or a table holds, row by row. NaN is −1.</summary>
    public static int[] Integers(StoredArray array)
    {
        if (array.Cells > Limits.TableCells || array.Shape.Length > 2)
        {
            throw new InvalidDataException(
                $"its mesh lists more than the limit of {Limits.TableCells} nodes of cells; use a coarser one");
        }

        if (array.Cells == 0)
        {
            return [];
        }

        // Opening comes first, and shows that the file holds as much as it claims.
        using var view = array.Contents.Open(Box.Whole(array.Shape));
        (int rows, int columns) = (array.Shape.FirstOrDefault(1), array.Shape.ElementAtOrDefault(1) is > 0 and var more ? more : 1);
        var numbers = new int[array.Cells];
        var line = new double[Math.Min(rows, 1 << 14)];
        foreach (var part in Box.Whole([rows, columns]).Split([line.Length, 1]))
        {
            view.ReadLine(part.Start[..array.Shape.Length], array.Shape.Length > 0 ? 0 : -1, line.AsSpan(0, part.Count[0]));
            for (int i = 0; i < part.Count[0]; i++)
            {
                numbers[((part.Start[0] + i) * columns) + part.Start[1]] = double.IsNaN(line[i]) ? -1 : (int)line[i];
            }
        }

        return numbers;
    }

    /// <summary>A stretch of a list of cells, which the file itself has measured out.</summary>
    public static ReadOnlySpan<int> Part(ReadOnlySpan<int> entries, int start, long count) =>
        start >= 0 && count >= 0 && count <= entries.Length - start
            ? entries.Slice(start, (int)count)
            : throw new InvalidDataException("its list of cells is damaged");

    /// <summary>A polyhedron as VTK and XDMF list it: the number of faces, and for each its number of nodes and those nodes.</summary>
    public static int[][] Faces(ReadOnlySpan<int> entries, out int used)
    {
        var faces = new List<int[]>();
        for (used = 1; faces.Count < Part(entries, 0, 1)[0]; used += 1 + faces[^1].Length)
        {
            faces.Add(Part(entries, used + 1, Part(entries, used, 1)[0]).ToArray());
        }

        return [.. faces];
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
