using System.Numerics;
using System.Runtime.CompilerServices;
using Reel.Models;
using V = System.Numerics.Vector<double>;

namespace Reel.Kernels;

/// <summary>
/// Pointwise functions on vectors. A lane's result never depends on the other lanes, which may hold leftovers from
/// another tile. The framework's exp, sin and cos choose a path for the whole vector, so those are written out here.
/// </summary>
internal static class Functions
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    /// <summary>Adding 1.5·2⁵² rounds to a whole number, and leaves that number in the low bits.</summary>
    public const double Rounder = 6755399441055744;

    /// <summary>A function of one argument ignores the second.</summary>
    public interface IFunction
    {
        static abstract V Of(V a, V b);
    }

    [MethodImpl(Inline)]
    private static V Fma(V a, V b, double c) => Vector.MultiplyAddEstimate(a, b, new V(c));

    [MethodImpl(Inline)]
    private static V Fma(V a, double b, V c) => Vector.MultiplyAddEstimate(a, new V(b), c);

    /// <summary>Replaces the lanes that are not <paramref name="good"/> by the scalar function's values.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static V Patch(V result, Vector<long> good, V a, V b, Func<double, double, double> function)
    {
        for (int lane = 0; lane < V.Count; lane++)
        {
            result = good[lane] != 0 ? result : result.WithElement(lane, function(a[lane], b[lane]));
        }

        return result;
    }

    /// <summary>sin(x) if <paramref name="phase"/> is 0 and cos(x) if it is ½, as ±sin(x − (n − phase)·π), for |x| up to 10⁶.</summary>
    [MethodImpl(Inline)]
    private static V Wave(V x, double phase)
    {
        V rounded = Fma(x, 1 / Math.PI, new V(phase)) + new V(Rounder);
        V turns = rounded - new V(Rounder) - new V(phase);
        V r = Fma(turns, -4.044532497591901e-21, Fma(turns, -1.2154201012607932e-10, Fma(turns, -3.1415926534682512, x)));
        V s = r * r;
        V p = Fma(s, Fma(s, Fma(s, Fma(s, new V(1 / 51090942171709440000.0), -1 / 121645100408832000.0), 1 / 355687428096000.0),
            -1 / 1307674368000.0), 1 / 6227020800.0);
        p = Fma(s, Fma(s, Fma(s, Fma(s, Fma(s, p, -1 / 39916800.0), 1 / 362880.0), -1 / 5040.0), 1 / 120.0), -1 / 6.0);
        return Vector.MultiplyAddEstimate(r * s, p, r) ^ Vector.AsVectorDouble(Vector.AsVectorInt64(rounded) << 63);
    }

    /// <summary>
    /// exp(x) = 2ⁿ·exp(r) with |r| ≤ ½·log 2. The power is applied in two halves, so overflow and underflow come out
    /// right.
    /// </summary>
    public readonly struct Exp : IFunction
    {
        /// <summary>Beyond this, the result is zero or infinite anyway.</summary>
        public const double Largest = 800;

        /// <summary>1/log 2, and log 2 in two parts, of which the first times n is exact.</summary>
        public const double PerLog2 = 1.4426950408889634, Log2High = 0.6931471803691238, Log2Low = 1.9082149292705877e-10;

        [MethodImpl(Inline)]
        public static V Of(V a, V b)
        {
            V x = Vector.ConditionalSelect(Vector.GreaterThan(Vector.Abs(a), new V(Largest)), Vector.CopySign(new V(Largest), a), a);
            V rounded = Fma(x, PerLog2, new V(Rounder));
            V n = rounded - new V(Rounder);
            V r = Fma(n, -Log2Low, Fma(n, -Log2High, x));
            V s = r * r;
            V even = Fma(s, Fma(s, Fma(s, Fma(s, Fma(s, new V(1 / 479001600.0), 1 / 3628800.0), 1 / 40320.0), 1 / 720.0), 1 / 24.0), 0.5);
            V odd = Fma(s, Fma(
                s, Fma(s, Fma(s, Fma(s, new V(1 / 6227020800.0), 1 / 39916800.0), 1 / 362880.0), 1 / 5040.0), 1 / 120.0), 1 / 6.0);
            V series = Vector.MultiplyAddEstimate(s, Vector.MultiplyAddEstimate(r, odd, even), r) + V.One;
            Vector<ulong> biased = Vector.AsVectorUInt64(rounded) - Vector.AsVectorUInt64(new V(Rounder - 2046));
            Vector<ulong> half = biased >>> 1;
            return series * Vector.AsVectorDouble(half << 52) * Vector.AsVectorDouble((biased - half) << 52);
        }
    }

    public readonly struct Log : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b) => Vector.Log(a);
    }

    public readonly struct Sin : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b) => Vector.GreaterThanAny(Vector.Abs(a), new V(1e6))
            ? Patch(Wave(a, 0), Vector.LessThanOrEqual(Vector.Abs(a), new V(1e6)), a, b, static (x, _) => Math.Sin(x))
            : Wave(a, 0);
    }

    public readonly struct Cos : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b) => Vector.GreaterThanAny(Vector.Abs(a), new V(1e6))
            ? Patch(Wave(a, 0.5), Vector.LessThanOrEqual(Vector.Abs(a), new V(1e6)), a, b, static (x, _) => Math.Cos(x))
            : Wave(a, 0.5);
    }

    /// <summary>(1 − e)/(1 + e) with e = exp(−2|x|), and the series where that would cancel.</summary>
    public readonly struct Tanh : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b)
        {
            V e = Exp.Of(Vector.Abs(a) * -2, b), s = a * a;
            V series = a * Fma(s, Fma(s, Fma(s, Fma(s, Fma(s, new V(-1382 / 155925.0), 62 / 2835.0), -17 / 315.0), 2 / 15.0), -1 / 3.0), 1);
            return Vector.ConditionalSelect(Vector.LessThan(s, new V(0.004)), series, Vector.CopySign((V.One - e) / (V.One + e), a));
        }
    }

    public readonly struct Atan : IFunction
    {
        public static V Of(V a, V b) => Patch(a, Vector<long>.Zero, a, b, static (x, _) => Math.Atan(x));
    }

    /// <summary>
    /// With r the smaller of |a| and |b| over the larger, atan r = atan c + atan((r − c)/(1 + r·c)) for the nearest c of 0, tan(π/8)
    /// and 1. That leaves at most tan(π/16), where eleven terms of the series reach rounding.
    /// </summary>
    public readonly struct Atan2 : IFunction
    {
        private const double Eighth = 0.41421356237309503, Sixteenth = 0.198912367379658, ThreeSixteenths = 0.6681786379192989;

        [MethodImpl(Inline)]
        public static V Of(V a, V b)
        {
            V rise = Vector.Abs(a), run = Vector.Abs(b), small = Vector.Min(rise, run), large = Vector.Max(rise, run);
            V middle = Vector.GreaterThan<double>(small, large * Sixteenth);
            V far = Vector.GreaterThan<double>(small, large * ThreeSixteenths);
            V c = Vector.ConditionalSelect(far, V.One, middle & new V(Eighth));
            V r = Vector.AndNot((small - (c * large)) / (large + (c * small)), Vector.Equals<double>(large, V.Zero)), s = r * r;
            V p = Fma(s, Fma(s, Fma(s, Fma(s, new V(1 / 21.0), -1 / 19.0), 1 / 17.0), -1 / 15.0), 1 / 13.0);
            p = Fma(s, Fma(s, Fma(s, Fma(s, Fma(s, p, -1 / 11.0), 1 / 9.0), -1 / 7.0), 1 / 5.0), -1 / 3.0);
            V angle = Vector.ConditionalSelect(far, new V(Math.PI / 4), middle & new V(Math.PI / 8));
            angle += Vector.MultiplyAddEstimate(r * s, p, r);
            angle = Vector.ConditionalSelect(Vector.GreaterThan(rise, run), new V(Math.PI / 2) - angle, angle);
            angle = Vector.ConditionalSelect(Vector.LessThan(b, V.Zero), new V(Math.PI) - angle, angle);
            angle = Vector.ConditionalSelect(Vector.LessThan(a, V.Zero), -angle, angle);
            Vector<long> endless = Vector.GreaterThan(large, new V(1e300));
            return endless == Vector<long>.Zero
                ? angle
                : Patch(angle, ~endless, a, b, static (y, x) => Algebra.Apply(Function.Atan2, y, x));
        }
    }

    public readonly struct Asinh : IFunction
    {
        public static V Of(V a, V b) => Patch(a, Vector<long>.Zero, a, b, static (x, _) => Math.Asinh(x));
    }

    public readonly struct Erf : IFunction
    {
        public static V Of(V a, V b) => Patch(a, Vector<long>.Zero, a, b, static (x, _) => ErrorFunction.Erf(x));
    }

    public readonly struct Erfc : IFunction
    {
        public static V Of(V a, V b) => Patch(a, Vector<long>.Zero, a, b, static (x, _) => ErrorFunction.Erfc(x));
    }

    public readonly struct Mod : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b) => a - (b * Vector.Floor(a / b));
    }

    public readonly struct Norm : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b) => Vector.SquareRoot(Vector.Abs(a));
    }

    public readonly struct Inverse : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b) => Vector.AndNot(V.One / a, Vector.LessThan<double>(Vector.Abs(a), new V(Algebra.Negligible)));
    }

    public readonly struct Pow : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b)
        {
            V power = Exp.Of(b * Vector.Log(a), b);
            return Vector.LessThanOrEqualAny(a, V.Zero) ? Patch(power, ~Vector.LessThanOrEqual(a, V.Zero), a, b, Math.Pow) : power;
        }
    }

    public readonly struct Abs : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b) => Vector.Abs(a);
    }

    public readonly struct Min : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b) => Vector.Min(a, b);
    }

    public readonly struct Max : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b) => Vector.Max(a, b);
    }

    public readonly struct Reciprocal : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b) => V.One / a;
    }

    public readonly struct Root : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b) => Vector.SquareRoot(a);
    }

    /// <summary>A lane of all ones is a NaN.</summary>
    public readonly struct Step : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b) => (Vector.GreaterThan<double>(a, V.Zero) & V.One) | Vector.IsNaN(a);
    }

    public readonly struct Guard : IFunction
    {
        [MethodImpl(Inline)]
        public static V Of(V a, V b) => a | ~Vector.GreaterThan<double>(b, V.Zero);
    }
}
