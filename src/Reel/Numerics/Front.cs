using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using static Reel.Numerics.Lanes;

namespace Reel.Numerics;

/// <summary>
/// One dense block of a <see cref="FrontalSolver"/>. It eliminates its own unknowns, with pivots from their rows:
/// <code>
/// ┌ A  B ┐     ┌ A⁻¹  X      ┐
/// └ C  D ┘  →  └ C    D − CX ┘      X = A⁻¹B
/// </code>
/// A complex matrix has each row's real part and then its imaginary part, as two rows.
/// </summary>
/// <param name="unknowns">Its own, and then the later ones that they meet.</param>
/// <param name="own">How many are its own.</param>
/// <param name="parts">1 if it is real, and 2 if it is complex.</param>
internal sealed class Front(int[] unknowns, int own, int parts)
{
    /// <summary>A⁻¹, C and X, without gaps, in the order in which a solve reads them.</summary>
    private readonly double[] inverse = new double[parts * own * own];
    private readonly double[] lower = new double[parts * (unknowns.Length - own) * own];
    private readonly double[] upper = new double[parts * own * (unknowns.Length - own)];

    /// <summary>The row of each pivot.</summary>
    private readonly int[] pivots = new int[own];

    /// <summary>The length of a row while it is eliminated. Whole quads from any column stay inside.</summary>
    public int Stride { get; } = Pad(unknowns.Length) + Count;

    private int Rest => unknowns.Length - own;

    /// <summary>It leaves D − CX in the matrix. False if A is singular. A pivot is the largest beside its row's size.</summary>
    public bool Eliminate(double[] matrix, double[] rowSizes)
    {
        Array.Copy(unknowns, pivots, own);
        Span<double> factors = stackalloc double[2];
        for (int pivot = 0; pivot < own; pivot++)
        {
            if (!Pivot(matrix, pivot, rowSizes))
            {
                return false;
            }

            for (int row = 0; row < own; row++)
            {
                if (row != pivot && Take(matrix, row, pivot) is var entry && entry != Complex.Zero)
                {
                    (factors[0], factors[1]) = (entry.Real, entry.Imaginary);
                    SubtractRows(matrix, row, pivot, 0, factors[..parts]);
                }
            }
        }

        double[] entries = new double[parts * own];
        for (int row = 0; row < parts * unknowns.Length; row++)
        {
            (double[] left, int at) = row < parts * own ? (inverse, row) : (lower, row - (parts * own));
            Array.Copy(matrix, row * Stride, left, at * own, own);
            if (left == inverse)
            {
                Array.Copy(matrix, (row * Stride) + own, upper, row * Rest, Rest);
            }
        }

        for (int row = own; row < unknowns.Length && own > 0; row++)
        {
            for (int part = 0; part < parts; part++)
            {
                for (int column = 0; column < own; column++)
                {
                    entries[(parts * column) + part] = matrix[(((parts * row) + part) * Stride) + column];
                }
            }

            SubtractRows(matrix, row, 0, own, entries);
        }

        return true;
    }

    /// <summary>Adds D − CX to the parent's matrix, at some of its places.</summary>
    public void AddComplement(double[] matrix, int[] places, double[] parent, int stride)
    {
        for (int row = 0; row < parts * places.Length; row++)
        {
            ReadOnlySpan<double> from = matrix.AsSpan((((parts * own) + row) * Stride) + own, places.Length);
            Span<double> to = parent.AsSpan(((parts * places[row / parts]) + (row % parts)) * stride, stride);
            for (int column = 0; column < from.Length; column++)
            {
                to[places[column]] += from[column];
            }
        }
    }

    /// <summary>z = A⁻¹·b₁, and b₂ −= C·z. For a real matrix, <paramref name="im"/> is empty.</summary>
    public void Forward(Span<Quad> re, Span<Quad> im, Quad[] work)
    {
        Gather(pivots, re, im, work);
        foreach (int unknown in pivots)
        {
            re[unknown] = default;
            if (parts == 2)
            {
                im[unknown] = default;
            }
        }

        AddProduct(1, inverse, work, own, unknowns.AsSpan(..own), re, im);
        Gather(unknowns.AsSpan(..own), re, im, work);
        AddProduct(-1, lower, work, own, unknowns.AsSpan(own..), re, im);
    }

