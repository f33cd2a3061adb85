using System.Numerics;
using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>A stored chunk. Bit i of <paramref name="Mask"/> is set if filter i was not applied to it.</summary>
internal readonly record struct Chunk(long Address, long Size, uint Mask)
{
    public static Chunk Unwritten => new(Superblock.Nowhere, 0, 0);
}

/// <summary>Finds a chunk by its place among the chunks, in any of the six indices that HDF5 has. Many threads may search at once.</summary>
internal sealed class ChunkIndex
{
    private const string Part = "chunk index";

    private readonly Superblock file;
    private readonly long[] most;
    private readonly long address;
    private readonly bool edgesUnfiltered;
    private readonly int[] shape;
    private readonly Lazy<Func<long, Chunk>> find;

    /// <summary>The axes from the slowest to the fastest in the numbering of chunks.</summary>
    private readonly int[] order;

    /// <summary>Reads the rest of a layout message, after its class.</summary>
    public ChunkIndex(Superblock file, ByteCursor layout, int version, int[] shape, long[] most, int elementSize)
    {
        (this.file, this.shape) = (file, shape);
        int flags = version < 4 ? 0 : layout.Byte(), rank = version < 3 ? shape.Length + 1 : layout.Byte(), width = version < 4 ? 4 : layout.Byte();
        address = version < 4 ? file.Address(layout) : 0;
        long[] extent = [.. Enumerable.Range(0, rank).Select(_ => layout.Unsigned(width))];
        if (rank != shape.Length + 1 || extent.Any(length => length <= 0) || extent[^1] != elementSize)
        {
            throw Superblock.Damaged(Part);
        }

        Extent = StoredArray.CheckedShape(extent[..^1]);
        ChunkBytes = checked(Box.Product(Extent) * elementSize);
        edgesUnfiltered = (flags & 1) != 0;
        int kind = version < 4 ? 0 : layout.Byte();
        var (size, mask) = kind == 1 && (flags & 2) != 0 ? (file.Length(layout), (uint)layout.UInt32()) : (ChunkBytes, 0);
        address = version < 4 ? address : file.Address(layout.Skip(kind switch { 3 => 1, 4 => 5, 5 => 6, _ => 0 }));

        // Arrays number the chunks of the largest shape that the dataset may take, with its unlimited axis first.
        bool array = kind is 2 or 3 or 4;
        this.most = [.. shape.Select((length, axis) => ((array && most[axis] >= 0 ? most[axis] : length) + Extent[axis] - 1) / Extent[axis])];
        order = [.. Enumerable.Range(0, shape.Length).OrderBy(axis => !(array && most[axis] < 0))];
        find = new(() => address == Superblock.Nowhere ? _ => Chunk.Unwritten : kind switch
        {
            0 => Listed(BTrees.Version1(file, address, 8 + (8 * rank)).Select(OldTreeEntry)),
            1 => _ => new Chunk(address, size, mask),
            2 => number => new Chunk(address + (number * ChunkBytes), ChunkBytes, 0),
            3 => FixedArray(),
            4 => ExtensibleArray(),
            5 => Listed(BTrees.Version2(file, address).Select(NewTreeEntry)),
            _ => throw Superblock.Damaged(Part),
        });
    }

    /// <summary>The shape of each chunk, also of those that overhang the array.</summary>
    public int[] Extent { get; }

    public long ChunkBytes { get; }

    /// <summary>The chunk that starts at an index of the array.</summary>
    public Chunk Find(int[] start)
    {
        var chunk = find.Value(Number([.. start.Select((at, axis) => (long)at / Extent[axis])]));
        return edgesUnfiltered && start.Where((at, axis) => Extent[axis] > shape[axis] - at).Any() ? chunk with { Mask = uint.MaxValue } : chunk;
    }

    private long Number(long[] place) => order.Aggregate(0L, (number, axis) => checked((number * most[axis]) + place[axis]));

    private Func<long, Chunk> Listed(IEnumerable<(long[] Place, Chunk Chunk)> entries)
    {
        var chunks = new Dictionary<long, Chunk>();
        foreach (var (place, chunk) in entries)
        {
            if (place.Where((at, axis) => at < 0 || at >= most[axis]).Any() || !chunks.TryAdd(Number(place), chunk))
            {
                throw Superblock.Damaged(Part);
            }
        }

        return number => chunks.GetValueOrDefault(number, Chunk.Unwritten);
    }

    private (long[] Place, Chunk Chunk) OldTreeEntry((long Key, long Child) entry)
    {
        var key = file.At(entry.Key);
        var chunk = new Chunk(entry.Child, key.UInt32(), (uint)key.UInt32());
        return ([.. Extent.Select(length => Math.DivRem(key.Int64(), length) is (var place, 0) ? place : -1)], chunk);
    }

