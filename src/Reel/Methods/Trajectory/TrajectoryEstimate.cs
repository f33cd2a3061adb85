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

    /// <summary>
    /// Errors may have so many times the variance that replicas predict, since the noise's level is known only roughly.
    /// </summary>
    private const double NoiseAllowance = 2;

    /// <summary>A simulation that explains under this share of the change has lost track of the data.</summary>
    private const double Lost = 0.5;

    /// <summary>The share of a correction for noise that is itself in doubt, as the noise's variance is.</summary>
    private const double DoubtfulShare = 0.3;

    /// <summary><paramref name="longest"/> has the longest shots that were tried, if any were.</summary>
    public Estimate Of(ShotFit fit, ShotFit? longest)
    {
        double[] sizes = NoiseSizes(fit);
        (ShotFit last, NoiseEffect noise) = WithoutNoise(fit, sizes);
        double[] step = last.StepFor(noise.Corrected);
        bool takesStep = noise.Pairs > 0 || last.IsStepLinear;
        double[] values = takesStep ? last.Moved([.. step.Zip(approximations.StepCorrection, (a, b) => a + b)]) : last.Values;
        double[] uncorrected = fit.Moved([.. fit.Step.Zip(approximations.StepCorrection, (a, b) => a + b)]);
        double[] shift = [.. values.Zip(uncorrected, (a, b) => (noise.Pairs > 0 ? DoubtfulShare : 1) * (a - b))];
        double[] excess = Excess(last.Comparison.ErrorsAfter(last.Step), noise.Errors);
        double[][] parts = [approximations.Stencils, approximations.Steps, approximations.Interpolation, approximations.Corrections, shift];
        NormalEquations[] blocks = last.Comparison.Blocks(last.Weights);
        Describe(last.Setting);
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

    private static double[] Excess(double[] errors, double[] ofNoise) =>
        [.. errors.Zip(ofNoise, (error, noise) => Math.Max(0, error - (NoiseAllowance * Math.Max(0, noise))))];

    /// <summary>The field with the largest share of its change unexplained.</summary>
    private static (int Field, double Share) Worst(ShotFit fit, double[] excess) =>
        excess.Select((error, field) => (field, Share: error > 0 ? Math.Sqrt(Math.Min(1, error / fit.Comparison.Changes[field])) : 0))
            .MaxBy(each => each.Share);

    /// <summary>
    /// Replicas know how noise travels along a shot, and the blocks know how noisy the data really are, so each unknown gets the
    /// larger variance. A misfit is no noise: as much of it as one block holds may lie along the sensitivities, where it is invisible.
    /// </summary>
    private static double[] Covariance(ShotFit fit, NormalEquations[] blocks, NoiseEffect noise, double misfit, int[] free)
    {
        const int EnoughPairs = 8;
        int size = free.Length;
        double[] replicas = noise.Covariance(free), jackknife = Jackknife.Covariance(blocks, free);
        double[] inverse = new PivotedCholesky(Dense.Part(fit.Total.Hessian, fit.Total.Size, free), size).Inverse();
        double[] corrected = new PivotedCholesky(Dense.Part(noise.Corrected.Hessian, fit.Total.Size, free), size).Inverse();
        double[] shape = noise.Pairs >= Math.Max(EnoughPairs, 2 * size) ? replicas : jackknife;
        double[] stretch = [.. Enumerable.Range(0, size).Select(i => (i * size) + i).Select(at => shape[at] > 0
            ? Math.Sqrt(Math.Max(replicas[at], jackknife[at] * Math.Pow(corrected[at] / inverse[at], 2)) / shape[at])
            : 1)];
        return [.. shape.Select((entry, at) =>
            (entry * stretch[at / size] * stretch[at % size]) + (corrected[at] * misfit / Summary.MostBlocks))];
    }

    /// <summary>
    /// The deviation of each field's and input's noise. What the model explains is no noise, and an input has noise only if
    /// it is plainly white.
    /// </summary>
    private double[] NoiseSizes(ShotFit fit) =>
    [
        .. fit.Setting.Denoiser.Deviations.Zip(fit.Comparison.Variances, (deviation, left) => Math.Min(deviation, Math.Sqrt(left))),
        .. problem.InputNoise.Select(level => level.IsWhite ? level.Deviation : 0),
    ];

    /// <summary>Newton's method on the corrected equations, until its step is short.</summary>
    private (ShotFit ShotFit, NoiseEffect Noise) WithoutNoise(ShotFit fit, double[] sizes)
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

            NoiseEffect again = new(job, next, sizes);
            if (again.IsUnknown)
            {
                break;
            }

            (fit, noise) = (next, again);
        }

        return (fit, noise);
    }

    private void Describe(ShotSetting setting)
    {
        (Shot[] shots, int runs) = (setting.Shots, job.Data.Runs.Count);
        int span = shots.Max(shot => shot.Last - shot.First);
        string what = shots.Length == runs
            ? $"simulated {(runs == 1 ? "the" : "each")} run in one shot"
            : $"simulated {shots.Length} shots, each from a frame of the data over up to {span} more";
        problem.Diagnostics.Note("shots", setting.Gain is > 0 and < 1 ? $"{what}, drawn towards each frame after it was compared" : what);
        if (setting.Shooting.Arrangement.Reversed)
        {
            problem.Diagnostics.Note("reversed_time", "the equation is stable only backwards in time, so it was simulated that way");
        }

        if (setting.Shooting.Arrangement.Mirrored)
        {
            problem.Diagnostics.Note(
                "edge_margin", $"the {setting.Margin} cells next to an open edge feel what lies beyond it, and are left out");
        }
    }

    private string? MisfitWarning(ShotFit fit, double[] excess)
    {
        (int field, double share) = Worst(fit, excess);
        return share <= Tolerated ? null
            : $"the simulation leaves {Spelling.Percent(share)} of the change in {problem.System.Fields[field]} unexplained beyond "
                + $"the noise, so the values may be further off than their error bars: {Cause(fit, share)}";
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
        return MisfitWarning(final, Excess(final.Comparison.ErrorsAfter(final.Step), added));
    }

    private void CheckSearch(ShotFit fit, NoiseEffect noise)
    {
        if (noise.IsUnknown)
        {
            problem.Diagnostics.Warn("unstable_simulation", "the simulation blows up under a little more noise, so the noise's bias "
                + $"is not in the error bars; try {OptionName.Method.Is(Method.Weak)}");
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
