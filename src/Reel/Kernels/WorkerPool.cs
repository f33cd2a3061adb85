using System.Runtime.ExceptionServices;

namespace Reel.Kernels;

/// <summary>A parallel loop whose threads are numbered, so that each can keep its own scratch memory.</summary>
internal static class WorkerPool
{
    private const int MostThreads = 4096;

    public static void CheckThreads(int? threads)
    {
        if (threads is < 1 or > MostThreads)
        {
            throw new ReelException($"the thread count must be 1 to {MostThreads}, not {threads}");
        }
    }

    /// <summary>Calls body(thread, item) for every item, handing items out in order. The first error is rethrown as it is.</summary>
    public static void For(int items, int threads, Action<int, int> body)
    {
        int taken = -1;
        ExceptionDispatchInfo? failure = null;
        void Work(int thread)
        {
            try
            {
                for (int item; failure is null && (item = Interlocked.Increment(ref taken)) < items;)
                {
                    body(thread, item);
                }
            }
            catch (Exception error)
            {
                Interlocked.CompareExchange(ref failure, ExceptionDispatchInfo.Capture(error), null);
            }
        }

        threads = Math.Min(threads, items);
        if (threads > 1)
        {
            Parallel.For(0, threads, new ParallelOptions { MaxDegreeOfParallelism = threads }, Work);
        }
        else
        {
            Work(0);
        }

        failure?.Throw();
    }
}
