using System.Buffers;

namespace Reel.Formats.Arrays;

/// <summary>The range and sum of an array's finite numbers, and how many are not finite.</summary>
internal sealed class Summary
{
    private const int Line = 1 << 14;
    private const long BlockCells = 1 << 20;

    public double Min { get; private set; } = double.PositiveInfinity;

    public double Max { get; private set; } = double.NegativeInfinity;

    public double Sum { get; private set; }

    public long NaNs { get; private set; }

    public long Infinities { get; private set; }

    public double Largest => Min > Max ? 0 : Math.Max(Math.Abs(Min), Math.Abs(Max));

    /// <summary>Reads the whole array, block by block, along the axis on which it lies in memory.</summary>
    public static Summary Of(StoredArray array)
    {
        var summary = new Summary();
        double[] buffer = ArrayPool<double>.Shared.Rent(Line);
        foreach (var block in Box.Whole(array.Shape).Split(Blocks(array)))
        {
            using var view = array.Contents.Open(block);
            int along = Enumerable.Range(0, block.Count.Length).OrderBy(axis => block.Count[axis] < 8).ThenBy(axis => view.Strides[axis]).FirstOrDefault(-1);
            foreach (var line in block.Split([.. block.Count.Select((_, axis) => axis == along ? Line : 1)]))
            {
                var values = buffer.AsSpan(0, along < 0 ? 1 : line.Count[along]);
                view.ReadLine(line.Start, along, values);
                summary.Add(values);
            }
        }

        ArrayPool<double>.Shared.Return(buffer);
        return summary;
    }

    /// <summary>Whole grains, grown from the last axis back while the block stays small.</summary>
    private static int[] Blocks(StoredArray array)
    {
        int[] extent = [.. array.Contents.Grain ?? array.Shape];
        for (int axis = extent.Length - 1; axis >= 0 && array.Cells > 0; axis--)
        {
            extent[axis] = (int)Math.Min(array.Shape[axis], extent[axis] * Math.Max(1, BlockCells / Box.Product(extent)));
        }

        return extent;
    }

    private void Add(ReadOnlySpan<double> values)
    {
        double sum = 0, min = Min, max = Max;
        foreach (double value in values)
        {
            if (double.IsFinite(value))
            {
                sum += value;
                min = value < min ? value : min;
                max = value > max ? value : max;
            }
            else if (double.IsNaN(value))
            {
                NaNs++;
            }
            else
            {
                Infinities++;
            }
        }

        (Sum, Min, Max) = (Sum + sum, min, max);
    }
}
