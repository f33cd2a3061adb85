namespace Reel.Formats.Hdf5;

/// <summary>Where an object keeps its links or attributes once it has many: blocks in rows of a table, doubling in size from the third row on.</summary>
internal sealed class FractalHeap
{
    private const string Part = "heap";

    private readonly Superblock file;
    private readonly int idSize;
    private readonly long hugeTree;
    private readonly int width;
    private readonly long firstBlock;
    private readonly long largestDirect;
    private readonly int offsetSize;
    private readonly long root;
    private readonly bool rootIsDirect;

    public FractalHeap(Superblock file, long address)
    {
        this.file = file;
        var cursor = file.Enter(address, "FRHP"u8, Part).Skip(1);
        idSize = cursor.UInt16();
        if (cursor.UInt16() != 0)
        {
            throw new InvalidDataException("groups with compressed link names are not supported; rewrite the file with h5repack");
        }

        hugeTree = file.Address(cursor.Skip(5 + file.LengthSize));
        width = cursor.Skip((9 * file.LengthSize) + file.AddressSize).UInt16();
        firstBlock = file.Length(cursor);
        largestDirect = file.Length(cursor);
        offsetSize = (cursor.UInt16() + 7) / 8;
        root = file.Address(cursor.Skip(2));
        rootIsDirect = cursor.UInt16() == 0;
        file.Verify(address, cursor.Position, Part);
        if (width == 0 || firstBlock <= 0)
        {
            throw Superblock.Damaged(Part);
        }
    }

    /// <summary>The position of the object whose heap ID lies at <paramref name="id"/>.</summary>
    public long Locate(long id)
    {
        var cursor = file.At(id);
        return (cursor.Byte() >> 4) switch
        {
            0 => Managed(cursor.Unsigned(offsetSize)),
            1 when idSize > file.AddressSize + file.LengthSize => file.Address(cursor),
            1 => Huge(cursor.Unsigned(Math.Min(8, idSize - 1))),
            2 => cursor.Position,
            _ => throw Superblock.Damaged(Part),
        };
    }

    private long Huge(long key) => BTrees.Version2(file, hugeTree)
        .Where(record => file.Length(file.At(record.Start + file.AddressSize + file.LengthSize)) == key)
        .Select(record => file.Address(file.At(record.Start)))
        .FirstOrDefault(Superblock.Nowhere);

    private long Managed(long offset)
    {
        long block = root;
        bool direct = rootIsDirect;
        for (int depth = 0; !direct; depth++)
        {
            Limits.CheckNesting(depth);
            long size = firstBlock, row = 0;
            for (; offset / size >= width; size = row++ == 0 ? size : checked(2 * size))
            {
                offset -= size * width;
            }

            var entries = file.Enter(block, "FHIB"u8, Part).Skip(1 + file.AddressSize + offsetSize);
            block = file.Address(entries.Skip(((row * width) + (offset / size)) * file.AddressSize));
            (offset, direct) = (offset % size, size <= largestDirect);
        }

        file.Enter(block, "FHDB"u8, Part);
        return block + offset;
    }
}
