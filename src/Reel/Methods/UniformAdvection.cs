using Reel.Models;

namespace Reel.Methods;

/// <summary>Finds the terms that no film can tell from a steady drift of its camera: c·dx(u), with a c that is learned.</summary>
internal static class UniformAdvection
{
    /// <summary>True if the equation of each of the fields can hold such a term along an axis, with any speed.</summary>
    public static bool IsLearned(EquationSystem system, int[] fields, int axis)
    {
        Func<Expr, Expr> withoutHeld = Algebra.Assigner(system.Values, held: scalar => !system.Scalars[scalar].Learned);
        bool IsLearnedCall(Expr e) => system.Functions.Any(function => function.Learned && e.PiecewiseCubic?.Spline.Name == function.Name);

        // A learned function can be a constant, or a multiple of its argument.
        bool IsFreeConstant(Expr e) => (e.Has(Uses.Scalars) && !e.Has(Uses.Data)) || IsLearnedCall(e) || e.Op switch
        {
            Op.Sum => e.Args.Any(IsFreeConstant),
            Op.Product => e.Args.All(IsFreeConstant),
            _ => false,
        };
        bool Holds(Expr e, Expr field, bool needsSlope, bool needsFactor) => e.Op switch
        {
            Op.Array => e.Equals(field) && !needsSlope && !needsFactor,
            Op.Call => IsLearnedCall(e) && !needsSlope && e.Args.Contains(field),
            Op.Derivative => needsSlope && (e.Index, e.Value) == (axis, 1) && Holds(e.Args[0], field, false, needsFactor),
            Op.Sum => e.Args.Any(term => Holds(term, field, needsSlope, needsFactor)),
            Op.Product => e.Args.Where((factor, i) => e.Weights[i] == 1 && Holds(factor, field, needsSlope, false))
                .Any(factor => e.Args.Except([factor]).All(IsFreeConstant)),
            _ => false,
        };
        return fields.All(field =>
            Holds(withoutHeld(system.Equations[field].Right), Expr.Array(field), needsSlope: true, needsFactor: true));
    }
}
