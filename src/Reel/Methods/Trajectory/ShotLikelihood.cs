using Reel.Inference;
using Reel.Models;
using Reel.Numerics;
using Reel.Passes;
using Reel.Simulation;

namespace Reel.Methods.Trajectory;

/// <summary>Dense data, through multiple shooting with a tangent for each coefficient. Groups of runs add up.</summary>
internal sealed class ShotLikelihood : ISplineLikelihood, IDisposable
{
    private readonly Problem problem;
    private readonly Func<ParameterVector, CallSamples[]> survey;
    private readonly FunctionShots[] groups;

    /// <param name="problem">Its model is the start.</param>
    /// <param name="survey">Finds where the frames call each function.</param>
    public ShotLikelihood(Problem problem, Func<ParameterVector, CallSamples[]> survey)
    {
        (this.problem, this.survey) = (problem, survey);
        Problem Only(int[] runs) => new(problem.Model, problem.Job with { Data = problem.Job.Data.Only(runs) }, problem.Options);
        groups = [.. RunGroup.RunsOf(problem).Select(runs => new FunctionShots(Only(runs), runs[0], new(problem.Model)))];
    }

    public bool Simulates => true;

    private double[] Tilt => groups.Select(group => group.Tilt).Aggregate(Sum);

    /// <summary>How good a start the model is; null if it blows up.</summary>
    public (bool IsStill, double Loss)? Rank()
    {
        (bool IsStill, double Loss)?[] ranks = Array.ConvertAll(groups, group => group.Rank(new(problem.Model)));
        return ranks.Contains(null) ? null : (ranks.All(rank => rank!.Value.IsStill), ranks.Sum(rank => rank!.Value.Loss));
    }

    public void Dispose() => Array.ForEach(groups, group => group.Dispose());

    public CallSamples[] Survey(ParameterVector vector) => survey(vector);

    public void Prepare(ParameterVector vector) => Array.ForEach(groups, group => group.Prepare(vector));

    public bool CanAfford(int unknowns) => Budget.Seconds(unknowns * groups.Sum(group => group.WorkPerUnknown)) < Budget.SplineSeconds;

    public LinearisedData Linearise(ParameterVector vector)
    {
        if (!groups.All(group => group.Linearise(vector)))
        {
            throw FitChecks.NotConverged("the simulation blows up");
        }

        // Noise in the starts tilts the loss. Only that tilt is taken off: less its curvature too, the loss may have no minimum.
        double[] tilt = Tilt;
        NormalEquations normal = NormalEquations.Sum([.. groups.Select(group => group.Fit.Total)]);
        Dense.AddScaled(normal.Gradient, -1, tilt);
        Func<ParameterVector, double>[] losses = Array.ConvertAll(groups, group => group.Loss());
        double[][] draws = [.. groups.SelectMany(group => group.Draws)];
        return new(normal)
        {
            Loss = other => losses.Sum(loss => loss(other)) - (2 * Dense.Dot(tilt, Dense.Subtract(other.Values, vector.Values))),
            IsIndependent = groups.Any(group => !group.HasReplicas),
            Draws = [.. draws.Select(draw => Array.ConvertAll(draw, score => score * Math.Sqrt(draws.Length)))],
            Groups = [.. groups.SelectMany(group => group.Fit.Comparison.Blocks(group.Fit.Weights))
                .Where(block => block.Rows > 0).Select(block => block.Gradient)],
            Biases = [.. groups.Select(group => group.Biases).Aggregate((sum, own) => [.. sum.Zip(own, Sum)])],
            Redundancy = Redundancy(normal, draws),
            Threads = problem.Job.Threads,
        };
    }

    public bool Tune(SplineSearch search) => groups.Aggregate(false, (changed, group) => group.Tune(search.Vector) || changed);

    public bool Refine(SplineSearch search) => groups.Aggregate(false, (changed, group) => group.Refine(search) || changed);

    /// <summary>The estimate, with notes of the settings and warnings of what the model leaves unexplained.</summary>
    public Estimate Conclude(SplineSearch search)
    {
        (ShotSetting setting, Diagnostics diagnostics) = (groups[0].Fit.Setting, problem.Diagnostics);
        double Total(Func<FunctionShots, double[]> part, int field) => groups.Sum(group => part(group)[field]);
        double[] Shares(Func<FunctionShots, double[]> errors) => [.. problem.System.Fields.Select((_, field) =>
            Total(errors, field) is > 0 and double error
                ? Math.Sqrt(Math.Min(1, error / Total(each => each.Fit.Comparison.Changes, field)))
                : 0)];
        setting.Describe(RunGroup.RunsOf(problem).First().Length, diagnostics);
        double[] excess = Shares(group => group.Excess);
        if (excess.Max() > TrajectoryEstimate.Tolerated)
        {
            diagnostics.Warn("misfit", TrajectoryEstimate.Unexplained(problem.System.Fields[excess.IndexOf(excess.Max())], excess.Max(),
                $"a term or an argument is missing, the boundaries are wrong, or the search needs another start from {OptionName.Set}"));
        }
        else if (groups.Any(group => group.IsNoiseUnknown))
        {
            diagnostics.Warn("unstable_simulation", TrajectoryEstimate.ReplicasBlowUp);
        }

        double[] residuals = Shares(group => group.Fit.Comparison.ErrorsAfter(group.Fit.Step));
        return new SplineEstimate(search.Solution, search.Fit.Covariance.WithBiases(DoubtsOfNoise(search.Fit)), diagnostics)
            .Conclude(residuals, problem.Job.Discretisation with { SpaceOrder = setting.SpaceOrder }) with
        {
            Rows = groups.Sum(group => group.Fit.Rows.Sum()),
            Dropped = groups.Sum(group => group.Fit.Comparison.Dropped),
        };
    }

    private static double[] Sum(double[] first, double[] second) => [.. first.Zip(second, (a, b) => a + b)];

    /// <summary>What the correction for noise may get wrong: a share of its shift, and what the noise's curvature adds to that.</summary>
    private double[][] DoubtsOfNoise(Posterior fit)
    {
        NormalEquations added = NormalEquations.Sum([.. groups.Select(group => group.AddedByNoise)]);
        double[] shift = fit.Solve(Tilt);
        return [Array.ConvertAll(shift, move => TrajectoryEstimate.DoubtfulShare * move), fit.Solve(Dense.Multiply(added.Hessian, shift))];
    }

    /// <summary>
    /// A misfit is no noise: as much of it as one block holds may lie along the sensitivities, where it is invisible. This is the
    /// factor by which that raises the variance of the gradient.
    /// </summary>
    private double Redundancy(NormalEquations normal, double[][] draws)
    {
        double loss = groups.Sum(group => Dense.Dot(group.Fit.Weights, group.Fit.Comparison.ErrorsAfter(group.Fit.Step)));
        double misfit = loss > 0 ? groups.Sum(group => Dense.Dot(group.Fit.Weights, group.Excess)) / loss : 0;
        PivotedCholesky curvature = new(normal.Hessian, normal.Size);
        double drawn = draws.Sum(draw => Dense.Dot(draw, curvature.Solve(draw)) / Math.Max(1, curvature.Rows.Count));
        return 1 + (misfit * normal.Rows / Summary.MostBlocks / Math.Max(1, drawn));
    }
}
