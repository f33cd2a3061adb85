namespace Reel.Data.Meshes;

/// <summary>
/// Makes a mesh follow one level set, as in Labelle and Shewchuk's isosurface stuffing: a node near the surface moves onto it, and the
/// edges that still cross it are split. Cells that are then known to lie outside the body are removed. A seam has no leaf, and
/// removes none.
/// </summary>
internal sealed class SurfaceCut(DraftMesh mesh, Solid.Leaf? leaf, Surface surface)
{
    /// <summary>A node moves along an edge by no more than this share of it.</summary>
    private const double Reach = 0.35;

    /// <summary>No move leaves a cell worse than this, unless one already is.</summary>
    private const double LeastQuality = 0.1;

    private const double Rounding = 1e-7;

    /// <summary>
    /// A cell with all its corners on the surface is a sliver on it, unless its centre is this share of its length deep.
    /// </summary>
    private const double LeastDepth = 0.12;

    private readonly Dictionary<Solid, (Solid Inside, Solid Outside)> outcomes = [];
    private readonly double[] values = [.. mesh.Nodes.Select(node => node.Star.Count > 0 ? surface[node.Place] : 0)];

    public void Apply()
    {
        DraftCell[] cells = Array.FindAll(mesh.Cells(), Matters);
        Array.ForEach(cells, MarkZeros);
        DraftEdge[] crossing =
        [
            .. cells.Where(cell => cell.Corners.Any(node => Sign(node) < 0) && cell.Corners.Any(node => Sign(node) > 0))
                .SelectMany(cell => cell.Edges).Where(Crosses).Distinct(),
        ];
        Snap(crossing);
        foreach (DraftEdge edge in crossing.Where(Crosses).OrderByDescending(edge => edge.Length))
        {
            DraftNode node = mesh.Split(edge, surface.Crossing(edge.A.Place, edge.B.Place));
            node.Surfaces = [.. node.Surfaces, surface];
            if (node.Surfaces.Length > 1)
            {
                node.TryMove(Surface.Project(node.Place, node.Surfaces), 0);
            }
        }

        foreach (DraftCell cell in leaf is null ? [] : mesh.Cells().Where(Matters))
        {
            cell.Undecided = IsInside(cell) ? outcomes[cell.Undecided].Inside : outcomes[cell.Undecided].Outside;
            if (cell.Undecided == Solid.Nothing)
            {
                mesh.Remove(cell);
            }
        }
    }

    private bool Matters(DraftCell cell)
    {
        if (leaf is null)
        {
            return true;
        }

        if (!outcomes.TryGetValue(cell.Undecided, out var outcome))
        {
            outcomes[cell.Undecided] = outcome = (cell.Undecided.Given(leaf, true), cell.Undecided.Given(leaf, false));
        }

        return outcome.Inside != outcome.Outside;
    }

    private int Sign(DraftNode node) => node.Surfaces.Contains(surface) ? 0 : values[node.Number] < 0 ? -1 : 1;

    private bool Crosses(DraftEdge edge) => Sign(edge.A) * Sign(edge.B) < 0;

    private void MarkZeros(DraftCell cell)
    {
        double largest = cell.Corners.Max(node => Math.Abs(values[node.Number]));
        foreach (DraftNode node in cell.Corners)
        {
            if (Math.Abs(values[node.Number]) <= 1e-3 * largest && Sign(node) != 0 && Math.Abs(surface.Distance(node.Place)) < Rounding)
            {
                node.Surfaces = [.. node.Surfaces, surface];
            }
        }
    }

    private void Snap(DraftEdge[] crossing)
    {
        var moves =
            from edge in crossing
            let share = surface.Crossing(edge.A.Place, edge.B.Place)
            let target = edge.A.Place + (share * (edge.B.Place - edge.A.Place))
            let ends = share < 0.5 ? (Near: edge.A, Far: edge.B) : (Near: edge.B, Far: edge.A)
            where Math.Min(share, 1 - share) < Reach && ends.Near.MayApproach(ends.Far)
            orderby (target - ends.Near.Place).Length
            select (edge, ends.Near, target);
        foreach ((DraftEdge edge, DraftNode node, Vec target) in moves)
        {
            Surface[] surfaces = [.. node.Surfaces, surface];
            Vec? place = surfaces.Length > 1 ? Surface.Project(target, surfaces) : target;
            if (Crosses(edge) && node.TryMove(place, Math.Min(LeastQuality, DraftCell.Worst(node.Star) / 2)))
            {
                node.Surfaces = surfaces;
            }
        }
    }

    private bool IsInside(DraftCell cell) => cell.Corners.Sum(Sign) is var sum and not 0
        ? sum < 0
        : surface.Distance(cell.Centre) < -LeastDepth * cell.Longest.Length;
}
