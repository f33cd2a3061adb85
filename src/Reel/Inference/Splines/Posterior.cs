using Reel.Kernels;
using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>A linear condition that fixes a null direction: <paramref name="Weights"/>·values = <paramref name="Target"/>.</summary>
/// <param name="Weights">One for each unknown.</param>
/// <param name="Target">What their product with the values is held at.</param>
/// <param name="Stiffness">Any serves, since the data do not pull against it. This one suits the size of the other entries.</param>
internal sealed record Constraint(double[] Weights, double Target, double Stiffness)
{
    /// <summary>True for a prior's row, which weighs as one residual does, but no less than its stiffness.</summary>
    public bool IsPrior { get; init; }

    public double StiffnessAt(double scale) => IsPrior ? Math.Max(scale, Stiffness) : Stiffness;

    public double Residual(double[] values) => Lines.Dot(Weights, values) - Target;
}

/// <summary>
/// The minimum of loss + <see cref="Scale"/>·θᵀPθ for linearised data and the priors' precision P, with its errors.
/// </summary>
internal sealed class Posterior
{
    /// <summary>Doubles hold the squares of data, after their stencils, to this share.</summary>
    private const double DataRounding = 1e-22;

    private readonly LinearisedData data;
    private readonly IReadOnlyList<Constraint> constraints;
    private readonly double[] start;
    private readonly int size;

    /// <param name="data">The data.</param>
    /// <param name="start">The values that they were linearised about.</param>
    /// <param name="priors">One for each function.</param>
    /// <param name="constraints">What fixes the null directions, and the rows of the model's own priors.</param>
    /// <param name="scale">The variance that a residual would have if all were independent and said as much.</param>
    public Posterior(LinearisedData data, double[] start, RoughnessPrior[] priors, IReadOnlyList<Constraint> constraints, double scale)
    {
        (this.data, this.start, Priors, this.constraints, Scale, size) = (data, start, priors, constraints, scale, start.Length);
        Normal = NormalEquations.Sum([data.Corrected]);
        Normal.Loss = data.Normal.Loss + Penalty(start);
        (double[] matrix, double[] slope) = (Normal.Hessian, Normal.Gradient);
        foreach (RoughnessPrior prior in priors)
        {
            prior.AddTo(matrix, size, scale);
            prior.AddTimes(slope, scale, start);
        }

        foreach (Constraint each in constraints)
        {
            Dense.AddScaled(slope, each.StiffnessAt(scale) * each.Residual(start), each.Weights);
            Dense.AddOuter(matrix, each.StiffnessAt(scale), each.Weights);
        }

        Cholesky factors = new(matrix, size);
        (Inverse, LogDeterminant) = (factors.Inverse(data.Threads), factors.LogDeterminant);
        double[] step = Array.ConvertAll(factors.Solve(slope), entry => -entry);
        Values = [.. start.Zip(step, (value, change) => value + change)];
        Leverages = Array.ConvertAll(priors, prior => prior.Leverages(Inverse, size, scale));
        ByFunction = Array.ConvertAll(Leverages, each => each.Sum());
        double held = constraints.Sum(each => each.IsPrior ? each.StiffnessAt(scale) * Effect(each.Weights) : 1);
        DegreesOfFreedom = Math.Max(1, ByFunction.Sum() + size - priors.Sum(prior => prior.Count) - held);
        double drawn = data.Draws.Select(Effect).DefaultIfEmpty().Average() / DegreesOfFreedom;
        Overlap = data.Redundancy * ((data.IsIndependent ? 1 : 0) + drawn);

        // A Gram matrix gives the loss after a step only to the rounding of the one before.
        NormalEquations normal = data.Normal;
        double loss = Math.Max(data.LossAfter(step), (10 * Cholesky.Rounding * normal.Loss) + (DataRounding * normal.Signal));
        double left = Math.Max(normal.Rows - (Overlap * DegreesOfFreedom), normal.Rows / (1 + DegreesOfFreedom));
        Variance = Math.Max(data.LeastVariance, loss / left);
        Misfit = (2 * Lines.Dot(data.Corrected.Gradient, step)) + Lines.Dot(step, LinearisedData.Times(data.Corrected.Hessian, step));
        Squares = loss + Penalty(Values);
        Contrasts = Math.Max(1, (normal.Rows / Overlap) - (size - priors.Sum(prior => prior.Rank) - constraints.Count));

        // Where the residuals are not noise, detail that the discretisation's error could have made is no evidence.
        double ofBiases = Variance > data.NoiseVariance ? data.Biases.Sum(Effect) / DegreesOfFreedom : 0;
        LeastScale = Math.Max(data.LeastVariance * Overlap, ofBiases);
    }

