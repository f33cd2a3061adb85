using Reel.Inference;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>
/// A fit of the weak form, with what its noise does to it. Noise in the features adds its own Gram matrix N to the data's,
/// which shrinks the values towards zero; so the loss that is minimised is that of the data less that of N.
/// </summary>
internal sealed class WeakSolution : IObjective
{
    /// <summary>A loss of up to so many times what the noise model predicts, beyond chance, still counts as noise.</summary>
    private const double NoiseAllowance = 1.5;

    /// <summary>Neighbouring windows overlap, so along each axis this many count as one.</summary>
    private const double Overlap = 1.7;

    private readonly SummaryObjective data, noise;
    private readonly Summary noises;
    private readonly Solution plain;
    private readonly NoiseModes modes;
    private readonly int[] unknowns;
    private readonly double offset;

    /// <summary>By equation, the share of the roughness that can be noise. What the model explains is none.</summary>
    private readonly double[] shares;

    /// <param name="plain">The least-squares solution.</param>
    /// <param name="noises">A <see cref="WeakSummary.Noise"/>.</param>
    /// <param name="rank">The grid's.</param>
    /// <param name="mostDraws">A limit on the independent rows, for noise that whole frames share.</param>
    public WeakSolution(Solution plain, Summary noises, int rank, double mostDraws = double.MaxValue)
    {
        (this.plain, this.noises, data, unknowns) =
            (plain, noises, plain.Objective, NormalEquations.Unknowns(plain.Objective.Scalars));
        Draws = Math.Clamp(plain.Rows.Where(rows => rows > 0).Min() / RowsPerDraw(rank), 1, mostDraws);
        noise = data.Alike(noises);
        double allowance = (1 + NoiseLevel.VarianceDoubt) * Math.Exp(2 * Chance);
        shares = [.. plain.Residuals.Zip(noise.Residuals(plain.Values), (left, noisy) =>
            noisy > 0 ? Math.Min(1, allowance * Math.Pow(left / noisy, 2)) : 0)];
        noise.Weights = [.. data.Weights.Zip(shares, (weight, share) => weight * share)];
        NormalEquations added = noise.Linearise(plain.Values);

        // A direction of pure noise has a share of 1, but for chance, and the search has picked the luckiest of several windows.
        modes = new(data.Linearise(plain.Values), added, Math.Max(0.25, Estimate.MostNoise * Math.Exp(-2 * Chance)));
        offset = 2 * added.Loss;
        Solution = plain;
        if (plain.Converged && added.Loss > 0)
        {
            Solution = Corrected(RowsPerDraw(rank) / plain.Rows.Sum());
        }

        Noises = noise.Residuals(Solution.Values);
    }

    public Solution Solution { get; }

    /// <summary>By equation, the share of the rate that noise alone would leave unexplained.</summary>
    public double[] Noises { get; }

    /// <summary>True if some combination of terms is mostly noise.</summary>
    public bool IsSwamped => modes.AnySwamped;

    /// <summary>True if that is for want of a signal that tells the terms apart, and not for the noise's size.</summary>
    public bool IsDegenerate => modes.IsLopsided;

    /// <summary>The largest share of noise in any combination of terms.</summary>
    public double NoiseShare => modes.Largest;

    /// <summary>True if the model explains most of some equation's roughness, which then comes from the signal.</summary>
    public bool IsSignalRough => shares.Min() < 0.5;

    /// <summary>The geometric mean of the equations' losses, each over what its noise explains.</summary>
    public double Excess => Math.Exp(2 * Solution.Residuals
        .Zip(Noises, (left, noisy) => Math.Log(Math.Max(left, Solution.Rounding) / Math.Max(noisy, Solution.Rounding)))
        .Average());

    /// <summary>True if the noise accounts for all of the residual.</summary>
    public bool IsExplained => Solution.Converged && Excess < NoiseAllowance * Math.Exp(Chance);

    /// <summary>How far the logarithm of <see cref="Excess"/> strays by chance.</summary>
    public double Chance => 2 / Math.Sqrt(Draws);

    /// <summary>By equation, the share of the rate that is left, beyond all that noise could explain.</summary>
    public double[] Unexplained => [.. Solution.Residuals.Zip(Noises, (left, noisy) =>
        Math.Sqrt(Math.Max(0, (left * left) - (NoiseAllowance * Math.Exp(3 * Chance) * noisy * noisy))))];

    /// <summary>By scalar, the error that the correction may have left, since N is itself an estimate.</summary>
    public double[] Bias => [.. Solution.Values.Zip(plain.Values, (after, before) =>
        Math.Abs(after - before) * double.Hypot(NoiseLevel.VarianceDoubt, Chance / 2))];

    /// <summary>The independent rows of the equation that has fewest.</summary>
    private double Draws { get; }

    /// <summary>So many overlapping windows count as one independent row.</summary>
    public static double RowsPerDraw(int rank) => Math.Pow(Overlap, rank + 1);

    public double Loss(double[] values) => data.Loss(values) - noise.Loss(values) + Restraint(values).Loss + offset;

