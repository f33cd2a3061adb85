using System.Globalization;
using System.Runtime.InteropServices;
using System.Text;
using Reel.Data.Meshes;
using Reel.Formats.Arrays;
using Reel.Formats.Meshes;
using Reel.Formats.Vtk;

namespace Reel.Formats.Gmsh;

/// <summary>Reads the mesh of Gmsh's formats 2.2 and 4.1, as text or binary, with its physical groups.</summary>
internal sealed class GmshReader(string path, Bytes bytes)
{
    private static readonly int[] Hexahedron20 = [0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15];
    private static readonly int[] Wedge15 = [0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11];
    private static readonly int[] Pyramid13 = [0, 1, 2, 3, 4, 5, 8, 10, 6, 7, 9, 11, 12];

    /// <summary>By Gmsh's number, from 1.</summary>
    private static readonly CellType[] Types =
    [
        new(1, 2), CellType.Of(CellShape.Triangle, 3), CellType.Of(CellShape.Quadrilateral, 4), CellType.Of(CellShape.Tetrahedron, 4),
        CellType.Of(CellShape.Hexahedron, 8), CellType.Of(CellShape.Wedge, 6), CellType.Of(CellShape.Pyramid, 5),
        new(1, 3), CellType.Of(CellShape.Triangle, 6), CellType.Of(CellShape.Quadrilateral, 9),
        Ordered(CellShape.Tetrahedron, [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]),
        Ordered(CellShape.Hexahedron, [.. Hexahedron20, 22, 23, 21, 24, 20, 25, 26]),
        Ordered(CellShape.Wedge, [.. Wedge15, 15, 17, 16]), Ordered(CellShape.Pyramid, [.. Pyramid13, 13]),
        new(0, 1), CellType.Of(CellShape.Quadrilateral, 8),
        Ordered(CellShape.Hexahedron, Hexahedron20), Ordered(CellShape.Wedge, Wedge15), Ordered(CellShape.Pyramid, Pyramid13),
    ];

    private readonly Words words = new(bytes, 0, bytes.Length);
    private readonly Dictionary<(int Rank, int Tag), string> names = [];
    private readonly Dictionary<(int Rank, int Tag), int[]> entities = [];
    private readonly Dictionary<long, int> numbers = [];
    private readonly List<double>[] positions = [[], [], []];

    /// <summary>The physical groups of each cell.</summary>
    private readonly List<int[]> groups = [];
    private CellList? cells;
    private bool binary;
    private bool old;

    public static bool Matches(ReadOnlySpan<byte> start) => start.TrimStart(" \r\n"u8) is var text
        && (text.StartsWith("$MeshFormat"u8) || text.StartsWith("$Comments"u8));

    public static void Read(DataFile file)
    {
        file.Mesh = notes =>
        {
            using var bytes = Bytes.Map(file.Path);
            return new GmshReader(file.Path, bytes).ReadAll(notes);
        };
        file.Emptiness = $"it is a Gmsh mesh, whose values are not read; give it with {OptionName.Mesh}, beside the data";
    }

    private static CellType Ordered(CellShape shape, int[] order) => CellType.Of(shape, order.Length) with { Order = order };

    private static CellType TypeOf(int code) => code >= 1 && code <= Types.Length ? Types[code - 1]
        : throw new InvalidDataException($"it has elements of Gmsh's type {code}; mesh the body at order 1 or 2");

    private static InvalidDataException Damaged(string section) => new($"its ${section} are damaged");

    private static long Whole(double number) => double.IsInteger(number) && Math.Abs(number) < 1L << 53
        ? (long)number
        : throw new InvalidDataException("the file is damaged: a count or a tag is not a whole number");

    /// <summary>The list grows as the items come, so that a wrong count takes no memory.</summary>
    private static List<T> Repeat<T>(int count, Func<T> read)
    {
        List<T> items = [];
        while (items.Count < count)
        {
            items.Add(read());
        }

        return items;
    }

    private Mesh ReadAll(Diagnostics diagnostics)
    {
        while (Encoding.UTF8.GetString(words.Next()) is { Length: > 0 } word)
        {
            string section = word is ['$', .. var name]
                ? name
                : throw new InvalidDataException("the file is damaged between its sections");
            words.Line();
            ReadSection(section);
            words.Position = XmlTag.Seek(bytes, words.Position, Encoding.UTF8.GetBytes($"$End{section}"));
            _ = words.Next().IsEmpty ? throw new EndOfStreamException() : 0;
        }

        CellList all = cells ?? throw new EndOfStreamException();
        int rank = CellTags.RankOf([all]);
        var builder = new MeshBuilder(path, [.. positions.Select(axis => axis.ToArray())]);
        builder.Add(all, cell => groups[cell].Select(tag => CellTags.NameOf(all.TypeOf(cell).Rank, tag, rank, names)));
        return builder.Build(diagnostics);
    }

    private void ReadSection(string section)
    {
        Action? read = section switch
        {
            "MeshFormat" => ReadFormat,
            "PhysicalNames" => ReadNames,
            "Entities" => () => ReadEntities(partitioned: false),
            "PartitionedEntities" => ReadPartitions,
            "Nodes" => old ? ReadOldNodes : ReadNodes,
            "Elements" => old ? ReadOldElements : ReadElements,
            _ => null,
        };
        read?.Invoke();
    }

