using System.Numerics.Tensors;

namespace Reel.Systems.Elements;

/// <summary>
/// Tells from one solution on quadratic elements how much better it is than one on linear elements. A fitted value's error goes as
/// the square of the gradient's. That of linear elements is the gradient's variation within each element. That of quadratic ones
/// shows in its jumps between the elements of one material (Zienkiewicz and Zhu), which are large at a singular corner.
/// </summary>
internal static class ErrorIndicator
{
    /// <summary>For a wave exp(ikx), linear elements leave (kh)²/12 of the squared gradient, and quadratic ones (kh)²/60 of that.</summary>
    private const double WaveShare = 12 / 60.0;

    /// <summary>For each state, the integrals of the squares of the gradient, of its variation and of its jumps.</summary>
    public static double[] Measure(WeakForm form, ElementSpace space, double[] solution)
    {
        double[] measures = new double[3 * form.Equations.Count];
        for (int state = 0; state < solution.Length / space.Points; state++)
        {
            foreach (int axis in form.Equations[state].Flux.Length > 0 ? form.Axes : [])
            {
                Add(space, solution.AsSpan(state * space.Points, space.Points), axis, measures.AsSpan(3 * state, 3));
            }
        }

        return measures;
    }

    /// <summary>The error of quadratic elements as a share of that of linear ones, in the worst state; null if nothing shows it.</summary>
    public static double? Gain(double[] measures) => measures.Chunk(3).Where(own => own[1] > 0)
        .Max(own => (double?)Math.Max(own[2] / own[1], WaveShare * own[1] / own[0]));

    private static void Add(ElementSpace space, ReadOnlySpan<double> values, int axis, Span<double> measures)
    {
        (Quadrature corners, int[] patches) = (space.Corners, space.Patches);
        AxisOperator derivative = corners.Trial(Basis.Full, axis);
        (double[] slopes, double[] sums, int[] counts) = (new double[corners.Count], new double[corners.Count], new int[corners.Count]);
        for (int point = 0; point < slopes.Length; point++)
        {
            ReadOnlySpan<int> columns = derivative.Columns(point);
            ReadOnlySpan<double> weights = derivative.Weights(point);
            for (int k = 0; k < columns.Length; k++)
            {
                slopes[point] += weights[k] * values[columns[k]];
            }

            (sums[patches[point]], counts[patches[point]]) = (sums[patches[point]] + slopes[point], counts[patches[point]] + 1);
        }

        // The mean square of a linear function about its mean is that at the corners, over the rank plus 2.
        for (int point = 0; point < slopes.Length; point++)
        {
            double mean = TensorPrimitives.Average<double>(slopes.AsSpan(point - (point % corners.PerGroup), corners.PerGroup));
            (double variation, double jump) = (slopes[point] - mean, slopes[point] - (sums[patches[point]] / counts[patches[point]]));
            double weight = Math.Abs(corners.Weights[point]);
            measures[0] += weight * slopes[point] * slopes[point];
            measures[1] += weight * variation * variation / (space.Rank + 2);
            measures[2] += weight * jump * jump / (space.Rank + 2);
        }
    }
}
