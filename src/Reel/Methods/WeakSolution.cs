using Reel.Inference;
using Reel.Models;
using Reel.Numerics;
using Reel.Passes;

namespace Reel.Methods;

/// <summary>
/// A fit of the weak form with its noise taken off. Noise in the features adds its own Gram matrix N to the data's G, which
/// shrinks the values towards zero. So the loss is φᵀ(G − N)φ, where φ holds the columns' coefficients.
/// </summary>
internal sealed class WeakSolution : IObjective
{
    private readonly SummaryObjective data, noise;
    private readonly Summary noiseSummary;
    private readonly Solution uncorrected;
    private readonly NoiseModes modes;
    private readonly int[] unknowns;

    /// <summary>The number of independent rows, in the equation that has fewest.</summary>
    private readonly double independentRows;

    /// <summary>A constant that keeps the corrected loss positive, as the minimiser expects.</summary>
    private readonly double offset;

    /// <summary>The share of each equation's roughness that can be noise. What the model explains is signal.</summary>
    private readonly double[] noiseShares;

    /// <param name="uncorrected">The plain least-squares solution.</param>
    /// <param name="noiseSummary">A <see cref="WeakSummary.Noise"/>.</param>
    /// <param name="rank">The number of space axes.</param>
    /// <param name="mostIndependent">A limit on the independent rows, for noise that whole frames share.</param>
    public WeakSolution(Solution uncorrected, Summary noiseSummary, int rank, double mostIndependent = double.MaxValue)
    {
        (this.uncorrected, this.noiseSummary, data) = (uncorrected, noiseSummary, uncorrected.Objective);
        unknowns = NormalEquations.Unknowns(data.Scalars);
        double fewestRows = uncorrected.Rows.Where(rows => rows > 0).Min();
        independentRows = Math.Clamp(fewestRows / WindowsPerIndependentRow(rank), 1, mostIndependent);

        // The noise cannot exceed the residual, but for chance and the error of its measurement.
        noise = data.WithSummary(noiseSummary);
        double allowance = (1 + NoiseLevel.VarianceError) * ChanceFactor(Significance.Likely);
        noiseShares = [.. uncorrected.Residuals.Zip(noise.Residuals(uncorrected.Values), (residual, expected) =>
            expected > 0 ? Math.Min(1, allowance * Math.Pow(residual / expected, 2)) : 0)];
        noise.Weights = [.. data.Weights.Zip(noiseShares, (weight, share) => weight * share)];
        NormalEquations added = noise.Linearise(uncorrected.Values);

        // A direction of pure noise has a share of 1, but for chance, and the search has picked the luckiest of its windows.
        double limit = Math.Max(NoiseModes.Tolerable, Estimate.MostNoise / ChanceFactor(Significance.Likely));
        NormalEquations whole = data.Linearise(uncorrected.Values);
        (modes, Redundancy) = (new(whole, added, limit), new(whole, unknowns));
        offset = 2 * added.Loss;
        Solution = uncorrected.Converged && added.Loss > 0
            ? Minimise(WindowsPerIndependentRow(rank) / uncorrected.Rows.Sum())
            : uncorrected;
        NoiseResiduals = noise.Residuals(Solution.Values);
    }

    public Solution Solution { get; }

    public Redundancy Redundancy { get; }

    /// <summary>True if some combination of terms is mostly noise.</summary>
    public bool IsNoiseDominated => modes.AnyDominated;

    /// <summary>
    /// True if that is because the signal does not tell the terms apart, and not because the noise is large.
    /// </summary>
    public bool IsDegenerate => modes.IsDegenerate;

    /// <summary>The largest share of noise in any combination of terms.</summary>
    public double NoiseShare => modes.Largest;

    /// <summary>True if the model explains most of some equation's roughness, which then comes from the signal.</summary>
    public bool IsSignalRough => noiseShares.Min() < 0.5;

    /// <summary>
    /// The loss over what noise alone would give, as a geometric mean over the equations. A good fit has about 1.
    /// </summary>
    public double LossOverNoise => Math.Exp(2 * Solution.Residuals
        .Zip(NoiseResiduals, (own, expected) => Math.Log(Math.Max(own, Solution.Rounding) / Math.Max(expected, Solution.Rounding)))
        .Average());

