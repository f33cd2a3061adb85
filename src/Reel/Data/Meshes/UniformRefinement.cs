namespace Reel.Data.Meshes;

/// <summary>Halves every edge. The children follow their parent's curved sides, so the body stays the same.</summary>
internal static class UniformRefinement
{
    private static readonly int[][] Triangles = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]];

    /// <summary>Four tetrahedra at the corners, and four round one of the three diagonals of the octahedron between them.</summary>
    private static readonly int[][][] Tetrahedra = [Round(4, 9, [5, 6, 7, 8]), Round(5, 7, [4, 6, 9, 8]), Round(6, 8, [4, 5, 9, 7])];

    /// <summary>The children of element e are e·2^rank + k. The nodes keep their numbers, and become the corners.</summary>
    /// <exception cref="ReelException">There would be too many elements.</exception>
    public static SimplexMesh Refine(SimplexMesh mesh)
    {
        (int rank, int children) = (mesh.Rank, 1 << mesh.Rank);
        SimplexMesh.CheckCount((double)mesh.Count * children);
        int[][][] patterns = [.. Enumerable.Range(0, mesh.Count).Select(element => rank == 2 ? Triangles : Shortest(mesh, element))];
        int[] corners =
            [.. patterns.SelectMany((pattern, element) => pattern.SelectMany(child => child).Select(local => mesh[element][local]))];

        Vec Middle(int child, int a, int b)
        {
            ReadOnlySpan<int> nodes = mesh[child / children];
            Span<double> xi = stackalloc double[rank];
            Span<double> place = stackalloc double[rank];
            ((Vec.Of(mesh.Simplex.Places[nodes.IndexOf(a)]) + Vec.Of(mesh.Simplex.Places[nodes.IndexOf(b)])) / 2).CopyTo(xi);
            mesh.Map(child / children, xi, place);
            return Vec.Of(place);
        }

        // A child has a part of a facet if only one of its corners lies off it.
        IEnumerable<Facet> Parts(Facet facet) =>
            from child in patterns[facet.Element].Index()
            let off = child.Item.Except(mesh.Simplex.Faces[facet.Face]).ToArray()
            where off.Length == 1
            select new Facet((facet.Element * children) + child.Index, Array.IndexOf(child.Item, off[0]));

        return SimplexMesh.Through(mesh.Nodes, corners, [.. mesh.Boundary.SelectMany(Parts)], Middle) with
        {
            Sides = mesh.Sides.ToDictionary(side => side.Key, side => side.Value.SelectMany(Parts).ToArray()),
            Regions = mesh.Regions.ToDictionary(
                region => region.Key, region =>
                    region.Value.SelectMany(element => Enumerable.Range(element * children, children)).ToArray()),
        };
    }

    /// <summary>The shortest diagonal keeps the elements from flattening, however often they are refined.</summary>
    private static int[][] Shortest(SimplexMesh mesh, int element) =>
        Tetrahedra.MinBy(pattern => (mesh.Place(mesh[element][pattern[^1][0]]) - mesh.Place(mesh[element][pattern[^1][1]])).Length)!;

    private static int[][] Round(int a, int b, int[] ring) =>
    [
        [0, 4, 6, 7], [4, 1, 5, 8], [6, 5, 2, 9], [7, 8, 9, 3],
        .. ring.Select((node, k) => Positive([a, b, node, ring[(k + 1) % 4]])),
    ];

    private static int[] Positive(int[] child) =>
        Vec.Determinant([.. child.Select(node => Vec.Of(Simplex.Of(3).Places[node]))]) > 0
            ? child
            : [child[0], child[1], child[3], child[2]];
}
