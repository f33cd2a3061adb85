using System.Globalization;
using System.IO.Hashing;
using System.Text;
using Reel.Formats.Arrays;
using Reel.Formats.Meshes;

namespace Reel.Formats.Vtk;

/// <summary>
/// Reads legacy .vtk files of points on a lattice, or of an unstructured grid: lines of keywords, each followed by its numbers.
/// </summary>
internal sealed class LegacyVtkReader(DataFile file, Bytes bytes)
{
    private readonly Words words = new(bytes, 0, bytes.Length);
    private readonly Contents?[] lines = new Contents?[3];

    /// <summary>Of an unstructured grid: its geometry by keyword, its data, and its fields.</summary>
    private readonly Dictionary<string, StoredArray> geometry = [];
    private readonly List<MeshArray> data = [];
    private readonly List<StoredArray> fields = [];
    private readonly XxHash128 digest = new();
    private long tuples = -1;

    private double[] origin = [0, 0, 0];
    private double[] spacing = [1, 1, 1];
    private int[]? counts;
    private Lattice? lattice;
    private Contents? positions;
    private Contents? visible;
    private double? time;
    private string kind = "";
    private bool binary;
    private bool cells;

    private int[] Counts => counts ?? throw new InvalidDataException("its DIMENSIONS are missing");

    private bool IsUnstructured => kind == "UNSTRUCTURED_GRID";

    public static bool Matches(ReadOnlySpan<byte> start) => start.IndexOf("# vtk DataFile"u8) is >= 0 and <= 3;

    public static void Read(DataFile file, KnownMeshes known) =>
        new LegacyVtkReader(file, file.Hold(Bytes.Map(file.Path))).ReadAll(known);

    private static InvalidDataException Damaged(string[] line) =>
        new($"the line '{string.Join(' ', line.Take(5).Select(Printable))}' is damaged or not supported; "
            + "save the file again, as .vti");

    private static string Printable(string word) => string.Concat(word.Take(30).Select(c => c is > ' ' and <= '~' ? c : '?'));

    private static long Count(string[] line, int at) =>
        long.TryParse(line.ElementAtOrDefault(at), NumberStyles.None, CultureInfo.InvariantCulture, out long count) && count <= int.MaxValue ? count : throw Damaged(line);

    private static double[] Triple(string[] line) => line.Length == 4
        ? [.. line[1..].Select(word => TextNumber.TryParse(word, out double value) && double.IsFinite(value) ? value : throw Damaged(line))]
        : throw Damaged(line);

    private static bool IsUnsigned(string type) => type.Replace("vtktype", "", StringComparison.Ordinal).StartsWith('u');

    private static NumberType TypeOf(string[] line, int at) => line.ElementAtOrDefault(at)?.ToLowerInvariant() switch
    {
        "double" => new(NumberKind.Float, 8, BigEndian: true),
        "float" => new(NumberKind.Float, 4, BigEndian: true),
        { } name => new(IsUnsigned(name) ? NumberKind.Unsigned : NumberKind.Signed, name switch
        {
            "char" or "signed_char" or "unsigned_char" or "vtktypeint8" or "vtktypeuint8" => 1,
            "short" or "unsigned_short" or "vtktypeint16" or "vtktypeuint16" => 2,
            "int" or "unsigned_int" or "vtkidtype" or "vtktypeint32" or "vtktypeuint32" => 4,
            "long" or "unsigned_long" or "vtktypeint64" or "vtktypeuint64" => 8,
            _ => throw Damaged(line),
        }, BigEndian: true),
        null => throw Damaged(line),
    };

    private void ReadAll(KnownMeshes known)
    {
        // The version, then a title that may be empty.
        words.Line();
        words.Line();
        string[] line = NextLine();
        binary = line.FirstOrDefault()?.ToUpperInvariant() switch { "BINARY" => true, "ASCII" => false, _ => throw Damaged(line) };
        while ((line = NextLine()).Length > 0)
        {
            if (!(IsUnstructured ? ReadMesh(line) : ReadGeometry(line)))
            {
                ReadData(line);
            }
        }

        if (IsUnstructured)
        {
            var piece =
                new MeshPiece(() => UnstructuredGrid.Positions(Section("POINTS")), Cells, data, digest.GetCurrentHashAsUInt128());
            UnstructuredGrid.Fill(file, [piece], fields, known);
            return;
        }

        if (visible is not null)
        {
            lattice?.Blank(visible);
        }

        file.Revise(array => lattice!.Masked(array) with { Time = time });
    }

