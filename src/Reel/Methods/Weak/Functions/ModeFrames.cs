using System.Collections.Concurrent;
using Reel.Data;
using Reel.Kernels;

namespace Reel.Methods.Weak.Functions;

/// <summary>
/// Weighted sums of an array's frames, as frames of their own, and then a frame of zeros. A column that is affine in the
/// fields and the same at all times can be computed from these few, in place of all the frames.
/// </summary>
/// <param name="source">The array.</param>
/// <param name="first">The first frame that is summed.</param>
/// <param name="weights">As [sum][frame].</param>
/// <param name="count">The cells of a frame.</param>
internal sealed class ModeFrames(FrameSource source, int first, double[][] weights, int count) : FrameSource
{
    /// <summary>Sums are made a page at a time, so that a block of a large grid holds only its own.</summary>
    private readonly int page = source.Direct ? Math.Min(count, 1024) : count;
    private readonly ConcurrentDictionary<int, double[]> pages = [];

    public override bool Direct => true;

    /// <summary>
    /// As [sum][frame of these]. Since W(Σ w·u) holds W(0) once, and not Σ w times, the zeros make up the difference.
    /// </summary>
    public static double[][] Weights(double[][] weights) =>
        [.. weights.Select((own, sum) => (double[])[.. weights.Select((_, other) => other == sum ? 1.0 : 0), own.Sum() - 1])];

    public override void Read(int frame, int offset, Span<double> cells)
    {
        while (cells.Length > 0)
        {
            (int number, int used) = Math.DivRem(offset, page);
            int length = Math.Min(cells.Length, page - used);
            pages.GetOrAdd(number, static (number, own) =>
                own.Sum(number), this).AsSpan((frame * page) + used, length).CopyTo(cells);
            cells = cells[length..];
            offset += length;
        }
    }

    private double[] Sum(int number)
    {
        (double[] sums, double[] cells) =
            (new double[(weights.Length + 1) * page], new double[Math.Min(page, count - (number * page))]);
        for (int frame = 0; frame < weights[0].Length; frame++)
        {
            source.Read(first + frame, number * page, cells);
            for (int sum = 0; sum < weights.Length; sum++)
            {
                Lines.AddCombination(sums.AsSpan(sum * page, cells.Length), [weights[sum][frame]], cells, 0);
            }
        }

        return sums;
    }
}
