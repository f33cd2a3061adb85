using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>Reads the choices of cells with which a virtual dataset names its parts.</summary>
internal static class Selection
{
    /// <summary>The length of a choice that goes on for as long as there are data.</summary>
    public const long Endless = long.MaxValue;

    private const int Blocks = 2, All = 3;

    /// <summary>Null for the choice of all cells.</summary>
    public static Hyperslab? Read(ByteCursor cursor)
    {
        long kind = cursor.UInt32(), version = cursor.UInt32();
        if (kind == All)
        {
            cursor.Skip(8);
            return null;
        }

        if (kind != Blocks || version is < 1 or > 3)
        {
            throw Irregular();
        }

        bool regular = version > 1 && (cursor.Byte() & 1) != 0;
        int width = version == 3 ? cursor.Byte() : version == 2 ? 8 : 4;
        long rank = cursor.Skip(version switch { 1 => 8, 2 => 4, _ => 0 }).UInt32();
        if (rank is < 1 or > Limits.Rank || width is not (2 or 4 or 8))
        {
            throw Superblock.Damaged("virtual dataset");
        }

        long Number() => cursor.Unsigned(width) switch
        {
            var ones when ones == (long)(ulong.MaxValue >> (64 - (8 * width))) => Endless,
            >= 0 and <= int.MaxValue and var number => number,
            _ => throw Superblock.Damaged("virtual dataset"),
        };
        return regular
            ? new Hyperslab([.. Enumerable.Range(0, (int)rank).Select(_ => Regular(Number(), Number(), Number(), Number()))])
            : Listed((int)rank, Number);
    }

    private static ReelException Irregular() => new("it chooses cells in an irregular pattern");

    private static Comb Regular(long start, long stride, long count, long block)
    {
        if (start == Endless || stride == Endless || block == 0 || (count != 1 && stride < block))
        {
            throw Superblock.Damaged("virtual dataset");
        }

        return block == Endless ? new Comb(start, 1, 1, Endless)
            : count == 1 ? Comb.Run(start, block)
            : new Comb(start, stride, block, count == Endless ? Endless : count * block);
    }

    /// <summary>Older files list each block's two corners, also of a regular pattern.</summary>
    private static Hyperslab Listed(int rank, Func<long> number)
    {
        long count = number();
        var spans = Enumerable.Range(0, rank).Select(_ => new SortedSet<(long First, long Last)>()).ToArray();
        for (long block = 0; block < count; block++)
        {
            long[] first = [.. spans.Select(_ => number())];
            for (int axis = 0; axis < rank; axis++)
            {
                spans[axis].Add((first[axis], number()));
            }
        }

        return count > 0 && spans.Aggregate(1.0, (blocks, axis) => blocks * axis.Count) == count
            ? new Hyperslab([.. spans.Select(axis => Evenly([.. axis]))])
            : throw Irregular();
    }

    private static Comb Evenly((long First, long Last)[] spans)
    {
        long start = spans[0].First, block = spans[0].Last - start + 1;
        long stride = spans.Length > 1 ? spans[1].First - start : block;
        bool even = block is > 0 and <= int.MaxValue && spans.Index().All(span =>
            span.Item.First == start + (span.Index * stride) && span.Item.Last == span.Item.First + block - 1);
        return even ? Regular(start, stride, spans.Length, block) : throw Irregular();
    }
}
