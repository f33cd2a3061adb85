using System.Runtime.InteropServices;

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

    /// <summary>Gives linear elements a node on each edge.</summary>
    /// <param name="vertices">The corners, all of them used.</param>
    /// <param name="corners">Those of each element in turn, positively oriented.</param>
    /// <param name="boundary">As in <see cref="Boundary"/>.</param>
    /// <param name="middle">The place of the node between two vertices, given the first element that has them both.</param>
    public static SimplexMesh Through(PointCloud vertices, int[] corners, Facet[] boundary, Func<int, int, int, Vec> middle)
    {
        Simplex simplex = Simplex.Of(vertices.Rank);
        int count = corners.Length / simplex.Corners;
        var elements = new int[count * simplex.Nodes];
        var middles = new Dictionary<(int, int), int>(vertices.Count + count + boundary.Length);
        List<double> coordinates = [.. vertices.Coordinates];
        Span<double> place = stackalloc double[vertices.Rank];
        for (int element = 0; element < count; element++)
        {
            Span<int> nodes = elements.AsSpan(element * simplex.Nodes, simplex.Nodes);
            corners.AsSpan(element * simplex.Corners, simplex.Corners).CopyTo(nodes);
            for (int edge = 0; edge < simplex.Edges.Length; edge++)
            {
                (int a, int b) = (nodes[simplex.Edges[edge].A], nodes[simplex.Edges[edge].B]);
                ref int node = ref CollectionsMarshal.GetValueRefOrAddDefault(middles, (Math.Min(a, b), Math.Max(a, b)), out bool seen);
                if (!seen)
                {
                    node = coordinates.Count / vertices.Rank;
                    middle(element, a, b).CopyTo(place);
                    coordinates.AddRange(place);
                }

                nodes[simplex.Corners + edge] = node;
            }
        }

        return new(new(vertices.Rank, [.. coordinates]), vertices.Count, elements, boundary);
    }

    /// <summary>Refuses a count of elements, before memory is taken for them.</summary>
    public static void CheckCount(double elements)
    {
        if (elements > MostElements)
        {
            throw ReelException.PastLimit(
                $"the body would have {Spelling.Number(elements, 9)} elements, past the limit of {MostElements}; use a coarser mesh");
        }
    }

    public Vec Place(int node) => Vec.Of(Nodes[node]);

    /// <summary>The nodes of a facet, in the order of <see cref="Simplex.Faces"/>.</summary>
    public int[] NodesOf(Facet facet) => Array.ConvertAll(Simplex.Faces[facet.Face], local => this[facet.Element][local]);

    /// <summary>For each element, the number of its connected part, from 0. Elements that share a node are connected.</summary>
    public int[] Components()
    {
        int[] parents = [.. Enumerable.Range(0, Vertices)];
        int Root(int node)
        {
            while (parents[node] != node)
            {
                node = parents[node] = parents[parents[node]];
            }

            return node;
        }

        for (int element = 0; element < Count; element++)
        {
            foreach (int corner in this[element][1..Simplex.Corners])
            {
                parents[Root(corner)] = Root(this[element][0]);
            }
        }

        var numbers = new Dictionary<int, int>();
        int Number(int root) => numbers.TryAdd(root, numbers.Count) ? numbers.Count - 1 : numbers[root];
        return [.. Enumerable.Range(0, Count).Select(element => Number(Root(this[element][0])))];
    }

    /// <summary>
    /// The least determinant of an element's Jacobian, over that of the straight element with its corners: 1 if it is straight, and
    /// negative if its curved sides cross.
    /// </summary>
    public double Distortion(int element)
    {
        ReadOnlySpan<int> nodes = this[element];
        Span<Vec> corners = stackalloc Vec[Simplex.Corners];
        for (int c = 0; c < corners.Length; c++)
        {
            corners[c] = Place(nodes[c]);
        }

        bool straight = true;
        for (int edge = 0; edge < Simplex.Edges.Length; edge++)
        {
            (Vec a, Vec b) = (corners[Simplex.Edges[edge].A], corners[Simplex.Edges[edge].B]);
            straight &= (Place(nodes[corners.Length + edge]) - ((a + b) / 2)).Length <= 1e-9 * (b - a).Length;
        }

        return straight ? 1 : LeastDeterminant(element) / Vec.Determinant(corners);
    }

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

    /// <summary>Over <see cref="Simplex.Lattice"/>. The Jacobian is linear in ξ, so those at the corners give all others.</summary>
    private double LeastDeterminant(int element)
    {
        int size = Rank * Rank;
        Span<double> atCorners = stackalloc double[Simplex.Corners * size];
        Span<double> jacobian = stackalloc double[size];
        for (int c = 0; c < Simplex.Corners; c++)
        {
            Jacobian(element, Simplex.Places[c], atCorners.Slice(c * size, size));
        }

        double least = double.PositiveInfinity;
        foreach (double[] weights in Simplex.Lattice)
        {
            jacobian.Clear();
            for (int c = 0; c < weights.Length; c++)
            {
                for (int i = 0; i < size; i++)
                {
                    jacobian[i] += weights[c] * atCorners[(c * size) + i];
                }
            }

            least = Math.Min(least, Simplex.Determinant(jacobian));
        }

        return least;
    }
}
