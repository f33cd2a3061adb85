using Reel.Data;
using Reel.Kernels;

namespace Reel.Methods.Weak;

/// <summary>
/// Computes one frame's columns over a zone, and sums them against the windows in space, one axis after another. A hole
/// makes its windows NaN.
/// </summary>
internal sealed class SpaceIntegrator(WeakColumns columns, WindowPlan plan, FrameSource[] sources) : IDisposable
{
    private readonly TileWorker worker = new(columns.Rows.Program);
    private double[] cells = [], spare = [];

    /// <summary>
    /// Fills <paramref name="sums"/>, shaped [frame, column, window], for some frames from <paramref name="first"/> on.
    /// </summary>
    public void Integrate(Run run, int first, Extent zone, Span<double> sums)
    {
        (Extent box, Tiling whole) = (plan.Cover(zone), columns.Rows.Program.Tiling);
        Tiling tiles = new(whole.Grid, box, whole.Largest);
        (int size, int length) = ((int)box.Cells, columns.Count * (int)zone.Cells);
        cells = cells.Length >= columns.Count * size ? cells : GC.AllocateUninitializedArray<double>(columns.Count * size);
        spare = spare.Length >= size ? spare : new double[size];
        for (int frame = 0; frame < sums.Length / length; frame++)
        {
            columns.Rows.Prepare(worker, run.Times, first + frame);
            for (int tile = 0; tile < tiles.Count; tile++)
            {
                worker.Load(sources, first + frame, tiles[tile]);
                Gather(box);
            }

            for (int column = 0; column < columns.Count; column++)
            {
                Span<double> own = sums.Slice((frame * length) + (column * (int)zone.Cells), (int)zone.Cells);
                Reduce(cells.AsSpan(column * size, size), box.Size, zone, own);
            }
        }
    }

    public void Dispose() => worker.Dispose();

    private void Gather(Extent box)
    {
        (int size, int count) = ((int)box.Cells, columns.Count);
        while (worker.Next())
        {
            foreach ((int inChunk, int inBox, int length) in worker.OwnCells(box))
            {
                for (int column = 0; column < count; column++)
                {
                    worker.Column(column).Slice(inChunk, length).CopyTo(cells.AsSpan((column * size) + inBox));
                }
            }
        }
    }

    /// <summary>The slowest axis goes first, since its sums run along whole lines.</summary>
    private void Reduce(Span<double> values, Triple size, Extent zone, Span<double> sums)
    {
        Span<double> other = spare;
        for (int place = 0; place < 2; place++)
        {
            if (size[place] > 1)
            {
                Span<double> next = other[..(values.Length / size[place] * zone.Size[place])];
                plan.Axes[place].Apply(zone.Start[place], zone.Size[place], values, next, place == 0 ? size.B * size.C : size.C);
                other = values;
                values = next;
            }
        }

        plan.Axes[2].Apply(zone.Start.C, zone.Size.C, values, sums, 1);
    }
}
