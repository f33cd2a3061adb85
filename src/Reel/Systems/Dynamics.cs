using Reel.Models;
using Reel.Numerics;

namespace Reel.Systems;

/// <summary>
/// A model as a system of first order in time. Its state is the fields, then the velocity dt(u) of each field whose
/// equation is of second order. In expressions, the velocities take the slots after the inputs.
/// </summary>
internal sealed class Dynamics(EquationSystem system)
{
    public EquationSystem System => system;

    /// <summary>The fields that have a velocity.</summary>
    public int[] SecondOrder { get; } = [.. system.Equations.Where(equation => equation.Order == 2).Select(equation => equation.Field)];

    public int Fields => system.Fields.Length;

    public int States => Fields + SecondOrder.Length;

    /// <summary>The state that holds each state's velocity; −1 where it has none.</summary>
    public int[] Velocities =>
        [.. Enumerable.Range(0, States).Select(state => Array.IndexOf(SecondOrder, state) is >= 0 and int k ? Fields + k : -1)];

    public StateRole[] Roles => [.. system.Equations.Select(Role), .. SecondOrder.Select(swinging => new StateRole
    {
        IsLumped = system.IsLumped(swinging),
        Component = system.ComponentOf(swinging) is (VectorArray vector, int axis) ? (Velocities[vector.First], axis) : null,
    })];

    public string Name(int state) => state < Fields ? system.Fields[state] : $"dt({system.Fields[SecondOrder[state - Fields]]})";

    /// <summary>Each state's time derivative, or what its constraint makes zero, in arrays and scalars alone.</summary>
    /// <exception cref="ReelException">The equations do not give their time derivatives explicitly.</exception>
    public Expr[] Derivatives()
    {
        Dictionary<int, Expr?> solved = [];
        Expr Velocity(int field) => Expr.Array(system.Slots + Array.IndexOf(SecondOrder, field));
        Expr Highest(int field)
        {
            Equation equation = system.Equations[field];
            if (solved.TryAdd(field, null))
            {
                solved[field] = Algebra.Rewriter(Uses.Rates, e => e.Op != Op.Rate ? e : (e.Value - system.Equations[e.Index].Order) switch
                {
                    < 0 => Velocity(e.Index),
                    0 => Highest(e.Index),
                    _ => throw equation.Place.Error($"dtt({system.Fields[e.Index]}) cannot be simulated, "
                        + "since that field's equation is of first order"),
                })(equation.Right);
            }

            return solved[field] ?? throw equation.Place.Error("the time derivatives are defined by one another; "
                + "solve the equations for them to simulate");
        }

        return [.. system.Equations.Select(equation =>
            equation.Order == 2 ? Velocity(equation.Field) : Highest(equation.Field)), .. SecondOrder.Select(Highest)];
    }

    private static bool IsMultiplier(Equation equation) =>
        equation.IsConstraint && !Expr.Nodes(equation.Right).Contains(Expr.Array(equation.Field));

    private StateRole Role(Equation equation) => new()
    {
        IsSolved = equation.IsConstraint,
        IsMultiplier = IsMultiplier(equation),
        IsUnjudged = IsMultiplier(equation) && Linearisation.IsAffine(
            [.. system.Equations.Select(each => each.Right), .. system.Experiment?.Conditions.Select(each => each.Balance) ?? []],
            Expr.Array(equation.Field).Equals),
        IsLumped = system.IsLumped(equation.Field),
        Component = system.ComponentOf(equation.Field) is (VectorArray vector, int axis) ? (vector.First, axis) : null,
    };
}
