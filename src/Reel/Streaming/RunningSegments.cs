using Reel.Methods;
using Reel.Storage;

namespace Reel.Streaming;

/// <summary>
/// A stream whose frames are gathered into segments as long as the pilot's, each of which is summarised as a run of its own.
/// Segments share no frame, so their noises are independent, and add up as their summaries do.
/// </summary>
internal abstract class RunningSegments(Sketch sketch, FrameRing frames, StreamSetup setup) : RunningSummary(sketch)
{
    /// <summary>Where <c>auto</c> would have sampled, it skips this share of the stream so far after each segment,</summary>
    private const double PauseShare = 0.25;

    /// <summary>but keeps at least this share of the frames, since windows cost about what a spectral solver's step does.</summary>
    private const double LeastShare = 0.05;

    /// <summary>The segment that is being gathered.</summary>
    public override FrameRing Frames => frames;

    public override long Count => Progress.Frames;

    /// <summary>The frames that have come, the segments that have been summarised, and the frames still to be skipped.</summary>
    public (long Frames, long Segments, long Pause) Progress { get; set; }

    public override void Put<T>(int slot, HostArray<T> array)
    {
        if (Progress.Pause == 0)
        {
            Frames.Put(slot, array);
        }
    }

    public override void Push(double time)
    {
        (long count, long segments, long pause) = Progress;
        Progress = (count + 1, segments, Math.Max(0, pause - 1));
        if (pause > 0)
        {
            return;
        }

        Frames.Push(time);
        if (Frames.Count == Frames.Depth)
        {
            AddSegment(Sketch.Digest);
            Frames.Count = 0;
            Progress = (count + 1, segments + 1, NextPause());
        }
    }

    /// <summary>An unfinished segment counts if it is long enough, or all that there is.</summary>
    public override Digest Snapshot()
    {
        Digest digest = base.Snapshot();
        if (Frames.Count >= setup.FewestWindowFrames || Progress.Segments == 0)
        {
            AddSegment(digest);
        }

        return digest;
    }

    /// <summary>Adds the summary of the <see cref="Frames"/>.</summary>
    protected abstract void AddSegment(Digest digest);

    private long NextPause()
    {
        long PauseFor(double share) => (long)(Frames.Depth * ((1 / share) - 1));
        if (setup.Method != Method.Sample)
        {
            return 0;
        }

        return setup.Options.Ratio is double ratio ? PauseFor(ratio) : Math.Min((long)(PauseShare * Count), PauseFor(LeastShare));
    }
}
