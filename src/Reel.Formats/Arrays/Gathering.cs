namespace Reel.Formats.Arrays;

/// <summary>Reads an array into memory a block at a time, while choosing, reordering or summing along its axes.</summary>
internal static class Gathering
{
    /// <summary>The offset of an index that is left out.</summary>
    public const int Skipped = -1;

    private const int LongestLine = 1 << 16;

    /// <summary>Lines shorter than this cost more to set up than to read.</summary>
    private const int ShortLine = 16;

    /// <summary>Every number, with the last axis fastest.</summary>
    public static double[] Whole(StoredArray array)
    {
        int[] Offsets(int length, int axis)
        {
            int stride = (int)Box.Product(array.Shape[(axis + 1)..]);
            return [.. Enumerable.Range(0, length).Select(index => index * stride)];
        }

        return array.Cells == 0 ? [] : Sum(array, [.. array.Shape.Select(Offsets)], (int)array.Cells);
    }

    /// <summary>Adds the number at index i to cell Σ offsets[a][i[a]] of the result.</summary>
    /// <param name="array">What to read.</param>
    /// <param name="offsets">For each axis, an offset or <see cref="Skipped"/> for each index.</param>
    /// <param name="cells">The length of the result.</param>
    /// <param name="term">What to add in place of each number.</param>
    public static double[] Sum(StoredArray array, int[][] offsets, int cells, Func<double, double>? term = null)
    {
        var sums = new double[cells];
        var buffer = new double[Math.Min(LongestLine, array.Cells)];
        bool Wanted(Box box) => Enumerable.Range(0, offsets.Length)
            .All(axis => offsets[axis].AsSpan(box.Start[axis], box.Count[axis]).ContainsAnyExcept(Skipped));

        foreach (var block in Box.Whole(array.Shape).Split(array.Contents.Grain ?? array.Shape).Where(Wanted))
        {
            using var view = array.Contents.Open(block);
            int along = Enumerable.Range(0, offsets.Length)
                .OrderByDescending(axis => Math.Min(block.Count[axis], ShortLine))
                .ThenBy(axis => Math.Abs(view.Strides[axis]))
                .FirstOrDefault(-1);
            foreach (var line in block.Split([.. block.Count.Select((_, axis) => axis == along ? LongestLine : 1)])
                .Where(Wanted))
            {
                var values = buffer.AsSpan(0, (int)line.Cells);
                view.ReadLine(line.Start, along, values);
                int first = line.Start.Select((index, axis) => axis == along ? 0 : offsets[axis][index]).Sum();
                ReadOnlySpan<int> places = along < 0 ? [0] : offsets[along].AsSpan(line.Start[along], values.Length);
                for (int i = 0; i < values.Length; i++)
                {
                    if (places[i] != Skipped)
                    {
                        sums[first + places[i]] += term is null ? values[i] : term(values[i]);
                    }
                }
            }
        }

        return sums;
    }
}
