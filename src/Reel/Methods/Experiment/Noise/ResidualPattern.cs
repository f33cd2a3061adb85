using MathNet.Numerics.Distributions;
using Reel.Systems;

namespace Reel.Methods.Experiments;

/// <summary>
/// What is not noise in an observable's residuals. Neighbours in time and in space are compared, singly and as the
/// means of ever longer stretches, which show a misfit that is far below the noise of one sample.
/// </summary>
/// <param name="Significance">The strongest correlation between neighbours, in standard normal deviations.</param>
/// <param name="Share">The share of the residuals' mean square that neighbours have in common, where that is significant.</param>
internal readonly record struct ResidualPattern(double Significance, double Share)
{
    /// <summary>A fit makes about so many tests of an array along each of its axes.</summary>
    private const int Tests = 10;

    /// <summary>A correlation is judged from at least so many pairs.</summary>
    private const int FewestPairs = 8;

    private const int ShortestLine = 4;

    /// <summary>
    /// A fitted offset gives the n values of its line a correlation of −1/(n − 1). A wave that the samples barely resolve
    /// gives more.
    /// </summary>
    private const double Alternating = -0.6;

    /// <summary>A significance that noise reaches along none of the four axes, but for a rare false alarm.</summary>
    public static double Sure { get; } = Inference.Significance.ClearAmong(4 * Tests);

    /// <summary>One that noise reaches in about one fit of twenty, which then costs only a needless search.</summary>
    public static double Suspect { get; } = -Normal.InvCDF(0, 1, 1.0 / (20 * Tests));

    /// <param name="sets">An array's residuals.</param>
    /// <param name="mayAlternate">True if the fit has used up so many samples that it leaves only the quickest part of any noise.</param>
    public static ResidualPattern Of(IEnumerable<(SampleSet Set, double[] Residuals)> sets, bool mayAlternate)
    {
        Dictionary<(int Direction, int Stretch), Pairs> all = [];
        (double squares, double count) = (0, 0);
        foreach ((SampleSet set, double[] residuals) in sets)
        {
            foreach (double residual in residuals)
            {
                (squares, count) = double.IsNaN(residual) ? (squares, count) : (squares + (residual * residual), count + 1);
            }

            int[] shape =
                set.Scattered ? [residuals.Length] : [set.Times.Length, .. set.Positions.Select(places => places.Length)];
            double[] ordered = set.Scattered ? Array.ConvertAll(NearOrder(set), sample => residuals[sample]) : residuals;
            for (int direction = 0; direction < shape.Length; direction++)
            {
                int inner = shape[(direction + 1)..].Aggregate(1, (product, each) => product * each);
                (double[] means, int length) = (ordered, shape[direction]);
                for (int stretch = 1; length >= ShortestLine; stretch *= 2, length /= 2)
                {
                    all[(direction, stretch)] =
                        Compare(means, length, inner, all.GetValueOrDefault((direction, stretch)), out means);
                }
            }
        }

        Pairs[] judged = [.. all.Values.Where(pairs => pairs.Count >= FewestPairs && pairs.Squares > 0)
            .Where(pairs => pairs.Products > 0 || !mayAlternate)];
        return new(
            judged.Select(pairs => pairs.Significance).DefaultIfEmpty().Max(),
            judged.Where(pairs => pairs.Significance > Suspect)
                .Select(pairs => Math.Abs(pairs.Products) / pairs.Count).DefaultIfEmpty().Max() * count / squares);
    }

    /// <summary>Adds the neighbours along one axis to <paramref name="pairs"/>, and averages them two by two.</summary>
    private static Pairs Compare(double[] values, int length, int inner, Pairs pairs, out double[] halved)
    {
        (double count, double products, double squares, double fourths) = pairs;
        halved = new double[values.Length / length * (length / 2)];
        for (int line = 0, next = 0; line < values.Length; line += length * inner)
        {
            for (int k = 0; k + 1 < length; k++)
            {
                for (int at = line + (k * inner), end = at + inner; at < end; at++)
                {
                    (double a, double b) = (values[at], values[at + inner]);
                    double product = a * b;
                    bool whole = !double.IsNaN(product);
                    if (whole)
                    {
                        count++;
                        products += product;
                        squares += 0.5 * ((a * a) + (b * b));
                        fourths += product * product;
                    }

                    if (k % 2 == 0)
                    {
                        halved[next++] = whole ? 0.5 * (a + b) : double.IsNaN(a) ? b : a;
                    }
                }
            }
        }

        return new(count, products, squares, fourths);
    }

    /// <summary>The order of a k-d tree, in which scattered samples that follow one another mostly lie near one another.</summary>
    private static int[] NearOrder(SampleSet set)
    {
        int[] order = [.. Enumerable.Range(0, set.Values.Length)];
        double[][] axes = [.. set.Positions.Append(set.Times).Where(places => places.Any(place => place != places[0]))];
        double[] keys = new double[order.Length];
        void Divide(int first, int count, int depth)
        {
            if (count > 2 && axes.Length > 0)
            {
                for (int k = first; k < first + count; k++)
                {
                    keys[k] = axes[depth % axes.Length][order[k]];
                }

                Array.Sort(keys, order, first, count);
                int half = (int)System.Numerics.BitOperations.RoundUpToPowerOf2((uint)count) / 2;
                Divide(first, half, depth + 1);
                Divide(first + half, count - half, depth + 1);
            }
        }

        Divide(0, order.Length, 0);
        return order;
    }

    private readonly record struct Pairs(double Count, double Products, double Squares, double Fourths)
    {
        /// <summary>Fisher's transform of the correlation. Where the noise is uneven, fewer pairs count.</summary>
        public double Significance
        {
            get
            {
                double correlation = Math.Clamp(Products / Squares, -0.9999, 0.9999);
                double effective = Math.Min(Count, Squares * Squares * (1 + (2 * correlation * correlation)) / Fourths);
                double strength = correlation < Alternating ? -correlation : correlation;
                return Math.Atanh(strength) * Math.Sqrt(Math.Max(0, effective - 3));
            }
        }
    }
}
