using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>
/// Looks for a better minimum than the one that the user's start leads to. It fits ever longer beginnings of the data,
/// which keeps a wave in step, and descends from the best of many scattered starts.
/// </summary>
/// <param name="problem">The experiment.</param>
/// <param name="predictor">A coarse resolution.</param>
/// <param name="noise">By observable, what its residuals are divided by.</param>
internal sealed class Exploration(ExperimentProblem problem, Predictor predictor, double[] noise)
{
    /// <summary>The search may take this long, or else the work of so many simulations with their tangents.</summary>
    private const double Seconds = 3, FewestSweeps = 150;

    /// <summary>Starts that are screened for each nonlinear parameter, and that are descended from in all.</summary>
    private const int StartsPerParameter = 24, MostDescents = 12;

    /// <summary>Descents are made so many at a time, whatever the threads, so that the answer does not depend on those.</summary>
    private const int Batch = 4;

    /// <summary>The best minimum is believed once so many descents have ended in it.</summary>
    private const int Confirmations = 3;

    /// <summary>A descent ends when it promises less than this share, and minima within twice that are the same.</summary>
    private const double Tolerance = 0.005;

    /// <summary>A fit that leaves this share of the data's variance may have started in other units.</summary>
    private const double Lost = 0.1;

    private const int StepsPerDescent = 20;

    private readonly Scalar[] scalars = problem.Unknowns.All;

    /// <summary>The values of a better minimum; null if there is none to be found.</summary>
    public double[]? Improve(double[] found)
    {
        ProjectedObjective own = new(problem, predictor, noise);
        int searched = own.Scalars.Count(scalar => scalar.Learned);
        double incumbent = searched == 0
            ? double.NaN
            : own.Descend(found, Tolerance, StepsPerDescent, far: false)?.Loss ?? double.PositiveInfinity;
        if (double.IsNaN(incumbent))
        {
            return null;
        }

        double sweep = Math.Max(1, own.Simulate(double.IsFinite(incumbent) ? own.Point : found).Work);
        double budget = Math.Max(Seconds * MeshRefinement.WorkPerSecond, FewestSweeps * sweep);
        long mostWork = (long)Math.Max(10 * sweep, 0.01 * budget);
        double[] widths = Widths(own, found);
        int afforded = (int)Math.Min(StartsPerParameter * searched, budget / sweep / 3);
        double[][] starts =
        [
            .. Enumerable.Range(0, afforded).Select(k => Scattered(k, widths, own.Scalars)),
            .. InOtherUnits(own.Scalars).Take(incumbent > Lost * problem.Signal(noise) ? afforded / 2 : 0),
        ];
        double[] losses = new double[starts.Length];
        WorkerPool.For(starts.Length, problem.Effort.Threads, (_, k) =>
            losses[k] = Objective(mostWork, double.PositiveInfinity, screening: true).Loss(starts[k]));
        double[]?[] queue = [null, .. starts.Zip(losses).Where(each => double.IsFinite(each.Second)).OrderBy(each => each.Second).Select(each => each.First)];

        List<Minimum> minima = [];
        double spent = starts.Length * sweep;
        foreach (double[]?[] batch in queue.Take(MostDescents).Chunk(Batch))
        {
            (Minimum? Minimum, long Work)[] results = new (Minimum?, long)[batch.Length];
            WorkerPool.For(batch.Length, problem.Effort.Threads, (_, k) => results[k] = batch[k] is null ? Lengthen(mostWork) : Descend(batch[k]!, mostWork));
            minima.AddRange(results.Select(result => result.Minimum).OfType<Minimum>());
            spent += results.Sum(result => result.Work);
            double least = minima.Select(minimum => minimum.Loss).Append(incumbent).Min();
            if (spent > budget || minima.Count(minimum => minimum.Loss < least * (1 + (2 * Tolerance))) >= Confirmations)
            {
                break;
            }
        }

        return minima.MinBy(minimum => minimum.Loss) is { } best && best.Loss < incumbent * (1 - (2 * Tolerance))
            ? best.Values
            : null;
    }

    private ProjectedObjective Objective(long mostWork, double until, bool screening = false) =>
        new(problem, predictor, noise) { Effort = problem.Effort.Shared(Batch), MostWork = mostWork, Until = until, Screening = screening };

