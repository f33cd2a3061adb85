using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>A small named value on a group or dataset. Only its name is read until the value is asked for.</summary>
internal sealed class Hdf5Attribute
{
    private const int MostElements = 1 << 12;

    private readonly Superblock file;
    private readonly int sharing;
    private readonly long typeStart;
    private readonly long spaceStart;
    private readonly long dataStart;

    public Hdf5Attribute(Superblock file, long start)
    {
        this.file = file;
        var cursor = file.At(start);
        int version = cursor.Byte(), flags = cursor.Byte();
        int Size() => version == 1 ? (cursor.UInt16() + 7) & ~7 : cursor.UInt16();
        int nameSize = Size(), typeSize = Size(), spaceSize = Size();
        Name = Superblock.Text(cursor.Skip(version == 3 ? 1 : 0).Take(nameSize));
        sharing = version == 1 ? 0 : flags;
        (typeStart, spaceStart, dataStart) = (cursor.Position, cursor.Position + typeSize, cursor.Position + typeSize + spaceSize);
    }

    public string Name { get; }

    public bool IsFloat => Elements().Type.Number?.Kind == NumberKind.Float;

    /// <summary>Null if the value is not numeric.</summary>
    public double[]? Numbers() => Elements() is ({ Number: { } number }, var starts)
        ? [.. starts.Select(start => number.Decode(file.Bytes.Span(start, number.Size))[0])]
        : null;

    public string[] Texts() => Elements() switch
    {
        ({ Class: TypeClass.Text } type, var starts) => [.. starts.Select(start => Superblock.Text(file.Bytes.Span(start, type.Size)).TrimEnd())],
        ({ Class: TypeClass.VariableText }, var starts) => [.. starts.Select(InHeap).Select(text => Superblock.Text(file.Bytes.Span(text.Start, text.Count)))],
        _ => [],
    };

    /// <summary>The addresses in a list of lists of references, such as the scales of each axis.</summary>
    public long[][] References() => Elements() is ({ Class: TypeClass.Sequence }, var starts)
        ? [.. starts.Select(InHeap).Select(list => Enumerable.Range(0, (int)Math.Min(list.Count, MostElements))
            .Select(i => file.Address(file.At(list.Start + (i * file.AddressSize)))).ToArray())]
        : [];

    private (Datatype Type, IEnumerable<long> Starts) Elements()
    {
        ByteCursor Part(long start, int flag, Message kind) => (sharing & flag) != 0 ? Hdf5Object.Follow(file, file.At(start), kind) : file.At(start);
        var type = Datatype.Read(Part(typeStart, 1, Message.Datatype));
        long count = Datatype.ReadSpace(file, Part(spaceStart, 2, Message.Dataspace)) is { } space ? Box.Product(space.Shape) : 0;
        return (type, Enumerable.Range(0, (int)Math.Min(count, MostElements)).Select(i => dataStart + ((long)i * type.Size)));
    }

    /// <summary>A value of varying length is a count, the address of a global heap, and an index in that.</summary>
    private (long Start, long Count) InHeap(long element)
    {
        var cursor = file.At(element);
        long count = cursor.UInt32(), heap = file.Address(cursor), index = cursor.UInt32();
        if (count == 0)
        {
            return (0, 0);
        }

        var (start, size) = GlobalHeap.Find(file, heap, index);
        return size >= count ? (start, count) : throw Superblock.Damaged("heap");
    }
}
