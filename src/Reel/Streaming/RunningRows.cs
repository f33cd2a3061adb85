using Reel.Data;
using Reel.Kernels;
using Reel.Methods;
using Reel.Methods.Projections;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Streaming;

/// <summary>The methods that take differences cell by cell, for a stream. Only the frames of one time stencil are kept.</summary>
internal sealed class RunningRows : RunningSummary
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
    /// The job's data are the frames that settled the sketch; they are read only if a projection needs
    /// <paramref name="placements"/> and gets none.
    /// </summary>
    public RunningRows(Sketch sketch, Job job, StreamSetup setup, IReadOnlyList<AlignedBuffer?> steady, Placement[]? placements = null)
        : base(sketch)
    {
        (Block block, FitOptions options) = (setup.Block, setup.Options);
        this.job = job with { Data = job.Data with { Runs = [] } };
        bool sampled = sketch.Method == Method.Sample;
        Tiling tiling = sampled ? Survey.PatchesOf(block.Grid, block.Own) : new(block.Grid, block.Own);
        rows = new(sketch.Digest.Split, sketch.Digest.Discretisation, tiling);
        Frames = new(block, rows.Frames.Last - rows.Frames.First + 1, steady);
        int tiles = rows.Program.Tiling.Count;
        if (sampled)
        {
            (Draw, chosen) = (new(block, rows, options), new Patch[tiles]);
            patches = new(rows.Columns, job.Threads, () => new GramWorker(rows));
            Draw.DrawAhead(0, 0);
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

    public override FrameRing Frames { get; }

    public override long Count => Frames.Count;

    /// <summary>Null unless the method is <c>sample</c>.</summary>
    public TileSampler? Draw { get; }

    /// <summary>Where each equation is projected, if any is.</summary>
    public Placement[] Placements { get; } = [];

    public Triple Halo => rows.Program.Halo;

    public override void Put<T>(int slot, HostArray<T> array) => Frames.Put(slot, array, Draw?.Needed);

    /// <summary>Adds the row frame that ends with the new frame.</summary>
    public override void Push(double time)
    {
        Frames.Push(time);
        long row = Frames.Count - Frames.Depth;
        if (row >= 0)
        {
            Run window = Frames.Window();
            int block = MakeRoom(Sketch.Digest.Summary, row);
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

        Draw?.DrawAhead(Frames.Count, Frames.Count);
    }

    public override void Dispose()
    {
        base.Dispose();
        stretches?.Dispose();
        patches?.Dispose();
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
