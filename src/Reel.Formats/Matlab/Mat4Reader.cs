using System.Buffers.Binary;
using System.Text;
using Reel.Formats.Arrays;

namespace Reel.Formats.Matlab;

/// <summary>Reads MAT-files of level 4: matrices one after another, each behind five integers and its name.</summary>
internal static class Mat4Reader
{
    public static void Read(DataFile file)
    {
        using var bytes = Bytes.Map(file.Path);
        for (long at = 0; at < bytes.Length;)
        {
            at = ReadMatrix(file, bytes, at);
        }
    }

    private static long ReadMatrix(DataFile file, Bytes bytes, long at)
    {
        // The first integer's decimal digits are: byte order, 0, number type, matrix kind.
        bool bigEndian = BinaryPrimitives.ReadUInt32LittleEndian(bytes.Span(at, 4)) > 9999;
        var cursor = new ByteCursor(bytes, at, bigEndian);
        int code = cursor.Int32(), rows = cursor.Int32(), columns = cursor.Int32(), parts = cursor.Int32() + 1, nameLength = cursor.Int32();
        if (code / 100 != (bigEndian ? 10 : 0) || code < 0 || code % 10 > 2 || code % 100 > 52 || parts is not (1 or 2) || nameLength < 1)
        {
            throw new InvalidDataException("not a MAT-file, or a damaged one");
        }

        var type = (code % 100 / 10) switch
        {
            0 => new NumberType(NumberKind.Float, 8, bigEndian),
            1 => new NumberType(NumberKind.Float, 4, bigEndian),
            2 => new NumberType(NumberKind.Signed, 4, bigEndian),
            3 => new NumberType(NumberKind.Signed, 2, bigEndian),
            4 => new NumberType(NumberKind.Unsigned, 2, bigEndian),
            _ => new NumberType(NumberKind.Unsigned, 1),
        };
        string name = Encoding.UTF8.GetString(cursor.Take(nameLength)).TrimEnd('\0');
        int[] shape = StoredArray.CheckedShape([rows, columns]);
        long start = cursor.Position, size = Box.Product(shape) * type.Size;
        bytes.Require(start, parts * size);
        if (code % 10 != 0)
        {
            file.Skipped[name] = code % 10 == 1 ? "text" : "a sparse matrix; save full() of it";
        }
        else
        {
            View Part(Bytes mapped, int part) => View.Dense(mapped, start + (part * size), shape, type, firstFastest: true);
            var contents = WholeContents.InFile(file.Path, mapped => Part(mapped, 0) with { Imaginary = parts == 2 ? Part(mapped, 1) : null });
            file.Add(new StoredArray(file.Path, name, shape, (parts == 2 ? "complex " : "") + type, contents) { IsComplex = parts == 2 });
        }

        return start + (parts * size);
    }
}
