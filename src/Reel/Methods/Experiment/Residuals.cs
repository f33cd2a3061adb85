using MathNet.Numerics.Distributions;
using Reel.Inference;
using Reel.Systems.Staggered;

namespace Reel.Methods.Experiments;

/// <summary>
/// What a fit leaves of an experiment's samples, and the model of their noise that follows from it. Each property that is
/// an array of numbers has one for each observed array.
/// </summary>
internal sealed class Residuals
{
    /// <summary>Residuals above this share of the data's spread, in squares, mean that a search has probably lost its way.</summary>
    public const double Lost = 0.1;

    /// <summary>No array counts as more precise than this share of its spread, or an exact fit would give it all the weight.</summary>
    public const double LeastNoise = 1e-10;

    private readonly ExperimentProblem problem;
    private readonly double[] counts;

    /// <param name="problem">The experiment.</param>
    /// <param name="errors">As <see cref="ExperimentProblem.Errors"/> gives them.</param>
    /// <param name="unknowns">The number of the unknowns.</param>
    /// <param name="fitted">The degrees of freedom that they have used, of which each array gives up its share.</param>
    public Residuals(ExperimentProblem problem, double[][] errors, int unknowns, double fitted)
    {
        (this.problem, Errors) = (problem, errors);
        (double[] squares, counts) = problem.Squares(errors);
        DegreesOfFreedom = Math.Max(counts.Sum() - fitted, 1);
        Scatter = [.. squares.Select((sum, k) => Math.Max(Math.Sqrt(sum / FreedomOf(k)), LeastNoise * problem.Spreads[k]))];
        Misfits = [.. Scatter.Zip(problem.Spreads, (scatter, spread) => scatter / spread)];

        // The unknowns can fit a handful of samples exactly, and would then trust them ever more. Such an array is taken to
        // be no more precise, for its size, than the best of the larger ones.
        bool IsLarge(int k) => counts[k] > unknowns + 1;
        double least = Misfits.Where((_, k) => IsLarge(k)).DefaultIfEmpty(Misfits.Max()).Min();
        Noise = [.. Scatter.Select((own, k) => problem.Known[k] ?? (IsLarge(k) ? own : Math.Max(own, least * problem.Spreads[k])))];
    }

    /// <inheritdoc cref="ExperimentProblem.Errors"/>
    public double[][] Errors { get; }

    /// <summary>The samples beyond those that the fit has used up.</summary>
    public double DegreesOfFreedom { get; }

    /// <summary>The deviation of the residuals.</summary>
    public double[] Scatter { get; }

    /// <summary>That as a share of the data's spread.</summary>
    public double[] Misfits { get; }

    /// <summary>The deviation to weigh by: the known one, or else the <see cref="Scatter"/>.</summary>
    public double[] Noise { get; }

    public ResidualPattern[] Patterns => field ??= [.. Noise.Select((_, observable) => ResidualPattern.Of(Of(observable)))];

    /// <summary>−2·log of the likelihood, but for a constant: what ranks fits whose noise is estimated.</summary>
    public double Deviance => counts.Select((count, k) =>
        count * (problem.Known[k] is null ? 2 * Math.Log(Noise[k]) : Math.Pow(Scatter[k] / Noise[k], 2))).Sum();

    /// <summary>The arrays whose residuals are surely correlated, beyond what the noise of a measured start explains.</summary>
    public IEnumerable<int> Correlated => Enumerable.Range(0, Noise.Length).Where(k =>
    {
        // That noise lingers in the residuals, with at most about as much variance as their own.
        const double MostInherited = 0.6;
        return Patterns[k].Significance > ResidualPattern.Sure && !(problem.InheritsNoise && Patterns[k].Share < MostInherited);
    });

    public IEnumerable<(SampleSet Set, double[] Errors)> Of(int observable) =>
        problem.Bound.Sets.Zip(Errors).Where(each => each.First.Observable == observable);

    /// <summary>An array's χ² for each degree of freedom, if noise of the stated size could not have made it; else 1.</summary>
    public double Excess(int observable)
    {
        double ratio = Math.Pow(Scatter[observable] / Noise[observable], 2);
        return ratio > Math.Max(Tolerances.SameNoise, Tolerances.VarianceRatio(FreedomOf(observable), ResidualPattern.Sure)) ? ratio : 1;
    }

    /// <summary>True if the model is clearly further from an array than its own mean is, which even a few samples can show.</summary>
    public bool IsWorseThanMean(int observable) => counts[observable] > 1 && Misfits[observable] > Significance.Clear
        && StudentT.CDF(0, 1, counts[observable] - 1, -Misfits[observable]) < Normal.CDF(0, 1, -Significance.Clear);

    /// <summary>The sets whose residuals grow with their predictions, as a relative error does, by Spearman's ranks.</summary>
    public IEnumerable<SampleSet> Growing() => problem.Bound.Sets.Zip(Errors).Where(each =>
    {
        (SampleSet set, double[] errors) = each;
        int[] counted = [.. Enumerable.Range(0, errors.Length).Where(k => !double.IsNaN(errors[k]))];
        IEnumerable<double> predicted = counted.Select(k => Math.Abs(set.Values[k] + (errors[k] * (set.Deviations?[k] ?? 1))));
        return counted.Length > 1 && MathNet.Numerics.Statistics.Correlation.Spearman(predicted, counted.Select(k => Math.Abs(errors[k])))
            * Math.Sqrt(counted.Length - 1) > ResidualPattern.Suspect;
    }).Select(each => each.First);

    private double FreedomOf(int observable) => Math.Max(counts[observable], 1) * DegreesOfFreedom / counts.Sum();
}
