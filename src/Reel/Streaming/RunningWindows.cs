using Reel.Kernels;
using Reel.Methods;
using Reel.Methods.Weak;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Streaming;

/// <summary>
/// The method <c>weak</c> for a stream. Frames are gathered into segments as long as the pilot's, and each is summarised
/// as a run of its own. Segments share no frame, so their noises are independent, and add up as their summaries do.
/// </summary>
internal sealed class RunningWindows : RunningSummary
{
    /// <summary>Where <c>auto</c> would have sampled, it skips this share of the stream so far after each segment,</summary>
    private const double PauseShare = 0.25;

    /// <summary>but keeps at least this share of the frames, since windows cost about what a spectral solver's step does.</summary>
    private const double LeastShare = 0.05;

    private readonly StreamSetup setup;
    private readonly Func<Job, WeakSummary> summarise;

    public RunningWindows(
        Sketch sketch, WeakStreamSettings recipe, int segmentFrames, StreamSetup setup, IReadOnlyList<AlignedBuffer?> steady)
        : base(sketch)
    {
        (this.setup, Recipe, Frames) = (setup, recipe, new(setup.Alone, segmentFrames, steady));
        Discretisation discretisation = sketch.Digest.Discretisation with { Boundaries = setup.Alone.Boundaries };
        summarise = recipe.Prepare(sketch.Digest.Split, setup.Alone.Grid, discretisation, setup.Alone.Own);
    }

    public WeakStreamSettings Recipe { get; }

    /// <summary>The segment that is being gathered.</summary>
    public override FrameRing Frames { get; }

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
        (long frames, long segments, long pause) = Progress;
        Progress = (frames + 1, segments, Math.Max(0, pause - 1));
        if (pause > 0)
        {
            return;
        }

        Frames.Push(time);
        if (Frames.Count == Frames.Depth)
        {
            AddSegment(Sketch.Digest);
            Frames.Count = 0;
            Progress = (frames + 1, segments + 1, NextPause());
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

    private long NextPause()
    {
        long PauseFor(double share) => (long)(Frames.Depth * ((1 / share) - 1));
        if (setup.Method != Method.Sample)
        {
            return 0;
        }

        return setup.Options.Ratio is double ratio ? PauseFor(ratio) : Math.Min((long)(PauseShare * Count), PauseFor(LeastShare));
    }

    /// <summary>A segment's own blocks go on from the last one's, so that even the first has enough for error bars.</summary>
    private void AddSegment(Digest digest)
    {
        WeakSummary segment = summarise(setup.JobAlone(Frames));
        for (int block = 0; block < segment.Data.Blocks; block++)
        {
            int place = MakeRoom(digest.Summary, (Progress.Segments * segment.Data.Blocks) + block);
            digest.Summary.Add(segment.Data.Total(each => each == block), place);
        }

        digest.Noise!.Add(segment.Noise);
    }
}
