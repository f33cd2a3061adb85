using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using V = System.Numerics.Vector<double>;

namespace Reel.Models;

/// <summary>A spline or one of its derivatives, as a table of polynomials: what a call of a function evaluates.</summary>
internal sealed class PiecewiseCubic
{
    private const int Order = Knots.Order;

    private readonly Knots first, last;

    /// <param name="spline">The function.</param>
    /// <param name="derivatives">The order of the derivative in each argument.</param>
    public PiecewiseCubic(Spline spline, int[]? derivatives = null)
    {
        (Spline, Derivatives) = (spline, derivatives ?? new int[spline.Axes.Length]);
        (first, last) = (spline.Axes[0], spline.Axes[^1]);
        Bounds = Derivatives.Sum() == 0 ? spline.Bounds : new(double.NegativeInfinity, double.PositiveInfinity);
        IEnumerable<double> facts =
        [
            .. spline.Name.Select(letter => (double)letter), .. Derivatives.Select(order => (double)order),
            .. spline.Axes.SelectMany(axis => (double[])[axis.Lower, axis.Upper, axis.Intervals]), .. spline.Coefficients,
            .. (spline.Rows ?? []).SelectMany(points => points),
        ];
        Key = facts.Aggregate(0UL, (hash, fact) => Hashing.Mix(hash + BitConverter.DoubleToUInt64Bits(fact)));
    }

    public Spline Spline { get; }

    /// <summary>
    /// The number of the B-spline, if it is one alone. A fit multiplies that by a change of 0, so its slope counts for
    /// nothing.
    /// </summary>
    public int? Basis { get; private init; }

    public int[] Derivatives { get; }

    public Interval Bounds { get; }

    /// <summary>A hash of all that defines it.</summary>
    public ulong Key { get; }

    /// <summary>As [piece along each argument, power of each argument].</summary>
    public double[] Table => field ??= Tabulate();

    /// <summary>One B-spline, or a derivative of it.</summary>
    public static PiecewiseCubic OfBasis(Knots knots, int index, int derivative) =>
        new(new("", [knots], [.. Enumerable.Range(0, knots.Count).Select(k => k == index ? 1.0 : 0)]), [derivative]) { Basis = index };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Cubic(ReadOnlySpan<double> powers, double z) =>
        (((((powers[3] * z) + powers[2]) * z) + powers[1]) * z) + powers[0];

    /// <summary>The derivative by one more argument.</summary>
    public PiecewiseCubic Slope(int argument) =>
        new(Spline, [.. Derivatives.Select((order, k) => k == argument ? order + 1 : order)]);

    /// <summary>The value at a point. Coordinates beyond the function's arguments are ignored.</summary>
    public double Evaluate(params ReadOnlySpan<double> point)
    {
        double result = 0;
        Evaluate(point[..1], point.Slice(point.Length / 2, 1), point[^1..], new(ref result));
        return result;
    }

    public void Evaluate(ReadOnlySpan<double> a, ReadOnlySpan<double> b, Span<double> results) => Evaluate(a, b, b, results);

    /// <summary>Arguments that the function lacks are not read. The results may take the place of any argument.</summary>
    public void Evaluate(ReadOnlySpan<double> a, ReadOnlySpan<double> b, ReadOnlySpan<double> c, Span<double> results)
    {
        if (Spline.Axes.Length == Spline.MostArguments)
        {
            EvaluateVolume(a, b, c, results);
            return;
        }

        if (Spline.Rows is { } rows)
        {
            EvaluateRows(rows, a, b, results);
            return;
        }

        if (Spline.Axes.Length == 2)
        {
            EvaluateSurface(a, b, results);
            return;
        }

        int done = Basis is int index && Derivatives[0] == 0 ? EvaluateBasis(index, a, results) : 0;
        EvaluateCurve(a[done..], results[done..]);
    }

    /// <summary>As <see cref="Knots.Locate"/>, for a place in pieces.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int Piece(double place, double top) => place > 0
        ? double.ConvertToIntegerNative<int>(double.MinNative(place, top))
        : 0;

    /// <summary>The value of a surface at a place among the pieces of each argument.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double Surface(ReadOnlySpan<double> table, double place, double top, double lastPlace, int pieces)
    {
        int piece = Piece(place, top), lastPiece = Piece(lastPlace, pieces - 1);
        return Bicubic(table.Slice(((piece * pieces) + lastPiece) * Order * Order, Order * Order), place - piece, lastPlace - lastPiece);
    }

