using System.Buffers;
using System.Numerics;

namespace Reel.Numerics;

/// <summary>The direct solver, for one axis or few points. It orders the rows by points, which makes the matrix a band.</summary>
internal sealed class BandSolver : IDirectSolver
{
    private readonly Jacobian jacobian;
    private readonly StateLayout layout;

    /// <summary>Each row's place in the band.</summary>
    private readonly int[] places;
    private readonly int below, above;
    private BandLu? single, paired;
    private Quad[] unknowns = [];

    public BandSolver(Jacobian jacobian)
    {
        (this.jacobian, layout) = (jacobian, jacobian.Layout);
        places = Places(layout, jacobian.PointOrder);
        for (int row = 0; row < places.Length; row++)
        {
            foreach (int column in jacobian.Columns.AsSpan(jacobian.Starts[row]..jacobian.Starts[row + 1]))
            {
                below = Math.Max(below, places[row] - places[column]);
                above = Math.Max(above, places[column] - places[row]);
            }
        }
    }

    public double Accuracy => 0;

    public long Work { get; private set; }

    public long SheetWork => (long)places.Length * (1 + (below / 16));

    public SolverCost Cost => new(
        ((double)places.Length * below * above / SolverCost.Multiplications) + places.Length,
        SheetWork,
        (double)places.Length * ((2 * below) + above + 1));

    public bool Factor(double shift, Complex? pair, double[] scales)
    {
        single?.Clear();
        (pair is null ? null : paired)?.Clear();
        single ??= new(places.Length, below, above);
        paired ??= pair is null ? null : new(2 * places.Length, (2 * below) + 1, (2 * above) + 1);
        unknowns = unknowns.Length > 0 ? unknowns : new Quad[2 * places.Length];
        Work += (long)Cost.Factor;
        double[] rowScales = jacobian.RowScales(scales);
        return Load(single, 1, shift, rowScales) && (pair is null || Load(paired!, 2, pair.Value, rowScales));
    }

    public bool Solve(double[] real, (double[] Re, double[] Im)? complex, Range sheets, int threads = 1)
    {
        for (int first = sheets.Start.Value, end = sheets.End.Value; first < end; first += layout.SheetsPerQuad)
        {
            layout.Gather(layout.Group(real, first, end), places, unknowns, 1);
            single!.Solve(unknowns);
            layout.Scatter(unknowns, 1, places, layout.Group(real, first, end));
            if (complex is (double[] re, double[] im))
            {
                layout.Gather(layout.Group(re, first, end), places, unknowns, 2);
                layout.Gather(layout.Group(im, first, end), places, unknowns.AsSpan(1), 2);
                paired!.Solve(unknowns);
                layout.Scatter(unknowns, 2, places, layout.Group(re, first, end));
                layout.Scatter(unknowns.AsSpan(1), 2, places, layout.Group(im, first, end));
            }

            Work += (complex is null ? 1 : 3) * SheetWork;
        }

        return true;
    }

    public void SolveSheet(double[] vector, int sheet, bool transposed)
    {
        if (!transposed && below >= BandLu.WideBand && SolveFirstLane(layout.Group(vector, sheet, sheet + 1)))
        {
            return;
        }

        Quad[] own = ArrayPool<Quad>.Shared.Rent(places.Length);
        layout.Gather(layout.Group(vector, sheet, sheet + 1), places, own, 1);
        if (transposed)
        {
            single!.SolveTransposed(own);
        }
        else
        {
            single!.Solve(own);
        }

        layout.Scatter(own, 1, places, layout.Group(vector, sheet, sheet + 1));
        ArrayPool<Quad>.Shared.Return(own);
    }

    /// <summary>A lumped state meets the others only in the border, so its rows come last and do not widen the band.</summary>
    private static int[] Places(StateLayout layout, int[] pointOrder)
    {
        int[] order = [.. Enumerable.Range(0, layout.States).OrderBy(state => layout.Roles[state].IsLumped)];
        (int[] places, int fields) = (new int[layout.Rows], layout.Roles.Count(role => !role.IsLumped));
        foreach ((int rank, int state) in order.Index())
        {
            for (int point = 0; point < layout.Points; point++)
            {
                places[(state * layout.Points) + point] =
                    rank < fields ? (pointOrder[point] * fields) + rank : (rank * layout.Points) + point;
            }
        }

        return places;
    }

    /// <summary>A solution without tangents takes a quarter of the work. False if the sheet has any.</summary>
    private bool SolveFirstLane(Span<double> sheet)
    {
        (int lanes, double[] own) = (layout.LaneCount, new double[places.Length]);
        for (int row = 0; row < own.Length; row++)
        {
            if (sheet.Slice((row * lanes) + 1, lanes - 1).ContainsAnyExcept(0.0))
            {
                return false;
            }

            own[places[row]] = sheet[row * lanes];
        }

        single!.Solve(own);
        for (int row = 0; row < own.Length; row++)
        {
            sheet[row * lanes] = own[places[row]];
        }

        return true;
    }

    /// <summary>A complex matrix is a real one of twice the size, with the two parts of each unknown side by side.</summary>
    private bool Load(BandLu band, int parts, Complex shift, double[] scales)
    {
        (int[] starts, int[] columns, double[] values) = (jacobian.Starts, jacobian.Columns, jacobian.Values);
        for (int row = 0; row < places.Length; row++)
        {
            (int own, double mass) = (parts * places[row], jacobian.Mass[row]);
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
}
