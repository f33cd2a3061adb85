using System.Buffers.Binary;
using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>The filters that a dataset's chunks went through, and the way back.</summary>
internal sealed class Filters
{
    private const int Deflate = 1, Shuffle = 2, Fletcher32 = 3, ScaleOffset = 6;
    private const int Lzf = 32000, BloscId = 32001, Zstandard = 32015;

    private readonly List<(int Id, Codec? Undo)> filters = [];

    public Filters(ByteCursor? message, int elementSize)
    {
        int version = message?.Byte() ?? 0, count = message?.Byte() ?? 0;
        message?.Skip(version == 1 ? 6 : 0);
        for (int i = 0; i < count; i++)
        {
            int id = message!.UInt16();
            int name = version == 1 || id >= 256 ? message.UInt16() : 0, values = message.Skip(2).UInt16();
            byte[] settings = message.Skip(name).Take(4 * (version == 1 ? (values + 1) & ~1 : values)).ToArray();
            filters.Add((id, id switch
            {
                Deflate => Codecs.Zlib,
                Shuffle => (from, to) => Codecs.Unshuffle(from, to, elementSize),
                Fletcher32 => (from, to) => Codecs.Copy(Verified(from), to),
                ScaleOffset => new ScaleOffsetFilter(settings).Unpack,
                Lzf => Codecs.Lzf,
                BloscId => Blosc.Unpack,
                Zstandard => Codecs.Zstandard,
                _ => null,
            }));
        }
    }

    public bool None => filters.Count == 0;

    /// <summary>The most that the filters can shrink a dataset, or a chunk that is not of one value.</summary>
    public int Ratio => Has(BloscId) || Has(Zstandard) || Has(ScaleOffset) ? Limits.ZstandardRatio : Limits.DeflateRatio;

    /// <summary>The name of a filter that cannot be undone here; null if all can.</summary>
    public string? Unsupported => filters.Where(filter => filter.Undo is null).Select(filter => filter.Id switch
    {
        4 => "szip",
        5 => "n-bit",
        307 => "bzip2",
        32004 => "LZ4",
        32008 => "bitshuffle",
        32013 => "ZFP",
        32026 => "Blosc2",
        _ => $"number {filter.Id}",
    }).FirstOrDefault();

    /// <summary>Undoes the filters, last first, and hands the chunk's <paramref name="size"/> bytes to <paramref name="use"/>.</summary>
    public void Undo(ReadOnlySpan<byte> stored, uint mask, long size, Action<ReadOnlySpan<byte>> use)
    {
        // Scale-offset stores a chunk of one value as a header alone, so the ratio bounds only very large ones.
        long packed = Has(ScaleOffset) ? Math.Max(stored.Length, Bytes.Transient / Ratio) : stored.Length;
        var applied = filters.Where((_, i) => (mask & (1u << i)) == 0).Select(filter => filter.Undo!).Reverse();
        CodecChain.Undo(stored, applied, Limits.CheckBlock(size, packed, Ratio), use);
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

    private bool Has(int id) => filters.Exists(filter => filter.Id == id);
}
