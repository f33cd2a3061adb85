using System.Runtime.InteropServices;
using Reel.Data.Meshes;
using Reel.Formats.Arrays;

namespace Reel.Formats.Meshes;

/// <summary>Cells of any kinds, each with its nodes in VTK's order.</summary>
/// <param name="nodeCount">The nodes that the mesh has.</param>
internal sealed class CellList(int nodeCount)
{
    private readonly List<CellType> types = [];
    private readonly List<int> starts = [];
    private readonly List<int> nodes = [];
    private readonly Dictionary<int, int[][]> polyhedra = [];

    public int Count => types.Count;

    public ReadOnlySpan<int> this[int cell] => CollectionsMarshal.AsSpan(nodes).Slice(starts[cell], types[cell].Nodes);

    public CellType TypeOf(int cell) => types[cell];

    /// <summary>Adds a cell by its nodes in the file's order, which calls the first node <paramref name="first"/>.</summary>
    public void Add(CellType type, ReadOnlySpan<int> own, int first = 0)
    {
        MeshPoints.CheckCount(Count + 1L);
        types.Add(Count > 0 && types[^1] == type ? types[^1] : type);
        starts.Add(nodes.Count);
        for (int n = 0; n < type.Nodes; n++)
        {
            nodes.Add(Checked(own[type.Order?[n] ?? n] - first));
        }
    }

    /// <summary>Adds cells of one type, whose nodes follow one another.</summary>
    public CellList AddAll(CellType type, int[] all, int first = 0)
    {
        for (int at = 0; at + type.Nodes <= all.Length; at += type.Nodes)
        {
            Add(type, all.AsSpan(at), first);
        }

        return this;
    }

    /// <summary>Adds a cell by the nodes round each of its faces.</summary>
    public void AddPolyhedron(int[][] faces)
    {
        int[] own = [.. faces.SelectMany(face => face).Distinct()];
        polyhedra[Count] = faces;
        Add(new CellType(3, own.Length), own);
    }

    /// <summary>The centroid of each cell, where finite volumes keep their values. Sides count as straight.</summary>
    public double[][] Centroids(double[][] positions)
    {
        double[][] centroids = [.. positions.Select(_ => new double[Count])];
        Vec Place(int node) =>
            new(positions[0][node], positions.Length > 1 ? positions[1][node] : 0, positions.Length > 2 ? positions[2][node] : 0);
        for (int cell = 0; cell < Count; cell++)
        {
            Vec centroid = Centroid(cell, Place);
            for (int axis = 0; axis < positions.Length; axis++)
            {
                centroids[axis][cell] = centroid[axis];
            }
        }

        return centroids;
    }

    private static Vec Mean(ReadOnlySpan<int> corners, Func<int, Vec> place)
    {
        Vec first = corners.IsEmpty ? default : place(corners[0]), sum = default;
        foreach (int corner in corners)
        {
            sum += place(corner) - first;
        }

        return first + (sum / corners.Length);
    }

    private int Checked(int node) => node >= 0 && node < nodeCount
        ? node
        : throw new InvalidDataException("an element names a node that the mesh lacks; write the file again");

    /// <summary>The cell is cut into simplices, from the mean of its corners and of each face's.</summary>
    private Vec Centroid(int cell, Func<int, Vec> place)
    {
        CellType type = types[cell];
        Vec mean = Mean(this[cell][..type.Corners], place);
        if (type.Rank < 2 || type.Corners <= type.Rank + 1)
        {
            return mean;
        }

        int[] corners = this[cell][..type.Corners].ToArray();
        int[][] faces = type.Rank == 2 ? [corners]
            : type.Shape?.Faces().Select(face => Array.ConvertAll(face, corner => corners[corner])).ToArray()
                ?? polyhedra.GetValueOrDefault(cell, []);
        (Vec moment, double size) = (default, 0);
        foreach (int[] face in faces)
        {
            Vec hub = Mean(face, place) - mean;
            for (int k = 0; k < face.Length; k++)
            {
                (Vec a, Vec b) = (place(face[k]) - mean, place(face[(k + 1) % face.Length]) - mean);
                double part = type.Rank == 2 ? a.Cross(b).Length : Math.Abs(a.Cross(b).Dot(hub));
                (moment, size) = (moment + (part / (type.Rank + 1) * (a + b + hub)), size + part);
            }
        }

        return size > 0 ? mean + (moment / size) : mean;
    }
}
