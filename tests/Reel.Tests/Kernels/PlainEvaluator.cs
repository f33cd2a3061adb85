using Reel.Models;

namespace Reel.Tests.Kernels;

/// <summary>Evaluates an expression cell by cell, with textbook second-order stencils: the oracle for the compiled kernel.</summary>
internal sealed class PlainEvaluator(Grid grid, Boundary[] boundaries, double[][] arrays, double[] scalars, double time)
{
    private readonly Dictionary<(Expr, int, int, int), double> known = [];

    public double[] Frame(Expr e) => [.. Enumerable.Range(0, grid.Cells).Select(cell => At(e, Indices(cell)))];

    private int[] Indices(int cell)
    {
        int[] at = new int[3];
        for (int axis = grid.Rank - 1; axis >= 0; axis--)
        {
            (cell, at[axis]) = Math.DivRem(cell, grid.Axes[axis].Count);
        }

        return at;
    }

    private static int[] Moved(int[] at, int axis, int cells) => [.. at.Select((index, a) => a == axis ? index + cells : index)];

    private double At(Expr e, int[] at)
    {
        if (!known.TryGetValue((e, at[0], at[1], at[2]), out double value))
        {
            known[(e, at[0], at[1], at[2])] = value = Compute(e, at);
        }

        return value;
    }

    private double Compute(Expr e, int[] at) => e.Op switch
    {
        Op.Number => e.Value,
        Op.Scalar => scalars[e.Index],
        Op.Uniform => time,
        Op.Array or Op.Coordinate => Leaf(e, at),
        Op.Sum => e.Value + e.Args.Select((arg, i) => e.Weights[i] * At(arg, at)).Sum(),
        Op.Product => e.Args.Select((arg, i) => Math.Pow(At(arg, at), e.Weights[i])).Aggregate((a, b) => a * b),
        Op.Call => Algebra.Apply(e.Function, At(e.Args[0], at), At(e.Args[^1], at)),
        Op.Derivative => Derivative(e.Args[0], at, e.Index, (int)e.Value),
        Op.Laplacian => OverAxes(axis => Derivative(e.Args[0], at, axis, 2)),
        Op.Dot => OverAxes(axis => Derivative(e.Args[0], at, axis, 1) * Derivative(e.Args[1], at, axis, 1)),
        Op.Flux => OverAxes(axis => (Face(e, at, axis, 1) + Face(e, at, axis, -1)) / Math.Pow(grid.Axes[axis].Spacing, 2)),
        _ => throw new NotSupportedException($"{e.Op}"),
    };

    private double OverAxes(Func<int, double> term) => Enumerable.Range(0, grid.Rank).Sum(term);

    private double Face(Expr flux, int[] at, int axis, int side) =>
        0.5 * (At(flux.Args[0], at) + At(flux.Args[0], Moved(at, axis, side))) * (At(flux.Args[1], Moved(at, axis, side)) - At(flux.Args[1], at));

    private double Derivative(Expr e, int[] at, int axis, int order)
    {
        double h = grid.Axes[axis].Spacing;
        double Lower(int cells) => Derivative(e, Moved(at, axis, cells), axis, order == 1 ? 0 : order - 2);
        return order == 0 ? At(e, at) : order == 1 ? (Lower(1) - Lower(-1)) / (2 * h) : (Lower(1) - (2 * Lower(0)) + Lower(-1)) / (h * h);
    }

    private double Leaf(Expr e, int[] at)
    {
        int cell = 0;
        for (int axis = 0; axis < grid.Rank; axis++)
        {
            (int i, int n) = (at[axis], grid.Axes[axis].Count);
            if (i < 0 || i >= n)
            {
                double To(int index) => Leaf(e, Moved(at, axis, index - i));
                int edge = i < 0 ? 0 : n - 1;
                return boundaries[axis] switch
                {
                    Boundary.Periodic => To(i < 0 ? i + n : i - n),
                    Boundary.NoFlux => To(i < 0 ? -1 - i : (2 * n) - 1 - i),
                    Boundary.Fixed => (2 * To(edge)) - To((2 * edge) - i),
                    _ => double.NaN,
                };
            }

            cell = (cell * n) + i;
        }

        return e.Op == Op.Array ? arrays[e.Index][cell] : grid.Axes[e.Index].Origin + (at[e.Index] * grid.Axes[e.Index].Spacing);
    }
}
