using System.Buffers;
using System.Buffers.Binary;

namespace Reel.Formats.Arrays;

/// <summary>
/// Blosc's chunk format, version 1, as HDF5 and Zarr hold it: a header, the offset of each block, and the blocks.
/// A block is shuffled, perhaps split into a stream for each byte of an element, and each stream is packed.
/// </summary>
internal static class Blosc
{
    private const int HeaderBytes = 16;
    private const int ByteShuffled = 1, Stored = 2, BitShuffled = 4, Unsplit = 16;

    /// <summary>Blocks are split only if their elements are this small, and this many.</summary>
    private const int LargestSplitElement = 16, FewestSplitElements = 128;

    public static int Unpack(ReadOnlySpan<byte> packed, Span<byte> room)
    {
        int size = Integer(packed, 4), blockSize = Integer(packed, 8), flags = packed[2], element = packed[3];
        if ((flags & (ByteShuffled | BitShuffled)) == (ByteShuffled | BitShuffled))
        {
            throw new InvalidDataException("a chunk is in the format of Blosc2, which is not read; save it with Blosc 1");
        }

        if (size > room.Length || blockSize == 0 || element == 0 || Integer(packed, 12) > packed.Length)
        {
            throw Codecs.Corrupt();
        }

        if ((flags & Stored) != 0)
        {
            return Codecs.Copy(Codecs.Part(packed, HeaderBytes, size), room);
        }

        bool split = (flags & Unsplit) == 0 && element <= LargestSplitElement && blockSize / element >= FewestSplitElements;
        byte[] shuffled = ArrayPool<byte>.Shared.Rent(Math.Min(blockSize, size));
        for (int b = 0; (long)b * blockSize < size; b++)
        {
            var block = room.Slice(b * blockSize, Math.Min(blockSize, size - (b * blockSize)));
            var streams = (flags & (ByteShuffled | BitShuffled)) == 0 ? block : shuffled.AsSpan(0, block.Length);
            int count = split && block.Length == blockSize ? element : 1;
            UnpackStreams(packed, Integer(packed, HeaderBytes + (4 * b)), CodecOf(flags >> 5), streams, count);
            if ((flags & ByteShuffled) != 0)
            {
                Codecs.Unshuffle(streams, block, element);
            }
            else if ((flags & BitShuffled) != 0)
            {
                UnshuffleBits(streams, block, element);
            }
        }

        ArrayPool<byte>.Shared.Return(shuffled);
        return size;
    }

    private static int Integer(ReadOnlySpan<byte> packed, int at) =>
        BinaryPrimitives.ReadInt32LittleEndian(Codecs.Part(packed, at, 4)) is >= 0 and var value
            ? value
            : throw Codecs.Corrupt();

    private static Codec CodecOf(int code) => code switch
    {
        0 => BloscLz,
        1 => Codecs.Lz4,
        2 => Codecs.Snappy,
        3 => Codecs.Zlib,
        4 => Codecs.Zstandard,
        _ => throw Codecs.Corrupt(),
    };

    /// <summary>Each stream follows its packed size. One that packing would not shrink is stored as it is.</summary>
    private static void UnpackStreams(ReadOnlySpan<byte> packed, int at, Codec codec, Span<byte> block, int count)
    {
        int length = block.Length % count == 0 ? block.Length / count : throw Codecs.Corrupt();
        for (int s = 0; s < count; s++)
        {
            var stream = Codecs.Part(packed, at + 4, Integer(packed, at));
            var room = block.Slice(s * length, length);
            at += 4 + stream.Length;
            if ((stream.Length == length ? Codecs.Copy(stream, room) : codec(stream, room)) != length)
            {
                throw Codecs.Corrupt();
            }
        }
    }

    /// <summary>
    /// There is a row for each bit of an element. Blocks whose rows would not be whole bytes are left alone.
    /// </summary>
    private static void UnshuffleBits(ReadOnlySpan<byte> from, Span<byte> to, int element)
    {
        int count = from.Length / element, row = count % 8 == 0 ? count / 8 : 0;
        for (int plane = 0; plane < element; plane++)
        {
            for (int i = 0; i < row; i++)
            {
                ulong bits = 0;
                for (int bit = 0; bit < 8; bit++)
                {
                    bits |= (ulong)from[(((8 * plane) + bit) * row) + i] << (8 * bit);
                }

                // Transposes 8 × 8 bits by swapping the off-diagonal quarters of squares of 2, 4 and 8.
                bits = Swap(Swap(Swap(bits, 0x00AA00AA00AA00AA, 7), 0x0000CCCC0000CCCC, 14), 0x00000000F0F0F0F0, 28);
                for (int k = 0; k < 8; k++)
                {
                    to[(((8 * i) + k) * element) + plane] = (byte)(bits >> (8 * k));
                }
            }
        }

        from[(8 * row * element)..].CopyTo(to[(8 * row * element)..]);
    }

    private static ulong Swap(ulong bits, ulong mask, int distance)
    {
        ulong differing = (bits ^ (bits >> distance)) & mask;
        return bits ^ differing ^ (differing << distance);
    }

    private static int Next(ReadOnlySpan<byte> packed, ref int at) =>
        at < packed.Length ? packed[at++] : throw Codecs.Corrupt();

    /// <summary>
    /// Like LZF, but a length goes on while its bytes are 255, and the longest distance starts a longer one.
    /// </summary>
    private static int BloscLz(ReadOnlySpan<byte> packed, Span<byte> room)
    {
        const int Far = 8191;
        int written = 0;
        for (int at = 0; at < packed.Length;)
        {
            // The top bits of the first byte mark the format.
            int control = at == 0 ? packed[at++] & 31 : packed[at++];
            if (control < 32)
            {
                written += Codecs.Copy(Codecs.Part(packed, at, control + 1), room[written..]);
                at += control + 1;
                continue;
            }

            long length = (control >> 5) + 2;
            for (int more = control >> 5 == 7 ? 255 : 0; more == 255; length += more)
            {
                more = Next(packed, ref at);
            }

            int distance = ((control & 31) << 8) + Next(packed, ref at);
            distance += distance == Far ? (Next(packed, ref at) << 8) + Next(packed, ref at) : 0;
            written = Codecs.Repeat(room, written, distance + 1, length);
        }

        return written;
    }
}
