namespace Reel.Data.Meshes;

/// <summary>A vertex of a <see cref="DraftMesh"/>.</summary>
internal sealed class DraftNode(int number, Vec place, Surface[] surfaces)
{
    public int Number => number;

    public Vec Place { get; set; } = place;

    /// <summary>Those that it lies on, and must stay on.</summary>
    public Surface[] Surfaces { get; set; } = surfaces;

    /// <summary>The cells that it is a corner of.</summary>
    public List<DraftCell> Star { get; } = [];

    public IEnumerable<DraftNode> Neighbours => Star.SelectMany(cell => cell.Corners).Where(node => node != this).Distinct();

    /// <summary>True if it stays on its surfaces on the way to the other.</summary>
    public bool MayApproach(DraftNode other) => Array.TrueForAll(Surfaces, surface => other.Surfaces.Contains(surface));

    /// <summary>Moves it, if the worst of its cells is then better than <paramref name="least"/>.</summary>
    public bool TryMove(Vec? target, double least)
    {
        Vec before = Place;
        Place = target ?? before;
        bool moved = target is not null && DraftCell.Worst(Star) > least;
        Place = moved ? Place : before;
        return moved;
    }
}

/// <summary>A straight, positively oriented triangle or tetrahedron of a <see cref="DraftMesh"/>.</summary>
internal sealed class DraftCell(DraftNode[] corners, Solid undecided)
{
    public DraftNode[] Corners => corners;

    /// <summary>What the level sets that have not yet cut the mesh must say, for the cell to be in the body.</summary>
    public Solid Undecided { get; set; } = undecided;

    public bool IsRemoved { get; set; }

    public Vec Centre => Vec.Mean(corners.Select(node => node.Place));

    public IEnumerable<DraftEdge> Edges =>
        Simplex.Of(corners.Length - 1).Edges.Select(edge => DraftEdge.Of(corners[edge.A], corners[edge.B]));

    /// <summary>Ties go by the nodes' numbers, so that neighbours agree.</summary>
    public DraftEdge Longest => Edges.MaxBy(edge => (edge.Length, edge.A.Number, edge.B.Number));

    /// <summary>
    /// Its size over that of the regular simplex with the same mean square of edges: 1 at best, and negative if inverted.
    /// </summary>
    public double Quality
    {
        get
        {
            Span<Vec> places = stackalloc Vec[corners.Length];
            double squares = 0;
            for (int c = 0; c < corners.Length; c++)
            {
                places[c] = corners[c].Place;
                foreach (Vec other in places[..c])
                {
                    squares += (places[c] - other).Dot(places[c] - other);
                }
            }

            return Vec.Determinant(places) / (corners.Length == 3 ? squares / Math.Sqrt(12) : squares * Math.Sqrt(squares / 432));
        }
    }

    public static double Worst(List<DraftCell> cells) => cells.Count == 0 ? 1 : cells.Min(cell => cell.Quality);

    /// <summary>The surfaces that all the nodes lie on.</summary>
    public static Surface[] Shared(params DraftNode[] nodes) =>
        Array.FindAll(nodes[0].Surfaces, surface => Array.TrueForAll(nodes, node => node.Surfaces.Contains(surface)));

    public DraftCell With(DraftNode old, DraftNode other) =>
        new(Array.ConvertAll(corners, node => node == old ? other : node), Undecided);

    public DraftNode[] FaceOpposite(DraftNode corner) => Array.FindAll(corners, node => node != corner);

    public bool IsOpenOpposite(DraftNode corner)
    {
        DraftNode[] face = FaceOpposite(corner);
        return !face[0].Star.Exists(cell => cell != this && cell.Corners.Contains(face[1]) && cell.Corners.Contains(face[^1]));
    }
}

/// <summary>Two nodes of a cell, the lower number first.</summary>
internal readonly record struct DraftEdge(DraftNode A, DraftNode B)
{
    public double Length => (B.Place - A.Place).Length;

    public List<DraftCell> Cells
    {
        get
        {
            DraftNode other = B;
            return A.Star.FindAll(cell => cell.Corners.Contains(other));
        }
    }

    public static DraftEdge Of(DraftNode a, DraftNode b) => a.Number < b.Number ? new(a, b) : new(b, a);

    /// <summary>The seams that it lies in, with cells on both sides. A chord of one lies in none.</summary>
    public IEnumerable<Surface> Seams
    {
        get
        {
            DraftEdge edge = this;
            static bool IsInside(DraftCell cell, Surface seam) =>
                seam[cell.Corners.FirstOrDefault(node => !node.Surfaces.Contains(seam))?.Place ?? cell.Centre] < 0;
            return A.Surfaces.Where(B.Surfaces.Contains)
                .Where(surface => surface.IsSeam && edge.Cells.DistinctBy(cell => IsInside(cell, surface)).Count() > 1);
        }
    }

    public bool IsOnBoundary()
    {
        (DraftNode a, DraftNode b) = this;
        return Cells.Exists(cell => cell.Corners.Any(corner => corner != a && corner != b && cell.IsOpenOpposite(corner)));
    }
}

/// <summary>Straight simplices that stay conforming while they are split, moved and merged.</summary>
internal sealed class DraftMesh(int rank)
{
    private readonly List<DraftCell> cells = [];

    public int Rank => rank;

    /// <summary>All that were ever made, by their numbers.</summary>
    public List<DraftNode> Nodes { get; } = [];

    public int Count { get; private set; }

    /// <summary>The cells as they are now, in a list that later changes leave alone.</summary>
    public DraftCell[] Cells()
    {
        cells.RemoveAll(cell => cell.IsRemoved);
        return [.. cells];
    }

    public DraftNode Add(Vec place, Surface[] surfaces)
    {
        Nodes.Add(new(Nodes.Count, place, surfaces));
        return Nodes[^1];
    }

    public void Add(DraftCell cell)
    {
        cells.Add(cell);
        Array.ForEach(cell.Corners, node => node.Star.Add(cell));
        Count++;
    }

    public void Remove(DraftCell cell)
    {
        cell.IsRemoved = true;
        Array.ForEach(cell.Corners, node => node.Star.Remove(cell));
        Count--;
    }

    /// <summary>Puts a node at a share of the way along an edge, and so halves each cell round it.</summary>
    public DraftNode Split(DraftEdge edge, double share)
    {
        DraftNode node = Add(edge.A.Place + (share * (edge.B.Place - edge.A.Place)), DraftCell.Shared(edge.A, edge.B));
        foreach (DraftCell cell in edge.Cells)
        {
            Remove(cell);
            Add(cell.With(edge.A, node));
            Add(cell.With(edge.B, node));
        }

        return node;
    }

    /// <summary>Rivara's bisection: an edge is split only once it is the longest of every cell round it, so no cell flattens.</summary>
    public void Bisect(DraftCell cell)
    {
        DraftEdge edge = cell.Longest;
        while (edge.Cells.Find(other => other.Longest != edge) is { } coarser)
        {
            Bisect(coarser);
        }

        Split(edge, 0.5);
    }

    /// <summary>Halves every edge, the longest first.</summary>
    public void Refine()
    {
        foreach (DraftEdge edge in Cells().SelectMany(cell => cell.Edges).Distinct().OrderByDescending(edge => edge.Length))
        {
            Split(edge, 0.5);
        }
    }
}
