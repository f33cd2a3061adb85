using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using static Reel.Numerics.Lanes;

namespace Reel.Numerics;

/// <summary>
/// Sums over arrays that lie as [point, lane], with one lane or four. Factors have one value for each point; without any, all
/// are 1. Where one lane travels in a quad, it is the first.
/// </summary>
internal static class LaneSums
{
    /// <summary>The lanes of one point.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Quad Get(ReadOnlySpan<double> values, int point, int lanes) =>
        lanes == 1 ? Vector256.CreateScalar(values[point]) : Vector256.Create(values.Slice(Count * point, Count));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Set(Span<double> values, int point, int lanes, Quad value)
    {
        if (lanes == 1)
        {
            values[point] = value[0];
        }
        else
        {
            value.CopyTo(values.Slice(Count * point, Count));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Add(Span<double> values, int point, int lanes, Quad value) =>
        Set(values, point, lanes, Get(values, point, lanes) + value);

    /// <summary>Copies one lane to a plain array.</summary>
    public static void CopyLane(ReadOnlySpan<double> values, int lane, int lanes, Span<double> plain)
    {
        if (lanes == 1)
        {
            values[..plain.Length].CopyTo(plain);
            return;
        }

        ref double first = ref Unsafe.Add(ref MemoryMarshal.GetReference(values[..(Count * plain.Length)]), lane);
        for (int point = 0; point < plain.Length; point++)
        {
            plain[point] = Unsafe.Add(ref first, Count * point);
        }
    }

    /// <summary>The reverse of <see cref="CopyLane"/>.</summary>
    public static void SetLane(Span<double> values, int lane, int lanes, ReadOnlySpan<double> plain)
    {
        if (lanes == 1)
        {
            plain.CopyTo(values);
            return;
        }

        ref double first = ref Unsafe.Add(ref MemoryMarshal.GetReference(values[..(Count * plain.Length)]), lane);
        for (int point = 0; point < plain.Length; point++)
        {
            Unsafe.Add(ref first, Count * point) = plain[point];
        }
    }

    /// <summary>sums += scale·factors·operand.</summary>
    public static void AddProducts(Span<double> sums, double scale, ReadOnlySpan<double> factors, ReadOnlySpan<double> operand, int lanes)
    {
        ref Quad sum = ref Quads(sums, sums.Length), other = ref Quads(operand, sums.Length);
        int quads = sums.Length / Count;
        if (factors.IsEmpty)
        {
            for (nint i = 0; i < quads; i++)
            {
                Unsafe.Add(ref sum, i) = Fma(scale, Unsafe.Add(ref other, i), Unsafe.Add(ref sum, i));
            }
        }
        else
        {
            ref Quad factor = ref Quads(factors, sums.Length / lanes);
            for (nint i = 0; i < quads; i++)
            {
                Unsafe.Add(ref sum, i) = Fma(Factor(ref factor, i, lanes), scale * Unsafe.Add(ref other, i), Unsafe.Add(ref sum, i));
            }
        }

        for (int i = quads * Count; i < sums.Length; i++)
        {
            sums[i] = factors.IsEmpty
                ? double.MultiplyAddEstimate(scale, operand[i], sums[i])
                : double.MultiplyAddEstimate(factors[i], scale * operand[i], sums[i]);
        }
    }

    /// <summary>sums += factors·seed, with the same seed at every point.</summary>
    public static void AddSeed(Span<double> sums, Quad seed, ReadOnlySpan<double> factors, int lanes)
    {
        ref Quad sum = ref Quads(sums, sums.Length), factor = ref Quads(factors, factors.IsEmpty ? 0 : sums.Length / lanes);
        int quads = sums.Length / Count;
        seed = lanes == 1 ? Vector256.Create(seed[0]) : seed;
        for (nint i = 0; i < quads; i++)
        {
            Unsafe.Add(ref sum, i) = Fma(factors.IsEmpty ? Quad.One : Factor(ref factor, i, lanes), seed, Unsafe.Add(ref sum, i));
        }

        for (int i = quads * Count; i < sums.Length; i++)
        {
            sums[i] = double.MultiplyAddEstimate(factors.IsEmpty ? 1 : factors[i], seed[0], sums[i]);
        }
    }

    /// <summary>Σ factors·values over the points: the transpose of <see cref="AddSeed"/>.</summary>
    public static Quad Total(ReadOnlySpan<double> values, ReadOnlySpan<double> factors, int lanes)
    {
        ref Quad value = ref Quads(values, values.Length), factor = ref Quads(factors, factors.IsEmpty ? 0 : values.Length / lanes);
        int quads = values.Length / Count;

        // Two sums take turns, so that neither waits for the other.
        (Quad sum, Quad other) = (default, default);
        for (nint i = 0; i < quads; i++)
        {
            (sum, other) = (other, Fma(factors.IsEmpty ? Quad.One : Factor(ref factor, i, lanes), Unsafe.Add(ref value, i), sum));
        }

        sum += other;
        for (int i = quads * Count; i < values.Length; i++)
        {
            sum += Vector256.CreateScalar((factors.IsEmpty ? 1 : factors[i]) * values[i]);
        }

        return lanes == 1 ? Vector256.CreateScalar(Vector256.Sum(sum)) : sum;
    }

    /// <summary>The start of an array, once it is known to have that length.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ref Quad Quads(ReadOnlySpan<double> values, int length) =>
        ref Unsafe.As<double, Quad>(ref MemoryMarshal.GetReference(values[..length]));

    /// <summary>The factors of one quad: those of four points, or one point's four times.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Quad Factor(ref Quad factors, nint quad, int lanes) =>
        lanes == 1 ? Unsafe.Add(ref factors, quad) : Vector256.Create(Unsafe.Add(ref Unsafe.As<Quad, double>(ref factors), quad));
}
