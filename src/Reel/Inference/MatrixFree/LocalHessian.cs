using Reel.Kernels;
using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// A sparse stand-in for H = JᵀJ + P. The scores of noise have the covariance JᵀJ. A few dozen of them give its entries
/// between near coefficients, and a taper takes away the others, which hold mostly chance. So an ensemble Kalman filter
/// localises its covariance. The taper is Bohman's window, which keeps the matrix positive.
/// </summary>
internal static class LocalHessian
{
    /// <summary>The scores that it wants.</summary>
    public const int Draws = 32;

    /// <summary>The multiplications in the factors of a spline's block.</summary>
    public static double Work(Knots[] axes)
    {
        double stride = axes[1..].Aggregate(1.0, (count, axis) => count * axis.Count);
        return axes[0].Count * stride * Math.Pow(Reach(axes) * stride, 2) / 2;
    }

    /// <param name="prior">P.</param>
    /// <param name="diagonal">It is added.</param>
    /// <param name="scores">Without any, the data are left out.</param>
    /// <param name="held">Unknowns that are 0 in every solution.</param>
    public static Cholesky Factor(CurvaturePrior prior, double[] diagonal, double[][] scores, bool[] held)
    {
        ParameterVector vector = prior.Vector;
        int[] firsts = [.. Enumerable.Range(0, vector.Count)];
        foreach ((int function, Spline spline) in vector.Functions.Select(each => each.Spline).Index())
        {
            const int PriorReach = 2;
            int band = scores.Length == 0
                ? PriorReach * spline.Stride(0)
                : Reach(spline.Axes) * spline.Axes.Select((_, axis) => spline.Stride(axis)).Sum();
            for (int k = 0; k < spline.Coefficients.Length; k++)
            {
                firsts[vector.First(function) + k] -= Math.Min(k, band);
            }
        }

        ProfileMatrix matrix = new(firsts);
        prior.AddTo(matrix);
        for (int unknown = 0; unknown < vector.Count; unknown++)
        {
            matrix.Add(unknown, unknown, diagonal[unknown]);
        }

        for (int function = 0; function < vector.Functions.Length && scores.Length > 0; function++)
        {
            AddData(matrix, vector.Functions[function].Spline, vector.First(function), scores);
        }

        return new(matrix, unknown => held[unknown]);
    }

    /// <summary>The taper spans about as many coefficients as there are draws.</summary>
    private static int Reach(Knots[] axes) => (int)Math.Pow(Draws, 1.0 / axes.Length) - (axes.Length == 2 ? 0 : 1);

    private static void AddData(ProfileMatrix matrix, Spline spline, int first, double[][] scores)
    {
        int reach = Reach(spline.Axes);
        static double Bohman(double u) => ((1 - u) * double.CosPi(u)) + (double.SinPi(u) / Math.PI);
        double[] steps = [.. Enumerable.Range(-reach, (2 * reach) + 1).Select(step => (double)step)];
        double[][] byUnknown = [.. spline.Coefficients.Select((_, k) => Array.ConvertAll(scores, score => score[first + k]))];
        int[][] indices = [.. spline.Coefficients.Select((_, k) => spline.Indices(k))];
        foreach (double[] move in Spline.Lattice(Array.ConvertAll(spline.Axes, _ => steps)))
        {
            int offset = (int)move.Select((step, axis) => step * spline.Stride(axis)).Sum();
            double weight = move.Aggregate(1.0 / scores.Length, (product, step) => product * Bohman(Math.Abs(step) / (reach + 1)));
            for (int k = 0; k < byUnknown.Length && offset >= 0; k++)
            {
                if (StaysInside(indices[k], move, spline.Axes))
                {
                    matrix.Add(first + k, first + k + offset, weight * Lines.Dot(byUnknown[k], byUnknown[k + offset]));
                }
            }
        }
    }

    private static bool StaysInside(int[] indices, double[] move, Knots[] axes)
    {
        for (int axis = 0; axis < axes.Length; axis++)
        {
            if ((uint)(indices[axis] + (int)move[axis]) >= axes[axis].Count)
            {
                return false;
            }
        }

        return true;
    }
}
