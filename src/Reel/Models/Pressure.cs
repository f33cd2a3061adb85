using static Reel.Models.Algebra;

namespace Reel.Models;

/// <summary>
/// A hidden field that its constraint does not hold, and whose gradient drives a flow. The curl of that flow's equations is free of
/// it, and integrating the curl against a window is the same as integrating the equations against a window without divergence.
/// </summary>
internal static class Pressure
{
    /// <summary>
    /// The equations that take the place of the flow's, one for each component: the curl; and in a plane, where that has a
    /// single component, the pressure's own <paramref name="constraint"/>.
    /// </summary>
    /// <param name="system">The model.</param>
    /// <param name="equations">Those of the measured fields.</param>
    /// <param name="constraint">The pressure's.</param>
    public static Attempt<Equation[]> Remove(EquationSystem system, Equation[] equations, Equation constraint)
    {
        int pressure = constraint.Field;
        Equation[] driven = [.. equations.Where(equation => LinearParts.Reads(equation.Right, pressure))];
        (Equation Equation, Expr Factor)[] flow =
        [
            .. from axis in Enumerable.Range(0, driven.Length)
               from equation in driven
               let factor = FactorOfGradient(equation.Right, pressure, axis)
               where factor is not null
               select (equation, factor),
        ];
        if (driven.Length is not (2 or 3) || flow.Length != driven.Length || flow.DistinctBy(each => each.Equation.Order).Count() > 1
            || flow.Where((each, axis) => FactorOfGradient(each.Equation.Right, pressure, axis) is null).Any())
        {
            return new Rejection($"{system.Fields[pressure]} does not enter as a gradient alone, so no curl removes it");
        }

        // Each equation is scaled until all have the same constant before the gradient.
        Expr constant = Product(Factors(flow[0].Factor).Where(factor => !factor.Factor.Has(Uses.Data | Uses.Functions)));
        Expr Curl(int i, int j, Func<Equation, Expr> side) =>
            Slope(constant / flow[j].Factor * side(flow[j].Equation), i) - Slope(constant / flow[i].Factor * side(flow[i].Equation), j);
        Equation Row(Equation own, int i, int j)
        {
            Expr where = (flow[i].Equation.Where ?? 1) * (flow[j].Equation.Where ?? 1);
            return own with
            {
                Observed = own.IsConstraint ? null : Curl(i, j, equation => equation.Left),
                Right = Curl(i, j, equation => Potentials.Without(equation.Right, pressure)),
                Where = where.IsNumber ? null : where,
            };
        }

        return flow.Length == 2
            ? [Row(flow[0].Equation, 0, 1), constraint with { Field = flow[1].Equation.Field, Where = flow[1].Equation.Where }]
            : (Equation[])[.. flow.Select((each, axis) => Row(each.Equation, (axis + 1) % 3, (axis + 2) % 3))];
    }

    private static Expr Slope(Expr e, int axis) => Linear(Op.Derivative, e, axis, 1);

    /// <summary>The a in e = a·∂p + b, with a and b free of the pressure; null if there is none.</summary>
    private static Expr? FactorOfGradient(Expr e, int pressure, int axis)
    {
        if (new LinearParts().Operators(e, [pressure]) is [Expr symbol])
        {
            Expr constant = symbol / Waves.Derivative(axis, 1);
            return constant.Has(Uses.Coordinates) || constant.IsZero ? null : constant;
        }

        // The gradient stands in as a variable that no model has.
        (Expr gradient, Expr variable) = (Slope(Expr.Array(pressure), axis), Expr.Array(-1));
        Expr marked = Rewriter(Uses.Neighbours, node => node.Equals(gradient) ? variable : node)(e);
        return LinearParts.Reads(marked, pressure) ? null : Potentials.PointwiseFactor(marked, variable);
    }
}
