namespace Reel.Models;

/// <summary>
/// Evenly spaced cubic B-splines over a range, continued as straight lines beyond it. With no intervals, the basis is
/// one constant. The pieces are the line below the range, each interval, and the line above; z goes from 0 to 1 across one.
/// </summary>
internal readonly record struct Knots(double Lower, double Upper, int Intervals)
{
    /// <summary>The coefficients of a cubic, and the B-splines that meet in a piece.</summary>
    public const int Order = 4;

    /// <summary>No fit makes more intervals, and a damaged file must not take the memory.</summary>
    public const int MostIntervals = 1 << 16;

    private const double Sixth = 1 / 6.0;

    /// <summary>As [B-spline, power of z].</summary>
    private static readonly double[]
        Cubics = [Sixth, -0.5, 0.5, -Sixth, 4 * Sixth, 0, -1, 0.5, Sixth, 0.5, 0.5, -0.5, 0, 0, 0, Sixth],
        LinesBelow = [4 * Sixth, -0.5, 0, 0, 4 * Sixth, 0, 0, 0, -2 * Sixth, 0.5, 0, 0, 0, 0, 0, 0],
        LinesAbove = [0, 0, 0, 0, Sixth, -0.5, 0, 0, 4 * Sixth, 0, 0, 0, Sixth, 0.5, 0, 0],
        Level = [1, 0, 0, 0];

    public static Knots Constant => new(0, 1, 0);

    /// <summary>The number of B-splines.</summary>
    public int Count => Intervals == 0 ? 1 : Intervals + Order - 1;

    public int Pieces => Intervals == 0 ? 1 : Intervals + 2;

    /// <summary>Intervals in a unit of the argument.</summary>
    public double Scale => Intervals / (Upper - Lower);

    public Interval Range => new(Lower, Upper);

    /// <summary>Evenly spaced points from one end of the range to the other.</summary>
    public double[] Points(int count)
    {
        (double lower, double upper) = (Lower, Upper);
        return [.. Enumerable.Range(0, count).Select(k => double.Lerp(lower, upper, k / (count - 1.0)))];
    }

    /// <summary>A NaN gives the first piece, and a z that is NaN.</summary>
    public (int Piece, double Z) Locate(double x)
    {
        double place = ((x - Lower) * Scale) + 1;
        int piece = place > 0 ? (int)Math.Min(place, Pieces - 1) : 0;
        return (piece, place - piece);
    }

    /// <summary>The first B-spline that a piece holds, and as [B-spline, power of z], a derivative of each.</summary>
    public (int First, double[] Polynomials) Piece(int piece, int derivative = 0)
    {
        double[] polynomials = Intervals == 0 ? Level : piece == 0 ? LinesBelow : piece > Intervals ? LinesAbove : Cubics;
        for (int taken = 0; taken < derivative; taken++)
        {
            double[] slopes = new double[polynomials.Length];
            for (int at = 0; at < slopes.Length; at++)
            {
                int power = (at + 1) % Order;
                slopes[at] = power == 0 ? 0 : Scale * power * polynomials[at + 1];
            }

            polynomials = slopes;
        }

        return (Math.Clamp(piece - 1, 0, Math.Max(0, Intervals - 1)), polynomials);
    }

    /// <summary>The B-splines that are not zero at a point, with their values.</summary>
    public (int Index, double Value)[] At(double x)
    {
        (int piece, double z) = Locate(x);
        (int first, double[] polynomials) = Piece(piece);
        return [.. polynomials.Chunk(Order).Select((cubic, k) => (first + k, PiecewiseCubic.Cubic(cubic, z)))];
    }
}
