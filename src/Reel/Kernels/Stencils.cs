using Reel.Models;
using static Reel.Models.Algebra;

namespace Reel.Kernels;

/// <summary>Replaces space operators by central stencils, as sums and products of shifted values.</summary>
internal sealed class Stencils
{
    private readonly Grid grid;
    private readonly int order;
    private readonly UnevenWeights?[] uneven;
    private readonly Func<Expr, Expr> lower;

    /// <summary>
    /// The <paramref name="boundaries"/> say where an uneven axis continues past its ends; by default they are open.
    /// </summary>
    public Stencils(Grid grid, int order, IReadOnlyList<Boundary>? boundaries = null)
    {
        (this.grid, this.order) = (grid, order);
        uneven = [.. grid.Axes.Select((axis, a) =>
            axis.Uneven is null ? null : new UnevenWeights(a, axis.Uneven, boundaries?[a] ?? Boundary.Open))];
        lower = Rewriter(Uses.Neighbours, e => e.Op switch
        {
            Op.Derivative => Derivative(e.Args[0], e.Index, (int)e.Value),
            Op.Laplacian => OverAxes(axis => Derivative(e.Args[0], axis, 2)),
            Op.Dot => OverAxes(axis => Derivative(e.Args[0], axis, 1) * Derivative(e.Args[1], axis, 1)),
            Op.Flux => OverAxes(axis => Flux(e.Args[0], e.Args[1], axis)),
            _ => e,
        });
    }

    /// <summary>The cells on each side that a derivative's stencil of some order reads.</summary>
    public static int Reach(int derivative, int order) => ((derivative + 1) / 2) - 1 + (order / 2);

    public Expr Lower(Expr e) => lower(e);

    /// <summary>A zero shift keeps a sum whole, so that the stencil reads its value and does not repeat its terms.</summary>
    private static Expr At(Expr e, int axis, int cells) =>
        cells == 0 && e.Op is Op.Sum or Op.Product && e.Has(Uses.Space)
            ? new Expr(Op.Shift, args: [e], weights: [0, 0, 0])
            : Shift(e, axis, cells);

    private static Expr Combine(Expr e, int axis, int first, double[] weights, double scale) =>
        Sum(weights.Select((weight, j) => (weight * scale, At(e, axis, first + j))));

    private static Expr Combine(Expr e, int axis, int first, Expr[] weights) =>
        Sum(weights.Select((weight, j) => weight * At(e, axis, first + j)));

    private Expr OverAxes(Func<int, Expr> term) => Sum(Enumerable.Range(0, grid.Rank).Select(term));

    private Expr Derivative(Expr e, int axis, int derivative)
    {
        int reach = Reach(derivative, order);
        if (uneven[axis] is UnevenWeights tables)
        {
            return Combine(e, axis, -reach, tables.Derivative(reach, derivative));
        }

        double scale = Math.Pow(grid.Axes[axis].Spacing, -derivative);
        return Combine(e, axis, -reach, DifferenceWeights.OnCells(-reach, reach, 0, derivative), scale);
    }

    /// <summary>d(m·du) in flux form: m and du are taken onto the face after each cell, so the total is conserved.</summary>
    private Expr Flux(Expr m, Expr u, int axis)
    {
        (int first, int last) = (1 - (order / 2), order / 2);
        if (uneven[axis]?.Faces(order) is FaceWeights faces)
        {
            Expr onFace = m.Has(Uses.Space) ? Combine(m, axis, first, faces.Value) : m;
            return Combine(onFace * Combine(u, axis, first, faces.Slope), axis, first - 1, faces.Divergence);
        }

        double[] across = DifferenceWeights.OnCells(first, last, 0.5, 1);

        // Twice the mobility on a face is a plain sum at second order. The half joins the weights, which go with the slope.
        Expr mobility = m.Has(Uses.Space) ? Combine(m, axis, first, DifferenceWeights.OnCells(first, last, 0.5, 0), 2) : 2 * m;
        Expr slope = Combine(u, axis, first, across, 1);
        double scale = Math.Pow(grid.Axes[axis].Spacing, -2) / 2;
        return Sum(across.Select((weight, j) => (weight * scale, At(slope, axis, first + j - 1) * At(mobility, axis, first + j - 1))));
    }
}
