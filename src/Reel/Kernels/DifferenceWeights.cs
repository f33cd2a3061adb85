using System.Numerics.Tensors;

namespace Reel.Kernels;

/// <summary>Finite-difference weights on any points.</summary>
internal static class DifferenceWeights
{
    /// <summary>
    /// Weights w with Σ wⱼ·f(pointⱼ) ≈ f's derivative number <paramref name="derivative"/> at <paramref name="at"/>:
    /// each is that derivative of a Lagrange basis polynomial, multiplied out one root at a time.
    /// </summary>
    public static void Compute(ReadOnlySpan<double> points, double at, int derivative, Span<double> weights)
    {
        Span<double> slopes = stackalloc double[derivative + 1];
        for (int j = 0; j < points.Length; j++)
        {
            slopes.Clear();
            slopes[0] = 1;
            double denominator = 1;
            for (int root = 0; root < points.Length; root++)
            {
                if (root != j)
                {
                    // Leibniz's rule for p(x)·(x − root).
                    for (int k = derivative; k >= 0; k--)
                    {
                        slopes[k] = (slopes[k] * (at - points[root])) + (k > 0 ? k * slopes[k - 1] : 0);
                    }

                    denominator *= points[j] - points[root];
                }
            }

            weights[j] = slopes[derivative] / denominator;
        }
    }

    /// <summary>
    /// Weights of unit length that cancel any polynomial of lower degree than <paramref name="times"/> has intervals, and so
    /// leave only noise.
    /// </summary>
    public static void Roughness(ReadOnlySpan<double> times, Span<double> weights)
    {
        for (int j = 0; j < times.Length; j++)
        {
            double product = 1;
            for (int other = 0; other < times.Length; other++)
            {
                product *= other == j ? 1 : (times[j] - times[other]) / (times[^1] - times[0]);
            }

            weights[j] = 1 / product;
        }

        TensorPrimitives.Divide(weights, TensorPrimitives.Norm(weights), weights);
    }

    /// <summary>The weights on the whole numbers from <paramref name="first"/> to <paramref name="last"/>.</summary>
    public static double[] OnCells(int first, int last, double at, int derivative)
    {
        double[] weights = new double[last - first + 1];
        Compute([.. Enumerable.Range(first, weights.Length).Select(cell => (double)cell)], at, derivative, weights);
        return weights;
    }
}
