using Reel.Inference;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>By scalar, how far each approximation may have moved it.</summary>
internal sealed class Doubts(int scalars)
{
    public double[] Stencils { get; set; } = new double[scalars];

    public double[] Steps { get; set; } = new double[scalars];

    /// <summary>Of open edges between the frames, and of gaps within them.</summary>
    public double[] Interpolation { get; set; } = new double[scalars];

    /// <summary>Between shots that the data correct and a free simulation, where the model does not explain them.</summary>
    public double[] Corrections { get; set; } = new double[scalars];

    /// <summary>By scalar, the distance between the minima of two stages.</summary>
    public static double[] Gaps(Stage a, Stage b) => [.. a.Moved(a.Step).Zip(b.Moved(b.Step), (x, y) => Math.Abs(x - y))];

    /// <summary>
    /// By scalar, what stencils of ever higher order would still change, from the last three. Their gaps would add up as a
    /// geometric series, but shrink more slowly on fields that the grid barely resolves, so the sum is doubled.
    /// </summary>
    public static double[] Remainders(Stage finest, Stage coarser, Stage coarsest)
    {
        const double Slowest = 0.6;
        return [.. Gaps(finest, coarser).Zip(Gaps(coarser, coarsest), (last, before) =>
        {
            double ratio = last < Slowest * before ? last / before : Slowest;
            return 2 * last * ratio / (1 - ratio);
        })];
    }
}

