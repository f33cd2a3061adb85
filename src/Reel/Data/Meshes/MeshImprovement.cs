namespace Reel.Data.Meshes;

/// <summary>
/// Mends the poor cells that cuts leave, by local changes that each raise the worst quality among the cells they touch.
/// </summary>
internal static class MeshImprovement
{
    private const int Passes = 6;

    /// <summary>A change must raise the quality by this factor, so that rounding decides nothing.</summary>
    private const double Gain = 1.02;

    /// <summary>A merge makes no edge longer than this multiple of the longest before it.</summary>
    private const double Stretch = 1.3;

    public static void Apply(DraftMesh mesh)
    {
        // The grid's own cells have 0.87, and in three dimensions 0.5 to 0.72.
        (double fair, double poor) = mesh.Rank == 2 ? (0.75, 0.55) : (0.45, 0.3);
        DraftCell[] Below(double quality) => [.. mesh.Cells().Where(cell => cell.Quality < quality).OrderBy(cell => cell.Quality)];
        bool changed = true;
        for (int pass = 0; pass < Passes && changed; pass++)
        {
            changed = false;
            foreach (DraftCell cell in Below(poor))
            {
                changed |= !cell.IsRemoved && Reconnect(mesh, cell);
            }

            foreach (DraftNode node in Below(fair).SelectMany(cell => cell.Corners).Distinct())
            {
                changed |= node.Surfaces.Length < mesh.Rank && Smooth(node);
            }
        }

        foreach (DraftNode node in mesh.Nodes.Where(node => node.Surfaces.Length > 1 && node.Star.Count > 0))
        {
            node.TryMove(Surface.Project(node.Place, node.Surfaces), DraftCell.Worst(node.Star) / 4);
        }
    }

    private static bool Reconnect(DraftMesh mesh, DraftCell cell)
    {
        Change? best = cell.Edges.SelectMany(edge => Merges(edge, mesh.Rank).Concat(Flips(edge)))
            .Where(change => change.Quality > Math.Max(0, Gain * DraftCell.Worst(change.Old)) && !change.New.Exists(IsSliver))
            .MaxBy(change => change.Quality);
        best?.Old.ForEach(mesh.Remove);
        best?.New.ForEach(mesh.Add);
        return best is not null;
    }

    /// <summary>With all its corners on one surface, a cell would fold once its sides are curved.</summary>
    private static bool IsSliver(DraftCell cell) => DraftCell.Shared(cell.Corners).Length > 0;

    /// <summary>Either end of the edge is merged into the other, if the boundary keeps its corners and its connections.</summary>
    private static IEnumerable<Change> Merges(DraftEdge edge, int rank)
    {
        foreach ((DraftNode gone, DraftNode kept) in new[] { (edge.A, edge.B), (edge.B, edge.A) })
        {
            if (gone.Surfaces.Length >= rank || !gone.MayApproach(kept))
            {
                continue;
            }

            var change = new Change(
                [.. gone.Star], [.. gone.Star.Where(cell => !cell.Corners.Contains(kept)).Select(cell => cell.With(gone, kept))]);
            double Span(DraftNode from) => gone.Neighbours.Max(node => (node.Place - from.Place).Length);
            if (change.Quality > 0 && change.New.Count > 0 && Span(kept) <= Stretch * Span(gone)
                && (gone.Surfaces.Length == 0 || edge.IsOnBoundary())
                && !edge.Cells.Exists(cell => cell.IsOpenOpposite(gone) && cell.IsOpenOpposite(kept)))
            {
                yield return change;
            }
        }
    }

    /// <summary>An inner edge is replaced by a fan from one of the nodes round it.</summary>
    private static IEnumerable<Change> Flips(DraftEdge edge)
    {
        List<DraftCell> cells = edge.Cells;
        return edge.IsOnBoundary() || edge.Seams.Any() ? [] :
            from hub in cells.SelectMany(cell => cell.Corners).Except([edge.A, edge.B])
            let others = cells.Where(cell => !cell.Corners.Contains(hub))
            select new Change(cells, [.. others.SelectMany(cell => new[] { cell.With(edge.A, hub), cell.With(edge.B, hub) })]);
    }

    /// <summary>Towards the mean of the neighbours on its surfaces, or else away from the far side of its worst cell.</summary>
    private static bool Smooth(DraftNode node)
    {
        DraftCell worst = node.Star.MinBy(cell => cell.Quality)!;
        DraftNode[] face = worst.FaceOpposite(node);
        Vec normal = (face[1].Place - face[0].Place).Cross(face.Length == 2 ? Vec.Unit(2) : face[2].Place - face[0].Place);
        Vec away = Math.CopySign(worst.Longest.Length / 4, normal.Dot(node.Place - face[0].Place)) / normal.Length * normal;
        Vec inward = Vec.Mean(node.Neighbours.Where(node.MayApproach).DefaultIfEmpty(node).Select(other => other.Place)) - node.Place;
        double least = Gain * worst.Quality;
        return new[] { inward, inward / 2, away, away / 3 }.Any(
            step => node.TryMove(Surface.Project(node.Place + step, node.Surfaces), least));
    }

    private sealed record Change(List<DraftCell> Old, List<DraftCell> New)
    {
        public double Quality { get; } = DraftCell.Worst(New);
    }
}
