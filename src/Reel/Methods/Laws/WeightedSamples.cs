using Reel.Kernels;
using Reel.Methods.Experiments;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Laws;

/// <summary>An experiment's samples as one vector over all its sets, and the weights that compare predictions with them.</summary>
internal sealed class WeightedSamples
{
    /// <summary>No array counts as more precise than this share of its spread.</summary>
    private const double LeastNoise = 1e-9;

    private readonly ExperimentProblem problem;
    private readonly (SampleSet Set, Range Span)[] sets;
    private double[] weights = [];

    /// <param name="problem">The experiment.</param>
    /// <param name="until">Later samples count as missing.</param>
    public WeightedSamples(ExperimentProblem problem, double until = double.PositiveInfinity)
    {
        this.problem = problem;
        Measured = [.. problem.Bound.Sets.SelectMany(set =>
            set.Values.Take(set.Until(until)).Concat(Enumerable.Repeat(double.NaN, set.Values.Length - set.Until(until))))];
        int end = 0;
        sets = [.. problem.Bound.Sets.Select(set => (set, end..(end += set.Values.Length)))];
        Noise = [.. problem.Known.Zip(problem.Spreads, (known, spread) => known ?? spread)];
        Counts = [.. Noise.Select((_, k) => (double)Of(k).Sum(each => Measured[each.Span].Count(value => !double.IsNaN(value))))];
    }

    public double[] Measured { get; }

    /// <summary>By observable, the samples that count.</summary>
    public double[] Counts { get; }

    /// <summary>By observable, what its residuals are divided by.</summary>
    public double[] Noise { get; private set; }

    /// <summary>
    /// By observable, the root mean square of a difference over the samples that count, and over their own deviations.
    /// </summary>
    public double[] Deviations(double[] a, double[] b)
    {
        double[] squares = new double[Noise.Length];
        foreach ((SampleSet set, Range span) in sets)
        {
            for (int k = 0, at = span.Start.Value; k < set.Values.Length; k++, at++)
            {
                squares[set.Observable] += double.IsNaN(Measured[at]) ? 0 : Math.Pow((a[at] - b[at]) / (set.Deviations?[k] ?? 1), 2);
            }
        }

        return [.. squares.Select((sum, k) => Math.Sqrt(sum / Math.Max(1, Counts[k])))];
    }

    /// <summary>By observable, its residuals' deviation, where each array gives up its share of the unknowns.</summary>
    public double[] Scatter(double[] predicted, double freedom)
    {
        double share = Math.Max(1, Counts.Sum() - freedom) / Counts.Sum();
        return [.. Deviations(predicted, Measured).Select((own, k) => Math.Max(own / Math.Sqrt(share), LeastNoise * problem.Spreads[k]))];
    }

    /// <summary>Takes the weights from the residuals of a prediction, and applies them to its <paramref name="slopes"/>.</summary>
    public void Reweigh(double[] predicted, double[][] slopes)
    {
        // The unknowns can fit a handful of samples exactly, and would then trust them ever more.
        double[] shares = [.. Scatter(predicted, 0).Zip(problem.Spreads, (own, spread) => own / spread)];
        double Share(int k) => Counts[k] > slopes.Length + 1 ? shares[k] : shares.Max();
        Noise = [.. problem.Known.Select((known, k) => known ?? (Share(k) * problem.Spreads[k]))];
        weights = [.. sets.SelectMany(each => Measured[each.Span].Select((value, k) =>
            double.IsNaN(value) ? 0 : 1 / (Noise[each.Set.Observable] * (each.Set.Deviations?[k] ?? 1))))];
        foreach (double[] column in slopes)
        {
            for (int k = 0; k < column.Length; k++)
            {
                column[k] = weights[k] == 0 ? 0 : weights[k] * column[k];
            }
        }
    }

    /// <summary>The weights times a − b − less; 0 for a sample that does not count.</summary>
    public double[] Weighted(double[] a, double[]? b = null, double[]? less = null)
    {
        double[] gaps = new double[a.Length];
        for (int k = 0; k < gaps.Length; k++)
        {
            gaps[k] = weights[k] == 0 ? 0 : weights[k] * (a[k] - (b?[k] ?? 0) - (less?[k] ?? 0));
        }

        return gaps;
    }

    /// <summary>The product of two vectors over one of so many <paramref name="stretches"/> of each set.</summary>
    public double DotInStretch(double[] a, double[] b, int stretch, int stretches) => sets.Sum(each =>
    {
        int Edge(int number) => each.Span.Start.Value + (int)((long)each.Set.Values.Length * number / stretches);
        return Lines.Dot(a.AsSpan(Edge(stretch)..Edge(stretch + 1)), b.AsSpan(Edge(stretch)));
    });

    /// <summary>By observable.</summary>
    public ResidualPattern[] Patterns(double[] residuals)
    {
        double[] left = [.. residuals.Select((residual, k) => weights[k] == 0 ? double.NaN : residual)];
        return [.. Noise.Select((_, k) => ResidualPattern.Of(Of(k).Select(each => (each.Set, left[each.Span]))))];
    }

    private IEnumerable<(SampleSet Set, Range Span)> Of(int observable) => sets.Where(each => each.Set.Observable == observable);
}
