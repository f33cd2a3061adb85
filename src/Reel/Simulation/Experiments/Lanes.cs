global using Quad = System.Runtime.Intrinsics.Vector256<double>;

using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using Reel.Kernels;

namespace Reel.Simulation.Experiments;

/// <summary>
/// A solution and its tangents travel together. Each point holds four lanes, and an array of such points is a sheet.
/// Lane 0 of sheet 0 is the solution itself; every other lane is its derivative along one direction.
/// Whatever is linear, such as a stencil or a substitution, treats all lanes alike.
/// </summary>
internal static class Lanes
{
    public const int Count = 4;

    /// <summary>The points that are worth a thread's start, which costs some microseconds.</summary>
    public const int Piece = 4096;

    /// <summary>The sheets that hold a solution and so many tangents.</summary>
    public static int Sheets(int directions) => (directions / Count) + 1;

    public static Quad Unit(int lane) => Quad.Zero.WithElement(lane, 1);

    /// <summary>a·b + c.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Quad Fma(Quad a, Quad b, Quad c) => Vector256.MultiplyAddEstimate(a, b, c);

    /// <summary>a·b + c.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Quad Fma(double a, Quad b, Quad c) => Vector256.MultiplyAddEstimate(Vector256.Create(a), b, c);

    /// <summary>The place <paramref name="offset"/>, unchecked, for loops whose extent has been checked once.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ref T At<T>(T[] array, nint offset) => ref Unsafe.Add(ref MemoryMarshal.GetArrayDataReference(array), offset);

    /// <summary>True if work on so many points is to be divided by <see cref="Divide"/>.</summary>
    public static bool IsWorthDividing(int points, int threads) => threads > 1 && points >= 2 * Piece;

    /// <summary>Calls work(thread, first, end) on parts of a range, each a multiple of <paramref name="grain"/> long.</summary>
    public static void Divide(int count, int grain, int points, int threads, Action<int, int, int> work)
    {
        int parts = Math.Min(threads, points / Piece);
        int length = ((count / parts / grain) + 1) * grain;
        WorkerPool.For(parts, parts, (thread, part) =>
            work(thread, Math.Min(count, part * length), Math.Min(count, (part + 1) * length)));
    }

    /// <summary>result = Σ weights[k]·terms[k]. The result may be one of the terms.</summary>
    public static void Combine(Quad[] result, double[] weights, Quad[][] terms, int count, int threads = 1)
    {
        if (IsWorthDividing(result.Length, threads))
        {
            CombineInParallel(result, weights, terms, count, threads);
        }
        else
        {
            Combine(result, weights.AsSpan(0, count), terms, 0, result.Length);
        }
    }

    private static void CombineInParallel(Quad[] result, double[] weights, Quad[][] terms, int count, int threads) =>
        Divide(result.Length, Count, result.Length, threads, (_, first, end) =>
            Combine(result, weights.AsSpan(0, count), terms, first, end));

    private static void Combine(Quad[] result, ReadOnlySpan<double> weights, Quad[][] terms, int first, int end)
    {
        int at = first;
        for (; at + 4 <= end; at += 4)
        {
            Quad a = default, b = default, c = default, d = default;
            for (int k = 0; k < weights.Length; k++)
            {
                Quad weight = Vector256.Create(weights[k]);
                ref Quad term = ref At(terms[k], at);
                a = Fma(weight, term, a);
                b = Fma(weight, Unsafe.Add(ref term, 1), b);
                c = Fma(weight, Unsafe.Add(ref term, 2), c);
                d = Fma(weight, Unsafe.Add(ref term, 3), d);
            }

            ref Quad target = ref At(result, at);
            target = a;
            Unsafe.Add(ref target, 1) = b;
            Unsafe.Add(ref target, 2) = c;
            Unsafe.Add(ref target, 3) = d;
        }

        for (; at < end; at++)
        {
            Quad sum = default;
            for (int k = 0; k < weights.Length; k++)
            {
                sum = Fma(weights[k], terms[k][at], sum);
            }

            result[at] = sum;
        }
    }
}
