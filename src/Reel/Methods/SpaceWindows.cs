using System.Numerics.Tensors;
using Reel.Kernels;

namespace Reel.Methods;

/// <summary>Overlapping windows (1 − z²)ᵖ along one space axis. Each has weights that add up to 1.</summary>
internal sealed class SpaceWindows
{
    /// <summary>Windows lie so many of their standard deviations apart. Closer ones would add nothing new.</summary>
    private const double Spacing = 1.5;

    private readonly (int Start, double[] Weights)[] windows;

    /// <summary>
    /// Windows over <paramref name="cells"/> cells from <paramref name="first"/>. They wrap round a periodic edge, fold
    /// at a noflux one, and stay inside any other.
    /// </summary>
    public SpaceWindows(int first, int cells, Boundary boundary, double halfWidth, int power)
    {
        bool closed = boundary is Boundary.Periodic or Boundary.NoFlux;
        int length = Math.Min((int)Math.Max(1, Math.Round(2 * halfWidth) - 1), closed ? 2 * cells : cells);
        double stride = Math.Max(1, Stride((length + 1) / 2.0, power));
        int count = cells < 1 ? 0 : closed ? (int)Math.Ceiling(cells / stride) : 1 + (int)Math.Ceiling((cells - length) / stride);
        windows = new (int, double[])[count];
        for (int i = 0; i < count; i++)
        {
            // Centres lie between cells as often as on them; rounding them would leave ripples in the windows' sum.
            double centre = closed
                ? ((i + 0.5) * cells / count) - 0.5
                : ((length - 1) / 2.0) + (count == 1 ? 0 : (double)i * (cells - length) / (count - 1));
            (int start, double[] weights) =
                length == 1 ? ((int)Math.Round(centre), [1]) : Centred(centre, (length + 1) / 2.0, power);
            windows[i] = closed ? Fold(start, weights, cells, boundary) : Trim(first, start, weights, cells);
        }

        (Period, HalfWidth) = (boundary == Boundary.Periodic ? cells : int.MaxValue, (length + 1) / 2.0);
    }

    /// <summary>
    /// How many neighbouring windows count as one independent row: the sum of their squared correlations under white noise,
    /// which for nearly Gaussian windows is √(2π) over their spacing.
    /// </summary>
    public static double Overlap => Math.Sqrt(2 * Math.PI) / Spacing;

    public int Count => windows.Length;

    /// <summary>The half-width in cells: what was asked for, unless the axis is too short.</summary>
    public double HalfWidth { get; }

    private int Period { get; }

    /// <summary>The distance between neighbouring windows. A window's variance is halfWidth²/(2p + 3).</summary>
    public static double Stride(double halfWidth, int power) => Spacing * halfWidth / Math.Sqrt((2 * power) + 3);

    /// <summary>
    /// The cells that some consecutive windows cover. They may reach past a periodic edge, but hold no cell twice.
    /// </summary>
    public (int Start, int Cells) Cover(int first, int count)
    {
        (int start, int end) = (int.MaxValue, int.MinValue);
        foreach ((int from, double[] weights) in windows.AsSpan(first, count))
        {
            (start, end) = (Math.Min(start, from), Math.Max(end, from + weights.Length));
        }

        return end - start >= Period ? (0, Period) : (start, end - start);
    }

    /// <summary>
    /// Sums <paramref name="values"/>, shaped [any, the cells that the windows cover, <paramref name="inner"/>], into
    /// [any, windows, inner].
    /// </summary>
    public void Apply(int first, int count, ReadOnlySpan<double> values, Span<double> sums, int inner)
    {
        (int origin, int cells) = Cover(first, count);
        for (int outer = 0; outer < values.Length / (cells * inner); outer++)
        {
            ReadOnlySpan<double> line = values.Slice(outer * cells * inner, cells * inner);
            for (int i = 0; i < count; i++)
            {
                (int start, double[] weights) = windows[first + i];
                start = (start - origin + cells) % cells;
                int before = Math.Min(weights.Length, cells - start);
                Span<double> sum = sums.Slice(((outer * count) + i) * inner, inner);
                if (inner == 1)
                {
                    sum[0] = Lines.Dot(weights.AsSpan(0, before), line[start..]) + Lines.Dot(weights.AsSpan(before), line);
                }
                else
                {
                    sum.Clear();
                    Lines.AddCombination(sum, weights.AsSpan(0, before), line[(start * inner)..], inner);
                    Lines.AddCombination(sum, weights.AsSpan(before), line, inner);
                }
            }
        }
    }

    private static (int Start, double[] Weights) Centred(double centre, double halfWidth, int power)
    {
        int start = (int)Math.Floor(centre - halfWidth + 1e-9) + 1;
        double[] weights = new double[(int)Math.Ceiling(centre + halfWidth - 1e-9) - start];
        for (int i = 0; i < weights.Length; i++)
        {
            weights[i] = Bump((start + i - centre) / halfWidth, power);
        }

        TensorPrimitives.Divide(weights, TensorPrimitives.Sum(weights), weights);
        return (start, weights);
    }

    /// <summary>(1 − z²)ᵖ.</summary>
    public static double Bump(double z, int power)
    {
        double value = 1;
        for (int i = 0; i < power; i++)
        {
            value *= 1 - (z * z);
        }

        return value;
    }

    private static (int, double[]) Trim(int first, int start, double[] weights, int cells) =>
        (first + Math.Max(0, start), weights[Math.Max(0, -start)..Math.Min(weights.Length, cells - start)]);

    private static (int, double[]) Fold(int start, double[] weights, int cells, Boundary boundary)
    {
        if (boundary == Boundary.Periodic ? weights.Length <= cells : start >= 0 && start + weights.Length <= cells)
        {
            return (start, weights);
        }

        double[] folded = new double[cells];
        for (int i = 0; i < weights.Length; i++)
        {
            int cell = (start + i + (4 * cells)) % (2 * cells);
            folded[cell < cells ? cell : boundary == Boundary.Periodic ? cell - cells : (2 * cells) - 1 - cell] += weights[i];
        }

        int from = Array.FindIndex(folded, weight => weight > 0);
        return (from, folded[from..(Array.FindLastIndex(folded, weight => weight > 0) + 1)]);
    }
}
