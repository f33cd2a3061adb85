using MathNet.Numerics.Distributions;
using Reel.Inference;

namespace Reel.Methods.Experiments;

/// <summary>
/// What a fit leaves of an experiment's samples, as they are and under the problem's noise model. Each property that is
/// an array of numbers has one for each observed array.
/// </summary>
internal sealed class Residuals
{
    /// <summary>Residuals above this share of the data's spread, in squares, mean that a search has probably lost its way.</summary>
    public const double Lost = 0.1;

    /// <summary>No array counts as more precise than this share of its spread, or an exact fit would give it all the weight.</summary>
    public const double LeastNoise = 1e-10;

    private readonly (int Unknowns, double Fitted) used;

    /// <summary>The samples that say anything of the size of the noise.</summary>
    private readonly double[] counts;
    private readonly double[][] whitened;

    /// <param name="problem">The experiment.</param>
    /// <param name="errors">As <see cref="ExperimentProblem.Errors"/> gives them.</param>
    /// <param name="unknowns">The number of the unknowns.</param>
    /// <param name="fitted">The degrees of freedom that they have used, of which each array gives up its share.</param>
    public Residuals(ExperimentProblem problem, double[][] errors, int unknowns, double fitted)
    {
        (Problem, Errors, used, NoiseModel model) = (problem, errors, (unknowns, fitted), problem.NoiseModel);
        (double[] squares, double[] samples) = problem.Squares(errors);
        (whitened, counts) = (model.Whiten(errors), [.. samples.Zip(model.Uncounted, (all, uncounted) => Math.Max(0, all - uncounted))]);
        DegreesOfFreedom = Math.Max(counts.Sum() - fitted, 1);
        double Deviation(double sum, double freedom, int k) => Math.Max(Math.Sqrt(sum / freedom), LeastNoise * problem.Spreads[k]);
        Misfits = [.. squares.Select((sum, k) => Deviation(sum, FreedomOf(k) + model.Uncounted[k], k) / problem.Spreads[k])];
        Scatter = [.. (model.IsPlain ? squares : problem.Squares(whitened).Sums)
            .Select((sum, k) => sum + (Math.Pow(model.Traits[k].Unresolved, 2) * model.Precisions[k]))
            .Select((sum, k) => Deviation(sum * (model.Traits[k].Tails?.Calibration ?? 1), FreedomOf(k), k))];

        // The unknowns can fit a handful of samples exactly, and would then trust them ever more. Such an array is taken to
        // be no more precise, for its size, than the best of the larger ones.
        bool IsLarge(int k) => counts[k] > unknowns + 1;
        double least = Misfits.Where((_, k) => IsLarge(k)).DefaultIfEmpty(Misfits.Max()).Min();
        Noise = [.. Scatter.Select((own, k) => problem.Known[k] ?? (IsLarge(k) ? own : Math.Max(own, least * problem.Spreads[k])))];
    }

    /// <summary>The experiment, with the noise model that these were weighed by.</summary>
    public ExperimentProblem Problem { get; }

    /// <inheritdoc cref="ExperimentProblem.Errors"/>
    public double[][] Errors { get; }

    /// <inheritdoc cref="NoiseModel.Predictions"/>
    public double[][] Predicted => field ??= Problem.NoiseModel.Predictions(Errors);

    /// <summary>The degrees of freedom that the fit has used.</summary>
    public double Fitted => used.Fitted;

    /// <summary>The samples beyond those that the fit has used up.</summary>
    public double DegreesOfFreedom { get; }

    /// <summary>The deviation of the noise: that of the whitened residuals.</summary>
    public double[] Scatter { get; }

    /// <summary>The deviation of the residuals as they are, as a share of the data's spread.</summary>
    public double[] Misfits { get; }

    /// <summary>The deviation to weigh by: the known one, or else the <see cref="Scatter"/>.</summary>
    public double[] Noise { get; }

    /// <summary>What the whitened residuals hold beside noise.</summary>
    public ResidualPattern[] Patterns => field ??=
        [.. Noise.Select((_, k) => ResidualPattern.Of(
            Problem.Bound.Sets.Zip(whitened).Where(each => each.First.Observable == k),
            mayAlternate: Problem.Model.LearnsFunctions || used.Fitted > Significance.Negligible * counts.Sum()))];

    /// <summary>−2·log of the likelihood, but for a constant: what ranks fits whose noise is estimated.</summary>
    public double Deviance => Problem.NoiseModel.LogDeterminant + counts.Select((count, k) =>
        count * (Problem.Known[k] is null ? 2 * Math.Log(Noise[k]) : Math.Pow(Scatter[k] / Noise[k], 2))).Sum();

    /// <summary>The arrays whose whitened residuals are still correlated, beyond what the noise of a measured start explains.</summary>
    public IEnumerable<int> Correlated => Enumerable.Range(0, Noise.Length).Where(k =>
    {
        // That noise lingers in the residuals, with at most about as much variance as their own.
        const double MostInherited = 0.6;

        // Once a correlation has been found, less is needed to believe that its model falls short.
        double needed = Problem.NoiseModel.Traits[k].Lingers ? ResidualPattern.Suspect : ResidualPattern.Sure;
        return Patterns[k].Significance > needed && !(Problem.InheritsNoise && Patterns[k].Share < MostInherited);
    });

    /// <summary>What the same predictions leave under another model of the noise.</summary>
    public Residuals Under(ExperimentProblem other) => new(other, other.Errors(Predicted, other.Measured), used.Unknowns, used.Fitted);

    /// <summary>Other errors of the same fit, such as a finer mesh's.</summary>
    public Residuals With(double[][] errors) => new(Problem, errors, used.Unknowns, used.Fitted);

    /// <summary>True if an array's deviations are stated, and its residuals bear them out.</summary>
    public bool IsAsStated(int observable) => Problem.Known[observable] is not null && Excess(observable) == 1;

    /// <summary>An array's χ² for each degree of freedom, if noise of the stated size could not have made it; else 1.</summary>
    public double Excess(int observable)
    {
        double ratio = Math.Pow(Scatter[observable] / Noise[observable], 2);
        return ratio > Math.Max(Tolerances.SameNoise, Tolerances.VarianceRatio(FreedomOf(observable), ResidualPattern.Sure)) ? ratio : 1;
    }

    /// <summary>True if the model is clearly further from an array than its own mean is, which even a few samples can show.</summary>
    public bool IsWorseThanMean(int observable) => counts[observable] > 1 && Misfits[observable] > Significance.Clear
        && StudentT.CDF(0, 1, counts[observable] - 1, -Misfits[observable]) < Normal.CDF(0, 1, -Significance.Clear);

    /// <summary>An array's share of the <see cref="DegreesOfFreedom"/>.</summary>
    public double FreedomOf(int observable) => Math.Max(counts[observable], 1) * DegreesOfFreedom / Math.Max(1, counts.Sum());
}
