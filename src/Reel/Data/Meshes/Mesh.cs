namespace Reel.Data.Meshes;

internal enum CellShape
{
    Triangle,
    Quadrilateral,
    Tetrahedron,
    Hexahedron,
    Wedge,
    Pyramid,
}

/// <summary>Cells of one shape and order.</summary>
/// <param name="Shape">Their shape.</param>
/// <param name="NodesPerCell">3 or 6; 4, 8 or 9; 4 or 10; 8, 20 or 27; 6; or 5.</param>
/// <param name="Nodes">The nodes of each cell in turn, in VTK's order: corners first, then middles.</param>
internal sealed record CellBlock(CellShape Shape, int NodesPerCell, int[] Nodes)
{
    public int Count => Nodes.Length / NodesPerCell;

    public ReadOnlySpan<int> this[int cell] => Nodes.AsSpan(cell * NodesPerCell, NodesPerCell);
}

/// <summary>A mesh as a file gives it. Cells are numbered through the blocks in turn.</summary>
/// <param name="Name">What messages call it: its file.</param>
/// <param name="Nodes">Where the nodes lie, in two or three dimensions. Some may belong to no cell.</param>
/// <param name="Blocks">The cells of the full dimension.</param>
internal sealed record Mesh(string Name, PointCloud Nodes, IReadOnlyList<CellBlock> Blocks)
{
    public int Rank => Nodes.Rank;

    public int Cells => Blocks.Sum(block => block.Count);

    /// <summary>The cells of each named region.</summary>
    public IReadOnlyDictionary<string, int[]> Regions { get; init; } = new Dictionary<string, int[]>();

    /// <summary>The facets of each named side, each by its two, three or four corners.</summary>
    public IReadOnlyDictionary<string, int[][]> Sides { get; init; } = new Dictionary<string, int[][]>();

    /// <summary>
    /// Sides that are known only by their nodes: each is the facets of the boundary with all their corners among them.
    /// </summary>
    public IReadOnlyDictionary<string, int[]> NodeSets { get; init; } = new Dictionary<string, int[]>();
}
