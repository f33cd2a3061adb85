using System.Numerics;
using System.Runtime.CompilerServices;
using static Reel.Simulation.Experiments.Lanes;

namespace Reel.Simulation.Experiments;

/// <summary>Solves (σM − J)·x = b in all lanes, for a real shift σ and perhaps for a complex one of about its size.</summary>
internal interface IShiftedSolver
{
    /// <summary>The share of a residual that a solve may leave; 0 if it is direct.</summary>
    double Accuracy { get; }

    /// <summary>
    /// Takes the Jacobian's present values. <paramref name="scales"/> are the states' sizes. False if the matrix is
    /// singular.
    /// </summary>
    bool Factor(double shift, Complex? pair, double[] scales);

    /// <summary>
    /// Solves in place on the first sheets: <paramref name="real"/> by the real shift, and the other two by the complex
    /// one.
    /// </summary>
    bool Solve(Quad[] real, Quad[]? re, Quad[]? im, int sheets);
}

/// <summary>The direct solver, for one axis or few points: LU factors of a band, with partial pivoting.</summary>
internal sealed class BandSolver : IShiftedSolver
{
    private readonly DiscreteSystem system;
    private readonly int[] places;
    private readonly int below, above;
    private Band? single, paired;

    public BandSolver(DiscreteSystem system)
    {
        this.system = system;
        places = Order(system);
        Jacobian jacobian = system.Jacobian;
        for (int row = 0; row < places.Length; row++)
        {
            foreach (int column in jacobian.Columns.AsSpan(jacobian.Starts[row]..jacobian.Starts[row + 1]))
            {
                (below, above) = (Math.Max(below, places[row] - places[column]), Math.Max(above, places[column] - places[row]));
            }
        }
    }

    public double Accuracy => 0;

    /// <summary>The entries of the real factors.</summary>
    public long Entries => (long)places.Length * ((2 * below) + above + 1);

    /// <summary>The multiplications that the real factors take.</summary>
    public double Operations => (double)places.Length * below * above;

    public bool Factor(double shift, Complex? pair, double[] scales)
    {
        single ??= new(places.Length, below, above);
        paired ??= pair is null ? null : new(2 * places.Length, (2 * below) + 1, (2 * above) + 1);
        system.Work += (long)(Operations / 32) + places.Length;
        return Load(single, 1, shift, scales) && (pair is null || Load(paired!, 2, pair.Value, scales));
    }

    public bool Solve(Quad[] real, Quad[]? re, Quad[]? im, int sheets)
    {
        for (int offset = 0; offset < sheets * places.Length; offset += places.Length)
        {
            Solve(single!, real, null, offset);
            if (re is not null)
            {
                Solve(paired!, re, im, offset);
            }
        }

        system.Work += (long)sheets * places.Length * (re is null ? 1 : 3) * (1 + (below / 16));
        return true;
    }

    /// <summary>
    /// By place in a sheet, its row in the band: by points, with a ring folded as 0, n − 1, 1 … so that its ends meet.
    /// </summary>
    private static int[] Order(DiscreteSystem system)
    {
        int[] points = [0];
        foreach (MeshAxis axis in system.Mesh)
        {
            int count = axis.Nodes.Length;
            int Fold(int node) => !axis.IsRing ? node : 2 * node < count ? 2 * node : (2 * (count - node)) - 1;
            points = [.. points.SelectMany(outer => Enumerable.Range(0, count).Select(node => (outer * count) + Fold(node)))];
        }

        int states = system.Model.States;
        return [.. Enumerable.Range(0, system.Size).Select(place => (points[place % points.Length] * states) + (place / points.Length))];
    }

