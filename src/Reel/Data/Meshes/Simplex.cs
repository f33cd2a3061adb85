namespace Reel.Data.Meshes;

/// <summary>
/// The quadratic reference triangle or tetrahedron. Corner 0 is at ξ = 0 and corner i at the i-th unit vector; after the corners come
/// the middles of <see cref="Edges"/>. That is VTK's order.
/// </summary>
internal sealed class Simplex
{
    private static readonly Simplex Triangle = new(2, [(0, 1), (1, 2), (2, 0)], [[1, 2, 4], [2, 0, 5], [0, 1, 3]]);

    private static readonly Simplex Tetrahedron = new(3, [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)],
        [[1, 2, 3, 5, 9, 8], [0, 3, 2, 7, 9, 6], [0, 1, 3, 4, 8, 7], [0, 2, 1, 6, 5, 4]]);

    private Simplex(int rank, (int A, int B)[] edges, int[][] faces)
    {
        (Rank, Corners, Nodes, Edges, Faces) = (rank, rank + 1, rank + 1 + edges.Length, edges, faces);
        double[][] corners =
            [.. Enumerable.Range(0, Corners).Select(c => Enumerable.Range(1, rank).Select(a => a == c ? 1.0 : 0).ToArray())];
        Places = [.. corners, .. edges.Select(edge => corners[edge.A].Zip(corners[edge.B], (a, b) => (a + b) / 2).ToArray())];
        Lattice = [.. Shares(Corners, 4).Select(shares => shares.Select(share => share / 4.0).ToArray())];
    }

    public int Rank { get; }

    public int Corners { get; }

    public int Nodes { get; }

    /// <summary>The corners at the ends of each edge.</summary>
    public (int A, int B)[] Edges { get; }

    /// <summary>
    /// The nodes of the face opposite each corner, as a quadratic line (ends, middle) or triangle. They run anticlockwise: round a
    /// triangle, and as seen from outside a tetrahedron.
    /// </summary>
    public int[][] Faces { get; }

    /// <summary>The reference coordinates of each node.</summary>
    public double[][] Places { get; }

    /// <summary>The barycentric coordinates of evenly spread points, five along each edge.</summary>
    public double[][] Lattice { get; }

    public static Simplex Of(int rank) => rank == 2 ? Triangle : Tetrahedron;

    /// <summary>Of a matrix of 2 × 2 or 3 × 3.</summary>
    public static double Determinant(ReadOnlySpan<double> m) => m.Length == 4
        ? (m[0] * m[3]) - (m[1] * m[2])
        : (m[0] * ((m[4] * m[8]) - (m[5] * m[7]))) - (m[1] * ((m[3] * m[8]) - (m[5] * m[6]))) + (m[2] * ((m[3] * m[7]) - (m[4] * m[6])));

    /// <summary>The value of each node's shape function.</summary>
    public void Shapes(ReadOnlySpan<double> xi, Span<double> values)
    {
        ReadOnlySpan<double> l = [1 - xi[0] - xi[1] - (Rank == 3 ? xi[2] : 0), xi[0], xi[1], Rank == 3 ? xi[2] : 0];
        for (int c = 0; c < Corners; c++)
        {
            values[c] = l[c] * ((2 * l[c]) - 1);
        }

        for (int e = 0; e < Edges.Length; e++)
        {
            values[Corners + e] = 4 * l[Edges[e].A] * l[Edges[e].B];
        }
    }

    /// <summary>The derivative of node n's shape function by ξₐ, at [n·rank + a].</summary>
    public void Slopes(ReadOnlySpan<double> xi, Span<double> slopes)
    {
        static int Slope(int corner, int axis) => corner == 0 ? -1 : corner == axis + 1 ? 1 : 0;
        ReadOnlySpan<double> l = [1 - xi[0] - xi[1] - (Rank == 3 ? xi[2] : 0), xi[0], xi[1], Rank == 3 ? xi[2] : 0];
        for (int a = 0; a < Rank; a++)
        {
            for (int c = 0; c < Corners; c++)
            {
                slopes[(c * Rank) + a] = ((4 * l[c]) - 1) * Slope(c, a);
            }

            for (int e = 0; e < Edges.Length; e++)
            {
                (int i, int j) = Edges[e];
                slopes[((Corners + e) * Rank) + a] = 4 * ((l[i] * Slope(j, a)) + (l[j] * Slope(i, a)));
            }
        }
    }

    /// <summary>Every way to share out a whole number.</summary>
    private static IEnumerable<int[]> Shares(int parts, int total) => parts == 1
        ? [[total]]
        : Enumerable.Range(0, total + 1).SelectMany(first => Shares(parts - 1, total - first).Select(int[] (rest) => [first, .. rest]));
}
