using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Numerics;

namespace Reel.Systems.Grids;

/// <summary>
/// A right-hand side on one grid: from the state of a <see cref="Dynamics"/> to its time derivative. One caller at a time.
/// </summary>
internal abstract class Rates : IDisposable
{
    /// <summary>How far a cell's rate reads. So near an open edge, rates may be anything.</summary>
    public abstract Triple Reach { get; }

    /// <summary>How many derivatives by parameters follow the state, each as long as the state itself.</summary>
    public virtual int Tangents => 0;

    /// <summary>The most threads that it uses, and that a stepper may use between its calls.</summary>
    public virtual int Threads => 1;

    /// <summary>False only if the time is known not to appear in the equations.</summary>
    public virtual bool ReadsTime => true;

    /// <summary>The pattern of their Jacobian, once a system has needed it. Later systems reuse it.</summary>
    public Jacobian? Jacobian { get; set; }

    /// <summary>Each array is [state or input, cell], and may be longer than that.</summary>
    public abstract void Evaluate(double time, double[] state, double[] inputs, double[] rates, bool withTangents);

    /// <summary>Makes the fields of a start meet their constraints.</summary>
    public virtual void Settle(double[] state)
    {
    }

    public abstract void Dispose();
}

/// <summary>The model's own right-hand side, unsplit, on the tile kernel.</summary>
internal sealed class KernelRates(
    Dynamics dynamics, IReadOnlyList<double> values, Grid grid, int spaceOrder, Boundary[] boundaries, int threads) : Rates
{
    private readonly FrameProgram program =
        new(dynamics.Derivatives().Select(Algebra.Assigner(values)), grid, spaceOrder, boundaries, threads);
    private readonly SlotSources slots = new(dynamics.System.Slots + dynamics.SecondOrder.Length, grid.Cells);
    private readonly StartProjection start = new(dynamics.System, grid, spaceOrder, boundaries);

    public override Triple Reach => program.Reach;

    public override int Threads => threads;

    public override void Evaluate(double time, double[] state, double[] inputs, double[] rates, bool withTangents)
    {
        slots.Point(0, dynamics.Fields, state);
        slots.Point(dynamics.Fields, dynamics.System.Inputs.Length, inputs);
        slots.Point(dynamics.System.Slots, dynamics.SecondOrder.Length, state, dynamics.Fields);
        program.Run(slots.Sources, 0, time, rates);
    }

    public override void Settle(double[] state) => start.Apply(state);

    public override void Dispose()
    {
        program.Dispose();
        start.Dispose();
    }
}
