using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using static Reel.Numerics.Lanes;

namespace Reel.Numerics;

/// <summary>The passes over whole states that steppers make.</summary>
internal static class Vectors
{
    /// <summary>Doubles that one turn of the loop combines.</summary>
    private const int Block = 4 * Count;

    /// <summary>
    /// result = Σ weights[k]·terms[k], over the first <paramref name="count"/> terms and <paramref name="length"/> values.
    /// The result may be one of the terms.
    /// </summary>
    public static void Combine(double[] result, double[] weights, double[][] terms, int count, int length, int threads = 1)
    {
        for (int k = 0; k < count; k++)
        {
            ArgumentOutOfRangeException.ThrowIfGreaterThan(length, Math.Min(result.Length, terms[k].Length));
        }

        if (IsWorthDividing(length / Count, threads))
        {
            CombineInParallel(result, weights, terms, count, length, threads);
        }
        else
        {
            Combine(result, weights.AsSpan(0, count), terms, 0, length);
        }
    }

    /// <summary>The least and the greatest value in lane 0 of so many lanes; NaN if there is one.</summary>
    public static (double Low, double High) Extremes(ReadOnlySpan<double> values, int lanes = 1)
    {
        Quad lows = Vector256.Create(double.PositiveInfinity);
        Quad highs = -lows;
        Quad undefined = Quad.Zero;
        foreach (Quad quad in MemoryMarshal.Cast<double, Quad>(values))
        {
            lows = Vector256.MinNative(lows, quad);
            highs = Vector256.MaxNative(highs, quad);
            undefined |= Vector256.IsNaN(quad);
        }

        lows |= undefined;
        (double low, double high) = (lows[0], highs[0]);
        for (int lane = lanes; lane < Count; lane += lanes)
        {
            (low, high) = (Math.Min(low, lows[lane]), Math.Max(high, highs[lane]));
        }

        foreach (double value in values[(values.Length / Count * Count)..])
        {
            (low, high) = (Math.Min(low, value), Math.Max(high, value));
        }

        return (low, double.IsNaN(low) ? low : high);
    }

    /// <summary>The largest magnitude in lane 0 of so many lanes; NaN if there is one.</summary>
    public static double Largest(ReadOnlySpan<double> values, int lanes = 1)
    {
        (double low, double high) = Extremes(values, lanes);
        return Math.Max(Math.Abs(low), Math.Abs(high));
    }

    /// <summary>Σ weight·value² for each of so many lanes. Without <paramref name="weights"/>, all are 1.</summary>
    public static Quad Squares(ReadOnlySpan<double> values, int lanes, ReadOnlySpan<double> weights = default)
    {
        ReadOnlySpan<Quad> quads = MemoryMarshal.Cast<double, Quad>(values);
        ReadOnlySpan<Quad> factors = MemoryMarshal.Cast<double, Quad>(weights);
        Quad sums = Quad.Zero;
        for (int at = 0; at < quads.Length; at++)
        {
            sums += (factors.IsEmpty ? quads[at] : quads[at] * factors[at]) * quads[at];
        }

        if (lanes == Count)
        {
            return sums;
        }

        double sum = Vector256.Sum(sums);
        for (int at = quads.Length * Count; at < values.Length; at++)
        {
            sum += (weights.IsEmpty ? 1 : weights[at]) * values[at] * values[at];
        }

        return Vector256.CreateScalar(sum);
    }

    private static void CombineInParallel(double[] result, double[] weights, double[][] terms, int count, int length, int threads) =>
        Divide(length, Block, length / Count, threads, (_, first, end) =>
            Combine(result, weights.AsSpan(0, count), terms, first, end));

    private static void Combine(double[] result, ReadOnlySpan<double> weights, double[][] terms, int first, int end)
    {
        int at = first;
        for (; at + Block <= end; at += Block)
        {
            Quad a = default, b = default, c = default, d = default;
            for (int k = 0; k < weights.Length; k++)
            {
                Quad weight = Vector256.Create(weights[k]);
                ref Quad term = ref Unsafe.As<double, Quad>(ref At(terms[k], at));
                a = Fma(weight, term, a);
                b = Fma(weight, Unsafe.Add(ref term, 1), b);
                c = Fma(weight, Unsafe.Add(ref term, 2), c);
                d = Fma(weight, Unsafe.Add(ref term, 3), d);
            }

            ref Quad target = ref Unsafe.As<double, Quad>(ref At(result, at));
            target = a;
            Unsafe.Add(ref target, 1) = b;
            Unsafe.Add(ref target, 2) = c;
            Unsafe.Add(ref target, 3) = d;
        }

        for (; at < end; at++)
        {
            double sum = 0;
            for (int k = 0; k < weights.Length; k++)
            {
                sum = double.MultiplyAddEstimate(weights[k], At(terms[k], at), sum);
            }

            result[at] = sum;
        }
    }
}
