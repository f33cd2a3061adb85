using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using static Reel.Numerics.Lanes;

namespace Reel.Numerics;

/// <summary>
/// LU factors of a band matrix, with threshold partial pivoting. Each row knows its own ends, so that the wide stencils at
/// a wall cost nothing elsewhere. Once it is factored, many threads may solve with it.
/// </summary>
/// <param name="size">The number of rows.</param>
/// <param name="below">How far the band reaches below the diagonal.</param>
/// <param name="above">How far it reaches above.</param>
internal sealed class BandLu(int size, int below, int above)
{
    /// <summary>The diagonal stays the pivot while it has this share of the best, which keeps the band narrow.</summary>
    private const double PivotShare = 0.1;

    /// <summary>From this reach on, a row fills several vectors.</summary>
    public const int WideBand = 16;

    /// <summary>From one row's entry to the next row's in the same column.</summary>
    private readonly int stride = (2 * below) + above;
    private readonly double[] entries = new double[size * ((2 * below) + above + 1)];
    private readonly double[] weights = new double[size];
    private readonly int[] ends = new int[size], depths = new int[size], pivots = new int[size];

    public ref double this[int row, int column] => ref entries[(row * stride) + below + column];

    /// <summary>A point's row where a ring is folded as 0, n − 1, 1, n − 2 …, so that its ends are neighbours.</summary>
    public static int Folded(int point, int count) => 2 * point < count ? 2 * point : (2 * (count - point)) - 1;

    /// <summary>The row of each point of a lattice, the last axis fastest, with its rings folded.</summary>
    public static int[] Order(IEnumerable<(int Count, bool IsRing)> axes) => axes.Aggregate((int[])[0], (outer, axis) =>
    [
        .. from line in outer
           from point in Enumerable.Range(0, axis.Count)
           select (line * axis.Count) + (axis.IsRing ? Folded(point, axis.Count) : point),
    ]);

    public void Clear()
    {
        Array.Clear(entries);
        Array.Clear(depths);
    }

    /// <summary>States a row's first and last columns, and the weight that makes it comparable with the others.</summary>
    public void Describe(int row, int first, int last, double weight) =>
        (ends[row], weights[row], depths[first]) = (last, weight, Math.Max(depths[first], row));

    /// <summary>Factors in place, once every row has been described. False if the matrix is singular.</summary>
    public bool Factor()
    {
        for (int k = 0, depth = 0; k < size; k++)
        {
            depth = depths[k] = Math.Max(Math.Max(depth, k), depths[k]);
            ref double diagonal = ref this[k, k];
            (int pivot, double best) = (k, Math.Abs(diagonal) * weights[k] / PivotShare);
            for (int row = k + 1; row <= depth; row++)
            {
                double candidate = Math.Abs(Unsafe.Add(ref diagonal, (row - k) * stride)) * weights[row];
                (pivot, best) = candidate > best ? (row, candidate) : (pivot, best);
            }

            if (!(best > 0))
            {
                return false;
            }

            Swap(k, pivots[k] = pivot);
            double inverse = diagonal = 1 / diagonal;
            int length = ends[k] - k;
            for (int row = k + 1; row <= depth; row++)
            {
                ref double lead = ref Unsafe.Add(ref diagonal, (row - k) * stride);
                double multiplier = Multiplier(ref diagonal, row - k) = lead * inverse;
                if (lead != 0)
                {
                    Subtract(ref Unsafe.Add(ref lead, 1), multiplier, ref Unsafe.Add(ref diagonal, 1), length);
                    ends[row] = Math.Max(ends[row], ends[k]);
                }
            }
        }

        return true;
    }

    /// <summary>Solves in place, for a right-hand side in each lane.</summary>
    public void Solve(Quad[] unknowns)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(unknowns.Length, size);
        for (int k = 0; k < size; k++)
        {
            ref Quad x = ref At(unknowns, k);
            ref Quad swapped = ref At(unknowns, pivots[k]);
            Quad known = swapped;
            swapped = x;
            x = known;
            known = -known;
            ref double diagonal = ref this[k, k];
            for (nint down = 1, depth = depths[k] - k; down <= depth; down++)
            {
                Unsafe.Add(ref x, down) = Fma(Multiplier(ref diagonal, down), known, Unsafe.Add(ref x, down));
            }
        }

