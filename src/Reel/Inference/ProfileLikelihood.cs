using Reel.Models;

namespace Reel.Inference;

/// <summary>
/// Follows the least loss with one scalar held, from the minimum outwards, to where it has risen by a given amount. The square
/// root of the rise is linear in the scalar where the quadratic form holds, so secants find the end, and then the first does.
/// </summary>
/// <param name="likelihood">The loss.</param>
/// <param name="least">Its minimum.</param>
/// <param name="scalar">The one that is held.</param>
/// <param name="rise">What the loss gains up to the end.</param>
internal sealed class ProfileLikelihood(Likelihood likelihood, Minimum least, int scalar, double rise)
{
    /// <summary>An end is found to this share of its distance from the minimum, or from its bound.</summary>
    public const double Precision = 0.05;

    /// <summary>A step multiplies the distance from the minimum, or divides that to the bound, by at most this.</summary>
    private const double Leap = 8;

    /// <summary>A profile that has levelled off this many times beyond both the minimum and the model's own value is open.</summary>
    private const double Far = 500;

    private const int MostPoints = 40;

    private readonly Scalar own = likelihood.Scalars[scalar];
    private readonly double origin = least.Values[scalar];

    /// <summary>The size that the scalar has at the minimum or in the model.</summary>
    private double Size => Math.Max(Math.Abs(origin), Math.Abs(own.Value));

    /// <summary>The end, which is the bound if the loss never rises so far; null if it could not be followed.</summary>
    /// <param name="step">From the minimum to where the quadratic form puts the end; infinite if that has no curvature.</param>
    public double? End(double step)
    {
        double bound = step < 0 ? own.Lower : own.Upper;
        if (origin == bound)
        {
            return bound;
        }

        Point inner = new(least.Values, origin, 0), last = inner;
        Point? before = null, outer = null;
        bool cautious = !double.IsFinite(step) || (own.Lower >= 0 && Size > 0 && !likelihood.IsLinear(scalar));
        double longest = cautious ? (Leap - 1) * (Size > 0 ? Size : 1) : double.PositiveInfinity;
        double next = ShortOf(bound, origin, origin + Math.Clamp(step, -longest, longest));
        for (int count = 0; count < MostPoints; count++)
        {
            Point point = Hold(next, before is null ? AlongTangent(next) : Extrapolate(before, inner, next));
            if (likelihood.Objective.IsSpent || !likelihood.Holds(point.Values))
            {
                return null;
            }

            double crossing = double.Lerp(last.At, next, (1 - last.Root) / (point.Root - last.Root));
            double tolerance = Precision * Math.Min(Math.Abs(next - origin), Math.Abs(next - bound));
            if (Math.Abs(point.Root - 1) < Precision && Math.Abs(crossing - next) < tolerance)
            {
                return point.Converged ? crossing : null;
            }

            // A start from afar may have missed the valley, so a wall counts only when it is met from close by. Where the
            // model merely cannot be computed, nothing is ruled out.
            if (!(point.Root < 1) && Math.Abs(next - inner.At) < tolerance)
            {
                return double.IsNaN(point.Root) ? bound : point.Converged ? next : null;
            }

            (before, inner, outer) = point.Root < 1 ? (inner, point, outer?.At == next ? null : outer) : (before, inner, point);
            if (outer is null && HasLevelledOff(before!, inner, bound))
            {
                return bound;
            }

            (last, next) = (point, outer is null ? Beyond(inner.At, crossing, bound) : Between(inner.At, outer.At, crossing, tolerance));
        }

        return null;
    }

    private static double ShortOf(double bound, double from, double to) =>
        double.IsFinite(bound) && (to - bound) / (from - bound) < 1 / Leap ? double.Lerp(bound, from, 1 / Leap) : to;

    private static double Between(double inner, double outer, double crossing, double tolerance)
    {
        double share = (crossing - inner) / (outer - inner);
        return Math.Abs(outer - inner) < tolerance / 2 ? outer
            : share is > Precision / 2 and < 1 ? crossing
            : inner * outer > 0 ? inner * Math.Sqrt(outer / inner)
            : (inner + outer) / 2;
    }

    private double Beyond(double inner, double crossing, double bound)
    {
        double growth = (crossing - origin) / (inner - origin);
        return ShortOf(bound, inner, double.Lerp(origin, inner, growth is > 1 and < Leap ? growth : Leap));
    }

    /// <summary>True if the profile is far out, and further steps that gain as much as the last would not reach the end.</summary>
    private bool HasLevelledOff(Point before, Point inner, double bound)
    {
        double nearest = Math.Min(Math.Abs(origin - bound), own.Value == bound ? double.PositiveInfinity : Math.Abs(own.Value - bound));
        bool far = double.IsFinite(bound) ? Far * Math.Abs(inner.At - bound) < nearest : Math.Abs(inner.At) > Far * Size;
        return far && inner.Root + (Leap * (inner.Root - before.Root)) < 1;
    }

    private Point Hold(double at, double[] start)
    {
        start[scalar] = at;
        Minimum found = likelihood.Minimise(start, Precision * rise, scalar);
        return new(found.Values, at, Math.Sqrt(Math.Max(0, found.Loss - least.Loss) / rise), found.Converged);
    }

    /// <summary>The others follow as the quadratic form says.</summary>
    private double[] AlongTangent(double at)
    {
        // A short step, since that is the same in the values and in their logarithms.
        double step = Tolerances.Precise * (at - origin), variance = likelihood.Inverse(scalar, scalar);
        double[] behind = [.. least.Values.Select((value, i) =>
            likelihood.Scalars[i].Learned && variance > 0 ? value - (step * likelihood.Inverse(scalar, i) / variance) : value)];
        return Extrapolate(new(behind, origin - step, 0), new(least.Values, origin, 0), at);
    }

    /// <summary>Positive values go on in their logarithms, in which the valley of a product or a ratio is straight.</summary>
    private double[] Extrapolate(Point before, Point last, double at)
    {
        bool IsPositive(int i) => likelihood.Scalars[i].Lower >= 0 && before.Values[i] > 0 && last.Values[i] > 0;
        double linear = (at - last.At) / (last.At - before.At);
        double geometric = IsPositive(scalar) && before.At > 0 ? Math.Log(at / last.At) / Math.Log(last.At / before.At) : linear;
        return [.. last.Values.Select((value, i) => IsPositive(i)
            ? value * Math.Clamp(Math.Pow(value / before.Values[i], geometric), 1 / Leap, Leap)
            : value + (geometric * (value - before.Values[i])))];
    }

    /// <summary>A point of the profile.</summary>
    /// <param name="Values">The best of all scalars.</param>
    /// <param name="At">The value of the one that is held.</param>
    /// <param name="Root">The square root of the rise, as a share of the end's; NaN where the model is undefined.</param>
    /// <param name="Converged">False if the loss may still fall, so that the point rules nothing out.</param>
    private sealed record Point(double[] Values, double At, double Root, bool Converged = true);
}
