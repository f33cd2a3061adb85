using System.Buffers;

namespace Reel.Formats.Arrays;

/// <summary>Undoes one stage of packing into room of a known size, and returns the bytes written.</summary>
internal delegate int Codec(ReadOnlySpan<byte> packed, Span<byte> room);

/// <summary>Takes a chunk back through the codecs that packed it.</summary>
internal static class CodecChain
{
    /// <summary>Room for the checksums and headers that may lie inside the compression.</summary>
    private const int Spare = 128;

    /// <summary>
    /// Runs the codecs in order, and hands the chunk's <paramref name="size"/> bytes to <paramref name="use"/>.
    /// </summary>
    public static void Undo(ReadOnlySpan<byte> stored, IEnumerable<Codec> codecs, int size, Action<ReadOnlySpan<byte>> use)
    {
        int room = Math.Max(size + Spare, stored.Length), turn = 0;
        byte[]?[] buffers = [null, null];
        foreach (var codec in codecs)
        {
            var to = (buffers[turn ^= 1] ??= ArrayPool<byte>.Shared.Rent(room)).AsSpan(0, room);
            stored = to[..codec(stored, to)];
        }

        use(stored.Length == size ? stored : throw Codecs.Corrupt());
        foreach (byte[] buffer in buffers.OfType<byte[]>())
        {
            ArrayPool<byte>.Shared.Return(buffer);
        }
    }
}
