using Reel.Data;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Methods.Weak;

/// <summary>
/// A split's columns for the weak form. A column that is linear in a time derivative is computed from the field itself,
/// and the windows take the derivative. The others are freed of their noise bias.
/// </summary>
internal sealed class WeakColumns
{
    public WeakColumns(Split split, Grid grid, Discretisation discretisation, Treatment treatment)
    {
        (Split, Treatment, int fields) = (split, treatment, split.System.Fields.Length);
        Expr[][] columns =
            [.. split.Equations.Select(each => (Expr[])[.. each.Terms.Select(term => term.Feature), each.Equation.Left])];
        Func<Expr, Expr> unbiased = WithFiltersApart(Unbiased(split.System, grid.Rank, treatment));
        Expr Computed(Expr column) => Derivative(column) > 0 ? Calculus.Antiderivative(column) : unbiased(column);
        Equations = [.. columns.SelectMany((group, equation) => group.Select(_ => equation))];
        Derivatives = [.. columns.SelectMany(group => group.Select(column => Derivative(column)))];
        Noisy = [.. columns.SelectMany(group => group.Select(column => Expr.Nodes(column)).Select(nodes =>
            nodes.Any(node => node.Op == Op.Rate || (node.Op == Op.Array && node.Index < fields))
                && !nodes.Any(node => node.Op == Op.Array && treatment.Forcings.Contains(node.Index))))];
        (Equation, Expr[])[] computed =
            [.. split.Equations.Select((each, e) => (each.Equation, Array.ConvertAll(columns[e], Computed)))];
        Rows = new(computed, discretisation, new Tiling(grid));
        Inside = Enumerable.Range(0, columns.Length).Select(Rows.Inside).Aggregate((all, next) => all.Intersect(next));
    }

    public Split Split { get; }

    public Treatment Treatment { get; }

    public RowProgram Rows { get; }

    /// <summary>The cells where every equation's stencil lies inside the grid.</summary>
    public Extent Inside { get; }

    /// <summary>The order of the time derivative that the windows take of each column, through all equations.</summary>
    public int[] Derivatives { get; }

    /// <summary>The equation of each column.</summary>
    public int[] Equations { get; }

    /// <summary>
    /// Whether each column's roughness is noise. It is not if the column reads no field, or reads a forcing.
    /// </summary>
    public bool[] Noisy { get; }

    public int Count => Derivatives.Length;

    /// <summary>
    /// Treats a mean, and a potential that drives a flux, as an input, and frees only its source of bias. The noise that it shares with
    /// the mobility moves nothing on average; and as a part of a nonlinear feature it would be solved for every copy of the fields.
    /// </summary>
    private static Func<Expr, Expr> WithFiltersApart(Func<Expr, Expr> unbiased) => column =>
    {
        List<Expr> apart = [];
        Expr Hide(Expr filter)
        {
            apart.Add(Algebra.With(filter, [WithFiltersApart(unbiased)(filter.Args[0]), filter.Args[1]]));
            return Expr.Array(int.MaxValue, apart.Count - 1);
        }

        Expr Visit(Expr e, bool drives) => !e.Has(Uses.Instruments) ? e
            : e.Op == Op.Filter && (drives || Waves.IsTotal(e.Args[1])) ? Hide(e)
            : Algebra.With(e, [.. e.Args.Select((arg, i) => Visit(arg, e.Op == Op.Flux ? i == 1 : drives && e.Op == Op.Sum))]);
        Expr local = unbiased(Visit(column, drives: false));
        return apart.Count == 0
            ? local
            : Algebra.Substitution(leaf => leaf is { Op: Op.Array, Index: int.MaxValue } ? apart[(int)leaf.Value] : leaf)(local);
    };

    /// <summary>Linearises about the smoothed fields, if there are any, and takes off the mean shift that is left.</summary>
    private static Func<Expr, Expr> Unbiased(EquationSystem system, int rank, Treatment treatment)
    {
        (int fields, SmoothingScale[]? copies) = (system.Fields.Length, treatment.SmoothedCopies);
        double[] deviations = [.. treatment.Noise.Select((level, field) =>
            treatment.Deviation(field) * Math.Sqrt(copies?[field].RemainingVariance(rank, level, treatment.Persists) ?? 1))];
        bool white = !treatment.Noise.Any(level => level.IsSmoothInSpace)
            && (copies ?? []).All(smoothing => smoothing.SpaceLevel == 0);
        NoiseBias bias = new(system, deviations, white);
        if (copies is null)
        {
            return bias.Remove;
        }

        NonlinearParts nonlinear = new(fields);
        Expr SmoothedCopy(int field) => copies[field].IsNone
            ? Expr.Array(field)
            : Expr.Array(WeakSources.SmoothedCopy(system.Slots, fields, field));
        return column => nonlinear.About(column, SmoothedCopy) + nonlinear.At(bias.Remove(column) - column, SmoothedCopy);
    }

    /// <summary>
    /// The order of the time derivative that <paramref name="e"/> is a steady linear function of, or else 0.
    /// </summary>
    private static int Derivative(Expr e)
    {
        Expr[] varying = [.. e.Args.Where(arg => arg.Has(Uses.Arrays | Uses.Rates | Uses.Uniforms))];
        return e.Op switch
        {
            Op.Rate => (int)e.Value,
            Op.Sum when e.Value == 0 && varying.Length == e.Args.Length
                && varying.Select(Derivative).Distinct().ToArray() is [int order] => order,
            Op.Product when varying is [Expr only] && e.Weights[Array.IndexOf(e.Args, only)] == 1 => Derivative(only),
            Op.Derivative or Op.Laplacian => Derivative(e.Args[0]),
            _ => 0,
        };
    }
}
