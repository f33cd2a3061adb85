using System.Numerics.Tensors;
using Reel.Data;
using Reel.Simulation;
using Reel.Stepping;
using Reel.Systems;
using Reel.Systems.Grids;

namespace Reel.Methods.Trajectory;

/// <summary>
/// One shot's state with a group of its tangents, which are carried through the same steps, the same choice of
/// velocities and the same corrections. So they are the derivatives of just what is compared with the data.
/// </summary>
/// <param name="setting">How finely it is simulated.</param>
/// <param name="loan">The rates, with their values assigned, and memory for the steppers.</param>
/// <param name="budget">The most evaluations of the rates from one frame to the next.</param>
/// <param name="cancellation">Ends the work.</param>
internal sealed class ShotSimulation(ShotSetting setting, RatesPool.Loan loan, long budget, CancellationToken cancellation)
{
    private GridSystem ode = null!;
    private StepController controller = null!;
    private long allowed;
    private double[] correction = [], packed = [];

    /// <summary>The state, then each tangent.</summary>
    public double[] State { get; private set; } = [];

    public int Tangents => loan.Rates.Tangents;

    public Triple Reach => loan.Rates.Reach;

    /// <summary>The evaluations of the rates in the last <see cref="Advance(double, double)"/>.</summary>
    public long Cost { get; private set; }

    /// <summary>What the steps have cost since the start, counted in evaluations of the rates.</summary>
    public long Work => (long)controller.Cost;

    private Grid Grid => setting.Shooting.Grid;

    private Shots Shots => setting.Shooting.Shots;

    /// <summary>A field of the state, for lane 0, or of a tangent.</summary>
    public Span<double> Field(int lane, int field) => ode.Part(State, (lane * ode.Dynamics.States) + field);

    /// <summary>
    /// Starts a shot from <paramref name="prepared"/> frames, which a replica has <paramref name="added"/> noise to: a
    /// deviation for each array.
    /// </summary>
    /// <returns>False if it cannot be simulated.</returns>
    public bool Start(Shot shot, Run prepared, double[] added)
    {
        (Dynamics dynamics, Boundary[] boundaries) = (setting.Shooting.Dynamics, setting.Shooting.Boundaries);
        if (GridSystem.Of(dynamics, Grid, boundaries, loan.Rates, prepared, shot.PersistentHoles, setting.Points)
            .Value is not GridSystem made)
        {
            return false;
        }

        double interval = (prepared.Times[^1] - prepared.Times[0]) / (prepared.Frames - 1);
        double[] scales = [.. Shots.Changes, .. dynamics.SecondOrder.Select(field => Shots.Changes[field] / interval)];
        (ode, State) = (made, made.StateAt(shot.First, loan.State)!);
        if (shot.First == 0 && setting.FirstContrast != 1)
        {
            RaiseContrast();
        }

        SizeScale scale = new(ode.Layout, scales);
        StepperChoice choice = Integrators.Choice(ode, scale, loan.Workspace, stiffOnly: false, ignoresRipples: true);
        controller = new(ode, scale, choice, setting.Tolerance)
        {
            IsLenient = true,
            LongestStep = setting.LongestStep * (prepared.Times[^1] - prepared.Times[0]),
            IsOverBudget = () => ode.Evaluations > allowed,
            Cancellation = cancellation,
        };
        return dynamics.SecondOrder.Length == 0 || ChooseVelocities(shot, prepared, added);
    }

    /// <summary>False if the simulation blows up, or runs out of its budget.</summary>
    public bool Advance(double from, double to) => Advance(State, from, to);

    /// <summary>
    /// Moves the fields by a share of the way to a frame, in the waves that the smoother's <paramref name="levels"/> keep.
    /// </summary>
    public void Correct(double[][] observed, double gain, int[] levels)
    {
        (int cells, int lanes) = (Grid.Cells, 1 + Tangents);
        if (correction.Length == 0)
        {
            (correction, packed) = (new double[State.Length], new double[lanes * cells]);
        }

        foreach ((int field, double[] frame) in observed.Index())
        {
            for (int lane = 0; lane < lanes; lane++)
            {
                Span<double> miss = packed.AsSpan(lane * cells, cells), simulated = Field(lane, field);
                for (int cell = 0; cell < cells; cell++)
                {
                    miss[cell] = double.IsFinite(frame[cell]) ? gain * ((lane == 0 ? frame[cell] : 0) - simulated[cell]) : 0;
                }
            }

            setting.Denoiser.Smoother.Apply(packed, levels[field]);
            for (int lane = 0; lane < lanes; lane++)
            {
                packed.AsSpan(lane * cells, cells).CopyTo(ode.Part(correction, (lane * ode.Dynamics.States) + field));
            }
        }

        ode.Layout.ClearPrescribed(correction);
        setting.Denoiser.Limits.Restrain(State, correction, ode.PlainLength);
        TensorPrimitives.Add(State, correction, State);
    }

    private bool Advance(double[] state, double from, double to)
    {
        long before = ode.Evaluations;
        allowed = before + budget;
        bool sound = controller.Advance(state, from, to) is null;
        Cost = ode.Evaluations - before;
        return sound;
    }

    private void RaiseContrast()
    {
        for (int field = 0; field < ode.Dynamics.Fields; field++)
        {
            Span<double> values = Field(0, field);
            double mean = TensorPrimitives.Average<double>(values);
            TensorPrimitives.Multiply(values, setting.FirstContrast, values);
            TensorPrimitives.Add(values, (1 - setting.FirstContrast) * mean, values);
        }
    }

    /// <summary>All trials take the steps of the first, so that their differences are smooth.</summary>
    private bool ChooseVelocities(Shot shot, Run prepared, double[] added)
    {
        (int landing, Denoiser denoiser) = (shot.First + Shots.Lag, setting.Denoiser);
        int[] levels = denoiser.Levels(shot, landing);
        double Noise(int field) => double.Hypot(denoiser.Deviations[field], added.ElementAtOrDefault(field));
        double[] misses = [.. Shots.Changes.Select((change, field) => Math.Max(
            setting.NoisyMiss * Noise(field) * Math.Sqrt(2 * denoiser.Smoother.Kept(levels[field])),
            setting.Tolerance * change))];
        if (Shots.Lag > 1)
        {
            // A difference quotient of such frames is mostly noise.
            State.AsSpan(ode.Dynamics.Fields * Grid.Cells).Clear();
        }

        List<(Stepper, TimeStep)> steps = controller.Taken = [];
        double from = prepared.Times[shot.First];
        bool sound = Advance([.. State], from, prepared.Times[landing]);
        controller.Taken = null;
        if (sound)
        {
            new StartVelocities(ode, prepared, shot.First, landing, misses).Aim(State, state => controller.Replay(state, steps));
        }

        return sound;
    }
}
