using System.Numerics;
using System.Runtime.Intrinsics;
using Reel.Kernels;
using static Reel.Simulation.Experiments.Lanes;

namespace Reel.Simulation.Experiments;

/// <summary>
/// The iterative solver, for two and three axes: BiCGStab, each lane with its own coefficients. Incomplete LU factors
/// of the matrix with the real shift precondition both systems.
/// </summary>
internal sealed class KrylovSolver : IShiftedSolver
{
    private readonly DiscreteSystem system;
    private readonly int size, mostIterations;

    /// <summary>The matrix is ordered by points. These give each of its columns' and rows' places in a sheet.</summary>
    private readonly int[] unknowns, equations;
    private readonly int[] starts, columns, diagonals, massColumns;

    /// <summary>By entry of the Jacobian, its entry here.</summary>
    private readonly int[] entries;
    private readonly double[] matrix, factors, rowScales, masses;
    private readonly Dictionary<(int Thread, int Parts), Quad[][]> scratch = [];
    private Complex extraShift;

    public KrylovSolver(DiscreteSystem system, double accuracy, int mostIterations)
    {
        (this.system, size, Accuracy, this.mostIterations) = (system, system.Size, accuracy, mostIterations);
        (int states, int points, Jacobian jacobian) = (system.Model.States, system.Points, system.Jacobian);
        int Ordered(int place) => (place % points * states) + (place / points);
        int Velocity(int place) => system.Model.Velocities[place / points] is >= 0 and int state
            ? (state * points) + (place % points)
            : -1;
        unknowns = [.. Enumerable.Range(0, size).Select(k => (k % states * points) + (k / states))];
        equations = [.. unknowns];
        foreach (int place in unknowns.Where(place => Velocity(place) >= 0 && system.Mass[Velocity(place)] == 0))
        {
            // A condition on a field stands in its velocity's row, whose diagonal is then zero.
            (equations[Ordered(place)], equations[Ordered(Velocity(place))]) = (Velocity(place), place);
        }

        (starts, diagonals, entries) = (new int[size + 1], new int[size], new int[jacobian.Columns.Length]);
        List<int> all = [];
        List<int> own = [];
        int[] entryOf = new int[size];
        for (int row = 0; row < size; row++)
        {
            (int first, int end) = (jacobian.Starts[equations[row]], jacobian.Starts[equations[row] + 1]);
            own.Clear();
            own.Add(row);
            foreach (int place in jacobian.Columns.AsSpan(first..end))
            {
                // Eliminating a field leaves its stencil on its velocity, which the factors must have room for.
                own.Add(Ordered(place));
                own.Add(Ordered(Velocity(place) >= 0 ? Velocity(place) : place));
            }

            own.Sort();
            foreach (int column in own.Where((column, k) => k == 0 || column != own[k - 1]))
            {
                entryOf[column] = all.Count;
                all.Add(column);
            }

            (starts[row + 1], diagonals[row]) = (all.Count, entryOf[row]);
            for (int entry = first; entry < end; entry++)
            {
                entries[entry] = entryOf[Ordered(jacobian.Columns[entry])];
            }
        }

        (columns, massColumns) = ([.. all], Array.ConvertAll(equations, Ordered));
        (matrix, factors, rowScales, masses) = (new double[all.Count], new double[all.Count], new double[size], new double[size]);
    }

    private interface IParts
    {
        /// <summary>1 for real vectors; 2 for complex ones, with the parts side by side.</summary>
        static abstract int Count { get; }
    }

    public double Accuracy { get; }

    public bool Factor(double shift, Complex? pair, double[] scales)
    {
        Jacobian jacobian = system.Jacobian;
        extraShift = (pair ?? shift) - shift;
        Array.Clear(matrix);
        for (int row = 0; row < size; row++)
        {
            int equation = equations[row];
            double sum = 0;
            for (int entry = jacobian.Starts[equation]; entry < jacobian.Starts[equation + 1]; entry++)
            {
                int column = jacobian.Columns[entry];
                double value =
                    matrix[entries[entry]] = (column == equation ? shift * system.Mass[equation] : 0) - jacobian.Values[entry];
                sum += Math.Abs(value) * scales[column];
            }

            (rowScales[row], masses[row]) = (1 / sum, system.Mass[equation] / sum);
            for (int entry = starts[row]; entry < starts[row + 1]; entry++)
            {
                matrix[entry] /= sum;
            }
        }

        system.Work += matrix.Length;
        return Decompose();
    }

