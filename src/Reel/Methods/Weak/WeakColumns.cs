using Reel.Data;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Methods.Weak;

/// <summary>
/// A split's columns for the weak form. A column that is linear in a time derivative is computed from the field itself, and the
/// windows take the derivative. The others are freed of their noise bias.
/// </summary>
internal sealed class WeakColumns
{
    /// <summary><paramref name="deviations"/> holds the noise of each field, or 0 where its bias is to be ignored. The slots in <paramref name="forcings"/> are inputs that jump from frame to frame.</summary>
    public WeakColumns(Split split, Grid grid, Discretisation discretisation, double[] deviations, int[] forcings)
    {
        (Split, Bias) = (split, new(split.System, deviations));
        Expr[][] columns = [.. split.Equations.Select(each => (Expr[])[.. each.Terms.Select(term => term.Feature), each.Equation.Left])];
        Func<Expr, Expr> integrate = Algebra.Rewriter(Uses.Rates, e => e.Op == Op.Rate ? Expr.Array(e.Index) : e);
        Expr Computed(Expr column) => Derivative(column) > 0 ? integrate(column) : Bias.Remove(column);
        Derivatives = [.. columns.SelectMany(group => group.Select(column => Derivative(column)))];
        Noisy = [.. columns.SelectMany(group => group.Select(column => Expr.Nodes(column)).Select(nodes =>
            nodes.Any(node => node.Op == Op.Rate || (node.Op == Op.Array && node.Index < deviations.Length)) && !nodes.Any(node => node.Op == Op.Array && forcings.Contains(node.Index))))];
        Rows = new([.. split.Equations.Select((each, e) => (each.Equation, Array.ConvertAll(columns[e], Computed)))], discretisation, new Tiling(grid));
        Inside = Enumerable.Range(0, columns.Length).Select(Rows.Inside).Aggregate((all, next) => all.Intersect(next));
    }

    public Split Split { get; }

    public NoiseBias Bias { get; }

    public RowProgram Rows { get; }

    /// <summary>The cells where every equation's stencil lies inside the grid.</summary>
    public Extent Inside { get; }

    /// <summary>By column, through all equations: the time derivative that the windows must take.</summary>
    public int[] Derivatives { get; }

    /// <summary>By column: false if it reads no field, or reads a forcing, so that its roughness is no noise.</summary>
    public bool[] Noisy { get; }

    public int Count => Derivatives.Length;

    /// <summary>The order of the time derivative that <paramref name="e"/> is a steady linear function of, or else 0.</summary>
    private static int Derivative(Expr e)
    {
        Expr[] varying = [.. e.Args.Where(arg => arg.Has(Uses.Arrays | Uses.Rates | Uses.Uniforms))];
        return e.Op switch
        {
            Op.Rate => (int)e.Value,
            Op.Sum when e.Value == 0 && varying.Length == e.Args.Length && varying.Select(Derivative).Distinct().ToArray() is [int order] => order,
            Op.Product when varying is [Expr only] && e.Weights[Array.IndexOf(e.Args, only)] == 1 => Derivative(only),
            Op.Derivative or Op.Laplacian => Derivative(e.Args[0]),
            _ => 0,
        };
    }
}
