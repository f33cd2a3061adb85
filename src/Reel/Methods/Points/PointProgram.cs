using Reel.Data;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Methods.Points;

/// <summary>Expressions in one point's values, for a batch of frames at some points, which the tile program takes as a line.</summary>
internal sealed class PointProgram : IDisposable
{
    private readonly FrameProgram program;
    private readonly FrameSource[] sources;

    /// <param name="outputs">Free of space operators, rates and scalars.</param>
    /// <param name="length">The points times the frames of a batch.</param>
    /// <param name="valuesOf">Gives the batch that will hold an array, a coordinate or the time.</param>
    /// <param name="threads">The most that it may use.</param>
    public PointProgram(Expr[] outputs, int length, Func<Expr, double[]> valuesOf, int threads)
    {
        Expr[] leaves = [.. Expr.Nodes(outputs).Where(node => node.Op is Op.Array or Op.Coordinate or Op.Uniform)];
        Func<Expr, Expr> number = Algebra.Substitution(leaf => Array.IndexOf(leaves, leaf) is >= 0 and int slot ? Expr.Array(slot) : leaf);
        sources = [.. leaves.Select(leaf => new MemoryFrames(valuesOf(leaf), length))];
        program = new(outputs.Select(number), new Grid(new Axis(length, 1)), 2, [Boundary.Open], threads);
    }

    /// <summary>Fills <paramref name="results"/> as [output, point, frame].</summary>
    public void Run(double[] results) => program.Run(sources, 0, 0.0, results);

    public void Dispose() => program.Dispose();
}
