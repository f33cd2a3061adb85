using System.Numerics.Tensors;
using Reel.Data;
using Reel.Kernels;

namespace Reel.Systems.Grids;

/// <summary>
/// Some cells of an array at any time, from a polynomial through the nearest frames. Outside the data, the end frames hold.
/// </summary>
/// <param name="source">The array.</param>
/// <param name="times">Its frames' times.</param>
/// <param name="frameCells">The cells of a frame.</param>
/// <param name="chosen">The cells that are followed; null for all.</param>
/// <param name="points">How many frames the polynomial passes through: 2 never overshoots, 4 is more accurate.</param>
internal sealed class FrameInterpolator(FrameSource source, double[] times, int frameCells, int[]? chosen, int points)
{
    /// <summary>A time within this share of a step of a frame is that frame's, but for rounding.</summary>
    private const double Near = 1e-6;

    private readonly (int Frame, double[]? Values)[] kept = new (int, double[]?)[points];
    private readonly double[] sums = new double[chosen?.Length ?? frameCells];
    private double[]? whole;

    /// <summary>
    /// Writes the cells to their places in a frame, or their time <paramref name="derivative"/>. Where the data have none,
    /// it leaves what is there.
    /// </summary>
    public void Write(double time, Span<double> frame, int derivative = 0)
    {
        (int first, int count) = Window(time = Math.Clamp(time, times[0], times[^1]), derivative);
        Span<double> weights = stackalloc double[count];
        DifferenceWeights.Compute(times.AsSpan(first, count), time, derivative, weights);
        Array.Clear(sums);
        for (int j = 0; j < count; j++)
        {
            Load(first + j);
            TensorPrimitives.MultiplyAdd(Held(first + j), weights[j], sums, sums);
        }

        for (int i = 0; i < sums.Length; i++)
        {
            double value = double.IsFinite(sums[i]) ? sums[i] : AroundHoles(first, count, i, time, derivative);
            if (double.IsFinite(value))
            {
                frame[chosen?[i] ?? i] = value;
            }
        }
    }

    private (int First, int Count) Window(double time, int derivative)
    {
        if (source.Steady || times.Length == 1)
        {
            return (0, 1);
        }

        int found = Array.BinarySearch(times, time), before = Math.Min(found >= 0 ? found : ~found - 1, times.Length - 2);
        double share = (time - times[before]) / (times[before + 1] - times[before]);
        int count = Math.Min(points, times.Length);
        return derivative == 0 && share is < Near or > 1 - Near
            ? (before + (int)Math.Round(share), 1)
            : (Math.Clamp(before + 1 - (count / 2), 0, times.Length - count), count);
    }

    private double AroundHoles(int first, int count, int i, double time, int derivative)
    {
        Span<double> at = stackalloc double[count], values = stackalloc double[count], weights = stackalloc double[count];
        int known = 0;
        for (int frame = first; frame < first + count; frame++)
        {
            (at[known], values[known]) = (times[frame], Held(frame)[i]);
            known += double.IsFinite(values[known]) ? 1 : 0;
        }

        if (known <= derivative)
        {
            return double.NaN;
        }

        DifferenceWeights.Compute(at[..known], Math.Clamp(time, at[0], at[known - 1]), derivative, weights);
        return TensorPrimitives.Dot<double>(weights[..known], values[..known]);
    }

    private double[] Held(int frame) => kept[frame % points].Values!;

    private void Load(int frame)
    {
        ref (int Frame, double[]? Values) place = ref kept[frame % points];
        if (place.Values is null || place.Frame != frame)
        {
            place = (frame, place.Values ?? new double[chosen?.Length ?? frameCells]);
            source.Read(frame, 0, chosen is null ? place.Values : whole ??= new double[frameCells]);
            for (int i = 0; i < chosen?.Length; i++)
            {
                place.Values[i] = whole![chosen[i]];
            }
        }
    }
}