/// <summary>
/// The end of a trajectory fit: it takes off what noise does, adds up the error bars, and warns of at most one cause.
/// </summary>
internal sealed class Conclusion(Problem problem, Job job, Doubts doubts)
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

    /// <summary>A step of more than so many error bars may leave the range where one linearisation holds.</summary>
    private const double LongStep = 3;

    /// <summary><paramref name="longest"/> has the longest shots that were tried, if any were.</summary>
    public Estimate Of(Stage stage, Stage? longest)
    {
        double[] sizes = NoiseSizes(stage);
        (Stage last, StartNoise noise) = WithoutNoise(stage, sizes);
        double[] step = last.StepFor(noise.Corrected);
        double[] values = noise.Pairs > 0 ? last.Moved(step) : last.Values;
        double[] uncorrected = stage.Moved(stage.Step);
        double[] shift = [.. values.Zip(uncorrected, (a, b) => (noise.Pairs > 0 ? DoubtfulShare : 1) * (a - b))];
        double[] excess = Excess(last.Comparison.ErrorsAfter(last.Step), noise.Errors);
        double[][] parts = [doubts.Stencils, doubts.Steps, doubts.Interpolation, doubts.Corrections, shift];
        NormalEquations[] blocks = last.Comparison.Blocks(last.Weights);
        Describe(last.Setting);
        if ((MisfitWarning(last, excess) ?? DriftWarning(stage, longest, sizes) ?? SearchWarning(stage, noise)) is string warning)
        {
            problem.Diagnostics.Warn(warning);
        }

        return new(last.Scalars, values, blocks, last.Comparison.Residuals, job.Discretisation with { SpaceOrder = last.Setting.SpaceOrder })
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
    private static (int Field, double Share) Worst(Stage stage, double[] excess) =>
        excess.Select((error, field) => (field, Share: error > 0 ? Math.Sqrt(Math.Min(1, error / stage.Comparison.Changes[field])) : 0))
            .MaxBy(each => each.Share);

    /// <summary>
    /// Replicas know how noise travels along a shot, and the blocks know how noisy the data really are, so each unknown gets the
    /// larger variance. A misfit is no noise: as much of it as one block holds may lie along the sensitivities, where it is invisible.
    /// </summary>
    private static double[] Covariance(Stage stage, NormalEquations[] blocks, StartNoise noise, double misfit, int[] free)
    {
        const int EnoughPairs = 8;
        int size = free.Length;
        double[] replicas = noise.Covariance(free), jackknife = Jackknife.Covariance(blocks, free);
        double[] inverse = new Root(Dense.Part(stage.Total.Hessian, stage.Total.Size, free), size).Inverse();
        double[] corrected = new Root(Dense.Part(noise.Corrected.Hessian, stage.Total.Size, free), size).Inverse();
        double[] shape = noise.Pairs >= Math.Max(EnoughPairs, 2 * size) ? replicas : jackknife;
        double[] stretch = [.. Enumerable.Range(0, size).Select(i => (i * size) + i).Select(at => shape[at] > 0
            ? Math.Sqrt(Math.Max(replicas[at], jackknife[at] * Math.Pow(corrected[at] / inverse[at], 2)) / shape[at])
            : 1)];
        return [.. shape.Select((entry, at) => (entry * stretch[at / size] * stretch[at % size]) + (corrected[at] * misfit / Summary.MostBlocks))];
    }

    /// <summary>By slot. What the model explains is no noise, and an input has noise only if it is plainly white.</summary>
    private double[] NoiseSizes(Stage stage) =>
    [
        .. stage.Setting.Denoiser.Deviations.Zip(stage.Comparison.Variances, (deviation, left) => Math.Min(deviation, Math.Sqrt(left))),
        .. problem.InputNoise.Select(level => level.IsWhite ? level.Deviation : 0),
    ];

    /// <summary>Newton's method on the corrected equations, until its step is short.</summary>
    private (Stage Stage, StartNoise Noise) WithoutNoise(Stage stage, double[] sizes)
    {
        const int MostSteps = 2;
        const double SmallShare = 0.03;
        StartNoise noise = new(job, stage, sizes);
        for (int taken = 0; taken < MostSteps && noise.Pairs > 0; taken++)
        {
            double[] step = stage.StepFor(noise.Corrected), values = stage.Moved(step);
            bool withinBars = Dense.Quadratic(noise.Corrected.Hessian, step) < LongStep * LongStep * stage.LossPerBar;
            bool small = values.Zip(stage.Values)
                .All(pair => Math.Abs(pair.First - pair.Second) <= SmallShare * Math.Abs(pair.Second));
            if (withinBars || small
                || new ShotPass(job, stage.Setting, [new(values, [])], tangents: true, stage.Budget).Run()[0] is not { } there)
            {
                break;
            }

            Stage next = stage.At(values, there);
            StartNoise again = new(job, next, sizes);
            if (again.IsUnknown)
            {
                break;
            }

            (stage, noise) = (next, again);
        }

        return (stage, noise);
    }

    private void Describe(ShotSetting setting)
    {
        (Shot[] shots, int runs) = (setting.Shots, job.Data.Runs.Count);
        int span = shots.Max(shot => shot.Last - shot.First);
        string what = shots.Length == runs
            ? $"simulated {(runs == 1 ? "the" : "each")} run in one shot"
            : $"simulated {shots.Length} shots, each from a frame of the data over up to {span} more";
        problem.Diagnostics.Note(setting.Gain is > 0 and < 1 ? $"{what}, drawn towards each frame after it was compared" : what);
        if (setting.Timeline.IsReversed)
        {
            problem.Diagnostics.Note("the equation is stable only backwards in time, so it was simulated that way");
        }
    }

    private string? MisfitWarning(Stage stage, double[] excess)
    {
        (int field, double share) = Worst(stage, excess);
        return share <= Tolerated ? null
            : $"the simulation leaves {Spelling.Percent(share)} of the change in {problem.System.Fields[field]} unexplained beyond "
                + $"the noise, so the values may be further off than their error bars: {Cause(stage, share)}";
    }

    /// <summary>
    /// Frequent corrections can hide a wrong model under the noise, but longer shots drift off by more than noise makes
    /// them.
    /// </summary>
    private string? DriftWarning(Stage stage, Stage? longest, double[] sizes)
    {
        if (longest is null || longest.Setting.Gain == stage.Setting.Gain)
        {
            return null;
        }

        if (longest.WorstUnexplained <= Tolerated || longest.WorstUnexplained > Lost
            || longest.In(stage.Setting with { Gain = longest.Setting.Gain, Shots = longest.Setting.Shots }, job) is not Stage final)
        {
            return null;
        }

        Trial[] pair = [new(final.Values, sizes), new(final.Values, Array.ConvertAll(sizes, size => -size))];
        if (new ShotPass(job, final.Setting, pair, tangents: false, final.Budget).Run() is not [{ } up, { } down])
        {
            return null;
        }

        double[] added =
            [.. final.Comparison.Errors.Select((own, field) => Math.Abs(((up.Errors[field] + down.Errors[field]) / 2) - own))];
        return MisfitWarning(final, Excess(final.Comparison.ErrorsAfter(final.Step), added));
    }

    private static string? SearchWarning(Stage stage, StartNoise noise)
    {
        if (noise.IsUnknown)
        {
            return "the simulation blows up under a little more noise, so the noise's bias is not in the error bars; try --method weak";
        }

        return stage.Promise > LongStep * LongStep * stage.LossPerBar && stage.Misfit > stage.Setting.Tolerance
            ? "the search stopped gaining before it reached a minimum, so the error bars include the way left; try other starts with --set"
            : null;
    }

    /// <summary>An approximation is to blame if it moves the simulation by a fair part of what is unexplained.</summary>
    private string Cause(Stage stage, double share)
    {
        const double FairPart = 0.1;
        double Effect(double[] gaps) =>
            Math.Sqrt(stage.Unknowns.Select((index, i) => gaps[index] * gaps[index] * stage.Total.Diagonal(i)).Max() / stage.Total.Signal);
        (double edges, double stencils) = (Effect(doubts.Interpolation), Effect(doubts.Stencils));
        if (share > Lost && problem.Noise.Any(level => level.IsSharplyBent))
        {
            return "the frames are so far apart that the search has probably found a false minimum; try other starts with --set";
        }

        if (Math.Max(edges, stencils) < FairPart * share)
        {
            return "the model probably lacks a term; try adding candidates, with --select";
        }

        return edges > stencils
            ? "the open edges or the holes change too much between frames; give a --boundary if one holds, or use closer frames"
            : "the grid is too coarse for the fields; use finer data, or leave out the sharpest part with --slice or 'where'";
    }
}
