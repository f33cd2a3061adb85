using Reel.Inference;
using Reel.Models;
using Reel.Simulation;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>
/// Looks for other minima than the one that the user's start leads to. It descends from the best of that one's symmetric images
/// and of many scattered starts. A thorough search also fits ever longer beginnings of the data, which keeps a wave in step.
/// </summary>
/// <param name="problem">The experiment.</param>
/// <param name="predictor">A coarse mesh.</param>
/// <param name="noise">What each observed array's errors are divided by.</param>
internal sealed class Exploration(ExperimentProblem problem, Predictor predictor, double[] noise)
{
    /// <summary>However slow they are, the search may do the work of so many simulations with their tangents.</summary>
    private const int FewestSimulations = 150;

    /// <summary>Starts that are screened for each nonlinear parameter, and that are descended from in all.</summary>
    private const int StartsPerParameter = 24, MostDescents = 12;

    /// <summary>Descents are made so many at a time, each of so many steps.</summary>
    private const int Batch = 4, StepsPerDescent = 20;

    /// <summary>The best minimum is believed once so many descents have ended in it.</summary>
    private const int Confirmations = 3;

    /// <summary>A descent ends when it promises less than this share, and minima within twice that are the same.</summary>
    private const double Tolerance = 0.005;

    /// <summary>True if the first loss is lower than the second by more than a descent leaves open.</summary>
    public static bool IsLower(double first, double second) => first < second * (1 - (2 * Tolerance));

    /// <summary>The values of a better minimum; null if a thorough search finds none.</summary>
    public double[]? Improve(double[] found) =>
        Search(found) is (var own, [var best, ..]) && IsLower(best.Loss, own.Loss) ? best.Values : null;

    /// <summary>The minimum near some values on this mesh, with an infinite loss if there is none; and the others, best first.</summary>
    /// <param name="found">The values.</param>
    /// <param name="glance">The work for a quick look; null for a thorough search.</param>
    public (Minimum Own, Minimum[] Others) Search(double[] found, double? glance = null)
    {
        ProjectedObjective own = new(problem, predictor, noise) { MostWork = Budget.Work(Budget.MostSeconds) };
        int searched = own.Scalars.Count(scalar => scalar.Learned);
        Minimum incumbent = (searched == 0 ? null : own.Descend(found, Tolerance, StepsPerDescent, far: false))
            ?? new(found, double.PositiveInfinity, false);
        if (searched == 0)
        {
            return (incumbent, []);
        }

        double work = Math.Max(1, own.Simulate(incumbent.Values).Trace.Work);
        double budget = glance ?? Math.Max(Budget.Work(Budget.SearchSeconds), FewestSimulations * work);
        double descent = Math.Max(budget / Batch, glance is null ? 2 * StepsPerDescent * work : 0);
        Allowance allowed = new((long)Math.Max(10 * work, 0.01 * budget), descent);
        int afforded = (int)Math.Min(StartsPerParameter * searched, budget / work / 3);
        bool lost = glance is null && incumbent.Loss > Residuals.Lost * problem.Signal(noise);
        IEnumerable<double[]>[] walks =
        [
            .. Multistart.Images(own.Scalars, incumbent.Values).Take(afforded).Chunk(1),
            .. Multistart.Scattered(own.Scalars, Sizes(own, incumbent.Values), problem.Options.Seed).Take(afforded).Chunk(1),
            .. Multistart.InOtherUnits(own.Scalars).Select(walk => walk.Take(lost ? afforded / (2 * searched) : 0)),
        ];
        Trial[] starts = [.. Multistart.Run(walks, walk => Screen(walk, allowed), _ => false, walks.Length, problem.Parallelism.Threads)
            .SelectMany(tried => tried)];
        IEnumerable<double[]?> ranked =
            starts.Where(each => double.IsFinite(each.Loss)).OrderBy(each => each.Loss).Select(each => each.Values);

        bool IsEnough(List<Descent> done)
        {
            double least = done.Min(each => each.Loss), same = Math.Min(least, incumbent.Loss) * (1 + (2 * Tolerance));
            return (starts.Length * work) + done.Sum(each => each.Work) > budget || done.Count(each => each.Loss < same) >= Confirmations;
        }

        List<Descent> descents = Multistart.Run(
            (glance is null ? ranked.Prepend(null) : ranked).Take(MostDescents),
            start => start is null ? Lengthen(allowed) : Descend(start, allowed),
            IsEnough,
            glance is null ? Batch : 1,
            problem.Parallelism.Threads);
        IEnumerable<Descent> ended = descents.Where(each => each.Values is not null).OrderBy(each => each.Loss);
        return (incumbent, [.. ended.Select(each => new Minimum(each.Values!, each.Loss, true))]);
    }

    /// <summary>Each scalar's start; for one that starts at 0, the change that would move the predictions by their own size.</summary>
    private static double[] Sizes(ProjectedObjective objective, double[] found)
    {
        NormalEquations normal = objective.Linearise(found);
        double[] sizes = [.. objective.Scalars.Select(scalar => scalar.Value)];
        foreach ((int unknown, int scalar) in NormalEquations.Unknowns(objective.Scalars).Index().Where(each => sizes[each.Item] == 0))
        {
            double size = Math.Sqrt(normal.Signal / normal.Diagonal(unknown));
            sizes[scalar] = double.IsNormal(size) ? size : 1;
        }

        return sizes;
    }

    private ProjectedObjective Objective(Allowance allowed, double until = double.PositiveInfinity) => new(problem, predictor, noise)
    {
        Parallelism = problem.Parallelism.Shared(Batch),
        MostWork = allowed.Simulation,
        MostTotalWork = allowed.Descent,
        Until = until,
    };

    /// <summary>The loss at each start of a walk, until that leaves the values at which the model can be simulated.</summary>
    private List<Trial> Screen(IEnumerable<double[]> walk, Allowance allowed) => Multistart.Run(
        walk,
        start => new Trial(start, Objective(allowed).Loss(start)),
        tried => tried is [.., { Loss: not double.NaN }, { Loss: double.NaN }]);

    private Descent Descend(double[] start, Allowance allowed, double until = double.PositiveInfinity, double tolerance = Tolerance)
    {
        ProjectedObjective objective = Objective(allowed, until);
        Minimum? minimum = objective.Descend(start, tolerance, StepsPerDescent, far: true);
        return new(minimum?.Values, minimum?.Loss ?? double.PositiveInfinity, objective.Work);
    }

    /// <summary>Descends from the user's start on ever longer beginnings of the data.</summary>
    private Descent Lengthen(Allowance allowed)
    {
        int shared = problem.Unknowns.All.Count(scalar => scalar.Learned && scalar.Per != Per.Frame);
        Descent last = new(null, double.PositiveInfinity, 0);
        foreach (double until in problem.Horizons(shared))
        {
            // A step that gains no more than noise would must not move what a few samples cannot tell.
            double chance = double.IsFinite(until) ? Significance.Clear * shared / problem.Bound.Sets.Sum(set => set.Until(until)) : 0;
            Allowance left = allowed with { Descent = Math.Max(allowed.Descent / 2, allowed.Descent - last.Work) };
            Descent next = Descend(last.Values ?? problem.Model.System.Values, left, until, Math.Max(Tolerance, chance));
            last = next with { Work = last.Work + next.Work };
        }

        return last;
    }

    /// <summary>The most work for one simulation, and for one descent.</summary>
    private sealed record Allowance(long Simulation, double Descent);

    /// <summary>Where a descent ended, and the work that it took. If it failed, it has no values and an infinite loss.</summary>
    private sealed record Descent(double[]? Values, double Loss, long Work);
}
