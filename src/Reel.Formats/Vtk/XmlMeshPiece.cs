using Reel.Formats.Arrays;
using Reel.Formats.Meshes;

namespace Reel.Formats.Vtk;

/// <summary>A Piece element of a .vtu file.</summary>
/// <param name="path">The file.</param>
/// <param name="decoder">Reads its arrays.</param>
/// <param name="piece">The element.</param>
/// <param name="arrays">The arrays inside it.</param>
internal sealed class XmlMeshPiece(string path, XmlArrays decoder, XmlTag piece, List<XmlTag> arrays)
{
    private readonly int nodes = MeshPoints.CheckCount(piece.Integer("NumberOfPoints", 0));
    private readonly int cells = MeshPoints.CheckCount(piece.Integer("NumberOfCells", 0));

    /// <param name="skipped">Hears of the arrays that hold no numbers.</param>
    public MeshPiece Read(Dictionary<string, string> skipped)
    {
        var data = new List<MeshArray>();
        foreach (var tag in arrays.Where(tag => tag.Parent is "PointData" or "CellData"))
        {
            if (decoder.TypeOf(tag) is null)
            {
                skipped[tag["Name"] ?? ""] = tag["type"] == "String" ? "text" : "flags, not numbers";
            }
            else
            {
                data.Add(new MeshArray(tag.Parent == "CellData", decoder.Tuples(tag, tag.Parent == "CellData" ? cells : nodes)));
            }
        }

        var geometry = arrays.FindAll(tag => tag.Parent is "Points" or "Cells");
        return new MeshPiece(
            () => nodes == 0 ? [[], [], []] : Reading(() => UnstructuredGrid.Positions(decoder.Tuples(Find("Points", null), nodes))),
            () => cells == 0 ? new CellList(nodes) : Reading(ReadCells),
            data,
            decoder.Digest(geometry, (long)nodes << 32 | (uint)cells));
    }

    private T Reading<T>(Func<T> read) => FileFaults.Reading(path, read);

    private XmlTag Find(string section, string? name) =>
        arrays.Find(tag => tag.Parent == section && (name is null || tag["Name"] == name))
        ?? throw new InvalidDataException($"its <{section}> are missing or incomplete");

    private int[] Integers(string name, long count) => MeshPoints.Integers(decoder.Tuples(Find("Cells", name), Math.Max(0, count)));

    private CellList ReadCells()
    {
        int[] ends = Integers("offsets", cells);
        var faces = new Lazy<Func<int, int[][]>>(() => arrays.Exists(tag => tag["Name"] == "faces") ? FaceStreams() : FaceTables());
        return UnstructuredGrid.Cells(
            nodes, Integers("types", cells), ends, Integers("connectivity", ends[^1]), (cell, _) => faces.Value(cell));
    }

    /// <summary>
    /// Each polyhedron's list of faces follows the last one's. Other cells have no end among the offsets, or repeat one.
    /// </summary>
    private Func<int, int[][]> FaceStreams()
    {
        int[] ends = Integers("faceoffsets", cells), stream = Integers("faces", ends.Max()), starts = new int[cells];
        for (int cell = 1; cell < cells; cell++)
        {
            starts[cell] = Math.Max(starts[cell - 1], ends[cell - 1]);
        }

        return cell => MeshPoints.Faces(MeshPoints.Part(stream, starts[cell], (long)ends[cell] - starts[cell]), out _);
    }

    /// <summary>Since VTK 9.4, polyhedra list their faces by number, and faces their nodes.</summary>
    private Func<int, int[][]> FaceTables()
    {
        static int[] Entry(int[] items, int[] ends, int n) => n < 0 || n >= ends.Length
            ? throw new InvalidDataException("its polyhedra are damaged")
            : MeshPoints.Part(items, n == 0 ? 0 : ends[n - 1], ends[n] - (n == 0 ? 0L : ends[n - 1])).ToArray();
        int[] cellEnds = Integers("polyhedron_offsets", cells), faces = Integers("polyhedron_to_faces", cellEnds.Max());
        int[] faceEnds = Integers("face_offsets", faces.Append(-1).Max() + 1L);
        int[] corners = Integers("face_connectivity", faceEnds.LastOrDefault());
        return cell => Array.ConvertAll(Entry(faces, cellEnds, cell), face => Entry(corners, faceEnds, face));
    }
}
