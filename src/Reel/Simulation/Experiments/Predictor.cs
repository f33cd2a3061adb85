using System.Collections.Concurrent;
using Reel.Models;
using Reel.Numerics;
using Reel.Systems.Staggered;

namespace Reel.Simulation.Experiments;

/// <summary>What a simulation of all runs read at their samples.</summary>
/// <param name="Values">The scalars that it was made with.</param>
/// <param name="Directions">The scalars whose tangents each run has.</param>
/// <param name="Readings">What was read, as [run][sample set].</param>
/// <param name="Outcomes">How each run went.</param>
internal sealed record Trace(double[] Values, int[][] Directions, Readings[][] Readings, SolveOutcome[] Outcomes)
{
    public string? Failure => Outcomes.Select(outcome => outcome.Failure).FirstOrDefault(failure => failure is not null);

    public long Work => Outcomes.Sum(outcome => outcome.Work);

    /// <summary>Each state's range, as [run][state].</summary>
    public double[][] Ranges => Array.ConvertAll(Outcomes, outcome => outcome.Ranges);
}

/// <summary>Simulates all the runs of an experiment at one resolution. Several threads may call it at once.</summary>
internal sealed class Predictor
{
    /// <summary>
    /// More tangents than this are divided among solves, which run side by side and keep their vectors in the cache.
    /// The division does not depend on the threads, so neither does the result.
    /// </summary>
    private const int MostDirections = (4 * Lanes.Count) - 1;

    private readonly ConcurrentStack<ForwardSolve>[] idle;

    public Predictor(RunModel[] runs, Resolution[] resolutions)
    {
        (Runs, Resolutions) = (runs, resolutions);
        idle = [.. runs.Select(_ => new ConcurrentStack<ForwardSolve>())];
        Dynamic = [.. runs.Select(run => Expr.Nodes([.. run.Drivers, .. run.Starts, .. run.Samples.SelectMany(set => set.Readings)])
            .Where(node => node.Op == Op.Scalar).Select(node => node.Index).Order().ToArray())];
    }

    public RunModel[] Runs { get; }

    /// <summary>Each run's resolution.</summary>
    public Resolution[] Resolutions { get; }

    /// <summary>The first run's mesh, for a result to tell.</summary>
    public (Grid Grid, int Order) Mesh
    {
        get
        {
            MeshAxis[] axes = Runs[0].Mesh(Resolutions[0]);
            return (new([.. axes.Select(axis =>
                new Axis(axis.Cells, axis.Step, axis.Span.Lower + (axis.Step / 2)))]), axes.Min(axis => axis.Order));
        }
    }

    /// <summary>The scalars that each run's readings depend on.</summary>
    public int[][] Dynamic { get; }

    /// <summary>The ranges that errors are measured against from the start, as [run][state].</summary>
    public double[][]? Ranges { get; set; }

    /// <summary>The same runs and meshes, driven by other data.</summary>
    public Predictor WithTables(Func<Table, Table> change) =>
        new([.. Runs.Select(run => run with { Tables = [.. run.Tables.Select(change)] })], Resolutions) { Ranges = Ranges };

    /// <param name="values">A value for each scalar.</param>
    /// <param name="carried">Tells the scalars whose tangents are wanted.</param>
    /// <param name="parallelism">The threads and the processes.</param>
    /// <param name="until">Later samples are not read.</param>
    /// <param name="mostWork">A solve that takes more fails.</param>
    public Trace Run(double[] values,
        Func<int, bool> carried, Parallelism parallelism, double until = double.PositiveInfinity, long mostWork = long.MaxValue)
    {
        int[][] directions = Array.ConvertAll(Dynamic, scalars => scalars.Where(carried).ToArray());
        Readings[][] readings =
            [.. Runs.Select((run, number) => run.Samples.Select(set => Readings.For(set, directions[number].Length)).ToArray())];
        (int Run, int First)[] jobs =
        [
            .. from run in Enumerable.Range(0, Runs.Length)
               from part in Enumerable.Range(0, 1 + (Math.Max(0, directions[run].Length - 1) / MostDirections))
               select (run, part * MostDirections),
        ];
        SolveOutcome Solve(int job, Parallelism share)
        {
            (int run, int first) = jobs[job];
            ForwardSolve solve = idle[run].TryPop(out ForwardSolve? kept) ? kept : NewSolve(run);
            SolveOutcome outcome = solve.Run(new(values, [.. directions[run].Skip(first).Take(MostDirections)], readings[run])
            {
                FirstColumn = first + 1,
                Until = until,
                Ranges = Ranges?[run],
                MostWork = mostWork,
                Threads = share.Threads,
                Progress = job == 0 ? parallelism.Progress : null,
                Cancellation = parallelism.Cancellation,
            });
            idle[run].Push(solve);
            return outcome;
        }

        // A job writes the columns of its own tangents, and a run's first job also writes the values.
        IEnumerable<double[]> Written(int job) =>
            from set in readings[jobs[job].Run]
            from columns in set.Columns
            from column in columns.Take((jobs[job].First == 0 ? 0 : jobs[job].First + 1)..(jobs[job].First + 1 + MostDirections))
            select column;
        SolveOutcome Receive(int job, Queue<double[]> arrays)
        {
            foreach (double[] column in Written(job))
            {
                arrays.Dequeue().CopyTo(column, 0);
            }

            return TracePacking.UnpackOutcome(arrays);
        }

        Packing<SolveOutcome> packing = new((job, outcome) => Written(job).Concat(TracePacking.Pack(outcome)), Receive);
        double[] facts =
            [until, mostWork, directions.Sum(own => own.Length), .. values, .. Resolutions.Select(each => each.Count + each.Tolerance)];
        SolveOutcome[] outcomes = parallelism.Map(jobs.Length, Solve, packing, facts);
        return new(values, directions, readings, [.. outcomes.Zip(jobs).GroupBy(each => each.Second.Run, each => each.First).Select(parts =>
            (parts.FirstOrDefault(part => part.Failure is not null) ?? parts.First()) with { Work = parts.Sum(part => part.Work) })]);
    }

    /// <summary>A trace's predictions for each sample set, over all runs.</summary>
    public double[][] Predictions(Trace trace) =>
    [
        .. Runs.SelectMany((run, number) => run.Samples.Select((set, k) =>
            new Prediction(set, run.Tables).All(trace.Values, trace.Readings[number][k]))),
    ];

    private ForwardSolve NewSolve(int run)
    {
        (RunModel model, Resolution resolution) = StartLayer.Widen(Runs[run], Resolutions[run]);
        return new(model, resolution);
    }
}
