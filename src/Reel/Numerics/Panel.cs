using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using static Reel.Numerics.Lanes;

namespace Reel.Numerics;

/// <summary>
/// Right-hand sides of a triangular system that lie side by side, for the rows from <paramref name="first"/> to before
/// <paramref name="end"/>. Each entry of the matrix is loaded once for all of them, and their sums stay in registers.
/// </summary>
internal sealed class Panel(int first, int end)
{
    public const int Width = 4 * Count;

    private readonly double[] values = new double[(end - first) * Width];

    public int First => first;

    public int End => end;

    public Span<double> Row(int row) => values.AsSpan((row - first) * Width, Width);

    /// <summary>Sets one side, from a row on.</summary>
    public void Write(int side, int row, ReadOnlySpan<double> entries)
    {
        for (int k = 0, at = ((row - first) * Width) + side; k < entries.Length; k++, at += Width)
        {
            values[at] = entries[k];
        }
    }

    /// <summary>Gets one side, from a row on.</summary>
    public void Read(int side, int row, Span<double> entries)
    {
        for (int k = 0, at = ((row - first) * Width) + side; k < entries.Length; k++, at += Width)
        {
            entries[k] = values[at];
        }
    }

    /// <summary>x[row] ← scale·(x[row] − Σₖ weights[k]·x[from + k]).</summary>
    public void Eliminate(int row, ReadOnlySpan<double> weights, int from, double scale)
    {
        Span<Quad> own = MemoryMarshal.Cast<double, Quad>(Row(row));
        Span<double> others = values.AsSpan((from - first) * Width, weights.Length * Width);
        ref Quad known = ref Unsafe.As<double, Quad>(ref MemoryMarshal.GetReference(others));
        Quad a = default, b = default, c = default, d = default, e = default, f = default, g = default, h = default;

        // Two rows at a time give eight sums that do not wait for one another. An odd last row is paired with itself, at no weight.
        for (int k = 0; k < weights.Length; k += 2)
        {
            bool paired = k + 1 < weights.Length;
            (Quad v, Quad w) = (Vector256.Create(weights[k]), Vector256.Create(paired ? weights[k + 1] : 0));
            ref Quad next = ref Unsafe.Add(ref known, paired ? 4 : 0);
            a = Fma(v, known, a);
            b = Fma(v, Unsafe.Add(ref known, 1), b);
            c = Fma(v, Unsafe.Add(ref known, 2), c);
            d = Fma(v, Unsafe.Add(ref known, 3), d);
            e = Fma(w, next, e);
            f = Fma(w, Unsafe.Add(ref next, 1), f);
            g = Fma(w, Unsafe.Add(ref next, 2), g);
            h = Fma(w, Unsafe.Add(ref next, 3), h);
            known = ref Unsafe.Add(ref next, 4);
        }

        own[0] = scale * (own[0] - a - e);
        own[1] = scale * (own[1] - b - f);
        own[2] = scale * (own[2] - c - g);
        own[3] = scale * (own[3] - d - h);
    }
}
