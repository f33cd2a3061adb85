using Reel.Grids;
using Reel.Kernels;

namespace Reel.Sketching;

/// <summary>Collects chunks into whole columns over a tiling's region, which is the grid less any ghost cells.</summary>
internal static class RegionCopy
{
    /// <summary>The region as a grid of its own.</summary>
    public static Grid Shape(Tiling tiling) =>
        new([.. tiling.Grid.Axes.Select((axis, a) => axis with { Count = tiling.Region.Size[a + 3 - tiling.Grid.Rank] })]);

    /// <summary>Copies the current chunk of <paramref name="count"/> outputs to columns that start <paramref name="stride"/> apart.</summary>
    public static void Scatter(TileWorker worker, int first, int count, Tiling tiling, Span<double> columns, int stride)
    {
        (Triple grid, Extent region) = (Triple.Size(tiling.Grid), tiling.Region);
        foreach ((int inChunk, int inFrame, int length) in worker.OwnCells())
        {
            Triple at = new Triple(inFrame / (grid.B * grid.C), inFrame / grid.C % grid.B, inFrame % grid.C) - region.Start;
            int place = (((at.A * region.Size.B) + at.B) * region.Size.C) + at.C;
            for (int column = 0; column < count; column++)
            {
                worker.Column(first + column).Slice(inChunk, length).CopyTo(columns[((column * stride) + place)..]);
            }
        }
    }
}
