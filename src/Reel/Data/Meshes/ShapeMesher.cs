namespace Reel.Data.Meshes;

/// <summary>
/// Meshes the part of a box that a solid fills. A grid of simplices is graded towards small holes and necks, cut by each level set in
/// turn, improved, and curved. All that is done in coordinates where the grid's cells are unit cubes.
/// </summary>
internal sealed class ShapeMesher
{
    /// <summary>The name of the boundary that the solid cuts.</summary>
    public const string Edge = "edge";

    /// <summary>The most cells that grading may add to the coarsest level.</summary>
    private const int MostGraded = 1 << 18;

    /// <summary>At a corner, a cell is halved no more often than this, which keeps it far larger than a surface's rounding.</summary>
    private const int MostHalvings = 12;

    private readonly Solid solid;
    private readonly int rank;
    private readonly double[] lower;
    private readonly double[] steps;
    private readonly int[] counts;
    private readonly Surface[] walls, seams;
    private readonly OrderedDictionary<Solid.Leaf, Surface> surfaces = [];
    private readonly DraftMesh draft;

    private ShapeMesher(Solid solid, double[] lower, double[] upper, string[] sideNames, int cells, LevelSet[] seams)
    {
        (this.solid, this.lower, rank, draft) = (solid, lower, lower.Length, new(lower.Length));
        double[] lengths = [.. upper.Zip(lower, (high, low) => high - low)];
        counts = [.. lengths.Select(length => Math.Max(2, (int)Math.Round(cells * length / lengths.Max())))];
        steps = [.. lengths.Zip(counts, (length, count) => length / count)];
        walls = [.. sideNames.Take(2 * rank).Select((name, side) =>
            new Surface(name, rank, place => side % 2 == 0 ? -place[side / 2] : place[side / 2] - counts[side / 2]))];
        Func<Vec, double> InCells(LevelSet function) => place =>
        {
            Span<double> real = stackalloc double[rank];
            Real(place).CopyTo(real);
            return function(real);
        };
        this.seams = Array.ConvertAll(seams, seam => new Surface(Edge, rank, InCells(seam)) { IsSeam = true });
        foreach (Solid.Leaf leaf in solid.Leaves)
        {
            surfaces.TryAdd(leaf, new(Edge, rank, InCells(leaf.Function)));
        }
    }

    /// <summary>The mesh of a body. A side of the box that it only touches is not among its sides.</summary>
    /// <param name="solid">The body, of which only the part in the box counts.</param>
    /// <param name="lower">The box's least corner, in two or three dimensions.</param>
    /// <param name="upper">Its greatest.</param>
    /// <param name="sideNames">For each axis, the names of the box's lower and upper side.</param>
    /// <param name="cells">The cells along the longest axis at level 0.</param>
    /// <param name="level">How often every element is halved. Each level is cut from the solid anew, so levels are not nested.</param>
    /// <param name="seams">The elements also follow the zeros of these, as where two materials meet.</param>
    /// <exception cref="ReelException">The body is empty, or needs too many elements.</exception>
    public static SimplexMesh Mesh(
        Solid solid, double[] lower, double[] upper, string[] sideNames, int cells, int level, params LevelSet[] seams)
    {
        ShapeMesher first = new(solid, lower, upper, sideNames, cells, seams);
        SimplexMesh coarse = first.Build(0, []);
        Vec[] corners = first.SingularCorners();

        // Along an axis where the body fills little of the box, the box shrinks to it, so that the levels refine the body itself.
        (double[] low, double[] high, string[] names) = ([.. lower], [.. upper], [.. sideNames]);
        for (int axis = 0; axis < lower.Length; axis++)
        {
            double[] along = coarse.Nodes.Along(axis);
            double extent = along.Max() - along.Min();
            if (extent < (upper[axis] - lower[axis]) / 3)
            {
                low[axis] = Math.Max(lower[axis], along.Min() - (extent / 6));
                high[axis] = Math.Min(upper[axis], along.Max() + (extent / 6));
                names[2 * axis] = low[axis] > lower[axis] ? Edge : names[2 * axis];
                names[(2 * axis) + 1] = high[axis] < upper[axis] ? Edge : names[(2 * axis) + 1];
            }
        }

        return level == 0 && corners.Length == 0 && low.SequenceEqual(lower) && high.SequenceEqual(upper)
            ? coarse
            : new ShapeMesher(solid, low, high, names, cells, seams).Build(level, corners);
    }