    /// <summary>The polynomial whose coefficients are [power of z, power of w].</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double Bicubic(ReadOnlySpan<double> patch, double z, double w)
    {
        Vector256<double> across = (Vector256.Create(patch[(3 * Order)..]) * z) + Vector256.Create(patch[(2 * Order)..]);
        across = (((across * z) + Vector256.Create(patch[Order..])) * z) + Vector256.Create(patch);
        return (((((across[3] * w) + across[2]) * w) + across[1]) * w) + across[0];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void EvaluateRows(double[][] rows, ReadOnlySpan<double> a, ReadOnlySpan<double> b, Span<double> results)
    {
        ReadOnlySpan<double> table = Table;
        double top = first.Pieces - 1;
        for (int i = 0; i < results.Length; i++)
        {
            double place = MonotoneCubic.Place(rows[0], a[i]);
            int piece = Piece(place, top);
            results[i] = rows.Length == 1
                ? Cubic(table.Slice(piece * Order, Order), place - piece)
                : Surface(table, place, top, MonotoneCubic.Place(rows[1], b[i]), last.Pieces);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void EvaluateCurve(ReadOnlySpan<double> a, Span<double> results)
    {
        ReadOnlySpan<double> table = Table;
        (double origin, double scale, double top) = (first.Lower, first.Scale, first.Pieces - 1);
        (double lower, double upper) = (Bounds.Lower, Bounds.Upper);
        for (int i = 0; i < results.Length; i++)
        {
            double place = ((a[i] - origin) * scale) + 1;
            int piece = Piece(place, top);
            double value = Cubic(table.Slice(piece * Order, Order), place - piece);
            results[i] = value < lower ? lower : value > upper ? upper : value;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void EvaluateSurface(ReadOnlySpan<double> a, ReadOnlySpan<double> b, Span<double> results)
    {
        ReadOnlySpan<double> table = Table;
        (double origin, double scale, double top) = (first.Lower, first.Scale, first.Pieces - 1);
        (double lower, double upper) = (Bounds.Lower, Bounds.Upper);
        (double lastOrigin, double lastScale, int pieces) = (last.Lower, last.Scale, last.Pieces);
        for (int i = 0; i < results.Length; i++)
        {
            double place = ((a[i] - origin) * scale) + 1, lastPlace = ((b[i] - lastOrigin) * lastScale) + 1;
            double value = Surface(table, place, top, lastPlace, pieces);
            results[i] = value < lower ? lower : value > upper ? upper : value;
        }
    }

    private void EvaluateVolume(ReadOnlySpan<double> a, ReadOnlySpan<double> b, ReadOnlySpan<double> c, Span<double> results)
    {
        const int Patch = Order * Order;
        Knots middle = Spline.Axes[1];
        for (int i = 0; i < results.Length; i++)
        {
            ((int slab, double u), (int row, double v), (int piece, double w)) =
                (first.Locate(a[i]), middle.Locate(b[i]), last.Locate(c[i]));
            ReadOnlySpan<double> block = Table.AsSpan(((((slab * middle.Pieces) + row) * last.Pieces) + piece) * Order * Patch);
            double value = 0;
            for (int power = Order - 1; power >= 0; power--)
            {
                value = (value * u) + Bicubic(block.Slice(power * Patch, Patch), v, w);
            }

            results[i] = Math.Clamp(value, Bounds.Lower, Bounds.Upper);
        }
    }

    /// <summary>
    /// At d intervals from its peak, a B-spline is ((2 − d)₊³ − 4(1 − d)₊³)/6. That needs no table, so it fills vectors.
    /// </summary>
    /// <returns>The results that are done.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int EvaluateBasis(int index, ReadOnlySpan<double> a, Span<double> results)
    {
        (V origin, V scale, V top, V peak) = (new(first.Lower), new(first.Scale), new(first.Intervals), new(index - 1));
        (V below, V above, V two, V sixth) = (new(Table[1]), new(Table[^(Order - 1)]), new(2), new(1 / 6.0));
        int i = 0;
        for (; i <= results.Length - V.Count; i += V.Count)
        {
            V place = (new V(a[i..]) - origin) * scale;
            V inside = Vector.MinNative(Vector.MaxNative(place, V.Zero), top);
            V far = Vector.MaxNative(two - Vector.Abs(inside - peak), V.Zero), near = Vector.MaxNative(far - V.One, V.Zero);
            V beyond = (place - inside) * Vector.ConditionalSelect(Vector.LessThan(place, V.Zero), below, above);
            ((((far * far * far) - (4 * near * near * near)) * sixth) + beyond).CopyTo(results[i..]);
        }

        return i;
    }

    /// <summary>Turns B-spline coefficients, [outer, B-spline, inner], into polynomials, [outer, piece, inner, power].</summary>
    private static double[] Polynomials(Knots knots, int derivative, double[] coefficients, int outer)
    {
        int inner = coefficients.Length / (outer * knots.Count);
        double[] table = new double[outer * knots.Pieces * inner * Order];
        for (int piece = 0; piece < knots.Pieces; piece++)
        {
            (int start, double[] polynomials) = knots.Piece(piece, derivative);
            for (int line = 0; line < outer; line++)
            {
                Span<Vector256<double>> sums =
                    MemoryMarshal.Cast<double, Vector256<double>>(table.AsSpan()).Slice(((line * knots.Pieces) + piece) * inner, inner);
                for (int spline = 0; spline < polynomials.Length / Order; spline++)
                {
                    Vector256<double> cubic = Vector256.Create(polynomials, spline * Order);
                    ReadOnlySpan<double> weights = coefficients.AsSpan(((line * knots.Count) + start + spline) * inner, inner);
                    for (int k = 0; k < inner; k++)
                    {
                        sums[k] += cubic * weights[k];
                    }
                }
            }
        }

        return table;
    }

    private double[] Tabulate()
    {
        if (Spline.Rows is not null)
        {
            return MonotoneCubic.Polynomials(Spline.Rows, Spline.Coefficients, Derivatives);
        }

        (double[] table, int outer) = (Spline.Coefficients, 1);
        foreach ((Knots axis, int derivative) in Spline.Axes.Zip(Derivatives))
        {
            (table, outer) = (Polynomials(axis, derivative, table, outer), outer * axis.Pieces);
        }

        return table;
    }
}
