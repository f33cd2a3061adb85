using System.IO.Compression;
using System.Runtime.InteropServices;
using K4os.Compression.LZ4;

namespace Reel.Formats.Arrays;

/// <summary>Unpacks blocks into room of a known size, and returns the bytes written. None can write past that room.</summary>
internal static unsafe class Codecs
{
    private static readonly Lazy<nint> XzDecoder = new(() =>
        ((string[])["liblzma.so.5", "liblzma.5.dylib", "liblzma.dll"])
            .Select(name => NativeLibrary.TryLoad(name, out nint library)
                && NativeLibrary.TryGetExport(library, "lzma_stream_buffer_decode", out nint decode) ? decode : 0)
            .FirstOrDefault(decode => decode != 0));

    public static InvalidDataException Corrupt(Exception? cause = null) => new("a compressed block is corrupt", cause);

    public static int Zlib(ReadOnlySpan<byte> packed, Span<byte> room)
    {
        fixed (byte* start = packed)
        {
            try
            {
                using var stream = new ZLibStream(packed.IsEmpty ? Stream.Null : new UnmanagedMemoryStream(start, packed.Length), CompressionMode.Decompress);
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

            length += 2 + (length == 7 ? rest[0] : 0);
            int from = written - ((control & 31) << 8) - rest[^1] - 1;
            if (from < 0 || length > room.Length - written)
            {
                throw Corrupt();
            }

            // Byte by byte, since a match may overlap what it writes.
            for (int end = written + length; written < end;)
            {
                room[written++] = room[from++];
            }
        }

        return written;
    }
}
