namespace Reel.Data.Meshes;

/// <summary>The corners, edges and faces of each shape of cell, in VTK's order.</summary>
internal static class CellShapes
{
    private static readonly (int, int)[] QuadrilateralEdges = [(0, 1), (1, 2), (2, 3), (3, 0)];

    private static readonly (int, int)[] HexahedronEdges =
        [.. QuadrilateralEdges, (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)];

    private static readonly (int, int)[] WedgeEdges = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)];

    private static readonly (int, int)[] PyramidEdges = [.. QuadrilateralEdges, (0, 4), (1, 4), (2, 4), (3, 4)];

    private static readonly int[][][] AllFaces =
    [
        [[0, 1], [1, 2], [2, 0]],
        [[0, 1], [1, 2], [2, 3], [3, 0]],
        [[0, 1, 3], [1, 2, 3], [2, 0, 3], [0, 2, 1]],
        [[0, 4, 7, 3], [1, 2, 6, 5], [0, 1, 5, 4], [3, 7, 6, 2], [0, 3, 2, 1], [4, 5, 6, 7]],
        [[0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5], [0, 2, 1], [3, 4, 5]],
        [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4], [0, 3, 2, 1]],
    ];

    public static int Rank(this CellShape shape) => shape is CellShape.Triangle or CellShape.Quadrilateral ? 2 : 3;

    public static int Corners(this CellShape shape) => shape switch
    {
        CellShape.Triangle => 3,
        CellShape.Quadrilateral or CellShape.Tetrahedron => 4,
        CellShape.Pyramid => 5,
        CellShape.Wedge => 6,
        _ => 8,
    };

    /// <summary>In the order of a quadratic cell's nodes on them.</summary>
    public static (int A, int B)[] Edges(this CellShape shape) => shape switch
    {
        CellShape.Triangle or CellShape.Tetrahedron => Simplex.Of(shape.Rank()).Edges,
        CellShape.Quadrilateral => QuadrilateralEdges,
        CellShape.Pyramid => PyramidEdges,
        CellShape.Wedge => WedgeEdges,
        _ => HexahedronEdges,
    };

    /// <summary>The corners round each facet. Those of a hexahedron are in the order of its nodes 20 to 25.</summary>
    public static int[][] Faces(this CellShape shape) => AllFaces[(int)shape];
}
