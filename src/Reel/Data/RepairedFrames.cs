namespace Reel.Data;

/// <summary>An array whose outliers and stuck cells are replaced by what their neighbours in space suggest.</summary>
/// <param name="source">The array as it was measured.</param>
/// <param name="grid">Its grid.</param>
/// <param name="boundaries">The boundary of each axis.</param>
/// <param name="deviation">The deviation of its noise, where that is largest.</param>
/// <param name="stuck">The cells that are replaced in every frame.</param>
internal sealed class RepairedFrames(FrameSource source, Grid grid, Boundary[] boundaries, double deviation, int[] stuck) : FrameSource
{
    /// <summary>Normal noise lies so many deviations outside all its predictions less than once in a million cells.</summary>
    private const double Outlying = 5;

    private readonly Line[] axes = [.. grid.Axes.Select((axis, a) => new Line(
        axis.Count, grid.Axes.Skip(a + 1).Aggregate(1, (all, later) => all * later.Count), boundaries[a] == Boundary.Periodic)).Reverse()];

    /// <summary>If set, it finds further outliers.</summary>
    public TimeSpikes? InTime { get; init; }

    public override bool Direct => false;

    public override bool Steady => source.Steady;

    public override void Read(int frame, int offset, Span<double> cells)
    {
        source.Read(frame, 0, cells);
        Repair(frame, cells);
    }

    /// <summary>Repairs a whole frame.</summary>
    /// <returns>The number of its outliers.</returns>
    public int Repair(int number, Span<double> frame)
    {
        // Those in time go first, since an outlier spoils the predictions of its neighbours in space.
        int[] spikes = [.. InTime?.In(number, frame, Outlying * deviation) ?? []];
        Replace(frame, [.. stuck, .. spikes]);
        List<int> outliers = [];
        double margin = Outlying * Math.Max(deviation, Roughness(frame));
        for (int cell = 0; cell < frame.Length; cell++)
        {
            if (IsOutlier(frame, cell, margin))
            {
                outliers.Add(cell);
            }
        }

        Replace(frame, outliers);
        return outliers.Union(spikes).Count();
    }

    /// <summary>The mean of the polynomials through a cell's nearest known neighbours along each axis; NaN if it has too few.</summary>
    public double Interpolate(ReadOnlySpan<double> frame, int cell)
    {
        const int Reach = 4, Points = 6;
        Span<double> places = stackalloc double[Points], values = stackalloc double[Points];
        (double sum, int used) = (0, 0);
        foreach (Line axis in axes)
        {
            int known = 0;
            for (int distance = 1; distance <= Reach; distance++)
            {
                for (int step = -distance; step <= distance && known < places.Length; step += 2 * distance)
                {
                    (places[known], values[known]) = (step, Neighbour(frame, cell, axis, step));
                    known += double.IsFinite(values[known]) ? 1 : 0;
                }
            }

            // From one side alone, a curve would magnify the noise.
            bool between = known > 1 && places[..known].ContainsAnyInRange(-Reach, -1)
                && places[..known].ContainsAnyInRange(1, Reach);
            known = between ? known : Math.Min(known, 2);
            (sum, used) = known > 1 ? (sum + ValueAtZero(places[..known], values), used + 1) : (sum, used);
        }

        return sum / used;
    }

    /// <summary>Of the polynomial through some points, by Neville's scheme, which overwrites the values.</summary>
    private static double ValueAtZero(ReadOnlySpan<double> places, Span<double> values)
    {
        for (int span = 1; span < places.Length; span++)
        {
            for (int i = 0; i + span < places.Length; i++)
            {
                values[i] = ((places[i + span] * values[i]) - (places[i] * values[i + 1])) / (places[i + span] - places[i]);
            }
        }

        return values[0];
    }

    private static double Neighbour(ReadOnlySpan<double> frame, int cell, Line axis, int step)
    {
        int from = cell / axis.Stride % axis.Count, to = from + step;
        to += axis.Wraps && (uint)to >= axis.Count ? -Math.Sign(step) * axis.Count : 0;
        return (uint)to < axis.Count ? frame[cell + ((to - from) * axis.Stride)] : double.NaN;
    }

    /// <summary>
    /// The deviation of noise that would be as rough as this frame mostly is. A random start is far rougher than its noise.
    /// </summary>
    private double Roughness(ReadOnlySpan<double> frame)
    {
        // The median size of white noise's fourth difference, in deviations.
        const double Median = 5.64;
        const int Looks = 256;
        List<double> sizes = [];
        for (int cell = 0, step = (frame.Length / Looks) | 1; cell < frame.Length; cell += step)
        {
            double near = Neighbour(frame, cell, axes[0], -1) + Neighbour(frame, cell, axes[0], 1);
            double far = Neighbour(frame, cell, axes[0], -2) + Neighbour(frame, cell, axes[0], 2);
            sizes.Add(Math.Abs((6 * frame[cell]) - (4 * near) + far));
        }

        sizes.RemoveAll(size => !double.IsFinite(size));
        sizes.Sort();
        return sizes.Count > 0 ? sizes[sizes.Count / 2] / Median : 0;
    }

    private void Replace(Span<double> frame, List<int> cells)
    {
        double[] filled = new double[cells.Count];
        foreach (int cell in cells)
        {
            frame[cell] = double.NaN;
        }

        for (int i = 0; i < filled.Length; i++)
        {
            filled[i] = Interpolate(frame, cells[i]);
        }

        for (int i = 0; i < filled.Length; i++)
        {
            frame[cells[i]] = filled[i];
        }
    }

    /// <summary>
    /// True if the cell lies far outside its predictions along every axis that has any. They are the lines through its
    /// neighbours on the left, on the right and on both sides, so a peak, a kink or a step always agrees with one.
    /// It must have both neighbours along some axis: the end of a rod may truly differ from all the rest.
    /// </summary>
    private bool IsOutlier(ReadOnlySpan<double> frame, int cell, double least)
    {
        bool judged = false;
        foreach (Line axis in axes)
        {
            (double left, double right) = (Neighbour(frame, cell, axis, -1), Neighbour(frame, cell, axis, 1));
            double between = (left + right) / 2;
            if (Math.Abs(frame[cell] - between) < least)
            {
                return false;
            }

            double fromLeft = (2 * left) - Neighbour(frame, cell, axis, -2);
            double fromRight = (2 * right) - Neighbour(frame, cell, axis, 2);
            double low = double.MinNumber(between, double.MinNumber(fromLeft, fromRight));
            double high = double.MaxNumber(between, double.MaxNumber(fromLeft, fromRight));

            // With neighbours on one side only, as in a boundary layer, the slope itself may double or vanish.
            double doubt = double.IsNaN(between) ? 2 * Math.Abs(low - double.MaxNumber(left, right)) : (high - low) / 4;
            double margin = least + doubt;
            if (frame[cell] >= low - margin && frame[cell] <= high + margin)
            {
                return false;
            }

            judged |= double.IsFinite(between + frame[cell]);
        }

        return judged;
    }

    private readonly record struct Line(int Count, int Stride, bool Wraps);
}