    private (long[] Place, Chunk Chunk) NewTreeEntry((long Start, int Size) record)
    {
        int size = record.Size - (8 * Extent.Length);
        var place = file.At(record.Start + size);
        return ([.. Extent.Select(_ => place.Int64())], Entry(record.Start, size));
    }

    /// <summary>An address, and for a filtered chunk also its size and mask.</summary>
    private Chunk Entry(long start, int size)
    {
        var cursor = file.At(start);
        return size == file.AddressSize
            ? new Chunk(file.Address(cursor), ChunkBytes, 0)
            : new Chunk(file.Address(cursor), cursor.Unsigned(size - file.AddressSize - 4), (uint)cursor.UInt32());
    }

    private bool IsSet(long bitmap, long bit) => (file.At(bitmap + (bit / 8)).Byte() & (128 >> (int)(bit % 8))) != 0;

    /// <summary>Pages of entries follow their block's checksum, and each ends in one of its own.</summary>
    private Chunk Paged(long checksum, long number, long page, int size) => Entry(checksum + 4 + (number * size) + (number / page * 4), size);

    private Func<long, Chunk> FixedArray()
    {
        var header = file.Enter(address, "FAHD"u8, Part).Skip(2);
        int size = header.Byte();
        long page = 1L << (header.Byte() & 31), count = file.Length(header), block = file.Address(header);
        file.Verify(address, header.Position, Part);
        if (block == Superblock.Nowhere)
        {
            return _ => Chunk.Unwritten;
        }

        long body = file.Enter(block, "FADB"u8, Part).Position + 2 + file.AddressSize;
        long end = body + (count <= page ? count * size : (((count + page - 1) / page) + 7) / 8);
        file.Verify(block, end, Part);
        return number => number >= count ? throw Superblock.Damaged(Part)
            : count <= page ? Entry(body + (number * size), size)
            : IsSet(body, number / page) ? Paged(end, number, page, size) : Chunk.Unwritten;
    }

    /// <summary>
    /// The first entries lie in the index block. Then come levels s = 0, 1, … of 2^⌊s/2⌋ blocks of 2^⌈s/2⌉ times the least number of
    /// entries. The index block points to the blocks of the first levels itself, and to a list of them for each later level.
    /// </summary>
    private Func<long, Chunk> ExtensibleArray()
    {
        var header = file.Enter(address, "EAHD"u8, Part).Skip(2);
        int size = header.Byte(), offsetSize = (header.Byte() + 7) / 8, inline = header.Byte(), least = header.Byte(), pointers = header.Byte();
        long page = 1L << (header.Byte() & 31), count = file.Length(header.Skip(4 * file.LengthSize)), index = file.Address(header.Skip(file.LengthSize));
        file.Verify(address, least > 0 ? header.Position : throw Superblock.Damaged(Part), Part);
        int nearLevels = 2 * BitOperations.Log2((uint)pointers);
        long Body(long block, ReadOnlySpan<byte> signature) => file.Enter(block, signature, Part).Position + 2 + file.AddressSize;
        long Pointer(long list, long i) => file.Address(file.At(list + (i * file.AddressSize)));

        Chunk InBlocks(long number, long lists)
        {
            int level = BitOperations.Log2((ulong)(number / least) + 1);
            long blocks = 1L << (level / 2), length = (long)least << ((level + 1) / 2), pages = length > page ? length / page : 0;
            var (block, entry) = Math.DivRem(number - (((1L << level) - 1) * least), length);
            long list = lists + (Enumerable.Range(0, level).Sum(s => 1L << (s / 2)) * file.AddressSize);
            if (level >= nearLevels)
            {
                long far = Pointer(lists, (2 * (pointers - 1)) + level - nearLevels);
                if (far == Superblock.Nowhere || (pages > 0 && !IsSet(Body(far, "EASB"u8) + offsetSize, (block * pages) + (entry / page))))
                {
                    return Chunk.Unwritten;
                }

                list = Body(far, "EASB"u8) + offsetSize + (blocks * ((pages + 7) / 8));
            }

            long data = Pointer(list, block);
            return data == Superblock.Nowhere ? Chunk.Unwritten
                : pages > 0 ? Paged(Body(data, "EADB"u8) + offsetSize, entry, page, size)
                : Entry(Body(data, "EADB"u8) + offsetSize + (entry * size), size);
        }

        return number => number >= count || index == Superblock.Nowhere ? Chunk.Unwritten
            : number < inline ? Entry(Body(index, "EAIB"u8) + (number * size), size)
            : InBlocks(number - inline, Body(index, "EAIB"u8) + (inline * size));
    }
}
