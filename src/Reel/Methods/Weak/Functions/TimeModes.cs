using System.Numerics.Tensors;
using Reel.Kernels;

namespace Reel.Methods.Weak.Functions;

/// <summary>
/// Rows in time for a block of frames. Over each step, a field's change equals the integral of its right-hand side. The
/// steps are added up with sines, which are the eigenvectors of the covariance that independent noise gives to
/// successive changes. So the rows are uncorrelated, and weighting each by its own variance loses nothing.
/// </summary>
internal static class TimeModes
{
    /// <summary>Higher modes are mostly noise. Where they are not, shorter blocks are chosen.</summary>
    public const int Most = 12;

    /// <summary>Frames that nearly coincide make a polynomial magnify noise; past this gain its degree is lowered.</summary>
    private const int LargestGain = 4;

    /// <summary>Gauss-Legendre on [0, 1].</summary>
    private static readonly (double At, double Weight)[] Gauss =
    [
        (0.06943184420297371, 0.17392742256872693), (0.33000947820757187, 0.32607257743127307),
        (0.66999052179242813, 0.32607257743127307), (0.93056815579702629, 0.17392742256872693),
    ];

    /// <summary>For each mode, the weights of the field's frames, for an equation of that order in time.</summary>
    public static double[][] OfField(double[] times, int order) => order == 0 ? OfFrames(times) : Sum(times, order, (step, weight, row) =>
    {
        double rate = weight / (order == 1 ? 1 : times[step + 1] - times[step]);
        (row[step], row[step + 1]) = (row[step] - rate, row[step + 1] + rate);
    }, slopes: true);

    /// <summary>For each mode, the weights of the right-hand side's frames.</summary>
    public static double[][] OfRightSide(double[] times, int order, TimeDifference scheme)
    {
        if (order == 0)
        {
            return OfFrames(times);
        }

        if (order == 1)
        {
            double[][] integrals = [.. times.Skip(1).Select((_, step) => Integral(times, step, scheme, _ => 1))];
            return Sum(times, order, (step, weight, row) => Add(row, step, weight, integrals[step]), slopes: false);
        }

        // The change of a slope is the integral against a hat, which a solver's own second difference takes at its peak.
        bool peaks = scheme is TimeDifference.Forward or TimeDifference.Backward;
        double[][] rising =
            [.. times.Skip(1).Select((_, step) => Integral(times, step, peaks ? TimeDifference.Backward : scheme, z => z))];
        double[][] falling =
            [.. times.Skip(1).Select((_, step) => Integral(times, step, peaks ? TimeDifference.Forward : scheme, z => 1 - z))];
        return Sum(times, order, (step, weight, row) =>
        {
            Add(row, step, weight, rising[step]);
            Add(row, step + 1, weight, falling[step + 1]);
        }, slopes: false);
    }

    /// <summary>The frames on each side of a step's first that an integral over it may read.</summary>
    private static int Reach => RowProgram.WidestReach * 2;

    /// <summary>Both sides of an equation without a rate are taken at the frames themselves.</summary>
    private static double[][] OfFrames(double[] times) => Sum(times, 0, (frame, weight, row) => row[frame] += weight, slopes: false);

    private static void Add(double[] row, int step, double weight, double[] integral)
    {
        for (int frame = Math.Max(0, step - Reach); frame < Math.Min(row.Length, step + Reach + 1); frame++)
        {
            row[frame] += weight * integral[frame - step + Reach];
        }
    }

    /// <summary>
    /// Calls add(step, its weight, the mode's row). For <paramref name="slopes"/> of second order, that is of two
    /// neighbouring steps.
    /// </summary>
    private static double[][] Sum(double[] times, int order, Action<int, double, double[]> add, bool slopes)
    {
        int count = times.Length - order;
        double[][] rows = new double[Math.Clamp(count, 0, Most)][];
        for (int mode = 0; mode < rows.Length; mode++)
        {
            rows[mode] = new double[times.Length];
            for (int step = 0; step < count; step++)
            {
                // Second differences need modes whose slopes vanish at the ends too.
                double phase = Math.PI * (step + 1) / (count + 1);
                double weight = Math.Sin((mode + 1) * phase) * (order < 2 ? 1 : Math.Sin(phase));
                bool twice = slopes && order == 2;
                add(step, twice ? -weight : weight, rows[mode]);
                if (twice)
                {
                    add(step + 1, weight, rows[mode]);
                }
            }
        }

        return rows;
    }

    /// <summary>
    /// The weights, of the frames around a step, of the integral over it of a signal times shape(share of the step).
    /// </summary>
    private static double[] Integral(double[] times, int step, TimeDifference scheme, Func<double, double> shape)
    {
        double length = times[step + 1] - times[step];
        int wanted = scheme switch
        {
            TimeDifference.Forward or TimeDifference.Backward => 1,
            TimeDifference.Central2 => 2,
            TimeDifference.Central4 => 4,
            TimeDifference.Central6 => 6,
            _ => 8,
        };
        for (int nodes = Math.Min(wanted, times.Length); ; nodes--)
        {
            int first = nodes == 1
                && scheme == TimeDifference.Forward ? step : Math.Clamp(step + 1 - (nodes / 2), 0, times.Length - nodes);
            double[] points = [.. times.Skip(first).Take(nodes).Select(time => (time - times[step]) / length)];
            (double[] weights, double[] basis) = (new double[(2 * Reach) + 1], new double[nodes]);
            foreach ((double at, double weight) in Gauss)
            {
                DifferenceWeights.Compute(points, at, 0, basis);
                Lines.AddCombination(weights.AsSpan(first - step + Reach, nodes), [weight * shape(at) * length], basis, 0);
            }

            if (TensorPrimitives.SumOfMagnitudes<double>(weights) <= LargestGain * length)
            {
                return weights;
            }
        }
    }
}
