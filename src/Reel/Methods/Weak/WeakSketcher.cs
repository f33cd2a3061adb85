using Reel.Data;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>
/// The map of the method <c>weak</c>: integrals against separable windows, over a region and some episodes of the data.
/// </summary>
internal sealed class WeakSketcher(Job job, Extent region, IReadOnlyList<Episode> episodes)
{
    /// <summary>If one unit covers all the data, so many values of its replicas' sums are kept for the next trial.</summary>
    private const int KeptValues = 1 << 22;

    private readonly WeakSources sources = new(job);

    /// <summary>Those sums in space, under the number of their replica. They serve any windows in time.</summary>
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
            return Integrate(columns, plan, unit, replica);
        }

        var key = (columns, plan.Shape.Cells, plan.Shape.SpacePower, unit.Episode, unit.Zone);
        if (key != lastKey)
        {
            lastKey = key;
            lastSums.Clear();
        }

        double[] sums = lastSums.GetValueOrDefault(replica) ?? Integrate(columns, plan, unit, replica);
        if ((long)replica * sums.Length <= KeptValues)
        {
            lastSums[replica] = sums;
        }

        return sums;
    }

    /// <summary>A unit's sums in space, as [frame, column, window].</summary>
    private double[] Integrate(WeakColumns columns, WindowPlan plan, WindowUnit unit, int replica)
    {
        const int CellsPerTask = 1 << 15;
        FrameSource[] arrays = sources.For(unit.Episode.Run, columns.Treatment, replica);
        (Episode episode, int length) = (unit.Episode, columns.Count * (int)unit.Zone.Cells);
        int threads = Math.Max(1, job.Threads * job.Shard.Count / plan.Units.Count);
        int frames = (int)Math.Max(1, CellsPerTask / plan.Cover(unit.Zone).Cells);
        double[] sums = GC.AllocateUninitializedArray<double>(episode.Frames * length);
        SpaceIntegrator?[] integrators = new SpaceIntegrator?[Math.Min(threads, job.Threads)];
        try
        {
            Kernels.WorkerPool.For((episode.Frames + frames - 1) / frames, integrators.Length, (thread, task) =>
            {
                job.Cancellation.ThrowIfCancellationRequested();
                int first = task * frames;
                Span<double> part = sums.AsSpan(first * length, Math.Min(frames, episode.Frames - first) * length);
                SpaceIntegrator integrator = integrators[thread] ??= new(columns, plan, arrays);
                integrator.Integrate(episode.Run, episode.First + first, unit.Zone, part);
            });
        }
        finally
        {
            Array.ForEach(integrators, integrator => integrator?.Dispose());
        }

        return sums;
    }
}
