using System.Numerics;
using System.Runtime.CompilerServices;
using V = System.Numerics.Vector<double>;

namespace Reel.Kernels;

/// <summary>Weighted sums over lines that may be short, where a general library spends longer on the call than on the sum.</summary>
internal static unsafe class Lines
{
    /// <summary>Σ aᵢ·bᵢ over the length of <paramref name="a"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Dot(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        fixed (double* x = a, y = b[..a.Length])
        {
            (V even, V odd, int i) = (V.Zero, V.Zero, 0);
            for (; i <= a.Length - (2 * V.Count); i += 2 * V.Count)
            {
                even += Vector.Load(x + i) * Vector.Load(y + i);
                odd += Vector.Load(x + i + V.Count) * Vector.Load(y + i + V.Count);
            }

            double sum = Vector.Sum(even + odd);
            for (; i < a.Length; i++)
            {
                sum += x[i] * y[i];
            }

            return sum;
        }
    }

    /// <summary>sum += scale·x.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void AddScaled(Span<double> sum, double scale, ReadOnlySpan<double> x)
    {
        fixed (double* total = sum, line = x[..sum.Length])
        {
            int i = 0;
            for (; i <= sum.Length - V.Count; i += V.Count)
            {
                (Vector.Load(total + i) + (scale * Vector.Load(line + i))).Store(total + i);
            }

            for (; i < sum.Length; i++)
            {
                total[i] += scale * line[i];
            }
        }
    }

    /// <summary>
    /// result = start + scale·Σ weightsⱼ·lineⱼ, a stretch at a time so that the sum stays in the first-level cache.
    /// </summary>
    public static void Combine(
        ReadOnlySpan<double> start, double scale, ReadOnlySpan<double> weights, double[][] lines, Span<double> result)
    {
        const int Stretch = 1024;
        for (int at = 0; at < result.Length; at += Stretch)
        {
            Span<double> sum = result.Slice(at, Math.Min(Stretch, result.Length - at));
            for (int j = 0; j < weights.Length; j += 2)
            {
                // An odd line out is paired with itself, at no weight.
                int k = Math.Min(j + 1, weights.Length - 1);
                double second = k > j ? scale * weights[k] : 0;
                AddTwo(j == 0 ? start[at..] : sum, scale * weights[j], lines[j].AsSpan(at), second, lines[k].AsSpan(at), sum);
            }
        }
    }

    /// <summary>sum += Σ weightsⱼ·lineⱼ, for lines that start <paramref name="stride"/> apart.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void AddCombination(Span<double> sum, ReadOnlySpan<double> weights, ReadOnlySpan<double> lines, int stride)
    {
        fixed (double* total = sum, first = lines[..(weights.IsEmpty ? 0 : ((weights.Length - 1) * stride) + sum.Length)])
        {
            int i = 0;
            for (; i <= sum.Length - (2 * V.Count); i += 2 * V.Count)
            {
                (V low, V high) = (Vector.Load(total + i), Vector.Load(total + i + V.Count));
                double* line = first + i;
                foreach (double weight in weights)
                {
                    (low, high) = (low + (weight * Vector.Load(line)), high + (weight * Vector.Load(line + V.Count)));
                    line += stride;
                }

                low.Store(total + i);
                high.Store(total + i + V.Count);
            }

            for (; i < sum.Length; i++)
            {
                double value = total[i];
                double* line = first + i;
                foreach (double weight in weights)
                {
                    value += weight * *line;
                    line += stride;
                }

                total[i] = value;
            }
        }
    }

    /// <summary>result = start + a·x + b·y.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddTwo(
        ReadOnlySpan<double> start, double a, ReadOnlySpan<double> x, double b, ReadOnlySpan<double> y, Span<double> result)
    {
        fixed (double* before = start[..result.Length], first = x[..result.Length], second = y[..result.Length], after = result)
        {
            nint i = 0;
            for (V p = new(a), q = new(b); i <= result.Length - V.Count; i += V.Count)
            {
                (Vector.Load(before + i) + (p * Vector.Load(first + i)) + (q * Vector.Load(second + i))).Store(after + i);
            }

            for (; i < result.Length; i++)
            {
                after[i] = before[i] + (a * first[i]) + (b * second[i]);
            }
        }
    }
}