    /// <summary>x₁ = z − X·x₂.</summary>
    public void Backward(Span<Quad> re, Span<Quad> im, Quad[] work)
    {
        Gather(unknowns.AsSpan(own..), re, im, work);
        AddProduct(-1, upper, work, Rest, unknowns.AsSpan(..own), re, im);
    }

    /// <summary>b₂ −= Xᵀ·b₁, for a real matrix.</summary>
    public void ForwardTransposed(Span<Quad> vector)
    {
        for (int row = 0, at = 0; row < own; row++)
        {
            Quad value = -vector[unknowns[row]];
            foreach (int later in unknowns.AsSpan(own..))
            {
                vector[later] = Fma(upper[at++], value, vector[later]);
            }
        }
    }

    /// <summary>x₁ = A⁻ᵀ·(b₁ − Cᵀ·x₂), for a real matrix.</summary>
    public void BackwardTransposed(Span<Quad> vector, Quad[] work)
    {
        Gather(unknowns, vector, [], work);
        for (int row = own, at = 0; row < unknowns.Length; row++)
        {
            for (int column = 0; column < own; column++)
            {
                work[column] = Fma(-lower[at++], work[row], work[column]);
            }
        }

        for (int column = 0; column < own; column++)
        {
            Quad sum = default;
            for (int row = 0; row < own; row++)
            {
                sum = Fma(inverse[(row * own) + column], work[row], sum);
            }

            vector[pivots[column]] = sum;
        }
    }

    /// <summary>The row at <paramref name="target"/>, less each factor times one of the rows from <paramref name="source"/> on.</summary>
    private static void Subtract(ref double target, ref double source, nuint stride, nuint length, ReadOnlySpan<double> factors)
    {
        nuint at = 0;
        for (; at + (3 * Count) < length; at += 4 * Count)
        {
            (Quad a, Quad b) = (Vector256.LoadUnsafe(ref target, at), Vector256.LoadUnsafe(ref target, at + 4));
            (Quad c, Quad d) = (Vector256.LoadUnsafe(ref target, at + 8), Vector256.LoadUnsafe(ref target, at + 12));
            ref double row = ref Unsafe.Add(ref source, at);
            foreach (double factor in factors)
            {
                Quad weight = Vector256.Create(-factor);
                (a, b) = (Fma(weight, Vector256.LoadUnsafe(ref row), a), Fma(weight, Vector256.LoadUnsafe(ref row, 4), b));
                (c, d) = (Fma(weight, Vector256.LoadUnsafe(ref row, 8), c), Fma(weight, Vector256.LoadUnsafe(ref row, 12), d));
                row = ref Unsafe.Add(ref row, stride);
            }

            a.StoreUnsafe(ref target, at);
            b.StoreUnsafe(ref target, at + 4);
            c.StoreUnsafe(ref target, at + 8);
            d.StoreUnsafe(ref target, at + 12);
        }

        for (; at < length; at += Count)
        {
            (Quad sum, nuint from) = (Vector256.LoadUnsafe(ref target, at), at);
            foreach (double factor in factors)
            {
                (sum, from) = (Fma(-factor, Vector256.LoadUnsafe(ref source, from), sum), from + stride);
            }

            sum.StoreUnsafe(ref target, at);
        }
    }

    /// <summary>From a column on, takes multiples of consecutive rows off a row. Complex factors have their parts side by side.</summary>
    private void SubtractRows(double[] matrix, int row, int first, int column, Span<double> factors)
    {
        ref double target = ref matrix[(parts * row * Stride) + column], source = ref matrix[(parts * first * Stride) + column];
        (nuint stride, nuint length) = ((nuint)Stride, (nuint)(unknowns.Length - column));
        if (parts == 2)
        {
            for (int k = 0; k < factors.Length; k += 2)
            {
                (factors[k], factors[k + 1]) = (factors[k + 1], factors[k]);
            }

            Subtract(ref Unsafe.Add(ref target, stride), ref source, stride, length, factors);
            for (int k = 0; k < factors.Length; k += 2)
            {
                (factors[k], factors[k + 1]) = (factors[k + 1], -factors[k]);
            }
        }

        Subtract(ref target, ref source, stride, length, factors);
    }

