using Reel.Inference;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>
/// The weak form with settled windows, which can summarise the data for any split. It keeps the noise of each summary.
/// </summary>
/// <param name="sketcher">The data.</param>
/// <param name="columns">Compiles a split.</param>
/// <param name="shape">The windows.</param>
/// <param name="values">The best values so far, for a split that has no centre.</param>
/// <param name="replicas">How many replicas measure the noise; 0 to use roughness in time.</param>
internal sealed class WeakPass(
    WeakSketcher sketcher, Func<Split, WeakColumns> columns, WindowShape shape, double[] values, int replicas) : ISketcher
{
    private readonly Dictionary<Summary, Summary> noises = [];

    public Summary Sketch(Split split)
    {
        Expr[] coefficients =
            [.. split.Equations.SelectMany(equation => equation.Terms.Select(term => term.Coefficient).Append(-1))];
        double[] phi = new double[coefficients.Length];
        bool hasCentre = !split.IsExact && split.Expansion.Centre.Any(centre => centre != 0);
        new Tape(coefficients, []).Evaluate(hasCentre ? split.Expansion.Centre : values, phi);
        WeakSummary summary = sketcher.Sketch(columns(split), shape, phi, replicas);
        noises[summary.Data] = summary.Noise;
        return summary.Data;
    }

    public Summary NoiseOf(Summary summary) => noises[summary];

    /// <summary>
    /// Fits, and moves the Taylor centre in up to so many <paramref name="passes"/>. With none, it searches only from the
    /// best values so far.
    /// </summary>
    public Attempt<WeakSolution> Solve(Split split, Problem problem, int passes)
    {
        Solver solver = passes > 0 ? problem.Solver : problem.Solver with { Restarts = 0 };
        Attempt<Solution> fit = passes > 0 && !split.IsExact && problem.Options.TaylorCentre == TaylorCentre.Auto
            ? Recentring.Solve(this, split, solver, passes, WeakSolution.WindowsPerIndependentRow(problem.Job.Grid.Rank))
            : solver.Solve(this, split, values);

        // All the windows of one time share a flicker.
        bool flickers = problem.Noise.Any(level => level.Flicker > 0);
        double mostIndependent = flickers
            ? Math.Max(1, sketcher.Episodes.Sum(episode => (double)episode.Frames) / shape.Frames)
            : double.MaxValue;
        return fit.Then<WeakSolution>(plain =>
            new WeakSolution(plain, NoiseOf(plain.Objective.Summary), problem.Job.Grid.Rank, mostIndependent));
    }
}
