using System.Numerics;
using Reel.Methods;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Streaming;

/// <summary>
/// A stream once its method, discretisation and Taylor centre are settled: a few frames, and a summary of all before them.
/// The summary's blocks are equal stretches of time; when all are full, they are joined in pairs.
/// </summary>
/// <param name="sketch">Its summary, of <see cref="Summary.MostBlocks"/> blocks, is added to.</param>
internal abstract class RunningSummary(Sketch sketch) : IDisposable
{
    public Sketch Sketch => sketch;

    /// <summary>The frames that are not yet summarised in full.</summary>
    public abstract FrameRing Frames { get; }

    /// <summary>How many frames it has been given.</summary>
    public abstract long Count { get; }

    /// <summary>Gives the next frame an array, whose first cell is the box's.</summary>
    public abstract void Put<T>(int slot, HostArray<T> array)
        where T : unmanaged, INumberBase<T>;

    /// <summary>Completes the frame that has been put.</summary>
    public abstract void Push(double time);

    /// <summary>A copy of all that this process knows so far.</summary>
    public virtual Digest Snapshot() => sketch.Digest with
    {
        Summary = Copy(sketch.Digest.Summary),
        Noise = sketch.Digest.Noise is Summary noise ? Copy(noise) : null,
    };

    public virtual void Dispose() => Frames.Dispose();

    /// <summary>The block for a part of the stream. Parts are numbered from 0, and must come in order.</summary>
    protected static int MakeRoom(Summary summary, long part)
    {
        long span = 1;
        while (part / span >= Summary.MostBlocks)
        {
            span *= 2;
        }

        if (span > 1 && part == span * (Summary.MostBlocks / 2))
        {
            summary.JoinPairs();
        }

        return (int)(part / span);
    }

    private static Summary Copy(Summary summary)
    {
        Summary copy = new(summary.Columns, summary.Blocks);
        copy.Add(summary);
        return copy;
    }
}
