using System.IO.Compression;
using System.IO.Hashing;
using Reel.Formats.Arrays;

namespace Reel.Formats.NumPy;

/// <summary>Reads .npy and .npz files.</summary>
internal static class NumPyReader
{
    /// <summary>Starts the comment in which Reel's own archives name a member's axes.</summary>
    public const string AxesComment = "axes=";

    /// <summary>Checking a larger uncompressed member would read data that a fit may never need.</summary>
    private const long LargestChecked = 32 << 20;

    public static void ReadNpy(DataFile file)
    {
        using var stream = new FileStream(file.Path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, 0);
        file.Lone = true;
        var header = NpyHeader.Read(stream);
        Contents Contents(NpyHeader plain) => WholeContents.InFile(file.Path, bytes => plain.Locate(bytes, 0));
        if (Describe(file, Path.GetFileNameWithoutExtension(file.Path), header, stream.Length, Contents) is { } array)
        {
            file.Add(array);
        }
    }

    public static void ReadNpz(DataFile file)
    {
        using var bytes = Bytes.Map(file.Path);
        foreach (var member in ZipDirectory.Read(bytes))
        {
            if (!member.Name.EndsWith(".npy", StringComparison.OrdinalIgnoreCase))
            {
                file.Skipped[member.Name] = member.Name.EndsWith(".pkl", StringComparison.Ordinal)
                    ? "a pickle, which is never loaded; save it with numpy.save"
                    : "something other than a .npy array";
                continue;
            }

            if (member.Deflated ? member.Size / Limits.DeflateRatio > member.PackedSize : member.Size != member.PackedSize)
            {
                throw new InvalidDataException($"'{member.Name}' is damaged: {member.PackedSize} bytes cannot hold the {member.Size} that it claims");
            }

            using var stream = Open(bytes, member);
            var header = NpyHeader.Read(stream);
            Contents Contents(NpyHeader plain) => new WholeContents(file.Path, !member.Deflated, () => Load(file.Path, member, plain));
            if (Describe(file, member.Name[..^4], header, member.Size, Contents) is { } array)
            {
                file.Add(member.Comment.StartsWith(AxesComment, StringComparison.Ordinal) ? array.WithAxes(member.Comment[AxesComment.Length..]) : array);
            }
        }
    }

    private static StoredArray? Describe(DataFile file, string name, NpyHeader header, long size, Func<NpyHeader, Contents> contents)
    {
        if (NpyTimes.Matches(header))
        {
            var integers = Describe(file, name, NpyTimes.AsIntegers(header), size, contents)!;
            return FileFaults.Decoding("datetime64", () => NpyTimes.InSeconds(file, integers, header.Descr));
        }

        if (header.Type is not { } type)
        {
            file.Skipped[name] = header.Description;
            return null;
        }

        int itemSize = header.IsComplex ? 2 * type.Size : type.Size;
        string typeName = header.IsComplex ? $"complex{8 * itemSize}" : type.ToString();
        var array = new StoredArray(file.Path, name, header.Shape, typeName, contents(header))
        {
            IsComplex = header.IsComplex,
            FirstFastest = header.FirstFastest,
            TimeUsuallyFirst = !header.FirstFastest,
        };
        return array.Cells * itemSize <= size - header.Length ? array : throw new InvalidDataException(
            $"truncated, or its header is wrong: '{name}' {array.ShapeText} needs {array.Cells * itemSize} bytes, but there are {size - header.Length}");
    }

    private static Stream Open(Bytes file, ZipMember member)
    {
        var packed = file.Stream(member.Offset, member.PackedSize);
        return member.Deflated ? new DeflateStream(packed, CompressionMode.Decompress) : packed;
    }

    private static View Load(string path, ZipMember member, NpyHeader header)
    {
        if (!member.Deflated)
        {
            return Bytes.Map(path).Into(bytes => Checked(bytes, member.Offset));
        }

        using var file = Bytes.Map(path);
        using var stream = Open(file, member);
        return Bytes.Unpack(stream, member.Size).Into(bytes => Checked(bytes, 0));

        View Checked(Bytes bytes, long offset) => (!member.Deflated && member.Size > LargestChecked) || Checksum(bytes, offset, member.Size) == member.Crc
            ? header.Locate(bytes, offset)
            : throw new InvalidDataException($"'{member.Name}' is corrupt: its checksum does not match");
    }

    private static uint Checksum(Bytes bytes, long offset, long length)
    {
        var crc = new Crc32();
        for (long at = 0; at < length; at += 1 << 30)
        {
            crc.Append(bytes.Span(offset + at, Math.Min(1 << 30, length - at)));
        }

        return crc.GetCurrentHashAsUInt32();
    }
}
