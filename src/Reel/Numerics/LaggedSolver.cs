using System.Numerics;
using System.Runtime.Intrinsics;

namespace Reel.Numerics;

/// <summary>Writes ∂f/∂y, or its transpose, times each lane of one sheet.</summary>
internal delegate void JacobianProduct(double[] sheet, double[] result, bool transposed);

/// <summary>
/// Solves with a Jacobian of which a term, a blur, is known only by its products. A solver P of the rest preconditions the method of
/// generalised conjugate residuals, P⁻¹A·x = P⁻¹b. A blur passes only long waves, so the iterations do not grow with the cells.
/// It needs four lanes, and one caller at a time.
/// </summary>
internal class LaggedSolver(Jacobian jacobian, IShiftedSolver rest) : IShiftedSolver
{
    private const int MostIterations = 60;

    /// <summary>The share of the residual that is left.</summary>
    private const double Finest = 1e-10;

    private readonly StateLayout layout = jacobian.Layout;
    private (double Real, Complex Pair) shifts;

    public double Accuracy => rest.Accuracy;

    public long Work => rest.Work;

    /// <summary>The solver itself, if the Jacobian leaves out nothing.</summary>
    public static IShiftedSolver Around(Jacobian jacobian, IShiftedSolver rest) =>
        jacobian.WholeProduct is null ? rest : new LaggedSolver(jacobian, rest);

    /// <inheritdoc cref="Around(Jacobian, IShiftedSolver)"/>
    public static IDirectSolver Around(Jacobian jacobian, IDirectSolver rest) =>
        jacobian.WholeProduct is null ? rest : new Direct(jacobian, rest);

    public bool Factor(double shift, Complex? pair, double[] scales)
    {
        shifts = (shift, pair ?? 0);
        return rest.Factor(shift, pair, scales);
    }

    public bool Solve(double[] real, (double[] Re, double[] Im)? complex, Range sheets, int threads = 1)
    {
        double[][] all = complex is (double[] re, double[] im) ? [real, re, im] : [real];
        bool Precondition(double[][] parts) => rest.Solve(parts[0], parts.Length > 1 ? (parts[1], parts[2]) : null, ..1, threads);
        return Enumerable.Range(sheets.Start.Value, sheets.End.Value - sheets.Start.Value)
            .All(sheet => Iterate(all, sheet, Precondition, transposed: false));
    }

    private static double[][] Copy(double[][] parts) => Array.ConvertAll(parts, part => part.ToArray());

    private static Quad Dot(double[][] a, double[][] b)
    {
        Quad sum = default;
        for (int part = 0; part < a.Length; part++)
        {
            Span<Quad> first = a[part].AsQuads(), second = b[part].AsQuads();
            for (int row = 0; row < first.Length; row++)
            {
                sum = Lanes.Fma(first[row], second[row], sum);
            }
        }

        return sum;
    }

    private static void Add(double[][] sums, Quad factor, double[][] terms)
    {
        for (int part = 0; part < sums.Length; part++)
        {
            Span<Quad> sum = sums[part].AsQuads(), term = terms[part].AsQuads();
            for (int row = 0; row < sum.Length; row++)
            {
                sum[row] = Lanes.Fma(factor, term[row], sum[row]);
            }
        }
    }

    /// <summary>The multiple of a vector that comes nearest to another, in each lane.</summary>
    private static Quad Share(double[][] of, double[][] within, Quad squares) =>
        Vector256.GreaterThan(squares, Quad.Zero) & (Dot(of, within) / squares);

    /// <summary>The real system and the two parts of the complex one are solved as one.</summary>
    private bool Iterate(double[][] vectors, int sheet, Func<double[][], bool> precondition, bool transposed)
    {
        double[][] residual = Array.ConvertAll(vectors, vector => layout.Group(vector, sheet, sheet + 1).ToArray());
        double[][] found = Array.ConvertAll(residual, part => new double[part.Length]);
        List<(double[][] Direction, double[][] Image, Quad Squares)> taken = [];
        bool sound = precondition(residual);
        Quad goal = Math.Pow(Math.Max(Finest, Accuracy), 2) * Dot(residual, residual);
        while (sound && Vector256.GreaterThanAny(Dot(residual, residual), goal))
        {
            (double[][] direction, double[][] image) = (Copy(residual), Multiply(residual, transposed));
            sound = precondition(image) && taken.Count < MostIterations;
            foreach ((double[][] earlier, double[][] itsImage, Quad itsSquares) in taken)
            {
                Quad overlap = -Share(itsImage, image, itsSquares);
                Add(direction, overlap, earlier);
                Add(image, overlap, itsImage);
            }

            taken.Add((direction, image, Dot(image, image)));
            Quad length = Share(image, residual, taken[^1].Squares) & Vector256.GreaterThan(Dot(residual, residual), goal);
            Add(found, length, direction);
            Add(residual, -length, image);
        }

        for (int part = 0; part < vectors.Length; part++)
        {
            found[part].CopyTo(layout.Group(vectors[part], sheet, sheet + 1));
        }

        return sound;
    }

    /// <summary>(σM − J)·x, with the real shift for the first part and the complex one for the others.</summary>
    private double[][] Multiply(double[][] parts, bool transposed)
    {
        double[][] images = Array.ConvertAll(parts, part => new double[part.Length]);
        for (int part = 0; part < parts.Length; part++)
        {
            jacobian.WholeProduct!(parts[part], images[part], transposed);
            (double own, double across) = part == 0 ? (shifts.Real, 0) : (shifts.Pair.Real, (part == 1 ? -1 : 1) * shifts.Pair.Imaginary);
            Span<Quad> image = images[part].AsQuads(), x = parts[part].AsQuads(), other = parts[part == 0 ? 0 : 3 - part].AsQuads();
            for (int row = 0; row < image.Length; row++)
            {
                image[row] = (jacobian.Mass[row] * ((own * x[row]) + (across * other[row]))) - image[row];
            }
        }

        return images;
    }

    private sealed class Direct(Jacobian jacobian, IDirectSolver factors) : LaggedSolver(jacobian, factors), IDirectSolver
    {
        private const int UsualIterations = 10;

        public long SheetWork => UsualIterations * factors.SheetWork;

        public void SolveSheet(double[] vector, int sheet, bool transposed)
        {
            bool Precondition(double[][] parts)
            {
                factors.SolveSheet(parts[0], 0, transposed);
                return true;
            }

            if (!Iterate([vector], sheet, Precondition, transposed))
            {
                layout.Group(vector, sheet, sheet + 1).Fill(double.NaN);
            }
        }
    }
}
