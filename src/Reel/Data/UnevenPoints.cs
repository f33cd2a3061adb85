using System.IO.Hashing;
using System.Runtime.InteropServices;

namespace Reel.Data;

/// <summary>
/// The points of an uneven axis, and how they continue past its ends. Points alone do not say where a wall stands,
/// or how wide a periodic seam is, so each is worked out from the steps beside it, with a measure of its doubt.
/// </summary>
internal sealed class UnevenPoints : IEquatable<UnevenPoints>
{
    /// <summary>A step that is wrong by this share spoils the derivatives beside it about as much as a good stencil does.</summary>
    private const double HarmlessDoubt = 1e-4;

    /// <summary>The polynomials that continue the axis go through so many points, where it has them.</summary>
    private const int Support = 8;

    private readonly Gap seam;
    private readonly Gap lowWall;
    private readonly Gap highWall;

    /// <param name="points">At least two, increasing.</param>
    /// <param name="period">The length of the ring that they lie on, if that is known.</param>
    public UnevenPoints(double[] points, double? period)
    {
        (Points, KnownPeriod) = (points, period);
        Steps = [.. points.Skip(1).Zip(points, (next, point) => next - point)];
        seam = period is double known ? new(known - (points[^1] - points[0]), 0) : Seam(Steps);
        lowWall = Wall([.. Steps.Take(Support - 1)]);
        highWall = Wall([.. Steps.TakeLast(Support - 1).Reverse()]);
        Hash = XxHash64.HashToUInt64(MemoryMarshal.AsBytes<double>([.. points, period ?? 0]));
    }

    public double[] Points { get; }

    /// <summary>From each point to the next.</summary>
    public double[] Steps { get; }

    public double? KnownPeriod { get; }

    public double Period => Points[^1] - Points[0] + seam.Width;

    /// <summary>Tells these points from any others.</summary>
    public ulong Hash { get; }

    /// <summary>True if the points settle where they continue under this boundary.</summary>
    public bool Determines(Boundary boundary) => boundary switch
    {
        Boundary.Periodic => seam.Doubt <= HarmlessDoubt,
        Boundary.NoFlux => Math.Max(lowWall.Doubt, highWall.Doubt) <= HarmlessDoubt,
        _ => true,
    };

    /// <summary>The step from any cell to the next, also past the ends, where the points are images of those inside.</summary>
    public double StepAfter(int cell, Boundary boundary)
    {
        int last = Steps.Length;
        if (boundary == Boundary.Periodic)
        {
            int wrapped = Modulo(cell, last + 1);
            return wrapped == last ? seam.Width : Steps[wrapped];
        }

        if (boundary == Boundary.NoFlux)
        {
            int place = Modulo(cell, 2 * (last + 1));
            return place < last ? Steps[place]
                : place == last ? highWall.Width
                : place <= 2 * last ? Steps[(2 * last) - place]
                : lowWall.Width;
        }

        // Any other edge lies on its end point.
        int folded = Modulo(cell, 2 * last);
        return Steps[Math.Min(folded, (2 * last) - 1 - folded)];
    }

    public bool Equals(UnevenPoints? other) => other?.Hash == Hash && other.Points.AsSpan().SequenceEqual(Points);

    public override bool Equals(object? obj) => Equals(obj as UnevenPoints);

    public override int GetHashCode() => (int)Hash;

    private static int Modulo(int number, int period) => ((number % period) + period) % period;

    /// <summary>The missing step of a ring, between the last steps and the first.</summary>
    private static Gap Seam(double[] steps)
    {
        double FromEachSide(int count) => Interpolate(
            [.. Enumerable.Range(1, count).SelectMany(k => ((double, double)[])[(k, steps[k - 1]), (-k, steps[^k])])], 0);
        int most = Math.Clamp(steps.Length / 2, 1, Support / 2);
        return Gap.Of(FromEachSide(most), FromEachSide(most - 1), (steps[0] + steps[^1]) / 2);
    }

    /// <summary>From an end point to its image in the wall, which stands half a cell away. The steps lead inwards.</summary>
    private static Gap Wall(double[] steps)
    {
        double From(int count) =>
            -2 * Interpolate([.. Enumerable.Range(0, count).Select(k => ((double)k, steps.Take(k).Sum()))], -0.5);
        Gap gap = Gap.Of(From(steps.Length + 1), From(steps.Length), steps[0]);

        // Finite volumes put a point midway between its faces, which moves the wall by an eighth of the steps' growth.
        double growth = steps.Length > 1 ? Math.Abs((steps[1] / steps[0]) - 1) : 0;
        return gap with { Doubt = Math.Max(gap.Doubt, growth / 4) };
    }

    /// <summary>Lagrange's polynomial through some nodes.</summary>
    private static double Interpolate((double At, double Value)[] nodes, double at) => nodes.Sum(node => nodes
        .Where(other => other.At != node.At)
        .Aggregate(node.Value, (product, other) => product * (at - other.At) / (node.At - other.At)));

    /// <summary>A step past an end, and the share by which it may be wrong.</summary>
    private readonly record struct Gap(double Width, double Doubt)
    {
        /// <summary>Polynomials of neighbouring degrees that differ by more than this share follow no smooth stretching.</summary>
        private const double Smooth = 0.05;

        public static Gap Of(double fine, double coarse, double plain) => fine > 0 && Math.Abs(fine - coarse) <= Smooth * fine
            ? new(fine, Math.Abs(fine - coarse) / fine)
            : new(plain, 1);
    }
}