    public LinearisedData Data => data;

    public RoughnessPrior[] Priors { get; }

    public double Scale { get; }

    /// <summary>The normal equations at the start, with the priors and the constraints.</summary>
    public NormalEquations Normal { get; }

    /// <summary>The best values, if they had no bounds.</summary>
    public double[] Values { get; }

    /// <summary>Of the Hessian with the priors and the constraints.</summary>
    public double[] Inverse { get; }

    public double LogDeterminant { get; }

    /// <summary>For each function, the share of each coefficient that the data determine.</summary>
    public double[][] Leverages { get; }

    /// <summary>The effective number of each function's coefficients.</summary>
    public double[] ByFunction { get; }

    /// <summary>The effective number of all unknowns.</summary>
    public double DegreesOfFreedom { get; }

    /// <summary>How many residuals say as much as one independent one.</summary>
    public double Overlap { get; }

    /// <summary>Of a residual at the best values.</summary>
    public double Variance { get; }

    /// <summary>The loss and the penalty together, at the best values.</summary>
    public double Squares { get; }

    /// <summary>The degrees of freedom of <see cref="Squares"/>: the independent residuals, less the unknowns without a prior.</summary>
    public double Contrasts { get; }

    /// <summary>What a stated noise, or the error of the discretisation, sets below the scale.</summary>
    public double LeastScale { get; }

    /// <summary>The likeliest scale, if the priors keep their weight beside the data's.</summary>
    public double BestScale => Math.Max(LeastScale, Squares / Contrasts);

    /// <summary>What doubt about the smoothness adds to <see cref="Scale"/>·<see cref="Inverse"/>, row-major; null for nothing.</summary>
    public double[]? SmoothnessDoubt { get; init; }

    /// <summary>True if the residuals are near what a Gram matrix can resolve.</summary>
    public bool IsExact => Variance * data.Normal.Rows < Solution.Perfect * Solution.Perfect * data.Normal.Signal;

    /// <summary>The change of the corrected loss from the start to the best values.</summary>
    public double Misfit { get; }

    public Covariance Covariance => field ??= new(NoiseCovariance())
    {
        Groups = Variance > data.NoiseVariance ? [.. data.Groups.Select(Solve)] : [],
        Biases = [.. data.Biases.Select(Solve)],
        Priors = [.. constraints.Where(each => each.IsPrior)
            .Select(each => Array.ConvertAll(Solve(each.Weights), entry => each.StiffnessAt(Scale) * entry))],
        Root = Root,
        Freedom = _ => BestScale > LeastScale ? Contrasts : double.PositiveInfinity,
    };

    /// <summary>
    /// Data without noise leave only systematic residuals, such as their own solver's, which no number of rows averages out. As
    /// much again may have gone into the values, in any direction, so a 95% band spans the most that this can do to each.
    /// </summary>
    public Covariance CovarianceWithoutNoise
    {
        get
        {
            double absorbed = Variance * data.Normal.Rows / Math.Pow(Significance.Quantile(), 2);
            (BilinearForm own, BilinearForm added) = (Covariance.Noise, Covariance.Of(Inverse, size, absorbed).Noise);
            return Covariance with { Noise = (a, b) => own(a, b) + added(a, b) };
        }
    }

    /// <summary>The fit to the same data under other priors.</summary>
    public Posterior With(RoughnessPrior[] priors, double scale, double[]? smoothnessDoubt = null) =>
        new(data, start, priors, constraints, scale) { SmoothnessDoubt = smoothnessDoubt };

    /// <summary>What the priors add to the loss.</summary>
    public double Penalty(double[] values) => (Scale * Priors.Sum(prior => prior.Product(values, values)))
        + constraints.Where(each => each.IsPrior).Sum(each => each.StiffnessAt(Scale) * Math.Pow(each.Residual(values), 2));

