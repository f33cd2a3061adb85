using Reel.Inference;
using Reel.Passes;

namespace Reel.Methods.Points;

/// <summary>
/// The normal equations in the summaries of a <see cref="PointLikelihood"/>, one for each group of runs. An equation's columns are
/// the slopes of its residual, then its left-hand side, and then the residual.
/// </summary>
/// <param name="summaries">The passes.</param>
/// <param name="weights">As [group][equation].</param>
internal sealed class SlopeSummaries(PointSummary[] summaries, double[][] weights)
{
    private const int OtherColumns = 2;

    public NormalEquations Data => Sum(each => each.Summary.Data.Total(), _ => true);

    public NormalEquations Noise => Sum(each => each.Summary.Noise, _ => true);

    /// <summary>The gradient, less what noise adds to it.</summary>
    public double[] CorrectedGradient => Dense.Subtract(Data.Gradient, Noise.Gradient);

    public NormalEquations[] ByEquation =>
        [.. Equations.Select(equation => Sum(each => each.Summary.Data.Total(), other => other == equation))];

    public double Dropped => summaries.Select(each => each.Summary.Data.Total()).Sum(total => Equations.Sum(e => total.Dropped(0, e)));

    /// <summary>The gradient of each zone.</summary>
    public double[][] Zones =>
    [
        .. from own in summaries.Zip(weights)
           from block in Enumerable.Range(0, Summary.MostBlocks)
           let zone = Normal(own.First.Summary.Data, block, own.Second, _ => true)
           where zone.Rows > 0
           select zone.Gradient,
    ];

    /// <summary>The scores of draws of the noise, the mean of whose squares is their covariance.</summary>
    public double[][] Draws
    {
        get
        {
            (double[] Scores, double[] Weights)[] all =
            [
                .. from own in summaries.Zip(weights)
                   from draw in own.First.Scores
                   where draw.Any(score => score != 0)
                   select (draw, own.Second),
            ];
            return Array.ConvertAll(all, draw =>
            {
                int width = draw.Scores.Length / draw.Weights.Length;
                double[] sum = new double[width - OtherColumns];
                foreach (int equation in Equations)
                {
                    Dense.AddScaled(sum, Math.Sqrt(all.Length) * draw.Weights[equation], draw.Scores.AsSpan(equation * width));
                }

                return sum;
            });
        }
    }

    private IEnumerable<int> Equations => Enumerable.Range(0, weights[0].Length);

    /// <summary>Weights each row by the variance of its noise; or without noise, by the mean square of its left-hand side.</summary>
    public static SlopeSummaries Weighted(PointSummary[] summaries, bool byNoise) => new(summaries, Array.ConvertAll(summaries, each =>
    {
        Summary total = each.Summary.Data.Total();
        double Squares(int e) => byNoise ? each.Summary.Noise.Gram(0, e)[^1] : LeftSquares(total, 0, e);
        return total.Columns.Select((_, e) => Squares(e) > 0 ? total.Rows(0, e) / Squares(e) : 0).ToArray();
    }));

    /// <summary>Other passes under the same weights.</summary>
    public SlopeSummaries With(PointSummary[] others) => new(others, weights);

    private static double LeftSquares(Summary summary, int block, int equation) =>
        summary.Gram(block, equation)[^(summary.Columns[equation] + OtherColumns)];

    private static NormalEquations Normal(Summary summary, int block, double[] own, Func<int, bool> counts)
    {
        int width = summary.Columns[0], size = width - OtherColumns;
        NormalEquations normal = new(size);
        foreach ((int equation, double weight) in own.Index().Where(each => each.Item > 0 && counts(each.Index)))
        {
            Span<double> gram = summary.Gram(block, equation);
            for (int i = 0; i < size; i++)
            {
                Dense.AddScaled(normal.Hessian.AsSpan(i * size, size), weight, gram[(i * width)..]);
            }

            Dense.AddScaled(normal.Gradient, weight, gram[^width..]);
            normal.Loss += weight * gram[^1];
            normal.Signal += weight * LeftSquares(summary, block, equation);
            normal.Rows += summary.Rows(block, equation);
        }

        return normal;
    }

    private NormalEquations Sum(Func<PointSummary, Summary> part, Func<int, bool> counts) =>
        NormalEquations.Sum([.. summaries.Zip(weights, (each, own) => Normal(part(each), 0, own, counts))]);
}
