using Reel.Inference;
using Reel.Numerics;
using Reel.Passes;
using Reel.Simulation;

namespace Reel.Methods.Trajectory;

/// <summary>
/// What noise does to a trajectory fit, measured with antithetic replicas: the data with as much noise again, in pairs
/// of opposite sign. A pair's mean repeats what noise adds to the normal equations through the starts, corrections,
/// edges and inputs, and that is taken off. Half its difference is a draw of the gradient's random error. Distant
/// zones of space draw independently, so on a large picture one pair gives many draws.
/// </summary>
internal sealed class NoiseEffect
{
    private const int MostPairs = 16, LeastZoneCells = 512;

    /// <summary>So many independent draws give an error bar to a quarter.</summary>
    public const int EnoughDraws = 8;

    /// <summary>Errors may have so many times the variance that replicas predict, since the noise's level is known only roughly.</summary>
    private const double Allowance = 2;

    /// <summary>An evaluation's fixed cost, counted in cells.</summary>
    private const int Overhead = 256;

    /// <summary>A combination of unknowns keeps at least this share of its curvature, though noise may explain it all.</summary>
    private const double LeastSignal = 0.05;

    private readonly ShotFit fit;
    private readonly PivotedCholesky curvature;
    private readonly List<(FrameComparison Up, FrameComparison Down)> pairs = [];

    /// <summary><paramref name="sizes"/> are the deviations of each field's and input's noise.</summary>
    public NoiseEffect(Job job, ShotFit fit, double[] sizes)
    {
        (this.fit, curvature) = (fit, new(fit.Total.Hessian, fit.Total.Size));
        int cells = fit.Setting.Shooting.Grid.Cells, zones = 1 << int.Log2(Math.Clamp(cells / LeastZoneCells, 1, Summary.MostBlocks));
        double work = fit.Comparison.Work * (cells + Overhead) * (1 + fit.Unknowns.Length);
        int most = Matters(fit, sizes) ? (int)Math.Clamp(Budget.Work(Budget.CheckSeconds) / (2 * work), 2, MostPairs) : 0;
        int first = Math.Min(most, Math.Max(1, MostPairs / zones));
        void Simulate(int from, int count)
        {
            ShotTrial[] trials =
                [.. Enumerable.Range(2 * from, 2 * count).Select(number => new ShotTrial(fit.Values) { Noise = sizes, Replica = number })];
            FrameComparison?[] found = count == 0 ? [] : new ShotPass(job, fit.Setting, trials, true, fit.Budget) { Zones = zones }.Run();
            pairs.AddRange(found.Chunk(2).Where(pair => !pair.Contains(null)).Select(pair => (pair[0]!, pair[1]!)));
            (Added, Draws) = (MeanAdded(), IndependentDraws(zones));
        }

        Simulate(0, first);

        // One pair cannot tell the error of its own correction, which matters once noise is a fair part of the curvature.
        bool IsDoubtful() => EffectiveDraws < EnoughDraws || (Pairs == 1 && ShareOfCurvature > Significance.Negligible);
        for (int done = first; done < most && IsDoubtful(); done *= 2)
        {
            Simulate(done, Math.Min(done, most - done));
        }

        IsUnknown = most > 0 && Pairs == 0;
        Errors = [.. fit.Comparison.Errors.Select((own, field) =>
            pairs.Sum(pair => NoiseReplica.Effect(own, pair.Up.Errors[field], pair.Down.Errors[field]).Bias / Pairs))];
        Corrected = NormalEquations.Sum([fit.Total]);
        Dense.AddScaled(Corrected.Gradient, -1, Added.Gradient);
        TakeOffCurvature(Corrected.Hessian);
    }

    /// <summary>Random errors of the gradient, whose outer products add up to its covariance.</summary>
    public double[][] Draws { get; private set; } = [];

    /// <summary>What noise adds to the normal equations.</summary>
    public NormalEquations Added { get; private set; } = null!;

    /// <summary>The fit's normal equations without that.</summary>
    public NormalEquations Corrected { get; }

