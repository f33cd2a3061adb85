using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// The parameters' covariance from how they move when each block is left out, by one Gauss-Newton step. Rows may be
/// correlated in any way within a block, and whatever a projection or a sample adds differs from block to block, so it
/// is counted too.
/// </summary>
internal static class Jackknife
{
    private const int EnoughBlocks = 8;

    /// <summary>
    /// The covariance of the unknowns numbered in <paramref name="free"/>, with the others held. A projection has
    /// <paramref name="kept"/> that share of the rows.
    /// </summary>
    public static double[] Covariance(IReadOnlyList<NormalEquations> blocks, int[] free, double kept = 1)
    {
        NormalEquations[] used = [.. blocks.Where(block => block.Rows > 0)];
        NormalEquations total = NormalEquations.Sum(blocks);
        int size = free.Length, count = used.Length;
        double[] whole = Dense.Part(total.Hessian, total.Size, free), covariance = new double[size * size];
        PivotedCholesky root = new(whole, size);
        PivotedCholesky Without(NormalEquations block) =>
            new([.. whole.Zip(Dense.Part(block.Hessian, block.Size, free), (all, own) => all - own)], size);
        PivotedCholesky[] without = Array.ConvertAll(used, Without);
        double[][] moves =
            [.. used.Select((block, b) => without[b].Solve([.. free.Select(i => block.Gradient[i] - (total.Gradient[i] / count))]))];

        // The second factor widens the intervals as Student's t does.
        double scale = (count - 1.0) / count * (count - 1.0) / Math.Max(count - 3, 0.5);
        double[] mean = [.. Enumerable.Range(0, size).Select(i => moves.Average(move => move[i]))];
        foreach (double[] move in moves)
        {
            Dense.AddScaled(move, -1, mean);
            Dense.AddOuter(covariance, scale, move);
        }

        // With few blocks, or one that alone determines a parameter, the formula for independent rows is added.
        if (count < EnoughBlocks || without.Any(rest => rest.Rows.Count < root.Rows.Count))
        {
            double rows = Math.Min(total.Rows, Math.Max(kept * total.Rows, 4 * size));
            Dense.AddScaled(covariance, total.Loss / Math.Max(rows - size, 0), root.Inverse());
        }

        return covariance;
    }
}
