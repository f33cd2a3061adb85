namespace Reel.Models;

/// <summary>A function of one or two arguments, as a sum of B-splines or through a table. Immutable.</summary>
/// <param name="Name">The function that it stands for.</param>
/// <param name="Axes">The knots of each argument.</param>
/// <param name="Coefficients">Those of the B-splines, or the table's values. The last argument varies fastest.</param>
internal sealed record Spline(string Name, Knots[] Axes, double[] Coefficients)
{
    /// <summary>Values are kept within these. Coefficients within them ensure that inside the range, but not beyond.</summary>
    public Interval Bounds { get; init; } = new(double.NegativeInfinity, double.PositiveInfinity);

    /// <summary>The rising points of each argument, if it is the <see cref="MonotoneCubic"/> through a table.</summary>
    public double[][]? Rows { get; private init; }

    public bool IsConstant => Coefficients.Length == 1;

    /// <summary>The function through the values on a lattice of rows. Its knots give only the range and the number of pieces.</summary>
    public static Spline Through(string name, double[][] rows, double[] values) =>
        new(name, [.. rows.Select(points => new Knots(points[0], points[^1], points.Length - 1))], values) { Rows = rows };

    public bool HasSameValues(Spline other) => Axes.SequenceEqual(other.Axes) && Coefficients.SequenceEqual(other.Coefficients)
        && (Rows ?? []).SelectMany(points => points).SequenceEqual((other.Rows ?? []).SelectMany(points => points));

    /// <summary>The index, in each argument, of the B-spline that a coefficient multiplies.</summary>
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
