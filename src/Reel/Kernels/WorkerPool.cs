using System.Runtime.ExceptionServices;

namespace Reel.Kernels;

/// <summary>
/// A parallel loop whose threads are numbered, so that each can keep its own scratch memory. The caller is number 0. The pool is our
/// own because the runtime's starts its threads one after another; here each new thread starts two more.
/// </summary>
internal static class WorkerPool
{
    private const int MostThreads = 4096;

    /// <summary>Enough for the recursions over a model's expressions.</summary>
    private const int StackBytes = 8 << 20;

    private static readonly Lock Gate = new();
    private static readonly SemaphoreSlim Wake = new(0);

    /// <summary>The loops that more threads may join.</summary>
    private static readonly List<Loop> Open = [];
    private static int helpers, wanted, idle;

    /// <summary>The most threads that any loop has been given, for tidying up where no job says how many may be used.</summary>
    public static int Widest { get; private set; } = 1;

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
        threads = Math.Min(threads, items);
        Widest = Math.Max(Widest, threads);
        if (threads <= 1)
        {
            for (int item = 0; item < items; item++)
            {
                body(0, item);
            }
        }
        else if (ScheduleTrace.IsOn)
        {
            ScheduleTrace.Run(items, threads, body);
        }
        else
        {
            Loop loop = new(items, threads, body);
            Offer(loop);
            loop.Work(0);
            Withdraw(loop);
            loop.Finish();
        }
    }

    private static void Offer(Loop loop)
    {
        int woken;
        lock (Gate)
        {
            Open.Add(loop);
            wanted = Math.Max(wanted, loop.Threads - 1);
            woken = Math.Min(idle, loop.Threads - 1);
            idle -= woken;
        }

        if (woken > 0)
        {
            Wake.Release(woken);
        }

        StartHelper();
    }

    private static void Withdraw(Loop loop)
    {
        lock (Gate)
        {
            Open.Remove(loop);
        }
    }

    private static void StartHelper()
    {
        lock (Gate)
        {
            if (helpers >= wanted)
            {
                return;
            }

            helpers++;
        }

        try
        {
            new Thread(Help, StackBytes) { IsBackground = true, Name = "reel worker" }.UnsafeStart();
        }
        catch (Exception error) when (error is OutOfMemoryException or ThreadStartException)
        {
            // The host allows no more threads. The loop goes on with those that it has.
            lock (Gate)
            {
                wanted = --helpers;
            }
        }
    }

    private static void Help()
    {
        StartHelper();
        StartHelper();
        while (true)
        {
            if (!TryJoin())
            {
                Wake.Wait();
            }
        }
    }

    /// <summary>Works on an open loop until it has no items left; or, if there is none, counts this thread as idle.</summary>
    private static bool TryJoin()
    {
        Loop loop;
        int thread;
        lock (Gate)
        {
            if (Open.Count == 0)
            {
                idle++;
                return false;
            }

            loop = Open[0];
            thread = loop.Join();
            if (thread == loop.Threads - 1)
            {
                Open.RemoveAt(0);
            }
        }

        OptionSpelling.Current = loop.Spelling;
        loop.Work(thread);
        loop.Leave();
        return true;
    }

    [System.Diagnostics.CodeAnalysis.SuppressMessage(
        "Design", "CA1001", Justification = "The event holds nothing until its handle is asked for.")]
    private sealed class Loop(int items, int threads, Action<int, int> body)
    {
        private readonly CountdownEvent working = new(1);
        private volatile ExceptionDispatchInfo? failure;
        private int taken = -1, joined;

        public int Threads => threads;

        public OptionSpelling Spelling { get; } = OptionSpelling.Current;

        /// <returns>The joining thread's number.</returns>
        public int Join()
        {
            working.AddCount();
            return ++joined;
        }

        public void Work(int thread)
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

        public void Leave() => working.Signal();

        /// <summary>Waits for those that joined. No more may join by now.</summary>
        public void Finish()
        {
            working.Signal();
            working.Wait();
            failure?.Throw();
        }
    }
}
