namespace Reel.Numerics;

/// <summary>Sums of squares over samples, of which some may be missing.</summary>
internal static class SumsOfSquares
{
    /// <summary>The sum of the squared differences of two arrays, where <paramref name="counted"/> is a number.</summary>
    public static double Between(double[] a, double[] b, double[] counted)
    {
        double sum = 0;
        for (int k = 0; k < a.Length; k++)
        {
            sum += double.IsNaN(counted[k]) ? 0 : (a[k] - b[k]) * (a[k] - b[k]);
        }

        return sum;
    }

    /// <summary>
    /// The sum of an array's squares about its mean, where <paramref name="counted"/> is a number; about 0 if it is
    /// constant.
    /// </summary>
    public static double AboutMean(double[] values, double[] counted)
    {
        const double Constant = 1e-16;
        (double sum, int count, double squares) = (0, 0, 0);
        for (int k = 0; k < values.Length; k++)
        {
            (sum, count) = double.IsNaN(counted[k]) ? (sum, count) : (sum + values[k], count + 1);
        }

        double mean = sum / Math.Max(1, count);
        for (int k = 0; k < values.Length; k++)
        {
            squares += double.IsNaN(counted[k]) ? 0 : (values[k] - mean) * (values[k] - mean);
        }

        return squares > Constant * count * mean * mean ? squares : count * mean * mean;
    }
}
