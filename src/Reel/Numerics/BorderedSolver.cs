using System.Numerics;
using System.Runtime.Intrinsics;

namespace Reel.Numerics;

/// <summary>
/// Solves with a Jacobian that has a <see cref="Border"/>, by block elimination around any solver of its sparse part A = σM − S:
/// <code>
/// Z = A⁻¹U,        (σm − D − VᵀZ)·w = c + VᵀA⁻¹b,        x = A⁻¹b + Z·w
/// </code>
/// Factors cost one more solve for each of its unknowns, and a solve two more passes over the rows for each.
/// </summary>
internal class BorderedSolver(Jacobian jacobian, IShiftedSolver sparse) : IShiftedSolver
{
    private readonly Border border = jacobian.Border!;
    private readonly StateLayout layout = jacobian.Layout;

    /// <summary>Vᵀ as of the factors; and Z for the real shift, and its two parts for the complex one, as [part][unknown][row].</summary>
    private double[][] rows = [];
    private double[][][] responses = [];

    /// <summary>The factors of the small matrix. A complex one has the two parts of each unknown side by side.</summary>
    private BandLu? single, paired;

    public double Accuracy => sparse.Accuracy;

    public long Work => sparse.Work;

    /// <summary>A solver of the whole Jacobian, from one of its sparse part. That serves as it is if there is no more.</summary>
    public static IShiftedSolver Around(Jacobian jacobian, IShiftedSolver sparse) =>
        LaggedSolver.Around(jacobian, jacobian.Border is null ? sparse : new BorderedSolver(jacobian, sparse));

    /// <inheritdoc cref="Around(Jacobian, IShiftedSolver)"/>
    public static IDirectSolver Around(Jacobian jacobian, IDirectSolver sparse) =>
        LaggedSolver.Around(jacobian, jacobian.Border is null ? sparse : new Direct(jacobian, sparse));

    public virtual bool Factor(double shift, Complex? pair, double[] scales)
    {
        if (!sparse.Factor(shift, pair, scales))
        {
            return false;
        }

        double[] real = InLanes(border.Columns);
        double[][] complex = pair is null ? [] : [[.. real], new double[real.Length]];
        if (!sparse.Solve(real, pair is null ? null : (complex[0], complex[1]), ..(real.Length / layout.SheetLength)))
        {
            return false;
        }

        (rows, responses) = (Array.ConvertAll(border.Rows, row => row.ToArray()), [FromLanes(real), .. complex.Select(FromLanes)]);
        single = Complement(shift, responses[..1]);
        paired = pair is { } both ? Complement(both, responses[1..]) : null;
        return single is not null && (pair is null || paired is not null);
    }

    public bool Solve(double[] real, (double[] Re, double[] Im)? complex, Range sheets, int threads = 1)
    {
        (int first, int count) = (sheets.Start.Value, sheets.End.Value - sheets.Start.Value);
        double[][] parts = complex is (double[] re, double[] im) ? [re, im] : [];
        (Quad[] Real, Quad[] Complex)[] given = new (Quad[], Quad[])[count];
        for (int k = 0; k < count; k++)
        {
            given[k] = (TakeHomes([real], first + k), TakeHomes(parts, first + k));
        }

        bool converged = sparse.Solve(real, complex, sheets, threads);
        for (int k = 0; k < count; k++)
        {
            Complete([real], first + k, given[k].Real, rows, single!.Solve, responses.AsSpan(0, 1));
            if (parts.Length > 0)
            {
                Complete(parts, first + k, given[k].Complex, rows, paired!.Solve, responses.AsSpan(1));
            }
        }

        return converged;
    }

    private Span<double> Sheet(double[] vector, int sheet) => layout.Group(vector, sheet, sheet + 1);

    private double[] InLanes(double[][] vectors)
    {
        double[] sheets = new double[layout.Holding(vectors.Length).Length];
        foreach ((int number, double[] vector) in vectors.Index())
        {
            LaneSums.SetLane(Sheet(sheets, number / layout.LaneCount), number % layout.LaneCount, layout.LaneCount, vector);
        }

        return sheets;
    }

    private double[][] FromLanes(double[] sheets)
    {
        double[][] vectors = Array.ConvertAll(border.Homes, _ => new double[layout.Rows]);
        foreach ((int number, double[] vector) in vectors.Index())
        {
            LaneSums.CopyLane(Sheet(sheets, number / layout.LaneCount), number % layout.LaneCount, layout.LaneCount, vector);
        }

        return vectors;
    }