    /// <summary>The standard error of the logarithm of <see cref="LossOverNoise"/>, a ratio of two χ² variables.</summary>
    public double LogLossError => 2 / Math.Sqrt(independentRows);

    /// <summary>True if the noise accounts for all of the residual.</summary>
    public bool IsExplained => Solution.Converged && LossOverNoise < NoiseLevel.Agreement * ChanceFactor(1);

    /// <summary>The largest share of a rate that is left, beyond all that noise could explain.</summary>
    public double WorstUnexplained => Unexplained.Max();

    /// <summary>The share of each equation's rate that noise alone would leave unexplained.</summary>
    private double[] NoiseResiduals { get; }

    private double[] Unexplained => [.. Solution.Residuals.Zip(NoiseResiduals, (own, expected) =>
        Math.Sqrt(Math.Max(0, (own * own) - (NoiseLevel.Agreement * ChanceFactor(Significance.Clear) * expected * expected))))];

    /// <summary>The error that the correction may have left in each scalar, since N is itself an estimate.</summary>
    private double[] CorrectionErrors => Array.ConvertAll(
        Redundancy.Distances(uncorrected.Values, Solution.Values), move => move * double.Hypot(NoiseLevel.VarianceError, LogLossError / 2));

    /// <summary>So many overlapping windows, over the space axes and time, count as one independent row.</summary>
    public static double WindowsPerIndependentRow(int rank) => Math.Pow(SpaceWindows.Overlap, rank + 1);

    /// <summary>The factor by which a loss lies so many standard <paramref name="errors"/> above its expectation.</summary>
    public double ChanceFactor(double errors) => Math.Exp(errors * LogLossError);

    public double Loss(double[] values) => data.Loss(values) - noise.Loss(values) + Ridge(values).Loss + offset;

    public NormalEquations Linearise(double[] values)
    {
        NormalEquations normal = data.Linearise(values);
        normal.Subtract(1, noise.Linearise(values));
        normal.Subtract(-1, Ridge(values));
        normal.Loss += offset;
        return normal;
    }

    /// <summary>
    /// The standard error of each scalar, if <paramref name="values"/> were the true ones. This quick form ranks trials: it
    /// grows with a loss that is clearly above the noise, and makes no test of identifiability.
    /// </summary>
    public double[] StandardErrors(double[] values)
    {
        double[] covariance = NoiseCovariance(Redundancy.Free, values);
        double inflation = Math.Max(1, LossOverNoise / ChanceFactor(Significance.Clear));
        double[] errors = CorrectionErrors;
        foreach ((int i, int index) in Redundancy.Free.Select(free => unknowns[free]).Index())
        {
            double variance = Math.Max(0, covariance[i * (Redundancy.Free.Length + 1)]);
            errors[index] = double.Hypot(Math.Sqrt(variance * inflation), errors[index]);
        }

        return errors;
    }

    /// <summary>
    /// The estimate. Its covariance is the noise's, plus the blocks' jackknife for the share that is not noise.
    /// </summary>
    public Estimate Conclude(Digest digest, Diagnostics diagnostics)
    {
        Estimate estimate = Estimate.Of(Solution, digest.Discretisation, diagnostics);

        // The pilot saw only an excerpt. Rounding is no excuse for a loss beside which its own measure is negligible.
        bool refuted = digest.Cause == FitChecks.Rounding && LossOverNoise * Significance.Negligible > 1;
        string cause = (refuted ? null : digest.Cause) ?? FitChecks.MissingTerm;
        FitChecks.CheckMisfit(data.Split.System, Unexplained, " beyond the noise", cause, diagnostics);
        (NormalEquations added, NormalEquations ridge) = (noise.Linearise(Solution.Values), Ridge(Solution.Values));
        foreach (NormalEquations block in estimate.Blocks)
        {
            block.Subtract(block.Rows / estimate.Rows, added);
            block.Subtract(-block.Rows / estimate.Rows, ridge);
        }

        double loss = data.Loss(Solution.Values);
        (double[][] flat, double[] leakage) = modes.Undetermined(loss, independentRows);
        double Least(int i) => Significance.Negligible * Solution.Rounding * Math.Abs(Solution.Values[i]);
        double[] bias = [.. CorrectionErrors.Select((own, i) => double.Hypot(own, Math.Max(digest.Bias?[i] ?? 0, Least(i))))];
        foreach ((int i, int index) in unknowns.Index())
        {
            bias[index] = double.Hypot(bias[index], leakage[i]);
        }

        double notNoise = IsSignalRough ? 1 : Math.Max(0, 1 - (ChanceFactor(Significance.Likely) * added.Loss / loss));
        double[] Covariance(int[] free)
        {
            double[] covariance = NoiseCovariance(free, Solution.Values);
            if (notNoise > 0)
            {
                Dense.AddScaled(covariance, notNoise, Jackknife.Covariance(estimate.Blocks, free));
            }

            return covariance;
        }

        return estimate with
        {
            Bias = bias,
            Noise = (added, ridge),
            Flat = flat,
            Covariance = Covariance,
            Likelihood = () => Likelihood.Of(Solution with { Others = uncorrected.Others }, this),
        };
    }

