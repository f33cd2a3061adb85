using System.Buffers.Binary;
using System.IO.Hashing;
using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json;

namespace Reel.Storage;

/// <summary>
/// The envelope of sketches and checkpoints. In order, and little-endian: "REELPACK", the header's length (4 bytes), the header
/// (JSON with "format" and "version"), any number of doubles, and the CRC-64 (ECMA-182) of all before it.
/// </summary>
internal static class BinaryContainer
{
    private const int Start = 12, Checksum = 8;

    public static ReadOnlySpan<byte> Magic => "REELPACK"u8;

    public static byte[] Write(string format, int version, Action<Utf8JsonWriter> header, params IReadOnlyList<double[]> numbers)
    {
        byte[] text = Encoding.UTF8.GetBytes(Json.Write(json =>
        {
            json.WriteString("format", format);
            json.WriteNumber("version", version);
            header(json);
        }, indented: false));
        byte[] bytes = new byte[checked(Start + text.Length + (numbers.Sum(part => part.Length) * sizeof(double)) + Checksum)];
        Magic.CopyTo(bytes);
        BinaryPrimitives.WriteInt32LittleEndian(bytes.AsSpan(Magic.Length), text.Length);
        text.CopyTo(bytes, Start);
        int at = Start + text.Length;
        foreach (double[] part in numbers)
        {
            MemoryMarshal.AsBytes(part.AsSpan()).CopyTo(bytes.AsSpan(at));
            at += part.Length * sizeof(double);
        }

        BinaryPrimitives.WriteUInt64LittleEndian(bytes.AsSpan(at), Crc64.HashToUInt64(bytes.AsSpan(0, at)));
        return bytes;
    }

    /// <summary>
    /// Checks the envelope, and gives the header and the numbers to <paramref name="read"/>. Errors give
    /// <paramref name="name"/>.
    /// </summary>
    /// <exception cref="ReelException">It is damaged, of another format, or of a later version.</exception>
    public static T Read<T>(ReadOnlySpan<byte> bytes, string name, string format, int version, Func<JsonElement, double[], T> read)
    {
        if (!bytes.StartsWith(Magic))
        {
            throw new ReelException($"{name}: this is not a {format} file, or its start is damaged");
        }

        int length = bytes.Length < Start + Checksum ? -1 : BinaryPrimitives.ReadInt32LittleEndian(bytes[Magic.Length..]);
        if (length < 0 || length > bytes.Length - Start - Checksum
            || Crc64.HashToUInt64(bytes[..^Checksum]) != BinaryPrimitives.ReadUInt64LittleEndian(bytes[^Checksum..]))
        {
            throw new ReelException($"{name}: the file is damaged or cut short: its checksum does not match");
        }

        double[] numbers = MemoryMarshal.Cast<byte, double>(bytes[(Start + length)..^Checksum]).ToArray();
        return Json.Read(Encoding.UTF8.GetString(bytes.Slice(Start, length)), name, format, version, header => read(header, numbers));
    }
}
