using Reel.Data;
using Reel.Kernels;
using Reel.Systems;
using Reel.Systems.Grids;

namespace Reel.Sensitivity;

/// <summary>A <see cref="TangentModel"/> on the tile kernel.</summary>
internal sealed class TangentRates : Rates
{
    private readonly TangentModel model;
    private readonly FrameProgram plain, whole;
    private readonly SlotSources slots;
    private readonly StartProjection start;
    private double[] uniforms = [];

    public TangentRates(TangentModel model, Grid grid, int spaceOrder, Boundary[] boundaries, int threads)
    {
        int states = model.Dynamics.States;
        (this.model, Threads, Length) = (model, threads, checked((1 + model.Tangents) * states * grid.Cells));
        plain = new(model.Outputs[..states], grid, spaceOrder, boundaries, threads);
        whole = model.Tangents == 0 ? plain : new(model.Outputs, grid, spaceOrder, boundaries, threads);
        slots = new(model.FirstSlot + (model.Tangents * states), grid.Cells);
        start = new(model.Dynamics.System, grid, spaceOrder, boundaries);
    }

    /// <summary>That of a state with its tangents.</summary>
    public int Length { get; }

    public override Triple Reach => plain.Reach;

    public override int Threads { get; }

    public override int Tangents => model.Tangents;

    public override bool ReadsTime => model.ReadsTime;

    /// <summary>Sets the values of the model's scalars.</summary>
    public void Assign(IReadOnlyList<double> values) => uniforms = model.Uniforms(values);

    public override void Evaluate(double time, double[] state, double[] inputs, double[] rates, bool withTangents)
    {
        Dynamics dynamics = model.Dynamics;
        slots.Point(0, dynamics.Fields, state);
        slots.Point(dynamics.Fields, dynamics.System.Inputs.Length, inputs);
        slots.Point(dynamics.System.Slots, slots.Sources.Count - dynamics.System.Slots, state, dynamics.Fields);
        uniforms[0] = time;
        (withTangents ? whole : plain).Run(slots.Sources, 0, uniforms, rates);
    }

    public override void Settle(double[] state) => start.Apply(state);

    public override void Dispose()
    {
        start.Dispose();
        plain.Dispose();
        if (whole != plain)
        {
            whole.Dispose();
        }
    }
}
