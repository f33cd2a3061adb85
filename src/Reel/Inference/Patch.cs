using Reel.Data;
using Reel.Kernels;

namespace Reel.Inference;

/// <summary>
/// A box of cells in a few consecutive frames, as [frame, a, b, c]. Axis 0 is time, and axes 1 to 3 are a, b and c.
/// </summary>
/// <param name="Values">NaN at holes.</param>
/// <param name="Points">The coordinates along each of the four axes.</param>
internal sealed record Patch(double[] Values, double[][] Points)
{
    public const int Time = 0;

    public static IEnumerable<int> SpaceAxes => [1, 2, 3];

    public int Frames => Points[Time].Length;

    public int Cells => Values.Length / Math.Max(1, Frames);

    public static Patch Read(FrameSource source, Grid grid, Run run, int first, int frames, Extent box)
    {
        Triple whole = Triple.Size(grid);
        double[] values = new double[frames * box.Cells];
        using FrameCache cache = new(grid.Cells, 1);
        for (int line = 0; line < values.Length / box.Size.C; line++)
        {
            (int frame, int inFrame) = Math.DivRem(line, box.Size.A * box.Size.B);
            (int a, int b) = (box.Start.A + (inFrame / box.Size.B), box.Start.B + (inFrame % box.Size.B));
            int offset = (((a * whole.B) + b) * whole.C) + box.Start.C;
            cache.Over(source).Read(first + frame, offset, values.AsSpan(line * box.Size.C, box.Size.C));
        }

        static double InCells(Axis axis, int cell) => axis.IsEven ? cell : (axis[cell] - axis.Origin) / axis.Spacing;
        double[] Coordinates(int place) => place < 3 - grid.Rank
            ? [0]
            : [.. Enumerable.Range(box.Start[place], box.Size[place])
                .Select(cell => InCells(grid.Axes[place + grid.Rank - 3], cell))];
        return new(values, [run.Times[first..(first + frames)], Coordinates(0), Coordinates(1), Coordinates(2)]);
    }

    public Span<double> Frame(int frame) => Values.AsSpan(frame * Cells, Cells);

    /// <summary>
    /// Differences of an order along an axis, scaled to leave white noise at its size. The axis loses that many points.
    /// </summary>
    public Patch Roughness(int axis, int order = NoiseLevel.RoughnessOrder) =>
        Combine(axis, order, DifferenceWeights.Roughness);

    /// <summary>The values at the middle of each such difference.</summary>
    public Patch Middles(int axis, int order) => Combine(axis, order, (_, weights) =>
    {
        weights.Clear();
        weights[order / 2] = 1;
    });

    /// <summary>
    /// Weighted sums of <paramref name="order"/> + 1 neighbours along an axis; <paramref name="weigh"/> gets their
    /// coordinates.
    /// </summary>
    public Patch Combine(int axis, int order, Action<ReadOnlySpan<double>, Span<double>> weigh)
    {
        (double[] points, double[] weights) = (Points[axis], new double[order + 1]);
        int count = Math.Max(0, points.Length - order);
        int inner = Points[(axis + 1)..].Aggregate(1, (all, each) => all * each.Length);
        int outer = Points[..axis].Aggregate(1, (all, each) => all * each.Length);
        double[] sums = new double[outer * count * inner];
        for (int at = 0; at < count; at++)
        {
            weigh(points.AsSpan(at, order + 1), weights);
            for (int line = 0; line < outer; line++)
            {
                for (int cell = 0, from = ((line * points.Length) + at) * inner; cell < inner; cell++, from++)
                {
                    double sum = 0;
                    for (int j = 0; j <= order; j++)
                    {
                        sum += weights[j] * Values[from + (j * inner)];
                    }

                    sums[(((line * count) + at) * inner) + cell] = sum;
                }
            }
        }

        return new(sums, [.. Points.Select((each, own) => own == axis ? [.. each.Skip(order / 2).Take(count)] : each)]);
    }
}
