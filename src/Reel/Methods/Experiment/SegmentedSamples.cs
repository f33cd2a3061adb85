using Reel.Models;
using Reel.Simulation.Experiments;
using Reel.Systems;

namespace Reel.Methods.Experiments;

/// <summary>Gives a fit the probabilities of a <see cref="Segmentation"/> to compare with its zeros and ones.</summary>
internal static class SegmentedSamples
{
    /// <exception cref="ReelException">A segmented array holds other values, or what is observed can have no derivative.</exception>
    public static BoundExperiment Blur(BoundExperiment bound) => bound with
    {
        Runs = Array.ConvertAll(bound.Runs, run => run with { Samples = Array.ConvertAll(run.Samples, set => Blur(bound, set)) }),
    };

    private static SampleSet Blur(BoundExperiment bound, SampleSet set)
    {
        Observable observable = bound.Observables[set.Observable];
        if (Segmentation.Margin(observable.Value) is not null && Segmentation.Margin(set.Prediction) is { } margin)
        {
            if (Array.FindIndex(set.Values, value => value is not (0 or 1 or double.NaN)) is >= 0 and int other)
            {
                throw observable.Place.Error($"'{set.Name}' is observed as a comparison, so its samples must be zeros and ones, "
                    + $"but one is {Spelling.Number(set.Values[other], 6)}; convert them, or observe what the grey values measure");
            }

            Expr width = Expr.Scalar(Array.FindIndex(bound.Scalars, scalar => scalar.Stem == Segmentation.WidthOf(observable)));
            set = set with
            {
                Value = Segmentation.Probability(Segmentation.Margin(set.Value)!, width),
                Prediction = Segmentation.Probability(margin, width),
            };
        }

        return !Segmentation.IsFlat(set.Prediction) ? set : throw observable.Place.Error(
            $"'{set.Name}' changes only in jumps, so it has no derivative to fit by; for a picture of zeros and ones observe "
            + "one comparison alone, as in 'observe void = eta > 0.5', and else write a smooth step with tanh");
    }
}
