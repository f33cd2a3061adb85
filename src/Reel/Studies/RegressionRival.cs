using Reel.Inference;
using Reel.Methods;
using Reel.Methods.Weak.Functions;

namespace Reel.Studies;

/// <summary>A model of dense data at the values of its own fit, to be scored on rows that it shares with others.</summary>
internal sealed class RegressionRival
{
    private readonly double[] freedoms;

    public RegressionRival(Problem problem, FitResult fit)
    {
        IEnumerable<string> dropped = fit.Parameters.Where(each => each is { Value: 0, StandardError: 0 }).Select(each => each.Name);
        Model model = problem.Model.Set(fit.Model.Values).With(fit.Functions.Values.Select(function => function.Spline));
        Vector = new(problem.Options.Select ? model.Fix(dropped) : model);
        freedoms = Array.ConvertAll(Vector.Functions, function => fit.Functions[function.Name].Freedom);
        SolverSteps = fit.TimeDifference is TimeDifference.Forward or TimeDifference.Backward ? fit.TimeDifference : null;
    }

    public ParameterVector Vector { get; }

    /// <summary>The one-sided steps of a solver, if its fit found that such made the data.</summary>
    public TimeDifference? SolverSteps { get; }

    /// <summary>
    /// The best step from its values. A function's change is smoothed to the degrees of freedom that its own fit found, so the
    /// function gains from these rows what so many parameters would.
    /// </summary>
    public Posterior Step(LinearisedData data)
    {
        const int MostRounds = 20;
        RoughnessPrior[] priors = [.. Vector.Functions.Select((function, k) => new RoughnessPrior(function.Spline, Vector.First(k)))];
        for (int round = 1; ; round++)
        {
            priors = Array.ConvertAll(priors, prior => prior.Anchored(data.Corrected, 1));
            Posterior step = new(data, new double[Vector.Count], priors, [], scale: 1);
            double[] ratios = [.. step.ByFunction.Zip(freedoms, (found, wanted) => Math.Max(1, found) / Math.Max(1, wanted))];
            if (round == MostRounds || ratios.All(ratio => Math.Abs(ratio - 1) < Math.Pow(Significance.Negligible, 2)))
            {
                return step;
            }

            // The degrees of freedom fall as about the fourth root of a penalty on curvature.
            priors = [.. priors.Zip(ratios, (prior, ratio) => prior.Times(Math.Pow(ratio, 4)))];
        }
    }
}

/// <summary>A rival's rows at some values.</summary>
/// <param name="Rival">The model.</param>
/// <param name="Vector">The values.</param>
/// <param name="Data">Already <see cref="LinearisedData.WithoutNoise"/>.</param>
internal record RivalRows(RegressionRival Rival, ParameterVector Vector, LinearisedData Data)
{
    /// <summary>With fewer rows for each unknown, a wrong model could pass unnoticed.</summary>
    private const int RowsPerUnknown = 4;

    public double Count => Data.Normal.Rows;

    public double Needed => RowsPerUnknown * Step.DegreesOfFreedom;

    public virtual bool AreEnough => Count > 0 && Data.Normal.IsFinite && double.IsFinite(Data.Normal.Loss) && Count >= Needed;

    public Posterior Step => field ??= Rival.Step(Data);

    /// <summary>The share of the signal that is left after the step. It ranks rivals roughly, whatever their weights.</summary>
    public double Unexplained => Step.Variance * Count / Data.Normal.Signal;

    /// <summary>The part of the loss that the noise explains. It grows with the coefficients, and would favour small ones.</summary>
    public double NoiseLoss => Data.Noise?.Loss ?? 0;

    /// <summary>The loss beyond the noise's, before the step.</summary>
    public double Excess => Data.Normal.Loss - NoiseLoss;

    /// <summary>How many rows say as much as one independent one: what draws of the noise gain for each unknown.</summary>
    public double Overlap => Data.IsIndependent ? Data.Redundancy : Data.Draws.Average(Step.Effect) / Freedom;

    /// <summary>
    /// What an unknown without meaning would gain, on average: from the noise, or from a misfit that is more than noise.
    /// It is to the loss what 1 is to χ².
    /// </summary>
    public double Chance
    {
        get
        {
            double[] mean = Array.ConvertAll(Data.Corrected.Gradient, score => score / Data.Groups.Count);
            bool isNoise = Data.Noise is not null && Step.Variance < FieldNoise.Margin;
            double ofGroups = isNoise ? 0 : Data.Groups.Sum(score => Step.Effect(Dense.Subtract(score, mean))) / Freedom;
            return Math.Max(Math.Max(Step.Variance * Overlap, ofGroups), Solution.Perfect * Solution.Perfect * Data.Normal.Signal);
        }
    }

    /// <summary>What its unknowns could gain from the errors of the stencils, of the steps and of the noise's level.</summary>
    public double Absorbed => Data.Biases.Sum(Step.Effect);

    /// <summary>The unknowns that the rows determine.</summary>
    public double Freedom => Math.Max(1, Dense.Dot(Step.Inverse, Data.Corrected.Hessian));
}
