using System.Numerics;
using Reel.Models;

namespace Reel.Kernels;

/// <summary>
/// The factors by which a symbol in <see cref="Waves"/> multiplies the modes of a <see cref="ModalTransform"/>. Its derivatives are
/// those of the <see cref="Stencils"/>, so a potential meets its discrete equation exactly.
/// </summary>
internal sealed class Symbols
{
    private readonly Grid grid;
    private readonly int order;
    private readonly ModalTransform transform;

    /// <summary>Along each axis, the phase that each mode gains from cell to cell, over π.</summary>
    private readonly double[][] turns;
    private readonly Dictionary<(int Axis, int Derivative), Complex[]> stencils = [];

    public Symbols(Grid grid, int order, ModalTransform transform) =>
        (this.grid, this.order, this.transform, turns) = (grid, order, transform, [.. grid.Axes.Select((_, axis) => transform.Turns(axis))]);

    /// <summary>One factor for each double of the modes, scaled to undo the transform's gain. Complex ones are pairs.</summary>
    public double[] Factors(Expr symbol, ReadOnlySpan<double> uniforms)
    {
        List<Expr> nodes = Expr.Nodes(symbol);
        Dictionary<Expr, Complex[]> lines = nodes.ToDictionary(node => node, _ => new Complex[turns[^1].Length]);
        (double[] factors, int[] mode, int at) = (new double[transform.Length], new int[grid.Rank], 0);
        for (int line = 0; line < grid.Cells / grid.Axes[^1].Count; line++)
        {
            for (int axis = grid.Rank - 2, rest = line; axis >= 0; axis--)
            {
                (rest, mode[axis]) = Math.DivRem(rest, grid.Axes[axis].Count);
            }

            foreach (Expr node in nodes)
            {
                Array.Fill(lines[node], node.Op switch { Op.Uniform => uniforms[node.Index], Op.Product => 1, Op.Wave => 0, _ => node.Value });
                Evaluate(node, Array.ConvertAll(node.Args, arg => lines[arg]), mode, lines[node]);
            }

            foreach (Complex factor in lines[symbol])
            {
                factors[at++] = factor.Real / transform.Points;
                if (transform.IsComplex)
                {
                    factors[at++] = factor.Imaginary / transform.Points;
                }
            }
        }

        return factors;
    }

    private static Complex Power(Complex z, double power) =>
        power == 1 ? z : z == 0 ? 0 : power == -1 ? 1 / z : z.Imaginary == 0 ? Math.Pow(z.Real, power) : Complex.Pow(z, power);

    /// <summary>A node on the <paramref name="line"/> of modes along the last axis.</summary>
    private void Evaluate(Expr node, Complex[][] args, int[] mode, Complex[] line)
    {
        if (Waves.IsTotal(node))
        {
            double volume = node.Equals(Waves.Mean) ? 1 : grid.Axes.Aggregate(1.0, (product, axis) => product * axis.Length);
            for (int k = 0; k < line.Length && mode.All(number => number == 0); k++)
            {
                line[k] = double.IsEvenInteger(turns[^1][k]) ? volume : 0;
            }

            return;
        }

        for (int axis = 0; node.Op == Op.Wave && axis < grid.Rank; axis++)
        {
            Complex[] along = node.Index < 0 || node.Index == axis ? Stencil(axis, (int)node.Value) : [];
            for (int k = 0; along.Length > 0 && k < line.Length; k++)
            {
                line[k] += along[axis == grid.Rank - 1 ? k : mode[axis]];
            }
        }

        for (int i = 0; i < args.Length; i++)
        {
            for (int k = 0; k < line.Length; k++)
            {
                line[k] = node.Op switch
                {
                    Op.Sum => line[k] + (node.Weights[i] * args[i][k]),
                    Op.Product => line[k] * Power(args[i][k], node.Weights[i]),
                    _ => Algebra.Apply(node, args[0][k].Real, args[^1][k].Real),
                };
            }
        }
    }

    /// <summary>A derivative's factor for each mode along an axis. It is exactly 0 where it should be.</summary>
    private Complex[] Stencil(int axis, int derivative)
    {
        if (!stencils.TryGetValue((axis, derivative), out Complex[]? factors))
        {
            bool staggered = derivative == Waves.Flux.Value;
            int last = staggered ? order / 2 : Stencils.Reach(derivative, order), first = staggered ? 1 - last : -last;
            double[] weights = DifferenceWeights.OnCells(first, last, staggered ? 0.5 : 0, staggered ? 1 : derivative);
            double scale = Math.Pow(grid.Axes[axis].Spacing, -Math.Abs(derivative));
            double Weighted(Func<double, double> wave) => weights.Select((weight, j) => weight * wave(first + j)).Sum();
            Complex Factor(double turn) => staggered ? -Math.Pow(Weighted(cell => double.SinPi((cell - 0.5) * turn)), 2)
                : derivative % 2 == 1 ? new Complex(0, Weighted(cell => double.SinPi(cell * turn)))
                : -2 * Weighted(cell => Math.Pow(double.SinPi(cell * turn / 2), 2));
            stencils[(axis, derivative)] = factors = Array.ConvertAll(turns[axis], turn => scale * Factor(turn));
        }

        return factors;
    }
}
