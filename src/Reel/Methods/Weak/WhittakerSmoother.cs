using System.Numerics.Tensors;
using Reel.Simulation;

namespace Reel.Methods.Weak;

/// <summary>
/// Whittaker's smoother along each axis of a frame: it minimises ‖z − u‖² + λ‖δ³z‖². Waves well below the cutoff pass
/// untouched, and an open edge needs no values from beyond it.
/// </summary>
/// <param name="grid">The frames' grid.</param>
/// <param name="boundaries">One for each axis. A periodic or mirrored line is continued past its ends.</param>
/// <param name="cutoff">The wavenumber, in radians a cell, whose amplitude is halved.</param>
internal sealed class WhittakerSmoother(Grid grid, Boundary[] boundaries, double cutoff)
{
    private const int Order = 3;

    private static readonly double[] Difference = [-1, 3, -3, 1];

    /// <summary>
    /// The band of each axis's Cholesky factor, as [row, distance from the diagonal], with reciprocals on the diagonal.
    /// </summary>
    private readonly double[][] factors =
        [.. grid.Axes.Select((axis, a) => Factor(axis.Count + (2 * Padding(axis.Count, boundaries[a], cutoff)), Weight(cutoff)))];

    /// <summary>
    /// Along one axis: the weight of a cell in its own smoothed value, and the share of white noise's variance that passes.
    /// </summary>
    public static (double Own, double Passed) Gains(double cutoff)
    {
        const int Points = 512;
        double[] gains =
            [.. Enumerable.Range(0, Points).Select(i => 1 / (1 + (Weight(cutoff) / Weight(Math.PI * (i + 0.5) / Points))))];
        return (gains.Average(), gains.Average(gain => gain * gain));
    }

    /// <summary>Smooths a frame in place. Holes are filled from their neighbours first.</summary>
    public void Apply(double[] frame)
    {
        Holes.Fill(frame, grid);
        for (int axis = grid.Rank - 1, inner = 1; axis >= 0; inner *= grid.Axes[axis--].Count)
        {
            // Lines are solved side by side, as [place along the line, line], so that each step is a vector operation.
            int count = grid.Axes[axis].Count;
            (int padding, int lines) = (Padding(count, boundaries[axis], cutoff), grid.Cells / count);
            double[] work = new double[(count + (2 * padding)) * lines];
            for (int at = -padding; at < count + padding; at++)
            {
                int inside = boundaries[axis] == Boundary.Periodic ? (at + count) % count : Mirrored(at, count);
                for (int outer = 0, to = (at + padding) * lines; outer < lines / inner; outer++, to += inner)
                {
                    Copy(frame, ((outer * count) + inside) * inner, work, to, inner);
                }
            }

            Solve(factors[axis], work, lines);
            for (int at = 0; at < count; at++)
            {
                for (int outer = 0, from = (at + padding) * lines; outer < lines / inner; outer++, from += inner)
                {
                    Copy(work, from, frame, ((outer * count) + at) * inner, inner);
                }
            }
        }
    }

    private static void Copy(double[] from, int start, double[] to, int at, int length)
    {
        if (length == 1)
        {
            to[at] = from[start];
        }
        else
        {
            Array.Copy(from, start, to, at, length);
        }
    }

    /// <summary>The λ that halves this wavenumber.</summary>
    private static double Weight(double wavenumber) => Math.Pow(2 * Math.Sin(wavenumber / 2), -2 * Order);

    private static int Mirrored(int at, int count) => at < 0 ? -1 - at : Math.Min(at, (2 * count) - 1 - at);

    /// <summary>
    /// The effect of a line's end fades as exp(−cutoff·cells/2). The padding takes it below the faintest noise.
    /// </summary>
    private static int Padding(int count, Boundary boundary, double cutoff) =>
        boundary is Boundary.Periodic or Boundary.NoFlux
            ? (int)Math.Min(count, -2 * Math.Log(SmoothingScale.FaintNoise) / cutoff)
            : 0;

    private static double[] Factor(int size, double weight)
    {
        double[] band = new double[size * (Order + 1)];
        ref double At(int row, int column) => ref band[(row * (Order + 1)) + row - column];
        for (int first = 0; first + Order < size; first++)
        {
            for (int i = 0; i <= Order; i++)
            {
                for (int j = 0; j <= i; j++)
                {
                    At(first + i, first + j) += weight * Difference[i] * Difference[j];
                }
            }
        }

        for (int row = 0; row < size; row++)
        {
            for (int column = Math.Max(0, row - Order); column <= row; column++)
            {
                double rest = At(row, column) + (column == row ? 1 : 0);
                for (int k = Math.Max(0, row - Order); k < column; k++)
                {
                    rest -= At(row, k) * At(column, k);
                }

                At(row, column) = column == row ? 1 / Math.Sqrt(rest) : rest * At(column, column);
            }
        }

        return band;
    }

    private static void Solve(double[] band, double[] work, int lines)
    {
        int size = work.Length / lines;
        Span<double> Row(int row) => work.AsSpan(row * lines, lines);
        for (int row = 0; row < size; row++)
        {
            for (int back = 1; back <= Math.Min(Order, row); back++)
            {
                TensorPrimitives.MultiplyAdd(Row(row - back), -band[(row * (Order + 1)) + back], Row(row), Row(row));
            }

            TensorPrimitives.Multiply(Row(row), band[row * (Order + 1)], Row(row));
        }

        for (int row = size - 1; row >= 0; row--)
        {
            for (int ahead = 1; ahead <= Math.Min(Order, size - 1 - row); ahead++)
            {
                TensorPrimitives.MultiplyAdd(Row(row + ahead), -band[((row + ahead) * (Order + 1)) + ahead], Row(row), Row(row));
            }

            TensorPrimitives.Multiply(Row(row), band[row * (Order + 1)], Row(row));
        }
    }
}
