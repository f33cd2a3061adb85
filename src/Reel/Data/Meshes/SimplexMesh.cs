namespace Reel.Data.Meshes;

/// <summary>The face of an element that lies opposite its corner number <paramref name="Face"/>.</summary>
internal readonly record struct Facet(int Element, int Face);

/// <summary>
/// Conforming quadratic triangles or tetrahedra, which may be curved. Every element is positively oriented, and every node is used.
/// </summary>
/// <param name="Nodes">The corners of elements first, and then the middles of edges.</param>
/// <param name="Vertices">How many of the nodes are corners.</param>
/// <param name="Elements">The 6 or 10 nodes of each element in turn, in the order of <see cref="Simplex"/>.</param>
/// <param name="Boundary">Every facet that has an element on one side only.</param>
internal sealed record SimplexMesh(PointCloud Nodes, int Vertices, int[] Elements, Facet[] Boundary)
{
    /// <summary>The most elements that a body is cut or refined into.</summary>
    public const int MostElements = 1 << 22;

    public int Rank => Nodes.Rank;

    public Simplex Simplex => Simplex.Of(Rank);

    public int Count => Elements.Length / Simplex.Nodes;

    /// <summary>The elements of each named region.</summary>
    public IReadOnlyDictionary<string, int[]> Regions { get; init; } = new Dictionary<string, int[]>();

    /// <summary>
    /// The facets of each named side. Sides may overlap and need not cover the boundary. A mesh's file may also name facets inside the
    /// body, which are not in <see cref="Boundary"/>.
    /// </summary>
    public IReadOnlyDictionary<string, Facet[]> Sides { get; init; } = new Dictionary<string, Facet[]>();

    public ReadOnlySpan<int> this[int element] => Elements.AsSpan(element * Simplex.Nodes, Simplex.Nodes);

    /// <summary>The place of an element's point with the reference coordinates ξ.</summary>
    public void Map(int element, ReadOnlySpan<double> xi, Span<double> place)
    {
        Span<double> shapes = stackalloc double[Simplex.Nodes];
        Simplex.Shapes(xi, shapes);
        ReadOnlySpan<int> nodes = this[element];
        place.Clear();
        for (int n = 0; n < nodes.Length; n++)
        {
            for (int a = 0; a < Rank; a++)
            {
                place[a] += shapes[n] * Nodes.Coordinates[(nodes[n] * Rank) + a];
            }
        }
    }

    /// <summary>Fills in ∂xₐ/∂ξᵦ at [a·rank + b], and gives its determinant.</summary>
    public double Jacobian(int element, ReadOnlySpan<double> xi, Span<double> jacobian)
    {
        int rank = Rank;
        Span<double> slopes = stackalloc double[Simplex.Nodes * rank];
        Simplex.Slopes(xi, slopes);
        ReadOnlySpan<int> nodes = this[element];
        jacobian.Clear();
        for (int n = 1; n < nodes.Length; n++)
        {
            for (int a = 0; a < rank; a++)
            {
                // From the first corner, so that a small element far from the origin keeps its digits.
                double x = Nodes.Coordinates[(nodes[n] * rank) + a] - Nodes.Coordinates[(nodes[0] * rank) + a];
                for (int b = 0; b < rank; b++)
                {
                    jacobian[(a * rank) + b] += x * slopes[(n * rank) + b];
                }
            }
        }

        return Simplex.Determinant(jacobian);
    }
}