    private SimplexMesh Build(int level, Vec[] corners)
    {
        SimplexMesh.CheckCount(counts.Aggregate(rank == 2 ? 2.0 : 6.0, (cells, count) => cells * count));
        FillBox();
        Grade();
        SimplexMesh.CheckCount(draft.Count * Math.Pow(2, rank * level));
        for (int halving = 0; halving < level; halving++)
        {
            draft.Refine();
        }

        // An error of first order at a corner then falls as h³, like the others.
        Array.ForEach(corners, corner => GradeTowards(corner, Math.Pow(2, -Math.Min(3 * (level + 1), MostHalvings))));
        foreach ((Solid.Leaf leaf, Surface surface) in surfaces)
        {
            new SurfaceCut(draft, leaf, surface).Apply();
        }

        if (draft.Count == 0 || solid == Solid.Nothing)
        {
            throw new ReelException("the domain is empty: its condition holds nowhere in the box; check its signs and its numbers");
        }

        // A node keeps only the surfaces that bound the body there.
        var bounding = BoundaryFaces().SelectMany(face => face.Corners, (face, node) => (node, face.Surface))
            .ToLookup(on => on.node, on => on.Surface);
        draft.Nodes.ForEach(node => node.Surfaces = [.. bounding[node].OfType<Surface>().Distinct()]);
        Array.ForEach(seams, seam => new SurfaceCut(draft, null, seam).Apply());
        MeshImprovement.Apply(draft);
        return Curve();
    }

    /// <summary>
    /// The places in a plane where a solution may have an infinite gradient: where two sides or seams meet, with more than
    /// a right angle of the body round them. None if there are many.
    /// </summary>
    private Vec[] SingularCorners()
    {
        const int MostCorners = 32;
        const double Obtuse = 0.6 * Math.PI;
        static double Angle(DraftNode node) => node.Star.Select(cell => cell.FaceOpposite(node))
            .Select(ends => (A: ends[0].Place - node.Place, B: ends[1].Place - node.Place))
            .Sum(sides => Math.Atan2(sides.A.Cross(sides.B).Length, sides.A.Dot(sides.B)));
        bool IsSingular(DraftNode node) => rank == 2 && node.Surfaces.Length > 1 && Angle(node) > Obtuse;
        Vec[] corners = [.. draft.Nodes.Where(IsSingular).Select(node => Real(node.Place))];
        return corners.Length <= MostCorners ? corners : [];
    }

    /// <summary>Bisects the cells that are longer than their distance from a place, down to a length.</summary>
    private void GradeTowards(Vec corner, double finest)
    {
        Vec at = new((corner.X - lower[0]) / steps[0], (corner.Y - lower[1]) / steps[1], 0);
        bool IsTooLong(DraftCell cell) => !cell.IsRemoved && cell.Longest.Length > Math.Max(1.5 * finest, (cell.Centre - at).Length);
        while (Array.FindAll(draft.Cells(), IsTooLong) is [_, ..] near)
        {
            foreach (DraftCell cell in near.Where(IsTooLong))
            {
                draft.Bisect(cell);
            }
        }
    }

