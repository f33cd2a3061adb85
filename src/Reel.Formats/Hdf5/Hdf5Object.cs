using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>The kinds of object header message that matter here.</summary>
internal enum Message
{
    Dataspace = 1,
    LinkInfo = 2,
    Datatype = 3,
    OldFillValue = 4,
    FillValue = 5,
    Link = 6,
    ExternalFiles = 7,
    Layout = 8,
    GroupInfo = 10,
    Filters = 11,
    Attribute = 12,
    Continuation = 16,
    SymbolTable = 17,
    AttributeInfo = 21,
}

/// <summary>A group, dataset or named type: the messages in its header.</summary>
internal sealed class Hdf5Object
{
    private const string Part = "object header";
    private const int SharedFlag = 2;

    private readonly List<(Message Kind, long Start, bool Shared)> messages = [];
    private Dictionary<string, Hdf5Attribute>? attributes;

    public Hdf5Object(Superblock file, long address)
    {
        File = file;
        Address = address;
        var cursor = file.At(address);
        bool old = !cursor.Take(4).SequenceEqual("OHDR"u8);
        int flags = old ? 0 : cursor.Skip(1).Byte();
        if (old && file.At(address).Byte() != 1)
        {
            throw Superblock.Damaged(Part);
        }

        // The flags tell whether four times and two thresholds come first, and how wide the size is.
        long size = old ? cursor.Skip(4).UInt32() : cursor.Skip(((flags & 32) / 2) + ((flags & 16) / 4)).Unsigned(1 << (flags & 3));
        long start = old ? address + 16 : cursor.Position;
        var seen = new HashSet<long>();
        for (var blocks = new Queue<(long Head, long Start, long End)>([(address, start, start + size)]); blocks.TryDequeue(out var block);)
        {
            file.Bytes.Require(block.Start, seen.Add(block.Head) ? block.End - block.Start : throw Superblock.Damaged(Part));
            if (!old)
            {
                file.Verify(block.Head, block.End, Part);
            }

            foreach (var (next, length) in ReadMessages(file.At(block.Start), block.End, old, old ? 3 : (flags & 4) / 2))
            {
                blocks.Enqueue(old ? (next, next, next + length) : (next, next + 4, next + length - 4));
            }
        }
    }

    public Superblock File { get; }

    public long Address { get; }

    public bool IsDataset => Has(Message.Layout);

    public IReadOnlyDictionary<string, Hdf5Attribute> Attributes => attributes ??= Compact(Message.Attribute)
        .Concat(Dense(Message.AttributeInfo, orderSize: 2, idOffset: 0))
        .Select(start => new Hdf5Attribute(File, start))
        .DistinctBy(attribute => attribute.Name)
        .ToDictionary(attribute => attribute.Name);

    /// <summary>The message that a shared one stands for, such as a named type.</summary>
    public static ByteCursor Follow(Superblock file, ByteCursor shared, Message kind)
    {
        int version = shared.Byte(), place = shared.Byte();
        if (version == 3 && place != 2)
        {
            throw new InvalidDataException("tables of shared HDF5 messages are not supported; rewrite the file with h5repack");
        }

        var owner = new Hdf5Object(file, file.Address(shared.Skip(version == 1 ? 6 + file.LengthSize : 0)));
        return file.At(owner.Compact(kind).FirstOrDefault(Superblock.Nowhere));
    }

    public bool Has(Message kind) => messages.Exists(message => message.Kind == kind);

    /// <summary>The body of the first message of a kind; null if there is none.</summary>
    public ByteCursor? Find(Message kind) => messages.Find(message => message.Kind == kind) switch
    {
        { Start: 0 } => null,
        { Shared: true } message => Follow(File, File.At(message.Start), kind),
        var message => File.At(message.Start),
    };

    public ByteCursor Get(Message kind) => Find(kind) ?? throw Superblock.Damaged(Part);

    public double[]? Numbers(string attribute) => Attributes.GetValueOrDefault(attribute)?.Numbers();

    public string[] Texts(string attribute) => Attributes.GetValueOrDefault(attribute)?.Texts() ?? [];

    public string? Text(string attribute) => Texts(attribute).FirstOrDefault();

    /// <summary>The positions of the messages of a kind that lie in the header itself.</summary>
    public IEnumerable<long> Compact(Message kind) => messages.Where(message => message.Kind == kind && !message.Shared).Select(message => message.Start);

    /// <summary>The positions of the links or attributes that lie in a heap, which an info message points to.</summary>
    public IEnumerable<long> Dense(Message info, int orderSize, int idOffset)
    {
        if (Find(info) is not { } cursor)
        {
            return [];
        }

        bool ordered = (cursor.Skip(1).Byte() & 1) != 0;
        long address = File.Address(cursor.Skip(ordered ? orderSize : 0)), index = File.Address(cursor);
        var heap = address == Superblock.Nowhere ? null : new FractalHeap(File, address);
        return heap is null ? [] : BTrees.Version2(File, index).Select(record => heap.Locate(record.Start + idOffset));
    }

    /// <summary>Lists one block's messages, and returns the blocks in which the header continues.</summary>
    private List<(long Address, long Length)> ReadMessages(ByteCursor cursor, long end, bool old, int padding)
    {
        var continuations = new List<(long, long)>();
        while (end - cursor.Position >= (old ? 5 : 4) + padding)
        {
            var kind = (Message)(old ? cursor.UInt16() : cursor.Byte());
            int size = cursor.UInt16(), flags = cursor.Byte();
            var body = File.At(cursor.Skip(padding).Position);
            if (cursor.Skip(size).Position > end)
            {
                throw Superblock.Damaged(Part);
            }

            if (kind == Message.Continuation)
            {
                continuations.Add((File.Address(body), File.Length(body)));
            }
            else if (kind != 0)
            {
                messages.Add((kind, body.Position, (flags & SharedFlag) != 0));
            }
        }

        return continuations;
    }
}
