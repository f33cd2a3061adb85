namespace Reel.Models;

/// <summary>A function of one or two arguments, as a sum of B-splines or of their products. Immutable.</summary>
/// <param name="Name">The unknown function that it stands for.</param>
/// <param name="Axes">By argument.</param>
/// <param name="Coefficients">The last argument's B-splines vary fastest.</param>
internal sealed record Spline(string Name, Knots[] Axes, double[] Coefficients)
{
    /// <summary>Values are kept within these. Coefficients within them ensure that inside the range, but not beyond.</summary>
    public Interval Bounds { get; init; } = new(double.NegativeInfinity, double.PositiveInfinity);

    public bool IsConstant => Coefficients.Length == 1;

    /// <summary>One B-spline, as a function of its own.</summary>
    public static Spline Basis(Knots knots, int index) =>
        new("", [knots], [.. Enumerable.Range(0, knots.Count).Select(k => k == index ? 1.0 : 0)]);

    /// <summary>By argument, the B-spline that a coefficient multiplies.</summary>
    public int[] Indices(int coefficient) =>
        Axes.Length == 1 ? [coefficient] : [coefficient / Axes[1].Count, coefficient % Axes[1].Count];

    /// <summary>The coefficients that count at a point, with their weights.</summary>
    public (int Index, double Value)[] At(double[] point) => Axes.Length == 1 ? Axes[0].At(point[0]) :
    [
        .. from a in Axes[0].At(point[0])
           from b in Axes[1].At(point[1])
           select ((a.Index * Axes[1].Count) + b.Index, a.Value * b.Value),
    ];

    /// <summary>Every point of a lattice, with the last axis fastest.</summary>
    public static double[][] Lattice(IReadOnlyList<double[]> axes) => axes.Count == 1
        ? [.. axes[0].Select(a => (double[])[a])]
        : [.. from a in axes[0] from b in axes[1] select (double[])[a, b]];
}

/// <summary>A spline or one of its derivatives, as a table of polynomials: what a call of an unknown function evaluates.</summary>
internal sealed class Lookup
{
    private const int Order = Knots.Order;

    private readonly Knots first, last;

    /// <param name="spline">The function.</param>
    /// <param name="derivatives">By argument, how often it is differentiated.</param>
    public Lookup(Spline spline, int[]? derivatives = null)
    {
        (Spline, Derivatives) = (spline, derivatives ?? new int[spline.Axes.Length]);
        (first, last) = (spline.Axes[0], spline.Axes[^1]);
        Bounds = Derivatives.Sum() == 0 ? spline.Bounds : new(double.NegativeInfinity, double.PositiveInfinity);
        IEnumerable<double> facts =
        [
            .. spline.Name.Select(letter => (double)letter), .. Derivatives.Select(order => (double)order),
            .. spline.Axes.SelectMany(axis => (double[])[axis.Lower, axis.Upper, axis.Intervals]), .. spline.Coefficients,
        ];
        Key = facts.Aggregate(0UL, (hash, fact) => Hashing.Mix(hash + BitConverter.DoubleToUInt64Bits(fact)));
    }

    public Spline Spline { get; }

    public int[] Derivatives { get; }

    public Interval Bounds { get; }

    /// <summary>A hash of all that defines it.</summary>
    public ulong Key { get; }

    /// <summary>As [piece, power], or for two arguments [first's piece, second's piece, first's power, second's power].</summary>
    public double[] Table => field ??= Tabulate();

    public static double Cubic(ReadOnlySpan<double> powers, double z) =>
        (((((powers[3] * z) + powers[2]) * z) + powers[1]) * z) + powers[0];

    /// <summary>The derivative by one more argument.</summary>
    public Lookup Slope(int argument) =>
        new(Spline, [.. Derivatives.Select((order, k) => k == argument ? order + 1 : order)]);

    /// <summary>A function of one argument ignores <paramref name="b"/>.</summary>
    public double Evaluate(double a, double b)
    {
        double result = 0;
        Evaluate([a], [b], new(ref result));
        return result;
    }

    /// <summary>The results may take the place of either argument.</summary>
    public void Evaluate(ReadOnlySpan<double> a, ReadOnlySpan<double> b, Span<double> results)
    {
        ReadOnlySpan<double> table = Table;
        (double origin, double scale, double top) = (first.Lower, first.Scale, first.Pieces - 1);
        (double lower, double upper, bool surface) = (Bounds.Lower, Bounds.Upper, Spline.Axes.Length == 2);
        Span<double> across = stackalloc double[Order];
        for (int i = 0; i < results.Length; i++)
        {
            double place = ((a[i] - origin) * scale) + 1;
            int piece = place > 0 ? double.ConvertToIntegerNative<int>(double.MinNative(place, top)) : 0;
            scoped ReadOnlySpan<double> powers = across;
            if (surface)
            {
                (int other, double z) = last.Locate(b[i]);
                for (int power = 0; power < Order; power++)
                {
                    across[power] = Cubic(table.Slice(((((piece * last.Pieces) + other) * Order) + power) * Order, Order), z);
                }
            }
            else
            {
                powers = table.Slice(piece * Order, Order);
            }

            double value = Cubic(powers, place - piece);
            results[i] = value < lower ? lower : value > upper ? upper : value;
        }
    }

    /// <summary>Turns lines of B-spline coefficients, [B-spline, inner], into polynomials, [piece, power, inner].</summary>
    private static double[] Polynomials(Knots knots, int derivative, ReadOnlySpan<double> lines)
    {
        int inner = lines.Length / knots.Count;
        double[] table = new double[knots.Pieces * Order * inner];
        for (int piece = 0; piece < knots.Pieces; piece++)
        {
            (int start, double[] polynomials) = knots.Piece(piece, derivative);
            for (int at = 0; at < polynomials.Length * inner; at++)
            {
                (int entry, int line) = Math.DivRem(at, inner);
                (int spline, int power) = Math.DivRem(entry, Order);
                table[(((piece * Order) + power) * inner) + line] += polynomials[entry] * lines[((start + spline) * inner) + line];
            }
        }

        return table;
    }

    private double[] Tabulate()
    {
        double[] rows = Polynomials(first, Derivatives[0], Spline.Coefficients);
        if (Spline.Axes.Length == 1)
        {
            return rows;
        }

        double[][] both = [.. rows.Chunk(last.Count).Select(row => Polynomials(last, Derivatives[1], row))];
        return
        [
            .. from powers in both.Chunk(Order)
               from piece in Enumerable.Range(0, last.Pieces)
               from row in powers
               from entry in row[(piece * Order)..((piece + 1) * Order)]
               select entry,
        ];
    }
}
