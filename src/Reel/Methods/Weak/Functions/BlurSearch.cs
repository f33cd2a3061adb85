using Reel.Inference;

namespace Reel.Methods.Weak.Functions;

/// <summary>Finds the <see cref="Blur"/> of frames from which functions are learned, by a parabola through three fits' χ².</summary>
internal static class BlurSearch
{
    /// <summary>The distance between the variances that are tried, in cells.</summary>
    private const double Step = 0.5;

    /// <summary>The blur's variance in cells; 0 if there is no significant one.</summary>
    /// <param name="assess">The fit that allows for some variance; null if there is none.</param>
    /// <param name="hasEdges">True if the rows depend on how far the stencils reach.</param>
    public static double Variance(Func<double, Posterior?> assess, bool hasEdges)
    {
        // A blur of next to nothing loses as many cells at an open edge as the others do.
        if (assess(hasEdges ? Solution.Rounding : 0) is not Posterior sharp || assess(Step) is not Posterior slight)
        {
            return 0;
        }

        // The blur's term has noise of its own. Much of that would lower the weights, and so hide any misfit.
        bool isSwamped = slight.Data.Normal.Signal < (1 - NoiseModes.Tolerable) * sharp.Data.Normal.Signal;
        double Rise(Posterior? fit) => ((fit?.Variance ?? double.NaN) - sharp.Variance) * sharp.Data.Normal.Rows / sharp.Scale;
        double first = Rise(slight), second = first < 0 && !isSwamped ? Rise(assess(2 * Step)) : double.NaN;
        double curvature = (second - (2 * first)) / (2 * Step * Step), slope = (first / Step) - (curvature * Step);
        double best = -slope / (2 * curvature), gain = curvature * best * best;
        return gain > Blur.Significant * Blur.Significant && Math.Sqrt(best) is > Blur.Narrowest and < Blur.Widest ? best : 0;
    }
}
