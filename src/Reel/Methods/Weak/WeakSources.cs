using System.Collections.Concurrent;
using Reel.Data;
using Reel.Inference;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>
/// The arrays that the weak form's columns read: the model's own slots, then random signs for each field, then each
/// field's smoothed copy. What takes work to make is shared among threads and passes.
/// </summary>
internal sealed class WeakSources(Job job)
{
    private readonly ConcurrentDictionary<(FrameSource, SmoothingScale), FrameSource> smoothed = [];
    private readonly ConcurrentDictionary<(FrameSource, double), FrameSource> resolved = [];
    private readonly FrameRoughness roughness = new(job.Grid, job.Discretisation.Boundaries);

    public static int Signs(int slots, int field) => slots + field;

    public static int SmoothedCopy(int slots, int fields, int field) => slots + fields + field;

    /// <summary>Replica 0 is the data themselves; the others have noise added.</summary>
    public FrameSource[] For(Run run, Treatment treatment, int replica)
    {
        (Grid grid, Boundary[] boundaries, int fields) = (job.Grid, job.Discretisation.Boundaries, treatment.Noise.Length);
        FrameSource Smoothed(int slot, SmoothingScale smoothing) =>
            smoothed.GetOrAdd((run.Sources[slot], smoothing), _ => smoothing.Over(run.Sources[slot], run, grid, boundaries));
        FrameSource Field(int field)
        {
            FrameSource source = run.Sources[field];
            if (treatment.RoughnessLimits?[field] is double roughest)
            {
                source = resolved.GetOrAdd((source, roughest), key => new ResolvedFrames(key.Item1, roughness, roughest));
            }

            double largest = Robust.Outlying * treatment.Noise[field].Largest;
            NoiseReplica noise = new(Hashing.Key(job.Seed, replica, field));
            return replica == 0 ? source : noise.AddOwnRoughness(source, roughness, largest, keepsSigns: treatment.Persists);
        }

        FrameSource Input(int slot)
        {
            if (!treatment.Inputs.TryGetValue(slot, out (NoiseLevel Noise, SmoothingScale Smoothing) input))
            {
                return run.Sources[slot];
            }

            NoiseReplica noise = new(Hashing.Key(job.Seed, treatment.InputReplica, slot));
            return treatment.InputReplica == 0
                ? Smoothed(slot, input.Smoothing)
                : input.Smoothing.Over(noise.AddTo(run.Sources[slot], grid, input.Noise, default), run, grid, boundaries);
        }

        return
        [
            .. run.Sources.Select((_, slot) => slot < fields ? Field(slot) : Input(slot)),
            .. Enumerable.Range(0, fields).Select(field => new RandomSigns(new(Hashing.Key(job.Seed, 0, field)))),
            .. (treatment.SmoothedCopies ?? [])
                .Select((smoothing, field) => smoothing.IsNone ? run.Sources[field] : Smoothed(field, smoothing)),
        ];
    }

    /// <summary>+1 or −1 in each cell, as a function of the field, the frame and the cell.</summary>
    private sealed class RandomSigns(NoiseReplica noise) : FrameSource
    {
        public override bool Direct => true;

        public override void Read(int frame, int offset, Span<double> cells)
        {
            cells.Clear();
            noise.AddSigns(cells, frame, offset, 1);
        }
    }
}
