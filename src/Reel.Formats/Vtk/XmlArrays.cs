using System.Buffers;
using System.Buffers.Text;
using System.IO.Hashing;
using Reel.Formats.Arrays;
using Reel.Kernels;

namespace Reel.Formats.Vtk;

/// <summary>Decodes the DataArray elements of one file: text, base64 or raw; inline or appended; plain or in compressed blocks.</summary>
internal sealed class XmlArrays(string path, Bytes file, List<XmlTag> tags)
{
    /// <summary>LZMA can shrink more than deflate can.</summary>
    private const int LzmaRatio = 8000;

    private readonly bool bigEndian = tags[0]["byte_order"] == "BigEndian";
    private readonly int headerSize = tags[0]["header_type"] == "UInt64" ? 8 : 4;
    private readonly string compressor = tags[0]["compressor"] ?? "";
    private readonly XmlTag? appended = tags.Find(tag => tag.Name == "AppendedData");

    /// <summary>Null for text and bits.</summary>
    public NumberType? TypeOf(XmlTag array) => array["type"] switch
    {
        "Float32" or "Float64" => new(NumberKind.Float, SizeOf(array), bigEndian),
        "Int8" or "Int16" or "Int32" or "Int64" => new(NumberKind.Signed, SizeOf(array), bigEndian),
        "UInt8" or "UInt16" or "UInt32" or "UInt64" => new(NumberKind.Unsigned, SizeOf(array), bigEndian),
        _ => null,
    };

    public Contents Open(XmlTag array, int[] shape)
    {
        var type = TypeOf(array) ?? throw new InvalidDataException($"'{array["Name"]}' is not numeric");
        long size = Box.Product(shape) * type.Size;
        string format = array["format"] ?? "ascii";
        if (format == "ascii")
        {
            return new WholeContents(path, mapped: false, () =>
            {
                var words = new Words(file, array.TextStart, array.TextEnd);
                return Forgetting(words.Numbers(Box.Product(shape)).Into(values =>
                    words.Next().IsEmpty ? Lattice.View(values, 0, shape, NumberType.Double) : throw WrongSize(array)));
            });
        }

        bool inline = format == "binary", base64 = inline || appended?["encoding"] == "base64";
        long start = inline ? array.TextStart
            : appended is null || format != "appended" ? throw new InvalidDataException($"the data of '{array["Name"]}' are missing")
            : checked(XmlTag.Seek(file, appended.TextStart, "_"u8) + 1 + array.Integer("offset", 0));
        Source NewSource() => new(file, start, inline ? array.TextEnd : file.Length, base64);
        if (!base64 && compressor.Length == 0)
        {
            return Header(NewSource()) == size ? WholeContents.Held(path, Lattice.View(file, start + headerSize, shape, type)) : throw WrongSize(array);
        }

        return new WholeContents(path, mapped: false, () =>
            Forgetting(Unpack(NewSource(), size, array).Into(bytes => Lattice.View(bytes, 0, shape, type))));
    }

    /// <summary>An array of an unstructured grid.</summary>
    public StoredArray Tuples(XmlTag array, long count) =>
        UnstructuredGrid.Tuples(path, array["Name"] ?? "", TypeOf(array) ?? default, count,
            array.Integer("NumberOfComponents", 1), shape => Open(array, shape));

    /// <summary>A hash of some arrays as they are stored. One that is appended ends where the next starts.</summary>
    public UInt128 Digest(List<XmlTag> arrays, long seed)
    {
        var hash = new XxHash128(seed);
        foreach (var array in arrays)
        {
            (long start, long end) = (array.TextStart, array.TextEnd);
            if (array["format"] == "appended" && appended is not null)
            {
                long first = XmlTag.Seek(file, appended.TextStart, "_"u8) + 1, offset = array.Integer("offset", 0);
                var later = tags.Select(tag => tag.Integer("offset", 0)).Where(other => other > offset);
                (start, end) = (checked(first + offset), checked(first + later.Append(file.Length - first).Min()));
            }

            using var stored = file.Stream(start, end - start);
            hash.Append(stored);
        }

        return hash.GetCurrentHashAsUInt128();
    }

    /// <summary>
    /// Drops the file's pages once something has been made of them, so that memory does not grow with a series' frames.
    /// </summary>
    public unsafe T Forgetting<T>(T made)
    {
        Pages.Forget((nint)file.Start, file.Length);
        return made;
    }

    private static int SizeOf(XmlTag array) => array["type"]![^1] switch { '8' => 1, '6' => 2, '2' => 4, _ => 8 };

