namespace Reel.Numerics;

/// <summary>
/// Whittaker's smoother along each axis of a frame: the z that minimises ‖z − u‖² + λ‖δᵖz‖². A wave of k radians a cell keeps
/// the share 1/(1 + λ(2 sin k/2)²ᵖ), and an open edge needs no values from beyond it. Many threads may use it at once.
/// </summary>
internal sealed class WhittakerSmoother
{
    /// <summary>A line is continued past its ends until their effect has faded to this share, which is below any noise.</summary>
    private const double Faded = 0.005;

    private readonly Boundary[] boundaries;
    private readonly int[] paddings;

    /// <summary>Null for an axis that is shorter than a difference.</summary>
    private readonly BandLu?[] factors;

    /// <param name="grid">The frames' grid.</param>
    /// <param name="boundaries">One for each axis. A periodic or mirrored line is continued past its ends.</param>
    /// <param name="order">p.</param>
    /// <param name="penalty">λ.</param>
    public WhittakerSmoother(Grid grid, Boundary[] boundaries, int order, double penalty)
    {
        (Grid, this.boundaries) = (grid, boundaries);
        double cutoff = 2 * Math.Asin(Math.Min(1, Math.Pow(penalty, -0.5 / order) / 2));
        double reach = -Math.Log(Faded) / (cutoff * double.SinPi(0.5 / order));
        paddings = [.. grid.Axes.Zip(boundaries, (axis, kind) =>
            kind is Boundary.Periodic or Boundary.NoFlux ? (int)Math.Min(axis.Count, reach) : 0)];
        factors = [.. grid.Axes.Zip(paddings, (axis, padding) => Factor(axis.Count + (2 * padding), order, penalty))];
    }

    public Grid Grid { get; }

    /// <summary>The λ that halves a wave of so many radians a cell.</summary>
    public static double Penalty(int order, double wavenumber) => Math.Pow(2 * Math.Sin(wavenumber / 2), -2 * order);

    /// <summary>
    /// Along one axis: the weight of a cell in its own smoothed value, and the share of white noise's variance that passes.
    /// </summary>
    public static (double Own, double Passed) Gains(int order, double penalty)
    {
        const int Points = 512;
        double[] gains = [.. Enumerable.Range(0, Points).Select(i => 1 / (1 + (penalty / Penalty(order, Math.PI * (i + 0.5) / Points))))];
        return (gains.Average(), gains.Average(gain => gain * gain));
    }

    /// <summary>Smooths frames that lie one after another, in place. They must have no holes.</summary>
    public void Apply(Span<double> frames)
    {
        for (int axis = Grid.Rank - 1, inner = 1; axis >= 0; inner *= Grid.Axes[axis--].Count)
        {
            if (factors[axis] is not BandLu band)
            {
                continue;
            }

            // Lines are solved side by side, as [place along the line, line], so that each step is a vector operation.
            (int count, int padding) = (Grid.Axes[axis].Count, paddings[axis]);
            int lines = frames.Length / count;
            double[] rented = System.Buffers.ArrayPool<double>.Shared.Rent((count + (2 * padding)) * lines);
            Span<double> work = rented.AsSpan(0, (count + (2 * padding)) * lines);
            for (int at = -padding; at < count + padding; at++)
            {
                int inside = boundaries[axis] == Boundary.Periodic ? (at + count) % count : Mirrored(at, count);
                Copy(frames[(inside * inner)..], count * inner, work.Slice((at + padding) * lines, lines), inner, inner, lines / inner);
            }

            band.SolveSideBySide(work);
            for (int at = 0; at < count; at++)
            {
                Copy(work[((at + padding) * lines)..], inner, frames[(at * inner)..], count * inner, inner, lines / inner);
            }

            System.Buffers.ArrayPool<double>.Shared.Return(rented);
        }
    }

    /// <summary>Copies so many <paramref name="runs"/> of a length, which lie a stride apart on each side.</summary>
    private static void Copy(ReadOnlySpan<double> from, int fromStride, Span<double> to, int toStride, int length, int runs)
    {
        for (int run = 0; run < runs; run++)
        {
            if (length == 1)
            {
                to[run * toStride] = from[run * fromStride];
            }
            else
            {
                from.Slice(run * fromStride, length).CopyTo(to[(run * toStride)..]);
            }
        }
    }

    private static int Mirrored(int at, int count) => at < 0 ? -1 - at : Math.Min(at, (2 * count) - 1 - at);

    /// <summary>The factors of I + λ·DᵀD.</summary>
    private static BandLu? Factor(int size, int order, double penalty)
    {
        double[] difference = [1];
        for (int k = 0; k < order; k++)
        {
            difference = [.. difference.Prepend(0).Zip(difference.Append(0), (a, b) => a - b)];
        }

        BandLu band = new(size, order, order);
        for (int row = 0; row < size; row++)
        {
            band[row, row] += 1;
            band.Describe(row, Math.Max(0, row - order), Math.Min(size - 1, row + order), 1);
            for (int entry = 0; row + order < size && entry < difference.Length * difference.Length; entry++)
            {
                (int i, int j) = Math.DivRem(entry, difference.Length);
                band[row + i, row + j] += penalty * difference[i] * difference[j];
            }
        }

        return size > order && band.Factor() ? band : null;
    }
}
