using Reel.Models;
using Reel.Tests.Kernels;

namespace Reel.Tests.Models;

/// <summary>Evaluates a model's expressions on fields that are formulas of the coordinates, with exact derivatives.</summary>
internal static class Analytic
{
    /// <summary>Each equation's right-hand side in every cell, with the fields as their <c>init</c> statements give them.</summary>
    public static double[][] Rights(Model model, Grid grid, int hoops = 0)
    {
        EquationSystem system = model.System;
        Expr Slope(Expr e, int axis) => Calculus.Differentiate(e, new Expr(Op.Coordinate, axis));
        Expr OverAxes(Func<int, Expr> term) => Algebra.Sum(Enumerable.Range(0, grid.Rank).Select(term));
        Expr Flux(Expr m, Expr u) => OverAxes(axis => Slope(m * Slope(u, axis), axis)) + (hoops * m * Slope(u, 0) / new Expr(Op.Coordinate));
        double[] Frame(Expr e) => new PlainEvaluator(grid, [], [], system.Values, 0).Frame(e);
        Dictionary<Expr, Expr> done = [];
        Expr Exact(Expr e) => done.TryGetValue(e, out Expr? known) ? known : done[e] = Apply(e, Array.ConvertAll(e.Args, Exact));
        Expr Apply(Expr e, Expr[] args) => e.Op switch
        {
            Op.Array => system.Starts[e.Index] is { } start ? Exact(start) : e,
            Op.Derivative => Enumerable.Range(0, (int)e.Value).Aggregate(args[0], (inner, _) => Slope(inner, e.Index)),
            Op.Laplacian => Flux(1, args[0]),
            Op.Flux => Flux(args[0], args[1]),
            Op.Dot => OverAxes(axis => Slope(args[0], axis) * Slope(args[1], axis)),
            Op.Integral when e.Value == 1 => Frame(args[0]).Average(),
            _ => Algebra.With(e, args),
        };
        return [.. system.Equations.Select(equation => Frame(Exact(equation.Right)))];
    }
}
