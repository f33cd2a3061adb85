using Reel.Sketching;

namespace Reel.Fitting;

/// <summary>What <c>auto</c> means for these data.</summary>
internal static class MethodChoice
{
    /// <summary>Below so many cells, a sample saves nothing worth having.</summary>
    private const double LargeCells = 4e6;

    /// <summary>Difference quotients that leave less than this of the rates are good enough for large data, and leave no case for simulating.</summary>
    private const double Close = 3e-3;

    /// <summary>Frames are far apart if the change from one to the next itself changes by this share.</summary>
    private const double SharpBend = 0.6;

    /// <summary>Runs with fewer frames leave no room for windows in time. If they also have few cells, they are simulated.</summary>
    private const int FewFrames = 8, FewCells = 100_000;

    /// <summary><paramref name="summarised"/> rules out the method that has no summary.</summary>
    public static (Method Method, string Reason) For(Problem problem, bool summarised)
    {
        double left = problem.Pilot.Solution.Worst;
        bool large = problem.Cells > LargeCells;
        string fit = $"difference quotients leave {Solution.Spell(left)} of the rates unexplained";
        (Method, string) plain = large ? (Method.Sample, $"the data are large, and {fit}") : (Method.Exact, $"the data are small, and {fit}");
        if (left < (large ? Close : Solution.Perfect))
        {
            return plain;
        }

        int frames = problem.Job.Data.Runs.Max(run => run.Frames);
        NoiseLevel[] levels = problem.Noise;
        if (!summarised && left > Close && (levels.Any(level => level.Bend > SharpBend) || (frames < FewFrames && problem.Cells < FewCells)))
        {
            return (Method.Trajectory, $"the frames are {(frames < FewFrames ? "few" : "far apart")}, and {fit}");
        }

        // Rounding to float32 is not white, but shows in time.
        bool noisy = levels.Any(level => level.IsWhite || level.Jitter > 0.3 * left);
        return noisy && (frames >= FewFrames || left > Close) ? (Method.Weak, $"the data are noisy, and {fit}")
            : !large && frames >= FewFrames ? (Method.Weak, $"{fit}, and windows smooth out their error")
            : plain;
    }
}
