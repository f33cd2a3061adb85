using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Systems.Grids;

namespace Reel.Simulation;

/// <summary>The potentials and pressures of a simulation's state, which it writes beside the fields.</summary>
internal sealed class HiddenFields : IDisposable
{
    private readonly GridSystem ode;
    private readonly FrameProgram? program;
    private readonly double[] values;

    public HiddenFields(GridSystem ode, int spaceOrder)
    {
        EquationSystem system = ode.Dynamics.System;
        (string Name, Expr Value)[] known =
            [.. (system.Reduction?.Hidden ?? []).Where(each => WholeBody.Allows(each.Value, system, ode.Grid, ode.Boundaries))];
        (this.ode, Names, values) = (ode, Array.ConvertAll(known, each => each.Name), new double[known.Length * ode.Grid.Cells]);
        program = known.Length == 0
            ? null
            : new(known.Select(each => Algebra.Assigner(system.Values)(each.Value)), ode.Grid, spaceOrder, ode.Boundaries);
    }

    public string[] Names { get; }

    /// <summary>As [field, cell], until the next call. The system's inputs must be at that time.</summary>
    public double[] At(double time, double[] state)
    {
        EquationSystem system = ode.Dynamics.System;
        SlotSources slots = new(system.Slots, ode.Grid.Cells);
        slots.Point(0, system.Fields.Length, state);
        slots.Point(system.Fields.Length, system.Inputs.Length, ode.Inputs);
        program?.Run(slots.Sources, 0, time, values);
        return values;
    }

    public void Dispose() => program?.Dispose();
}
