using System.Globalization;
using System.Text;
using Reel.Formats.Arrays;

namespace Reel.Formats.Vtk;

/// <summary>Reads legacy .vtk files of structured points, rectilinear grids and structured grids: lines of keywords, each followed by its numbers.</summary>
internal sealed class LegacyVtkReader(DataFile file, Bytes bytes)
{
    private readonly Words words = new(bytes, 0, bytes.Length);
    private readonly Contents?[] lines = new Contents?[3];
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

    public static bool Matches(ReadOnlySpan<byte> start) => start.IndexOf("# vtk DataFile"u8) is >= 0 and <= 3;

    public static void Read(DataFile file) => new LegacyVtkReader(file, file.Hold(Bytes.Map(file.Path))).ReadAll();

    private static InvalidDataException Damaged(string[] line) =>
        new($"the line '{string.Join(' ', line.Take(5).Select(Printable))}' is damaged or not supported; "
            + "save the file again, as .vti");

    private static string Printable(string word) => string.Concat(word.Take(30).Select(c => c is > ' ' and <= '~' ? c : '?'));

    private static long Count(string[] line, int at) =>
        long.TryParse(line.ElementAtOrDefault(at), NumberStyles.None, CultureInfo.InvariantCulture, out long count) && count <= int.MaxValue ? count : throw Damaged(line);

    private static double[] Triple(string[] line) => line.Length == 4
        ? [.. line[1..].Select(word => TextNumber.TryParse(word, out double value) && double.IsFinite(value) ? value : throw Damaged(line))]
        : throw Damaged(line);

    private static NumberType TypeOf(string[] line, int at) => line.ElementAtOrDefault(at)?.ToLowerInvariant() switch
    {
        "double" => new(NumberKind.Float, 8, BigEndian: true),
        "float" => new(NumberKind.Float, 4, BigEndian: true),
        { } name => new(name.StartsWith("unsigned_", StringComparison.Ordinal) || name == "vtktypeuint64" ? NumberKind.Unsigned : NumberKind.Signed, name switch
        {
            "char" or "signed_char" or "unsigned_char" => 1,
            "short" or "unsigned_short" => 2,
            "int" or "unsigned_int" or "vtkidtype" => 4,
            "long" or "unsigned_long" or "vtktypeint64" or "vtktypeuint64" => 8,
            _ => throw Damaged(line),
        }, BigEndian: true),
        null => throw Damaged(line),
    };

    private void ReadAll()
    {
        // The version, then a title that may be empty.
        words.Line();
        words.Line();
        string[] line = NextLine();
        binary = line.FirstOrDefault()?.ToUpperInvariant() switch { "BINARY" => true, "ASCII" => false, _ => throw Damaged(line) };
        while ((line = NextLine()).Length > 0)
        {
            if (!ReadGeometry(line))
            {
                ReadData(line);
            }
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
            case "DATASET":
                kind = line[^1].ToUpperInvariant() is "STRUCTURED_POINTS" or "RECTILINEAR_GRID" or "STRUCTURED_GRID"
                    ? line[^1].ToUpperInvariant()
                    : throw new InvalidDataException($"it holds a VTK {Printable(line[^1])}, which is not read; save it as XDMF or Exodus, or resample it (.vti)");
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
        if (lattice is not null && Count(line, 2) == Box.Product(Lattice.ShapeOf(Counts, cells, 1)))
        {
            Add(line, 0, Count(line, 1), TypeOf(line, 3));
            return;
        }

        int[] shape = StoredArray.CheckedShape([Count(line, 1), Count(line, 2)]);
        var array = new StoredArray(file.Path, line[0], shape, "", Take(shape, TypeOf(line, 3)));
        time = array.Cells == 1 && Lattice.IsTime(array.Name) ? array.ReadVector()[0] : time;
    }

    private void Add(string[] line, int nameAt, long components, NumberType type, Packing? packing = null)
    {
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
