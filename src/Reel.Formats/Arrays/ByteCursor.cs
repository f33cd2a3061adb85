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

    public int UInt16() => Integer<ushort>(2, unsigned: true);

    public int Int32() => Integer<int>(4, unsigned: false);

    public long UInt32() => Integer<uint>(4, unsigned: true);

    public long Int64() => Integer<long>(8, unsigned: false);

    private T Integer<T>(int size, bool unsigned)
        where T : IBinaryInteger<T> => bigEndian ? T.ReadBigEndian(Take(size), unsigned) : T.ReadLittleEndian(Take(size), unsigned);
}