    /// <summary>The square of a step's length, in error bars.</summary>
    public double Length(double[] step) => Lines.Dot(step, LinearisedData.Times(Normal.Hessian, step)) / Scale;

    /// <summary>The best values within limits.</summary>
    public double[] Within(Interval[] limits) =>
        Values.Zip(limits).All(each => each.First >= each.Second.Lower && each.First <= each.Second.Upper)
            ? Values
            : new BoundedQuadratic(ProfileMatrix.Of(Normal.Hessian, size), Normal.Gradient, start, limits).Minimise().Values;

    /// <summary>Minus the shift of the values by a score.</summary>
    public double[] Solve(double[] score) => LinearisedData.Times(Inverse, score);

    /// <summary>
    /// How far a score moves the values, in the bands of the residuals alone, as a root mean square over the degrees of freedom.
    /// </summary>
    public double Shift(double[] score) => Math.Sqrt(Effect(score) / (Variance * Overlap * DegreesOfFreedom));

    /// <summary>The square of the step that a score causes, in units of the loss.</summary>
    public double Effect(double[] score) => Lines.Dot(score, Solve(score));

    /// <summary>The factor of Σ with the doubt about the smoothness, and without what the constraints hold.</summary>
    private List<double[]> Root()
    {
        double[] matrix = [.. Inverse.Select((entry, at) => entry + (SmoothnessDoubt?[at] / Scale ?? 0))];
        foreach (Constraint each in constraints)
        {
            Dense.AddOuter(matrix, -each.StiffnessAt(Scale), Solve(each.Weights));
        }

        return new PivotedCholesky(matrix, size, Identifiability.Null).Rows;
    }

    /// <summary>How a weighted sum of the values answers to a score.</summary>
    private double[] Response(ReadOnlySpan<(int Index, double Value)> weights)
    {
        double[] response = new double[size];
        foreach ((int unknown, double weight) in weights)
        {
            Dense.AddScaled(response, weight, Inverse.AsSpan(unknown * size));
        }

        return response;
    }

    /// <summary>
    /// The covariance of two weighted sums, from the noise and from the smoothing. The second is the bias that the prior
    /// expects, so that a band covers the true function and not only its smoothed image (Wahba).
    /// </summary>
    private BilinearForm NoiseCovariance()
    {
        // With Σ the inverse, independent noise gives Σ·JᵀJ·Σ = Σ − smoothing − what the constraints hold.
        double variance = data.Redundancy * (data.IsIndependent ? Scale / Overlap : Variance);
        double independent = data.IsIndependent ? variance : 0;
        BilinearForm whole = Covariance.Of(Inverse, size).Noise;
        (double Weight, double[] Shift)[] terms =
        [
            .. data.Draws.Select(draw => (variance / data.Draws.Count, Solve(draw))),
            .. constraints.Select(each => (-independent * each.StiffnessAt(Scale), Solve(each.Weights))),
        ];
        double Smoothing(ReadOnlySpan<(int Index, double Value)> a, ReadOnlySpan<(int Index, double Value)> b)
        {
            double[] first = Response(a), second = a == b ? first : Response(b);
            return Scale * Priors.Sum(prior => prior.Product(first, second));
        }

        // The doubt is that of independent noise, so it widens each error by a factor, whatever its source.
        BilinearForm? doubt = SmoothnessDoubt is null ? null : Covariance.Of(SmoothnessDoubt, size).Noise;
        double Widening(ReadOnlySpan<(int Index, double Value)> a) =>
            doubt?.Invoke(a, a) is > 0 and double added ? 1 + (added / (Scale * whole(a, a))) : 1;
        return (a, b) =>
        {
            double sum = (independent * whole(a, b)) + (independent == Scale ? 0 : (Scale - independent) * Smoothing(a, b));
            foreach ((double weight, double[] shift) in terms)
            {
                sum += weight * Covariance.Move(a, shift) * Covariance.Move(b, shift);
            }

            return (a.SequenceEqual(b) ? Math.Max(0, sum) : sum) * Math.Sqrt(Widening(a) * Widening(b));
        };
    }
}