    /// <summary>The factors of Schur's complement σm − D − VᵀZ; null if it is singular.</summary>
    private BandLu? Complement(Complex shift, double[][][] solved)
    {
        (int parts, int size) = (solved.Length, solved.Length * border.Count);
        BandLu matrix = new(size, size - 1, size - 1);
        foreach ((int row, int home) in border.Homes.Index())
        {
            double largest = 0;
            for (int column = 0; column < border.Count; column++)
            {
                double Through(int part) => part < parts ? Kernels.Lines.Dot(rows[row], solved[part][column]) : 0;
                Complex inertia = row == column && home >= 0 ? shift * jacobian.Mass[home] : 0;
                Complex entry = inertia - border.Corner[row][column] - new Complex(Through(0), Through(1));
                matrix[parts * row, parts * column] = matrix[(parts * row) + parts - 1, (parts * column) + parts - 1] = entry.Real;
                if (parts == 2)
                {
                    (matrix[2 * row, (2 * column) + 1], matrix[(2 * row) + 1, 2 * column]) = (-entry.Imaginary, entry.Imaginary);
                }

                largest = Math.Max(largest, entry.Magnitude);
            }

            for (int part = 0; part < parts; part++)
            {
                matrix.Describe((parts * row) + part, 0, size - 1, 1 / largest);
            }
        }

        return matrix.Factor() ? matrix : null;
    }

    /// <summary>Takes c out of a right-hand side.</summary>
    private Quad[] TakeHomes(ReadOnlySpan<double[]> parts, int sheet)
    {
        Quad[] taken = new Quad[parts.Length * border.Count];
        for (int at = 0; at < taken.Length; at++)
        {
            if (border.Homes[at / parts.Length] is >= 0 and int home)
            {
                Span<double> own = Sheet(parts[at % parts.Length], sheet);
                taken[at] = LaneSums.Get(own, home, layout.LaneCount);
                LaneSums.Set(own, home, layout.LaneCount, default);
            }
        }

        return taken;
    }

    /// <summary>Turns A⁻¹b into x, and c into w.</summary>
    private void Complete(
        ReadOnlySpan<double[]> parts, int sheet, Quad[] own, double[][] across, Action<Quad[]> solve, ReadOnlySpan<double[][]> solved)
    {
        (int lanes, int count) = (layout.LaneCount, parts.Length);
        for (int at = 0; at < own.Length; at++)
        {
            own[at] += LaneSums.Total(Sheet(parts[at % count], sheet), across[at / count], lanes);
        }

        solve(own);
        for (int at = 0; at < own.Length; at++)
        {
            (int unknown, int part) = Math.DivRem(at, count);
            LaneSums.AddSeed(Sheet(parts[part], sheet), own[at], solved[0][unknown], lanes);
            if (count == 2)
            {
                LaneSums.AddSeed(Sheet(parts[1 - part], sheet), part == 0 ? own[at] : Vector256.Negate(own[at]), solved[1][unknown], lanes);
            }
        }

        for (int at = 0; at < own.Length; at++)
        {
            if (border.Homes[at / count] is >= 0 and int home)
            {
                LaneSums.Set(Sheet(parts[at % count], sheet), home, lanes, own[at]);
            }
        }
    }

    /// <summary>The same around factors, which serve the transpose too. There U and V change places.</summary>
    private sealed class Direct(Jacobian jacobian, IDirectSolver factors) : BorderedSolver(jacobian, factors), IDirectSolver
    {
        private double[][] columns = [];
        private Lazy<double[][]>? transposedResponses;

        public long SheetWork => factors.SheetWork;

        public override bool Factor(double shift, Complex? pair, double[] scales)
        {
            (columns, transposedResponses) = (Array.ConvertAll(border.Columns, column => column.ToArray()), new(SolveRows));
            return base.Factor(shift, pair, scales);
        }

        public void SolveSheet(double[] vector, int sheet, bool transposed)
        {
            Quad[] given = TakeHomes([vector], sheet);
            factors.SolveSheet(vector, sheet, transposed);
            if (transposed)
            {
                Complete([vector], sheet, given, columns, single!.SolveTransposed, [transposedResponses!.Value]);
            }
            else
            {
                Complete([vector], sheet, given, rows, single!.Solve, responses.AsSpan(0, 1));
            }
        }

        private double[][] SolveRows()
        {
            double[] sheets = InLanes(rows);
            for (int sheet = 0; sheet < sheets.Length / layout.SheetLength; sheet++)
            {
                factors.SolveSheet(sheets, sheet, transposed: true);
            }

            return FromLanes(sheets);
        }
    }
}
