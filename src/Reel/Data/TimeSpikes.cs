using System.Buffers;

namespace Reel.Data;

/// <summary>
/// Finds the outliers that their neighbours in space hide: those on a steep front, and those that lie side by side.
/// Such a cell lies far outside its own course in time, while the cells around it follow theirs.
/// </summary>
/// <param name="source">The array as it was measured.</param>
/// <param name="grid">Its grid.</param>
/// <param name="times">Its frames' times.</param>
internal sealed class TimeSpikes(FrameSource source, Grid grid, double[] times)
{
    /// <summary>More cells than this that jump together along an axis are an event, and no fault.</summary>
    private const int LargestCluster = 2;

    /// <summary>The frames on each side that are read.</summary>
    private const int Reach = 2;

    /// <summary>The frames that each prediction is drawn through: on both sides, before, and after.</summary>
    private static readonly (int Near, int Far)[] Lines = [(-1, 1), (-1, -2), (1, 2)];

    /// <summary>The cells of a frame that lie over <paramref name="least"/> outside all their predictions.</summary>
    public IEnumerable<int> In(int frame, ReadOnlySpan<double> cells, double least)
    {
        // At the ends of a run, a line from one side cannot tell a spike from a quick start.
        if (frame == 0 || frame == times.Length - 1)
        {
            return [];
        }

        double[] around = ArrayPool<double>.Shared.Rent(((2 * Reach) + 1) * cells.Length);
        (int Near, int Far, double Share)[] lines = [.. Lines
            .Where(line => (uint)(frame + line.Far) < times.Length)
            .Select(line => (Reach + line.Near, Reach + line.Far, ShareOf(frame, frame + line.Near, frame + line.Far)))];
        foreach (int slot in lines.SelectMany(line => new[] { line.Near, line.Far }).Distinct())
        {
            source.Read(frame + slot - Reach, 0, around.AsSpan(slot * cells.Length, cells.Length));
        }

        HashSet<int> spikes = [];
        for (int cell = 0; cell < cells.Length; cell++)
        {
            (double low, double high) = (double.PositiveInfinity, double.NegativeInfinity);
            foreach ((int near, int far, double share) in lines)
            {
                double predicted = double.Lerp(around[(near * cells.Length) + cell], around[(far * cells.Length) + cell], share);
                (low, high) = (Math.Min(low, predicted), Math.Max(high, predicted));
            }

            // Where the predictions disagree, the frames are too far apart to judge by. A hole makes them NaN.
            double margin = least + high - low;
            if (cells[cell] < low - margin || cells[cell] > high + margin)
            {
                spikes.Add(cell);
            }
        }

        ArrayPool<double>.Shared.Return(around);
        return spikes.Where(cell => IsAlone(cell, spikes));
    }

    private double ShareOf(int frame, int near, int far) => (times[frame] - times[near]) / (times[far] - times[near]);

    private bool IsAlone(int cell, HashSet<int> spikes) => Enumerable.Range(0, grid.Rank).All(axis =>
        Enumerable.Range(-LargestCluster, (2 * LargestCluster) + 1)
            .Count(move => spikes.Contains(cell + (move * grid.Stride(axis)))) <= LargestCluster);
}
