using System.Diagnostics;

namespace Reel.Passes;

/// <summary>A fixed piece of a pass. It depends on the data's shape alone, never on the threads or ranks.</summary>
internal interface IUnit
{
    /// <summary>The summary's first block that it adds to.</summary>
    int Block { get; }
}

/// <summary>One thread's means to summarise units.</summary>
internal interface IUnitWorker<in TUnit> : IDisposable
{
    /// <summary>Adds a unit to <paramref name="part"/>. The result must not depend on the units before.</summary>
    void Add(TUnit unit, Summary part);
}

/// <summary>Runs a pass: units are summarised in parallel, a wave at a time, and added up in their own order.</summary>
internal static class ParallelPass
{
    private const int UnitsPerThread = 24;
    private const long WaveBytes = 64 << 20;

    /// <summary>
    /// Each unit adds to <paramref name="span"/> consecutive blocks. A checkpoint knows the pass by its
    /// <paramref name="signature"/>, which by default is the summary of its first unit.
    /// </summary>
    public static Summary Run<TUnit>(
        Job job,
        int[] columns,
        int blocks,
        IReadOnlyList<TUnit> units,
        Func<IUnitWorker<TUnit>> hire,
        int span = 1,
        double[]? signature = null)
        where TUnit : IUnit
    {
        Summary summary = new(columns, blocks);
        (int first, int end) = job.Shard.Of(units.Count);
        long fitting = WaveBytes / sizeof(double) / (summary.Values.Length / blocks * span);
        int wave = (int)Math.Min(end - first, Math.Clamp(fitting, job.Threads, (long)job.Threads * UnitsPerThread));
        Summary?[] parts = new Summary?[wave];
        IUnitWorker<TUnit>?[] workers = new IUnitWorker<TUnit>?[job.Threads];
        double[] FirstUnit()
        {
            Summary part = new(columns, span);
            (workers[0] ??= hire()).Add(units[first], part);
            return part.Values;
        }

        try
        {
            long began = Stopwatch.GetTimestamp();
            int resumed = job.Shard.Begin(summary, end - first, () => signature ?? FirstUnit());
            for (int start = first + resumed; start < end; start += wave)
            {
                int count = Math.Min(wave, end - start);
                Kernels.WorkerPool.For(count, job.Threads, (thread, i) =>
                {
                    job.Cancellation.ThrowIfCancellationRequested();
                    Array.Clear((parts[i] ??= new(columns, span)).Values);
                    (workers[thread] ??= hire()).Add(units[start + i], parts[i]!);
                });
                for (int i = 0; i < count; i++)
                {
                    summary.Add(parts[i]!, units[start + i].Block);
                }

                job.Shard.Reached(summary, start + count - first);
                job.Report((double)(start + count - first) / (end - first), began);
            }
        }
        finally
        {
            Array.ForEach(workers, worker => worker?.Dispose());
        }

        job.Shard.End(summary);
        return summary;
    }
}
