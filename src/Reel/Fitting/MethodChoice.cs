using Reel.Sketching;

namespace Reel.Fitting;

/// <summary>What <c>auto</c> means for these data.</summary>
internal static class MethodChoice
{
    /// <summary>Below so many cells, a sample saves nothing worth having.</summary>
    private const double LargeCells = 4e6;

    /// <summary>Difference quotients that leave less than this of the rates are good enough for large data, and leave no case for simulating.</summary>
    private const double Close = 3e-3;

    /// <summary>Noise that leaves less than this of the rates biases nothing, and windows that do are as good as a simulation.</summary>
    private const double Smooth = 3e-4;

    /// <summary>Frames are far apart if the change from one to the next itself changes by this share.</summary>
    private const double SharpBend = 0.6;

    /// <summary>Runs with fewer frames leave no room for windows in time. If they also have few cells, they are simulated.</summary>
    private const int FewFrames = 8, FewCells = 100_000;

    /// <summary>True if roughness in time accounts for a residual of difference quotients. Rounding to float32 is not white, but shows so too.</summary>
    public static bool IsNoise(Problem problem, double left) => problem.Noise.Any(level => level.Jitter > 0.3 * left && level.Bend < 0.1);

    /// <summary><paramref name="summarised"/> rules out the method that has no summary.</summary>
    public static (Method Method, string Reason) For(Problem problem, bool summarised)
    {
        double left = problem.Pilot.Solution.Worst;
        bool large = problem.Cells > LargeCells;
        string fit = $"difference quotients leave {Solution.Spell(left)} of the rates unexplained";
        (Method, string) plain = large ? (Method.Sample, $"the data are large, and {fit}") : (Method.Exact, $"the data are small, and {fit}");
        if (left < (large ? Smooth : Solution.Perfect) || (large && left < Close && !IsNoise(problem, left)))
        {
            return plain;
        }

        int frames = problem.Job.Data.Runs.Max(run => run.Frames);
        NoiseLevel[] levels = problem.Noise;
        (Method, string) simulated = (Method.Trajectory, $"the frames are {(frames < FewFrames ? "few" : "far apart")}, and {fit}");
        bool maySimulate = !summarised && left > Close && problem.Forcings.Length == 0, bends = levels.Any(level => level.Bend > SharpBend);
        bool cheap = problem.Cells * problem.Model.Parameters.Count < 10 * FewCells;
        if (frames < FewFrames && (maySimulate ? bends || problem.Cells < FewCells || (cheap && !levels.Any(level => level.IsWhite)) : !summarised && cheap && problem.Forcings.Length == 0 && !IsNoise(problem, left)))
        {
            return simulated;
        }

        bool white = levels.Any(level => level.IsWhite), noisy = white || IsNoise(problem, left);
        if ((noisy && left < Smooth && problem.Cells > 3 * FewCells) || !(noisy ? frames >= FewFrames || left > Close : bends || frames >= FewFrames))
        {
            return plain;
        }

        (Method, string) holed = (Method.Trajectory, $"holes leave few windows, and {fit}");
        WeakSolution weak;
        try
        {
            weak = problem.WeakPilot.Fit;
        }
        catch (ReelException)
        {
            // Every window touches a hole.
            return maySimulate && (bends || cheap) ? holed : plain;
        }

        bool vague = weak.Solution.Worst > Smooth && problem.WeakPilot.Uncertainty > (white ? 0.2 * levels.Max(level => level.Share) : Smooth);
        Summary windows = weak.Solution.Objective.Total;
        if (maySimulate && cheap && vague && windows.Dropped(0, 0) > (weak.IsSwamped ? 0.1 : 1) * windows.Rows(0, 0))
        {
            return holed;
        }

        // Frames that are far apart make the windows rough in time, as noise does. A wrong model leaves more than that.
        bool rough = vague && problem.WeakPilot.Discretisation.Time != TimeDifference.Forward
            && (bends || (!white && !large && (weak.Excess < 10 || weak.Solution.Worst < 0.02)));
        return maySimulate && rough ? simulated : (Method.Weak, noisy ? $"the data are noisy, and {fit}" : $"{fit}, and windows smooth out their error");
    }
}
