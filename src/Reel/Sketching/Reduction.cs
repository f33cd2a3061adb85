namespace Reel.Sketching;

/// <summary>A fixed piece of a pass. It depends on the data's shape alone, never on the threads or ranks.</summary>
internal interface IUnit
{
    /// <summary>The summary's block that it adds to.</summary>
    int Block { get; }
}

/// <summary>One thread's means to summarise units.</summary>
internal interface IUnitWorker<in TUnit> : IDisposable
{
    /// <summary>Adds a unit to block 0 of <paramref name="part"/>. The result must not depend on the units before.</summary>
    void Add(TUnit unit, Summary part);
}

/// <summary>Runs a pass: units are summarised in parallel, a wave at a time, and added up in their own order.</summary>
internal static class Reduction
{
    private const int UnitsPerThread = 24;
    private const long WaveBytes = 64 << 20;

    public static Summary Run<TUnit>(Job job, int[] columns, int blocks, IReadOnlyList<TUnit> units, Func<IUnitWorker<TUnit>> hire)
        where TUnit : IUnit
    {
        Summary summary = new(columns, blocks);
        (int first, int end) = job.Share.Of(units.Count);
        long fitting = WaveBytes / sizeof(double) / (summary.Values.Length / blocks);
        int wave = (int)Math.Min(end - first, Math.Clamp(fitting, job.Threads, (long)job.Threads * UnitsPerThread));
        Summary?[] parts = new Summary?[wave];
        IUnitWorker<TUnit>?[] workers = new IUnitWorker<TUnit>?[job.Threads];
        Summary FirstUnit()
        {
            Summary part = new(columns, 1);
            (workers[0] ??= hire()).Add(units[first], part);
            return part;
        }

        try
        {
            for (int start = first + job.Share.Begin(summary, end - first, FirstUnit); start < end; start += wave)
            {
                int count = Math.Min(wave, end - start);
                Kernels.WorkerPool.For(count, job.Threads, (thread, i) =>
                {
                    job.Cancellation.ThrowIfCancellationRequested();
                    Array.Clear((parts[i] ??= new(columns, 1)).Values);
                    (workers[thread] ??= hire()).Add(units[start + i], parts[i]!);
                });
                for (int i = 0; i < count; i++)
                {
                    summary.Add(parts[i]!, units[start + i].Block);
                }

                job.Share.Reached(summary, start + count - first);
                job.Progress?.Report((double)(start + count - first) / (end - first));
            }
        }
        finally
        {
            Array.ForEach(workers, worker => worker?.Dispose());
        }

        job.Share.End(summary);
        return summary;
    }
}
