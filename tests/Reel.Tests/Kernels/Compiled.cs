using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Tests.Models;

namespace Reel.Tests.Kernels;

internal static class Compiled
{
    /// <summary>Whole frames of expressions without scalars, from the tile kernel.</summary>
    public static double[][] Frames(
        IEnumerable<Expr> outputs, Grid grid, Boundary[] boundaries, double[][] arrays, int order = 2, double time = 0, KernelChoice? choice = null)
    {
        Stencils stencils = new(grid, order, boundaries);
        TileProgram program = new([.. outputs.Select(stencils.Lower)], new Tiling(grid), boundaries, choice: choice);
        double[][] frames = [.. Enumerable.Range(0, program.Outputs).Select(_ => new double[grid.Cells])];
        using TileWorker worker = new(program);
        worker.SetUniforms([time]);
        for (int tile = 0; tile < program.Tiling.Count; tile++)
        {
            worker.Load(RandomModels.Sources(grid, arrays), 0, tile);
            while (worker.Next())
            {
                for (int output = 0; output < frames.Length; output++)
                {
                    worker.Scatter(output, frames[output]);
                }
            }
        }

        return frames;
    }

    /// <summary>The largest difference over the largest magnitude; infinite if the two have NaN in different cells.</summary>
    public static double Gap(double[] expected, double[] actual) =>
        expected.Zip(actual, (a, b) => double.IsNaN(a) != double.IsNaN(b) ? double.PositiveInfinity : double.IsNaN(a) ? 0 : Math.Abs(a - b)).Max()
        / expected.Where(double.IsFinite).Select(Math.Abs).Append(1).Max();
}
