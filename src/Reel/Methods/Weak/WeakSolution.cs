using Reel.Inference;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>
/// A fit of the weak form, with what its noise does to it. Noise in the features adds its own Gram matrix N to the data's, which
/// shrinks the values towards zero; so the loss that is minimised is that of the data less that of N.
/// </summary>
internal sealed class WeakSolution : IObjective
{
    /// <summary>The share of the correction itself that counts as an error.</summary>
    private const double Doubt = 0.15;

    /// <summary>Neighbouring windows overlap, so along each axis this many count as one.</summary>
    private const double Overlap = 1.7;

    private readonly SummaryObjective data, noise;
    private readonly Summary noises;
    private readonly Solution plain;
    private readonly double share, level, offset;
    private readonly bool isNoise;
    private readonly int rank;

    /// <summary><paramref name="plain"/> is the least-squares solution; <paramref name="noises"/> is a <see cref="WeakSummary.Noise"/>.</summary>
    public WeakSolution(Solution plain, Summary noises, int rank)
    {
        (this.plain, this.noises, this.rank, data) = (plain, noises, rank, plain.Objective);
        noise = data.Alike(noises);
        (NormalEquations own, NormalEquations added) = (data.Linearise(plain.Values), noise.Linearise(plain.Values));

        // Roughness that the model explains is no noise.
        level = added.Loss > 0 ? Math.Min(1, 2.5 * own.Loss / added.Loss) : 0;
        isNoise = plain.Residuals.Zip(noise.Residuals(plain.Values)).All(pair => pair.First > 0.5 * pair.Second);
        (share, offset) = (isNoise ? Math.Min(1, Estimate.MostNoise / LargestShare(added, own)) : 0, 2 * added.Loss);
        Minimum corrected = share > 0 && plain.Converged ? new LevenbergMarquardt(this, data.Scalars) { Far = false, Steps = 30, Tolerance = 1e-12 }.Minimise(plain.Values) : new(plain.Values, 0, false);
        Solution = corrected.Converged ? new(data, corrected.Values, true) : plain;
        Noises = noise.Residuals(Solution.Values);
    }

    public Solution Solution { get; }

    /// <summary>By equation, the share of the rate that noise alone would leave unexplained.</summary>
    public double[] Noises { get; }

    /// <summary>True if some combination of terms is mostly noise.</summary>
    public bool IsSwamped => isNoise && share < 1;

    /// <summary>The geometric mean of the equations' losses, each over what its noise explains.</summary>
    public double Excess => Math.Exp(2 * Solution.Residuals.Zip(Noises, (left, noisy) => Math.Log(Math.Max(left, Solution.Rounding) / Math.Max(noisy, Solution.Rounding))).Average());

    /// <summary>How far the logarithm of <see cref="Excess"/> strays by chance.</summary>
    public double Chance => 2 / Math.Sqrt(Math.Max(1, Solution.Rows.Sum() / Math.Pow(Overlap, rank + 1)));

    /// <summary>By scalar, the error that the correction may have left.</summary>
    public double[] Bias => [.. Solution.Values.Zip(plain.Values, (after, before) => Math.Abs(after - before) * (share > 0 ? Doubt + (1 / share) - 1 : 0))];

    public double Loss(double[] values) => data.Loss(values) - (share * noise.Loss(values)) + offset;

    public NormalEquations Linearise(double[] values)
    {
        NormalEquations normal = data.Linearise(values);
        normal.Subtract(share, noise.Linearise(values));
        normal.Loss += offset;
        return normal;
    }

    /// <summary>H⁻¹·Cov(Jᵀr)·H⁻¹ for the unknowns numbered in <paramref name="free"/>, from the noise alone.</summary>
    public double[] NoiseCovariance(int[] free)
    {
        NormalEquations normal = Linearise(Solution.Values);
        Root root = new(Dense.Part(normal.Hessian, normal.Size, free), free.Length);
        double[][] moves = [.. data.Pulls(Solution.Values).Select(pull => root.Solve([.. free.Select(i => pull[i])]))];
        int last = noises.Columns.Length - 1;
        double draws = noises.Rows(0, last), scale = level * draws / Math.Max(draws - 4, 1);
        double[] covariance = new double[free.Length * free.Length], mixed = new double[free.Length];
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

    /// <summary><paramref name="bias"/> is the discretisation's, by scalar. What the noise does not explain is judged by the blocks' jackknife.</summary>
    public Estimate Conclude(Discretisation discretisation, double[]? bias, Remarks remarks)
    {
        Estimate estimate = Estimate.Of(Solution, discretisation, remarks);
        NormalEquations added = noise.Linearise(Solution.Values);
        double explained = Math.Exp(3 * Chance), unexplained = !isNoise ? 1 : Math.Max(0, 1 - (explained * added.Loss / data.Loss(Solution.Values)));
        Diagnostics.CheckMisfit(
            data.Split.System,
            [.. Solution.Residuals.Zip(Noises, (left, noisy) => Math.Sqrt(Math.Max(0, (left * left) - (1.5 * explained * noisy * noisy))))],
            " beyond the noise",
            "a term is missing, or the boundaries are wrong, or the frames are far apart (use --method trajectory)",
            remarks);
        if (IsSwamped)
        {
            remarks.Warn("some terms are mostly noise even after smoothing, so the values may be further off than their error bars; "
                + "give more frames, hold a parameter with --fix, or use --method trajectory");
        }

        foreach (NormalEquations block in estimate.Blocks)
        {
            block.Subtract(share * block.Rows / Solution.Rows.Sum(), added);
        }

        return estimate with
        {
            Bias = [.. Bias.Select((own, i) => double.Hypot(own, Math.Max(bias?[i] ?? 0, 0.1 * Solution.Rounding * Math.Abs(Solution.Values[i]))))],
            Noise = isNoise ? (added, 1 - share) : null,
            Covariance = free => unexplained > 0
                ? [.. NoiseCovariance(free).Zip(Jackknife.Covariance(estimate.Blocks, free), (noisy, scatter) => noisy + (unexplained * scatter))]
                : NoiseCovariance(free),
        };
    }

    /// <summary>The largest eigenvalue of whole⁻¹·part, by the power method.</summary>
    private static double LargestShare(NormalEquations part, NormalEquations whole)
    {
        Root root = new(whole.Hessian, whole.Size, 1e-11);
        double[] mode = [.. Enumerable.Range(0, whole.Size).Select(i => whole.Diagonal(i) > 0 ? (1 + Hashing.Uniform((ulong)i)) / Math.Sqrt(whole.Diagonal(i)) : 0)];
        double largest = 0;
        for (int step = 0; step < 12; step++)
        {
            double[] before = mode;
            mode = root.Solve([.. part.Hessian.Chunk(whole.Size).Select(row => Dense.Dot(row, before))]);
            double size = Dense.Quadratic(whole.Hessian, mode);
            if (!double.IsNormal(size))
            {
                break;
            }

            largest = Dense.Quadratic(part.Hessian, mode) / size;
            mode = Array.ConvertAll(mode, entry => entry / Math.Sqrt(Math.Abs(size)));
        }

        return Math.Max(largest, double.Epsilon);
    }
}
