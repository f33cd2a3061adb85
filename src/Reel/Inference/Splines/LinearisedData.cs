using Reel.Kernels;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// What data say of a <see cref="ParameterVector"/> near its values. The residuals r are weighted to a variance of
/// about 1, and J is their derivative. A score is what an error e in the residuals adds to the gradient: Jᵀe.
/// </summary>
/// <param name="Normal">JᵀJ, Jᵀr and the loss.</param>
internal sealed record LinearisedData(NormalEquations Normal)
{
    /// <summary>
    /// ‖r‖² at any values on the same knots, with these weights; NaN where the model is undefined. Null if the weights were
    /// too many to keep.
    /// </summary>
    public Func<ParameterVector, double>? Loss { get; init; }

    /// <summary>What noise in the data adds to the normal equations through J, if it adds anything.</summary>
    public NormalEquations? Noise { get; init; }

    /// <summary>True if the residuals have independent noise of their own, whose scores have the covariance JᵀJ.</summary>
    public bool IsIndependent { get; init; }

    /// <summary>The scores of random draws of any other noise.</summary>
    public IReadOnlyList<double[]> Draws { get; init; } = [];

    /// <summary>The scores of what the discretisation is estimated to get wrong.</summary>
    public IReadOnlyList<double[]> Biases { get; init; } = [];

    /// <summary>The residuals' own scores, by nearly independent group.</summary>
    public IReadOnlyList<double[]> Groups { get; init; } = [];

    /// <summary>The groups' scatter counts only beyond this variance of the residuals, which noise alone would not reach.</summary>
    public double NoiseVariance { get; init; }

    /// <summary>The residuals' variance is taken to be at least this.</summary>
    public double LeastVariance { get; init; }

    /// <summary>How many residuals count as one, where they are correlated in a way that <see cref="Draws"/> do not show.</summary>
    public double Redundancy { get; init; } = 1;

    /// <summary>The most threads for the algebra.</summary>
    public int Threads { get; init; } = 1;

    /// <summary>The least-squares problem that is solved: free of <see cref="Noise"/>. Its loss means nothing.</summary>
    public NormalEquations Corrected => corrected ?? Normal;

    private NormalEquations? corrected;

    public static double[] Times(double[] matrix, double[] x) =>
        [.. x.Select((_, row) => Lines.Dot(x, matrix.AsSpan(row * x.Length)))];

    /// <summary>The loss after a step, if the residuals are linear.</summary>
    public double LossAfter(double[] step) =>
        Normal.Loss + (2 * Lines.Dot(Normal.Gradient, step)) + Lines.Dot(step, Times(Normal.Hessian, step));

    /// <summary>The share of noise in the terms, as a mean over the directions that a covariance leaves free.</summary>
    public double NoiseShare(double[] covariance) =>
        Noise is null ? 0 : Lines.Dot(covariance, Noise.Hessian) / Lines.Dot(covariance, Normal.Hessian);

    /// <summary>The same in one direction.</summary>
    public double NoiseShareAlong(double[] direction) => NoiseShare([.. direction.SelectMany(a => direction.Select(b => a * b))]);

    /// <summary>The same without any prior.</summary>
    public double NoiseShare() => NoiseShare(new Cholesky(Normal.Hessian, Normal.Size, tolerance: NullSpace.Tied).Inverse());

    /// <summary>
    /// With H the Hessian and N the noise's share of it, the gradient without the noise's share has the slope A = H − N,
    /// which need not be positive. Multiplying it by A(H + N)⁻¹ keeps its root, and gives a Hessian that is positive,
    /// and near 0 in the directions that are mostly noise.
    /// </summary>
    public LinearisedData WithoutNoise()
    {
        if (Noise is null)
        {
            return this;
        }

        int size = Normal.Size;
        Cholesky whole = new([.. Normal.Hessian.Zip(Noise.Hessian, (own, added) => own + added)], size, tolerance: Identifiability.Null);
        double[][] slopes =
            [.. Normal.Hessian.Zip(Noise.Hessian, (own, added) => own - added).Chunk(size).Select(row => whole.Whiten(row))];
        double[] Map(double[] score) =>
            whole.Whiten(score) is var white ? Array.ConvertAll(slopes, row => Lines.Dot(row, white)) : [];

        NormalEquations free = new(size);
        Map([.. Normal.Gradient.Zip(Noise.Gradient, (own, added) => own - added)]).CopyTo(free.Gradient, 0);
        for (int i = 0; i < size; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                free.Hessian[(i * size) + j] = free.Hessian[(j * size) + i] = Lines.Dot(slopes[i], slopes[j]);
            }
        }

        return this with
        {
            corrected = free,
            Draws = [.. Draws.Select(Map)],
            Biases = [.. Biases.Select(Map)],
            Groups = [.. Groups.Select(Map)]
        };
    }
}