    /// <summary>The words of the next line that has any, past any METADATA, which an empty line ends.</summary>
    private string[] NextLine()
    {
        string first;
        while ((first = Encoding.UTF8.GetString(words.Next())) == "METADATA")
        {
            for (words.Line(); words.Line().Length > 0;)
            {
            }
        }

        return $"{first} {words.Line()}".Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries);
    }

    private bool ReadGeometry(string[] line)
    {
        switch (line[0].ToUpperInvariant())
        {
            case "DATASET" when lattice is null:
                kind = line[^1].ToUpperInvariant() is "STRUCTURED_POINTS" or "RECTILINEAR_GRID" or "STRUCTURED_GRID" or "UNSTRUCTURED_GRID"
                    ? line[^1].ToUpperInvariant()
                    : throw new InvalidDataException($"it holds a VTK {Printable(line[^1])}, which is not read; "
                        + "save it as an unstructured grid (.vtu) or an image (.vti)");
                return true;
            case "DIMENSIONS" when counts is null:
                counts = Lattice.CheckedCounts(Triple(line));
                return true;
            case "ORIGIN" when lattice is null:
                origin = Triple(line);
                return true;
            case "SPACING" or "ASPECT_RATIO" when lattice is null:
                spacing = Triple(line);
                return true;
            case "X_COORDINATES" or "Y_COORDINATES" or "Z_COORDINATES":
                int axis = char.ToUpperInvariant(line[0][0]) - 'X';
                lines[axis] = Count(line, 1) == Counts[axis] ? Take([Counts[axis]], TypeOf(line, 2)) : throw Mismatch(line);
                return true;
            case "POINTS":
                positions = Count(line, 1) == Box.Product(Counts) ? Take([.. Counts, 3], TypeOf(line, 2)) : throw Mismatch(line);
                return true;
            case "BLANKING":
                visible = Count(line, 1) == Box.Product(Counts) ? Take(Counts, TypeOf(line, 2)) : throw Mismatch(line);
                return true;
            case "POINT_DATA" or "CELL_DATA":
                cells = line[0][0] is 'C' or 'c';
                lattice ??= MakeLattice();
                return Count(line, 1) == Box.Product(Lattice.ShapeOf(Counts, cells, 1)) ? true : throw Mismatch(line);
            default:
                return false;
        }
    }

    /// <summary>
    /// Since version 5, CELLS is followed by OFFSETS and CONNECTIVITY; before, each cell's nodes followed their count.
    /// </summary>
    private bool ReadMesh(string[] line)
    {
        var integer = new NumberType(NumberKind.Signed, 4, BigEndian: true);
        long start = words.Position;
        switch (line[0].ToUpperInvariant())
        {
            case "POINTS":
                geometry["POINTS"] = Tuples("POINTS", TypeOf(line, 2), MeshPoints.CheckCount(Count(line, 1)), 3);
                break;
            case "CELLS" when bytes.Peek(start, 16).IndexOf("OFFSETS"u8) >= 0:
                geometry["OFFSETS"] = Tuples("OFFSETS", TypeOf(NextLine(), 1), Count(line, 1), 1);
                geometry["CELLS"] = Tuples("CELLS", TypeOf(NextLine(), 1), Count(line, 2), 1);
                break;
            case "CELLS":
                geometry["CELLS"] = Tuples("CELLS", integer, Count(line, 2), 1);
                break;
            case "CELL_TYPES":
                geometry["CELL_TYPES"] = Tuples("CELL_TYPES", integer, MeshPoints.CheckCount(Count(line, 1)), 1);
                break;
            case "POINT_DATA" or "CELL_DATA":
                (cells, tuples) = (line[0][0] is 'C' or 'c', Count(line, 1));
                return true;
            default:
                return false;
        }

        using var stored = bytes.Stream(start, words.Position - start);
        digest.Append(stored);
        return true;
    }

    private StoredArray Tuples(string name, NumberType type, long count, long components) =>
        UnstructuredGrid.Tuples(file.Path, name, type, count, components, shape => Take(shape, type));

    private StoredArray Section(string keyword) =>
        geometry.GetValueOrDefault(keyword) ?? throw new InvalidDataException($"its {keyword} are missing");

    private CellList Cells()
    {
        int[] types = MeshPoints.Integers(Section("CELL_TYPES")), entries = MeshPoints.Integers(Section("CELLS"));
        List<int> ends = [.. geometry.TryGetValue("OFFSETS", out var offsets) ? MeshPoints.Integers(offsets).Skip(1) : []], nodes = [];
        for (int at = 0; offsets is null && at < entries.Length; at += 1 + entries[at])
        {
            nodes.AddRange(MeshPoints.Part(entries, at + 1, entries[at]));
            ends.Add(nodes.Count);
        }

        return UnstructuredGrid.Cells(
            Section("POINTS").Shape[0], types, [.. ends], offsets is null ? [.. nodes] : entries,
            (cell, own) => MeshPoints.Faces(own, out _));
    }

    private InvalidDataException Mismatch(string[] line) => new($"its {Printable(line[0])} count does not match its DIMENSIONS {string.Join(' ', Counts)}");

    private Lattice MakeLattice() => kind switch
    {
        "STRUCTURED_POINTS" => Lattice.Uniform(file, Counts, [0, 0, 0], origin, spacing),
        "RECTILINEAR_GRID" when !lines.Contains(null) => Lattice.Rectilinear(file.Path, Counts, lines!),
        "STRUCTURED_GRID" when positions is not null => Lattice.Structured(Counts, positions),
        _ => throw new InvalidDataException("its DATASET line or its coordinates are missing"),
    };

    private void ReadData(string[] line)
    {
        var colour = new NumberType(NumberKind.Unsigned, 1);
        switch (line[0].ToUpperInvariant())
        {
            case "SCALARS":
                long after = words.Position;
                if (!Ascii.EqualsIgnoreCase(words.Next(), "LOOKUP_TABLE"u8) || words.Line().Length == 0)
                {
                    words.Position = after;
                }

                Add(line, 1, line.Length > 3 ? Count(line, 3) : 1, TypeOf(line, 2));
                break;
            case "VECTORS" or "NORMALS" or "TENSORS" or "TENSORS6" or "GLOBAL_IDS":
                Add(line, 1, line[0].ToUpperInvariant() switch { "TENSORS" => 9, "TENSORS6" => 6, "GLOBAL_IDS" => 1, _ => 3 }, TypeOf(line, 2));
                break;
            case "TEXTURE_COORDINATES":
                Add(line, 1, Count(line, 2), TypeOf(line, 3));
                break;
            case "COLOR_SCALARS":
                // Colours are bytes, which text gives as fractions of 255.
                Add(line, 1, Count(line, 2), colour, binary ? null : new Packing(255, 0.5) { Curve = Math.Floor });
                break;
            case "LOOKUP_TABLE":
                Take([(int)Count(line, 2), 4], colour);
                break;
            case "FIELD":
                for (long left = Count(line, 2); left > 0; left--)
                {
                    ReadFieldArray(NextLine());
                }

                break;
            default:
                throw Damaged(line);
        }
    }

    /// <summary>The line is: name, components, tuples, type.</summary>
    private void ReadFieldArray(string[] line)
    {
        if (Count(line, 2) == (lattice is null ? tuples : Box.Product(Lattice.ShapeOf(Counts, cells, 1))))
        {
            Add(line, 0, Count(line, 1), TypeOf(line, 3));
            return;
        }

        int[] shape = StoredArray.CheckedShape([Count(line, 1), Count(line, 2)]);
        var array = new StoredArray(file.Path, line[0], shape, "", Take(shape, TypeOf(line, 3)));
        fields.Add(array);
        time = array.Cells == 1 && Lattice.IsTime(array.Name) ? array.ReadVector()[0] : time;
    }

    private void Add(string[] line, int nameAt, long components, NumberType type, Packing? packing = null)
    {
        if (IsUnstructured)
        {
            var values = Tuples(Uri.UnescapeDataString(line[nameAt]), type, tuples >= 0 ? tuples : throw Damaged(line), components);
            data.Add(new MeshArray(cells, values with { Contents = PackedContents.Of(values.Contents, packing) }));
            return;
        }

        int[] shape = Lattice.ShapeOf(Counts, cells, components);
        var contents = PackedContents.Of(Take(shape, type), packing);
        (lattice ?? throw Damaged(line)).Add(file, Uri.UnescapeDataString(line[nameAt]), cells, shape, type, contents);
    }

    /// <summary>Steps over the numbers that come next, and returns the way back to them.</summary>
    private WholeContents Take(int[] shape, NumberType type)
    {
        long start = words.Position, count = Box.Product(shape);
        if (binary)
        {
            var view = Lattice.View(bytes, start, shape, type);
            words.Position += count * type.Size;
            return WholeContents.Held(file.Path, view);
        }

        for (long i = 0; i < count; i++)
        {
            _ = words.Next().IsEmpty ? throw new EndOfStreamException() : 0;
        }

        return new WholeContents(file.Path, mapped: false, () => Lattice.View(new Words(bytes, start, bytes.Length).Numbers(count), 0, shape, NumberType.Double));
    }
}