    private static InvalidDataException WrongSize(XmlTag array) => new($"the size of '{array["Name"]}' does not match the grid's extent");

    private long Header(Source source)
    {
        Span<byte> bytes = stackalloc byte[headerSize];
        source.Read(bytes);
        return new NumberType(NumberKind.Unsigned, headerSize, bigEndian).Decode(bytes)[0] is < 1L << 53 and var value ? (long)value : throw new OverflowException();
    }

    /// <summary>Plain data follow their size. Blocks follow their number, their size, the last one's size if shorter, and each one's packed size.</summary>
    private Bytes Unpack(Source source, long size, XmlTag array)
    {
        const int Piece = 1 << 20;
        bool plain = compressor.Length == 0;
        long first = Header(source), block = plain ? Piece : Header(source), last = plain ? 0 : Header(source);
        if (size != (plain ? first : checked((first * block) - (last == 0 ? 0 : block - last))) || last > block || block == 0 || first > source.Left)
        {
            throw first > source.Left ? new EndOfStreamException() : WrongSize(array);
        }

        int[] packed = [.. Enumerable.Range(0, plain ? 0 : checked((int)first)).Select(_ => Limits.CheckBlock(Header(source), source.Left, 1))];
        if (!plain && size / (compressor == "vtkLZMADataCompressor" ? LzmaRatio : Limits.DeflateRatio) > source.Left)
        {
            throw new EndOfStreamException();
        }

        return Bytes.Allocate(size).Into(bytes =>
        {
            for (long b = 0; b * block < size; b++)
            {
                var room = bytes.Span(b * block, Math.Min(block, size - (b * block)));
                if (plain)
                {
                    source.Read(room);
                }
                else
                {
                    UnpackBlock(source, packed[b], room);
                }
            }

            return bytes;
        });
    }

    private void UnpackBlock(Source source, int packedSize, Span<byte> room)
    {
        byte[] buffer = ArrayPool<byte>.Shared.Rent(packedSize);
        var packed = buffer.AsSpan(0, packedSize);
        source.Read(packed);
        int count = compressor switch
        {
            "vtkZLibDataCompressor" => Codecs.Zlib(packed, room),
            "vtkLZ4DataCompressor" => Codecs.Lz4(packed, room),
            "vtkLZMADataCompressor" => Codecs.Xz(packed, room),
            _ => throw new InvalidDataException($"the compressor {compressor} is not supported; save with zlib, LZ4 or LZMA"),
        };
        ArrayPool<byte>.Shared.Return(buffer);
        _ = count == room.Length ? count : throw Codecs.Corrupt();
    }

    /// <summary>Stored bytes, one after another. Writers may encode a header and its data apart, so base64 can have padding in the middle.</summary>
    private sealed class Source(Bytes file, long position, long end, bool base64)
    {
        private readonly byte[] group = new byte[3];
        private int used;
        private int held;

        public long Left => end - position;

        public void Read(Span<byte> into)
        {
            while (!into.IsEmpty)
            {
                int count = used < held ? Math.Min(held - used, into.Length) : 0;
                group.AsSpan(used, count).CopyTo(into);
                used += count;
                into = into[(count > 0 ? count : base64 ? Decode(into) : Copy(into))..];
            }
        }

        private int Copy(Span<byte> into)
        {
            file.Span(position, into.Length).CopyTo(into);
            position += into.Length;
            return into.Length;
        }

        /// <summary>Whole groups of four characters at once; else the next group alone, around any blanks or padding.</summary>
        private int Decode(Span<byte> into)
        {
            var text = file.Span(position, Math.Min(Left, Math.Min(into.Length / 3 * 4L, 1 << 20)));
            text = text.IndexOfAny(" \t\r\n="u8) is >= 0 and var stop ? text[..stop] : text;
            if (text.Length >= 4)
            {
                position += text.Length & ~3;
                return Decoded(text[..(text.Length & ~3)], into);
            }

            Span<byte> four = stackalloc byte[4];
            for (int count = 0; count < 4; count += four[count] > ' ' ? 1 : 0)
            {
                four[count] = position < end ? file.Span(position++, 1)[0] : throw new EndOfStreamException();
            }

            (used, held) = (0, Decoded(four, group));
            return 0;
        }

        private static int Decoded(ReadOnlySpan<byte> text, Span<byte> into) => Base64.DecodeFromUtf8(text, into, out _, out int count) == OperationStatus.Done
            ? count
            : throw new InvalidDataException("its base64 data are corrupt or end early");
    }
}
