using System.Numerics;
using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

internal enum TypeClass
{
    Integer = 0,
    Float = 1,
    Text = 3,
    Bits = 4,
    Compound = 6,
    Reference = 7,
    Enumeration = 8,
    Sequence = 9,
    Complex = 11,

    /// <summary>A sequence that holds text. The format marks it with a flag, not a class.</summary>
    VariableText = 16,
}

/// <summary>A number inside an element, at an offset in bytes.</summary>
internal sealed record Member(string Name, int Offset, NumberType Type);

/// <summary>What each element of a dataset or attribute is.</summary>
/// <param name="Class">Its kind.</param>
/// <param name="Size">Its bytes.</param>
/// <param name="Members">The numbers in it: one without a name for a plain number, none if it has none that can be read.</param>
internal sealed record Datatype(TypeClass Class, int Size, Member[] Members)
{
    public NumberType? Number => Members is [{ Name: "" } only] ? only.Type : null;

    /// <summary>h5py calls the parts r and i, MATLAB real and imag.</summary>
    public bool IsComplex => Members is [{ Name: "r" or "re" or "real" }, { Name: "i" or "im" or "imag" }];

    public static Datatype Read(ByteCursor cursor, int depth = 0)
    {
        Limits.CheckNesting(depth);
        int first = cursor.Byte(), flags = (int)cursor.Unsigned(3), size = cursor.Int32();
        var kind = (TypeClass)(first & 15);
        Member[] members = kind switch
        {
            TypeClass.Integer or TypeClass.Bits or TypeClass.Float => ReadNumber(cursor, kind, flags, size) is { } type ? [new Member("", 0, type)] : [],
            TypeClass.Enumeration => Read(cursor, depth + 1).Members,
            TypeClass.Compound => [.. ReadMembers(cursor, first >> 4, flags & 0xFFFF, size, depth)],
            TypeClass.Complex => Read(cursor, depth + 1).Number is { } part ? [new Member("r", 0, part), new Member("i", part.Size, part)] : [],
            _ => [],
        };
        return size > 0 && members.All(member => member.Offset >= 0 && member.Offset <= size - member.Type.Size)
            ? new Datatype(kind == TypeClass.Sequence && (flags & 15) == 1 ? TypeClass.VariableText : kind, size, members)
            : throw Superblock.Damaged("datatype");
    }

    /// <summary>A dataspace's lengths and their maxima (−1 if unlimited). Null for the dataspace that holds nothing.</summary>
    public static (int[] Shape, long[] Most)? ReadSpace(Superblock file, ByteCursor cursor)
    {
        int version = cursor.Byte(), rank = cursor.Byte(), flags = cursor.Byte(), kind = cursor.Byte();
        cursor.Skip(version == 1 ? 4 : 0);
        long[] Lengths() => [.. Enumerable.Range(0, rank).Select(_ => file.Length(cursor))];
        long[] shape = Lengths(), most = (flags & 1) != 0 ? Lengths() : shape;
        if (shape.Where((length, axis) => length < 0 || (most[axis] >= 0 && length > most[axis])).Any())
        {
            throw Superblock.Damaged("dataspace");
        }

        return version > 1 && kind == 2 ? null : (StoredArray.CheckedShape(shape), most);
    }

    /// <summary>Null unless the bits are laid out as a machine's own integers or IEEE floats.</summary>
    private static NumberType? ReadNumber(ByteCursor cursor, TypeClass kind, int flags, int size)
    {
        int offset = cursor.UInt16(), precision = cursor.UInt16();
        bool usual = offset == 0 && precision == 8L * size;
        if (kind == TypeClass.Float)
        {
            (int Exponent, int Mantissa, long Bias) bits = (cursor.Skip(1).Byte(), cursor.Skip(1).Byte(), cursor.UInt32());
            usual = offset == 0 && (flags & 64) == 0 && bits == size switch { 2 => (5, 10, 15), 4 => (8, 23, 127), 8 => (11, 52, 1023), _ => (15, 64, 16383) };
        }

        var sign = kind == TypeClass.Integer && (flags & 8) != 0 ? NumberKind.Signed : NumberKind.Unsigned;
        return usual && new NumberType(kind == TypeClass.Float ? NumberKind.Float : sign, size, (flags & 1) != 0) is { IsSupported: true } type ? type : null;
    }

    /// <summary>The numeric members, up to the first whose description has a length that is not known here.</summary>
    private static IEnumerable<Member> ReadMembers(ByteCursor cursor, int version, int count, int size, int depth)
    {
        for (int m = 0; m < count; m++)
        {
            long start = cursor.Position;
            int length = 1;
            while (cursor.Byte() != 0)
            {
                length++;
            }

            cursor.Position = start;
            string name = Superblock.Text(cursor.Take(version < 3 ? (length + 7) & ~7 : length));
            int offset = (int)cursor.Unsigned(version < 3 ? 4 : (BitOperations.Log2((uint)size) / 8) + 1);
            int rank = version == 1 ? cursor.Take(28)[0] : 0;
            var type = Read(cursor, depth + 1);
            if (type.Class is not (TypeClass.Integer or TypeClass.Float or TypeClass.Bits or TypeClass.Text))
            {
                yield break;
            }

            if (type.Number is { } number && rank == 0 && name.Length > 0)
            {
                yield return new Member(name, offset, number);
            }
        }
    }
}
