using System.Buffers.Binary;
using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>
/// HDF5's scale-offset filter. A chunk holds its least value, and each value's distance from that in as few bits as
/// will do. Floats count in steps of a power of ten. A code of all ones stands for the fill value, if there is one.
/// </summary>
/// <param name="settings">Words of 4 bytes: method, digits, count, class, size, sign, byte order, whether a fill value
/// follows.</param>
internal sealed class ScaleOffsetFilter(byte[] settings)
{
    private const int DecimalScaling = 0, IntegerBits = 2, HeaderBytes = 21;

    public int Unpack(ReadOnlySpan<byte> packed, Span<byte> room)
    {
        int method = Setting(0), digits = Setting(1), count = Setting(2), size = Setting(4);
        bool known = method == DecimalScaling ? size is 4 or 8 : method == IntegerBits && size is 1 or 2 or 4 or 8;
        if (!known || count < 0 || (long)count * size > room.Length)
        {
            throw Codecs.Corrupt();
        }

        if (method == IntegerBits && digits == 8 * size)
        {
            return Codecs.Copy(packed, room);
        }

        int bits = BinaryPrimitives.ReadInt32LittleEndian(Codecs.Part(packed, 0, HeaderBytes));
        var codes = bits >= 0 && bits <= 8 * size
            ? Codecs.Part(packed, HeaderBytes, (((long)count * bits) + 7) / 8)
            : throw Codecs.Corrupt();
        room = room[..(count * size)];
        if (bits == 8 * size)
        {
            codes.CopyTo(room);
        }
        else
        {
            Expand(codes, bits, BinaryPrimitives.ReadUInt64LittleEndian(packed[5..]), room);
        }

        bool bigEndian = Setting(6) == 1;
        for (int at = 0; bigEndian && at < room.Length; at += size)
        {
            room.Slice(at, size).Reverse();
        }

        return room.Length;
    }

    private int Setting(int index) => BinaryPrimitives.ReadInt32LittleEndian(Codecs.Part(settings, 4 * index, 4));

    /// <summary>The codes follow one another, each from its highest bit down.</summary>
    private void Expand(ReadOnlySpan<byte> codes, int bits, ulong least, Span<byte> room)
    {
        int size = Setting(4);
        bool floats = Setting(0) == DecimalScaling, filled = Setting(7) == 1;
        ulong ones = (1UL << bits) - 1, fill = filled ? (uint)Setting(8) | (size == 8 ? (ulong)Setting(9) << 32 : 0) : 0;
        double steps = Math.Pow(10, Setting(1));
        Span<byte> element = stackalloc byte[8];
        UInt128 window = 0;
        for (int to = 0, at = 0, held = 0; to < room.Length; to += size, held -= bits)
        {
            for (; held < bits; held += 8)
            {
                window = (window << 8) | codes[at++];
            }

            ulong code = (ulong)(window >> (held - bits)) & ones;
            ulong value = filled && code == ones ? fill
                : !floats ? code + least
                : size == 8 ? BitConverter.DoubleToUInt64Bits((code / steps) + BitConverter.UInt64BitsToDouble(least))
                : BitConverter.SingleToUInt32Bits((code / (float)steps) + BitConverter.UInt32BitsToSingle((uint)least));
            BinaryPrimitives.WriteUInt64LittleEndian(element, value);
            element[..size].CopyTo(room[to..]);
        }
    }
}
