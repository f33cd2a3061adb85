namespace Reel.Models;

/// <summary>
/// The cubic Hermite interpolant of a table, with slopes that are limited so that it rises and falls only where the rows
/// do (Hyman, 1983). A surface is the tensor product of two, and is monotone along the lines of its table.
/// </summary>
internal static class MonotoneCubic
{
    private const int Order = Knots.Order;

    /// <summary>
    /// The place of x among the pieces, as <see cref="Knots.Locate"/> counts them: row k lies at k + 1, and the straight
    /// lines beyond the ends go on at the pace of the outermost intervals.
    /// </summary>
    public static double Place(double[] rows, double x)
    {
        int found = rows.AsSpan().BinarySearch(x);
        int row = Math.Clamp(found >= 0 ? found : ~found - 1, 0, rows.Length - 2);
        return row + 1 + ((x - rows[row]) / (rows[row + 1] - rows[row]));
    }

    /// <summary>The polynomials of the interpolant, or of a derivative, laid out as <see cref="PiecewiseCubic.Table"/> is.</summary>
    /// <param name="rows">The rising points of each argument.</param>
    /// <param name="values">The table, with the last argument fastest.</param>
    /// <param name="derivatives">The order of the derivative in each argument.</param>
    public static double[] Polynomials(double[][] rows, double[] values, int[] derivatives)
    {
        if (rows is [double[] only])
        {
            return Curve(only, values, Slopes(only, values), derivatives[0]);
        }

        (double[] first, double[] second) = (rows[0], rows[1]);
        double[][] AlongSecond(double[][] table) => Array.ConvertAll(table, line => Slopes(second, line));
        double[][] AlongFirst(double[][] table) => Transposed(Array.ConvertAll(Transposed(table), line => Slopes(first, line)));
        double[][] Curves(double[] points, double[][] heights, double[][] slopes, int derivative) =>
            [.. heights.Zip(slopes, (height, slope) => Curve(points, height, slope, derivative))];

        double[][] f = [.. values.Chunk(second.Length)], fx = AlongFirst(f), fy = AlongSecond(f);
        double[][] fxy = [.. AlongSecond(fx).Zip(AlongFirst(fy), (one, other) => one.Zip(other, Minmod).ToArray())];

        // Indexed as [second's piece and power][first's piece and power].
        double[][] both = Curves(
            first, Transposed(Curves(second, f, fy, derivatives[1])), Transposed(Curves(second, fx, fxy, derivatives[1])), derivatives[0]);
        return
        [
            .. from piece in Enumerable.Range(0, first.Length + 1)
               from powers in both.Chunk(Order)
               from power in Enumerable.Range(0, Order)
               from line in powers
               select line[(piece * Order) + power],
        ];
    }

    /// <summary>The slope of the parabola through each row and its neighbours, held within three times the lesser chord's.</summary>
    private static double[] Slopes(double[] x, double[] y)
    {
        double Chord(int row) => (y[row + 1] - y[row]) / (x[row + 1] - x[row]);
        double Slope(int row)
        {
            int middle = Math.Clamp(row, 1, x.Length - 2);
            double curvature = (Chord(middle) - Chord(middle - 1)) / (x[middle + 1] - x[middle - 1]);
            double parabola = Chord(middle - 1) + (curvature * ((x[row] - x[middle - 1]) + (x[row] - x[middle])));
            return Minmod(parabola, 3 * Minmod(Chord(Math.Max(0, row - 1)), Chord(Math.Min(row, x.Length - 2))));
        }

        return x.Length == 2 ? [Chord(0), Chord(0)] : [.. Enumerable.Range(0, x.Length).Select(Slope)];
    }

    /// <summary>The one nearer to 0, or 0 if their signs differ.</summary>
    private static double Minmod(double a, double b) => Math.Sign(a) == Math.Sign(b) ? Math.MinMagnitude(a, b) : 0;

    /// <summary>As [piece, power of z], where z goes from 0 to 1 across a piece.</summary>
    private static double[] Curve(double[] x, double[] y, double[] slopes, int derivative)
    {
        double[] table = new double[(x.Length + 1) * Order];
        for (int piece = 0; piece <= x.Length; piece++)
        {
            int row = Math.Clamp(piece - 1, 0, x.Length - 2);
            (double width, double rise) = (x[row + 1] - x[row], y[row + 1] - y[row]);
            (double left, double right) = (width * slopes[row], width * slopes[row + 1]);
            double[] cubic = piece == 0 ? [y[0] - left, left, 0, 0]
                : piece == x.Length ? [y[^1], right, 0, 0]
                : [y[row], left, (3 * rise) - (2 * left) - right, left + right - (2 * rise)];
            for (int taken = 0; taken < derivative; taken++)
            {
                cubic = [cubic[1] / width, 2 * cubic[2] / width, 3 * cubic[3] / width, 0];
            }

            cubic.CopyTo(table, piece * Order);
        }

        return table;
    }

    private static double[][] Transposed(double[][] table) =>
        [.. table[0].Select((_, column) => Array.ConvertAll(table, line => line[column]))];
}
