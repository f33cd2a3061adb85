namespace Reel.Methods.Experiments;

/// <summary>
/// The likelihood of a set of zeros and ones, for a search that goes far. Squares would do near the minimum, but they are bounded,
/// so that a start with many coefficients could sharpen the picture without end.
/// </summary>
internal sealed class LogisticSamples
{
    /// <summary>No sample is surer than this, since any segmentation has specks.</summary>
    private const double Speck = 1e-4;

    /// <param name="samples">The zeros and ones.</param>
    /// <param name="errors">NaN where a sample does not count.</param>
    /// <param name="predicted">The probability of each 1.</param>
    /// <param name="defect">What is taken off the <see cref="LogOdds"/> of that.</param>
    public LogisticSamples(double[] samples, double[] errors, double[] predicted, double[] defect)
    {
        (Residuals, Weights) = (new double[samples.Length], new double[samples.Length]);
        for (int k = 0; k < samples.Length; k++)
        {
            if (!double.IsNaN(errors[k]))
            {
                (double own, double chance) = (Bounded(predicted[k]), 1 / (1 + Math.Exp(defect[k] - LogOdds(predicted[k]))));
                double deviation = Math.Sqrt(chance * (1 - chance));
                (Residuals[k], Weights[k]) = ((chance - samples[k]) / deviation, deviation / (own * (1 - own)));
                Deviance -= 2 * Math.Log(samples[k] == 1 ? chance : 1 - chance);
            }
        }
    }

    /// <summary>−2·log of the likelihood, which takes the place of χ².</summary>
    public double Deviance { get; }

    /// <summary>Pearson's.</summary>
    public double[] Residuals { get; }

    /// <summary>What whitens a change of each prediction: the root of Fisher's information.</summary>
    public double[] Weights { get; }

    public static double LogOdds(double probability) => Math.Log(Bounded(probability) / (1 - Bounded(probability)));

    private static double Bounded(double probability) => double.Lerp(Speck, 1 - Speck, Math.Clamp(probability, 0, 1));
}
