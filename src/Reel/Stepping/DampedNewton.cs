using System.Numerics.Tensors;
using Reel.Systems;

namespace Reel.Stepping;

/// <summary>
/// Solves σM·(y − y₀) = f(y) for the solution alone. No shorter step brings a constraint any nearer to its solution, so the changes are
/// damped instead: each is cut until the next one, with the same factors, is smaller (Deuflhard's natural monotonicity).
/// </summary>
/// <param name="system">What is solved.</param>
/// <param name="scale">What changes are measured against.</param>
/// <param name="judged">1 in the rows whose changes count.</param>
/// <param name="change">The vector that <paramref name="correct"/> writes.</param>
/// <param name="factor">Factors the matrix at the present state. False if it is singular.</param>
/// <param name="correct">Works out Newton's change at the present state, with the factors that there are.</param>
internal sealed class DampedNewton(
    ISystem system, ErrorScale scale, double[] judged, double[] change, Func<bool> factor, Func<bool> correct)
{
    /// <summary>An exponential law, such as Butler and Volmer's, overshoots by many decades from a guess of zero.</summary>
    private const double LeastShare = 1e-12, Cut = 0.25;

    /// <summary>The factors are kept while each change is under this share of the last.</summary>
    private const double FastRate = 0.25;

    /// <summary>A state that hardly varies is measured against this share of its size.</summary>
    private const double ShareOfSize = 1e-4;

    private readonly int length = system.Layout.SheetLength;

    /// <summary>Gives the factorisations that it took, or 0 if it failed.</summary>
    /// <param name="state">The first guess, and then the solution.</param>
    /// <param name="tolerance">The last change, as a share of the scales.</param>
    /// <param name="most">The most factorisations.</param>
    public int Solve(double[] state, double tolerance, int most)
    {
        for (int factorings = 1; factorings <= most && factor() && correct(); factorings++)
        {
            for (bool fresh = true; ; fresh = false)
            {
                (double[] origin, double[] step) = (state[..length], change[..length]);
                Move(state, origin, step, 1);
                if (scale.Norm(step, judged) < tolerance * Math.Max(1, ShareOfSize * scale.Norm(state, judged)))
                {
                    return factorings;
                }

                double share = 1, rate;
                while (!((rate = Rate(step)) < 1 - (share / 4)) && fresh && (share *= Cut) > LeastShare)
                {
                    Move(state, origin, step, share);
                }

                if (share <= LeastShare)
                {
                    return 0;
                }

                if (share < 1 || !(rate < FastRate))
                {
                    Move(state, origin, step, fresh && share == 1 ? Stretched(state, origin, step, rate) : fresh || rate < 1 ? share : 0);
                    break;
                }
            }
        }

        return 0;
    }

    /// <summary>
    /// The multiple of a step that leaves the least. Down the steep side of an exponential, each of Newton's own gains only a factor e.
    /// </summary>
    private double Stretched(double[] state, double[] origin, double[] step, double rate)
    {
        for (double share = 1; ; share *= 2)
        {
            Move(state, origin, step, 2 * share);
            double further = Rate(step);
            if (!(further < rate / 2))
            {
                return share;
            }

            rate = further;
        }
    }

    /// <summary>The size of the next change, over that of a step.</summary>
    private double Rate(double[] step) => correct() ? scale.Norm(change, judged) / scale.Norm(step, judged) : double.NaN;

    private void Move(double[] state, double[] origin, double[] step, double share)
    {
        TensorPrimitives.MultiplyAdd<double>(step, share, origin, state.AsSpan(0, length));
        scale.Include(state, accepted: false);
    }
}
