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
}
