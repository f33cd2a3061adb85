using System.Text;
using Reel.Formats.Hdf5;

namespace Reel.Formats.Writing;

/// <summary>
/// Writes HDF5 that version 1.8 and later can read: a contiguous float64 dataset for each array and coordinate, all in the root group.
/// The shapes are known at the start, so all headers are written first and each frame then goes straight to its place.
/// </summary>
internal sealed class Hdf5Sink(string path) : FrameSink(path)
{
    private const int SuperblockSize = 48;
    private const int Alignment = 64;
    private const long Nowhere = Superblock.Nowhere;

    /// <summary>A little-endian IEEE double: sign at bit 63, 11 bits of exponent from bit 52, 52 of mantissa, bias 1023.</summary>
    private static readonly byte[] Float64 = [0x11, 0x20, 63, 0, 8, 0, 0, 0, 0, 0, 64, 0, 52, 11, 0, 52, 0xFF, 3, 0, 0];

    private readonly AtomicFile file = new(path);
    private readonly List<long> starts = [];

    public override void Dispose() => file.Dispose();

    protected override void Start(Grid grid, OutputArray[] arrays)
    {
        long end = SuperblockSize;
        var links = new List<byte[]>();
        foreach (var array in arrays)
        {
            long size = 8 * Arrays.Box.Product(array.Shape);
            starts.Add((end + Dataset(array, 0, size).Length + Alignment - 1) / Alignment * Alignment);
            file.Stream.Position = end;
            file.Stream.Write(Dataset(array, starts[^1], size));
            file.Stream.Position = starts[^1];
            Append(file.Stream, array.Values);
            byte[] name = Encoding.UTF8.GetBytes(array.Name);

            // The flags say that a character set (UTF-8) and a length of two bytes come before the name.
            links.Add(Tagged(Message.Link, [1, 0x11, 1, .. Integer(name.Length, 2), .. name, .. Integer(end)]));
            end = starts[^1] + size;
        }

        byte[] root = Header([Tagged(Message.LinkInfo, [0, 0, .. Integer(Nowhere), .. Integer(Nowhere)]), Tagged(Message.GroupInfo, [0, 0]), .. links]);
        file.Stream.Position = end;
        file.Stream.Write(root);
        file.Stream.Position = 0;
        file.Stream.Write(Sealed([.. Superblock.Signature, 2, 8, 8, 0, .. Integer(0), .. Integer(Nowhere), .. Integer(end + root.Length), .. Integer(end)]));
    }

    protected override void Store(int frame, int array, ReadOnlySpan<double> cells)
    {
        file.Stream.Position = starts[array] + (8L * frame * cells.Length);
        Append(file.Stream, cells);
    }

    protected override void Finish() => file.Commit();

    private static byte[] Dataset(OutputArray array, long start, long size) => Header(
    [
        Tagged(Message.Dataspace, [2, (byte)array.Shape.Length, 0, 1, .. array.Shape.SelectMany(length => Integer(length))]),
        Tagged(Message.Datatype, Float64),

        // Space is set aside early, and never filled.
        Tagged(Message.FillValue, [3, 0b0101]),
        Tagged(Message.Layout, [3, 1, .. Integer(start), .. Integer(size)]),
        TextAttribute(Hdf5Reader.AxesAttribute, array.Axes),
    ]);

    private static byte[] TextAttribute(string name, string value)
    {
        byte[] type = [0x13, 1, 0, 0, .. Integer(value.Length, 4)], scalar = [2, 0, 0, 0];
        byte[] sizes = [.. Integer(name.Length + 1, 2), .. Integer(type.Length, 2), .. Integer(scalar.Length, 2)];
        return Tagged(Message.Attribute, [2, 0, .. sizes, .. Encoding.ASCII.GetBytes(name), 0, .. type, .. scalar, .. Encoding.ASCII.GetBytes(value)]);
    }

    private static byte[] Header(byte[][] messages) =>
        Sealed([.. "OHDR"u8, 2, 2, .. Integer(messages.Sum(message => message.Length), 4), .. messages.SelectMany(message => message)]);

    private static byte[] Tagged(Message kind, byte[] body) => [(byte)kind, .. Integer(body.Length, 2), 0, .. body];

    private static byte[] Sealed(byte[] structure) => [.. structure, .. Integer(Superblock.Checksum(structure), 4)];

    private static byte[] Integer(long value, int size = 8) => BitConverter.GetBytes(value)[..size];
}
