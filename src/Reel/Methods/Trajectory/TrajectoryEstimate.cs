using Reel.Inference;
using Reel.Numerics;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>
/// The end of a trajectory fit: it takes off what noise does, adds up the error bars, and warns of at most one cause.
/// </summary>
internal sealed class TrajectoryEstimate(Problem problem, Job job, ApproximationErrors approximations)
{
    /// <summary>A larger share of a field's change must be explained by the model or by noise.</summary>
    public const double Tolerated = 0.03;

    /// <summary>A simulation that explains under this share of the change has lost track of the data.</summary>
    private const double Lost = 0.5;

    /// <summary>The share of a correction for noise that is itself in doubt, as the noise's variance is.</summary>
    public const double DoubtfulShare = 0.3;

    public static string ReplicasBlowUp => "the simulation blows up under a little more noise, so the noise's bias "
        + $"is not in the error bars; try {OptionName.Method.Is(Method.Weak)}";

    /// <summary>The warning of a misfit.</summary>
    public static string Unexplained(string field, double share, string cause) =>
        $"the simulation leaves {Spelling.Percent(share)} of the change in {field} unexplained beyond "
        + $"the noise, so the values may be further off than their error bars: {cause}";

    /// <summary><paramref name="longest"/> has the longest shots that were tried, if any were.</summary>
    public Estimate Of(ShotFit fit, ShotFit? longest)
    {
        double[] sizes = NoiseEffect.Sizes(fit, problem.InputNoise);
        (ShotFit last, NoiseEffect noise, bool isRefuted) = WithoutNoise(fit, sizes);
        double[] step = last.StepFor(noise.Corrected);
        bool takesStep = noise.Pairs > 0 || last.IsStepLinear;
        double[] values = takesStep ? last.Moved([.. step.Zip(approximations.StepCorrection, (a, b) => a + b)]) : last.Values;
        double[] uncorrected = fit.Moved([.. fit.Step.Zip(approximations.StepCorrection, (a, b) => a + b)]);
        double[] shift = [.. values.Zip(uncorrected, (a, b) => (noise.Pairs > 0 && !isRefuted ? DoubtfulShare : 1) * (a - b))];
        values = isRefuted ? last.Values : values;
        double[] excess = NoiseEffect.Excess(last.Comparison.ErrorsAfter(last.Step), noise.Errors);
        double[][] parts = [.. approximations.All, shift];
        NormalEquations[] blocks = last.Comparison.Blocks(last.Weights);
        last.Setting.Describe(job.Data.Runs.Count, problem.Diagnostics);
        if ((MisfitWarning(last, excess) ?? DriftWarning(fit, longest, sizes)) is string warning)
        {
            problem.Diagnostics.Warn("misfit", warning);
        }
        else
        {
            CheckSearch(fit, noise);
        }

        return new(last.Scalars,
            values, blocks, last.Comparison.Residuals, job.Discretisation with { SpaceOrder = last.Setting.SpaceOrder })
        {
            Covariance = free => Covariance(last, blocks, noise, Dense.Dot(last.Weights, excess), free),
            Objective = new TrajectoryObjective(job, last),
            Rows = last.Rows.Sum(),
            Dropped = last.Comparison.Dropped,
            Bias = [.. values.Select((_, i) => Math.Sqrt(parts.Sum(part => part[i] * part[i])))],
            Noise = noise.Pairs > 0 ? (noise.Added, noise.Added) : null,
            Flat = new NoiseModes(last.Total, noise.Added, Estimate.MostNoise).Undetermined(last.Total.Loss, last.Rows.Sum()).Flat,
        };
    }

    /// <summary>The field with the largest share of its change unexplained.</summary>
    private static (int Field, double Share) Worst(ShotFit fit, double[] excess) =>
        excess.Select((error, field) => (field, Share: error > 0 ? Math.Sqrt(Math.Min(1, error / fit.Comparison.Changes[field])) : 0))
            .MaxBy(each => each.Share);

    /// <summary>
    /// Replicas know how noise travels along a shot, and the blocks know how noisy the data really are, so each unknown gets the
    /// larger variance. A misfit is no noise: as much of it as one block holds may lie along the sensitivities, where it is invisible.
    /// A start whose velocities were guessed errs as a whole, so then a shot is one block.
    /// </summary>
    private static double[] Covariance(ShotFit fit, NormalEquations[] blocks, NoiseEffect noise, double misfit, int[] free)
    {
        int size = free.Length;
        int parts = fit.Setting.Shooting.Shots.Lag > 0 ? Math.Min(Summary.MostBlocks, fit.Setting.Shots.Length) : Summary.MostBlocks;
        double[] replicas = noise.Covariance(free), jackknife = Jackknife.Covariance(blocks, free);
        double[] inverse = new PivotedCholesky(Dense.Part(fit.Total.Hessian, fit.Total.Size, free), size).Inverse();
        double[] corrected = new PivotedCholesky(Dense.Part(noise.Corrected.Hessian, fit.Total.Size, free), size).Inverse();
        double[] shape = noise.Draws.Length >= Math.Max(NoiseEffect.EnoughDraws, 2 * size) ? replicas : jackknife;
        double[] stretch = [.. Enumerable.Range(0, size).Select(i => (i * size) + i).Select(at => shape[at] > 0
            ? Math.Sqrt(Math.Max(replicas[at], jackknife[at] * Math.Pow(corrected[at] / inverse[at], 2)) / shape[at])
            : 1)];
        return [.. shape.Select((entry, at) =>
            (entry * stretch[at / size] * stretch[at % size]) + (corrected[at] * misfit / parts))];
    }

