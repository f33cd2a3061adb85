using Reel.Systems;

namespace Reel.Methods.Experiments;

/// <summary>
/// The few thousand samples of one array that its noise is judged from. They are blocks of neighbours
/// from all over the data, so that they show short and long correlations, and signals of every size.
/// </summary>
internal sealed class NoiseSample
{
    /// <summary>So many samples give a correlation to 0.016, and a weaker one changes no error bar.</summary>
    private const int MostSamples = 4096;

    private const int MostSets = 16, BlocksPerAxis = 4;

    /// <summary>Time is thinned only while it is so many times as long as every other axis, since logs linger longest.</summary>
    private const int TimeFirst = 8;

    private readonly SampleLines?[] lines = new SampleLines?[NoiseTraits.Axes];

    public NoiseSample(ExperimentProblem problem, int observable)
    {
        (int Number, SampleSet Set)[] sets = [.. problem.Bound.Sets.Index().Where(each => each.Item.Observable == observable)];
        double total = sets.Sum(each => (double)each.Set.Values.Length);
        int kept = (int)Math.Clamp(sets.Length * MostSamples / total, Math.Min(MostSets, sets.Length), sets.Length);
        int most = total > MostSamples ? MostSamples / kept : MostSamples;
        Parts = [.. Enumerable.Range(0, kept).Select(k => sets[(int)((long)k * sets.Length / kept)])
            .Select(each => (each.Number, each.Set, Choose(each.Set, most)))];
        Stated = Gather((_, set, sample) => set.Deviations?[sample] ?? 1);
    }

    /// <summary>Sets, each with its number among those of all runs, and the rising numbers of its chosen samples.</summary>
    public (int Number, SampleSet Set, int[] Samples)[] Parts { get; }

    public int Count => Parts.Sum(part => part.Samples.Length);

    /// <summary>Each sample's own stated deviation, or 1.</summary>
    public double[] Stated { get; }

    public SampleLines Along(int axis) => lines[axis] ??= new([.. Parts.Select(part => (part.Set, part.Samples))], axis);

    /// <summary>About the number of the independent stretches among so many samples of a noise that lingers so.</summary>
    public double Stretches(double samples, IReadOnlyList<Lingering?> lingering) => lingering.Index().Aggregate(
        samples, (count, each) => each.Item is { } part ? count * Along(each.Index).IndependentShare(part.Length) : count);

    /// <summary>A number for each sample, from its set's number, its set, and its number in that.</summary>
    public double[] Gather(Func<int, SampleSet, int, double> of) =>
        [.. Parts.SelectMany(part => part.Samples.Select(sample => of(part.Number, part.Set, sample)))];

    /// <summary>How far the samples are believed, given the predictions of all sets.</summary>
    public SampleTrust Trust(NoiseTraits traits, double[][] predicted) =>
        new(traits, [.. Parts.Select(part => (part.Set, part.Samples, predicted[part.Number]))]);

    /// <summary>At most so many samples of a set: the same blocks of each axis throughout.</summary>
    private static int[] Choose(SampleSet set, int most)
    {
        int[] shape = set.Scattered ? [set.Values.Length] : [set.Times.Length, .. set.Positions.Select(places => places.Length)];
        int[] kept = [.. shape];
        while (kept.Aggregate(1L, (product, each) => product * each) > most)
        {
            int longest = Enumerable.Range(0, kept.Length).MaxBy(axis => (kept[axis] - 1) * (axis == 0 ? 1 : TimeFirst));
            kept[longest] = kept[longest] * 3 / 4;
        }

        IEnumerable<int> samples = [0];
        foreach ((int length, int count) in shape.Zip(kept))
        {
            // The samples that are left out lie evenly between the blocks, and half as many at each end.
            int blocks = Math.Min(BlocksPerAxis, count);
            int Place(int k) => k + (int)((length - count) * ((k * blocks / count) + 0.5) / blocks);
            samples = [.. samples.SelectMany(outer => Enumerable.Range(0, count).Select(k => (outer * length) + Place(k)))];
        }

        return [.. samples];
    }
}