    private (Minimum? Minimum, long Work) Descend(double[] start, long mostWork, double until = double.PositiveInfinity, double tolerance = Tolerance)
    {
        ProjectedObjective objective = Objective(mostWork, until);
        return (objective.Descend(start, tolerance, StepsPerDescent, far: true), objective.Work);
    }

    /// <summary>Descends from the user's start on the first 64th of the frames, then on the first 32nd, and so on.</summary>
    private (Minimum? Minimum, long Work) Lengthen(long mostWork)
    {
        const int Shortest = 64, SamplesPerUnknown = 4;
        double[] times = [.. problem.Bound.Sets.SelectMany(set => set.Times).Distinct().Order()];
        double[] start = problem.Bound.Model.System.Values;
        (double[] values, long spent) = (start, 0);
        int shared = scalars.Count(scalar => scalar.Learned && scalar.Per != Per.Frame);
        for (int part = Shortest; part > 1; part /= 2)
        {
            double until = times[times.Length / part];
            double samples = problem.Bound.Sets.Sum(set => set.Until(until));
            if (times.Length / part > 0 && samples >= SamplesPerUnknown * shared)
            {
                // A step that gains no more than noise would must not move what these few samples cannot tell.
                (Minimum? minimum, long work) = Descend(values, mostWork, until, Math.Max(Tolerance, 3.0 * shared / samples));
                (values, spent) = (minimum?.Values ?? start, spent + work);
            }
        }

        (Minimum? whole, long last) = Descend(values, mostWork);
        return (whole, spent + last);
    }

    /// <summary>
    /// By scalar, its size; for one that starts at 0, the change that would move the predictions by their own size.
    /// </summary>
    private double[] Widths(ProjectedObjective objective, double[] found)
    {
        NormalEquations normal = objective.Linearise(found);
        double[] widths = [.. scalars.Select(scalar => scalar.Value)];
        foreach ((int place, int scalar) in NormalEquations.Unknowns(objective.Scalars).Index().Where(each => widths[each.Item] == 0))
        {
            double width = Math.Sqrt(normal.Signal / normal.Diagonal(place));
            widths[scalar] = double.IsNormal(width) ? width : 1;
        }

        return widths;
    }

    /// <summary>
    /// The user's start with one value after another changed by 100, 100² and so on. Nothing leads away from a default
    /// of 1 for a diffusivity of 10⁻¹⁰, since any value near it gives the same predictions.
    /// </summary>
    private static IEnumerable<double[]> InOtherUnits(Scalar[] searched) =>
        from power in (int[])[-2, 2, -4, 4, -6, 6, -8, -10, -12, -14, -16, -18]
        from changed in NormalEquations.Unknowns(searched)
        let value = searched[changed].Value * Math.Pow(10, power)
        where value != 0 && value > searched[changed].Lower && value < searched[changed].Upper
        select searched.Select((scalar, index) => index == changed ? value : scalar.Value).ToArray();

    /// <summary>
    /// Start number <paramref name="number"/>: by turns within a factor of 2, 6 and 40 of the user's, inside the bounds.
    /// </summary>
    private double[] Scattered(int number, double[] widths, Scalar[] searched)
    {
        const double SignChange = 0.25;
        double reach = Math.Log(((double[])[2, 6, 40])[number % 3]);
        return [.. searched.Select((scalar, index) =>
        {
            ulong key = Hashing.Key(problem.Options.Seed, number, index);
            bool turned = Hashing.Uniform(key + 1) < (scalar.Value == 0 ? 0.5 : SignChange);
            double value = widths[index] * Math.Exp(reach * ((2 * Hashing.Uniform(key)) - 1));
            value = (turned || value > scalar.Upper) && -value > scalar.Lower ? -value : value;
            return !scalar.Learned ? scalar.Value
                : value > scalar.Lower && value < scalar.Upper ? value
                : double.IsFinite(scalar.Upper - scalar.Lower) ? double.Lerp(scalar.Lower, scalar.Upper, Hashing.Uniform(key + 2))
                : scalar.Value;
        })];
    }
}
