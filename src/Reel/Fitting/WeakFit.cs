using Reel.Sketching;

namespace Reel.Fitting;

/// <summary>The method <c>weak</c>.</summary>
internal static class WeakFit
{
    private const int Passes = 5;

    public static Estimate Run(Problem problem)
    {
        WeakPilot pilot = Pilot(problem);
        WeakSolution fit = pilot.IsWhole && pilot.Fit.Solution.Converged ? pilot.Fit : pilot.Pass(problem.Job).Solve(pilot.Expanded(), problem, Passes);
        return fit.Conclude(pilot.Discretisation, pilot.Bias, problem.Remarks);
    }

    /// <summary>Runs the pilot, and notes what it found.</summary>
    public static WeakPilot Pilot(Problem problem)
    {
        WeakPilot pilot = problem.WeakPilot;
        (WindowShape shape, int rank) = (pilot.Shape, problem.Job.Grid.Rank);
        problem.Remarks.Note($"a row is a window of up to {string.Join(" x ", Enumerable.Range(3 - rank, rank).Select(place => (2 * shape.Cells[place]) - 1))} cells and {(2 * shape.Frames) + 1} frames");
        foreach ((string field, NoiseLevel level) in problem.System.Fields.Zip(problem.Noise).Where(pair => pair.Second.IsWhite))
        {
            problem.Remarks.Note($"{field} has noise of about {Spelling.Number(level.Deviation, 2)}, which is {Spelling.Percent(level.Share)} of its spread");
        }

        if (pilot.Rival is { } rival)
        {
            problem.Remarks.Warn($"the grid barely resolves the fields: --space-order {rival.SpaceOrder} fits as well within the noise, with other values; "
                + "the error bars cover both, so if a solver made the data, give its --space-order and --time-scheme");
        }

        return pilot;
    }
}
