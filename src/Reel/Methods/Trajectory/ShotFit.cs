using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Numerics;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>Values, and how they compare with the data in one setting, with derivatives.</summary>
internal sealed class ShotFit : IStencilTrial
{
    /// <summary>Misfits within this share of each other are the same, as those of one minimum are.</summary>
    public const double SameMisfit = 0.02;

    /// <summary>Values that need this many times the steps of the last accepted ones are not worth waiting for.</summary>
    public const int Patience = 10;

    private const int LeastBudget = 2000;

    /// <summary><paramref name="weights"/> has one for each field; by default, one over its squared change.</summary>
    public ShotFit(ShotSetting setting, double[] values, FrameComparison comparison, double[]? weights = null)
    {
        (Setting, Values, Comparison) = (setting, values, comparison);
        Weights = weights ?? Array.ConvertAll(Scales, change => 1 / (change * change));
        Unknowns = NormalEquations.Unknowns(Scalars);
        Total = comparison.Total(Weights);
        Step = StepFor(Total);
    }

    public ShotSetting Setting { get; }

    public double[] Values { get; }

    public FrameComparison Comparison { get; }

    public double[] Weights { get; }

    public int[] Unknowns { get; }

    public NormalEquations Total { get; }

    /// <summary>The Gauss-Newton step that is left, in the unknowns.</summary>
    public double[] Step { get; }

    /// <summary>What that step would take off the loss.</summary>
    public double Promise => -Dense.Dot(Total.Gradient, Step);

    /// <summary>
    /// True if that step is so short that it can be taken without a trial. What the linearisation leaves out, about
    /// Σ (Δθ/θ)·‖J·Δθ‖, is then negligible beside an error bar.
    /// </summary>
    public bool IsStepLinear => Promise < Significance.Negligible * Significance.Negligible * Total.Loss
        && Unknowns.Select((index, i) =>
            Step[i] == 0 ? 0 : Step[i] * Step[i] * Math.Sqrt(Total.Diagonal(i)) / Math.Abs(Values[index])).Sum()
            < Significance.Negligible * Math.Sqrt(LossPerBar);

    public Scalar[] Scalars => Setting.Shooting.Dynamics.System.Scalars;

    public double[] Rows => Comparison.Rows;

    /// <summary>The evaluations of the rates from one frame to the next that nearby values may take.</summary>
    public long Budget => LeastBudget + (Patience * Comparison.Cost);

    /// <summary>
    /// The fields' errors after the step, as shares of their change. The geometric mean ranks fits as their likelihood
    /// does.
    /// </summary>
    public double Misfit => Mean(Comparison.ErrorsAfter(Step));

    /// <summary>The same before the step.</summary>
    public double OwnMisfit => Mean(Comparison.Errors);

    /// <summary>
    /// Each field's sum of squared errors that noise does not explain. Noise is in the frames compared, and partly in the
    /// starts.
    /// </summary>
    public double[] Unexplained => BeyondNoise(Comparison.Errors);

    /// <summary>The largest share of a field's change that neither the model nor noise explains.</summary>
    public double WorstUnexplained =>
        Unexplained.Select((error, slot) => error > 0 ? Math.Sqrt(error / Comparison.Changes[slot]) : 0).Max();

    /// <summary>
    /// About what the loss rises by when the values move by one error bar. A misfit is alike over whole blocks, unlike
    /// noise.
    /// </summary>
    public double LossPerBar => (Total.Loss / Total.Rows) + (Dense.Dot(Weights, Unexplained) / Summary.MostBlocks);

    /// <summary>The geometric mean of the standard errors that the blocks' scatter gives after the step.</summary>
    public double Scatter
    {
        get
        {
            NormalEquations[] blocks = Comparison.Blocks(Weights);
            Array.ForEach(blocks, block => Dense.AddScaled(block.Gradient, 1, Dense.Multiply(block.Hessian, Step)));
            double[] covariance = Jackknife.Covariance(blocks, [.. Enumerable.Range(0, Total.Size)]);
            IEnumerable<double> variances = covariance.Where((variance, at) => at % (Total.Size + 1) == 0 && variance > 0);
            return Math.Exp(variances.DefaultIfEmpty(1).Average(Math.Log) / 2);
        }
    }

    /// <summary>The values after the step.</summary>
    double[] IStencilTrial.Values => Moved(Step);