    /// <summary>A complex matrix is a real one of twice the size, with the two parts of each unknown side by side.</summary>
    private bool Load(Band band, int parts, Complex shift, double[] scales)
    {
        (int[] starts, int[] columns, double[] values) = (system.Jacobian.Starts, system.Jacobian.Columns, system.Jacobian.Values);
        band.Clear();
        for (int row = 0; row < places.Length; row++)
        {
            (int own, double mass) = (parts * places[row], system.Mass[row]);
            (double largest, int first, int last) = (mass * shift.Real * scales[row], own, own);
            for (int entry = starts[row]; entry < starts[row + 1]; entry++)
            {
                int column = parts * places[columns[entry]];
                band[own, column] = -values[entry];
                band[own + parts - 1, column + parts - 1] = -values[entry];
                double size = Math.Abs(values[entry]) * scales[columns[entry]];
                (largest, first, last) = (size > largest ? size : largest, Math.Min(first, column), Math.Max(last, column));
            }

            for (int part = 0; part < parts; part++)
            {
                band[own + part, own + part] += mass * shift.Real;
                band.Describe(own + part, first, last + parts - 1, 1 / largest);
            }

            if (parts == 2)
            {
                band[own, own + 1] = -mass * shift.Imaginary;
                band[own + 1, own] = mass * shift.Imaginary;
            }
        }

        return band.Factor();
    }

    private void Solve(Band band, Quad[] first, Quad[]? second, int offset)
    {
        Quad[] x = band.Unknowns;
        int parts = second is null ? 1 : 2;
        for (int k = 0; k < places.Length; k++)
        {
            x[parts * places[k]] = first[offset + k];
            x[(parts * places[k]) + parts - 1] = (second ?? first)[offset + k];
        }

        band.Solve();
        for (int k = 0; k < places.Length; k++)
        {
            first[offset + k] = x[parts * places[k]];
            (second ?? first)[offset + k] = x[(parts * places[k]) + parts - 1];
        }
    }

    /// <summary>A band whose rows know their own ends, so that the wide stencils at a wall cost nothing elsewhere.</summary>
    private sealed class Band(int size, int below, int above)
    {
        /// <summary>The diagonal stays the pivot while it has this share of the best, which keeps the band narrow.</summary>
        private const double PivotShare = 0.1;

        /// <summary>From one row's entry to the next row's in the same column.</summary>
        private readonly int stride = (2 * below) + above;
        private readonly double[] entries = new double[size * ((2 * below) + above + 1)];
        private readonly double[] weights = new double[size];
        private readonly int[] ends = new int[size], depths = new int[size], pivots = new int[size];

        public Quad[] Unknowns { get; } = new Quad[size];

        public ref double this[int row, int column] => ref entries[(row * stride) + below + column];

        public void Clear()
        {
            Array.Clear(entries);
            Array.Clear(depths);
        }

        /// <summary>States a row's first and last columns, and the weight that makes it comparable with the others.</summary>
        public void Describe(int row, int first, int last, double weight) =>
            (ends[row], weights[row], depths[first]) = (last, weight, Math.Max(depths[first], row));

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
                    if (lead != 0)
                    {
                        Subtract(ref Unsafe.Add(ref lead, 1), lead *= inverse, ref Unsafe.Add(ref diagonal, 1), length);
                        ends[row] = Math.Max(ends[row], ends[k]);
                    }
                }
            }

            return true;
        }

        public void Solve()
        {
            for (int k = 0; k < size; k++)
            {
                ref Quad x = ref At(Unknowns, k);
                ref Quad swapped = ref At(Unknowns, pivots[k]);
                Quad known = swapped;
                swapped = x;
                x = known;
                known = -known;
                ref double diagonal = ref this[k, k];
                for (nint down = 1, depth = depths[k] - k; down <= depth; down++)
                {
                    Unsafe.Add(ref x, down) = Fma(Unsafe.Add(ref diagonal, down * stride), known, Unsafe.Add(ref x, down));
                }
            }

            for (int k = size - 1; k >= 0; k--)
            {
                ref Quad x = ref At(Unknowns, k);
                ref double diagonal = ref this[k, k];
                Quad rest = -x;

                // The nearest unknown, which was found last, is needed last.
                for (nint along = ends[k] - k; along > 0; along--)
                {
                    rest = Fma(Unsafe.Add(ref diagonal, along), Unsafe.Add(ref x, along), rest);
                }

                x = rest * -diagonal;
            }
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        private static void Subtract(ref double row, double factor, ref double pivotRow, int length)
        {
            int j = 0;
            for (; length > 4 * Vector<double>.Count && j + Vector<double>.Count <= length; j += Vector<double>.Count)
            {
                (Vector.LoadUnsafe(ref row, (nuint)j) - (factor * Vector.LoadUnsafe(ref pivotRow, (nuint)j))).StoreUnsafe(ref row, (nuint)j);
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
}