    /// <summary>
    /// Newton's method on the corrected equations, until its step is short. Noise can have gained a search no more than it adds
    /// to the loss, so a step that costs more than that is refuted: it goes into the error bars, and not into the values.
    /// </summary>
    private (ShotFit ShotFit, NoiseEffect Noise, bool IsRefuted) WithoutNoise(ShotFit fit, double[] sizes)
    {
        const int MostSteps = 2;
        NoiseEffect noise = new(job, fit, sizes);
        for (int taken = 0; taken < MostSteps && noise.Pairs > 0; taken++)
        {
            double[] step = fit.StepFor(noise.Corrected), values = fit.Moved(step);
            bool withinBars = Dense.Quadratic(noise.Corrected.Hessian, step) < Significance.Clear * Significance.Clear * fit.LossPerBar;
            bool small = values.Zip(fit.Values)
                .All(pair => Math.Abs(pair.First - pair.Second) <= Tolerated * Math.Abs(pair.Second));
            if (withinBars || small || ShotFit.Of(job, fit.Setting, values, fit.Budget, fit.Weights) is not ShotFit next)
            {
                break;
            }

            if (next.Total.Loss > fit.Total.Loss + Dense.Dot(fit.Weights, noise.Errors))
            {
                return (fit, noise, true);
            }

            NoiseEffect again = new(job, next, sizes);
            if (again.IsUnknown)
            {
                break;
            }

            (fit, noise) = (next, again);
        }

        return (fit, noise, false);
    }

    private string? MisfitWarning(ShotFit fit, double[] excess)
    {
        (int field, double share) = Worst(fit, excess);
        return share <= Tolerated ? null : Unexplained(problem.System.Fields[field], share, Cause(fit, share));
    }

    /// <summary>
    /// Frequent corrections can hide a wrong model under the noise, but longer shots drift off by more than noise makes
    /// them.
    /// </summary>
    private string? DriftWarning(ShotFit fit, ShotFit? longest, double[] sizes)
    {
        if (longest is null || longest.Setting.Gain == fit.Setting.Gain)
        {
            return null;
        }

        if (longest.WorstUnexplained <= Tolerated || longest.WorstUnexplained > Lost
            || longest.In(fit.Setting with { Gain = longest.Setting.Gain, Shots = longest.Setting.Shots }, job) is not ShotFit final)
        {
            return null;
        }

        ShotTrial[] pair = [new(final.Values) { Noise = sizes }, new(final.Values) { Noise = sizes, Replica = 1 }];
        if (new ShotPass(job, final.Setting, pair, tangents: false, final.Budget).Run() is not [{ } up, { } down])
        {
            return null;
        }

        double[] added =
            [.. final.Comparison.Errors.Select(
                (own, field) => Math.Abs(NoiseReplica.Effect(own, up.Errors[field], down.Errors[field]).Bias))];
        return MisfitWarning(final, NoiseEffect.Excess(final.Comparison.ErrorsAfter(final.Step), added));
    }

    private void CheckSearch(ShotFit fit, NoiseEffect noise)
    {
        if (noise.IsUnknown)
        {
            problem.Diagnostics.Warn("unstable_simulation", ReplicasBlowUp);
        }
        else if (!fit.IsStepLinear
            && fit.Promise > Significance.Clear * Significance.Clear * fit.LossPerBar && fit.Misfit > fit.Setting.Tolerance)
        {
            problem.Diagnostics.Warn("unfinished_search", "the search stopped gaining before it reached a minimum, so the error bars "
                + $"include the way left; try other starts with {OptionName.Set}");
        }
    }

    /// <summary>An approximation is to blame if it moves the simulation by a fair part of what is unexplained.</summary>
    private string Cause(ShotFit fit, double share)
    {
        double Effect(double[] gaps) =>
            Math.Sqrt(fit.Unknowns.Select((index, i) => gaps[index] * gaps[index] * fit.Total.Diagonal(i)).Max() / fit.Total.Signal);
        (double edges, double stencils) = (Effect(approximations.Interpolation), Effect(approximations.Stencils));
        if (share > Lost && problem.Noise.Any(level => level.AreFramesFarApart))
        {
            return "the frames are so far apart that the search has probably found a false minimum; "
                + $"try other starts with {OptionName.Set}";
        }

        if (Math.Max(edges, stencils) < Significance.Negligible * share)
        {
            return $"the model probably lacks a term; try adding candidates, with {OptionName.Select}";
        }

        return edges > stencils
            ? $"the open edges or the holes change too much between frames; give {OptionName.Boundary} if one holds, or use closer frames"
            : $"the grid is too coarse for the fields; use finer data, or leave out the sharpest part with {OptionName.Slice} or 'where'";
    }
}
