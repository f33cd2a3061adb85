using System.Diagnostics;
using Reel.Kernels;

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

/// <summary>Runs a pass: units are summarised in parallel, and added up in their own order as they finish.</summary>
internal static class ParallelPass
{
    /// <summary>How far threads may run ahead of a slow unit, and the memory that the waiting summaries may take.</summary>
    private const int UnitsPerThread = 24;
    private const long WaitingBytes = 64 << 20;

    /// <summary>A checkpoint copies the whole summary when it hears of progress, and no one reads faster.</summary>
    private static readonly TimeSpan ReportInterval = TimeSpan.FromMilliseconds(20);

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
        long fitting = WaitingBytes / sizeof(double) / (summary.Values.Length / blocks * span);
        int window = (int)Math.Clamp(fitting, 2L * job.Threads, (long)job.Threads * UnitsPerThread);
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
            int start = first + resumed;
            OrderedSum sum = new(summary, span, window, item => units[start + item].Block);
            long reported = 0;
            void Report(int added)
            {
                job.Shard.Reached(summary, resumed + added);
                job.Report((double)(resumed + added) / (end - first), began);
                reported = Stopwatch.GetTimestamp();
            }

            WorkerPool.For(end - start, job.Threads, (thread, item) =>
            {
                sum.Add(item, part =>
                {
                    job.Cancellation.ThrowIfCancellationRequested();
                    (workers[thread] ??= hire()).Add(units[start + item], part);

                    // Only the caller's own thread calls back.
                    if (thread == 0 && Stopwatch.GetElapsedTime(reported) >= ReportInterval)
                    {
                        sum.Look(Report);
                    }
                });
            });
            if (start < end)
            {
                Report(end - start);
            }
        }
        finally
        {
            // The last one first: a heap shrinks only at its end, so otherwise one thread would hand back the memory of all.
            IUnitWorker<TUnit>[] hired = [.. workers.OfType<IUnitWorker<TUnit>>().Reverse()];
            WorkerPool.For(hired.Length, hired.Length, (_, worker) => hired[worker].Dispose());
        }

        job.Shard.End(summary);
        return summary;
    }
}
