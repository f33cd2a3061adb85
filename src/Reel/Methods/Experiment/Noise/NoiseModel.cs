using System.IO.Hashing;
using System.Runtime.InteropServices;
using Reel.Systems;

namespace Reel.Methods.Experiments;

/// <summary>
/// The noise of all an experiment's samples, apart from each array's scale, frozen at some predictions. It is a linear map W
/// for each sample set, so that the loss ‖W·errors‖² is a pure function of the parameters.
/// </summary>
internal sealed class NoiseModel
{
    private readonly SampleSet[] sets;
    private readonly Whitening?[] whitenings;

    /// <summary>White, even and normal noise in so many <paramref name="arrays"/>.</summary>
    public NoiseModel(IEnumerable<SampleSet> sets, int arrays)
        : this(sets, [.. Enumerable.Repeat(new NoiseTraits(), arrays)], [])
    {
    }

    /// <param name="sets">Those of all runs.</param>
    /// <param name="traits">For each observed array.</param>
    /// <param name="predicted">For each set.</param>
    public NoiseModel(IEnumerable<SampleSet> sets, NoiseTraits[] traits, double[][] predicted)
    {
        (this.sets, Traits) = ([.. sets], traits);
        (whitenings, Measured) = (new Whitening?[this.sets.Length], Array.ConvertAll(this.sets, set => set.Values));
        (Uncounted, Precisions) = (new double[traits.Length], new double[traits.Length]);
        XxHash64 key = new();
        foreach ((int number, SampleSet set) in this.sets.Index().Where(each => !traits[each.Item.Observable].IsPlain))
        {
            (NoiseTraits own, int[] all) = (traits[set.Observable], [.. Enumerable.Range(0, set.Values.Length)]);
            SampleTrust trust = new(own, [(set, all, predicted[number])]);
            NoiseTraits weighing = own with { Lingering = own.Shortened ?? own.Lingering };
            Whitening whitening = whitenings[number] = new(weighing, trust, axis => new([(set, all)], axis));
            Measured[number] = own.Clipping.Any ? trust.Measured : set.Values;
            Uncounted[set.Observable] += set.Values.Count(value => !double.IsNaN(value)) - trust.Counts.Sum();
            Precisions[set.Observable] += whitening.Precision;
            LogDeterminant += whitening.LogDeterminant;
            key.Append(MemoryMarshal.AsBytes<double>([number, whitening.Precision, whitening.LogDeterminant, .. own.Terms]));
            key.Append(MemoryMarshal.AsBytes<double>(trust.Predicted));
        }

        Facts = IsPlain ? [] : [key.GetCurrentHashAsUInt64() >> 32, (uint)key.GetCurrentHashAsUInt64()];
    }

    /// <summary>For each observed array.</summary>
    public NoiseTraits[] Traits { get; }

    public bool IsPlain => Traits.All(each => each.IsPlain);

    /// <summary>What the errors of each set are taken from: its samples, with a stand-in for each clipped one.</summary>
    public double[][] Measured { get; }

    /// <summary>For each observed array, how many of its samples say nothing of the size of the noise.</summary>
    public double[] Uncounted { get; }

    /// <summary>For each observed array, its <see cref="Whitening.Precision"/>; 0 if its noise is plain.</summary>
    public double[] Precisions { get; }

    /// <inheritdoc cref="Whitening.LogDeterminant"/>
    public double LogDeterminant { get; }

    /// <summary>Numbers that tell this model from others in a journal's key; none if it is plain.</summary>
    public double[] Facts { get; }

    /// <summary>A set's W; null if that is the identity.</summary>
    public Whitening? this[int set] => whitenings[set];

    /// <summary>W·errors, with NaN where an error is, and infinity from where one is infinite.</summary>
    public double[][] Whiten(double[][] errors) => [.. errors.Select((own, set) =>
    {
        if (whitenings[set] is not { } whitening)
        {
            return own;
        }

        double[] white = WithoutHoles(own);
        whitening.Apply(white, 0, whitening.NewState());
        for (int k = 0; k < white.Length; k++)
        {
            white[k] = double.IsNaN(own[k]) ? double.NaN : double.IsNaN(white[k]) ? double.PositiveInfinity : white[k];
        }

        return white;
    })];

    /// <summary>Wᵀ·values, in which NaN counts as 0.</summary>
    public double[][] WhitenTransposed(double[][] values) => [.. values.Select((own, set) =>
    {
        double[] result = WithoutHoles(own);
        whitenings[set]?.ApplyTransposed(result);
        return result;
    })];

    /// <summary>The predictions that have these errors; NaN where a sample does not count.</summary>
    public double[][] Predictions(double[][] errors) => [.. sets.Select((set, number) =>
    {
        double[] predicted = new double[set.Values.Length];
        for (int k = 0; k < predicted.Length; k++)
        {
            predicted[k] = Measured[number][k] + (errors[number][k] * (set.Deviations?[k] ?? 1));
        }

        return predicted;
    })];

    private static double[] WithoutHoles(double[] values) => Array.ConvertAll(values, value => double.IsNaN(value) ? 0 : value);
}
