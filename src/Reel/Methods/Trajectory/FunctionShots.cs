using Reel.Inference;
using Reel.Models;
using Reel.Numerics;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>
/// The shots of runs that share a grid and their values, under a model with functions. The knots are found on a few short shots.
/// Only then come all frames, longer shots and the replicas of the noise, each of which costs a pass with every tangent.
/// </summary>
internal sealed class FunctionShots : IDisposable
{
    /// <summary>A correction for noise is measured once more if it moved the fit far, since it depends on the values.</summary>
    private const int MostMeasurements = 2;

    /// <summary>Fields with noise of this share of their change need no exact tangents.</summary>
    private const double RoughShare = 0.01;

    private readonly Problem problem;
    private readonly int run;
    private readonly Job job;
    private ShotSetting setting;
    private bool isTuned, isWhole;
    private int measurements;
    private double[] linearised = [], tilt = [];

    /// <summary>What noise does, and the values at which that was measured.</summary>
    private (NoiseEffect Effect, double[] Values)? noise;

    /// <param name="problem">With only those runs.</param>
    /// <param name="run">The number of the first among all runs.</param>
    /// <param name="start">The values that the search begins with.</param>
    public FunctionShots(Problem problem, int run, ParameterVector start)
    {
        (this.problem, this.run, job) = (problem, run, problem.Job with { Stage = "learning functions by simulation" });
        setting = First(default, start);
        Arrange(start);
    }

    /// <summary>The last linearisation.</summary>
    public ShotFit Fit { get; private set; } = null!;

    /// <summary>Each field's squared errors, at the best values, that noise does not explain.</summary>
    public double[] Excess
    {
        get
        {
            double[] errors = Fit.Comparison.ErrorsAfter(Fit.Step), beyond = Fit.BeyondNoise(errors);
            return noise is var (effect, _) ? [.. beyond.Zip(NoiseEffect.Excess(errors, effect.Errors), Math.Min)] : beyond;
        }
    }

    /// <summary>What noise adds to the normal equations; nothing until it is measured.</summary>
    public NormalEquations AddedByNoise => noise?.Effect.Added ?? new(Fit.Total.Size);

    /// <summary>The part of the gradient that is taken off as the noise's doing.</summary>
    public double[] Tilt => noise is null ? new double[Fit.Total.Size] : tilt;

    public bool HasReplicas => noise is not null;

    /// <summary>
    /// Random errors of the gradient, whose outer products add up to its covariance. Until there are replicas, those of the
    /// residuals' own blocks stand in. Else the knots would chase the errors that noisy starts leave, which are smooth.
    /// </summary>
    public double[][] Draws
    {
        get
        {
            double deviation = Math.Sqrt(Dense.Dot(Fit.Weights, Fit.Comparison.ErrorsAfter(Fit.Step)) / Fit.Total.Rows);
            double[] AfterStep(NormalEquations block) =>
                [.. block.Gradient.Zip(Dense.Multiply(block.Hessian, Fit.Step), (slope, change) => (slope + change) / deviation)];
            return noise?.Effect.Draws ?? (deviation > 0 ? Array.ConvertAll(Fit.Comparison.Blocks(Fit.Weights), AfterStep) : []);
        }
    }

    /// <summary>What the stencils' and the steps' errors add to the gradient, at the most.</summary>
    public double[][] Biases => [ScoreOf(RivalOfOrder(setting.SpaceOrder - 2)), ScoreOf(FinerSteps)];

    /// <summary>True if noise matters, but every replica blew up.</summary>
    public bool IsNoiseUnknown { get; private set; }

    /// <summary>About the work of one tangent over all frames, and over a pair of replicas of them if they are noisy.</summary>
    public double WorkPerUnknown => (Fit.IsNoisy() ? 3 : 1) * Fit.Comparison.Work * setting.Shooting.Grid.Cells * job.Data.Frames
        / setting.Shots.Sum(shot => shot.Last - shot.First);

    private long Allowed => Fit is null ? InitialSearch.MostEvaluations(job.Grid) : ShotFit.Patience * Fit.Budget;

    private ShotFit? FinerSteps => Fit.Rivals.FirstOrDefault(rival => rival.Setting.Tolerance < Fit.Setting.Tolerance);

    public void Dispose() => setting.Shooting.Dispose();

    /// <summary>How good a start some values are; null if they blow up.</summary>
    public (bool IsStill, double Loss)? Rank(ParameterVector vector) =>
        Compare(setting, vector, Allowed) is FrameComparison comparison ? setting.Rank(comparison) : null;

