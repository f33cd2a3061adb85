namespace Reel.Formats.Arrays;

/// <summary>
/// The indices chosen along one axis: <paramref name="Length"/> of them, in blocks that start a stride apart.
/// </summary>
internal readonly record struct Comb(long Start, long Stride, long Block, long Length)
{
    public static Comb Run(long start, long length) => new(start, Math.Max(1, length), Math.Max(1, length), length);

    /// <summary>The index that is chosen n-th.</summary>
    public long this[long n] => checked(Start + (n / Block * Stride) + (n % Block));

    /// <summary>How many of the chosen indices lie below one.</summary>
    public long Below(long index) => index <= Start ? 0
        : Math.Min(Length, ((index - Start) / Stride * Block) + Math.Min(Block, (index - Start) % Stride));

    /// <summary>How many indices follow one another from the n-th on.</summary>
    public long Unbroken(long n) => Stride == Block ? Length - n : Math.Min(Length - n, Block - (n % Block));

    public bool FitsIn(int length) =>
        Start >= 0 && Block > 0 && Stride >= Block && Length >= 0 && (Length == 0 || this[Length - 1] < length);
}

/// <summary>A regular choice of an array's cells, which are counted with the last axis fastest.</summary>
internal sealed record Hyperslab(Comb[] Axes)
{
    public long Cells => Axes.Aggregate(1L, (cells, axis) => checked(cells * axis.Length));

    /// <summary>The axes along which more than one index is chosen.</summary>
    public int[] LongAxes => [.. Enumerable.Range(0, Axes.Length).Where(axis => Axes[axis].Length > 1)];

    public static Hyperslab Whole(int[] shape) => new([.. shape.Select(length => Comb.Run(0, length))]);

    public bool FitsIn(int[] shape) =>
        Axes.Length == shape.Length && Axes.Zip(shape).All(axis => axis.First.FitsIn(axis.Second));

    public Hyperslab With(int axis, Comb comb) => new([.. Axes.Select((own, a) => a == axis ? comb : own)]);

    /// <summary>The number of a cell, from its count along each axis.</summary>
    public long Number(ReadOnlySpan<int> counts)
    {
        long number = 0;
        for (int axis = 0; axis < Axes.Length; axis++)
        {
            number = (number * Axes[axis].Length) + counts[axis];
        }

        return number;
    }

    /// <summary>The count along each axis of the cell with a number.</summary>
    public void Counts(long number, Span<int> counts)
    {
        for (int axis = Axes.Length - 1; axis >= 0; axis--)
        {
            counts[axis] = (int)(number % Axes[axis].Length);
            number /= Axes[axis].Length;
        }
    }

    /// <summary>The array's index of the cell with these counts.</summary>
    public int[] Index(int[] counts, int[] index)
    {
        for (int axis = 0; axis < Axes.Length; axis++)
        {
            index[axis] = (int)Axes[axis][counts[axis]];
        }

        return index;
    }
}
