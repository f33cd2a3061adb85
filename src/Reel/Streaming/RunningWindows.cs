using Reel.Kernels;
using Reel.Methods;
using Reel.Methods.Weak;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Streaming;

/// <summary>The method <c>weak</c> for a stream on a grid.</summary>
internal sealed class RunningWindows : RunningSegments
{
    private readonly StreamSetup setup;
    private readonly Func<Job, WeakSummary> summarise;

    public RunningWindows(
        Sketch sketch, WeakStreamSettings recipe, int segmentFrames, StreamSetup setup, IReadOnlyList<AlignedBuffer?> steady)
        : base(sketch, new(setup.Alone, segmentFrames, steady), setup)
    {
        (this.setup, Recipe) = (setup, recipe);
        Discretisation discretisation = sketch.Digest.Discretisation with { Boundaries = setup.Alone.Boundaries };
        summarise = recipe.Prepare(sketch.Digest.Split, setup.Alone.Grid, discretisation, setup.Alone.Own);
    }

    public WeakStreamSettings Recipe { get; }

    /// <summary>A segment's own blocks go on from the last one's, so that even the first has enough for error bars.</summary>
    protected override void AddSegment(Digest digest)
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
