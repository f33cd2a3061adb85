using BenchmarkDotNet.Attributes;
using Reel.Kernels;
using Reel.Methods.Projections;
using Reel.Passes;

namespace Reel.Bench;

/// <summary>One frame of sintering on 400² cells, with first-order Taylor series: the features alone, and then with each map.</summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1001", Justification = "BenchmarkDotNet calls Release.")]
public class FrameBenchmarks
{
    private readonly Sintering run = new(400, 1);
    private RowProgram rows = null!;
    private TileWorker tiles = null!;
    private IUnitWorker<Stretch> exact = null!, sparse = null!, gaussian = null!;
    private Summary summary = null!;

    [GlobalSetup]
    public void Prepare()
    {
        rows = run.Rows(run.Split(1));
        (tiles, exact, summary) = (new(rows.Program), new GramWorker(rows), new(rows.Columns, 1));
        (sparse, gaussian) = (new ProjectionWorker(rows, run.Map(rows, 0.01, Projection.Sparse)), new ProjectionWorker(rows, run.Map(rows, 0.001, Projection.Gaussian)));
    }

    [GlobalCleanup]
    public void Release() => Array.ForEach<IDisposable>([tiles, exact, sparse, gaussian], each => each.Dispose());

    [Benchmark]
    public void Stencils()
    {
        Data.Run frames = run.Job.Data.Runs[0];
        rows.Prepare(tiles, frames.Times, 0);
        for (int tile = 0; tile < rows.Program.Tiling.Count; tile++)
        {
            for (tiles.Load(frames.Sources, 0, tile); tiles.Next();)
            {
            }
        }
    }

    [Benchmark]
    public void ExactFrame() => exact.Add(run.Frames(rows, 1), summary);

    [Benchmark]
    public void SparseFrame() => sparse.Add(run.Frames(rows, 1), summary);

    [Benchmark]
    public void GaussianFrame() => gaussian.Add(run.Frames(rows, 1), summary);
}
