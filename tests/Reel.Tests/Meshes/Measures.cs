using Reel.Data.Meshes;

namespace Reel.Tests.Meshes;

/// <summary>Sizes and qualities of a mesh, by plain quadrature.</summary>
internal static class Measures
{
    /// <summary>Exact: the determinant has the degree of the rank, and so have these rules.</summary>
    public static double Volume(SimplexMesh mesh, IEnumerable<int>? elements = null)
    {
        const double S = 1.0 / 6;
        (double[] Xi, double Weight)[] rule = mesh.Rank == 2
            ? [([0.5, 0], S), ([0, 0.5], S), ([0.5, 0.5], S)]
            : [([0.25, 0.25, 0.25], -0.8 * S), ([S, S, S], 0.075), ([0.5, S, S], 0.075), ([S, 0.5, S], 0.075), ([S, S, 0.5], 0.075)];
        var jacobian = new double[mesh.Rank * mesh.Rank];
        return (elements ?? Enumerable.Range(0, mesh.Count)).Sum(e => rule.Sum(at => at.Weight * mesh.Jacobian(e, at.Xi, jacobian)));
    }

    /// <summary>The length or area of a side, with its facets taken as flat.</summary>
    public static double Side(SimplexMesh mesh, string name) => mesh.Sides[name].Sum(facet =>
    {
        Vec[] p = [.. mesh.NodesOf(facet).Select(mesh.Place)];
        return mesh.Rank == 2 ? (p[1] - p[0]).Length : (p[1] - p[0]).Cross(p[2] - p[0]).Length / 2;
    });

    public static double WorstQuality(SimplexMesh mesh) => Enumerable.Range(0, mesh.Count).Min(e => new DraftCell(
        [.. mesh[e][..mesh.Simplex.Corners].ToArray()
            .Select(node => new DraftNode(node, mesh.Place(node), []))], Solid.Everything).Quality);

    /// <summary>No two elements overlap, none is inverted, and the boundary is the one that the elements have.</summary>
    public static void AssertSound(SimplexMesh mesh)
    {
        var table = new FacetTable(
            mesh.Rank, [.. Enumerable.Range(0, mesh.Count).SelectMany(e => mesh[e][..mesh.Simplex.Corners].ToArray())]);
        Assert.Null(table.Overlap);
        Assert.True(table.Boundary.ToHashSet().SetEquals(mesh.Boundary));
        Assert.True(WorstQuality(mesh) > 0);
        Assert.True(Enumerable.Range(0, mesh.Count).Min(mesh.Distortion) > 0);
    }
}
