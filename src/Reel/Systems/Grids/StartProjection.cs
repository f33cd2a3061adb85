using Reel.Kernels;
using Reel.Models;

namespace Reel.Systems.Grids;

/// <summary>Makes a flow's start meet the constraint of its pressure, which the rates then keep.</summary>
internal sealed class StartProjection(EquationSystem system, Grid grid, int spaceOrder, Boundary[] boundaries) : IDisposable
{
    private readonly FrameProgram? program = system.Reduction?.Start is Expr[] start
        ? new(start.Select(Algebra.Assigner(system.Values)), grid, spaceOrder, boundaries)
        : null;

    public void Apply(double[] state)
    {
        if (program is not null)
        {
            SlotSources slots = new(system.Fields.Length, grid.Cells);
            slots.Point(0, system.Fields.Length, state[..(system.Fields.Length * grid.Cells)]);
            program.Run(slots.Sources, 0, 0, state);
        }
    }

    public void Dispose() => program?.Dispose();
}
