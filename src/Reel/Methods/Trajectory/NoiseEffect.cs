using Reel.Inference;
using Reel.Numerics;
using Reel.Passes;
using Reel.Simulation;

namespace Reel.Methods.Trajectory;

/// <summary>
/// What noise does to a trajectory fit, measured with antithetic replicas: the data with as much noise again, in pairs
/// of opposite sign. A pair's mean repeats what noise adds to the normal equations through the starts, corrections,
/// edges and inputs, and that is taken off. Half its difference is a draw of the gradient's random error.
/// </summary>
internal sealed class NoiseEffect
{
    private const int FewestPairs = 2, MostPairs = 16;

    /// <summary>An evaluation's fixed cost, counted in cells.</summary>
    private const int Overhead = 256;

    /// <summary>A combination of unknowns keeps at least this share of its curvature, though noise may explain it all.</summary>
    private const double LeastSignal = 0.05;

    private readonly List<double[]> draws = [], biases = [];

    /// <summary><paramref name="sizes"/> are the deviations of each field's and input's noise.</summary>
    public NoiseEffect(Job job, ShotFit fit, double[] sizes)
    {
        (Added, Errors) = (new(fit.Unknowns.Length), new double[fit.Rows.Length]);
        double work = fit.Comparison.Work * (fit.Setting.Shooting.Grid.Cells + Overhead) * (1 + fit.Unknowns.Length);
        int pairs = Matters(fit, sizes) ? (int)Math.Clamp(Budget.Work(Budget.CheckSeconds) / (2 * work), FewestPairs, MostPairs) : 0;
        ShotTrial Replica(int number) => new(fit.Values) { Noise = sizes, Replica = number };
        ShotTrial[] trials = [.. Enumerable.Range(0, 2 * pairs).Select(Replica)];
        FrameComparison?[] shaken = pairs == 0 ? [] : new ShotPass(job, fit.Setting, trials, tangents: true, fit.Budget).Run();
        FrameComparison?[][] sound = [.. shaken.Chunk(2).Where(pair => !pair.Contains(null))];
        IsUnknown = pairs > 0 && sound.Length == 0;
        foreach (FrameComparison?[] pair in sound)
        {
            (NormalEquations up, NormalEquations down) = (pair[0]!.Total(fit.Weights), pair[1]!.Total(fit.Weights));
            (double Bias, double Random)[] effects =
                [.. fit.Total.Gradient.Select((own, i) => NoiseReplica.Effect(own, up.Gradient[i], down.Gradient[i]))];
            draws.Add([.. effects.Select(effect => effect.Random)]);
            biases.Add([.. effects.Select(effect => effect.Bias)]);
            Added.Subtract(-0.5 / sound.Length, NormalEquations.Sum([up, down]));
            Added.Subtract(1.0 / sound.Length, fit.Total);
            for (int field = 0; field < Errors.Length; field++)
            {
                double own = fit.Comparison.Errors[field];
                Errors[field] += NoiseReplica.Effect(own, pair[0]!.Errors[field], pair[1]!.Errors[field]).Bias / sound.Length;
            }
        }

        Corrected = new(Added.Size);
        Corrected.Subtract(-1, fit.Total);
        Dense.AddScaled(Corrected.Gradient, -1, Added.Gradient);
        TakeOffCurvature(Corrected.Hessian);
    }

    /// <summary>What noise adds to the normal equations.</summary>
    public NormalEquations Added { get; }

    /// <summary>The fit's normal equations without that.</summary>
    public NormalEquations Corrected { get; }

    /// <summary>What noise adds to each field's squared errors.</summary>
    public double[] Errors { get; }

    public int Pairs => draws.Count;

    /// <summary>True if noise matters, but every replica blew up.</summary>
    public bool IsUnknown { get; }

    /// <summary>True if noise of these sizes, one for each array, is worth replicas.</summary>
    public static bool Matters(ShotFit fit, double[] sizes)
    {
        // With noise at a share s of the change, the bias goes as s² and the error bar as s/√rows, so many rows tolerate less.
        double Faint(int field) =>
            fit.Setting.Shooting.Shots.Changes[field] * Math.Min(Tolerances.Slight, 1 / Math.Sqrt(fit.Rows[field]));
        bool InField(double variance, int field) => sizes[field] > Math.Max(Faint(field), Significance.Negligible * Math.Sqrt(variance));
        return fit.Comparison.Variances.Where(InField).Any() || sizes.Skip(fit.Rows.Length).Any(input => input > 0);
    }

    /// <summary>The covariance of the unknowns <paramref name="free"/>, with that of the correction itself.</summary>
    public double[] Covariance(int[] free)
    {
        PivotedCholesky root = new(Dense.Part(Corrected.Hessian, Corrected.Size, free), free.Length);
        double[] covariance = new double[free.Length * free.Length];
        void Add(double[] gradient, double weight)
        {
            double[] move = root.Solve([.. free.Select(i => gradient[i])]);
            for (int i = 0; i < free.Length; i++)
            {
                Dense.AddScaled(covariance.AsSpan(i * free.Length, free.Length), weight * move[i], move);
            }
        }

        draws.ForEach(draw => Add(draw, 1.0 / Pairs));
        biases.ForEach(bias => Add([.. bias.Zip(Added.Gradient, (own, mean) => own - mean)], 1.0 / (Pairs * Math.Max(1, Pairs - 1))));
        return covariance;
    }

    /// <summary>Takes off the noise's curvature, in each direction only as far as it leaves some signal.</summary>
    private void TakeOffCurvature(double[] hessian)
    {
        if (Pairs == 0)
        {
            return;
        }

        // With H = RᵀR, the noise's share of each direction is an eigenvalue of R⁻ᵀ·Added·R⁻¹.
        int size = Added.Size;
        PivotedCholesky root = new(hessian, size);
        double[][] duals = [.. root.Rows.Select(row => root.Solve(row))];
        double[] Pushed(double[] x) => [.. Enumerable.Range(0, size).Select(i => Dense.Dot(x, Added.Hessian.AsSpan(i * size)))];
        double[] shares = [.. duals.Select(Pushed).SelectMany(pushed => duals.Select(dual => Dense.Dot(dual, pushed)))];
        for (int at = 0; at < shares.Length; at++)
        {
            // The eigenvalue routine wants symmetry to the last bit.
            shares[at] = shares[(at % duals.Length * duals.Length) + (at / duals.Length)];
        }

        foreach ((double share, double[] mode) in Dense.Eigen(shares, duals.Length))
        {
            double[] direction = new double[size];
            foreach ((double weight, double[] row) in mode.Zip(root.Rows))
            {
                Dense.AddScaled(direction, weight, row);
            }

            for (int i = 0; i < size; i++)
            {
                Dense.AddScaled(hessian.AsSpan(i * size, size), -Math.Clamp(share, 0, 1 - LeastSignal) * direction[i], direction);
            }
        }
    }
}
