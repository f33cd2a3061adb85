using System.Xml.Linq;
using Reel.Data.Meshes;
using Reel.Formats.Arrays;
using Reel.Formats.Meshes;
using static Reel.Formats.Xdmf.XdmfDocuments;

namespace Reel.Formats.Xdmf;

/// <summary>The cells of an unstructured grid. XDMF orders their nodes as VTK does.</summary>
internal static class XdmfTopology
{
    private const int Polyhedron = 16;

    /// <summary>By the name's first letters; and VTK's number for the shape, with the nodes of a linear cell.</summary>
    private static readonly (string Stem, int Vtk, int Nodes)[] Names =
    [
        ("polyvertex", 2, 1), ("polyline", 4, 2), ("edge", 21, 2), ("polygon", 7, 0), ("tri", 5, 3), ("quad", 9, 4), ("tet", 10, 4),
        ("pyramid", 14, 5), ("wedge", 13, 6), ("hex", 12, 8),
    ];

    /// <summary>The same by their numbers in a mixed topology. With no nodes here, the count follows the number.</summary>
    private static readonly Dictionary<int, (int Vtk, int Nodes)> Codes = new()
    {
        [1] = (2, 0),
        [2] = (4, 0),
        [3] = (7, 0),
        [4] = (5, 3),
        [5] = (9, 4),
        [6] = (10, 4),
        [7] = (14, 5),
        [8] = (13, 6),
        [9] = (12, 8),
        [34] = (21, 3),
        [35] = (9, 9),
        [36] = (5, 6),
        [37] = (9, 8),
        [38] = (10, 10),
        [39] = (14, 13),
        [40] = (13, 15),
        [41] = (13, 18),
        [48] = (12, 20),
        [49] = (12, 24),
        [50] = (12, 27),
    };

    public static bool IsUnstructured(XElement topology) =>
        Keyword(topology, "TopologyType", "Type")?.EndsWith("mesh", StringComparison.Ordinal) == false;

    public static CellList Read(XElement topology, int nodeCount, DataItems items)
    {
        string kind = Keyword(topology, "TopologyType", "Type") ?? "";
        var item = items.In(topology) is [var only] ? only
            : throw new InvalidDataException("its Topology does not list its elements; save it with their nodes");
        int[] entries = item.Integers();
        int first = DataItems.Lengths(Attribute(topology, "BaseOffset") ?? "0").FirstOrDefault();
        if (kind == "mixed")
        {
            return Mixed(entries, new CellList(nodeCount), first);
        }

        var (_, vtk, linear) = Array.Find(Names, name => kind.StartsWith(name.Stem, StringComparison.Ordinal));
        string? stated = kind.Split('_') is [_, var count] && count.All(char.IsAsciiDigit)
            ? count
            : Attribute(topology, "NodesPerElement");
        int nodes = DataItems.Lengths(stated ?? "")
            .FirstOrDefault(item.Shape is [_, > 1 and var last] && vtk is 0 or 2 or 4 or 7 ? last : linear);
        return nodes > 0 && entries.Length >= nodes && entries.Length % nodes == 0
            ? new CellList(nodeCount).AddAll(vtk == 0 ? new CellType(3, nodes) : CellType.OfVtk(vtk, nodes), entries, first)
            : throw new InvalidDataException("its Topology has no elements, or does not give NodesPerElement; correct the XML");
    }

    /// <summary>
    /// The mesh of some grids. Those with the same Geometry share their nodes, as when FEniCS lists the tagged facets in a grid of
    /// their own.
    /// </summary>
    public static Mesh ReadMesh(
        string path, IEnumerable<XElement> grids, XdmfDocuments documents, DataItems items, Diagnostics diagnostics)
    {
        var geometries = new OrderedDictionary<string, double[][]>();
        var parts = new List<(XElement Grid, CellList Cells, int FirstNode)>();
        foreach (var grid in grids)
        {
            if (documents.Children(grid, "Geometry") is [var geometry, ..] && documents.Children(grid, "Topology") is [var topology, ..]
                && IsUnstructured(topology))
            {
                string key = PathOf(geometry) + geometry;
                var positions = geometries.GetValueOrDefault(key)
                    ?? (geometries[key] = XdmfMesh.Positions(Keyword(geometry, "GeometryType", "Type") ?? "xyz", items.In(geometry)));
                int firstNode = geometries.Values.Take(geometries.IndexOf(key)).Sum(earlier => earlier[0].Length);
                parts.Add((grid, Read(topology, positions[0].Length, items), firstNode));
            }
        }

        var builder = new MeshBuilder(path, parts.Count > 0 ? MeshPoints.Join([.. geometries.Values]) : [[]]) { JoinsNodes = true };
        int rank = CellTags.RankOf(parts.Select(part => part.Cells));
        foreach (var (grid, cells, firstNode) in parts)
        {
            int[]? Numbers(XElement? element) => element is not null && items.In(element) is [var item, ..] ? item.Integers() : null;

            // FEniCSx calls the array of tags as it calls their grid.
            var onCells = documents.Children(grid, "Attribute").FindAll(attribute => Keyword(attribute, "Center") == "cell");
            var tagged = CellTags.Among(onCells, attribute => Attribute(attribute, "Name")) ?? onCells.Find(attribute =>
                grid.Parent?.Name.LocalName == "Domain" && Attribute(attribute, "Name") == Attribute(grid, "Name"));
            var groups = CellTags.Groups(cells, Numbers(tagged) is { } tags && tags.Length == cells.Count ? tags : null, rank, []);
            var sets = documents.Children(grid, "Set").ToLookup(set => Keyword(set, "SetType", "Type"));
            var members = (from set in sets["cell"] from cell in Numbers(set) ?? [] select (Name: Attribute(set, "Name"), Cell: cell))
                .ToLookup(member => member.Cell, member => member.Name ?? "set");
            builder.Add(cells, cell => groups(cell).Concat(members[cell]), firstNode);
            foreach (var set in sets["node"])
            {
                builder.AddNodes(Attribute(set, "Name") ?? "set", Array.ConvertAll(Numbers(set) ?? [], node => node + firstNode));
            }
        }

        return builder.Build(diagnostics);
    }

    private static CellList Mixed(int[] entries, CellList cells, int first)
    {
        for (int at = 0; at < entries.Length;)
        {
            int code = entries[at++];
            if (code == Polyhedron)
            {
                cells.AddPolyhedron([.. MeshPoints.Faces(entries.AsSpan(at), out int used)
                    .Select(face => Array.ConvertAll(face, node => node - first))]);
                at += used;
                continue;
            }

            var (vtk, nodes) = Codes.TryGetValue(code, out var known) ? known
                : throw new InvalidDataException(
                    $"its mixed Topology has elements of the unknown type {code}; save the values at the nodes");
            nodes = nodes > 0 ? nodes : MeshPoints.Part(entries, at++, 1)[0];
            var own = MeshPoints.Part(entries, at, nodes);
            cells.Add(CellType.OfVtk(vtk, nodes), own, first);
            at += nodes;
        }

        return cells;
    }
}
