using System.Numerics;
using System.Runtime.InteropServices;
using Reel.Models;

namespace Reel.Kernels;

/// <summary>
/// The factors by which a symbol in <see cref="Waves"/> multiplies the modes of a <see cref="ModalTransform"/>. Its derivatives are
/// those of the <see cref="Stencils"/>, so a potential meets its discrete equation exactly.
/// </summary>
internal sealed class Symbols
{
    private const int ChunkModes = 512;

    private readonly Grid grid;
    private readonly int order;
    private readonly ModalTransform transform;

    /// <summary>Along each axis, the phase that each mode gains from cell to cell, over π.</summary>
    private readonly double[][] turns;
    private readonly Dictionary<(int Axis, int Derivative), Complex[]> stencils = [];

    public Symbols(Grid grid, int order, ModalTransform transform)
    {
        (this.grid, this.order, this.transform) = (grid, order, transform);
        turns = [.. grid.Axes.Select((_, axis) => transform.Turns(axis))];
    }

    /// <summary>One factor for each double of the modes, scaled to undo the transform's gain. Complex ones are pairs.</summary>
    public double[] Factors(Expr symbol, ReadOnlySpan<double> uniforms)
    {
        List<Expr> nodes = Expr.Nodes(symbol);
        int modes = turns.Aggregate(1, (count, along) => count * along.Length), parts = transform.IsComplex ? 2 : 1;
        Dictionary<Expr, Complex[]> chunks = nodes.ToDictionary(node => node, _ => new Complex[Math.Min(modes, ChunkModes)]);
        double[] factors = new double[transform.Length];
        for (int first = 0; first < modes; first += ChunkModes)
        {
            int count = Math.Min(ChunkModes, modes - first);
            foreach (Expr node in nodes)
            {
                Span<Complex> own = chunks[node].AsSpan(0, count);
                if (node.Op == Op.Wave)
                {
                    Leaf(node, first, own);
                }
                else
                {
                    own.Fill(node.Op switch { Op.Uniform => uniforms[node.Index], Op.Product => 1, _ => node.Value });
                    Combine(node, Array.ConvertAll(node.Args, arg => chunks[arg]), own);
                }
            }

            ReadOnlySpan<double> pairs = MemoryMarshal.Cast<Complex, double>(chunks[symbol].AsSpan(0, count));
            for (int at = 0; at < count * parts; at++)
            {
                factors[(first * parts) + at] = pairs[2 / parts * at] / transform.Points;
            }
        }

        return factors;
    }

    private static Complex Power(Complex z, double power) => power == 1 ? z
        : z == 0 ? 0
        : power == -1 ? 1 / z
        : z.Imaginary == 0 ? Math.Pow(z.Real, power)
        : Complex.Pow(z, power);

    private static void Combine(Expr node, Complex[][] args, Span<Complex> own)
    {
        foreach ((Complex[] arg, double weight) in args.Zip(node.Weights))
        {
            for (int k = 0; k < own.Length; k++)
            {
                own[k] = node.Op == Op.Sum ? own[k] + (weight * arg[k]) : own[k] * (weight == 1 ? arg[k] : Power(arg[k], weight));
            }
        }

        for (int k = 0; node.Op == Op.Call && k < own.Length; k++)
        {
            own[k] = Algebra.Apply(node, args[0][k].Real, args[^1][k].Real);
        }
    }

    /// <summary>A leaf, for the modes from <paramref name="first"/> on: a sum over the axes, or for a mean a product.</summary>
    private void Leaf(Expr leaf, int first, Span<Complex> own)
    {
        bool isTotal = Waves.IsTotal(leaf);
        own.Fill(!isTotal ? 0 : leaf.Equals(Waves.Mean) ? 1 : grid.Axes.Aggregate(1.0, (volume, axis) => volume * axis.Length));
        for (int axis = grid.Rank - 1, stride = 1; axis >= 0; stride *= turns[axis--].Length)
        {
            Complex[] along = isTotal || (leaf.Index >= 0 && leaf.Index != axis) ? [] : Stencil(axis, (int)leaf.Value);
            for (int k = 0; (isTotal || along.Length > 0) && k < own.Length; k++)
            {
                int mode = (first + k) / stride % turns[axis].Length;
                own[k] = !isTotal ? own[k] + along[mode] : double.IsEvenInteger(turns[axis][mode]) ? own[k] : 0;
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
