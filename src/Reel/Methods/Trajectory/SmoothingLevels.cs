using System.Collections.Concurrent;
using Reel.Numerics;

namespace Reel.Methods.Trajectory;

/// <summary>
/// The smoothers that a shot's start may go through, on fourth differences. Level 0 changes nothing, level 1 halves the
/// shortest wave, and each further one lowers the cut-off by √2.
/// </summary>
internal sealed class SmoothingLevels(Grid grid, Boundary[] boundaries)
{
    private const int Order = 4;

    /// <summary>Past this level, the penalty leaves a double too few digits.</summary>
    private const int HighestLevel = 12;

    private readonly ConcurrentDictionary<int, (WhittakerSmoother Smoother, double Kept)> levels = [];

    /// <summary>The mean share of a wave that a level keeps, which is about the share of white noise's variance.</summary>
    public double Kept(int level) => level == 0 ? 1 : At(level).Kept;

    /// <summary>
    /// The level for a frame with white noise of a given deviation: one below that of least risk, by Stein's estimate.
    /// What smoothing takes from the signal is then far less than the noise that it leaves.
    /// </summary>
    public int LevelFor(ReadOnlySpan<double> frame, double deviation)
    {
        (int best, double least) = (0, 2);
        double[] smooth = new double[frame.Length];
        for (int level = 1; level <= HighestLevel && level <= best + 2 && deviation > 0; level++)
        {
            frame.CopyTo(smooth);
            Apply(smooth, level);
            double removed = System.Numerics.Tensors.TensorPrimitives.Distance(frame, smooth) / deviation;
            double risk = (removed * removed / frame.Length) + (2 * Kept(level));
            (best, least) = risk < least ? (level, risk) : (best, least);
        }

        return Math.Max(0, best - 1);
    }

    /// <summary>Smooths frames that lie one after another, in place.</summary>
    public void Apply(Span<double> frames, int level)
    {
        if (level > 0)
        {
            At(level).Smoother.Apply(frames);
        }
    }

    private (WhittakerSmoother Smoother, double Kept) At(int level) => levels.GetOrAdd(level, _ =>
    {
        double penalty = Math.Pow(16, level - 3);
        double own = WhittakerSmoother.Gains(Order, penalty).Own;

        // Each free end keeps about one wave more.
        double KeptAlong(Axis axis, Boundary kind) =>
            kind is Boundary.Periodic or Boundary.NoFlux
                ? Math.Max(own, 1.0 / axis.Count)
                : Math.Min(1, own + (2 * (1 - own) / axis.Count));
        return (new(grid, boundaries, Order, penalty), grid.Axes.Zip(boundaries, KeptAlong).Aggregate((a, b) => a * b));
    });
}
