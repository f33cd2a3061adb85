using System.Numerics;

namespace Reel.Formats.Arrays;

/// <summary>Reads a binary header from front to back, never past the end.</summary>
internal sealed class ByteCursor(Bytes bytes, long position = 0, bool bigEndian = false)
{
    public long Position { get; set; } = position;

    public long Left => bytes.Length - Position;

    public ReadOnlySpan<byte> Take(long count)
    {
        var taken = bytes.Span(Position, count);
        Position += count;
        return taken;
    }

    public int Byte() => Take(1)[0];

    /// <summary>An integer of up to eight bytes. The largest of eight come out negative.</summary>
    public long Unsigned(int size) =>
        size is >= 0 and <= 8 ? (long)Integer<ulong>(size, unsigned: true) : throw new InvalidDataException("a header is damaged");

    public ByteCursor Skip(long count)
    {
        Position += count;
        return this;
    }

    public int UInt16() => Integer<ushort>(2, unsigned: true);

    public int Int32() => Integer<int>(4, unsigned: false);

    public long UInt32() => Integer<uint>(4, unsigned: true);

    public long Int64() => Integer<long>(8, unsigned: false);

    private T Integer<T>(int size, bool unsigned)
        where T : IBinaryInteger<T> => bigEndian ? T.ReadBigEndian(Take(size), unsigned) : T.ReadLittleEndian(Take(size), unsigned);
}
