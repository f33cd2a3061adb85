using Reel.Models;
using Reel.Systems;

namespace Reel.Simulation.Experiments;

/// <summary>Refuses the constraints, lumped fields and nonlocal terms that a run cannot be simulated with.</summary>
internal static class CouplingChecks
{
    /// <exception cref="ReelException">It names the statement and the cause.</exception>
    public static void Check(RunModel run, EquationSystem system)
    {
        foreach (Equation equation in system.IsCoupled ? system.Equations : [])
        {
            int field = equation.Field;
            Expr[] own = [.. run.Rows.Where(row => row.Field == field).Select(row => row.Value), run.Rates[Rate(run, field)]];
            Array.ForEach(own, e => CheckProbes(e, run.Body, system, equation.Place));
            if (Fault(run, system, equation, Expr.Nodes(own)) is { } fault)
            {
                throw equation.Place.Error(fault);
            }

            if (!run.Steady && !equation.IsConstraint
                && Expr.Nodes(system.Starts[field] ?? 0).Find(node => IsSolved(system, node)) is { } solved)
            {
                throw system.PlaceOf(field).Error($"'init {system.Fields[field]}' holds {system.Fields[solved.Index]}, "
                    + "which is solved from the start, and so cannot set it");
            }
        }
    }

    /// <exception cref="ReelException">A probe lies outside the body.</exception>
    public static void CheckProbes(Expr value, Body body, EquationSystem system, Place statement)
    {
        foreach (Expr probe in Expr.Nodes(value).Where(node => node.Op == Op.Probe))
        {
            (Interval span, Expr place) = (body.Stated(probe.Index), Algebra.Assigner(system.Values)(probe.Args[1]));
            if (place.IsNumber && !(place.Value >= span.Lower && place.Value <= span.Upper))
            {
                throw statement.Error(
                    $"the probe at {"xyz"[probe.Index]} = {Spelling.Number(place.Value, 6)} lies outside the domain {span}");
            }
        }
    }

    private static int Rate(RunModel run, int field) => run.Velocities[field] >= 0 ? run.Velocities[field] : field;

    private static bool IsSolved(EquationSystem system, Expr node) =>
        node.Op == Op.Array && node.Index < system.Fields.Length && system.Equations[node.Index].IsConstraint;

    /// <summary>What is wrong with a field's equation and its sides, given their nodes; null if nothing is.</summary>
    private static string? Fault(RunModel run, EquationSystem system, Equation equation, List<Expr> nodes)
    {
        string name = system.Fields[equation.Field];
        int[] lumped = [.. Enumerable.Range(0, run.States).Where(state => run.Roles[state].IsLumped)];
        bool IsUniform(Expr e) => Observable.AxesOf(e, run.Body.Rank, inputs: null, lumped).Length == 0;
        bool HasState(Expr e) => Expr.Nodes(e).Exists(run.IsState);
        if (equation.IsConstraint && !nodes.Exists(run.IsState))
        {
            return $"the equation of {name} holds no field{(run.Steady ? " at a steady state" : "")}, so it determines nothing";
        }

        if (system.IsLumped(equation.Field) && !IsUniform(nodes[^1]))
        {
            return $"{name} is lumped, but its equation varies over the body of {run.Name}; take a mean, an integral or a probe";
        }

        return nodes.Exists(node => node is { Op: Op.Call, Function: Function.Step } && IsUniform(node) && HasState(node))
            ? $"{name} switches on a lumped field, a mean or a probe, and the moment of that has no derivative; smooth the switch with tanh"
            : null;
    }
}
