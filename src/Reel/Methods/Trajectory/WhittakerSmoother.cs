using System.Collections.Concurrent;
using System.Runtime.InteropServices;
using Reel.Numerics;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Trajectory;

/// <summary>
/// Whittaker's smoother along each axis: the u that minimises ‖u − y‖² + λ‖δ⁴u‖². That keeps the share
/// s = 1/(1 + λ(2 sin k/2)⁸) of a wave of k radians a cell, and needs nothing from beyond an edge. What it takes off is
/// smoothed again and given back (Tukey's twicing), so a wave keeps 1 − (1 − s)². Else the slight loss of the long waves,
/// which is alike in all cells, would bias a large film's values by many error bars.
/// Level 0 changes nothing, level 1 has s = 1/2 for the shortest wave, and each further one lowers the cut-off by √2.
/// </summary>
internal sealed class WhittakerSmoother(Grid grid, Boundary[] boundaries)
{
    /// <summary>Past this level, λ leaves a double too few digits.</summary>
    private const int HighestLevel = 12;

    private static readonly double[] Difference = [1, -4, 6, -4, 1];

    private readonly ConcurrentDictionary<(int Axis, int Level), BandLu> factors = [];
    private readonly ConcurrentDictionary<int, double> shares = [];

    /// <summary>The mean share of a wave that a level keeps, which is about the share of white noise's variance.</summary>
    public double Kept(int level) => level == 0 ? 1 : shares.GetOrAdd(level, _ => Axes().Aggregate(1.0, (all, axis) =>
    {
        int count = grid.Axes[axis].Count;
        double waves = Enumerable.Range(0, count)
            .Select(k => 1 / (1 + (Penalty(level) * Math.Pow(2 * Math.Sin(Math.PI * k / count), 8))))
            .Sum(share => share * (2 - share));
        double freeEnds = boundaries[axis] == Boundary.Periodic ? 0 : 2 * (1 - (waves / count));
        return all * (waves + freeEnds) / count;
    }));

    /// <summary>
    /// The level for a frame with white noise of a given deviation: one below that of least risk, by Stein's estimate.
    /// What smoothing takes from the signal is then far less than the noise that it leaves.
    /// </summary>
    public int LevelFor(ReadOnlySpan<double> frame, double deviation)
    {
        (int best, double least) = (0, 2);
        double[] smooth = new double[frame.Length];
        for (int level = 1; level <= HighestLevel && level <= best + 2 && deviation > 0; level++)
        {
            frame.CopyTo(smooth);
            Apply(smooth, level);
            double removed = System.Numerics.Tensors.TensorPrimitives.Distance(frame, smooth) / deviation;
            double risk = (removed * removed / frame.Length) + (2 * Kept(level));
            (best, least) = risk < least ? (level, risk) : (best, least);
        }

        return Math.Max(0, best - 1);
    }

    /// <summary>Smooths frames that lie one after another, in place.</summary>
    public void Apply(Span<double> frames, int level)
    {
        foreach (int axis in level > 0 ? Axes() : [])
        {
            int count = grid.Axes[axis].Count;
            int stride = grid.Axes.Skip(axis + 1).Aggregate(1, (cells, later) => cells * later.Count);
            BandLu matrix = factors.GetOrAdd((axis, level), key => Factor(key.Axis, key.Level));
            Quad[] lanes = new Quad[count], once = new Quad[count];
            Span<double> packed = MemoryMarshal.Cast<Quad, double>(lanes.AsSpan());
            int[] places = [.. Enumerable.Range(0, count).Select(cell => Row(axis, cell) * Lanes.Count)];
            int Start(int line) => (line / stride * stride * count) + (line % stride);
            for (int first = 0, lines = frames.Length / count; first < lines; first += Lanes.Count)
            {
                int used = Math.Min(Lanes.Count, lines - first);
                for (int lane = 0; lane < used; lane++)
                {
                    for (int cell = 0, at = Start(first + lane); cell < count; cell++, at += stride)
                    {
                        packed[places[cell] + lane] = frames[at];
                    }
                }

                lanes.CopyTo(once, 0);
                matrix.Solve(once);
                for (int row = 0; row < count; row++)
                {
                    lanes[row] = (2 * lanes[row]) - once[row];
                }

                matrix.Solve(lanes);
                for (int lane = 0; lane < used; lane++)
                {
                    for (int cell = 0, at = Start(first + lane); cell < count; cell++, at += stride)
                    {
                        frames[at] = packed[places[cell] + lane];
                    }
                }
            }
        }
    }

    private static double Penalty(int level) => Math.Pow(16, level - 3);

    private IEnumerable<int> Axes() => Enumerable.Range(0, grid.Rank).Where(axis => grid.Axes[axis].Count >= 2 * Difference.Length);

    private int Row(int axis, int cell) => boundaries[axis] == Boundary.Periodic
        ? BandLu.Folded(cell, grid.Axes[axis].Count)
        : cell;

    private BandLu Factor(int axis, int level)
    {
        (int count, bool wraps, int reach) = (grid.Axes[axis].Count, boundaries[axis] == Boundary.Periodic, Difference.Length - 1);
        int width = wraps ? 2 * reach : reach;
        BandLu matrix = new(count, width, width);
        double penalty = Penalty(level);
        for (int first = 0; first < (wraps ? count : count - reach); first++)
        {
            for (int i = 0; i <= reach; i++)
            {
                for (int j = 0; j <= reach; j++)
                {
                    matrix[Row(axis, (first + i) % count), Row(axis, (first + j) % count)] += penalty * Difference[i] * Difference[j];
                }
            }
        }

        for (int row = 0; row < count; row++)
        {
            matrix[row, row] += 1;
            matrix.Describe(row, Math.Max(0, row - width), Math.Min(count - 1, row + width), 1);
        }

        matrix.Factor();
        return matrix;
    }
}
