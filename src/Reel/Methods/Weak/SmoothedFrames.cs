using System.Numerics.Tensors;
using Reel.Data;
using Reel.Kernels;
using Reel.Numerics;

namespace Reel.Methods.Weak;

/// <summary>
/// An array with most of its noise taken out: means over blocks of frames, low-passed, and joined by straight lines in
/// time.
/// </summary>
internal sealed class SmoothedFrames : FrameSource
{
    /// <summary>Means are kept within this budget, and the oldest are made again if they are needed.</summary>
    private const int KeptBytes = 16 << 20, FewestKept = 8;

    private readonly FrameSource source;
    private readonly WhittakerSmoother? filter;
    private readonly int cellsPerFrame;
    private readonly List<(int First, int Frames, double Time)> blocks = [];

    /// <summary>For each frame, the first of the two blocks that it lies between, and the weight of the second.</summary>
    private readonly (int Block, double Next)[] places;
    private readonly Mean?[] kept;

    /// <summary>A block has about <paramref name="frames"/> frames, and crosses no gap in the run.</summary>
    public SmoothedFrames(FrameSource source, Run run, int cellsPerFrame, int frames, WhittakerSmoother? filter)
    {
        (this.source, this.cellsPerFrame, this.filter) = (source, cellsPerFrame, filter);
        places = new (int, double)[run.Frames];
        foreach (Episode episode in source.Steady ? [new(run, 0, 1)] : Episode.AllOf(run))
        {
            Divide(episode, Math.Min(episode.Frames, Math.Max(2, episode.Frames / frames)));
        }

        kept = new Mean?[Math.Min(blocks.Count, Math.Max(FewestKept, KeptBytes / sizeof(double) / cellsPerFrame))];
    }

    public override bool Direct => true;

    public override bool Steady => source.Steady;

    /// <summary>
    /// The mean weight of a frame in its own smoothed value, and the share of white noise's variance that passes.
    /// </summary>
    public static (double Own, double Passed) Gains(int frames) => frames == 1 ? (1, 1) : (0.75 / frames, 2.0 / 3 / frames);

    public override void Read(int frame, int offset, Span<double> cells)
    {
        (int block, double next) = places[frame];
        Span<double> first = MeanOf(block).AsSpan(offset, cells.Length);
        if (next == 0)
        {
            first.CopyTo(cells);
        }
        else
        {
            TensorPrimitives.Lerp(first, MeanOf(block + 1).AsSpan(offset, cells.Length), next, cells);
        }
    }

    private void Divide(Episode episode, int count)
    {
        (int start, double[] times) = (blocks.Count, episode.Run.Times);
        int Edge(int block) => episode.First + (int)((long)episode.Frames * block / count);
        blocks.AddRange(Enumerable.Range(0, count).Select(block =>
            (Edge(block), Edge(block + 1) - Edge(block), times[Edge(block)..Edge(block + 1)].Average())));
        for (int frame = episode.First, block = start; frame < episode.First + episode.Frames; frame++)
        {
            bool single = count == episode.Frames;
            block += !single && block + 2 < blocks.Count && times[frame] >= blocks[block + 1].Time ? 1 : 0;
            places[frame] = single
                ? (start + frame - episode.First, 0)
                : (block, (times[frame] - blocks[block].Time) / (blocks[block + 1].Time - blocks[block].Time));
        }
    }

    /// <summary>Threads that race here make the same numbers.</summary>
    private double[] MeanOf(int block)
    {
        if (kept[block % kept.Length] is Mean known && known.Block == block)
        {
            return known.Values;
        }

        (double[] sums, double[] counts, double[] frame) =
            (new double[cellsPerFrame], new double[cellsPerFrame], new double[cellsPerFrame]);
        for (int at = 0; at < blocks[block].Frames; at++)
        {
            source.Read(blocks[block].First + at, 0, frame);
            for (int cell = 0; cell < frame.Length; cell++)
            {
                if (double.IsFinite(frame[cell]))
                {
                    (sums[cell], counts[cell]) = (sums[cell] + frame[cell], counts[cell] + 1);
                }
            }
        }

        TensorPrimitives.Divide<double>(sums, counts, sums);
        if (filter is not null)
        {
            Holes.Fill(sums, filter.Grid);
            filter.Apply(sums);
        }

        kept[block % kept.Length] = new(block, sums);
        return sums;
    }

    private sealed record Mean(int Block, double[] Values);
}
