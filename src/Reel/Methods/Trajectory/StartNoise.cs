using Reel.Inference;

namespace Reel.Methods.Trajectory;

/// <summary>
/// What the noise in the shots' starts does to a trajectory fit, which no scatter among blocks shows. It is measured with antithetic
/// replicas, which add as much noise again in pairs of opposite sign. A pair's mean move of the values repeats the bias, and half its difference is a draw of their error.
/// </summary>
internal sealed class StartNoise
{
    private const int Pairs = 8;

    /// <summary>Noise below this share of a field's change is not worth the simulations.</summary>
    private const double Faint = 1e-4;

    private readonly List<double[]> draws = [];

    /// <param name="match">The comparison at the best values.</param>
    /// <param name="levels">By field.</param>
    /// <param name="shaken">The same comparison with noise of some sizes added; null if that blows up.</param>
    public StartNoise(FrameComparison match, NoiseLevel[] levels, Func<(double[] Sizes, int Draw), FrameComparison?> shaken)
    {
        NormalEquations total = NormalEquations.Sum(match.Blocks);
        Shift = new double[total.Size];

        // What the model explains is no noise.
        double[] sizes = [.. levels.Select((level, field) => Math.Min(level.Deviation, Math.Sqrt(match.Errors[field] / match.Rows[field])))];
        Root root = new(total.Hessian, total.Size);
        double[]? Move(double sign, int draw) => shaken((Array.ConvertAll(sizes, size => sign * size), draw)) is FrameComparison other ? root.Solve(NormalEquations.Sum(other.Blocks).Gradient) : null;
        if (!sizes.Where((size, field) => size > Faint * Math.Sqrt(match.Changes[field] / match.Rows[field])).Any() || Move(0, 0) is not double[] still)
        {
            return;
        }

        for (int draw = 0; draw < Pairs; draw++)
        {
            if (Move(1, draw) is double[] up && Move(-1, draw) is double[] down)
            {
                draws.Add([.. up.Zip(down, (a, b) => (a - b) / 2)]);
                Dense.AddScaled(Shift, 1.0 / draws.Count, [.. Shift.Select((mean, i) => still[i] - ((up[i] + down[i]) / 2) - mean)]);
            }
        }
    }

    /// <summary>By unknown, the bias.</summary>
    public double[] Shift { get; }

    public double Scatter(int unknown) => Math.Sqrt(Covariance([unknown])[0]);

    /// <summary>The divisor widens the intervals as Student's t does.</summary>
    public double[] Covariance(int[] free) => [.. free.SelectMany(i => free.Select(j => draws.Sum(draw => draw[i] * draw[j]) / Math.Max(1, draws.Count - 2)))];
}
