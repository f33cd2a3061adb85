namespace Reel.Formats.Meshes;

/// <summary>VTK and XDMF have no groups of their own, so writers keep each cell's group as a number in an array.</summary>
internal static class CellTags
{
    /// <summary>As meshio, Gmsh, FEniCS, MFEM, deal.II, OpenGeoSys and ParaView call it, the likeliest first.</summary>
    private static readonly string[] Usual =
    [
        "gmsh:physical", "name_to_read", "cell_tags", "facet_tags", "cell tags", "facet tags", "mesh_tags", "region", "regions", "side",
        "boundaries", "subdomains", "material", "MaterialID", "MaterialIDs", "material_id", "attribute", "medit:ref",
        "CellEntityIds", "ObjectId",
    ];

    /// <summary>The one of some arrays that holds the groups, if any does.</summary>
    public static T? Among<T>(IEnumerable<T> arrays, Func<T, string?> name)
        where T : class =>
            Usual.SelectMany(usual => arrays.Where(array => usual.Equals(name(array), StringComparison.OrdinalIgnoreCase)))
            .FirstOrDefault();

    /// <summary>The groups of each cell, for <see cref="MeshBuilder.Add"/>.</summary>
    /// <param name="cells">The cells.</param>
    /// <param name="tags">A number for each, or null.</param>
    /// <param name="rank">The body's dimension.</param>
    /// <param name="names">What the file calls some of the groups, by their dimension and number.</param>
    public static Func<int, IEnumerable<string>> Groups(CellList cells, int[]? tags, int rank, Dictionary<(int, int), string> names) =>
        cell => tags is null || tags[cell] < 0 ? [] : [NameOf(cells.TypeOf(cell).Rank, tags[cell], rank, names)];

    /// <summary>The name of a group of cells of some dimension, in a body of the dimension <paramref name="rank"/>.</summary>
    public static string NameOf(int dimension, int tag, int rank, Dictionary<(int, int), string> names) =>
        names.GetValueOrDefault((dimension, tag)) ?? MeshBuilder.Numbered(dimension == rank, tag);

    public static int RankOf(IEnumerable<CellList> lists) =>
        lists.SelectMany(cells => Enumerable.Range(0, cells.Count), (cells, cell) => cells.TypeOf(cell).Rank).Append(0).Max();
}