    public bool Solve(Quad[] real, Quad[]? re, Quad[]? im, int sheets)
    {
        int[] iterations = new int[sheets * (re is null ? 1 : 2)];
        WorkerPool.For(iterations.Length, matrix.Length < 4 * Piece ? 1 : system.Threads, (thread, job) =>
        {
            bool complex = re is not null && job < sheets;
            int offset = job % sheets * size;
            iterations[job] = complex ? Solve<Two>(thread, re!, im!, offset) : Solve<One>(thread, real, real, offset);
        });
        system.Work += (long)iterations.Sum() * matrix.Length / 4;
        return iterations.Max() < mostIterations;
    }

    private static Quad Dot(Quad[] a, Quad[] b)
    {
        (Quad even, Quad odd) = (default, default);
        for (int k = 0; k + 1 < a.Length; k += 2)
        {
            even = Fma(a[k], b[k], even);
            odd = Fma(a[k + 1], b[k + 1], odd);
        }

        return a.Length % 2 == 0 ? even + odd : Fma(a[^1], b[^1], even + odd);
    }

    /// <summary>a/b in the lanes that are active and have a divisor, else 0.</summary>
    private static Quad Quotient(Quad a, Quad b, Quad active) => Vector256.AndNot(active, Vector256.Equals(b, Quad.Zero)) & (a / b);

    /// <summary>ILU(0), with the pivots' reciprocals on the diagonal.</summary>
    private bool Decompose()
    {
        const double LeastPivotShare = 1e-3;
        double[] work = new double[size];
        for (int row = 0; row < size; row++)
        {
            for (int entry = starts[row]; entry < starts[row + 1]; entry++)
            {
                work[columns[entry]] = matrix[entry];
            }

            // What falls outside the row's pattern lands in places that are overwritten before they are read.
            for (int entry = starts[row]; entry < diagonals[row]; entry++)
            {
                int earlier = columns[entry];
                double factor = work[earlier] *= factors[diagonals[earlier]];
                for (int upper = diagonals[earlier] + 1; upper < starts[earlier + 1]; upper++)
                {
                    work[columns[upper]] -= factor * factors[upper];
                }
            }

            for (int entry = starts[row]; entry < starts[row + 1]; entry++)
            {
                factors[entry] = work[columns[entry]];
            }

            double original = matrix[diagonals[row]];
            double pivot = Math.Abs(work[row]) > LeastPivotShare * Math.Abs(original) ? work[row] : original;
            if (!double.IsFinite(factors[diagonals[row]] = 1 / pivot))
            {
                return false;
            }
        }

        return true;
    }

    private int Solve<T>(int thread, Quad[] first, Quad[] second, int offset)
        where T : struct, IParts
    {
        Quad[][]? own;
        lock (scratch)
        {
            if (!scratch.TryGetValue((thread, T.Count), out own))
            {
                scratch[(thread, T.Count)] = own = [.. Enumerable.Range(0, 7).Select(_ => new Quad[T.Count * size])];
            }
        }

        (Quad[] x, Quad[] residual) = (own[0], own[1]);
        for (int row = 0; row < size; row++)
        {
            residual[T.Count * row] = rowScales[row] * first[offset + equations[row]];
            residual[(T.Count * row) + T.Count - 1] = rowScales[row] * second[offset + equations[row]];
        }

        int iterations = Iterate<T>(own);
        for (int row = 0; row < size; row++)
        {
            first[offset + unknowns[row]] = x[T.Count * row];
            second[offset + unknowns[row]] = x[(T.Count * row) + T.Count - 1];
        }

        return iterations;
    }

