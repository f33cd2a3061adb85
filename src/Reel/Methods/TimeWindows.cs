using System.Numerics.Tensors;
using Reel.Kernels;

namespace Reel.Methods;

/// <summary>
/// One window in time. For the value and its first two derivatives, it weights the frames from <paramref name="First"/>
/// on.
/// </summary>
internal sealed record TimeWindow(int First, double[][] Weights)
{
    public int Frames => Weights[0].Length;
}

/// <summary>
/// Integrals of a signal and of its derivatives against windows (1 − z²)ᵖ, as weights of its frames. With the finest
/// scheme they are the integrals of the local interpolating polynomials, which stay accurate, and smooth out noise,
/// however uneven the times are. With any other they are sums of that scheme's own differences, so that data from a
/// solver that used it are matched exactly.
/// </summary>
internal sealed class TimeWindows
{
    /// <summary>The frames that a window reads beyond each of its ends.</summary>
    public const int Margin = 3;

    public const int Nodes = 2 * (Margin + 1);

    /// <summary>Nodes that nearly coincide make a polynomial magnify noise; past this gain its degree is lowered.</summary>
    private const double LargestGain = 4;

    /// <summary>Gauss-Legendre on [0, 1].</summary>
    private static readonly (double At, double Weight)[] Gauss =
    [
        (0.046910077030668004, 0.11846344252809454), (0.23076534494715845, 0.23931433524968324), (0.5, 0.28444444444444444),
        (0.76923465505284155, 0.23931433524968324), (0.953089922969332, 0.11846344252809454),
    ];

    private readonly double[] times;
    private readonly Discretisation scheme;
    private readonly int nodes;

    /// <summary>
    /// For each interval: its first node, and at each Gauss point the nodes' weights for the value and then for the
    /// slope.
    /// </summary>
    private readonly (int First, double[] Basis)[] intervals;

    /// <summary>
    /// The polynomials pass through up to so many <paramref name="nodes"/>; fewer show what the distance between frames
    /// does.
    /// </summary>
    public TimeWindows(double[] times, Discretisation scheme, int nodes = Nodes)
    {
        (this.times, this.scheme) = (times, scheme);
        this.nodes = Math.Max(2, Math.Min(Nodes, times.Length) - (Nodes - nodes));
        intervals = new (int, double[])[Interpolates(scheme) ? times.Length - 1 : 0];
        for (int i = 0; i < intervals.Length; i++)
        {
            intervals[i] = RepeatsLast(i) ? (intervals[i - 1].First + 1, intervals[i - 1].Basis) : Interpolate(i);
        }
    }

    public static bool Interpolates(Discretisation scheme) => scheme.Time == TimeDifference.Central8;

    /// <summary>The window that starts and ends at two frames, for derivatives up to <paramref name="highest"/>.</summary>
    public TimeWindow Between(int from, int to, int power, int highest)
    {
        (int first, int last) = (Math.Max(0, from - Nodes), Math.Min(times.Length - 1, to + Nodes));
        double[][] weights = [new double[last - first + 1], new double[last - first + 1], new double[last - first + 1]];
        (double centre, double half) = ((times[from] + times[to]) / 2, (times[to] - times[from]) / 2);
        for (int frame = from; frame < to && Interpolates(scheme); frame++)
        {
            ((int node, double[] basis), double step) = (intervals[frame], times[frame + 1] - times[frame]);
            int count = basis.Length / (2 * Gauss.Length);
            for (int q = 0; q < Gauss.Length; q++)
            {
                double z = (times[frame] - centre + (Gauss[q].At * step)) / half;
                double lower = Gauss[q].Weight * SpaceWindows.Bump(z, power - 1);
                for (int j = 0; j < count; j++)
                {
                    // The polynomials' slopes jump at the frames, so a second derivative is integrated by parts.
                    (double value, double slope) = (basis[(2 * q * count) + j], basis[(((2 * q) + 1) * count) + j]);
                    weights[0][node - first + j] += lower * (1 - (z * z)) * step * value;
                    weights[1][node - first + j] += lower * (1 - (z * z)) * slope;
                    weights[2][node - first + j] += lower * 2 * power * z / half * slope;
                }
            }
        }

        if (!Interpolates(scheme))
        {
            AddDifferences(from, to, power, highest, first, weights);
        }

        bool Used(int frame) => weights[0][frame] != 0 || weights[1][frame] != 0 || weights[2][frame] != 0;
        int[] used = [.. Enumerable.Range(0, last - first + 1).Where(Used)];
        Range range = used.Length == 0 ? ..0 : used[0]..(used[^1] + 1);
        return new(first + range.Start.Value, Array.ConvertAll(weights, all => all[range]));
    }

    private void AddDifferences(int from, int to, int power, int highest, int first, double[][] weights)
    {
        (int before, int after) = scheme.Frames(highest);
        (from, to) = (Math.Max(from, -before), Math.Min(to, times.Length - 1 - after));
        Span<double> stencil = stackalloc double[Nodes + 1];
        for (int frame = from; frame <= to; frame++)
        {
            // A one-sided difference stands for its own step, and a centred one for half of each.
            (int left, int right) = (frame + Math.Max(before, -1), frame + Math.Min(after, 1));
            double bump = SpaceWindows.Bump(((2.0 * frame) - from - to) / (to - from + 2), power);
            double weight = bump * (times[right] - times[left]) / (right - left);
            weights[0][frame - first] = weight;
            for (int derivative = 1; derivative <= highest; derivative++)
            {
                (int low, int high) = scheme.Frames(derivative);
                DifferenceWeights.Compute(times.AsSpan(frame + low, high - low + 1), times[frame], derivative, stencil);
                for (int j = low; j <= high; j++)
                {
                    weights[derivative][frame + j - first] += weight * stencil[j - low];
                }
            }
        }
    }

    /// <summary>True if an interval's nodes lie as those of the one before it do.</summary>
    private bool RepeatsLast(int interval)
    {
        bool even = interval > Margin && interval + Margin + 1 < times.Length;
        for (int j = interval - Margin - 1; even && j <= interval + Margin; j++)
        {
            even = Math.Abs(((times[j + 1] - times[j]) / (times[interval + 1] - times[interval])) - 1) < 1e-11;
        }

        return even;
    }

    private (int First, double[] Basis) Interpolate(int interval)
    {
        Span<double> points = stackalloc double[Nodes];
        for (int count = nodes; ; count--)
        {
            int first = Math.Clamp(interval + 1 - (count / 2), 0, times.Length - count);
            double[] basis = new double[2 * Gauss.Length * count];
            for (int j = 0; j < count; j++)
            {
                points[j] = (times[first + j] - times[interval]) / (times[interval + 1] - times[interval]);
            }

            DifferenceWeights.Compute(points[..count], 0.5, 0, basis);
            if (TensorPrimitives.SumOfMagnitudes<double>(basis) <= LargestGain)
            {
                for (int part = 0; part < 2 * Gauss.Length; part++)
                {
                    DifferenceWeights.Compute(points[..count], Gauss[part / 2].At, part % 2, basis.AsSpan(part * count));
                }

                return (first, basis);
            }
        }
    }
}
