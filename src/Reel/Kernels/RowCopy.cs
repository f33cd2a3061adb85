using System.Numerics;
using System.Runtime.CompilerServices;

namespace Reel.Kernels;

/// <summary>
/// Copies doubles, or widens singles. A tile's row is a dozen vectors or so, which a call to the library would outlast.
/// </summary>
internal static unsafe class RowCopy
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double One<T>(T* from)
        where T : unmanaged => typeof(T) == typeof(double) ? *(double*)from : *(float*)from;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Many<T>(T* from, double* to, nint count)
        where T : unmanaged
    {
        nint step = Vector<float>.Count;
        if (count < step)
        {
            for (nint i = 0; i < count; i++)
            {
                to[i] = One(from + i);
            }

            return;
        }

        // A store across two cache lines costs most, so all but the first pair and the last are aligned, and may overlap those.
        TwoVectors(from, to);
        for (nint i = step - (((nint)to / sizeof(double)) & (step - 1)); i < count - step; i += step)
        {
            TwoVectors(from + i, to + i);
        }

        TwoVectors(from + count - step, to + count - step);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void TwoVectors<T>(T* from, double* to)
        where T : unmanaged
    {
        Vector<double> low, high;
        if (typeof(T) == typeof(double))
        {
            (low, high) = (Vector.Load((double*)from), Vector.Load((double*)from + Vector<double>.Count));
        }
        else
        {
            Vector.Widen(Vector.Load((float*)from), out low, out high);
        }

        low.Store(to);
        high.Store(to + Vector<double>.Count);
    }
}
