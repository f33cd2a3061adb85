using Reel.Data.Meshes;
using Reel.Formats.Arrays;
using Reel.Formats.Meshes;

namespace Reel.Formats.NetCdf;

/// <summary>The mesh of an Exodus file. Its blocks are the regions, and its side sets and node sets the sides.</summary>
/// <param name="path">The file.</param>
/// <param name="positions">Those of the nodes.</param>
/// <param name="find">A NetCDF array, by its name.</param>
/// <param name="names">The rows of an array of characters.</param>
internal sealed class ExodusMesh(string path, double[][] positions, Func<string, StoredArray?> find, Func<string, string[]> names)
{
    private static readonly int[] Hexahedron20 = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 16, 17, 18, 19, 12, 13, 14, 15];
    private static readonly int[] Wedge15 = [0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 13, 14, 9, 10, 11];

    /// <summary>For each side of a hexahedron, its place in <see cref="CellShapes.Faces"/>. Other shapes list theirs alike.</summary>
    private static readonly int[] HexahedronSides = [2, 1, 3, 0, 4, 5];

    private readonly int rank = positions.Length == 3 && MeshPoints.IsFlat(positions, 2) ? 2 : positions.Length;

    public Mesh Read(Diagnostics diagnostics)
    {
        var builder = new MeshBuilder(path, positions);
        var cells = new CellList(positions[0].Length);
        var blocks = new List<string[]>();
        foreach (var (number, name) in Groups("eb", isRegion: true))
        {
            if (find($"connect{number}") is { Shape: [> 0, > 0] } corners)
            {
                Add(cells, corners);
                blocks.AddRange(Enumerable.Repeat<string[]>([name], cells.Count - blocks.Count));
            }
        }

        builder.Add(cells, cell => blocks[cell]);
        foreach (var (number, name) in Groups("ss", isRegion: false))
        {
            // A shell in three dimensions numbers its two faces before its edges.
            int[] sides = Integers($"side_ss{number}");
            int first = rank < positions.Length && sides.All(side => side > 2) ? 3 : 1;
            foreach (var (element, side) in Integers($"elem_ss{number}").Zip(sides))
            {
                builder.AddFacet(name, Facet(cells, element - 1, side - first));
            }
        }

        foreach (var (number, name) in Groups("ns", isRegion: false))
        {
            builder.AddNodes(name, Array.ConvertAll(Integers($"node_ns{number}"), node => node - 1));
        }

        return builder.Build(diagnostics);
    }

    /// <summary>Adds a block, which lists its nodes as [element, node].</summary>
    public void Add(CellList cells, StoredArray block) =>
        cells.AddAll(TypeOf(block.Shape[1]), MeshPoints.Integers(block), first: 1);

    private static int[] Facet(CellList cells, int cell, int side) =>
        cell >= 0 && cell < cells.Count && cells.TypeOf(cell).Shape is { } shape && side >= 0 && side < shape.Faces().Length
            ? Array.ConvertAll(
                shape.Faces()[shape == CellShape.Hexahedron ? HexahedronSides[side] : side], corner => cells[cell][corner])
            : throw new InvalidDataException("a side set names an element or a side that the mesh lacks; write the file again");

    private int[] Integers(string name) => find(name) is { } array ? MeshPoints.Integers(array) : [];

    /// <summary>The blocks or sets, each with its place from 1, and its name or else its number.</summary>
    private IEnumerable<(int Number, string Name)> Groups(string kind, bool isRegion)
    {
        string[] given = names($"{kind}_names");
        return Integers($"{kind}_prop1").Select((id, n) =>
            (n + 1, given.ElementAtOrDefault(n) is { Length: > 0 } name ? name : MeshBuilder.Numbered(isRegion, id)));
    }

    /// <summary>In a given dimension, the number of nodes tells the type.</summary>
    private CellType TypeOf(int nodes) => (rank, nodes) switch
    {
        (_, 1) => new(0, nodes),
        (1, _) or (_, 2) => new(1, nodes),
        (2, 3 or 6 or 7) or (3, 3) => CellType.Of(CellShape.Triangle, nodes),
        (2, _) or (3, 9) => CellType.Of(CellShape.Quadrilateral, nodes),
        (_, 4 or 10 or 11 or 14) => CellType.Of(CellShape.Tetrahedron, nodes),
        (_, 5 or 13) => CellType.Of(CellShape.Pyramid, nodes),
        (_, 6) => CellType.Of(CellShape.Wedge, nodes),
        (_, 15 or 18) => CellType.Of(CellShape.Wedge, nodes) with { Order = [.. Wedge15, 15, 16, 17] },
        (_, 20 or 27) => CellType.Of(CellShape.Hexahedron, nodes) with { Order = [.. Hexahedron20, 23, 24, 25, 26, 21, 22, 20] },
        _ => CellType.Of(CellShape.Hexahedron, nodes),
    };
}
