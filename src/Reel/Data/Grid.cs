using System.Globalization;

namespace Reel;

/// <summary>A uniform axis.</summary>
/// <param name="Count">The number of cells.</param>
/// <param name="Spacing">The distance between neighbouring cells.</param>
/// <param name="Origin">The first cell's coordinate.</param>
public readonly record struct Axis(int Count, double Spacing, double Origin = 0);

/// <summary>A uniform grid in x, in x and y, or in x, y and z. In a frame, the last axis varies fastest.</summary>
public sealed class Grid
{
    internal const string AxisNames = "xyz";

    internal const long MostCells = 1 << 30;

    /// <summary>The ranks count their cells in sums of doubles, which are exact up to here.</summary>
    private const long MostDividedCells = 1L << 53;

    /// <summary>Makes a grid from one to three axes, in the order x, y, z.</summary>
    /// <exception cref="ReelException">An axis is empty, or its spacing is not positive.</exception>
    public Grid(params Axis[] axes)
        : this(axes, MostCells)
    {
    }

    private Grid(Axis[] axes, long mostCells)
    {
        ArgumentNullException.ThrowIfNull(axes);
        if (axes.Length is < 1 or > 3)
        {
            throw new ReelException($"a grid has 1 to 3 space axes, not {axes.Length}");
        }

        long cells = 1;
        for (int a = 0; a < axes.Length; a++)
        {
            if (axes[a].Count < 1)
            {
                throw new ReelException($"axis {AxisNames[a]} has no cells");
            }

            if (!(axes[a].Spacing > 0) || !double.IsFinite(axes[a].Spacing) || !double.IsFinite(axes[a].Origin))
            {
                throw new ReelException($"axis {AxisNames[a]} needs a positive, finite spacing and a finite origin");
            }

            if (axes[a].Count > mostCells / cells)
            {
                throw new ReelException($"the grid is past the limit of {mostCells} cells a frame");
            }

            cells *= axes[a].Count;
        }

        Axes = [.. axes];
        AllCells = cells;
    }

    /// <summary>The axes, in the order x, y, z.</summary>
    public IReadOnlyList<Axis> Axes { get; }

    /// <summary>The number of cells in a frame.</summary>
    /// <exception cref="ReelException">The grid was divided among processes, and is too large for one.</exception>
    public int Cells => AllCells <= int.MaxValue ? (int)AllCells : throw new ReelException($"the grid is past the limit of {MostCells} cells a frame");

    internal long AllCells { get; }

    internal int Rank => Axes.Count;

    /// <summary>A grid that no process need hold whole, so that the limit on a frame is for its blocks.</summary>
    internal static Grid Divided(Axis[] axes) => new(axes, MostDividedCells);

    /// <summary>The size and spacing of each axis.</summary>
    public override string ToString() => string.Join(", ", Axes.Select((axis, a) =>
        string.Create(CultureInfo.InvariantCulture, $"{AxisNames[a]}: {axis.Count} cells, step {axis.Spacing:G6}")));
}
