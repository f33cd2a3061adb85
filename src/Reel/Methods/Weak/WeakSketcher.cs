using Reel.Data;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>What a pass of the weak form gives.</summary>
/// <param name="Data">The Gram matrices of the columns' integrals. A row is a window.</param>
/// <param name="Noise">
/// One block. For each equation, the Gram matrix that its noise alone would give. Then, over the columns of all equations, the
/// covariance of Aᵀr, where A holds the columns and r the residuals; its count of rows is that of the draws behind it.
/// </param>
internal sealed record WeakSummary(Summary Data, Summary Noise)
{
    public static int[] NoiseColumns(int[] columns) => [.. columns, columns.Sum()];
}

/// <summary>The map of the method <c>weak</c>: integrals against separable windows, over a region and some episodes of the data.</summary>
internal sealed class WeakSketcher(Job job, Extent region, IReadOnlyList<Episode> episodes)
{
    /// <summary>Of a lone unit, so many sums of replicas are kept beside the data's.</summary>
    private const int KeptValues = 1 << 22;

    private readonly WeakSources sources = new(job);

    /// <summary>By replica, the sums of the last lone unit, which serve other windows in time too.</summary>
    private readonly Dictionary<int, double[]> lastSums = [];
    private (WeakColumns?, Triple, int, Episode, Extent) lastKey;

    public WeakSketcher(Job job)
        : this(job, Extent.Whole(job.Grid), Episode.AllOf(job.Data))
    {
    }

    public Extent Region => region;

    public IReadOnlyList<Episode> Episodes => episodes;

    /// <summary>
    /// <paramref name="phi"/> holds each column's coefficient at the best values so far; only the covariance depends on it.
    /// Without <paramref name="replicas"/>, the noise is measured by roughness in time.
    /// </summary>
    public WeakSummary Sketch(WeakColumns columns, WindowShape shape, double[] phi, int replicas)
    {
        WindowPlan plan = new(columns, region, episodes, shape);
        WindowNoise noise = new(columns, phi, replicas, job.Seed);
        int[] own = columns.Rows.Columns;
        WeakSummary summary = new(new(own, Summary.MostBlocks), new(WeakSummary.NoiseColumns(own), 1));

        // A unit adds to many blocks, so the pass sees them all, and the noise, as the equations of one.
        int[] flat = [.. Enumerable.Repeat(own, Summary.MostBlocks + 1).SelectMany(each => each), noise.ScoreColumns];
        Summary sum = ParallelPass.Run(job, flat, 1, plan.Units, () =>
            new WeakWorker(columns, plan, noise, (unit, replica) => Sums(columns, plan, unit, replica)));
        sum.Values.AsSpan(0, summary.Data.Values.Length).CopyTo(summary.Data.Values);
        noise.Finish(sum, summary.Noise);
        return summary;
    }

    private double[] Sums(WeakColumns columns, WindowPlan plan, WindowUnit unit, int replica)
    {
        if (plan.Units.Count > 1)
        {
            return Project(columns, plan, unit, replica);
        }

        var key = (columns, plan.Shape.Cells, plan.Shape.SpacePower, unit.Episode, unit.Zone);
        if (key != lastKey)
        {
            lastKey = key;
            lastSums.Clear();
        }

        double[] sums = lastSums.GetValueOrDefault(replica) ?? Project(columns, plan, unit, replica);
        if ((long)replica * sums.Length <= KeptValues)
        {
            lastSums[replica] = sums;
        }

        return sums;
    }

    /// <summary>A unit's sums in space, as [frame, column, window].</summary>
    private double[] Project(WeakColumns columns, WindowPlan plan, WindowUnit unit, int replica)
    {
        const int CellsPerTask = 1 << 15;
        FrameSource[] arrays = sources.For(unit.Episode.Run, columns.Treatment, replica);
        (Episode episode, int length) = (unit.Episode, columns.Count * (int)unit.Zone.Cells);
        int threads = Math.Max(1, job.Threads * job.Shard.Count / plan.Units.Count), frames = (int)Math.Max(1, CellsPerTask / plan.Cover(unit.Zone).Cells);
        double[] sums = GC.AllocateUninitializedArray<double>(episode.Frames * length);
        ZoneProjector?[] projectors = new ZoneProjector?[Math.Min(threads, job.Threads)];
        try
        {
            Kernels.WorkerPool.For((episode.Frames + frames - 1) / frames, projectors.Length, (thread, task) =>
            {
                job.Cancellation.ThrowIfCancellationRequested();
                Span<double> part = sums.AsSpan(task * frames * length, Math.Min(frames, episode.Frames - (task * frames)) * length);
                (projectors[thread] ??= new(columns, plan, arrays)).Project(episode.Run, episode.First + (task * frames), unit.Zone, part);
            });
        }
        finally
        {
            Array.ForEach(projectors, projector => projector?.Dispose());
        }

        return sums;
    }
}