    /// <summary>Van der Vorst's BiCGStab, preconditioned on the right so that it watches the true residual.</summary>
    private int Iterate<T>(Quad[][] own)
        where T : struct, IParts
    {
        (Quad[] x, Quad[] r, Quad[] shadow, Quad[] p, Quad[] v, Quad[] t, Quad[] z) =
            (own[0], own[1], own[2], own[3], own[4], own[5], own[6]);
        Array.Clear(x);
        r.CopyTo(shadow, 0);
        r.CopyTo(p, 0);
        Quad rho = Dot(r, r);
        Quad goal = Accuracy * Accuracy * rho;
        Quad active = Vector256.GreaterThan(rho, goal);
        Quad Advance(Quad length, Quad[] image)
        {
            Quad squares = default;
            for (int k = 0; k < x.Length; k++)
            {
                x[k] = Fma(length, z[k], x[k]);
                Quad left = r[k] = Fma(-length, image[k], r[k]);
                squares = Fma(left, left, squares);
            }

            return Vector256.AndNot(active, Vector256.LessThanOrEqual(squares, goal));
        }

        int iteration = 0;
        while (active.ExtractMostSignificantBits() != 0 && ++iteration < mostIterations)
        {
            Precondition<T>(p, z);
            Multiply<T>(z, v);
            Quad alpha = Quotient(rho, Dot(shadow, v), active);
            if ((active = Advance(alpha, v)).ExtractMostSignificantBits() == 0)
            {
                break;
            }

            Precondition<T>(r, z);
            Multiply<T>(z, t);
            Quad omega = Quotient(Dot(t, r), Dot(t, t), active);
            active = Advance(omega, t);
            Quad next = Dot(shadow, r);
            Quad beta = Quotient(next * alpha, rho * omega, active);
            rho = next;
            for (int k = 0; k < p.Length; k++)
            {
                p[k] = Fma(beta, Fma(-omega, v[k], p[k]), r[k]);
            }
        }

        return iteration;
    }

    private void Multiply<T>(Quad[] x, Quad[] result)
        where T : struct, IParts
    {
        for (int row = 0; row < size; row++)
        {
            (Quad re, Quad im) = Row<T>(matrix, starts[row], starts[row + 1], 1, x);
            if (T.Count == 2)
            {
                (Quad a, Quad b) = (masses[row] * x[2 * massColumns[row]], masses[row] * x[(2 * massColumns[row]) + 1]);
                re = Fma(extraShift.Real, a, Fma(-extraShift.Imaginary, b, re));
                result[(2 * row) + 1] = Fma(extraShift.Real, b, Fma(extraShift.Imaginary, a, im));
            }

            result[T.Count * row] = re;
        }
    }

    private void Precondition<T>(Quad[] b, Quad[] x)
        where T : struct, IParts
    {
        for (int row = 0; row < size; row++)
        {
            (Quad re, Quad im) = Row<T>(factors, starts[row], diagonals[row], 1, x);
            x[T.Count * row] = b[T.Count * row] - re;
            if (T.Count == 2)
            {
                x[(2 * row) + 1] = b[(2 * row) + 1] - im;
            }
        }

        for (int row = size - 1; row >= 0; row--)
        {
            (Quad re, Quad im) = Row<T>(factors, starts[row + 1] - 1, diagonals[row], -1, x);
            x[T.Count * row] = (x[T.Count * row] - re) * factors[diagonals[row]];
            if (T.Count == 2)
            {
                x[(2 * row) + 1] = (x[(2 * row) + 1] - im) * factors[diagonals[row]];
            }
        }
    }

    [System.Runtime.CompilerServices.MethodImpl(System.Runtime.CompilerServices.MethodImplOptions.AggressiveInlining)]
    private (Quad Re, Quad Im) Row<T>(double[] values, nint entry, nint end, nint step, Quad[] x)
        where T : struct, IParts
    {
        Quad re = default, im = default;
        for (; entry != end; entry += step)
        {
            Quad weight = Vector256.Create(At(values, entry));
            nint column = T.Count * (nint)At(columns, entry);
            re = Fma(weight, At(x, column), re);
            if (T.Count == 2)
            {
                im = Fma(weight, At(x, column + 1), im);
            }
        }

        return (re, im);
    }

    private readonly struct One : IParts
    {
        public static int Count => 1;
    }

    private readonly struct Two : IParts
    {
        public static int Count => 2;
    }
}
