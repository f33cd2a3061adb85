using Reel.Kernels;

namespace Reel.Sensitivity;

/// <summary>
/// A vector followed by its derivatives by some unknowns, with arithmetic that applies the product rule.
/// A number with its derivatives is a plain array in the same order.
/// </summary>
/// <param name="Values">The vector, then each derivative.</param>
/// <param name="Length">That of the vector alone.</param>
internal sealed record DualVector(double[] Values, int Length)
{
    private int Lanes => Values.Length / Length;

    public Span<double> this[int lane] => Values.AsSpan(lane * Length, Length);

    public static DualVector operator -(DualVector a, DualVector b) => a with { Values = [.. a.Values.Zip(b.Values, (x, y) => x - y)] };

    public static double[] Times(double[] a, double[] b) => [a[0] * b[0], .. a.Zip(b, (x, y) => (x * b[0]) + (a[0] * y)).Skip(1)];

    public static double[] Power(double[] a, double power) =>
        [Math.Pow(a[0], power), .. a.Skip(1).Select(slope => power * Math.Pow(a[0], power - 1) * slope)];

    public double[] Dot(DualVector other) => [.. Enumerable.Range(0, Lanes).Select(lane =>
        Lines.Dot(this[lane], other[0]) + (lane > 0 ? Lines.Dot(this[0], other[lane]) : 0))];

    /// <summary>Adds sign·scale·other, in place.</summary>
    public void Add(int sign, double[] scale, DualVector other)
    {
        Lines.AddScaled(Values, sign * scale[0], other.Values);
        for (int lane = 1; lane < Lanes; lane++)
        {
            Lines.AddScaled(this[lane], sign * scale[lane], other[0]);
        }
    }

    public DualVector Scaled(double[] scale)
    {
        DualVector product = this with { Values = new double[Values.Length] };
        product.Add(1, scale, this);
        return product;
    }
}
