namespace Reel;

/// <summary>A rectilinear grid in x, in x and y, or in x, y and z. In a frame, the last axis varies fastest.</summary>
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

            if (!axes[a].MatchesPoints())
            {
                throw new ReelException($"axis {AxisNames[a]} was changed, and no longer matches its points; use Axis.Through");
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
    public int Cells => AllCells <= int.MaxValue ? (int)AllCells : throw new ReelException("the grid is past the limit of "
        + $"{MostCells} cells a frame");

    internal long AllCells { get; }

    internal int Rank => Axes.Count;

    internal bool IsEven => Axes.All(axis => axis.IsEven);

    /// <summary>A grid that no process need hold whole, so that the limit on a frame is for its blocks.</summary>
    internal static Grid Divided(Axis[] axes) => new(axes, MostDividedCells);

    /// <summary>The size and spacing of each axis.</summary>
    public override string ToString() =>
        string.Join(", ", Axes.Select((axis, a) => $"{AxisNames[a]}: {axis.Count} cells, {axis.SpellSteps()}"));

    /// <summary>How far apart neighbours along an axis lie in a frame.</summary>
    internal int Stride(int axis) => Axes.Skip(axis + 1).Aggregate(1, (cells, next) => cells * next.Count);

    /// <summary>What <see cref="ToString"/> leaves out of the uneven axes, to tell grids apart; empty for an even grid.</summary>
    internal string SpellPoints() => string.Concat(Axes.Select((axis, a) =>
        axis.Uneven is null ? "" : $", {AxisNames[a]} at the points with hash {axis.Uneven.Hash:x16}"));

    /// <exception cref="ReelException">An axis is uneven, which <paramref name="holder"/> cannot hold.</exception>
    internal void RefuseUneven(string holder)
    {
        if (Axes.ToList().FindIndex(axis => !axis.IsEven) is int uneven and >= 0)
        {
            throw new ReelException($"axis {AxisNames[uneven]} is uneven, with {Axes[uneven].SpellSteps()}, "
                + $"which {holder} cannot hold; fit, simulate and validate take such a grid");
        }
    }
}
