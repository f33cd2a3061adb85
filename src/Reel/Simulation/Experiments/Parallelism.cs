using Reel.Kernels;

namespace Reel.Simulation.Experiments;

/// <summary>How a task's result travels between processes, as arrays of numbers. Both functions get the task's number.</summary>
internal sealed record Packing<T>(Func<int, T, IEnumerable<double[]>> Pack, Func<int, Queue<double[]>, T> Unpack);

/// <summary>The threads, the processes and the listeners of a simulation.</summary>
internal sealed record Parallelism(int Threads, CancellationToken Cancellation, IProgress<double>? Progress = null)
{
    /// <summary>The processes that share the work; null if this one does all of it.</summary>
    public RankGroup? Ranks { get; init; }

    /// <summary>For one of <paramref name="tasks"/> that run side by side. Those come in no order, so they stay in this process.</summary>
    public Parallelism Shared(int tasks) => tasks <= 1 ? this : new(Math.Max(1, Threads / tasks), Cancellation);

    /// <summary>The results of independent tasks, which are divided among the processes and then among their threads.</summary>
    /// <param name="tasks">How many.</param>
    /// <param name="compute">Does one, with its share of the threads.</param>
    /// <param name="packing">How a result reaches the other processes.</param>
    /// <param name="facts">Numbers that the results depend on, by which the processes see that they are in step.</param>
    public T[] Map<T>(int tasks, Func<int, Parallelism, T> compute, Packing<T> packing, double[] facts)
    {
        T[] results = new T[tasks];
        if (tasks <= 1 || Ranks is not { IsAlone: false } ranks)
        {
            WorkerPool.For(tasks, Threads, (_, task) => results[task] = compute(task, Shared(tasks)));
            return results;
        }

        Parallelism alone = this with { Ranks = null };
        int[] own = [.. Enumerable.Range(0, tasks).Where(ranks.Owns)];
        bool failed = false;
        try
        {
            WorkerPool.For(own.Length, Threads, (_, k) => results[own[k]] = compute(own[k], alone.Shared(own.Length)));
        }
        catch (ReelException)
        {
            failed = true;
        }

        // A caller may catch the error and try something else, so every process must meet it.
        if (ranks.Any(failed, [tasks, .. facts]) || ranks.IsAlone)
        {
            return alone.Map(tasks, compute, packing, facts);
        }

        Queue<double[]>[] packed = ranks.Gather(tasks, task => packing.Pack(task, results[task]));
        return [.. results.Select((result, task) => ranks.Owns(task) ? result : packing.Unpack(task, packed[task]))];
    }
}