    /// <summary>A function of time needs all the frames, and steps that miss none of its B-splines.</summary>
    public void Prepare(ParameterVector vector)
    {
        int intervals = vector.Intervals(Uses.Uniforms);
        setting = intervals == 0 ? setting : setting.OnAllFrames(setting.Gain) with { LongestStep = 0.5 / intervals };
        (noise, measurements) = (null, 0);
    }

    /// <summary>False if the simulation blows up.</summary>
    public bool Linearise(ParameterVector vector)
    {
        setting.Shooting.Dispose();
        setting = setting with { Shooting = setting.Shooting.With(vector, run) };
        ShotFit? Simulate(ShotSetting[] rivals) => ShotFit.Of(job, setting, vector.VariableValues, Allowed, Fit?.Weights, rivals);
        if (((isTuned ? Simulate(Rivals()) : null) ?? Simulate([])) is not ShotFit made)
        {
            return false;
        }

        // What was measured of the noise holds for the weights that it was measured with.
        (Fit, linearised) = (noise is null ? made.Reweighted() : made, vector.Values);
        setting = Fit.WithFineSteps();
        return true;
    }

    /// <summary>The loss of any values, in the setting and with the weights of the last linearisation.</summary>
    public Func<ParameterVector, double> Loss()
    {
        ShotFit fit = Fit;
        return vector => Compare(fit.Setting, vector, fit.Budget) is { } found ? Dense.Dot(fit.Weights, found.Errors) : double.NaN;
    }

    /// <summary>Settles the arrangement, the noise's level and the stencils. True if any has changed.</summary>
    public bool Tune(ParameterVector vector)
    {
        setting = setting with { Denoiser = Fit.WithOwnNoise().Denoiser };
        bool changed = Arrange(vector) || setting.Denoiser != Fit.Setting.Denoiser;
        isTuned = true;
        return (Linearise(vector) && TakeSimplerStencils(1 + Significance.Negligible)) || changed;
    }

    /// <summary>Takes the next step towards the last setting. False if none is left.</summary>
    public bool Refine(SplineSearch search)
    {
        if (!isWhole && TakeAllFrames(search.Vector))
        {
            return true;
        }

        if (noise is null && (Lengthen(search.Vector) || AvoidEdges() || TakeSimplerStencils(Fit.SameStencilMisfit())))
        {
            return true;
        }

        if (noise is null && setting.Tolerance > ShotTuning.LeastTolerance && search.Fit.Shift(ScoreOf(FinerSteps)) > 1)
        {
            setting = setting with { Tolerance = Fit.FinerTolerance() };
            return true;
        }

        return MeasureNoise(search);
    }

    /// <summary>A few short shots, with the finest stencils that leave most of the cells.</summary>
    private ShotSetting First(Arrangement arrangement, ParameterVector vector)
    {
        using ShootingProblem shooting = new(vector.Model.System, job, problem.Noise, arrangement);
        ShotSetting first = ShotTuning.First(shooting.With(vector, run), problem);
        int Cells(int order) => first.Shooting.MovingCells(order);
        return first with
        {
            SpaceOrder = problem.SpaceOrders.Last(order => 2 * Cells(order) >= Cells(first.SpaceOrder)),
            HasRoughTangents = shooting.Grid.Rank > 1
                && first.Denoiser.Deviations.Zip(shooting.Shots.Changes).All(field => field.First > RoughShare * field.Second),
        };
    }

    /// <summary>Starts afresh if the values have become far stiffer, or far less so. True if they have.</summary>
    private bool Arrange(ParameterVector vector)
    {
        using ShootingProblem plain = new(vector.Model.System, job, problem.Noise), own = plain.With(vector, run);
        Arrangement suitable = own.ArrangementFor(vector.VariableValues);
        suitable = Fit is null ? suitable : suitable with { Reversed = setting.Shooting.Arrangement.Reversed };
        if (suitable == setting.Shooting.Arrangement)
        {
            return false;
        }

        Dispose();
        setting = First(suitable, vector);
        Prepare(vector);
        return true;
    }

    private FrameComparison? Compare(ShotSetting trial, ParameterVector vector, long budget)
    {
        using ShootingProblem shooting = trial.Shooting.With(vector, run);
        return new ShotPass(job, trial with { Shooting = shooting }, [new(vector.VariableValues)], tangents: false, budget).Run()[0];
    }

