namespace Reel.Data.Meshes;

/// <summary>
/// Mends the elements that a curved side bulges too far into. Their inner edges bend to make room; only where that fails is the side
/// itself drawn back towards its chord.
/// </summary>
internal static class Untangling
{
    /// <summary>A sound element keeps this share of its straight Jacobian.</summary>
    private const double LeastDistortion = 0.1;

    private const int Sweeps = 8, Retreats = 8;

    public static void Apply(SimplexMesh mesh)
    {
        int[] tangled = [.. Enumerable.Range(0, mesh.Count).Where(element => mesh.Distortion(element) < LeastDistortion)];
        if (tangled.Length == 0)
        {
            return;
        }

        IEnumerable<int> Middles(int element) => mesh[element][mesh.Simplex.Corners..].ToArray();
        IEnumerable<(int Middle, Vec A, Vec B)> Edges(int element) => mesh.Simplex.Edges.Zip(
            Middles(element), (edge, middle) => (middle, mesh.Place(mesh[element][edge.A]), mesh.Place(mesh[element][edge.B])));
        HashSet<int> held = [.. mesh.Boundary.SelectMany(mesh.NodesOf)];
        ILookup<int, int> around = Enumerable.Range(0, mesh.Count).SelectMany(Middles, (element, node) => (node, element))
            .ToLookup(use => use.node, use => use.element);
        for (int pass = 0; tangled.Length > 0; pass++)
        {
            var edges = tangled.SelectMany(Edges).DistinctBy(edge => edge.Middle).ToList();
            foreach ((int middle, Vec a, Vec b) in edges)
            {
                if (pass >= Sweeps)
                {
                    Move(mesh, middle, ((a + b) / 2) + ((pass < Sweeps + Retreats ? 0.7 : 0) * (mesh.Place(middle) - ((a + b) / 2))));
                }
                else if (!held.Contains(middle))
                {
                    Bend(mesh, middle, around[middle], (b - a).Length / (pass % 2 == 0 ? 16 : 40));
                }
            }

            tangled = [.. edges.SelectMany(edge => around[edge.Middle]).Distinct()
                .Where(element => mesh.Distortion(element) < LeastDistortion)];
        }
    }

    /// <summary>Steps along each axis that lessens what the elements round the node lack, with some to spare.</summary>
    private static void Bend(SimplexMesh mesh, int node, IEnumerable<int> elements, double step)
    {
        double Lack() => elements.Sum(element => Math.Pow(Math.Max(0, (3 * LeastDistortion) - mesh.Distortion(element)), 2));
        double least = Lack();
        for (int direction = 0; direction < 2 * mesh.Rank; direction++)
        {
            Vec before = mesh.Place(node);
            Move(mesh, node, before + ((direction % 2 == 0 ? step : -step) * Vec.Unit(direction / 2)));
            double lack = Lack();
            Move(mesh, node, lack < least ? mesh.Place(node) : before);
            least = Math.Min(least, lack);
        }
    }

    private static void Move(SimplexMesh mesh, int node, Vec place) =>
        place.CopyTo(mesh.Nodes.Coordinates.AsSpan(node * mesh.Rank, mesh.Rank));
}
