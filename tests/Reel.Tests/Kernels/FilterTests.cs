using Reel.Data;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Tests.Kernels;

public class FilterTests
{
    private static readonly Expr U = Expr.Array(0);

    [Fact]
    public void A_stencil_undoes_the_inverse_of_its_symbol()
    {
        Random random = new(1);
        for (int draw = 0; draw < 24; draw++)
        {
            Grid grid = new([.. Enumerable.Range(0, 1 + (draw % 3)).Select(_ => new Axis(random.Next(5, 12), 0.2 + random.NextDouble()))]);
            Boundary[] edges = [.. grid.Axes.Select(_ => random.Next(2) == 0 ? Boundary.Periodic : Boundary.NoFlux)];
            double[] u = [.. Enumerable.Range(0, grid.Cells).Select(_ => random.NextDouble())];
            Expr screened = Waves.Filter(U, 1 / (3 + Waves.Derivative(0, 4) - Waves.Flux));
            Expr[] identities =
            [
                Algebra.Linear(Op.Laplacian, Waves.Filter(U, 1 / Waves.Laplacian)) + Waves.Filter(U, Waves.Mean),
                (3 * screened) + Algebra.Linear(Op.Derivative, screened, 0, 4) - Algebra.Bilinear(Op.Flux, 1, screened),
                Waves.Filter(U, 1 - Waves.Mean) + u.Average(),
            ];
            double[] results = Run(identities, grid, 2 * random.Next(1, 5), edges, u);
            Assert.All(results.Index(), cell => Assert.Equal(u[cell.Index % u.Length], cell.Item, 1e-9));
        }
    }

    [Theory]
    [InlineData(8, 9)]
    [InlineData(9, 8)]
    public void An_odd_symbol_is_its_stencil_on_rings(int across, int along)
    {
        Grid grid = new(new Axis(across, 0.5), new Axis(along, 0.3));
        double[] u = [.. Enumerable.Range(0, grid.Cells).Select(cell => Hashing.Normal((ulong)cell))];
        Expr stencils = Algebra.Linear(Op.Derivative, U, 0, 1) + Algebra.Linear(Op.Derivative, U, 1, 3);
        Expr gap = Waves.Filter(U, Waves.Derivative(0, 1) + Waves.Derivative(1, 3)) - stencils;
        Assert.All(Run([gap], grid, 4, [Boundary.Periodic, Boundary.Periodic], u), cell => Assert.Equal(0, cell, 1e-9));
    }

    [Fact]
    public void An_integral_weighs_uneven_cells()
    {
        Grid grid = new(Fitting.Formula.Uneven(400, 2, rough: false));
        double[] u = [.. grid.Axes[0].Points().Select(x => Math.Sin(Math.PI * x / 2) * x)];
        Assert.Equal(4 / Math.PI, Run([Waves.Filter(U, Waves.Integral)], grid, 2, [Boundary.Open], u)[0], 1e-2);
    }

    /// <summary>Frames of this size are kept in pages, which later passes and other tiles must find as they were.</summary>
    [Fact]
    public void Tiles_read_the_same_potential_as_whole_frames_hold()
    {
        (Grid grid, Boundary[] edges) = (new(new Axis(150, 1), new Axis(120, 1)), [Boundary.Periodic, Boundary.NoFlux]);
        double[] u = [.. Enumerable.Range(0, 2 * grid.Cells).Select(cell => Hashing.Normal((ulong)cell))];
        Expr column = Algebra.Linear(Op.Derivative, Waves.Filter(U * U, 1 / (1 - Waves.Laplacian)), 0, 1);
        RowProgram rows = new([(new Equation(0, 0, 0, null, default), [column])], new(4, TimeDifference.Forward, edges), new(grid));
        FrameSource[] sources = [new MemoryFrames(u, grid.Cells)];
        foreach (int frame in (int[])[0, 1, 0, 1])
        {
            using TileWorker worker = new(rows.Program);
            double[] tiled = new double[grid.Cells];
            rows.Prepare(worker, [0, 1], frame);
            for (int tile = 0; tile < rows.Program.Tiling.Count; tile++)
            {
                for (worker.Load(sources, frame, tile); worker.Next();)
                {
                    worker.Scatter(0, tiled);
                }
            }

            Assert.Equal(Run([column], grid, 4, edges, u[(frame * grid.Cells)..]), tiled);
        }
    }

    private static double[] Run(Expr[] outputs, Grid grid, int order, Boundary[] edges, double[] u)
    {
        using FrameProgram program = new(outputs, grid, order, edges);
        double[] results = new double[outputs.Length * grid.Cells];
        program.Run([new MemoryFrames(u, grid.Cells)], 0, 0, results);
        return results;
    }
}