    public NormalEquations Linearise(double[] values)
    {
        NormalEquations normal = data.Linearise(values);
        normal.Subtract(1, noise.Linearise(values));
        normal.Subtract(-1, Restraint(values));
        normal.Loss += offset;
        return normal;
    }

    /// <summary>H⁻¹·Cov(Jᵀr)·H⁻¹ for the unknowns numbered in <paramref name="free"/>, from the noise alone.</summary>
    public double[] NoiseCovariance(int[] free, double[] values)
    {
        NormalEquations normal = Linearise(values);
        Root root = new(Dense.Part(normal.Hessian, normal.Size, free), free.Length);
        double[] sizes =
            [.. data.Summary.Columns.SelectMany((count, equation) => Enumerable.Repeat(Math.Sqrt(shares[equation]), count))];
        double[][] moves =
            [.. data.Pulls(values).Zip(sizes, (pull, size) => root.Solve([.. free.Select(i => size * pull[i])]))];
        int last = noises.Columns.Length - 1;

        // This widens the intervals as Student's t does.
        double scale = 1 + (4 / Math.Max(noises.Rows(0, last) - 4, 1));
        (double[] covariance, double[] mixed) = (new double[free.Length * free.Length], new double[free.Length]);
        for (int column = 0; column < moves.Length; column++)
        {
            Array.Clear(mixed);
            for (int other = 0; other < moves.Length; other++)
            {
                Dense.AddScaled(mixed, noises.Gram(0, last)[(column * moves.Length) + other], moves[other]);
            }

            for (int i = 0; i < free.Length; i++)
            {
                Dense.AddScaled(covariance.AsSpan(i * free.Length, free.Length), scale * moves[column][i], mixed);
            }
        }

        return covariance;
    }

    /// <summary>What the noise does not explain is judged by the blocks' jackknife.</summary>
    public Estimate Conclude(Digest digest, Diagnostics diagnostics)
    {
        Estimate estimate = Estimate.Of(Solution, digest.Discretisation, diagnostics);
        FitChecks.CheckMisfit(data.Split.System, Unexplained, " beyond the noise", digest.Cause ?? FitChecks.MissingTerm, diagnostics);
        (NormalEquations added, NormalEquations restraint) = (noise.Linearise(Solution.Values), Restraint(Solution.Values));
        double loss = data.Loss(Solution.Values);
        foreach (NormalEquations block in estimate.Blocks)
        {
            block.Subtract(block.Rows / estimate.Rows, added);
            block.Subtract(-block.Rows / estimate.Rows, restraint);
        }

        (double[][] flat, double[] doubts) = modes.Undetermined(loss, Draws);
        double[] bias = [.. Bias.Select((own, i) => double.Hypot(own, Math.Max(digest.Bias?[i] ?? 0, 0.1 * Solution.Rounding * Math.Abs(Solution.Values[i]))))];
        foreach ((int i, int index) in unknowns.Index())
        {
            bias[index] = double.Hypot(bias[index], doubts[i]);
        }

        double unexplained = IsSignalRough ? 1 : Math.Max(0, 1 - (Math.Exp(2 * Chance) * added.Loss / loss));
        return estimate with
        {
            Bias = bias,
            Noise = (added, restraint),
            Flat = flat,
            Covariance = free => unexplained > 0
                ? [.. NoiseCovariance(free, Solution.Values)
                    .Zip(Jackknife.Covariance(estimate.Blocks, free), (noisy, scatter) => noisy + (unexplained * scatter))]
                : NoiseCovariance(free, Solution.Values),
        };
    }

    /// <summary>
    /// The minimum without the noise. If that lies beyond the Taylor series' reach, their centre serves as well, unless it
    /// loses more than a <paramref name="share"/> of the loss for each parameter that it holds: a standard error's worth.
    /// </summary>
    private Solution Corrected(double share)
    {
        (Solution Solution, double Loss) Within(Models.Scalar[] bounds)
        {
            double[] start = [.. plain.Values.Zip(bounds, (value, scalar) => Math.Clamp(value, scalar.Lower, scalar.Upper))];
            Minimum least = new LevenbergMarquardt(this, bounds) { Far = false, Steps = 30, Tolerance = 1e-12 }.Minimise(start);
            return (new(data, least.Values, least.Converged && least.Loss > 0), least.Loss);
        }

        (Solution free, double loss) = Within(data.Scalars);
        if (data.Split.IsExact || (free.Converged && Recentring.IsTolerable(free)))
        {
            return free;
        }

        (Solution pinned, double more) = Within(Recentring.Pinned(data));
        return pinned.Converged && more - loss < share * Solver.Expanded(data.Split).Length * data.Loss(plain.Values)
            ? pinned
            : free;
    }

    /// <summary>Holds the swamped directions near the least-squares solution, with the curvature that noise gave them.</summary>
    private NormalEquations Restraint(double[] values)
    {
        NormalEquations restraint = new(unknowns.Length);
        double[] move = Array.ConvertAll(unknowns, index => values[index] - plain.Values[index]);
        modes.Curvature.CopyTo(restraint.Hessian, 0);
        Dense.Multiply(modes.Curvature, move).CopyTo(restraint.Gradient, 0);
        restraint.Loss = Dense.Dot(move, restraint.Gradient);
        return restraint;
    }
}