    /// <summary>Kuhn's simplices: each is a path along the edges of a cube, which is the mirror image of its neighbours.</summary>
    private void FillBox()
    {
        int[] strides = [1, counts[0] + 1, (counts[0] + 1) * (counts[1] + 1)];
        int[][] paths = rank == 2 ? [[0, 1], [1, 0]] : [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
        for (int node = 0; node < strides[rank - 1] * (counts[^1] + 1); node++)
        {
            var place = new Vec(node % strides[1], node % strides[2] / strides[1], node / strides[2]);
            draft.Add(place, Array.FindAll(walls, wall => wall[place] == 0));
        }

        foreach (DraftNode least in draft.Nodes.Where(node => counts.Index().All(axis => node.Place[axis.Index] < axis.Item)))
        {
            int[] mirrored = [.. Enumerable.Range(0, rank).Select(axis => (int)least.Place[axis] % 2)];
            foreach (int[] path in paths)
            {
                List<DraftNode> corners = [draft.Nodes[least.Number + mirrored.Zip(strides, (odd, stride) => odd * stride).Sum()]];
                Array.ForEach(
                    path, axis => corners.Add(draft.Nodes[corners[^1].Number + ((1 - (2 * mirrored[axis])) * strides[axis])]));
                var cell = new DraftCell([.. corners], solid);
                draft.Add(cell.Quality > 0 ? cell : new([corners[1], corners[0], .. corners[2..]], solid));
            }
        }
    }

    private void Grade()
    {
        double finest = rank == 2 ? 1.0 / 1024 : 1.0 / 64;
        int most = draft.Count + MostGraded;
        var judged = new HashSet<DraftCell>();
        while (Array.FindAll(draft.Cells(), judged.Add) is [_, ..] fresh)
        {
            foreach (DraftCell cell in fresh.Where(cell => !cell.IsRemoved))
            {
                (Vec centre, double size) = (cell.Centre, cell.Longest.Length / Math.Sqrt(rank));
                if (size > finest && surfaces.Values.Any(surface => IsTooCoarse(surface, centre, size)))
                {
                    draft.Bisect(cell);
                }

                if (draft.Count > most)
                {
                    throw new ReelException(
                        $"the domain's outline is too fine for its box: it needs more than the limit of {MostGraded} "
                        + $"elements at the coarsest; smooth it, or mesh it yourself and give {OptionName.Mesh}");
                }
            }
        }
    }

    /// <summary>
    /// True if the surface bounds the body near a cell, and there bends, or comes near another wall, within the cell's size.
    /// </summary>
    private bool IsTooCoarse(Surface surface, Vec centre, double size)
    {
        if (!(Math.Abs(surface.Distance(centre)) < size) || Surface.Project(centre, surface) is not { } foot
            || (foot - centre).Length > size || !Bounds(surface, foot))
        {
            return false;
        }

        Vec normal = surface.Gradient(foot) / surface.Gradient(foot).Length;
        Vec first = normal.Cross(Vec.Unit(rank == 2 || Math.Abs(normal.Z) < 0.7 ? 2 : 0));
        Vec[] tangents = rank == 2 ? [first] : [first / first.Length, normal.Cross(first) / first.Length];
        double Sag(double reach) => tangents.Max(tangent =>
            Math.Abs(surface.Distance(foot + (reach * tangent)) + surface.Distance(foot - (reach * tangent))) / 2);

        // A circle sags by reach²/2R. A kink sags only from afar, and no grading would mend it; a ripple sags only from near.
        double sag = Math.Min(Sag(size), 256 * Sag(size / 16));
        bool FacesItself(double depth) => surface[foot + (depth * normal)] * depth < 0
            && surface.Gradient(foot + (depth * normal)) is var beyond && beyond.Dot(normal) < -0.7 * beyond.Length;
        bool isThinShell = size > (rank == 2 ? 0.1 : 0.3) && sag > 0.01 * size
            && (!Contains(foot - (1.5 * sag * normal), null, true) || Contains(foot + (1.5 * sag * normal), null, true));
        return sag > 0.25 * size || FacesItself(size) || FacesItself(-size) || isThinShell;
    }

    /// <summary>True if a place is in the body, given what one surface says there.</summary>
    private bool Contains(Vec place, Surface? given, bool holds)
    {
        bool Holds(Surface surface) => surface == given ? holds : surface[place] < 0;
        return Array.TrueForAll(walls, Holds) && solid.Holds(leaf => Holds(surfaces[leaf]));
    }

    private bool Bounds(Surface surface, Vec place) => Contains(place, surface, true) && !Contains(place, surface, false);

    /// <summary>
    /// Each facet of the boundary, with the surface that it follows. Where its corners lie on several, the true outline decides.
    /// </summary>
    private List<(Facet Facet, DraftNode[] Corners, Surface? Surface)> BoundaryFaces()
    {
        DraftCell[] cells = draft.Cells();
        return
        [
            .. from facet in new FacetTable(rank, [.. cells.SelectMany(cell => cell.Corners, (_, node) => node.Number)]).Boundary
               let face = cells[facet.Element].FaceOpposite(cells[facet.Element].Corners[facet.Face])
               let shared = Array.FindAll(DraftCell.Shared(face), surface => !surface.IsSeam)
               let centre = Vec.Mean(face.Select(node => node.Place))
               select (facet, face, shared.Length < 2 ? shared.FirstOrDefault()
                   : Array.Find(shared, surface => Bounds(surface, Surface.Project(centre, surface) ?? centre)) ?? shared[0]),
        ];
    }

    private SimplexMesh Curve()
    {
        var faces = BoundaryFaces();
        var followed = (from face in faces
                        from a in face.Corners
                        from b in face.Corners
                        where a.Number < b.Number && face.Surface is not null
                        select (Edge: DraftEdge.Of(a, b), face.Surface)).ToLookup(on => on.Edge, on => on.Surface);
        DraftNode[] used =
            [.. draft.Nodes.Where(node => node.Star.Count > 0).OrderBy(node => (node.Place.X, node.Place.Y, node.Place.Z))];
        var numbers = used.Index().ToDictionary(node => node.Item, node => node.Index);
        Vec Middle(int element, int a, int b)
        {
            var edge = DraftEdge.Of(used[a], used[b]);
            Vec chord = (edge.A.Place + edge.B.Place) / 2;
            Surface[] along = [.. followed[edge].Union(edge.Seams)];
            Vec? curved = along.Length > 0 ? Surface.Project(chord, along) : null;
            return Real(curved is { } place && (place - chord).Length < edge.Length / 2 ? place : chord);
        }

        var vertices =
            new PointCloud(rank, [.. used.SelectMany(node => Enumerable.Range(0, rank).Select(axis => Real(node.Place)[axis]))]);
        int[] corners = [.. draft.Cells().SelectMany(cell => cell.Corners, (_, node) => numbers[node])];
        SimplexMesh mesh = SimplexMesh.Through(vertices, corners, [.. faces.Select(face => face.Facet)], Middle);
        Untangling.Apply(mesh);
        return mesh with
        {
            Sides = faces.GroupBy(face => face.Surface?.Name ?? Edge, face => face.Facet)
                .ToDictionary(side => side.Key, side => side.ToArray()),
        };
    }

    private Vec Real(Vec place) =>
        new(lower[0] + (place.X * steps[0]), lower[1] + (place.Y * steps[1]), rank == 3 ? lower[2] + (place.Z * steps[2]) : 0);
}
