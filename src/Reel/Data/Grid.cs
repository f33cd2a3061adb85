using System.IO.Hashing;
using System.Runtime.InteropServices;
using Reel.Data;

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

    /// <summary>Where the cells truly lie, if the one axis only numbers them: see <see cref="At"/>.</summary>
    internal PointCloud? Points { get; private init; }

    /// <summary>The number of space axes, also of <see cref="Points"/>.</summary>
    internal int Dimensions => Points?.Rank ?? Rank;

    /// <summary>In a result, the number of points that this grid is merely the box around; 0 for a true grid.</summary>
    internal long Scattered { get; private init; }

    internal bool IsEven => Axes.All(axis => axis.IsEven);

    /// <summary>A grid that no process need hold whole, so that the limit on a frame is for its blocks.</summary>
    internal static Grid Divided(Axis[] axes) => new(axes, MostDividedCells);

    /// <summary>Frames with one value for each point.</summary>
    internal static Grid At(PointCloud points) => new(new Axis(points.Count, 1)) { Points = points };

    /// <summary>The box around so many points. With none it is <see cref="Divided"/>.</summary>
    internal static Grid Around(long points, Axis[] axes) => new(axes, MostDividedCells) { Scattered = points };

    /// <summary>The same for the box between two corners, with about as many cells as points.</summary>
    internal static Grid Around(long points, double[] lower, double[] upper)
    {
        double[] lengths = [.. lower.Zip(upper, (from, to) => to > from ? to - from : 1)];
        double step = Math.Pow(lengths.Aggregate(1.0, (volume, length) => volume * length) / points, 1.0 / lengths.Length);
        int[] steps = Array.ConvertAll(lengths, length => (int)Math.Clamp(Math.Round(length / step), 1, points));
        return Around(points, [.. steps.Select((count, a) => new Axis(count + 1, lengths[a] / count, lower[a]))]);
    }

    /// <summary>The same for <see cref="Points"/>; or else this grid itself.</summary>
    internal Grid Box()
    {
        double[][] along = [.. Enumerable.Range(0, Points?.Rank ?? 0).Select(axis => Points!.Along(axis))];
        return Points is null ? this : Around(Points.Count, [.. along.Select(Enumerable.Min)], [.. along.Select(Enumerable.Max)]);
    }

    /// <summary>The size and spacing of each axis.</summary>
    public override string ToString() => Points is not null ? $"{Points.Count} points in {Points.Rank}-D"
        : Scattered > 0 ? $"{Scattered} points in {Rank}-D"
        : string.Join(", ", Axes.Select((axis, a) => $"{AxisNames[a]}: {axis.Count} cells, {axis.SpellSteps()}"));

    /// <summary>How far apart neighbours along an axis lie in a frame.</summary>
    internal int Stride(int axis) => Axes.Skip(axis + 1).Aggregate(1, (cells, next) => cells * next.Count);

    /// <summary>What <see cref="ToString"/> leaves out of the uneven axes, to tell grids apart; empty for an even grid.</summary>
    internal string SpellPoints() => Points is not null
        ? $", at the points with hash {XxHash64.HashToUInt64(MemoryMarshal.AsBytes(Points.Coordinates.AsSpan())):x16}"
        : string.Concat(Axes.Select((axis, a) =>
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
