using Reel.Data.Meshes;

namespace Reel.Jobs.Reports;

/// <summary>Draws a mesh with its regions and its sides. Of a solid, it draws the boundary that faces the viewer.</summary>
internal static class BodySection
{
    /// <summary>More edges would be a blot, so a finer mesh shows only its boundary.</summary>
    private const int MostEdges = 12_000, MostSensors = 1500;

    /// <summary>Rightward, upward and towards the viewer, who looks at a solid from above one corner.</summary>
    private static readonly Vec[] Oblique = [new(0.8, 0.6, 0), new(-0.264, 0.352, 0.898), new(0.539, -0.718, 0.44)];

    /// <param name="mesh">The body.</param>
    /// <param name="origin">A sentence on where the mesh is from.</param>
    /// <param name="sensors">Places to mark.</param>
    public static Html Draw(SimplexMesh mesh, string origin, Vec[] sensors)
    {
        Vec[] view = mesh.Rank == 2 ? [Vec.Unit(0), Vec.Unit(1)] : Oblique;
        Curve Line(string name, Vec[] places) => new(name, [.. places.Select(view[0].Dot)], [.. places.Select(view[1].Dot)]);
        Curve Edges(string name, IEnumerable<int[]> cells) =>
            Line(name, [.. cells.SelectMany(EdgesOf).DistinctBy(edge => edge[2]).SelectMany(edge => Trace(mesh, edge))]);
        bool IsVisible(int[] face) => mesh.Rank == 2
            || (mesh.Place(face[1]) - mesh.Place(face[0])).Cross(mesh.Place(face[2]) - mesh.Place(face[0])).Dot(view[2]) > 0;

        bool whole = (mesh.Rank == 2 ? mesh.Nodes.Count - mesh.Vertices : mesh.Boundary.Length) <= MostEdges;
        IEnumerable<Curve> regions = Grouped(mesh.Regions, Enumerable.Range(0, mesh.Count), "elements")
            .Select(region => Edges(region.Key, region.Value.Select(element => mesh[element].ToArray())) with { Thin = true });
        IEnumerable<Curve> sides = Grouped(mesh.Sides, mesh.Boundary, "boundary").Select(side => Edges(side.Key,
            Plane.Spread(side.Value.Length, MostEdges).Select(k => mesh.NodesOf(side.Value[k]))
                .Where(IsVisible)) with
        { Thin = mesh.Rank == 3 });
        Curve marks = Line("sensors", [.. Plane.Spread(sensors.Length, MostSensors).Select(k => sensors[k])]) with { Dotted = true };
        Curve[] curves = [.. (mesh.Rank == 2 && whole ? regions : []).Concat(sides).Append(marks).Where(curve => curve.Up.Length > 0)];
        return Html.Section(
            "Body",
            Html.Paragraph($"{origin} It has {mesh.Count} {(mesh.Rank == 2 ? "triangles" : "tetrahedra")}."
                + (mesh.Rank == 3 ? " These are the facets that face the viewer, with z upward." : "")
                + (whole ? "" : " They are too many to draw them all.")),
            Html.Panels(Plot.ToScale("the mesh", curves, mesh.Rank == 2 ? ("x", "y") : ("", ""))));
    }

    /// <summary>The named groups, and then whatever is in none.</summary>
    private static IEnumerable<KeyValuePair<string, T[]>> Grouped<T>(
        IReadOnlyDictionary<string, T[]> groups, IEnumerable<T> all, string rest) =>
        groups.Append(new(rest, [.. all.Except(groups.Values.SelectMany(members => members))]));

    /// <summary>Each edge of a quadratic line or triangle, as its ends and its middle.</summary>
    private static IEnumerable<int[]> EdgesOf(int[] nodes) =>
        nodes.Length == 3 ? [nodes] : Simplex.Of(2).Faces.Select(edge => Array.ConvertAll(edge, node => nodes[node]));

    /// <summary>Points along an edge's parabola, and a break.</summary>
    private static IEnumerable<Vec> Trace(SimplexMesh mesh, int[] edge)
    {
        (Vec a, Vec b) = (mesh.Place(edge[0]), mesh.Place(edge[1]));
        Vec bulge = mesh.Place(edge[2]) - ((a + b) / 2);
        double[] shares = bulge.Length > 0.01 * (b - a).Length ? [0, 0.25, 0.5, 0.75, 1, double.NaN] : [0, 1, double.NaN];
        return shares.Select(share => a + (share * (b - a)) + (4 * share * (1 - share) * bulge));
    }
}
