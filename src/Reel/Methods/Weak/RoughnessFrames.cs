using Reel.Data;
using Reel.Kernels;

namespace Reel.Methods.Weak;

/// <summary>An array that is changed, cell by cell, by its own roughness: its sixth difference along a space axis.</summary>
internal abstract class RoughnessFrames(FrameSource source, Grid grid, Boundary[] boundaries) : FrameSource
{
    private const int Points = 7;

    public override bool Direct => false;

    public override bool Steady => source.Steady;

    /// <summary>The axes that are long enough.</summary>
    protected int[] Axes { get; } = [.. Enumerable.Range(0, grid.Rank).Where(axis => grid.Axes[axis].Count >= Points)];

    public override void Read(int frame, int offset, Span<double> cells)
    {
        source.Read(frame, 0, cells);
        Change(frame, cells);
    }

    protected abstract void Change(int number, Span<double> frame);

    /// <summary>
    /// It leaves white noise at its own size. Near an edge that does not wrap, it is that of the nearest cell with room.
    /// </summary>
    protected double[] Roughness(ReadOnlySpan<double> frame, int axis)
    {
        int count = grid.Axes[axis].Count;
        int stride = grid.Axes.Skip(axis + 1).Aggregate(1, (all, later) => all * later.Count);
        (double[] rough, double[] weights) = (new double[frame.Length], new double[Points]);
        DifferenceWeights.Roughness([0, 1, 2, 3, 4, 5, 6], weights);
        for (int at = 0; at < count; at++)
        {
            int first = boundaries[axis] == Boundary.Periodic
                ? at - (Points / 2) + count
                : Math.Clamp(at - (Points / 2), 0, count - Points);
            for (int j = 0; j < Points; j++)
            {
                int move = (((first + j) % count) - at) * stride;
                for (int line = at * stride; line < frame.Length; line += count * stride)
                {
                    for (int cell = line; cell < line + stride; cell++)
                    {
                        rough[cell] += weights[j] * frame[cell + move];
                    }
                }
            }
        }

        return rough;
    }
}

/// <summary>An array with holes where the grid does not resolve it, as at a shock or at a material's edge.</summary>
internal sealed class ResolvedFrames(FrameSource source, Grid grid, Boundary[] boundaries, double roughest)
    : RoughnessFrames(source, grid, boundaries)
{
    protected override void Change(int number, Span<double> frame)
    {
        double[] whole = frame.ToArray();
        foreach (double[] rough in Axes.Select(axis => Roughness(whole, axis)))
        {
            for (int cell = 0; cell < frame.Length; cell++)
            {
                frame[cell] = Math.Abs(rough[cell]) > roughest ? double.NaN : frame[cell];
            }
        }
    }
}

/// <summary>
/// An array with a replica of its noise added, by the wild bootstrap: its roughness times a random sign for each cell.
/// If the noise is independent from cell to cell, the replica has its size everywhere. If it lingers, a cell keeps its
/// sign, and so the noise's whole course in time; otherwise new signs in each frame make the replicas far more alike in size.
/// </summary>
internal sealed class WildReplica(FrameSource source, Grid grid, Boundary[] boundaries, double largest, ulong key, bool lingers)
    : RoughnessFrames(source, grid, boundaries)
{
    protected override void Change(int number, Span<double> frame)
    {
        ulong signs = lingers ? key : Hashing.Mix(key + (ulong)number);
        double[] rough = Axes.Length > 0 ? Roughness(frame, Axes[^1]) : [];
        for (int cell = 0; cell < rough.Length; cell++)
        {
            // What is rougher than noise can be is a front, or touches a hole.
            double noise = Math.Abs(rough[cell]) <= largest ? rough[cell] : 0;
            frame[cell] += (Hashing.Mix(signs + (ulong)cell) & 1) == 0 ? noise : -noise;
        }
    }
}
