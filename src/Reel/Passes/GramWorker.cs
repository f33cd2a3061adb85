using Reel.Data;
using Reel.Kernels;

namespace Reel.Passes;

/// <summary>One tile of one frame, and what its rows count for.</summary>
internal readonly record struct Patch(Run Run, int Frame, int Tile, double Weight);

/// <summary>Patches that are summarised together.</summary>
internal readonly record struct Patches(ArraySegment<Patch> Items, int Block) : IUnit;

/// <summary>Adds up the Gram matrices of whole stretches, or of weighted patches.</summary>
internal sealed class GramWorker(RowProgram rows) : IUnitWorker<Stretch>, IUnitWorker<Patches>
{
    private readonly TileWorker worker = new(rows.Program);
    private readonly GramAccumulator[] grams = Array.ConvertAll(rows.Columns, columns => new GramAccumulator(columns));
    private readonly long[] kept = new long[rows.Columns.Length];

    public void Add(Stretch unit, Summary part)
    {
        // A band goes through all the frames before the next begins, so that time differences find their frames in the cache.
        Tiling tiling = rows.Program.Tiling;
        int band = unit.Frames > 1 && unit.Run.Direct ? tiling.Band : unit.Tiles;
        for (int first = unit.Tile, last = unit.Tile + unit.Tiles - 1; first <= last; first += band)
        {
            int end = Math.Min(first + band, last + 1);
            worker.WillCover(tiling.Between(first, end - 1), unit.Frames);
            for (int frame = unit.Frame; frame < unit.Frame + unit.Frames; frame++)
            {
                rows.Prepare(worker, unit.Run.Times, frame);
                for (int tile = first; tile < end; tile++)
                {
                    Add(new Patch(unit.Run, frame, tile, 1), part);
                }
            }
        }

        worker.WillCover(default, 0);
        Flush(part);
    }

    public void Add(Patches unit, Summary part)
    {
        foreach (Patch patch in unit.Items)
        {
            rows.Prepare(worker, patch.Run.Times, patch.Frame);
            Add(patch, part);
        }

        Flush(part);
    }

    public void Dispose()
    {
        worker.Dispose();
        Array.ForEach(grams, gram => gram.Dispose());
    }

    private void Add(Patch patch, Summary part)
    {
        Array.Clear(kept);
        worker.Load(patch.Run.Sources, patch.Frame, patch.Tile);
        while (worker.Next())
        {
            for (int equation = 0; equation < grams.Length; equation++)
            {
                int good = worker.Seal(rows.First(equation), rows.Columns[equation]);
                kept[equation] += good;
                if (good > 0)
                {
                    grams[equation].Add(worker, rows.First(equation), patch.Weight);
                }
            }
        }

        Extent tile = rows.Program.Tiling[patch.Tile];
        for (int equation = 0; equation < grams.Length; equation++)
        {
            part.Count(0, equation, kept[equation], rows.Inside(equation).Intersect(tile).Cells, patch.Run.Times[patch.Frame]);
        }
    }

    private void Flush(Summary part)
    {
        for (int equation = 0; equation < grams.Length; equation++)
        {
            grams[equation].Flush(part.Gram(0, equation));
        }
    }
}
