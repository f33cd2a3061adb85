using System.Numerics;
using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

internal enum TypeClass
{
    Integer = 0,
    Float = 1,
    Time = 2,
    Text = 3,
    Bits = 4,
    Opaque = 5,
    Compound = 6,
    Reference = 7,
    Enumeration = 8,
    Sequence = 9,
    Array = 10,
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
    /// <summary>The members of a record that are not plain numbers.</summary>
    public (string Name, bool IsText)[] OtherMembers { get; private init; } = [];

    public NumberType? Number => Members is [{ Name: "" } only] ? only.Type : null;

    /// <summary>h5py calls the parts r and i, MATLAB real and imag.</summary>
    public bool IsComplex => Members is [{ Name: "r" or "re" or "real" }, { Name: "i" or "im" or "imag" }];

    public static Datatype Read(ByteCursor cursor, int depth = 0)
    {
        Limits.CheckNesting(depth);
        int first = cursor.Byte(), flags = (int)cursor.Unsigned(3), size = cursor.Int32();
        var kind = (TypeClass)(first & 15);
        int version = first >> 4, count = flags & 0xFFFF;
        var others = new List<(string, bool)>();
        Member[] members = kind switch
        {
            TypeClass.Integer or TypeClass.Bits or TypeClass.Float => ReadNumber(cursor, kind, flags, size) is { } type ? [new Member("", 0, type)] : [],
            TypeClass.Enumeration => ReadEnumeration(cursor, version, count, depth),
            TypeClass.Compound =>
                [.. Enumerable.Range(0, count).SelectMany(_ => ReadMember(cursor, version, size, depth, others))],
            TypeClass.Complex => Read(cursor, depth + 1).Number is { } part ? [new Member("r", 0, part), new Member("i", part.Size, part)] : [],
            _ => Skip(cursor, kind, version, flags, depth),
        };
        kind = kind == TypeClass.Sequence && (flags & 15) == 1 ? TypeClass.VariableText : kind;
        return size > 0 && members.All(member => member.Offset >= 0 && member.Offset <= size - member.Type.Size)
            ? new Datatype(kind, size, members) { OtherMembers = [.. others] }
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

    /// <summary>An enumeration, such as h5py's boolean, is its integer. The names and then the values follow that.</summary>
    private static Member[] ReadEnumeration(ByteCursor cursor, int version, int count, int depth)
    {
        var integer = Read(cursor, depth + 1);
        for (int i = 0; i < count; i++)
        {
            Superblock.Name(cursor, version < 3 ? 8 : 1);
        }

        cursor.Skip((long)count * integer.Size);
        return integer.Members;
    }

    /// <summary>Steps over a type without plain numbers, since a record's next member follows it.</summary>
    private static Member[] Skip(ByteCursor cursor, TypeClass kind, int version, int flags, int depth)
    {
        cursor.Skip(kind switch
        {
            TypeClass.Time => 2,
            TypeClass.Opaque => flags & 255,
            TypeClass.Array => version < 3 ? 3 + (8 * cursor.Byte()) : 4 * cursor.Byte(),
            _ => 0,
        });
        if (kind is TypeClass.Array or TypeClass.Sequence)
        {
            Read(cursor, depth + 1);
        }

        return [];
    }

    /// <summary>The numbers in a record's next member. Those of a record inside it are called outer/inner.</summary>
    private static IEnumerable<Member> ReadMember(
        ByteCursor cursor, int version, int size, int depth, List<(string, bool)> others)
    {
        string name = Superblock.Name(cursor, version < 3 ? 8 : 1);
        int offset = (int)cursor.Unsigned(version < 3 ? 4 : (BitOperations.Log2((uint)size) / 8) + 1);
        int rank = version == 1 ? cursor.Take(28)[0] : 0;
        var type = Read(cursor, depth + 1);
        if (type.Members.Length == 0 || rank > 0 || name.Length == 0)
        {
            others.Add((name, type.Class is TypeClass.Text or TypeClass.VariableText));
            return [];
        }

        return type.Members.Select(
            inner => new Member($"{name}/{inner.Name}".TrimEnd('/'), offset + inner.Offset, inner.Type));
    }
}
