using System.Numerics;
using System.Numerics.Tensors;
using Reel.Interop;

namespace Reel.Numerics;

/// <summary>The direct solver for many points on two or three axes, with a library's sparse factors.</summary>
internal sealed class SparseSolver : IDirectSolver
{
    private readonly Jacobian jacobian;
    private readonly SparseLibrary library;
    private readonly SolverCost cost;
    private readonly long[] starts, columns;

    /// <summary>The Jacobian's entry for each entry here, where the columns of a row rise.</summary>
    private readonly int[] entries;

    /// <summary>What the real and the complex matrix's rows were multiplied by, and the size of each unknown.</summary>
    private readonly double[][] rowWeights = [[], []];
    private readonly SparseLu?[] factors = new SparseLu?[2];
    private double[] sizes = [];

    public SparseSolver(Jacobian jacobian, SparseLibrary library, SolverCost cost)
    {
        (this.jacobian, this.library, this.cost) = (jacobian, library, cost);
        (starts, columns) = (Array.ConvertAll(jacobian.Starts, at => (long)at), Array.ConvertAll(jacobian.Columns, at => (long)at));
        entries = [.. Enumerable.Range(0, columns.Length)];
        for (int row = 0; row < jacobian.Layout.Rows; row++)
        {
            Array.Sort(columns, entries, jacobian.Starts[row], jacobian.Starts[row + 1] - jacobian.Starts[row]);
        }
    }

    public double Accuracy => 0;

    public long Work { get; private set; }

    public long SheetWork => (long)cost.Solve;

    public bool Factor(double shift, Complex? pair, double[] scales)
    {
        // Only the ratios of the scales matter, and one that has only ever been zero says nothing.
        double largest = scales.Max();
        sizes = jacobian.RowScales(Array.ConvertAll(scales, scale => Math.Max(scale / largest, Cholesky.Rounding)));
        Work += (long)cost.Factoring(paired: pair is not null);
        return Factor(1, shift) && (pair is null || Factor(2, pair.Value));
    }

    public bool Solve(double[] real, (double[] Re, double[] Im)? complex, Range sheets, int threads = 1)
    {
        int length = jacobian.Layout.SheetLength;
        for (int sheet = sheets.Start.Value; sheet < sheets.End.Value; sheet++)
        {
            Solve([real], sheet * length, transposed: false);
            if (complex is (double[] re, double[] im))
            {
                Solve([re, im], sheet * length, transposed: false);
            }

            Work += (long)cost.Solving(paired: complex is not null);
        }

        return true;
    }

    public void SolveSheet(double[] vector, int sheet, bool transposed) => Solve([vector], sheet * jacobian.Layout.SheetLength, transposed);

    /// <summary>Factors R·(σM − J)·S, where S holds the sizes and R makes each row's largest entry 1.</summary>
    private bool Factor(int parts, Complex shift)
    {
        double[] values = new double[parts * entries.Length], weights = rowWeights[parts - 1] = new double[sizes.Length];
        for (int row = 0; row < sizes.Length; row++)
        {
            (int first, int end) = (jacobian.Starts[row], jacobian.Starts[row + 1]);
            for (int entry = first; entry < end; entry++)
            {
                double mass = columns[entry] == row ? jacobian.Mass[row] : 0, size = sizes[columns[entry]];
                values[(parts * entry) + parts - 1] = mass * shift.Imaginary * size;
                values[parts * entry] = ((mass * shift.Real) - jacobian.Values[entries[entry]]) * size;
            }

            Span<double> own = values.AsSpan((parts * first)..(parts * end));
            weights[row] = 1 / Math.Abs(TensorPrimitives.MaxMagnitude<double>(own));
            TensorPrimitives.Multiply(own, weights[row], own);
        }

        bool isSaddle = jacobian.Layout.IsSaddle;
        return weights.All(double.IsFinite) && (factors[parts - 1] ??= library.Plan(starts, columns, parts == 2, isSaddle)).Factor(values);
    }

    /// <summary>Solves one sheet, given as its real part and perhaps its imaginary one. Lanes of zeros cost nothing.</summary>
    private void Solve(double[][] parts, int offset, bool transposed)
    {
        (int lanes, int rows, int count) = (jacobian.Layout.LaneCount, sizes.Length, parts.Length);
        (double[] before, double[] after) = transposed ? (sizes, rowWeights[count - 1]) : (rowWeights[count - 1], sizes);
        double[] sides = new double[lanes * rows * count];
        List<int> used = [];
        for (int lane = 0; lane < lanes; lane++)
        {
            Span<double> side = sides.AsSpan(used.Count * rows * count, rows * count);
            foreach ((int part, double[] vector) in parts.Index())
            {
                for (int row = 0; row < rows; row++)
                {
                    side[(row * count) + part] = before[row] * vector[offset + (row * lanes) + lane];
                }
            }

            if (side.ContainsAnyExcept(0.0))
            {
                used.Add(lane);
            }
        }

        if (used.Count > 0)
        {
            factors[count - 1]!.Solve(sides.AsSpan(0, used.Count * rows * count), transposed);
        }

        foreach ((int side, int lane) in used.Index())
        {
            foreach ((int part, double[] vector) in parts.Index())
            {
                for (int row = 0; row < rows; row++)
                {
                    vector[offset + (row * lanes) + lane] = after[row] * sides[(((side * rows) + row) * count) + part];
                }
            }
        }
    }
}
