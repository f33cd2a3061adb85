using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>The change of a linear least-squares loss by a step s from <paramref name="Start"/>: 2gᵀs + sᵀHs.</summary>
/// <param name="Hessian">H = JᵀJ.</param>
/// <param name="Gradient">g = Jᵀr.</param>
/// <param name="Start">The values at s = 0.</param>
/// <param name="Bounds">The limits of each value.</param>
internal sealed record BoundedQuadratic(ProfileMatrix Hessian, double[] Gradient, double[] Start, Interval[] Bounds)
{
    private const int MostRounds = 40;

    /// <summary>The least within the bounds, by an active set.</summary>
    /// <param name="free">Tells the values that may move; by default all.</param>
    /// <param name="tolerance">As for <see cref="Cholesky"/>.</param>
    /// <returns>The values, the change of the loss, and the factors of the free values that are not on a bound.</returns>
    public (double[] Values, double Change, Cholesky Factors) Minimise(Func<int, bool>? free = null, double tolerance = Cholesky.Rounding)
    {
        (double[] best, double[] slope) = ([.. Start], Gradient);
        bool IsStuck(int i) => free?.Invoke(i) == false || (slope[i] > 0 ? best[i] <= Bounds[i].Lower : best[i] >= Bounds[i].Upper);
        bool[] held = [.. best.Select((_, i) => IsStuck(i))];
        for (int round = 0; ; round++)
        {
            Cholesky factors = new(Hessian, i => held[i], tolerance);
            double[] move = factors.Solve(slope);
            bool hitBound = false;
            for (int i = 0; i < best.Length; i++)
            {
                double wanted = best[i] - move[i];
                best[i] = Math.Clamp(wanted, Bounds[i].Lower, Bounds[i].Upper);
                if (best[i] != wanted && double.IsFinite(wanted))
                {
                    held[i] = hitBound = true;
                }
            }

            double[] step = Dense.Subtract(best, Start);
            slope = Hessian.Multiply(step);
            Dense.AddScaled(slope, 1, Gradient);
            int[] released = hitBound ? [] : [.. Enumerable.Range(0, held.Length).Where(i => held[i] && !IsStuck(i))];
            if ((!hitBound && released.Length == 0) || round == MostRounds)
            {
                return (best, Dense.Dot(step, slope) + Dense.Dot(step, Gradient), factors);
            }

            Array.ForEach(released, i => held[i] = false);
        }
    }
}