    /// <summary>A simple solver's stencils, those next to the present ones, and finer steps.</summary>
    private ShotSetting[] Rivals() =>
    [
        .. problem.SpaceOrders.Where(order => order < setting.SpaceOrder && (order <= 4 || order == setting.SpaceOrder - 2))
            .Select(order => setting with { SpaceOrder = order }),
        setting with { Tolerance = Significance.Negligible * setting.Tolerance },
    ];

    private ShotFit? RivalOfOrder(int order) => Fit.Rivals.FirstOrDefault(rival => rival.Setting.SpaceOrder == order);

    private double[] ScoreOf(ShotFit? rival) => Dense.Subtract((rival ?? Fit).Total.Gradient, Fit.Total.Gradient);

    /// <summary>Nature is continuous, so the finest stencils stand unless others lower the misfit by a <paramref name="factor"/>.</summary>
    private bool TakeSimplerStencils(double factor)
    {
        ShotFit? best = Fit.Rivals.Where(rival => rival.Setting.SpaceOrder < setting.SpaceOrder).MinBy(rival => rival.Misfit);
        bool isBetter = factor * best?.Misfit < Fit.Misfit;
        setting = isBetter ? setting with { SpaceOrder = best!.Setting.SpaceOrder } : setting;
        return isBetter;
    }

    private bool TakeAllFrames(ParameterVector vector)
    {
        (ShotSetting all, isWhole) = (setting.OnAllFrames(setting.Gain), true);
        if (all.Shots.SequenceEqual(setting.Shots))
        {
            return false;
        }

        if (Compare(all, vector, Allowed) is null)
        {
            job.Diagnostics.Warn("unstable_simulation", ShotTuning.SomeFramesBlowUp);
            return false;
        }

        setting = all;
        Lengthen(vector);
        return true;
    }

    /// <summary>
    /// Lowers the gain for as long as the same values predict better with it. A function has the freedom to damp whatever
    /// error a shot has gathered, so a tie is not enough. True if the gain has fallen.
    /// </summary>
    private bool Lengthen(ParameterVector vector)
    {
        double Misfit(ShotSetting trial) => Compare(trial, vector, Allowed) is { } found
            ? Math.Sqrt(Dense.Dot(Fit.Weights, found.Errors) / found.Rows.Sum())
            : double.NaN;
        (double gain, double? last) = (setting.Gain, null);
        while (Fit.GainsFromLength() && setting.Longer() is ShotSetting longer
            && Misfit(longer) is var misfit && misfit < (last ?? Misfit(setting)))
        {
            (setting, last) = (longer, misfit);
        }

        return setting.Gain < gain;
    }

    private bool AvoidEdges()
    {
        double all = setting.Shots.Sum(shot => shot.Last - shot.First) * (double)setting.Shooting.Grid.Cells * Fit.Rows.Length;
        int? margin = Fit.WithoutOuterRing(leastRows: all / 3, job)?.Margin;
        setting = setting with { Margin = margin ?? setting.Margin };
        return margin is not null;
    }

    private bool MeasureNoise(SplineSearch search)
    {
        bool IsNear(double[] values) =>
            search.Fit.Length(Dense.Subtract(search.Vector.Values, values)) < Math.Pow(Significance.Clear, 2) * search.Fit.DegreesOfFreedom;
        bool isDone = noise is (_, double[] measuredAt) ? IsNear(measuredAt) : measurements > 0;
        if (isDone || measurements == MostMeasurements)
        {
            return false;
        }

        if (Fit.IsNoisy() && !IsNear(linearised))
        {
            Linearise(search.Vector);
        }

        measurements++;
        NoiseEffect measured = new(job, Fit, NoiseEffect.Sizes(Fit, problem.InputNoise));
        IsNoiseUnknown = measured.IsUnknown;
        (noise, tilt) = measured.Pairs > 0 ? ((measured, linearised), Credible(measured.Added)) : (noise, tilt);
        return measured.Pairs > 0;
    }

    /// <summary>
    /// Replicas reach values that the data do not, and nothing would hold a function against their tilt b there. With N the
    /// noise's curvature and S = N(H + N)⁻¹ its share in the replicas, b − S²b keeps the tilt wherever that share is small.
    /// </summary>
    private double[] Credible(NormalEquations added)
    {
        PivotedCholesky ofReplicas = new(NormalEquations.Sum([Fit.Total, added]).Hessian, added.Size);
        double[] Share(double[] score) => Dense.Multiply(added.Hessian, ofReplicas.Solve(score));
        return Dense.Subtract(added.Gradient, Share(Share(added.Gradient)));
    }
}
