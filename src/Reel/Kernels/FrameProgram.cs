using Reel.Data;
using Reel.Models;

namespace Reel.Kernels;

/// <summary>
/// Evaluates expressions without scalars or rates in every cell of one frame, or of a region of it. One caller at a time.
/// </summary>
internal sealed class FrameProgram : IDisposable
{
    /// <summary>Fewer tiles than this take less time than waking a thread for them.</summary>
    private const int TilesPerThread = 2;

    private readonly TileProgram program;
    private readonly TileWorker?[] workers;
    private readonly Action<int, int> work;
    private readonly FilterWorker[] filtered;

    /// <summary>The caller's sources, and then those.</summary>
    private readonly FrameSource[] withFiltered;
    private (IReadOnlyList<FrameSource> Sources, int Frame, double[] Uniforms, double[] Results) call;

    public FrameProgram(
        IEnumerable<Expr> outputs, Grid grid, int spaceOrder, IReadOnlyList<Boundary> boundaries, int threads = 1, Extent? region = null)
    {
        Expr[] all = [.. outputs];
        Filters filters = new(all, grid, spaceOrder, boundaries);
        Stencils stencils = new(grid, spaceOrder, boundaries);
        program = new([.. all.Select(filters.Extract).Select(stencils.Lower)], new Tiling(grid, region), boundaries);
        filtered = Array.ConvertAll(filters.All, filter => new FilterWorker(filter));
        withFiltered = filtered.Length == 0 ? [] : [.. new FrameSource[filters.First], .. filtered];
        workers = new TileWorker?[Math.Clamp(program.Tiling.Count / TilesPerThread, 1, threads)];
        work = Tile;
    }

    /// <summary>How far a cell's value reads.</summary>
    public Triple Reach => program.Halo;

    /// <summary>Fills <paramref name="results"/> as [output, cell], from one source for each slot.</summary>
    public void Run(IReadOnlyList<FrameSource> sources, int frame, double time, double[] results) =>
        Run(sources, frame, [time], results);

    /// <summary>The same, with a value for each <see cref="Op.Uniform"/>, of which the first is the time.</summary>
    public void Run(IReadOnlyList<FrameSource> sources, int frame, ReadOnlySpan<double> uniforms, double[] results)
    {
        call = (sources, frame, call.Uniforms?.Length == uniforms.Length ? call.Uniforms : new double[uniforms.Length], results);
        uniforms.CopyTo(call.Uniforms);
        if (filtered.Length > 0)
        {
            RunFilters();
        }

        if (program.Tiling.Count == 1)
        {
            Tile(0, 0);
        }
        else
        {
            WorkerPool.For(program.Tiling.Count, workers.Length, work);
        }
    }

    public void Dispose()
    {
        Array.ForEach(workers, worker => worker?.Dispose());
        Array.ForEach(filtered, worker => worker.Dispose());
    }

    private void RunFilters()
    {
        WorkerPool.For(filtered.Length, workers.Length, (_, filter) => filtered[filter].Run(call.Sources, call.Frame, call.Uniforms));
        for (int slot = 0; slot < withFiltered.Length - filtered.Length; slot++)
        {
            withFiltered[slot] = call.Sources[slot];
        }

        call.Sources = withFiltered;
    }

    private void Tile(int thread, int tile)
    {
        TileWorker worker = workers[thread] ??= new(program);
        int cells = (int)program.Tiling.Region.Cells;
        worker.SetUniforms(call.Uniforms);
        worker.Load(call.Sources, call.Frame, tile);
        while (worker.Next())
        {
            worker.Scatter(0, program.Outputs, call.Results, cells);
        }
    }
}
