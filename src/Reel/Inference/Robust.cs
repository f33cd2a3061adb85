namespace Reel.Inference;

/// <summary>Statistics that leave out holes, and are not swayed by a few fronts or outliers.</summary>
internal static class Robust
{
    /// <summary>The deviations, about six, beyond which a value is an outlier even among a million of normal noise.</summary>
    public static double Outlying { get; } = Significance.ClearAmong(1e6);

    /// <summary>
    /// The size that a share of the values stay within, from a few thousand of them; NaN if there are none.
    /// </summary>
    public static double Quantile(ReadOnlySpan<double> values, double share)
    {
        const int Enough = 2000;
        List<double> sizes = [];
        for (int at = 0, step = (values.Length / Enough) | 1; at < values.Length; at += step)
        {
            if (double.IsFinite(values[at]))
            {
                sizes.Add(Math.Abs(values[at]));
            }
        }

        sizes.Sort();
        return sizes.Count == 0 ? double.NaN : sizes[(int)(share * (sizes.Count - 1))];
    }

    /// <summary>
    /// The root mean square without the outliers; infinite if there are no values. Sizes up to the <paramref name="floor"/>
    /// count.
    /// </summary>
    public static double Level(ReadOnlySpan<double> values, double floor = 0)
    {
        // Three quarters of normal noise lie within 1.15 deviations.
        double level = Quantile(values, 0.75) / 1.15;
        for (int round = 0; round < 2; round++)
        {
            level = RootMeanSquare(values, Outlying * Math.Max(level, floor));
        }

        return double.IsNaN(level) ? double.PositiveInfinity : level;
    }

    /// <summary>Of the values whose size is within the limit; NaN if there are none.</summary>
    public static double RootMeanSquare(ReadOnlySpan<double> values, double limit = double.MaxValue)
    {
        (double squares, int count) = (0, 0);
        foreach (double value in values)
        {
            if (Math.Abs(value) <= limit)
            {
                (squares, count) = (squares + (value * value), count + 1);
            }
        }

        return Math.Sqrt(squares / count);
    }

    /// <summary>The correlation about zero of the pairs whose sizes are within the limit; 0 if there are none.</summary>
    public static double Correlation(ReadOnlySpan<double> first, ReadOnlySpan<double> second, double limit)
    {
        (double products, double squares) = (0, 0);
        for (int at = 0; at < Math.Min(first.Length, second.Length); at++)
        {
            if (Math.Abs(first[at]) <= limit && Math.Abs(second[at]) <= limit)
            {
                products += first[at] * second[at];
                squares += ((first[at] * first[at]) + (second[at] * second[at])) / 2;
            }
        }

        return squares > 0 ? products / squares : 0;
    }
}
