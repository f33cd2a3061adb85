using System.Buffers;
using System.Buffers.Binary;
using System.Runtime.InteropServices;
using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>The filters that a dataset's chunks went through, and the way back.</summary>
internal sealed class Filters
{
    private const int Deflate = 1;
    private const int Shuffle = 2;
    private const int Fletcher32 = 3;
    private const int Lzf = 32000;

    /// <summary>Room for the checksums that may lie inside the compression.</summary>
    private const int Spare = 128;

    private readonly List<int> ids = [];

    public Filters(ByteCursor? message)
    {
        int version = message?.Byte() ?? 0, count = message?.Byte() ?? 0;
        message?.Skip(version == 1 ? 6 : 0);
        for (int i = 0; i < count; i++)
        {
            ids.Add(message!.UInt16());
            int name = version == 1 || ids[i] >= 256 ? message.UInt16() : 0, values = message.Skip(2).UInt16();
            message.Skip(name + (4 * (version == 1 ? (values + 1) & ~1 : values)));
        }
    }

    public bool None => ids.Count == 0;

    /// <summary>The name of a filter that cannot be undone here; null if all can.</summary>
    public string? Unsupported => ids.Where(id => id is not (Deflate or Shuffle or Fletcher32 or Lzf)).Select(id => id switch
    {
        4 => "szip",
        5 => "n-bit",
        6 => "scale-offset",
        307 => "bzip2",
        32001 or 32026 => "Blosc",
        32004 => "LZ4",
        32008 => "bitshuffle",
        32013 => "ZFP",
        32015 => "Zstandard",
        _ => $"number {id}",
    }).FirstOrDefault();

    /// <summary>Undoes the filters, last first, and hands the chunk's <paramref name="size"/> bytes to <paramref name="use"/>.</summary>
    public void Undo(ReadOnlySpan<byte> stored, uint mask, long size, int elementSize, Action<ReadOnlySpan<byte>> use)
    {
        int room = Math.Max(Limits.CheckBlock(size, stored.Length) + Spare, stored.Length), turn = 0;
        byte[]?[] buffers = [null, null];
        Span<byte> Next() => (buffers[turn ^= 1] ??= ArrayPool<byte>.Shared.Rent(room)).AsSpan(0, room);
        for (int i = ids.Count - 1; i >= 0; i--)
        {
            if ((mask & (1u << i)) == 0 && ids[i] == Fletcher32)
            {
                stored = Verified(stored);
            }
            else if ((mask & (1u << i)) == 0)
            {
                var to = Next();
                stored = to[..(ids[i] == Shuffle ? Unshuffle(stored, to, elementSize) : ids[i] == Lzf ? Codecs.Lzf(stored, to) : Codecs.Zlib(stored, to))];
            }
        }

        use(stored.Length == size ? stored : throw Codecs.Corrupt());
        foreach (byte[] buffer in buffers.OfType<byte[]>())
        {
            ArrayPool<byte>.Shared.Return(buffer);
        }
    }

    /// <summary>Shuffling stores the first bytes of all elements, then the second bytes, and so on.</summary>
    private static int Unshuffle(ReadOnlySpan<byte> from, Span<byte> to, int size)
    {
        int count = from.Length / size, plane = 0;
        for (; size % 4 == 0 && plane < size; plane += 4)
        {
            var words = MemoryMarshal.Cast<byte, uint>(to[plane..]);
            ReadOnlySpan<byte> a = from.Slice(plane * count, count), b = from.Slice((plane + 1) * count, count);
            ReadOnlySpan<byte> c = from.Slice((plane + 2) * count, count), d = from.Slice((plane + 3) * count, count);
            for (int i = 0, at = 0; i < a.Length; i++, at += size / 4)
            {
                words[at] = (uint)(a[i] | (b[i] << 8) | (c[i] << 16) | (d[i] << 24));
            }
        }

        for (; plane < size; plane++)
        {
            for (int i = 0; i < count; i++)
            {
                to[(i * size) + plane] = from[(plane * count) + i];
            }
        }

        from[(count * size)..].CopyTo(to[(count * size)..]);
        return from.Length;
    }

    /// <summary>Fletcher's two running sums of big-endian 16-bit words, modulo 65535, end the chunk.</summary>
    private static ReadOnlySpan<byte> Verified(ReadOnlySpan<byte> stored)
    {
        var data = stored.Length >= 4 ? stored[..^4] : throw Codecs.Corrupt();
        ulong sum = 0, total = 0;
        for (int at = 0; at < data.Length; at += 2)
        {
            sum += (ulong)((data[at] << 8) | (at + 1 < data.Length ? data[at + 1] : 0));
            total += sum;
            if ((at & 0xFFFF) == 0)
            {
                (sum, total) = (sum % 65535, total % 65535);
            }
        }

        uint stated = BinaryPrimitives.ReadUInt32LittleEndian(stored[^4..]);
        return (stated & 0xFFFF) % 65535 == sum % 65535 && (stated >> 16) % 65535 == total % 65535
            ? data
            : throw new InvalidDataException("a chunk is corrupt: its checksum does not match");
    }
}
