namespace Reel.Fitting;

/// <summary>What <c>auto</c> means for these data.</summary>
internal static class MethodChoice
{
    /// <summary>Below so many cells, a sample saves nothing worth having.</summary>
    private const double LargeCells = 4e6;

    public static (Method Method, string Reason) For(Problem problem)
    {
        string fit = $"difference quotients leave {Solution.Spell(problem.Pilot.Solution.Worst)} of the rates unexplained";
        return problem.Cells > LargeCells ? (Method.Sample, $"the data are large, and {fit}") : (Method.Exact, $"the data are small, and {fit}");
    }
}
