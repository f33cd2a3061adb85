using System.Globalization;

namespace Reel.Formats.Binding;

/// <summary>Tells coordinates that were uniform before they were stored or printed from those that never were.</summary>
internal static class Rounding
{
    /// <summary>No rounding excuses a point that is further than this share of a step from its place.</summary>
    private const double MostExcused = 0.05;

    public static double Step(double[] points) => (points[^1] - points[0]) / (points.Length - 1);

    /// <summary>The largest distance of a point from the line through the end points, in steps.</summary>
    public static double Deviation(double[] points)
    {
        double step = Step(points), worst = 0;
        for (int i = 0; i < points.Length; i++)
        {
            worst = Math.Max(worst, Math.Abs(points[i] - (points[0] + (i * step))));
        }

        return worst / Math.Abs(step);
    }

    /// <summary>True if the points lie on a line, within <paramref name="slack"/> steps or within their own rounding.</summary>
    public static bool IsUniform(double[] points, double slack)
    {
        double deviation = Deviation(points);
        return deviation <= slack || (deviation <= MostExcused && deviation * Math.Abs(Step(points)) <= 1.01 * Resolution(points));
    }

    /// <summary>The last digit's worth at the largest point, taking the points as float32 or as printed decimals.</summary>
    private static double Resolution(double[] points)
    {
        double largest = points.Max(Math.Abs);
        bool single = points.All(point => (float)point == point);

        int digits = points.Max(point => Digits(single
            ? ((float)point).ToString("R", CultureInfo.InvariantCulture)
            : point.ToString("R", CultureInfo.InvariantCulture)));
        double printed = Math.Pow(10, Math.Floor(Math.Log10(largest)) + 1 - digits);
        return Math.Max(printed, 4 * largest * Math.ScaleB(1, single ? -24 : -53));
    }

    private static int Digits(string number) => number.Split('E')[0].Replace(".", "", StringComparison.Ordinal).TrimStart('-').Trim('0').Length;
}
