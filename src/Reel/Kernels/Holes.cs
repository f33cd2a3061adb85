using Reel.Data;

namespace Reel.Kernels;

/// <summary>What a simulation or a transform does about the cells that its data lack.</summary>
internal static class Holes
{
    private const int Looks = 4, Smoothings = 30;

    /// <summary>
    /// True for each cell where an array has no value at the start nor in a few later frames: an obstacle, or a dead pixel.
    /// </summary>
    public static bool[] Lasting(Run run, Grid grid)
    {
        (bool[] lasting, bool[] own, double[] frame) = (new bool[grid.Cells], new bool[grid.Cells], new double[grid.Cells]);
        foreach (FrameSource source in run.Sources)
        {
            Array.Fill(own, true);
            for (int look = 0; look < Looks && own.Contains(true); look++)
            {
                source.Read((int)((long)look * (run.Frames - 1) / (Looks - 1)), 0, frame);
                for (int cell = 0; cell < own.Length; cell++)
                {
                    own[cell] &= !double.IsFinite(frame[cell]);
                }
            }

            for (int cell = 0; cell < own.Length; cell++)
            {
                lasting[cell] |= own[cell];
            }
        }

        return lasting;
    }

    /// <summary>
    /// The cells that obey no equation: fixed edges, and those whose stencil touches a lasting hole or leaves an open edge.
    /// </summary>
    public static int[] Driven(bool[] lasting, Grid grid, Boundary[] boundaries, Triple reach)
    {
        bool[] driven = [.. lasting];
        for (int axis = grid.Rank - 1, stride = 1; axis >= 0; stride *= grid.Axes[axis--].Count)
        {
            (int count, int far, bool[] before) = (grid.Axes[axis].Count, reach[axis + 3 - grid.Rank], [.. driven]);
            for (int cell = 0; cell < driven.Length; cell++)
            {
                int at = cell / stride % count;
                for (int k = -far; before[cell] && k <= far; k++)
                {
                    int other = boundaries[axis] == Boundary.Periodic
                        ? (((at + k) % count) + count) % count
                        : Math.Clamp(at + k, 0, count - 1);
                    driven[cell + ((other - at) * stride)] = true;
                }
            }
        }

        for (int axis = grid.Rank - 1, stride = 1; axis >= 0; stride *= grid.Axes[axis--].Count)
        {
            int count = grid.Axes[axis].Count;
            int band = boundaries[axis] == Boundary.Open ? reach[axis + 3 - grid.Rank] : boundaries[axis] == Boundary.Fixed ? 1 : 0;
            for (int cell = 0; band > 0 && cell < driven.Length; cell++)
            {
                int at = cell / stride % count;
                driven[cell] |= at < band || at >= count - band;
            }
        }

        return [.. Enumerable.Range(0, driven.Length).Where(cell => driven[cell])];
    }

    /// <summary>
    /// Fills the small gaps of a frame, each cell from polynomials along the axes through the nearest <paramref name="points"/>
    /// known cells, half of them on each side.
    /// </summary>
    public static void Interpolate(Span<double> frame, Grid grid, Boundary[] boundaries, int points)
    {
        List<(int Cell, double Value)> found = [];
        for (int cell = 0; cell < frame.Length; cell++)
        {
            (double sum, int axes) = (0, 0);
            for (int axis = grid.Rank - 1, stride = 1; axis >= 0 && !double.IsFinite(frame[cell]); stride *= grid.Axes[axis--].Count)
            {
                double value =
                    AlongAxis(frame, cell, (grid.Axes[axis].Count, stride, boundaries[axis] == Boundary.Periodic), points);
                (sum, axes) = double.IsFinite(value) ? (sum + value, axes + 1) : (sum, axes);
            }

            if (axes > 0)
            {
                found.Add((cell, sum / axes));
            }
        }

        foreach ((int cell, double value) in found)
        {
            frame[cell] = value;
        }
    }

    /// <summary>Gives each missing cell the mean of its neighbours, inwards from the rim.</summary>
    /// <returns>How many were missing.</returns>
    public static int Fill(Span<double> frame, Grid grid)
    {
        List<int> missing = [];
        for (int cell = 0; cell < frame.Length; cell++)
        {
            if (!double.IsFinite(frame[cell]))
            {
                missing.Add(cell);
            }
        }

        for (int settled = 0; settled < Smoothings && missing.Count > 0 && missing.Count < frame.Length;)
        {
            bool all = true;
            foreach (int cell in missing)
            {
                all &= double.IsFinite(frame[cell] = NeighboursMean(frame, grid, cell));
            }

            missing.Reverse();
            settled += all ? 1 : 0;
        }

        return missing.Count;
    }

    /// <summary>NaN if either side has no known cell within <paramref name="points"/> cells.</summary>
    private static double AlongAxis(ReadOnlySpan<double> frame, int cell, (int Count, int Stride, bool Wraps) line, int points)
    {
        Span<double> places = stackalloc double[points], values = stackalloc double[points], weights = stackalloc double[points];
        (int at, int known) = (cell / line.Stride % line.Count, 0);
        for (int side = -1; side <= 1; side += 2)
        {
            int before = known;
            for (int away = 1; away <= points && known - before < points / 2; away++)
            {
                int other = line.Wraps ? (at + (side * away) + (points * line.Count)) % line.Count : at + (side * away);
                values[known] = (uint)other < (uint)line.Count ? frame[cell + ((other - at) * line.Stride)] : double.NaN;
                places[known] = side * away;
                known += double.IsFinite(values[known]) ? 1 : 0;
            }

            if (known == before)
            {
                return double.NaN;
            }
        }

        DifferenceWeights.Compute(places[..known], 0, 0, weights);
        return Lines.Dot(weights[..known], values);
    }

    private static double NeighboursMean(ReadOnlySpan<double> frame, Grid grid, int cell)
    {
        (double sum, int known) = (0, 0);
        for (int axis = grid.Rank - 1, stride = 1; axis >= 0; stride *= grid.Axes[axis--].Count)
        {
            int count = grid.Axes[axis].Count, at = cell / stride % count;
            for (int side = -1; side <= 1; side += 2)
            {
                if ((uint)(at + side) < count && double.IsFinite(frame[cell + (side * stride)]))
                {
                    (sum, known) = (sum + frame[cell + (side * stride)], known + 1);
                }
            }
        }

        return sum / known;
    }
}