        for (int k = size - 1; k >= 0; k--)
        {
            ref Quad x = ref At(unknowns, k);
            ref double diagonal = ref this[k, k];
            Quad rest = -x;

            // The nearest unknown, which was found last, is needed last. In a wide band, four sums do not wait for one another.
            nint along = ends[k] - k;
            if (along >= WideBand)
            {
                Quad b = default, c = default, d = default;
                for (; along > 4; along -= 4)
                {
                    rest = Fma(Unsafe.Add(ref diagonal, along), Unsafe.Add(ref x, along), rest);
                    b = Fma(Unsafe.Add(ref diagonal, along - 1), Unsafe.Add(ref x, along - 1), b);
                    c = Fma(Unsafe.Add(ref diagonal, along - 2), Unsafe.Add(ref x, along - 2), c);
                    d = Fma(Unsafe.Add(ref diagonal, along - 3), Unsafe.Add(ref x, along - 3), d);
                }

                rest = rest + b + c + d;
            }

            for (; along > 0; along--)
            {
                rest = Fma(Unsafe.Add(ref diagonal, along), Unsafe.Add(ref x, along), rest);
            }

            x = rest * -diagonal;
        }
    }

    /// <summary>Solves in place for one right-hand side, with vectors along the band.</summary>
    public void Solve(Span<double> unknowns)
    {
        for (int k = 0; k < size; k++)
        {
            (unknowns[k], unknowns[pivots[k]]) = (unknowns[pivots[k]], unknowns[k]);
            Span<double> later = unknowns[(k + 1)..(depths[k] + 1)];
            Subtract(ref MemoryMarshal.GetReference(later), unknowns[k], ref Multiplier(ref this[k, k], 1), later.Length);
        }

        for (int k = size - 1; k >= 0; k--)
        {
            Span<double> row = MemoryMarshal.CreateSpan(ref this[k, k], ends[k] - k + 1);
            unknowns[k] = (unknowns[k] - Kernels.Lines.Dot(row[1..], unknowns[(k + 1)..])) * row[0];
        }
    }

    /// <summary>Solves with the transposed matrix: the steps of a plain solve, each transposed, from the last to the first.</summary>
    public void SolveTransposed(Quad[] unknowns)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(unknowns.Length, size);
        for (int k = 0; k < size; k++)
        {
            ref Quad x = ref At(unknowns, k);
            ref double diagonal = ref this[k, k];
            Quad known = -(x *= diagonal);
            for (nint along = 1, end = ends[k] - k; along <= end; along++)
            {
                Unsafe.Add(ref x, along) = Fma(Unsafe.Add(ref diagonal, along), known, Unsafe.Add(ref x, along));
            }
        }

        for (int k = size - 1; k >= 0; k--)
        {
            ref Quad x = ref At(unknowns, k);
            ref double diagonal = ref this[k, k];

            // Two sums do not wait for one another.
            (Quad even, Quad odd, nint down) = (-x, default, depths[k] - k);
            for (; down > 1; down -= 2)
            {
                even = Fma(Multiplier(ref diagonal, down), Unsafe.Add(ref x, down), even);
                odd = Fma(Multiplier(ref diagonal, down - 1), Unsafe.Add(ref x, down - 1), odd);
            }

            odd = down == 1 ? Fma(Multiplier(ref diagonal, 1), Unsafe.Add(ref x, 1), odd) : odd;
            x = At(unknowns, pivots[k]);
            At(unknowns, pivots[k]) = -(even + odd);
        }
    }

    /// <summary>Solves in place for any number of right-hand sides, which lie as [row, side].</summary>
    public void SolveSideBySide(Span<double> unknowns)
    {
        int sides = unknowns.Length / size;
        for (int k = 0; k < size; k++)
        {
            Span<double> known = unknowns.Slice(k * sides, sides), swapped = unknowns.Slice(pivots[k] * sides, sides);
            for (int side = 0; side < sides && pivots[k] != k; side++)
            {
                (known[side], swapped[side]) = (swapped[side], known[side]);
            }

            for (int row = k + 1; row <= depths[k]; row++)
            {
                Subtract(ref unknowns[row * sides], Multiplier(ref this[k, k], row - k), ref known[0], sides);
            }
        }

        for (int k = size - 1; k >= 0; k--)
        {
            Span<double> own = unknowns.Slice(k * sides, sides);
            for (int column = ends[k]; column > k; column--)
            {
                Subtract(ref own[0], this[k, column], ref unknowns[column * sides], sides);
            }

            TensorPrimitives.Multiply(own, this[k, k], own);
        }
    }

    /// <summary>
    /// L's entry so many rows below a diagonal one. A column of L lies in one piece, in the part of the pivot's row that has
    /// been eliminated.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ref double Multiplier(ref double diagonal, nint down) => ref Unsafe.Add(ref diagonal, down - 1 - below);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Subtract(ref double row, double factor, ref double pivotRow, int length)
    {
        int j = 0;
        for (; j + Vector<double>.Count <= length; j += Vector<double>.Count)
        {
            Vector<double> left = Vector.LoadUnsafe(ref row, (nuint)j) - (factor * Vector.LoadUnsafe(ref pivotRow, (nuint)j));
            left.StoreUnsafe(ref row, (nuint)j);
        }

        for (; j < length; j++)
        {
            Unsafe.Add(ref row, j) -= factor * Unsafe.Add(ref pivotRow, j);
        }
    }

    private void Swap(int k, int pivot)
    {
        if (pivot == k)
        {
            return;
        }

        for (int column = k; column <= Math.Max(ends[k], ends[pivot]); column++)
        {
            (this[k, column], this[pivot, column]) = (this[pivot, column], this[k, column]);
        }

        (ends[k], ends[pivot], weights[k], weights[pivot]) = (ends[pivot], ends[k], weights[pivot], weights[k]);
    }
}