    /// <summary>
    /// The same values with other stencils or steps, where those were simulated alongside. They have this fit's sensitivities,
    /// which serve to tell how well they fit and where their minimum lies.
    /// </summary>
    public IEnumerable<ShotFit> Rivals => Comparison.Rivals.Select(rival => new ShotFit(rival.Setting, Values, rival.Comparison, Weights));

    private double[] Scales => Setting.Shooting.Shots.Changes;

    /// <summary>Simulates some values with their tangents, within a budget of evaluations a frame; null if they blow up.</summary>
    public static ShotFit? Of(
        Job job, ShotSetting setting, double[] values, long budget, double[]? weights = null, ShotSetting[]? rivals = null) =>
        new ShotPass(job, setting, [new(values)], tangents: true, budget) { Rivals = rivals ?? [] }.Run()[0] is { } comparison
        && !comparison.Rows.Contains(0)
            ? new(setting, values, comparison, weights)
            : null;

    /// <summary>The same values in another setting, at the cost of one pass; null if they blow up there.</summary>
    public ShotFit? In(ShotSetting setting, Job job) => Of(job, setting, Values, Patience * Budget, Weights);

    /// <summary>The same with the values after the step, and with some <see cref="Rivals"/>.</summary>
    public ShotFit? Ahead(ShotSetting setting, Job job, ShotSetting[]? rivals = null) =>
        Of(job, setting, Moved(Step), Patience * Budget, Weights, rivals);

    /// <summary>The part of each field's sum of squared <paramref name="errors"/> that noise does not explain.</summary>
    public double[] BeyondNoise(double[] errors) => [.. Setting.Denoiser.Deviations.Select((deviation, slot) =>
    {
        double inStarts = Setting.Denoiser.Smoother.Kept(Setting.Denoiser.Levels(Setting.Shots[0], Setting.Shots[0].Last)[slot]);
        return Math.Max(0, errors[slot] - (Math.Pow(Tolerances.SameNoise * deviation, 2) * (1 + inStarts) * Rows[slot]));
    })];

    /// <summary>The comparison alone in another setting, which costs far less.</summary>
    public FrameComparison? Compare(ShotSetting setting, Job job) =>
        new ShotPass(job, setting, [new(Values)], tangents: false, Patience * Budget).Run()[0];

    /// <summary>
    /// With each field weighted by one over the variance of its errors, which is its noise if the model is right.
    /// </summary>
    public ShotFit Reweighted() =>
        new(Setting, Values, Comparison, [.. Shares(Comparison.Errors).Zip(Scales, (share, scale) => Math.Pow(share * scale, -2))]);

    public double[] Moved(double[] step)
    {
        double[] values = [.. Values];
        foreach ((int i, int index) in Unknowns.Index())
        {
            values[index] = Math.Clamp(values[index] + step[i], Scalars[index].Lower, Scalars[index].Upper);
        }

        return values;
    }

    /// <summary>The Gauss-Newton step of some normal equations, with those unknowns held that it would take past a bound.</summary>
    public double[] StepFor(NormalEquations normal)
    {
        for (int[] free = [.. Enumerable.Range(0, Unknowns.Length)]; ;)
        {
            double[] step = new double[Unknowns.Length];
            PivotedCholesky root = new(Dense.Part(normal.Hessian, normal.Size, free), free.Length);
            foreach ((int i, double length) in free.Zip(root.Solve([.. free.Select(i => -normal.Gradient[i])])))
            {
                step[i] = length;
            }

            double Room(int i) =>
                ((step[i] > 0 ? Scalars[Unknowns[i]].Upper : Scalars[Unknowns[i]].Lower) - Values[Unknowns[i]]) / step[i];
            int[] crossing = [.. free.Where(i => step[i] != 0 && Room(i) < 1)];
            if (crossing.Length == 0)
            {
                return step;
            }

            free = [.. free.Except([crossing.MinBy(Room)])];
        }
    }

    /// <summary>The root mean square of each field's errors, as a share of its change from frame to frame.</summary>
    public double[] Shares(double[] errors)
    {
        double[] shares = [.. errors.Select((error, field) => Math.Sqrt(error / Math.Max(1, Rows[field])) / Scales[field])];

        // No field counts as immeasurably more precise than another, which keeps the problem well conditioned.
        double least = Math.Max(Solution.Rounding, Tolerances.Immaterial * shares.Max());
        return Array.ConvertAll(shares, share => Math.Max(share, least));
    }

    private double Mean(double[] errors) => Math.Exp(Shares(errors).Average(Math.Log));
}
