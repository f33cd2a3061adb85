using System.Text;
using Reel.Formats.Arrays;

namespace Reel.Formats.NumPy;

/// <summary>A zip archive's member. <paramref name="Offset"/> is where its data start.</summary>
internal sealed record ZipMember(string Name, string Comment, bool Deflated, long Offset, long PackedSize, long Size, uint Crc);

/// <summary>Lists a zip archive. ZipArchive does not tell where a member lies, which mapping it needs.</summary>
internal static class ZipDirectory
{
    private const long InZip64 = uint.MaxValue;

    public static IEnumerable<ZipMember> Read(Bytes file)
    {
        // The end record is 22 bytes, followed by a comment of up to 65,535.
        long tail = Math.Max(0, file.Length - 22 - ushort.MaxValue);
        int found = file.Span(tail, file.Length - tail).LastIndexOf("PK\x05\x06"u8);
        long end = found >= 0 ? tail + found : throw new InvalidDataException("the archive is truncated: its directory is missing");
        long count = new ByteCursor(file, end + 10).UInt16(), start = new ByteCursor(file, end + 16).UInt32();
        if (end >= 20 && file.Span(end - 20, 4).SequenceEqual("PK\x06\x07"u8))
        {
            long end64 = new ByteCursor(file, end - 12).Int64();
            count = new ByteCursor(file, end64 + 32).Int64();
            start = new ByteCursor(file, end64 + 48).Int64();
        }

        var cursor = new ByteCursor(file, start);
        for (long i = 0; i < count; i++)
        {
            yield return ReadMember(file, cursor);
        }
    }

    private static ZipMember ReadMember(Bytes file, ByteCursor cursor)
    {
        if (!cursor.Take(8).StartsWith("PK\x01\x02"u8))
        {
            throw new InvalidDataException("the archive's directory is damaged");
        }

        int flags = cursor.UInt16(), method = cursor.UInt16();
        cursor.Position += 4;
        uint crc = (uint)cursor.UInt32();
        long packed = cursor.UInt32(), size = cursor.UInt32();
        int nameLength = cursor.UInt16(), extraLength = cursor.UInt16(), commentLength = cursor.UInt16();
        cursor.Position += 8;
        long header = cursor.UInt32();
        string name = Encoding.UTF8.GetString(cursor.Take(nameLength));
        for (long stop = cursor.Position + extraLength; cursor.Position < stop;)
        {
            int id = cursor.UInt16(), length = cursor.UInt16();
            var field = new ByteCursor(file, cursor.Position);
            if (id == 1)
            {
                size = size == InZip64 ? field.Int64() : size;
                packed = packed == InZip64 ? field.Int64() : packed;
                header = header == InZip64 ? field.Int64() : header;
            }

            cursor.Position = Math.Min(stop, cursor.Position + length);
        }

        if ((flags & 1) != 0 || method is not (0 or 8))
        {
            throw new InvalidDataException($"'{name}' is encrypted, "
                + "or packed otherwise than by numpy.savez or savez_compressed; unpack the archive, and give its folder");
        }

        var local = new ByteCursor(file, header + 26);
        long offset = header + 30 + local.UInt16() + local.UInt16();
        file.Require(offset, packed);
        return new ZipMember(name, Encoding.UTF8.GetString(cursor.Take(commentLength)), method == 8, offset, packed, size, crc);
    }
}
