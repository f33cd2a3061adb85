using System.IO.Hashing;
using System.Runtime.InteropServices;
using Reel.Data;
using Reel.Data.Meshes;
using Reel.Formats.Arrays;

namespace Reel.Formats.Meshes;

/// <summary>
/// Makes a mesh of what a file lists. The cells of the highest dimension are the body, and groups of them are regions; groups of cells
/// of the next dimension are sides.
/// </summary>
/// <param name="path">The file.</param>
/// <param name="positions">The nodes' x, y and any z.</param>
internal sealed class MeshBuilder(string path, double[][] positions)
{
    private readonly List<(CellList Cells, int FirstNode, Func<int, IEnumerable<string>> Groups)> parts = [];
    private readonly Dictionary<string, List<int[]>> sides = [];
    private readonly Dictionary<string, int[]> nodeSets = [];

    /// <summary>True for a format made for pictures, whose pieces or even cells each have their own copies of the nodes.</summary>
    public bool JoinsNodes { get; init; }

    /// <summary>What a model calls a group that its file only numbers.</summary>
    public static string Numbered(bool isRegion, long number) =>
        FormattableString.Invariant($"{(isRegion ? "region" : "side")}{number}");

    /// <summary>Adds cells, with the names of the groups that each is in. One that is listed again only joins more groups.</summary>
    public void Add(CellList cells, Func<int, IEnumerable<string>> groups, int firstNode = 0) => parts.Add((cells, firstNode, groups));

    public void AddFacet(string side, int[] corners) => Members(sides, side).Add(corners);

    public void AddNodes(string side, int[] nodes) =>
        nodeSets[Identifier(side)] = nodes.All(node => node >= 0 && node < positions[0].Length)
            ? nodes
            : throw new InvalidDataException($"'{side}' names a node that the mesh lacks");

    public Mesh Build(Diagnostics diagnostics)
    {
        int rank = CellTags.RankOf(parts.Select(part => part.Cells));
        if (rank < 2 || positions.Length < rank)
        {
            throw new InvalidDataException("its mesh has no cells of two or three dimensions; mesh the body itself, and in Gmsh put "
                + "it in a physical group too");
        }

        if (positions.Any(axis => !axis.All(double.IsFinite)))
        {
            throw new InvalidDataException("a node's position is not a number");
        }

        int[] firsts = Coincidence.Firsts(positions);
        int[] numbers = JoinsNodes ? firsts : [.. Enumerable.Range(0, firsts.Length)];
        var blocks = new OrderedDictionary<(CellShape Shape, int Nodes), List<int>>();
        var known = new Dictionary<ulong, (int Block, int Index)>();
        var regions = new Dictionary<string, List<(int Block, int Index)>>();
        foreach (var (cells, firstNode, groups) in parts)
        {
            for (int cell = 0; cell < cells.Count; cell++)
            {
                CellType type = cells.TypeOf(cell);
                int[] nodes = Array.ConvertAll(cells[cell].ToArray(), node => numbers[firstNode + node]);
                if (type.Rank == rank)
                {
                    ref var place = ref CollectionsMarshal.GetValueRefOrAddDefault(known, Key(nodes[..type.Corners]), out bool seen);
                    place = seen ? place : Append(blocks, type, nodes);
                    foreach (string name in groups(cell))
                    {
                        Members(regions, name).Add(place);
                    }
                }
                else if (type.Rank == rank - 1 && type.Corners >= rank && type.Corners <= 4)
                {
                    groups(cell).ToList().ForEach(name => AddFacet(name, nodes[..type.Corners]));
                }
            }
        }

        CellBlock[] body = [.. blocks.Select(block => new CellBlock(block.Key.Shape, block.Key.Nodes, [.. block.Value]))];
        int[] before = [.. body.Select((_, block) => body.Take(block).Sum(earlier => earlier.Count))];
        Report(firsts, body, diagnostics);
        return new Mesh(path, Cloud(rank), body)
        {
            Regions = regions.ToDictionary(
                region => region.Key, region => region.Value.Select(cell => before[cell.Block] + cell.Index).Distinct().ToArray()),
            Sides = sides.ToDictionary(side => side.Key, side => side.Value.ToArray()),
            NodeSets = nodeSets.ToDictionary(set => set.Key, set => Array.ConvertAll(set.Value, node => numbers[node])),
        };
    }

    /// <summary>A model can name "inner wall" as inner_wall.</summary>
    private static string Identifier(string name) =>
        (name is [] or [>= '0' and <= '9', ..] ? "_" : "")
        + string.Concat(name.Select(letter => char.IsLetterOrDigit(letter) ? letter : '_'));

    private static List<T> Members<T>(Dictionary<string, List<T>> groups, string name) =>
        CollectionsMarshal.GetValueRefOrAddDefault(groups, Identifier(name), out _) ??= [];

    private static ulong Key(int[] corners)
    {
        Array.Sort(corners);
        return XxHash3.HashToUInt64(MemoryMarshal.AsBytes(corners.AsSpan()));
    }

    private static (int Block, int Index) Append(OrderedDictionary<(CellShape, int), List<int>> blocks, CellType type, int[] nodes)
    {
        CellShape shape = type.Shape
            ?? throw new InvalidDataException($"its mesh has a cell of {type.Nodes} nodes that is no linear or "
            + "quadratic triangle, quadrilateral, tetrahedron, hexahedron, wedge or pyramid; mesh the body with those, "
            + "or fit the values by regression, with no 'domain'");
        if (!blocks.TryGetValue((shape, type.Nodes), out var block))
        {
            blocks[(shape, type.Nodes)] = block = [];
        }

        block.AddRange(nodes);
        return (blocks.IndexOf((shape, type.Nodes)), (block.Count / type.Nodes) - 1);
    }

    /// <summary>A mesh of faces in a plane of constant z has no z.</summary>
    private PointCloud Cloud(int rank) => MeshPoints.Cloud(rank == 2 && positions.Length == 3 && MeshPoints.IsFlat(positions, 2)
        ? positions[..2]
        : positions);

    private void Report(int[] firsts, CellBlock[] body, Diagnostics diagnostics)
    {
        int[] used = JoinsNodes ? [.. Enumerable.Range(0, firsts.Length)] : [.. body.SelectMany(block => block.Nodes).Distinct()];
        int copies = used.Length - used.DistinctBy(node => firsts[node]).Count();
        if (copies > 0 && JoinsNodes)
        {
            diagnostics.Note(
                "coincident_nodes", $"{path}: {Spelling.Count(copies, "node")} at the places of others were joined with them");
        }
        else if (copies > 0)
        {
            diagnostics.Warn("coincident_nodes", $"{path}: {Spelling.Count(copies, "node")} at the places of others are kept apart, "
                + "so nothing flows there; if the parts should touch, merge their nodes, as Gmsh's Coherence does");
        }
    }
}