    /// <summary>Gives an entry, and leaves 0 in its place.</summary>
    private Complex Take(double[] matrix, int row, int column)
    {
        int at = (parts * row * Stride) + column;
        Complex entry = new(matrix[at], parts == 2 ? matrix[at + Stride] : 0);
        matrix[at] = matrix[at + ((parts - 1) * Stride)] = 0;
        return entry;
    }

    /// <summary>Brings the best row up, and divides it by its pivot, whose place takes the reciprocal (Gauss and Jordan).</summary>
    private bool Pivot(double[] matrix, int pivot, double[] rowSizes)
    {
        (int best, double largest, int length) = (pivot, 0, parts * Stride);
        for (int row = pivot; row < own; row++)
        {
            int at = (row * length) + pivot;
            double size = (Math.Abs(matrix[at]) + Math.Abs(matrix[at + length - Stride])) / rowSizes[pivots[row]];
            (best, largest) = size > largest ? (row, size) : (best, largest);
        }

        (pivots[pivot], pivots[best]) = (pivots[best], pivots[pivot]);
        for (int at = 0; at < length && best != pivot; at++)
        {
            (matrix[(pivot * length) + at], matrix[(best * length) + at]) = (matrix[(best * length) + at], matrix[(pivot * length) + at]);
        }

        Complex reciprocal = 1 / Take(matrix, pivot, pivot);
        Span<double> re = matrix.AsSpan(pivot * length, unknowns.Length), im = matrix.AsSpan(((pivot + 1) * length) - Stride, re.Length);
        re[pivot] = 1;
        for (int column = 0; column < re.Length; column++)
        {
            Complex entry = parts == 2 ? reciprocal * new Complex(re[column], im[column]) : reciprocal.Real * re[column];
            (im[column], re[column]) = (entry.Imaginary, entry.Real);
        }

        return Complex.IsFinite(reciprocal) && largest > 0;
    }

    /// <summary>Copies some rows of a vector, a complex one with its parts side by side.</summary>
    private void Gather(ReadOnlySpan<int> rows, Span<Quad> re, Span<Quad> im, Quad[] work)
    {
        for (int k = 0; k < rows.Length; k++)
        {
            work[parts * k] = re[rows[k]];
            if (parts == 2)
            {
                work[(2 * k) + 1] = im[rows[k]];
            }
        }
    }

    /// <summary>Adds sign·matrix·x to some rows of a vector. Four sums take turns, so that none waits for another.</summary>
    private void AddProduct(double sign, double[] matrix, Quad[] x, nint length, ReadOnlySpan<int> rows, Span<Quad> re, Span<Quad> im)
    {
        nint at = 0;
        foreach (int row in rows)
        {
            (Quad a, Quad b, Quad c, Quad d, nint k) = (default, default, default, default, 0);
            if (parts == 2)
            {
                for (; k < length; k++)
                {
                    (Quad p, Quad q) = (Vector256.Create(At(matrix, at + k)), Vector256.Create(At(matrix, at + length + k)));
                    (Quad u, Quad v) = (At(x, 2 * k), At(x, (2 * k) + 1));
                    (a, b, c, d) = (Fma(p, u, a), Fma(q, v, b), Fma(p, v, c), Fma(q, u, d));
                }

                (re[row], im[row], at) = (Fma(sign, a - b, re[row]), Fma(sign, c + d, im[row]), at + (2 * length));
                continue;
            }

            for (; k + 3 < length; k += 4)
            {
                (a, b) = (Fma(At(matrix, at + k), At(x, k), a), Fma(At(matrix, at + k + 1), At(x, k + 1), b));
                (c, d) = (Fma(At(matrix, at + k + 2), At(x, k + 2), c), Fma(At(matrix, at + k + 3), At(x, k + 3), d));
            }

            for (; k < length; k++)
            {
                a = Fma(At(matrix, at + k), At(x, k), a);
            }

            (re[row], at) = (Fma(sign, a + b + c + d, re[row]), at + length);
        }
    }
}
