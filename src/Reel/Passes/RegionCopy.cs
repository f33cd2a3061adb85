using Reel.Data;
using Reel.Kernels;

namespace Reel.Passes;

/// <summary>Collects chunks into whole columns over a tiling's region, which is the grid less any ghost cells.</summary>
internal static class RegionCopy
{
    /// <summary>The region as a grid of its own.</summary>
    public static Grid Shape(Tiling tiling) =>
        new([.. tiling.Grid.Axes.Select((axis, a) => axis with { Count = tiling.Region.Size[a + 3 - tiling.Grid.Rank] })]);

    /// <summary>Copies the current chunk of <paramref name="count"/> outputs to columns that start <paramref name="stride"/> apart.</summary>
    public static void Scatter(TileWorker worker, int first, int count, Tiling tiling, Span<double> columns, int stride)
    {
        foreach ((int inChunk, int place, int length) in worker.OwnCells(tiling.Region))
        {
            for (int column = 0; column < count; column++)
            {
                worker.Column(first + column).Slice(inChunk, length).CopyTo(columns[((column * stride) + place)..]);
            }
        }
    }
}
