using System.IO.Compression;
using System.Runtime.InteropServices;
using K4os.Compression.LZ4;
using ZstdSharp;

namespace Reel.Formats.Arrays;

/// <summary>Unpacks blocks into room of a known size, and returns the bytes written. None can write past that room.</summary>
internal static unsafe class Codecs
{
    private static readonly Lazy<nint> XzDecoder = new(() =>
        ((string[])["liblzma.so.5", "liblzma.5.dylib", "liblzma.dll"])
            .Select(name => NativeLibrary.TryLoad(name, out nint library)
                && NativeLibrary.TryGetExport(library, "lzma_stream_buffer_decode", out nint decode) ? decode : 0)
            .FirstOrDefault(decode => decode != 0));

    /// <summary>A decoder is costly to set up, so each thread keeps one.</summary>
    [ThreadStatic]
    private static Decompressor? zstandard;

    public static InvalidDataException Corrupt(Exception? cause = null) =>
        new("a compressed block is corrupt; copy or save the file again", cause);

    /// <summary>A part of packed data, which must lie inside them.</summary>
    public static ReadOnlySpan<byte> Part(ReadOnlySpan<byte> packed, int start, long length) =>
        start >= 0 && length >= 0 && length <= packed.Length - start ? packed.Slice(start, (int)length) : throw Corrupt();

    public static int Copy(ReadOnlySpan<byte> stored, Span<byte> room) =>
        stored.TryCopyTo(room) ? stored.Length : throw Corrupt();

    /// <summary>Writes again what was written some distance back, and returns the new end.</summary>
    public static int Repeat(Span<byte> room, int written, long distance, long length)
    {
        if (distance < 1 || distance > written || length > room.Length - written)
        {
            throw Corrupt();
        }

        // Byte by byte, since a match may overlap what it writes.
        for (int from = written - (int)distance, end = written + (int)length; written < end;)
        {
            room[written++] = room[from++];
        }

        return written;
    }

    public static int Snappy(ReadOnlySpan<byte> packed, Span<byte> room) =>
        Snappier.Snappy.TryDecompress(packed, room, out int written) ? written : throw Corrupt();

    public static int Zlib(ReadOnlySpan<byte> packed, Span<byte> room) =>
        Inflate(packed, room, stream => new ZLibStream(stream, CompressionMode.Decompress));

    public static int Gzip(ReadOnlySpan<byte> packed, Span<byte> room) =>
        Inflate(packed, room, stream => new GZipStream(stream, CompressionMode.Decompress));

    public static int Zstandard(ReadOnlySpan<byte> packed, Span<byte> room)
    {
        try
        {
            return (zstandard ??= new Decompressor()).TryUnwrap(packed, room, out int count) ? count : throw Corrupt();
        }
        catch (ZstdException error)
        {
            throw Corrupt(error);
        }
    }

    public static int Lz4(ReadOnlySpan<byte> packed, Span<byte> room) => LZ4Codec.Decode(packed, room) is >= 0 and var count ? count : throw Corrupt();

    /// <summary>The .xz container, through the system's liblzma.</summary>
    public static int Xz(ReadOnlySpan<byte> packed, Span<byte> room)
    {
        var decode = (delegate* unmanaged<ulong*, uint, void*, byte*, nuint*, nuint, byte*, nuint*, nuint, int>)XzDecoder.Value;
        if (decode is null)
        {
            throw new InvalidDataException("LZMA data need liblzma; install it, or save with zlib or LZ4");
        }

        ulong memory = 256 << 20;
        nuint read = 0, written = 0;
        fixed (byte* from = packed, to = room)
        {
            return decode(&memory, 0, null, from, &read, (nuint)packed.Length, to, &written, (nuint)room.Length) == 0 ? (int)written : throw Corrupt();
        }
    }

    /// <summary>Each control byte starts a run of literals (below 32), or holds a match's length in its top three bits.</summary>
    public static int Lzf(ReadOnlySpan<byte> packed, Span<byte> room)
    {
        int written = 0;
        for (int at = 0; at < packed.Length;)
        {
            int control = packed[at++], length = control >> 5, operands = length == 0 ? control + 1 : length == 7 ? 2 : 1;
            var rest = operands <= packed.Length - at ? packed.Slice(at, operands) : throw Corrupt();
            at += operands;
            if (length == 0)
            {
                written += rest.TryCopyTo(room[written..]) ? operands : throw Corrupt();
                continue;
            }

            written = Repeat(room, written, ((control & 31) << 8) + rest[^1] + 1, length + 2 + (length == 7 ? rest[0] : 0));
        }

        return written;
    }

    /// <summary>Shuffling stores the first bytes of all elements, then the second bytes, and so on.</summary>
    public static int Unshuffle(ReadOnlySpan<byte> from, Span<byte> to, int size)
    {
        int count = from.Length / size, plane = 0;
        for (; size % 4 == 0 && count > 0 && plane < size; plane += 4)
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

    private static int Inflate(ReadOnlySpan<byte> packed, Span<byte> room, Func<Stream, Stream> open)
    {
        fixed (byte* start = packed)
        {
            try
            {
                using var stream = open(packed.IsEmpty ? Stream.Null : new UnmanagedMemoryStream(start, packed.Length));
                int count = stream.ReadAtLeast(room, room.Length, throwOnEndOfStream: false);

                // Only reading to the end verifies the checksum.
                return stream.ReadByte() < 0 ? count : throw Corrupt();
            }
            catch (Exception error) when (error is InvalidDataException or IOException)
            {
                throw Corrupt(error);
            }
        }
    }
}
