namespace Reel.Models;

/// <summary>A function of up to three arguments, as a sum of B-splines or through a table. Immutable.</summary>
/// <param name="Name">The function that it stands for.</param>
/// <param name="Axes">The knots of each argument.</param>
/// <param name="Coefficients">Those of the B-splines, or the table's values. The last argument varies fastest.</param>
internal sealed record Spline(string Name, Knots[] Axes, double[] Coefficients)
{
    /// <summary>A table has one fewer.</summary>
    public const int MostArguments = 3;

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

    /// <summary>How far apart the coefficients of neighbouring B-splines along an argument are.</summary>
    public int Stride(int axis) => axis == Axes.Length - 1 ? 1 : Axes[axis + 1].Count * Stride(axis + 1);

    /// <summary>The index, in each argument, of the B-spline that a coefficient multiplies.</summary>
    public int[] Indices(int coefficient)
    {
        int[] indices = new int[Axes.Length];
        for (int axis = Axes.Length - 1; axis >= 0; axis--)
        {
            (coefficient, indices[axis]) = Math.DivRem(coefficient, Axes[axis].Count);
        }

        return indices;
    }

    /// <summary>The coefficients that count at a point, with their weights.</summary>
    public (int Index, double Value)[] At(double[] point)
    {
        (int Index, double Value)[] weights = Axes[0].At(point[0]);
        for (int axis = 1; axis < Axes.Length; axis++)
        {
            (int count, (int Index, double Value)[] along) = (Axes[axis].Count, Axes[axis].At(point[axis]));
            weights = [.. from a in weights from b in along select ((a.Index * count) + b.Index, a.Value * b.Value)];
        }

        return weights;
    }

    /// <summary>Every point of a lattice, with the last axis fastest.</summary>
    public static double[][] Lattice(IReadOnlyList<double[]> axes) =>
        axes.Aggregate((double[][])[[]], (points, axis) => [.. from point in points from next in axis select (double[])[.. point, next]]);
}
