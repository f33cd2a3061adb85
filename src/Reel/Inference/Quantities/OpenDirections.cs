using Reel.Numerics;

namespace Reel.Inference;

/// <summary>The directions in which the unknowns can move without changing the fit.</summary>
/// <param name="Vectors">Each has an entry for every unknown.</param>
/// <param name="Accuracy">The share of an entry by which it may be off.</param>
internal sealed record OpenDirections(double[][] Vectors, double Accuracy)
{
    /// <summary>The accuracy where the directions belong to the very values at which they are used, and where they do not.</summary>
    public const double Exact = Tolerances.Precise, Rough = 0.02;

    public static OpenDirections None { get; } = new([], Exact);

    /// <summary>One for each dependent row.</summary>
    public static OpenDirections Of(ProfileMatrix hessian, Cholesky factors) =>
        new(Array.ConvertAll(factors.Dependent, row => Cleaned(factors.NullVector(row), i => hessian[i, i])), Exact);

    /// <summary>One for each unknown that is not <paramref name="free"/>, with the free ones following it.</summary>
    public static OpenDirections Of(NormalEquations normal, int[] free)
    {
        Lazy<Cholesky> factors = new(() => new(normal.Hessian, normal.Size, held: i => !free.Contains(i)));
        double[] Following(int lead) =>
            [.. factors.Value.Solve(normal.Hessian.AsSpan(lead * normal.Size, normal.Size)).Select((move, i) => i == lead ? 1 : -move)];
        return new([.. Enumerable.Range(0, normal.Size).Except(free).Select(lead => Cleaned(Following(lead), normal.Diagonal))], Rough);
    }

    /// <summary>True if a weighted sum of some unknowns moves along no direction.</summary>
    public bool Spare((int Index, double Value)[] weights) => Vectors.All(vector =>
        Math.Abs(Covariance.Move(weights, vector)) <= Accuracy * weights.Sum(weight => Math.Abs(weight.Value * vector[weight.Index])));

    /// <summary>A vector without the entries that are rounding, by what each alone would do to the loss.</summary>
    private static double[] Cleaned(double[] vector, Func<int, double> curvature)
    {
        double[] effects = [.. vector.Select((entry, i) => Math.Abs(entry) * Math.Sqrt(Math.Max(0, curvature(i))))];
        double least = Solution.Perfect * effects.Max();
        return [.. vector.Select((entry, i) => effects[i] < least ? 0 : entry)];
    }
}
