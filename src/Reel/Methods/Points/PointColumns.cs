using Reel.Models;

namespace Reel.Methods.Points;

/// <summary>
/// A regression's columns at scattered points. A <em>part</em> is what one column holds of one order of time derivative; a frame
/// gives each part's value in each row, and windows in time make the columns of them.
/// </summary>
internal sealed class PointColumns
{
    /// <param name="lowering">What made the terms.</param>
    /// <param name="equations">Each with its condition, and the terms of each of its columns.</param>
    public PointColumns(PointLowering lowering, (Equation Equation, PointTerm[][] Columns)[] equations)
    {
        (Lowering, Counts) = (lowering, Array.ConvertAll(equations, each => each.Columns.Length));
        Conditions = Array.ConvertAll(equations, each => each.Equation.Where?.Has(Uses.Rates) == true
            ? throw each.Equation.Place.Error("a 'where' condition cannot use time derivatives")
            : each.Equation.Where);
        List<(int Column, PointTerm Term)> terms =
            [.. equations.SelectMany(each => each.Columns).SelectMany((own, column) => own.Select(term => (column, term)))];
        bool hasStencils = InnerOf(terms.Select(each => each.Term.Integrand)).Length > 0;
        foreach ((int equation, Expr? where) in Conditions.Index().Where(each => each.Item is not null))
        {
            Expr holds = hasStencils && !where!.Has(Uses.Neighbours)
                ? 1 + Algebra.Call(Function.Abs, lowering.NearCondition(equation))
                : lowering.Pointwise(where!);
            terms.Add((First(equation + 1) - 1, new(0, default, Algebra.Call(Function.Guard, 0, holds))));
        }

        Parts = [.. terms.Select(each => (each.Column, each.Term.Time)).Distinct().Order()];
        Terms = [.. terms.Select(each => (Array.BinarySearch(Parts, (each.Column, each.Term.Time)), each.Term.Outer, each.Term.Integrand))];
        Inner = InnerOf(Terms.Select(term => term.Integrand));
        Outer = lowering.HasWindows ? [.. Terms.Select(term => term.Outer).Append(default).Distinct().OrderBy(each => each.Code)] : [];
    }

    public PointLowering Lowering { get; }

    /// <summary>The number of columns of each equation.</summary>
    public int[] Counts { get; }

    /// <summary>Each equation's <c>where</c>.</summary>
    public Expr?[] Conditions { get; }

    public (int Column, int Time)[] Parts { get; }

    public (int Part, MultiIndex Outer, Expr Integrand)[] Terms { get; }

    /// <summary>The derivatives that stencils take, and those that windows take.</summary>
    public MultiIndex[] Inner { get; }

    public MultiIndex[] Outer { get; }

    /// <summary>The highest time derivative that windows take.</summary>
    public int TimeOrder => Parts.Select(part => part.Time).DefaultIfEmpty().Max();

    /// <summary>True if noise in the arrays leaves every column's mean as it is.</summary>
    public bool IsAffine => Linearisation.IsAffine(Terms.Select(term => term.Integrand), leaf => leaf.Op == Op.Array);

    /// <summary>The features of each equation, and then its left-hand side.</summary>
    public static PointColumns Of(Split split, int rank, bool hasWindows) => Of(split.System, rank, hasWindows,
        [.. split.Equations.Select(each => (each.Equation, (Expr[])[.. each.Terms.Select(term => term.Feature), each.Equation.Left]))]);

    public static PointColumns Of(EquationSystem system, int rank, bool hasWindows, (Equation Equation, Expr[] Columns)[] equations)
    {
        PointLowering lowering = new(system, rank, hasWindows);
        return new(lowering, Array.ConvertAll(equations, each => (each.Equation, Array.ConvertAll(each.Columns, lowering.Lower))));
    }

    /// <summary>An equation's first column, among those of all.</summary>
    public int First(int equation) => Counts[..equation].Sum();

    private MultiIndex[] InnerOf(IEnumerable<Expr> integrands) =>
    [
        .. Expr.Nodes(integrands).Where(node => node.Op == Op.Array).Select(array => Lowering.Meaning(array).Derivative)
            .Where(derivative => derivative.Order > 0).Distinct().OrderBy(derivative => derivative.Code),
    ];
}
