using Reel.Data;

namespace Reel.Passes;

/// <summary>Whole columns over a tiling's region, which is the grid less any ghost cells.</summary>
internal static class RegionCopy
{
    /// <summary>The region as a grid of its own.</summary>
    public static Grid Shape(Tiling tiling) =>
        new([.. tiling.Grid.Axes.Select((axis, a) => axis with { Count = tiling.Region.Size[a + 3 - tiling.Grid.Rank] })]);
}
