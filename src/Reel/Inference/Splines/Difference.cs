using System.Runtime.CompilerServices;
using Reel.Models;

namespace Reel.Inference;

/// <summary>A difference of a spline's neighbouring coefficients along one argument: one term of its roughness.</summary>
/// <param name="Kind">Tells the argument and the order apart; below <see cref="Kinds"/>.</param>
/// <param name="Start">The first coefficient that it reads.</param>
/// <param name="Stride">How far apart the others are.</param>
/// <param name="Stencil">Their weights.</param>
internal readonly record struct Difference(int Kind, int Start, int Stride, double[] Stencil)
{
    private static readonly double[][] Stencils = [[-1, 1], [1, -2, 1], [-1, 3, -3, 1]];

    /// <summary>The two coefficients in its middle, which are the same one for an even order.</summary>
    public (int Lower, int Upper) Middle => (this[(Stencil.Length - 1) / 2], this[Stencil.Length / 2]);

    /// <summary>The coefficient that an entry of the stencil reads.</summary>
    public int this[int entry] => Start + (entry * Stride);

    public static int Kinds(Spline spline) => spline.Axes.Length * Stencils.Length;

    /// <summary>
    /// A curve has its data along it, and may go on straight. A map has corners and gaps without any, where a slope that went
    /// on unchecked would be the largest error.
    /// </summary>
    public static int LowestOrder(Spline spline) => spline.Axes.Length == 1 ? 2 : 1;

    /// <summary>Those of every order from the lowest to the third, along each argument.</summary>
    public static Difference[] All(Spline spline) =>
    [
        .. from axis in Enumerable.Range(0, spline.Axes.Length)
           let stride = spline.Stride(axis)
           let count = spline.Axes[axis].Count
           from kind in Stencils.Index().Skip(LowestOrder(spline) - 1)
           from start in Enumerable.Range(0, spline.Coefficients.Length)
           where (start / stride % count) + kind.Item.Length <= count
           select new Difference((axis * Stencils.Length) + kind.Index, start, stride, kind.Item),
    ];

    /// <summary>Its value, for coefficients that begin at an offset.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Of(double[] values, int offset)
    {
        double sum = 0;
        for (int k = 0; k < Stencil.Length; k++)
        {
            sum += Stencil[k] * values[offset + this[k]];
        }

        return sum;
    }

    /// <summary>Its variance under a row-major covariance, in which the coefficients begin at an offset.</summary>
    public double Variance(double[] covariance, int size, int offset)
    {
        double sum = 0;
        for (int k = 0; k < Stencil.Length; k++)
        {
            sum += Stencil[k] * Of(covariance, ((offset + this[k]) * size) + offset);
        }

        return sum;
    }
}
