using Reel.Kernels;
using Reel.Passes;

namespace Reel.Streaming;

/// <summary>
/// Summarises one row frame at a time, in units that depend on the block alone and are added in order. Unlike a
/// <see cref="ParallelPass"/> it keeps its workers, and on one thread it allocates nothing.
/// </summary>
internal sealed class FramePass<TUnit> : IDisposable
{
    private const int UnitsPerThread = 4;

    private readonly int[] columns;
    private readonly Func<IUnitWorker<TUnit>> createWorker;
    private readonly IUnitWorker<TUnit>?[] workers;
    private readonly Summary?[] parts;
    private readonly Action<int, int> add;
    private int start;

    public FramePass(int[] columns, int threads, Func<IUnitWorker<TUnit>> createWorker)
    {
        (this.columns, this.createWorker, add) = (columns, createWorker, Add);
        workers = new IUnitWorker<TUnit>?[threads];
        parts = new Summary?[threads == 1 ? 1 : threads * UnitsPerThread];
    }

    /// <summary>The caller fills this for each frame.</summary>
    public List<TUnit> Units { get; } = [];

    public void AddTo(Summary summary, int block)
    {
        for (start = 0; start < Units.Count; start += parts.Length)
        {
            int count = Math.Min(parts.Length, Units.Count - start);
            if (count == 1)
            {
                Add(0, 0);
            }
            else
            {
                WorkerPool.For(count, workers.Length, add);
            }

            for (int i = 0; i < count; i++)
            {
                summary.Add(parts[i]!, block);
            }
        }

        Units.Clear();
    }

    public void Dispose() => Array.ForEach(workers, worker => worker?.Dispose());

    private void Add(int thread, int i)
    {
        Array.Clear((parts[i] ??= new(columns, 1)).Values);
        (workers[thread] ??= createWorker()).Add(Units[start + i], parts[i]!);
    }
}
