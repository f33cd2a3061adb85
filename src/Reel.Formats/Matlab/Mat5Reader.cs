using System.IO.Compression;
using System.Text;
using Reel.Formats.Arrays;

namespace Reel.Formats.Matlab;

/// <summary>Reads MAT-files of level 5, which MATLAB writes with -v6 and -v7.</summary>
internal sealed class Mat5Reader(DataFile file, bool bigEndian)
{
    private const int HeaderLength = 128;
    private const int MatrixElement = 14;
    private const int CompressedElement = 15;
    private const int CellClass = 1;
    private const int StructClass = 2;
    private const int OpaqueClass = 17;

    /// <summary>Enough of a variable to hold its flags, shape and name.</summary>
    private const int Preview = 1024;

    private static readonly string[] NumericClasses = ["float64", "float32", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"];

    public static bool Matches(ReadOnlySpan<byte> start) =>
        start.Length >= HeaderLength && start[124..HeaderLength] is [0, 1, (byte)'I', (byte)'M'] or [1, 0, (byte)'M', (byte)'I'];

    public static void Read(DataFile file)
    {
        using var bytes = Bytes.Map(file.Path);
        new Mat5Reader(file, bytes.Span(126, 1)[0] == 'M').ReadVariables(bytes);
    }

    private void ReadVariables(Bytes bytes)
    {
        for (long at = HeaderLength; at < bytes.Length;)
        {
            var element = ElementAt(bytes, at);
            bytes.Require(element.Start, element.Size);
            if (element.Type == CompressedElement)
            {
                ReadCompressed(bytes, element);
            }
            else if (element.Type == MatrixElement)
            {
                Walk(bytes, element, null, 0, locate => WholeContents.InFile(file.Path, locate));
            }
            else if (element.Type != 0 || element.Size != 0)
            {
                throw new InvalidDataException($"the file is damaged: no variable starts at byte {at}");
            }

            at = element.Type == CompressedElement ? element.Start + element.Size : element.End;
        }
    }

    /// <summary>A numeric variable is unpacked only when used. Cells and structs must be unpacked to be listed.</summary>
    private void ReadCompressed(Bytes bytes, Element packed)
    {
        using var preview = Inflate(bytes, packed, Preview);
        var element = ElementAt(preview, 0);
        if (element.Size > 0 && HeaderOf(preview, element).Class is CellClass or StructClass)
        {
            var whole = file.Hold(Inflate(bytes, packed, long.MaxValue));
            Walk(whole, element, null, 0, locate => new WholeContents(file.Path, mapped: false, () => locate(whole.Borrow())));
            return;
        }

        Walk(preview, element, null, 0, locate => new WholeContents(file.Path, mapped: false, () =>
        {
            using var mapped = Bytes.Map(file.Path);
            return Inflate(mapped, packed, long.MaxValue).Into(locate);
        }));
    }

    /// <summary>The element inside a compressed one, or its first <paramref name="most"/> bytes.</summary>
    private Bytes Inflate(Bytes bytes, Element packed, long most)
    {
        ZLibStream Open() => new(bytes.Stream(packed.Start, packed.Size), CompressionMode.Decompress);
        try
        {
            using var first = Open();
            using var tag = Bytes.Unpack(first, 8);
            long length = 8 + ElementAt(tag, 0).Size;
            if (length / Limits.DeflateRatio > packed.Size)
            {
                throw new InvalidDataException($"{packed.Size} bytes cannot hold the {length} that it claims");
            }

            using var stream = Open();
            return Bytes.Unpack(stream, Math.Min(length, most)).Into(unpacked =>
            {
                // Only reading to the end verifies the checksum.
                _ = length <= most ? stream.ReadAtLeast(new byte[16], 16, throwOnEndOfStream: false) : 0;
                return unpacked;
            });
        }
        catch (Exception error) when (error is InvalidDataException or EndOfStreamException)
        {
            throw new InvalidDataException($"the compressed variable at byte {packed.Start - 8} is corrupt", error);
        }
    }

    private void Walk(Bytes bytes, Element matrix, string? name, int depth, Func<Func<Bytes, View>, Contents> contents)
    {
        Limits.CheckNesting(depth);
        if (matrix.Size == 0)
        {
            return;
        }

        var header = HeaderOf(bytes, matrix);
        name ??= header.Name;
        if (header.Class is CellClass or StructClass)
        {
            foreach (var (child, path) in Children(bytes, matrix, header, name))
            {
                Walk(bytes, child, path, depth + 1, contents);
            }
        }
        else if (header.Class is < 6 or > 15)
        {
            file.Skipped[name] = header.Class switch { 4 => "text", 5 => "a sparse matrix; save full() of it", _ => "a MATLAB object; save plain arrays" };
        }
        else if (Box.Product(header.Shape) > matrix.Size)
        {
            throw new InvalidDataException($"'{name}' is damaged: its shape needs more bytes than it has");
        }
        else if (name.Length > 0)
        {
            string type = (header.IsComplex ? "complex " : "") + NumericClasses[header.Class - 6];
            file.Add(new StoredArray(file.Path, name, header.Shape, type, contents(whole => Locate(whole, header))) { IsComplex = header.IsComplex });
        }
    }

    /// <summary>A lone cell or struct adds no index to the names inside it. Other indices count from 1, as in MATLAB.</summary>
    private IEnumerable<(Element Child, string Name)> Children(Bytes bytes, Element matrix, Header header, string name)
    {
        long at = header.Body, count = Box.Product(header.Shape);
        string[] fields = [""];
        if (header.Class == StructClass)
        {
            var width = ElementAt(bytes, at);
            var names = ElementAt(bytes, width.End);
            int length = Math.Max(1, new ByteCursor(bytes, width.Start, bigEndian).Int32());
            fields = [.. bytes.Span(names.Start, names.Size).ToArray().Chunk(length).Select(field => "/" + Text(field))];
            at = names.End;
        }

        for (long i = 0; i < count && fields.Length > 0; i++)
        {
            foreach (string field in fields)
            {
                var child = ElementAt(bytes, at);
                if (child.Type != MatrixElement || child.Start + child.Size > matrix.End)
                {
                    throw new InvalidDataException($"the contents of '{name}' are damaged");
                }

                yield return (child, count == 1 ? name + field : $"{name}{{{i + 1}}}{field}");
                at = child.End;
            }
        }
    }

    private View Locate(Bytes bytes, Header header)
    {
        View Part(Element part)
        {
            // MATLAB stores doubles in the smallest type that holds them exactly.
            var type = TypeOf(part.Type);
            return part.Size == Box.Product(header.Shape) * type.Size
                ? View.Dense(bytes, part.Start, header.Shape, type, firstFastest: true)
                : throw new InvalidDataException($"'{header.Name}' is damaged: its shape does not match its {part.Size} bytes");
        }

        var real = ElementAt(bytes, header.Body);
        return Part(real) with { Imaginary = header.IsComplex ? Part(ElementAt(bytes, real.End)) : null };
    }

    private Header HeaderOf(Bytes bytes, Element matrix)
    {
        var flagElement = ElementAt(bytes, matrix.Start);
        long flags = new ByteCursor(bytes, flagElement.Start, bigEndian).UInt32();
        int kind = (int)(flags & 0xFF);
        var dimensions = ElementAt(bytes, flagElement.End);
        if (kind == OpaqueClass)
        {
            // An object has no shape: its name comes next.
            return new Header(kind, false, [], Text(bytes.Span(dimensions.Start, dimensions.Size)), dimensions.End);
        }

        var cursor = new ByteCursor(bytes, dimensions.Start, bigEndian);
        int[] shape = StoredArray.CheckedShape([.. Enumerable.Range(0, (int)Math.Min(dimensions.Size / 4, Limits.Rank + 1)).Select(_ => (long)cursor.Int32())]);
        var name = ElementAt(bytes, dimensions.End);
        return new Header(kind, (flags & 0x800) != 0, shape, Text(bytes.Span(name.Start, name.Size)), name.End);
    }

    private Element ElementAt(Bytes bytes, long at)
    {
        var cursor = new ByteCursor(bytes, at, bigEndian);
        long first = cursor.UInt32();
        if (first >> 16 != 0)
        {
            // The small form: up to four bytes of data share the tag.
            return new Element((int)(first & 0xFFFF), at + 4, Math.Min(4, first >> 16), at + 8);
        }

        long size = cursor.UInt32();
        return new Element((int)first, at + 8, size, at + 8 + ((size + 7) & ~7));
    }

    private NumberType TypeOf(int code) => code switch
    {
        1 or 3 or 5 or 12 => new(NumberKind.Signed, code == 12 ? 8 : 1 << (code / 2), bigEndian),
        2 or 4 or 6 or 13 => new(NumberKind.Unsigned, code == 13 ? 8 : 1 << ((code / 2) - 1), bigEndian),
        7 or 9 => new(NumberKind.Float, code == 7 ? 4 : 8, bigEndian),
        _ => throw new InvalidDataException($"a variable is damaged: {code} is not a numeric type"),
    };

    private static string Text(ReadOnlySpan<byte> bytes) => Encoding.UTF8.GetString(bytes.IndexOf((byte)0) is >= 0 and var end ? bytes[..end] : bytes);

    /// <summary>A tagged element: where its data start, their size, and where the next element starts.</summary>
    private readonly record struct Element(int Type, long Start, long Size, long End);

    private sealed record Header(int Class, bool IsComplex, int[] Shape, string Name, long Body);
}
