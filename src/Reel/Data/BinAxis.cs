namespace Reel.Data;

/// <summary>
/// An axis whose points are averaged in bins, and the weights that turn those means back into values at the bins' centres.
/// A mean differs from the value at the centre by about H²/24 times the curvature, for a bin of width H, and that would bias
/// every nonlinear term. The weights are exact for polynomials of degree four, and so leave an error of order H⁶ on an even axis.
/// </summary>
internal sealed class BinAxis
{
    /// <summary>The bins that each value is made from.</summary>
    private const int Reach = 5;

    private readonly int taps;
    private readonly bool periodic;
    private readonly double[][] weights;

    /// <param name="points">In order. Any that do not fill the last bin are left out.</param>
    /// <param name="width">The points in a bin.</param>
    /// <param name="periodic">True for an even axis that wraps around.</param>
    public BinAxis(double[] points, int width, bool periodic = false)
    {
        Centres = [.. points.Chunk(width).Where(bin => bin.Length == width).Select(bin => bin.Average())];
        taps = Math.Min(Reach, Centres.Length);
        this.periodic = periodic && taps == Reach;
        weights = [.. Centres.Select((_, bin) => width == 1
            ? Plain(bin)
            : Solve(points, width, this.periodic ? Reach / 2 : bin))];
    }

    public double[] Centres { get; }

    /// <summary>The weights of a bin's value, which apply to the means of <see cref="Source"/>.</summary>
    public double[] Weights(int bin) => weights[bin];

    /// <summary>The bin that a weight applies to. Near the ends of an axis that does not wrap, all lie to one side.</summary>
    public int Source(int bin, int tap) =>
        periodic ? (bin - (Reach / 2) + tap + Centres.Length) % Centres.Length
            : Math.Clamp(bin - (taps / 2), 0, Centres.Length - taps) + tap;

    /// <summary>
    /// Values at the centres, from means whose neighbours along this axis lie <paramref name="stride"/> apart.
    /// </summary>
    public double[] Sharpened(double[] means, int stride)
    {
        var values = new double[means.Length];
        Sharpen(means, stride, values);

        // Beside a missing value, the mean is the best that is known.
        for (int cell = 0; cell < values.Length; cell++)
        {
            values[cell] = double.IsNaN(values[cell]) ? means[cell] : values[cell];
        }

        return values;
    }

    /// <summary>As <see cref="Sharpened"/>, but a missing mean spoils the values that are made from it.</summary>
    public void Sharpen(ReadOnlySpan<double> means, int stride, Span<double> values)
    {
        values.Clear();
        for (int start = 0; start < means.Length; start += stride * Centres.Length)
        {
            for (int bin = 0; bin < Centres.Length; bin++)
            {
                var to = values.Slice(start + (bin * stride), stride);
                for (int tap = 0; tap < taps; tap++)
                {
                    var from = means.Slice(start + (Source(bin, tap) * stride), stride);
                    double weight = weights[bin][tap];
                    for (int i = 0; i < to.Length; i++)
                    {
                        to[i] += weight * from[i];
                    }
                }
            }
        }
    }

    /// <summary>The weights that leave a mean as it is.</summary>
    private double[] Plain(int bin) => [.. Enumerable.Range(0, taps).Select(tap => Source(bin, tap) == bin ? 1.0 : 0)];

    /// <summary>Solves Σ w[tap]·mean((x − centre)^k over that tap's bin) = 0^k, for k below the number of taps.</summary>
    private double[] Solve(double[] points, int width, int bin)
    {
        int first = Math.Clamp(bin - (taps / 2), 0, Centres.Length - taps);
        double span = Centres[first + taps - 1] - Centres[first];
        if (taps < 3 || !(span > 0))
        {
            return Plain(bin);
        }

        var rows = new double[taps][];
        for (int k = 0; k < taps; k++)
        {
            double Moment(int other) =>
                points.Skip(other * width).Take(width).Average(x => Math.Pow((x - Centres[bin]) / span, k));
            rows[k] = [.. Enumerable.Range(first, taps).Select(Moment), k == 0 ? 1 : 0];
        }

        for (int k = 0; k < taps; k++)
        {
            int pivot = Enumerable.Range(k, taps - k).MaxBy(row => Math.Abs(rows[row][k]));
            (rows[k], rows[pivot]) = (rows[pivot], rows[k]);
            foreach (double[] row in rows.Where(row => row != rows[k]))
            {
                double factor = row[k] / rows[k][k];
                for (int column = k; column <= taps; column++)
                {
                    row[column] -= factor * rows[k][column];
                }
            }
        }

        // Bins that coincide, or lie very unevenly, would multiply the noise; an even axis needs at most 1.6.
        const double MostGain = 3;
        double[] solution = [.. rows.Select((row, k) => row[taps] / row[k])];
        return solution.Sum(Math.Abs) <= MostGain ? solution : Plain(bin);
    }
}
