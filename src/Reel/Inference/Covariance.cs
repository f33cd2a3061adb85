namespace Reel.Inference;

/// <summary>The covariance of two weighted sums of the unknowns.</summary>
internal delegate double BilinearForm(ReadOnlySpan<(int Index, double Value)> first, ReadOnlySpan<(int Index, double Value)> second);

/// <summary>
/// The errors of a fit's unknowns, for every method. A weighted sum w·θ, such as one parameter or a function's value at a
/// point, has the variance max(noise, sandwich) + Σ (w·bias)². A shift is how far some error moves all the unknowns.
/// </summary>
/// <param name="Noise">The covariance that the method's model of the noise gives. Correlations are those of this part.</param>
internal sealed record Covariance(BilinearForm Noise)
{
    /// <summary>
    /// The shift by each nearly independent group of the residuals themselves. Their scatter is the sandwich estimate, which
    /// holds whatever the noise is like within a group.
    /// </summary>
    public IReadOnlyList<double[]> Groups { get; init; } = [];

    /// <summary>The sandwich estimate counts only where it exceeds the noise's variance by this factor.</summary>
    public double Margin { get; init; } = 1;

    /// <summary>The shift by each error that no scatter shows, such as a mesh's.</summary>
    public IReadOnlyList<double[]> Biases { get; init; } = [];

    /// <summary>The degrees of freedom behind an unknown's variance in <see cref="Noise"/>; infinite if the noise is known.</summary>
    public Func<int, double> Freedom { get; init; } = _ => double.PositiveInfinity;

    /// <summary>That of a row-major matrix, times a scale.</summary>
    public static Covariance Of(double[] matrix, int size, double scale = 1) => new((first, second) =>
    {
        double sum = 0;
        foreach ((int i, double a) in first)
        {
            foreach ((int j, double b) in second)
            {
                sum += a * b * matrix[(i * size) + j];
            }
        }

        return scale * sum;
    });

    public Covariance WithBiases(params double[][] shifts) => this with { Biases = [.. Biases, .. shifts] };

    /// <summary>The standard error of a weighted sum, from every source.</summary>
    public double Error((int Index, double Value)[] weights) => Math.Sqrt(Variance(weights) + SquaredBias(weights));

    /// <summary>Half an unknown's 95% interval, with Student's allowance for a variance that is itself estimated.</summary>
    public double HalfWidth(int unknown)
    {
        (int, double)[] weights = [(unknown, 1)];
        double variance = Variance(weights);
        double freedom = Math.Min(Freedom(unknown), variance > Noise(weights, weights) ? Groups.Count - 1 : double.PositiveInfinity);
        return Math.Sqrt(
            (Math.Pow(Significance.Quantile(freedom), 2) * variance) + (Math.Pow(Significance.Quantile(), 2) * SquaredBias(weights)));
    }

    private static double Move((int Index, double Value)[] weights, double[] shift) =>
        weights.Sum(weight => weight.Value * shift[weight.Index]);

    private double SquaredBias((int Index, double Value)[] weights) => Biases.Sum(shift => Math.Pow(Move(weights, shift), 2));

    private double Variance((int Index, double Value)[] weights)
    {
        double variance = Noise(weights, weights);
        if (Groups.Count <= 1)
        {
            return variance;
        }

        double[] moves = [.. Groups.Select(shift => Move(weights, shift))];
        double mean = moves.Average();
        double sandwich = moves.Sum(move => (move - mean) * (move - mean)) * moves.Length / (moves.Length - 1);
        return sandwich > Margin * variance ? sandwich : variance;
    }
}
