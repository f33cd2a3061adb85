using System.Buffers.Binary;
using System.Numerics;
using System.Text;
using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>
/// The start of an HDF5 file, which says how its addresses are stored. The structures in this folder follow the
/// HDF5 File Format Specification, version 3.
/// </summary>
internal sealed class Superblock
{
    /// <summary>The address of something that was never written.</summary>
    public const long Nowhere = -1;

    private readonly long origin;

    public Superblock(Bytes bytes, string path, Hdf5Files files)
    {
        (Bytes, Path, Files) = (bytes, path, files);
        origin = Find(bytes);
        var cursor = new ByteCursor(bytes, origin + Signature.Length);
        int version = cursor.Byte();
        AddressSize = cursor.Skip(version < 2 ? 4 : 0).Byte();
        LengthSize = cursor.Byte();
        if (version > 3 || AddressSize is not (2 or 4 or 8) || LengthSize is not (2 or 4 or 8))
        {
            throw Damaged("superblock");
        }

        long stated = cursor.Skip(version switch { 0 => 9, 1 => 13, _ => 1 }).Unsigned(AddressSize);
        long end = cursor.Skip(AddressSize).Unsigned(AddressSize) - stated + origin;
        Root = Address(cursor.Skip(version < 2 ? 2 * AddressSize : 0));
        if (version >= 2)
        {
            Verify(origin, cursor.Position, "superblock");
        }

        if (end > bytes.Length)
        {
            throw new InvalidDataException($"the file is truncated: it has {bytes.Length} of its {end} bytes");
        }
    }

    public static ReadOnlySpan<byte> Signature => [0x89, (byte)'H', (byte)'D', (byte)'F', 13, 10, 0x1A, 10];

    public Bytes Bytes { get; }

    public string Path { get; }

    /// <summary>This file and those that its links lead to.</summary>
    public Hdf5Files Files { get; }

    /// <summary>The links of the groups that were searched by name, under each group's address.</summary>
    public Dictionary<long, ILookup<string, Link>> Searched { get; } = [];

    public int AddressSize { get; }

    public int LengthSize { get; }

    /// <summary>The root group's object header.</summary>
    public long Root { get; }

    /// <summary>Where the superblock starts: at 0, or after a user block of 512, 1024, … bytes. Negative if there is none.</summary>
    public static long Find(Bytes bytes)
    {
        for (long at = 0; at < bytes.Length; at = Math.Max(512, 2 * at))
        {
            if (bytes.Peek(at, Signature.Length).SequenceEqual(Signature))
            {
                return at;
            }
        }

        return Nowhere;
    }

    public static InvalidDataException Damaged(string part) => new($"the file is damaged: an HDF5 {part} is corrupt");

    /// <summary>Text up to its first zero byte.</summary>
    public static string Text(ReadOnlySpan<byte> bytes) => Encoding.UTF8.GetString(bytes.IndexOf((byte)0) is >= 0 and var end ? bytes[..end] : bytes);

    /// <summary>Reads text that ends in a zero byte, and is padded to a multiple of some bytes.</summary>
    public static string Name(ByteCursor cursor, int multiple = 1)
    {
        long start = cursor.Position;
        while (cursor.Byte() != 0)
        {
        }

        long length = cursor.Position - start;
        cursor.Position = start;
        return Text(cursor.Take((length + multiple - 1) / multiple * multiple));
    }

    /// <summary>Bob Jenkins's lookup3 hash, with which HDF5 guards its newer structures.</summary>
    public static uint Checksum(ReadOnlySpan<byte> bytes)
    {
        Span<uint> state = stackalloc uint[3];
        Span<byte> block = stackalloc byte[12];
        state.Fill(0xDEADBEEF + (uint)bytes.Length);
        ReadOnlySpan<byte> mixing = [4, 6, 8, 16, 19, 4], closing = [14, 11, 25, 16, 4, 14, 24];
        while (!bytes.IsEmpty)
        {
            int count = Math.Min(block.Length, bytes.Length);
            block.Clear();
            bytes[..count].CopyTo(block);
            bytes = bytes[count..];
            for (int word = 0; word < 3; word++)
            {
                state[word] += BinaryPrimitives.ReadUInt32LittleEndian(block[(4 * word)..]);
            }

            for (int i = 0; !bytes.IsEmpty && i < mixing.Length; i++)
            {
                state[i % 3] = (state[i % 3] - state[(i + 2) % 3]) ^ BitOperations.RotateLeft(state[(i + 2) % 3], mixing[i]);
                state[(i + 2) % 3] += state[(i + 1) % 3];
            }

            for (int i = 0; bytes.IsEmpty && i < closing.Length; i++)
            {
                state[(i + 2) % 3] = (state[(i + 2) % 3] ^ state[(i + 1) % 3]) - BitOperations.RotateLeft(state[(i + 1) % 3], closing[i]);
            }
        }

        return state[2];
    }

    /// <summary>Reads an address, as a position in the file.</summary>
    public long Address(ByteCursor cursor)
    {
        long stored = cursor.Unsigned(AddressSize);
        return stored == (long)(ulong.MaxValue >> (64 - (8 * AddressSize))) ? Nowhere : stored < 0 ? throw Damaged("address") : checked(origin + stored);
    }

    public long Length(ByteCursor cursor) => cursor.Unsigned(LengthSize);

    public ByteCursor At(long position) => new(Bytes, position);

    /// <summary>A cursor just past the signature that must stand at the position.</summary>
    public ByteCursor Enter(long position, ReadOnlySpan<byte> signature, string part) =>
        Bytes.Span(position, 4).SequenceEqual(signature) ? At(position + 4) : throw Damaged(part);

    /// <summary>Checks a structure against the checksum that follows it.</summary>
    public void Verify(long start, long end, string part)
    {
        if (Checksum(Bytes.Span(start, end - start)) != At(end).UInt32())
        {
            throw Damaged(part);
        }
    }
}