    private void ReadFormat()
    {
        (double version, double kind, double size) = (words.Number(), words.Number(), words.Number());
        words.Line();
        (old, binary) = (version < 3, kind == 1);
        if (version is not ((>= 2 and < 3) or 4.1) || (binary && (size != 8 || Int() != 1)))
        {
            throw new InvalidDataException("this version or byte order of Gmsh's format is not read; save it with -format msh41");
        }
    }

    /// <summary>These are text even in a binary file.</summary>
    private void ReadNames()
    {
        for (long left = Whole(words.Number()); left > 0; left--)
        {
            var group = ((int)Whole(words.Number()), (int)Whole(words.Number()));
            if (words.Line().Trim('"') is { Length: > 0 } name)
            {
                names[group] = name;
            }
        }
    }

    private void ReadPartitions()
    {
        Size();
        Repeat(2 * Count(), Int);
        ReadEntities(partitioned: true);
    }

    private void ReadEntities(bool partitioned)
    {
        foreach ((int rank, int count) in new[] { Count(), Count(), Count(), Count() }.Index())
        {
            for (int n = 0; n < count; n++)
            {
                // A wall between two partitions takes its groups from the volume that it cuts, and is no side.
                int tag = Int(), parentRank = partitioned ? Int() : rank;
                if (partitioned)
                {
                    Int();
                    Repeat(Count(), Int);
                }

                Repeat(rank == 0 ? 3 : 6, Real);
                int[] physical = [.. Repeat(Count(), () => Math.Abs(Math.Max(Int(), -int.MaxValue)))];
                entities[(rank, tag)] = parentRank == rank ? physical : [];
                Repeat(rank == 0 ? 0 : Count(), Int);
            }
        }
    }

    private void ReadNodes()
    {
        (int blocks, _, _, _) = (Count(), Count(), Size(), Size());
        for (int block = 0; block < blocks; block++)
        {
            (int rank, _, int parametric) = (Int(), Int(), Int());
            foreach (long tag in Repeat(Count(), Size))
            {
                AddNode(tag);
                Repeat(parametric == 0 ? 0 : rank, Real);
            }
        }
    }

    private void ReadOldNodes()
    {
        for (int left = OldCount(); left > 0; left--)
        {
            AddNode(Int());
        }
    }

    private void AddNode(long tag)
    {
        _ = cells is null && numbers.TryAdd(tag, MeshPoints.CheckCount(numbers.Count + 1L) - 1) ? 0 : throw Damaged("Nodes");
        Array.ForEach(positions, axis => axis.Add(Real()));
    }

    private void ReadElements()
    {
        (int blocks, _, _, _) = (Count(), Count(), Size(), Size());
        for (int block = 0; block < blocks; block++)
        {
            int[] physical = entities.GetValueOrDefault((Int(), Int()), []);
            CellType type = TypeOf(Int());
            for (int left = Count(); left > 0; left--)
            {
                Size();
                AddCell(type, physical);
            }
        }
    }

    /// <summary>A binary file gives the type and the number of tags for a run of elements, and text gives them for each.</summary>
    private void ReadOldElements()
    {
        for (int left = OldCount(); left > 0;)
        {
            int first = Int(), second = Int(), tags = Int();
            (CellType type, int run) = binary ? (TypeOf(first), second) : (TypeOf(second), 1);
            left -= run >= 1 && run <= left ? run : throw Damaged("Elements");
            for (; run > 0; run--)
            {
                Repeat(binary ? 1 : 0, Int);
                int physical = tags > 0 ? Int() : 0;
                Repeat(Math.Max(tags, 1) - 1, Int);
                AddCell(type, physical > 0 ? [physical] : []);
            }
        }
    }

    private void AddCell(CellType type, int[] physical)
    {
        Span<int> nodes = stackalloc int[type.Nodes];
        foreach (ref int node in nodes)
        {
            node = numbers.GetValueOrDefault(old ? Int() : Size(), -1);
        }

        (cells ??= new CellList(numbers.Count)).Add(type, nodes);
        groups.Add(physical);
    }

    private int OldCount() => long.TryParse(words.Line(), CultureInfo.InvariantCulture, out long count)
        ? Possible(count)
        : throw Damaged("Nodes or $Elements");

    private int Count() => Possible(Size());

    /// <summary>Whatever is counted takes a byte at least.</summary>
    private int Possible(long count) =>
        MeshPoints.CheckCount(count) <= bytes.Length - words.Position && count >= 0 ? (int)count : throw new EndOfStreamException();

    private int Int() => binary ? Take<int>() : checked((int)Whole(words.Number()));

    private long Size() => binary ? Take<long>() : Whole(words.Number());

    private double Real() => binary ? Take<double>() : words.Number();

    private unsafe T Take<T>()
        where T : unmanaged => MemoryMarshal.Read<T>(bytes.Span((words.Position += sizeof(T)) - sizeof(T), sizeof(T)));
}
