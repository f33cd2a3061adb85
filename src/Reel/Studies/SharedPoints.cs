using Reel.Inference;
using Reel.Methods;
using Reel.Methods.Points;

namespace Reel.Studies;

/// <summary>Scores rival models of data at scattered points, on the same windows and with the same weights.</summary>
internal static class SharedPoints
{
    /// <summary>Why some models cannot read the same points in the same way; null if they can.</summary>
    public static string? Obstacle(Problem[] problems) => problems.All(each =>
        each.System.Fields.SequenceEqual(problems[0].System.Fields) && each.System.Inputs.SequenceEqual(problems[0].System.Inputs)
        && RunGroup.RunsOf(each).Count() == RunGroup.RunsOf(problems[0]).Count())
        ? null
        : "the data lie on no grid, and the models differ in their fields and inputs, in the order of those, or in having values per run";

    /// <exception cref="ReelException">The models do not make the same rows.</exception>
    public static ModelScore[] Score(Problem[] problems, FitResult[] fits, Diagnostics diagnostics)
    {
        RegressionRival[] rivals = [.. problems.Zip(fits, (problem, fit) => new RegressionRival(problem, fit))];
        PointLikelihood points = new(problems[0]);
        if (rivals.DistinctBy(rival => points.Degrees(rival.Vector)).Count() > 1)
        {
            throw new ReelException("at points that form no grid, these models' derivatives need polynomials of different degrees, so they "
                + "share no rows; write the highest derivative into each, with a parameter and a narrow prior about 0");
        }

        RivalRows Alone(RegressionRival rival)
        {
            points.Begin(rival.Vector, rival.SolverSteps);
            return new(rival, rival.Vector, points.Linearise(rival.Vector).WithoutNoise());
        }

        RegressionRival leader = rivals.MinBy(rival => Alone(rival).Unexplained)!;
        points.Begin(leader.Vector, leader.SolverSteps);
        Func<ParameterVector, LinearisedData> weighted = points.WeightedAs(leader.Vector);
        RivalRows Pass(int number, ParameterVector vector) => new(rivals[number], vector, weighted(vector).WithoutNoise());
        RivalRows[] all = [.. rivals.Select((rival, number) => Pass(number, rival.Vector))];
        return all.All(rows => rows.AreEnough && rows.Count == all[0].Count)
            ? RegressionScores.Of(all, Pass, "rows of the points", diagnostics)
            : throw new ReelException($"the models keep {Spelling.List(all.Select(rows => $"{rows.Count}"))} rows of these points, "
                + "but need the same ones, and several for each unknown; give each the same 'where'");
    }
}
