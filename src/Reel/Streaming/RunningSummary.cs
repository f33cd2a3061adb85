using Reel.Data;
using Reel.Kernels;
using Reel.Methods;
using Reel.Methods.Projections;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Streaming;

/// <summary>
/// A stream once its discretisation and Taylor centre are settled: the frames of one time stencil, and a running summary.
/// The summary's blocks are equal stretches of time; when all are full, they are joined in pairs.
/// </summary>
internal sealed class RunningSummary : IDisposable
{
    /// <summary>Work enough to outweigh waking a thread.</summary>
    private const int UnitCells = 1 << 14, PatchesPerUnit = 16;

    private readonly Job job;
    private readonly RowProgram rows;
    private readonly FramePass<Stretch>? stretches;
    private readonly FramePass<Patches>? patches;
    private readonly Patch[] chosen = [];
    private readonly int pieces;

    /// <summary>
    /// The sketch's summary, of <see cref="Summary.MostBlocks"/> blocks, is added to. The job's data are the frames that settled it;
    /// they are read only if a projection needs <paramref name="placements"/> and gets none.
    /// </summary>
    public RunningSummary(Sketch sketch, Job job, Setup setup, IReadOnlyList<double[]?> steady, Placement[]? placements = null)
    {
        (Block block, FitOptions options) = (setup.Block, setup.Options);
        (Sketch, this.job) = (sketch, job with { Data = job.Data with { Runs = [] } });
        bool sampled = sketch.Method == Method.Sample;
        rows = new(sketch.Digest.Split, sketch.Digest.Discretisation, sampled ? Survey.PatchesOf(block.Grid, block.Own) : new(block.Grid, block.Own));
        Frames = new(block, rows.Frames.Last - rows.Frames.First + 1, steady);
        int tiles = rows.Program.Tiling.Count;
        if (sampled)
        {
            (Draw, chosen, patches) = (new(block, rows, options), new Patch[tiles], new(rows.Columns, job.Threads, () => new GramWorker(rows)));
            Draw.Expect(0, 0);
        }
        else
        {
            FrameSketcher sketcher = ((ISummarisingMethod)MethodList.Of(sketch.Method))
                .FrameByFrame(setup.Model.System, job with { Discretisation = sketch.Digest.Discretisation }, options)!;
            ProjectionSketcher? projection = sketcher as ProjectionSketcher;
            projection?.Placements ??= placements;
            stretches = new(rows.Columns, job.Threads, sketcher.Prepare(rows));
            Placements = projection?.Placements ?? [];
            pieces = sketcher.NeedsWholeFrames ? 1 : (int)Math.Clamp(block.Own.Cells / UnitCells, 1, tiles);
        }
    }

    public Sketch Sketch { get; }

    public FrameRing Frames { get; }

    /// <summary>Null unless the method is <c>sample</c>.</summary>
    public TileDraw? Draw { get; }

    /// <summary>Where each equation is projected, if any is.</summary>
    public Placement[] Placements { get; } = [];

    public Triple Halo => rows.Program.Halo;

    /// <summary>Completes the frame that has been put, and adds the row frame that ends with it.</summary>
    public void Push(double time)
    {
        Frames.Push(time);
        long row = Frames.Count - Frames.Depth;
        if (row >= 0)
        {
            Run window = Frames.Window();
            int block = MakeRoom(row);
            if (Draw is null)
            {
                AddWhole(row, window, block);
            }
            else
            {
                AddDrawn(Draw[row], window, block);
                Draw.Look(row, window, job);
            }
        }

        Draw?.Expect(Frames.Count, Frames.Count);
    }

    public void Dispose()
    {
        stretches?.Dispose();
        patches?.Dispose();
    }

    /// <summary>The block of a row frame.</summary>
    private int MakeRoom(long row)
    {
        long span = 1;
        while (row / span >= Summary.MostBlocks)
        {
            span *= 2;
        }

        if (span > 1 && row == span * (Summary.MostBlocks / 2))
        {
            Sketch.Digest.Summary.JoinPairs();
        }

        return (int)(row / span);
    }

    private void AddWhole(long row, Run window, int block)
    {
        long tiles = rows.Program.Tiling.Count;
        for (int piece = 0; piece < pieces; piece++)
        {
            (int from, int to) = ((int)(tiles * piece / pieces), (int)(tiles * (piece + 1) / pieces));
            stretches!.Units.Add(new(window, -rows.Frames.First, 1, row, from, to - from, block));
        }

        stretches!.AddTo(Sketch.Digest.Summary, block);
    }

    private void AddDrawn(List<(int Tile, double Weight)> tiles, Run window, int block)
    {
        for (int i = 0; i < tiles.Count; i++)
        {
            chosen[i] = new(window, -rows.Frames.First, tiles[i].Tile, tiles[i].Weight);
        }

        for (int first = 0; first < tiles.Count; first += PatchesPerUnit)
        {
            patches!.Units.Add(new(new(chosen, first, Math.Min(PatchesPerUnit, tiles.Count - first)), block));
        }

        patches!.AddTo(Sketch.Digest.Summary, block);
    }
}