    /// <summary>What noise adds to each field's squared errors.</summary>
    public double[] Errors { get; }

    public int Pairs => pairs.Count;

    /// <summary>True if noise matters, but every replica blew up.</summary>
    public bool IsUnknown { get; }

    /// <summary>How many equal draws would say as much as these (Satterthwaite). A quiet zone says nothing.</summary>
    private double EffectiveDraws => Draws.Length == 0 ? 0 : Math.Pow(Draws.Sum(Size), 2) / Draws.Sum(draw => Math.Pow(Size(draw), 2));

    /// <summary>The noise's share, as a mean over the directions.</summary>
    private double ShareOfCurvature => Dense.Dot(curvature.Inverse(), Added.Hessian) / curvature.Rows.Count;

    /// <summary>The part of each field's squared <paramref name="errors"/> that is beyond what noise adds to them.</summary>
    public static double[] Excess(double[] errors, double[] ofNoise) =>
        [.. errors.Zip(ofNoise, (error, noise) => Math.Max(0, error - (Allowance * Math.Max(0, noise))))];

    /// <summary>
    /// The deviation of each field's and input's noise. What the model explains is no noise, and an input has noise only if
    /// it is plainly white.
    /// </summary>
    public static double[] Sizes(ShotFit fit, NoiseLevel[] inputs) =>
    [
        .. fit.Setting.Denoiser.Deviations.Zip(fit.Comparison.Variances, (deviation, left) => Math.Min(deviation, Math.Sqrt(left))),
        .. inputs.Select(level => level.IsWhite ? level.Deviation : 0),
    ];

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

        Array.ForEach(Draws, draw => Add(draw, 1));
        foreach ((FrameComparison up, FrameComparison down) in pairs)
        {
            Add(Dense.Subtract(AddedBy(up, down).Gradient, Added.Gradient), 1.0 / (Pairs * Math.Max(1, Pairs - 1)));
        }

        return covariance;
    }

    /// <summary>The square of the step that an error of the gradient causes, in units of the loss.</summary>
    private double Size(double[] draw) => Dense.Dot(draw, curvature.Solve(draw));

    private NormalEquations AddedBy(FrameComparison up, FrameComparison down)
    {
        NormalEquations added = new(fit.Total.Size);
        added.Subtract(-0.5, NormalEquations.Sum([up.Total(fit.Weights), down.Total(fit.Weights)]));
        added.Subtract(1, fit.Total);
        return added;
    }

    private NormalEquations MeanAdded()
    {
        NormalEquations mean = new(fit.Total.Size);
        pairs.ForEach(pair => mean.Subtract(-1.0 / Pairs, AddedBy(pair.Up, pair.Down)));
        return mean;
    }

    /// <summary>
    /// Noise that travels further than a zone is wide makes neighbours draw alike. So zones are joined in twos, fours and so on,
    /// wherever that shows a larger variance than chance would (Flyvbjerg and Petersen's blocking).
    /// </summary>
    private double[][] IndependentDraws(int zones)
    {
        double[] Draw(NormalEquations[] up, NormalEquations[] down) =>
            [.. NormalEquations.Sum(up).Gradient.Zip(NormalEquations.Sum(down).Gradient, (a, b) => (a - b) / (2 * Math.Sqrt(Pairs)))];
        var blocks = pairs.ConvertAll(pair => (Up: pair.Up.Blocks(fit.Weights), Down: pair.Down.Blocks(fit.Weights)));
        double[][] Joined(int count) => [.. blocks.SelectMany(pair => pair.Up.Chunk(count).Zip(pair.Down.Chunk(count), Draw))];
        double[][] draws = Joined(1);
        for (int count = 2; count <= zones && Pairs > 0; count *= 2)
        {
            double[][] fewer = Joined(count);
            draws = fewer.Sum(Size) > Tolerances.VarianceRatio(fewer.Length, Significance.Likely) * draws.Sum(Size) ? fewer : draws;
        }

        return draws;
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