    /// <summary>
    /// The sandwich H⁻¹·Cov(Jᵀr)·H⁻¹ for the unknowns numbered in <paramref name="free"/>, from the noise alone.
    /// </summary>
    private double[] NoiseCovariance(int[] free, double[] values)
    {
        NormalEquations normal = Linearise(values);
        PivotedCholesky root = new(Dense.Part(normal.Hessian, normal.Size, free), free.Length);
        IEnumerable<double> sizes =
            data.Summary.Columns.SelectMany((count, equation) => Enumerable.Repeat(Math.Sqrt(noiseShares[equation]), count));

        // How the unknowns move with a unit of each column's score.
        double[][] moves =
            [.. data.ScoreWeights(values).Zip(sizes, (weights, size) => root.Solve([.. free.Select(i => size * weights[i])]))];
        int scores = noiseSummary.Columns.Length - 1;

        // The scores' covariance rests on few draws, so this widens the intervals as Student's t does.
        double student = 1 + (4 / Math.Max(noiseSummary.Rows(0, scores) - 4, 1));
        (double[] covariance, double[] mixed) = (new double[free.Length * free.Length], new double[free.Length]);
        for (int column = 0; column < moves.Length; column++)
        {
            Array.Clear(mixed);
            for (int other = 0; other < moves.Length; other++)
            {
                Dense.AddScaled(mixed, noiseSummary.Gram(0, scores)[(column * moves.Length) + other], moves[other]);
            }

            for (int i = 0; i < free.Length; i++)
            {
                Dense.AddScaled(covariance.AsSpan(i * free.Length, free.Length), student * moves[column][i], mixed);
            }
        }

        return covariance;
    }

    /// <summary>
    /// The minimum of the corrected loss. If that lies beyond the Taylor series' reach, their centre serves as well, unless
    /// it costs more than a standard error for each parameter that it holds.
    /// </summary>
    /// <param name="rowShare">The share of the loss that one independent row has, and so one standard error costs.</param>
    private Solution Minimise(double rowShare)
    {
        (Solution Solution, double Loss) Within(Scalar[] bounds)
        {
            double[] start = [.. uncorrected.Values.Zip(bounds, (value, scalar) => Math.Clamp(value, scalar.Lower, scalar.Upper))];
            Minimum least = new LevenbergMarquardt(this, bounds) { Far = false, Steps = 30, Tolerance = 1e-12 }.Minimise(start);
            return (new(data, least.Values, least.Converged && least.Loss > 0), least.Loss);
        }

        (Solution free, double freeLoss) = Within(data.Scalars);
        if (data.Split.IsExact || (free.Converged && Recentring.IsTolerable(free)))
        {
            return free;
        }

        (Solution pinned, double pinnedLoss) = Within(Recentring.Pinned(data));
        double allowed = rowShare * Solver.Expanded(data.Split).Length * data.Loss(uncorrected.Values);
        return pinned.Converged && pinnedLoss - freeLoss < allowed ? pinned : free;
    }

    /// <summary>
    /// A penalty that holds the noise-dominated directions near the uncorrected solution, with N's own curvature.
    /// </summary>
    private NormalEquations Ridge(double[] values)
    {
        NormalEquations ridge = new(unknowns.Length);
        double[] move = Array.ConvertAll(unknowns, index => values[index] - uncorrected.Values[index]);
        modes.Curvature.CopyTo(ridge.Hessian, 0);
        Dense.Multiply(modes.Curvature, move).CopyTo(ridge.Gradient, 0);
        ridge.Loss = Dense.Dot(move, ridge.Gradient);
        return ridge;
    }
}
