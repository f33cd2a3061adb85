using Reel.Data;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Passes;

/// <summary>
/// A method's linear map: it passes over the data and summarises a split's columns. It may be asked again with another
/// expansion.
/// </summary>
internal interface ISketcher
{
    Summary Sketch(Split split);
}

/// <summary>A map that treats each row frame by itself, so that it serves streams as well as files.</summary>
internal abstract class FrameSketcher(Job job) : ISketcher
{
    /// <summary>True if a unit must hold all of a frame's tiles.</summary>
    public virtual bool NeedsWholeFrames => false;

    /// <summary>The bytes that workers may take together: three quarters of what the process is allowed.</summary>
    protected static long UsableMemory => GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 4 * 3;

    protected Job Job => job;

    public virtual Summary Sketch(Split split)
    {
        RowProgram rows = new(split, job.Discretisation, new Tiling(job.Grid));
        (int blocks, List<Stretch> units) =
            new Schedule(job.Data, rows.Frames).Cover(rows.Program.Tiling, NeedsWholeFrames, FramesAtOnce(rows));
        Func<IUnitWorker<Stretch>> hire = Prepare(rows);
        int threads = (int)Math.Clamp(UsableMemory / Math.Max(1, WorkerBytes(rows)), 1, job.Threads);
        return ParallelPass.Run(job with { Threads = threads }, rows.Columns, blocks, units, hire);
    }

    /// <summary>Settles whatever the map takes from the job's data, and returns the maker of workers, which any thread may call.</summary>
    public abstract Func<IUnitWorker<Stretch>> Prepare(RowProgram rows);

    /// <summary>How many frames a unit should have, if the map is faster on several.</summary>
    protected virtual int FramesAtOnce(RowProgram rows) => 1;

    /// <summary>What a worker holds that grows with the frame. Fewer workers run if memory would not hold them all.</summary>
    protected virtual long WorkerBytes(RowProgram rows) => 0;
}

/// <summary>No map: the Gram matrix of every row.</summary>
internal sealed class ExactSketcher(Job job) : FrameSketcher(job)
{
    public override Func<IUnitWorker<Stretch>> Prepare(RowProgram rows) => () => new GramWorker(rows);
}
